"""What ``Command`` is made of: filling in its input, and reading its output."""
