"""Evaluators: they take points and give back scores, and they alone call user code."""
