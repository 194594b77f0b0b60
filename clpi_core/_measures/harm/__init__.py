"""Harm to trips: the share of demand past its threshold, and the delay."""
