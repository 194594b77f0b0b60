"""Formats that hold a graph and are not plain tables."""
