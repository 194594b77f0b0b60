"""The built-in plugins. The core finds them through the entry-point group `clpi`."""

from clpi_core import weights
from clpi_core.oracles import hookimpl
from clpi_plugins.adapters.edges import Edges
from clpi_plugins.adapters.node_entry import NodeEntry
from clpi_plugins.adapters.node_split import NodeSplit
from clpi_plugins.cpl.auto import AutoCPL
from clpi_plugins.cpl.feasible_set import FeasibleSet
from clpi_plugins.cpl.incremental import Incremental
from clpi_plugins.cpl.varied_paths import VariedPaths
from clpi_plugins.flow.priced_cuts import PricedCuts
from clpi_plugins.harm.auto import AutoHarm
from clpi_plugins.harm.closure_branching import ClosureBranching
from clpi_plugins.harm.delay_sweeps import DelaySweeps
from clpi_plugins.harm.segment_program import PlainSolves, SegmentProgram
from clpi_plugins.harm.traffic_closures import TrafficClosures
from clpi_plugins.plan.attack_tree import AttackTree
from clpi_plugins.plan.auto import AutoPlan
from clpi_plugins.plan.branch_and_cut import BranchAndCut
from clpi_plugins.plan.known_attacks import KnownAttacks
from clpi_plugins.plan.reopening import Reopening
from clpi_plugins.plan.traffic_projects import TrafficProjects
from clpi_plugins.tb.auto import AutoTB
from clpi_plugins.tb.branch_and_bound import BranchAndBound
from clpi_plugins.tb.first_order import FirstOrder
from clpi_plugins.tb.jump_start_greedy import JumpStartGreedy
from clpi_plugins.tb.local_search import LocalSearch
from clpi_plugins.tb.lp import LinearProgram
from clpi_plugins.tb.milp import IntegerProgram
from clpi_plugins.tb.threshold_expansion import ThresholdExpansion

__all__: list[str] = []


@hookimpl
def clpi_plugins() -> list[type]:
    return [
        *(AutoTB, LinearProgram, FirstOrder, IntegerProgram, LocalSearch, BranchAndBound),
        *(ThresholdExpansion, JumpStartGreedy),
        *(AutoCPL, VariedPaths, FeasibleSet, Incremental),
        *(Edges, NodeEntry, NodeSplit),
        PricedCuts,
        *(AutoHarm, ClosureBranching, DelaySweeps, SegmentProgram, PlainSolves, TrafficClosures),
        *(AutoPlan, KnownAttacks, AttackTree, Reopening, BranchAndCut, TrafficProjects),
        *(weights.Linear, weights.Power, weights.Log, weights.Exponential, weights.Saturating),
        *(weights.Step, weights.Removal, weights.BPR, weights.Queue, weights.SINR),
        weights.Piecewise,
    ]
