"""The machinery of a portfolio: its opening, its members and the scheduler."""
