"""The data that everything shares: spaces, scores, swarms, random streams and checks."""
