"""The tables [hazard], [money] and [projects], checked and bound to a network."""
