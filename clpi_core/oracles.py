"""All that the author of an oracle, a method or an adapter needs. None of it asks for numba."""

from clpi_core._contracts.events import ClosureRequest, EventsRequest, PlannedEvent
from clpi_core._contracts.flows import FlowMethod, FlowProposal, FlowRequest, PricedFlow
from clpi_core._contracts.harm import HarmMethod, HarmProof, HarmProposal, HarmRequest
from clpi_core._contracts.interfaces import Adapter, Context, CPLOracle, Plugin, TBOracle
from clpi_core._contracts.messages import Covers, Listing, Multipliers, Proposal, Request
from clpi_core._contracts.plans import (
    Assumption,
    Evaluation,
    KnownAttack,
    PlanContext,
    PlanMethod,
    PlanProposal,
    PlanRequest,
    ThresholdRequest,
)
from clpi_core._contracts.registry import hookimpl
from clpi_core._contracts.traffic import TrafficAttackRequest, TrafficPlanRequest
from clpi_core._model.congestion import LinkCurves
from clpi_core._model.projects import Projects
from clpi_core._network.covers import Mixture
from clpi_core._network.flow_network import Flow, FlowNetwork
from clpi_core._network.gains.gains import Gains
from clpi_core._network.gains.lagrangian import lagrangian
from clpi_core._network.gains.levers import Levers
from clpi_core._network.gains.zero_half import RowSums
from clpi_core._network.network import Network, skeleton
from clpi_core._network.paths import Paths, Routes
from clpi_core._network.route_pool import RoutePool
from clpi_core._network.search import Search
from clpi_core._network.traffic.interface import Assignment, Equilibrium
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import RefusalError
from clpi_core._support.grain import common_grain
from clpi_core._support.highs import Program
from clpi_core._support.roots import first_above

__all__ = [
    "SLACK",
    "Adapter",
    "Assignment",
    "Assumption",
    "CPLOracle",
    "ClosureRequest",
    "Context",
    "Covers",
    "Equilibrium",
    "Evaluation",
    "EventsRequest",
    "Flow",
    "FlowMethod",
    "FlowNetwork",
    "FlowProposal",
    "FlowRequest",
    "Gains",
    "HarmMethod",
    "HarmProof",
    "HarmProposal",
    "HarmRequest",
    "KnownAttack",
    "Levers",
    "LinkCurves",
    "Listing",
    "Mixture",
    "Multipliers",
    "Network",
    "Paths",
    "PlanContext",
    "PlanMethod",
    "PlanProposal",
    "PlanRequest",
    "PlannedEvent",
    "Plugin",
    "PricedFlow",
    "Program",
    "Projects",
    "Proposal",
    "RefusalError",
    "Request",
    "RoutePool",
    "Routes",
    "RowSums",
    "Search",
    "TBOracle",
    "ThresholdRequest",
    "TrafficAttackRequest",
    "TrafficPlanRequest",
    "common_grain",
    "first_above",
    "hookimpl",
    "lagrangian",
    "skeleton",
]
