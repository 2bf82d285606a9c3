"""Engines: the arithmetic of a swarm, on NumPy, Numba, mpfr, a device or an MPI rank."""
