"""Compiled twins of the NumPy code: the same operations in the same order, so the same bits.

A stage is a kernel ``stage(frame, thread, first, last)`` that works on some rows. The frame holds
the addresses of the arrays and of the stages that a run needs, so each stage is compiled and
cached alone, on first use. In the kernels x, v and p are positions, velocities and personal bests.
"""
