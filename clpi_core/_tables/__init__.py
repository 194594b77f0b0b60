"""Named columns from any source, their labels, and formulas on them."""
