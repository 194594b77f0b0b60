"""The abstract oracles and the adapter."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from typing import Any, ClassVar

import attrs

from clpi_core._contracts.messages import Listing, Proposal, Request
from clpi_core._network.gains.gains import Gains
from clpi_core._network.gains.levers import Levers
from clpi_core._network.network import Network
from clpi_core._network.paths import Routes
from clpi_core._network.search import Search
from clpi_core._problem.problem import Problem
from clpi_core._support.arrays import Floats
from clpi_core._support.options import structure


@attrs.frozen(kw_only=True, eq=False)
class Context:
    """What an oracle may know about the solve that it serves.

    Attributes
    ----------
    gains
        The elements' gains from no budget.
    seed
        The seed of every random choice.
    gap
        The relative gap at which the solve ends.
    threads
        How many threads the oracle may keep busy. Its answers must not depend on this.
    bound_only
        True when only the multipliers will be used, to certify another oracle's allocation.
    time_left
        Returns the seconds left: infinity with no time limit, 0 or less once the limit has passed
        or Ctrl-C was pressed. An oracle should then answer as fast as it can.
    make
        ``make(kind, name)`` builds another registered oracle with the user's options for it.
    budget_limit
        Finite when the question is only whether some budget within it will do. The solve then ends
        at the first such budget, or at the first bound above it.
    is_quick
        True when a rough answer soon is worth more than a long search.
    hint
        A budget per element that did well on a problem much like this one, if there is one. It
        need not be feasible.
    has_samples
        True when some gain is a table of samples. A bound proven by search then does not count.
    levers
        What takes the budget, where that is not the elements. A CPL oracle gets what they feel.
    """

    gains: Gains
    seed: int
    gap: float
    threads: int
    bound_only: bool
    time_left: Callable[[], float]
    make: Callable[[str, str], Any]
    budget_limit: float = math.inf
    is_quick: bool = False
    hint: Floats | None = None
    has_samples: bool = False
    levers: Levers | None = None

    @property
    def has_time_limit(self) -> bool:
        return self.time_left() < math.inf


@attrs.frozen
class NoOptions:
    pass


class Plugin:
    """What all oracles, methods and adapters share. The docstring's first line is the summary."""

    #: The name by which it is chosen.
    name: ClassVar[str] = ""
    #: What it promises about its answers, for `clpi plugins NAME`.
    guarantee: ClassVar[str] = ""
    #: An attrs class. A field's ``metadata={"help": ...}`` is shown to users.
    Options: ClassVar[Any] = NoOptions
    #: True for a plugin with no algorithm of its own, which hands the work to one that suits the
    #: problem. Choosing it insists on nothing, so a search with a better way may pass it by.
    delegates: ClassVar[bool] = False

    options: Any

    def __init__(self, **options: Any) -> None:
        self.options = structure(self.Options, options, f"options of {name_of(self)!r}")

    def chosen(self) -> Plugin:
        """The plugin that did the work, for one that hands it on."""
        return self


def name_of(plugin: Any) -> str:
    cls = plugin if isinstance(plugin, type) else type(plugin)
    # A subclass must not pass for the oracle that it inherits a name from.
    return str(vars(cls).get("name") or cls.__name__)


class TBOracle(Plugin, abc.ABC):
    """Threshold Blocking: finds extra budget that makes given paths long enough."""

    #: Whether its own multipliers are as strong as the default's, which spares a second run.
    certifies: ClassVar[bool] = False
    #: Whether it can give budget to levers. If not, it is refused on problems that need them.
    takes_levers: ClassVar[bool] = False

    context: Context

    def setup(self, context: Context) -> None:
        """Start a solve: reset any state, or raise `RefusalError` to decline the problem."""
        self.context = context

    @abc.abstractmethod
    def block(self, request: Request) -> Proposal:
        """Extra budget that makes up the deficit of every path in the request."""


class CPLOracle(Plugin, abc.ABC):
    """Critical Path Listing: finds the paths that a budget leaves too short."""

    search: Search
    context: Context

    def setup(self, search: Search, context: Context) -> None:
        """Start a solve: reset any state, or raise `RefusalError` to decline the problem."""
        self.search, self.context = search, context

    @abc.abstractmethod
    def list_paths(self, budget: Floats) -> Listing | None:
        """The next request, given the whole budget last proposed; None if it satisfies all pairs.

        The first call gets no budget.
        """

    def probe(self, gain: Floats) -> Routes:
        """Routes that are violated under gains that a TB oracle asked about."""
        return self.search.shortest_routes(self.search.lengths(gain))


class Adapter(Plugin, abc.ABC):
    """Turns a problem into arcs and elements."""

    #: The `budget_on` of the problems that it takes.
    budget_on: ClassVar[str] = "edges"

    @abc.abstractmethod
    def adapt(self, problem: Problem) -> Network:
        """A network whose pairs are as far apart as the problem's, under every budget."""
