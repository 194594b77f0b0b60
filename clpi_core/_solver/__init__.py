"""The driver between the oracles, and `solve` around it."""
