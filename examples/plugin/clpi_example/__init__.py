"""An example of a third party's plugins."""

from clpi_core.oracles import hookimpl
from clpi_example.detours import Detours
from clpi_example.hill import Hill
from clpi_example.worst_first import WorstFirst


@hookimpl
def clpi_plugins() -> list[type]:
    return [WorstFirst, Detours, Hill]
