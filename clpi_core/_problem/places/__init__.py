"""Sets and places: from their tables to the nodes that they stand for."""
