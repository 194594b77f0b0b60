"""Greedy ways to block paths, and which paths need blocking."""
