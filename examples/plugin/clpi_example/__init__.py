"""An example of a third party's plugins."""

from clpi_core.oracles import hookimpl
from clpi_example.busiest_first import BusiestFirst
from clpi_example.detours import Detours
from clpi_example.hill import Hill
from clpi_example.one_at_a_time import OneAtATime
from clpi_example.worst_first import WorstFirst


@hookimpl
def clpi_plugins() -> list[type]:
    return [WorstFirst, Detours, BusiestFirst, OneAtATime, Hill]
