"""Coordinate systems, shapes, and the distances and places that follow from them."""
