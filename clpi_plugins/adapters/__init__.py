"""Adapters from a problem to a network."""
