"""The four parts of a measure: its evaluation, its rows, its words, and what a report draws."""

from __future__ import annotations

import abc
from collections.abc import Callable, Container, Generator, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from clpi_core._engine.session import Session
from clpi_core._measures.finding import Finding
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._records.answer import Answer
from clpi_core._records.sentences import Paragraph
from clpi_core._records.summary import Listing, Rows
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._support.units import Units

NO_VOLUMES = "only a case with [traffic] has volumes on its links"


class ClosureTable(NamedTuple):
    """What each edge, node or lever does when it is closed alone, worst first."""

    takers: Ints
    #: By column.
    figures: dict[str, Floats]


class EventEvaluation(abc.ABC):
    """Works out what given events do, with none of the checker's searches."""

    #: The column by which closures are ranked.
    closure_key: ClassVar[str]
    #: The keys of `closure_figures`.
    closure_figure_keys: ClassVar[tuple[str, ...]]
    #: Whether to close each element costs little more than a few assessments.
    closes_each_quickly: ClassVar[bool]
    #: Whether it has `closures_in_turn` in place of `each_closure`, since each takes long.
    closes_in_turn: ClassVar[bool] = False
    #: Whether `assess` should warn of pairs with no route, or its answer tells of them anyway.
    warns_when_assessing: ClassVar[bool]
    #: Whether it can give the harm to each group of origins.
    has_groups: ClassVar[bool] = False

    @abc.abstractmethod
    def warn_of_parted_pairs(self, solver: Solver) -> None:
        """Warn of pairs that nothing joins even today, which is often a misreading."""

    def prepare(self, solver: Solver, session: Session, events: Iterable[Event]) -> None:
        """Do any long work for these events now, while progress can be told."""
        return

    @abc.abstractmethod
    def assessed(self, solver: Solver, event: Event, formula: str | None = None) -> Answer:
        """The answer of `assess`. `formula` is what chose the closures, if anything did."""

    @abc.abstractmethod
    def each_closure(self, solver: Solver, session: Session, event: Event) -> ClosureTable:
        """Each closure beside those of an event, which may be none."""

    def closures_in_turn(
        self, solver: Solver, session: Session, event: Event, known: Container[int]
    ) -> Generator[tuple[int, dict[str, float]], None, None]:
        """The same one by one, each with its figures, but for those that are `known`."""
        raise NotImplementedError

    def with_groups(self, solver: Solver, answer: Answer, column: str) -> Answer:
        """The answer with the harm to each group, if it `has_groups`."""
        raise NotImplementedError

    @abc.abstractmethod
    def closure_count(self, instance: Instance) -> int:
        """How many rows that table has."""

    @abc.abstractmethod
    def closure_figures(self, answer: Answer) -> dict[str, float]:
        """What a row of that table would say of an assessed event."""


class ResultRows(abc.ABC):
    """The rows of its results, and the tables that are made of them."""

    #: The keys of the result file that are its own.
    layout: ClassVar[dict[str, Any]]
    #: What a row of the allocation says that its budget changes, before and after.
    changed_keys: ClassVar[tuple[str, str]]
    #: Why it has no brief results, if it has none.
    why_not_brief: ClassVar[str] = ""

    def brief(self, answer: Answer) -> Answer:
        """The answer without the rows that follow from the rest."""
        return answer

    def in_full(self, instance: Instance, answer: Answer) -> Answer:
        """A brief answer with those rows again. `instance` is what its allocation attacks."""
        return answer

    @abc.abstractmethod
    def outcome(self, instance: Instance, answer: Answer, event: Event) -> Answer:
        """The answer with the pairs and the harm of another event. Its allocation stays.

        With traffic, that must be an event whose flows the answer holds.
        """

    def volumes(self, instance: Instance, answer: Answer) -> list[dict[str, Any]]:
        """A row for each direction of each link, with its volume and length before and after."""
        raise InputError(NO_VOLUMES)

    @abc.abstractmethod
    def origins(self, instance: Instance, answer: Answer) -> tuple[list[int], list[Any]]:
        """The node and the row of each point in the layer of origins."""

    @abc.abstractmethod
    def routes(self, instance: Instance, answer: Answer, pair: int) -> tuple[list[Any], list[Any]]:
        """The labels along a pair's route before and after. `instance` has any plan in place."""


class Today(NamedTuple):
    """How the pairs fare with no attack."""

    #: A sentence on those that nothing joins, if there are any.
    parted: str
    needs_budget: bool


class Words(abc.ABC):
    """Its sentences, for results and for tables."""

    #: What the checker works out for each pair.
    checked: ClassVar[str]
    #: What the model takes for granted.
    assumption: ClassVar[str]
    #: The weight families whose usual explanation holds for it. None is all of them.
    explained_families: ClassVar[tuple[str, ...] | None] = None

    @abc.abstractmethod
    def finding(self, answer: Answer) -> Finding: ...

    @abc.abstractmethod
    def goal(self, instance: Instance) -> str: ...

    @abc.abstractmethod
    def today(self, instance: Instance) -> Today: ...

    @abc.abstractmethod
    def survey(self, instance: Instance, has_goal: bool) -> Iterator[str]:
        """The pairs as they were read, in sentences in which a misreading shows."""

    @abc.abstractmethod
    def unit_of_figures(self, instance: Instance) -> str:
        """A sentence on what its figures are counted in."""

    @abc.abstractmethod
    def out_of_reach(self, instance: Instance, taker: int) -> tuple[str, str]:
        """What is safe once this one is immune, and a sentence on anything that is not."""

    def goal_of_ranking(self, instance: Instance) -> list[str]:
        """Sentences on a goal that a ranking's reader would not take for granted."""
        return []

    def left_out_of_sweep(self, instance: Instance, of: str) -> list[str]:
        """Who does not count in a sweep that keeps the case's thresholds."""
        return []

    @abc.abstractmethod
    def closures(self, rows: Rows, instance: Instance, event: Event) -> list[Paragraph]:
        """What a table of each closure shows, alone or beside those of an event."""

    @abc.abstractmethod
    def closure_columns(self, units: Units) -> dict[str, tuple[str, Callable[[Any], str]]]:
        """For each column of that table, its heading and how to spell it."""

    @abc.abstractmethod
    def harmless_closure(self, instance: Instance, event: Event) -> dict[str, float]:
        """The column `cut_off`, and that of the ranking, for a closure that adds no harm."""

    def further_assumptions(self, instance: Instance) -> list[str]:
        """What its results take for granted in this case, beside `assumption`."""
        return []


class PairChart(NamedTuple):
    """Some pairs, with a figure before and after and the goal."""

    names: list[str]
    #: A row for each of the three.
    values: Floats
    axis: str
    goal: str
    #: What an infinite value means.
    infinite: str


class Origin(NamedTuple):
    """A place on the map whose people are harmed or not."""

    #: Its place among all the origins by demand, which is the same in every event.
    rank: int
    node: int
    #: As a share of the largest demand.
    size: float
    state: str
    name: str
    figures: str


class MapPair(NamedTuple):
    """A pair whose routes a reader can call up."""

    ends: list[int]
    #: The edges that it takes with no event and in one, and a line on each of the two.
    routes: list[list[int]]
    legend: list[str]


class Drawing(abc.ABC):
    """What a report shows of its results. `instance` has any plan in place."""

    #: What the map calls the figure by which closures are ranked, and which of the units it has.
    closure_figure: ClassVar[tuple[str, str]]

    def starts_from_today(self, answer: Answer) -> bool:
        """Whether the network with no event is sure to be today's."""
        return True

    def baseline(self, answer: Answer) -> str:
        """What to call that network."""
        return "today" if self.starts_from_today(answer) else "with every link open"

    @abc.abstractmethod
    def leading_pairs(self, answer: Answer, most: int) -> list[int]:
        """The positions of those that matter most."""

    @abc.abstractmethod
    def pair_name(self, answer: Answer, pair: int) -> str: ...

    @abc.abstractmethod
    def pair_chart(self, answer: Answer, pairs: list[int]) -> PairChart: ...

    @abc.abstractmethod
    def charts_all_trips(self, answer: Answer, most: int) -> bool:
        """Whether to chart the spread of all trips' lengths, in place of a few pairs."""

    @abc.abstractmethod
    def map_pairs(
        self, instance: Instance, answer: Answer, event: Event, pairs: list[int]
    ) -> list[MapPair]: ...

    @abc.abstractmethod
    def element_values(
        self, instance: Instance, answer: Answer, event: Event
    ) -> tuple[list[str], Floats, Floats]:
        """What pointing at an element shows: the figures' names, and rows before and after."""

    def origins(self, instance: Instance, answer: Answer, most: int) -> tuple[list[Origin], int]:
        """So many of the worst harmed and the largest, and how many there are in all."""
        return [], 0

    def queues(self, instance: Instance, answer: Answer, event: Event) -> Floats | None:
        """What traffic adds to each link's length, with a row for each direction."""
        return None

    def cut(self, instance: Instance, answer: Answer) -> Ints:
        """The elements that hold the pairs back after the event, if it has such a thing."""
        return np.empty(0, np.int64)

    def cut_listing(self, instance: Instance, answer: Answer) -> tuple[Listing, str] | None:
        """A table of those elements, and a sentence on it."""
        return None
