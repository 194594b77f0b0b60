"""Readers for graphs, tables, cases and results."""
