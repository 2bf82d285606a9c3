"""Least squares: the search, the report, and SciPy's two entry points."""
