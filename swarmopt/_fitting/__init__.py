"""Least squares: the objective, the standard errors, and SciPy's two entry points."""
