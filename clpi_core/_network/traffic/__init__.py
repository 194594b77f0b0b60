"""Assigning trips to routes until nobody has a shorter one: Wardrop's equilibrium."""
