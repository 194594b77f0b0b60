"""The events that may strike a network: how often, how deep, and what that does to a link."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._graph.overlay import LaidOverlay
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, suggest
from clpi_core._tables.columns import Columns, ListColumns
from clpi_core._tables.formula import Formula

#: The name by which the formulas know an event's value on a link.
DEPTH = "depth"
# Depths are rounded to so many decimals, so that 0.8 - 0.5 is not above 0.3.
_DECIMALS = 9


def rounded_depths(depths: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(np.abs(depths) < 1e6, np.round(depths, _DECIMALS), depths)


def frequencies_of(return_periods: Sequence[float]) -> list[float]:
    """How many times a year each event counts, for the area under the curve of their losses.

    The losses are drawn against 1 / return period, and joined by straight lines. Rarer events lose
    what the rarest does, and more frequent ones than the most frequent lose nothing.
    """
    chances = sorted(1 / period for period in return_periods)
    share_of = {}
    for at, chance in enumerate(chances):
        towards_rarer = chance if at == 0 else (chance - chances[at - 1]) / 2
        towards_commoner = (chances[at + 1] - chance) / 2 if at + 1 < len(chances) else 0.0
        share_of[chance] = towards_rarer + towards_commoner
    return [share_of[1 / period] for period in return_periods]


def steps_up(links: Ints, raises: Floats) -> list[Ints]:
    """The entries with each link's lowest raise, then those with its next, and so on."""
    order = np.lexsort((raises, links))
    rank = np.arange(len(order)) - np.searchsorted(links[order], links[order])
    return [order[rank == step] for step in range(rank.max(initial=-1) + 1)]


class Effects(NamedTuple):
    """What an event does to each of some links."""

    #: What a link's length is multiplied by. Infinity closes it.
    factors: Floats
    damage: Floats


class CopiedColumns(ListColumns):
    """Some columns of some rows, which need nothing of the table that they came from."""

    def __init__(self, cells: dict[str, Any], number_cells: dict[str, Any], origin: str) -> None:
        super().__init__(cells.items(), origin)
        self._number_cells = number_cells

    @classmethod
    def of(cls, table: Columns, names: dict[str, str], rows: Ints) -> CopiedColumns:
        """`names` has the table's column for each name that the copy is to have."""
        wanted = rows.tolist()
        cells = {}
        number_cells = {}
        for name, column in names.items():
            own = table.cells(column)
            own_numbers = table.number_cells(column)
            cells[name] = [own[row] for row in wanted]
            number_cells[name] = [own_numbers[row] for row in wanted]
        return cls(cells, number_cells, table.origin)

    def number_cells(self, name: str) -> Sequence[Any]:
        return self._number_cells[name]

    def with_depths(self, depths: Floats) -> CopiedColumns:
        added = {DEPTH: depths}
        cells = {name: self.cells(name) for name in self.names()}
        return CopiedColumns(cells | added, self._number_cells | added, self.origin)


@attrs.frozen(kw_only=True, eq=False)
class HazardEvent:
    """One flood, landslide or quake."""

    name: str
    return_period: float | None
    #: How many times its loss counts in the annual loss.
    frequency: float
    days: float
    #: The links on which its depth is above 0, in rising order, and that depth.
    links: Ints
    depths: Floats
    #: False for one of the two rows of a street that the file lists per direction.
    counts_damage: Flags
    #: The formulas, and the columns that they read, with a row for each of `links`.
    close: str | None
    slow: str | None
    damage: str | None
    table: CopiedColumns

    @classmethod
    def closing(cls, links: Ints) -> HazardEvent:
        """One that closes these links for a day each year, and does nothing else."""
        return cls(
            name="the closures",
            return_period=None,
            frequency=1.0,
            days=1.0,
            links=np.sort(links),
            depths=np.ones(len(links)),
            counts_damage=np.zeros(len(links), bool),
            close=f"{DEPTH} > 0",
            slow=None,
            damage=None,
            table=CopiedColumns({}, {}, "the closures"),
        )

    @property
    def days_a_year(self) -> float:
        return self.frequency * self.days

    def positions_of(self, links: Ints) -> tuple[Flags, Ints]:
        """Which of these links it reaches, and where those are among its own."""
        is_reached = np.isin(links, self.links)
        return is_reached, np.searchsorted(self.links, links[is_reached])

    def effects(
        self, at: Ints, raised: Floats | float, describe: Callable[[int], str] = str
    ) -> Effects:
        """What it does to some of its links, by their positions, once those are raised so far.

        No position may be there twice. `describe` names a link in an error.
        """
        depths = np.zeros(len(self.links))
        with np.errstate(invalid="ignore"):
            depths[at] = rounded_depths(self.depths[at] - raised)
        table = self.table.with_depths(depths)

        def where(position: int) -> str:
            link = describe(int(self.links[position]))
            return f"{link}, at a depth of {depths[position]:g} in {self.name!r}"

        factors = np.ones(len(at))
        damage = np.zeros(len(at))
        is_wet = depths[at] > 0
        is_closed = np.zeros(len(at), bool)
        if self.close is not None:
            is_closed[is_wet] = Formula(self.close, table, where).holds(at[is_wet])
        factors[is_closed] = np.inf
        if self.slow is not None:
            is_open = is_wet & ~is_closed
            slowdowns = Formula(self.slow, table, where).numbers(at[is_open])
            _require(~np.isnan(slowdowns), slowdowns, at[is_open], "slow", where)
            factors[is_open] = np.maximum(slowdowns, 1.0)
        if self.damage is not None:
            is_paid = is_wet & self.counts_damage[at]
            costs = Formula(self.damage, table, where).numbers(at[is_paid])
            _require((costs >= 0) & np.isfinite(costs), costs, at[is_paid], "damage", where)
            damage[is_paid] = costs
        return Effects(factors, damage)

    def unraised_effects(self, describe: Callable[[int], str] = str) -> Effects:
        """What it does to all its links, with nothing built."""
        return self.effects(np.arange(len(self.links)), 0.0, describe)


def _require(
    is_valid: Flags, values: Floats, at: Ints, key: str, where: Callable[[int], str]
) -> None:
    if not is_valid.all():
        first = int(is_valid.argmin())
        raise InputError(f"{where(int(at[first]))}: {key} comes to {values[first]:g}")


@attrs.frozen(kw_only=True, eq=False)
class Hazard:
    """A case's [hazard] table."""

    events: tuple[HazardEvent, ...]
    #: The links that some event closes, slows or damages.
    touched: Ints
    #: The maps of those events that have one.
    overlays: tuple[LaidOverlay, ...] = ()

    def overlays_of(self, event: HazardEvent) -> tuple[LaidOverlay, ...]:
        return tuple(each for each in self.overlays if each.name == event.name)

    def event_named(self, name: Any) -> HazardEvent:
        for event in self.events:
            if event.name == name:
                return event
        names = [event.name for event in self.events]
        raise InputError(f"[hazard] has no event {name!r:.60}{suggest(name, names)}")
