"""Weight functions: how long an edge or a node becomes when budget is spent on it.

A parameter is a number, an array with one value per element, or the name of a column.
"""

from clpi_core.weights._base import WeightFunction
from clpi_core.weights._families import (
    BPR,
    SINR,
    Exponential,
    Linear,
    Log,
    Piecewise,
    Power,
    Queue,
    Removal,
    Saturating,
    Step,
)
from clpi_core.weights._wrappers import Custom, Mixed

__all__ = [
    "BPR",
    "SINR",
    "Custom",
    "Exponential",
    "Linear",
    "Log",
    "Mixed",
    "Piecewise",
    "Power",
    "Queue",
    "Removal",
    "Saturating",
    "Step",
    "WeightFunction",
]
