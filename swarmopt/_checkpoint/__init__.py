"""Saving a run as it goes, and continuing it."""
