"""The credit that OpenStreetMap's licence asks of whatever is made from its data."""

from __future__ import annotations

from clpi_core._model.instance import Instance

OSM_CREDIT = "Map data © OpenStreetMap contributors, under the Open Database License (ODbL)"
OSM_TERMS = "https://www.openstreetmap.org/copyright"


def is_from_osm(instance: Instance) -> bool:
    """Whether the network or a set is. Other tools' exports are known by their column of ids."""
    if any(map(instance.own_graph.edge_columns.known, ("osm_id", "osm_way_id"))):
        return True
    return any(placed.is_from_osm for placed in instance.placed_sets)
