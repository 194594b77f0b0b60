"""Hazard maps: rasters and layers of areas, and their values on a network."""
