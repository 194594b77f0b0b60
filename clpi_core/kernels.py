"""Compiled building blocks, for oracles that have numba kernels of their own."""

from clpi_core._network.dijkstra import Adjacency, Heap, Tree, clear, grow, plant, pop, push
from clpi_core._network.gains.blocking import block_path
from clpi_core._network.gains.curves import (
    CONCAVE,
    CONVEX,
    IRREGULAR,
    STAIRS,
    STRAIGHT,
    Curves,
    budget_for,
    ceiling_of,
    corner_before,
    gain_at,
    peak_between,
    shape_of,
)
from clpi_core._network.regions import Arcs, Region, Workspace, search_from
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.grouping import group_by
from clpi_core._support.jit import as_int, deferred_kernel, kernel, subkernel

__all__ = [
    "CONCAVE",
    "CONVEX",
    "IRREGULAR",
    "STAIRS",
    "STRAIGHT",
    "Adjacency",
    "Arcs",
    "Curves",
    "Flags",
    "Floats",
    "Heap",
    "Ints",
    "Region",
    "Tree",
    "Workspace",
    "as_int",
    "block_path",
    "budget_for",
    "ceiling_of",
    "clear",
    "corner_before",
    "deferred_kernel",
    "gain_at",
    "group_by",
    "grow",
    "kernel",
    "peak_between",
    "plant",
    "pop",
    "push",
    "search_from",
    "shape_of",
    "subkernel",
]
