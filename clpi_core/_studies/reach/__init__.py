"""How far a budget goes."""
