"""Threshold Blocking oracles."""
