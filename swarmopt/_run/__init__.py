"""One run: its specification, the loop, the best point, the limits and the result."""
