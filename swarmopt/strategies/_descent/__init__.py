"""The machinery of a descent: finite differences, and the calls of SciPy's solvers."""
