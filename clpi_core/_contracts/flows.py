"""The method that holds flows to their limits, and what it is asked and answers."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import attrs

from clpi_core._contracts.interfaces import Context, Plugin
from clpi_core._network.flow_network import FlowNetwork
from clpi_core._support.arrays import Floats


@attrs.frozen(kw_only=True, eq=False)
class FlowRequest:
    """Hold every pair's greatest flow to its limit. Some budget is known to do that.

    Attributes
    ----------
    limits
        For each pair; infinite for one that needs no budget.
    budget_limit
        Finite when the question is only whether some budget within it will do.
    is_quick
        True when a rough answer soon is worth more than a search.
    grain
        If not 0, every budget worth spending is a whole multiple of this.
    """

    limits: Floats
    budget_limit: float = math.inf
    is_quick: bool = False
    grain: float = 0.0


class PricedFlow(NamedTuple):
    """A flow of one `pair` as `amounts` on the arcs, within their capacities, and a `multiplier`.

    Any attack that works takes at least the flow's value, less the limit, off these amounts. The
    core works out the bound that this proves.
    """

    pair: int
    multiplier: float
    amounts: Floats


@attrs.frozen(eq=False)
class FlowProposal:
    """A method's answer.

    Attributes
    ----------
    budget
        For each element, under which every pair's flow is within its limit.
    flows
        The evidence for a lower bound that anyone can check.
    bound
        A lower bound that a search has proven.
    """

    budget: Floats
    flows: Sequence[PricedFlow] = ()
    bound: float = 0.0


class FlowMethod(Plugin, abc.ABC):
    """Finds the budget that holds the pairs' greatest flows to their limits."""

    #: Whether its own bounds are as strong as the default's, which spares a second run.
    certifies: ClassVar[bool] = False

    network: FlowNetwork
    context: Context

    def setup(self, network: FlowNetwork, context: Context) -> None:
        """Start on a network: reset any state, or raise `RefusalError` to decline the problem."""
        self.network = network
        self.context = context

    @abc.abstractmethod
    def interdict(self, request: FlowRequest) -> FlowProposal:
        """An attack that meets the limits. `reach` asks many times after one `setup`."""
