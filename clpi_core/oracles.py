"""Everything that an author of an oracle or an adapter needs. None of it asks for numba."""

from clpi_core._contracts.flows import FlowMethod, FlowProposal, FlowRequest, PricedFlow
from clpi_core._contracts.interfaces import Adapter, Context, CPLOracle, Plugin, TBOracle
from clpi_core._contracts.messages import Listing, Multipliers, Proposal, Request
from clpi_core._contracts.registry import hookimpl
from clpi_core._network.flow_network import Flow, FlowNetwork
from clpi_core._network.gains.gains import Gains
from clpi_core._network.gains.lagrangian import lagrangian
from clpi_core._network.gains.levers import Levers
from clpi_core._network.network import Network, skeleton
from clpi_core._network.paths import Paths, Routes
from clpi_core._network.search import Search
from clpi_core._support.errors import RefusalError
from clpi_core._support.highs import Program

__all__ = [
    "Adapter",
    "CPLOracle",
    "Context",
    "Flow",
    "FlowMethod",
    "FlowNetwork",
    "FlowProposal",
    "FlowRequest",
    "Gains",
    "Levers",
    "Listing",
    "Multipliers",
    "Network",
    "Paths",
    "Plugin",
    "PricedFlow",
    "Program",
    "Proposal",
    "RefusalError",
    "Request",
    "Routes",
    "Search",
    "TBOracle",
    "hookimpl",
    "lagrangian",
    "skeleton",
]
