"""Checks on everything that an oracle returns, with errors that name it."""

from __future__ import annotations

import contextlib
import math
import numbers
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._contracts.interfaces import Context, Plugin, name_of
from clpi_core._contracts.messages import Listing, Multipliers, Proposal, Request
from clpi_core._contracts.registry import NOUNS
from clpi_core._network.covers import Mixture
from clpi_core._network.gains.zero_half import MOST_ROWS, RowSums
from clpi_core._network.network import Network
from clpi_core._network.paths import Paths, Routes
from clpi_core._network.search import Search
from clpi_core._support.arrays import SLACK, Floats, Ints, frozen, row_of_entry
from clpi_core._support.errors import OracleError, RefusalError, caused_by_interrupt

# The share of a lever's worth below which an element counts as hardly moved.
_FAINT = 1e-7


# The method of a base class that sets each attribute.
_SET_BY = {"context": "setup", "search": "setup", "network": "setup", "options": "__init__"}
_FROM_THE_CORE = "is_from_the_core"


@contextlib.contextmanager
def serving() -> Iterator[None]:
    """Work that the core does when a plugin calls back. Its errors pass through that plugin."""
    try:
        yield
    except Exception as error:
        vars(error)[_FROM_THE_CORE] = True
        raise


@attrs.frozen
class GuardedPlugin:
    """A plugin, and the errors that blame it. The oracles' own kinds are in `oracles`."""

    plugin: Plugin
    kind: str

    def __str__(self) -> str:
        return f"the {NOUNS[self.kind]} {name_of(self.plugin)!r}"

    def fault(self, what: str) -> OracleError:
        return OracleError(f"{self} {what}")

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        """A call of the plugin. Whatever it raises is its fault, but for the core's own errors."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if caused_by_interrupt(error):
                raise KeyboardInterrupt from None
            if _FROM_THE_CORE in vars(error):
                raise
            if isinstance(error, RefusalError):
                raise RefusalError(f"{self} refuses this problem: {error}") from None
            if isinstance(error, ValueError) and "read-only" in str(error):
                raise self.fault(f"tried to change its input: {error}") from error
            raise self.fault(
                f"raised {type(error).__name__}: {error}{self._hint(error)}"
            ) from error

    def _hint(self, error: BaseException) -> str:
        """Where in the plugin's own file it happened, and the usual cause if there is one."""
        file = getattr(sys.modules.get(type(self.plugin).__module__), "__file__", None)
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        hint = ""
        if frames:
            frame = frames[-1]
            hint = f" (in {frame.name}, {Path(frame.filename).name} line {frame.lineno})"
        if isinstance(error, AttributeError) and error.obj is self.plugin:
            method = _SET_BY.get(error.name or "")
            if method:
                hint += f"; its {method} must call super().{method}"
        return hint

    def require_takes_levers(self, context: Context) -> None:
        if context.levers is not None and not getattr(self.plugin, "takes_levers", False):
            raise RefusalError(
                f"{self} refuses this problem: it gives each element a budget of its own, but "
                "with levers or several metrics one budget acts on many; use auto"
            )

    def number(self, what: str, value: Any) -> float:
        """A number that the plugin returned, which may be infinite."""
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise self.fault(f"returned a {what} of {value!r}")
        return float(value)

    def amounts(
        self, what: str, values: Any, size: int, each: str, *, finite: bool = True
    ) -> Floats:
        """A private copy of an array of `size` numbers of 0 or more, one for `each`."""
        try:
            array = np.array(values, dtype=float)
        except (TypeError, ValueError):
            raise self.fault(f"returned {what} that is not an array of numbers") from None
        if array.shape != (size,):
            raise self.fault(
                f"returned {what} of shape {array.shape}, not ({size},): one per {each}"
            )
        if size and not (array.min() >= 0 and (not finite or array.max() < math.inf)):
            if np.isnan(array).any():
                kind = "NaN"
            elif array.min() < 0:
                kind = "negative"
            else:
                kind = "infinite"
            raise self.fault(f"returned {kind} {what}")
        return frozen(array)


def fingerprint(request: Request) -> tuple[float, ...]:
    """Changes if an oracle got round the read-only flags."""
    arrays = (request.deficits, request.slack, request.lengths, request.targets, request.start)
    return (*(float(array.sum()) for array in arrays), int(request.paths.starts.sum()))


def checked_proposal(tb: GuardedPlugin, proposal: Any, request: Request) -> Proposal:
    if not isinstance(proposal, Proposal):
        raise tb.fault(
            f"returned {type(proposal).__name__}, not a Proposal; return Proposal(extra)"
        )
    gains = request.gains
    each = "element of request.gains" if request.levers is None else "lever"
    extra = tb.amounts("budget", proposal.extra, request.budget_size, each)
    if request.levers is None:
        extra = frozen(np.minimum(extra, gains.limit))  # Past its limit, budget buys nothing.
    shortfall = request.shortfall(extra)
    if shortfall.any():
        path = int(np.argmax(shortfall))
        raise tb.fault(
            f"returned too little budget: path {path} still lacks {shortfall[path]:g} of its "
            f"deficit of {request.deficits[path]:g}"
        )
    for name in ("bound", "ratio"):
        claim = getattr(proposal, name)
        if claim is not None and not (
            isinstance(claim, numbers.Real) and 0 <= float(claim) < math.inf
        ):
            raise tb.fault(f"returned a {name} of {claim!r}")
    if (proposal.bound or 0.0) > extra.sum() * (1 + 1e-6):
        raise tb.fault(f"claims a lower bound of {proposal.bound:g}, above its own budget")
    if not isinstance(proposal.probes, list | tuple):
        raise tb.fault("returned probes that are not a list of arrays")
    if not isinstance(proposal.mixtures, list | tuple):
        raise tb.fault("returned mixtures that are not a list")
    return attrs.evolve(
        proposal,
        extra=extra,
        multipliers=_with_fair_prices(tb, proposal.multipliers, request),
        probes=[
            tb.amounts("probe", p, len(gains), "element", finite=False) for p in proposal.probes
        ],
        mixtures=[_checked_mixture(tb, each, len(gains)) for each in proposal.mixtures],
    )


def _checked_starts(tb: GuardedPlugin, what: str, given: Any, count: int, total: int) -> Ints:
    """Where each of `count` runs begins in an array of `total` values, and where the last ends."""
    starts = tb.amounts(f"starts of {what}", given, count + 1, "run and one more").astype(np.int64)
    if starts[0] != 0 or starts[-1] != total or (np.diff(starts) < 0).any():
        raise tb.fault(f"returned starts of {what} that do not rise from 0 to {total}")
    return frozen(starts)


def _checked_mixture(tb: GuardedPlugin, given: Any, element_count: int) -> Mixture:
    if not isinstance(given, Mixture):
        raise tb.fault(f"returned {type(given).__name__} among its mixtures, not a Mixture")
    size = np.size(given.gains)
    mixture = Mixture(
        _checked_starts(tb, "a mixture", given.starts, element_count, size),
        tb.amounts("gains of a mixture", given.gains, size, "level"),
        tb.amounts("shares of a mixture", given.shares, size, "level"),
        tb.amounts("floors of a mixture", given.floors, element_count, "element", finite=False),
    )
    is_same_element = np.diff(row_of_entry(mixture.starts)) == 0
    if (is_same_element & (np.diff(mixture.gains) < 0)).any():
        raise tb.fault("returned a mixture in which an element's gains do not rise")
    return mixture


def _with_fair_prices(tb: GuardedPlugin, given: Any, request: Request) -> Multipliers | None:
    if given is None:
        return None
    multipliers = checked_multipliers(tb, given, request.paths)
    if request.levers is None:
        return multipliers
    count = len(request.gains)
    prices = given.prices if isinstance(given, Multipliers) else None
    prices = np.ones(count) if prices is None else tb.amounts("prices", prices, count, "element")
    prices = np.maximum(prices, _faint_prices(multipliers, request, request.levers.strongest))
    return attrs.evolve(multipliers, prices=request.levers.fair(prices))


def _faint_prices(multipliers: Multipliers, request: Request, strongest: Floats) -> Floats:
    """Prices for elements that levers hardly move, and which an oracle's tolerances leave free.

    At no price such an element would undo the whole bound, and these cost it next to nothing.
    """
    paths = request.paths.take(multipliers.paths)
    gains = request.gains
    paid = np.bincount(paths.elements, multipliers.values[paths.owners()], len(gains))
    needed = np.minimum(gains.ceiling, request.deficits[multipliers.paths].max(initial=0.0))
    with np.errstate(all="ignore"):
        whole, part = (paid * gain / gains.inverse(gain) for gain in (needed, needed * _FAINT))
        enough = np.minimum(np.fmax(whole, part) * (1 + SLACK), _FAINT / strongest)
        return np.where(whole * strongest < _FAINT, enough, 0.0)


def checked_multipliers(tb: GuardedPlugin, given: Any, paths: Paths) -> Multipliers:
    if not isinstance(given, Multipliers):
        values = tb.amounts("multipliers", given, len(paths), "path")
        return Multipliers(np.flatnonzero(values), values[values > 0])
    rows = tb.amounts("multiplier paths", given.paths, np.size(given.paths), "row").astype(np.int64)
    if (rows >= len(paths)).any():
        raise tb.fault("returned a multiplier for a path that is not in the request")
    offsets = given.offsets
    if offsets is not None:
        entries = int(np.diff(paths.starts)[rows].sum())
        offsets = tb.amounts("offsets", offsets, entries, "entry of the paths")
    values = tb.amounts("multipliers", given.values, len(rows), "row")
    return Multipliers(rows, values, offsets, sums=_checked_sums(tb, given.sums, len(rows)))


def _checked_sums(tb: GuardedPlugin, given: Any, row_count: int) -> RowSums | None:
    if given is None:
        return None
    if not isinstance(given, RowSums):
        raise tb.fault(f"returned sums of type {type(given).__name__}, not RowSums")
    values = tb.amounts("multipliers of sums", given.values, np.size(given.values), "sum")
    rows = tb.amounts("rows of sums", given.rows, np.size(given.rows), "row")
    starts = _checked_starts(tb, "sums", given.starts, len(values), len(rows))
    if (rows >= row_count).any():
        raise tb.fault("returned a sum of a row that is not among its multipliers")
    if (np.diff(starts) > MOST_ROWS).any():
        raise tb.fault(f"returned a sum of more than {MOST_ROWS} rows")
    return RowSums(starts, frozen(rows.astype(np.int64)), values)


def checked_listing(cpl: GuardedPlugin, listing: Any, search: Search) -> Listing:
    if not isinstance(listing, Listing):
        raise cpl.fault(
            f"returned {type(listing).__name__}, not a Listing or None; return Listing(routes)"
        )
    start, targets = listing.start, listing.targets
    if start is not None:
        start = cpl.amounts("start budget", start, len(search.gains), "element")
        start = frozen(np.minimum(start, search.gains.limit)) if start.any() else None
    if targets is not None:
        targets = cpl.amounts("targets", targets, len(search.thresholds), "pair", finite=False)
        if (targets > search.thresholds * (1 + SLACK)).any():
            raise cpl.fault("set a target above its pair's threshold")
    routes = checked_routes(cpl, listing.routes, search)
    return Listing(routes, keep=bool(listing.keep), start=start, targets=targets)


def checked_routes(cpl: GuardedPlugin, routes: Any, search: Search) -> Routes:
    if not isinstance(routes, Routes):
        raise cpl.fault(
            f"listed {type(routes).__name__}, not Routes; build them with "
            "Routes.of or search.routes_along"
        )
    if flaw := _flaw(routes, search):
        raise cpl.fault(f"listed a path that is none: {flaw}")
    return routes


def _flaw(routes: Routes, search: Search) -> str | None:
    network = search.network
    pairs, starts, arcs = routes.pairs, routes.starts, routes.arcs
    is_laid_out = pairs.ndim == arcs.ndim == 1 and starts.shape == (len(pairs) + 1,)
    if not is_laid_out or starts[0] != 0 or starts[-1] != len(arcs):
        return "its starts do not match its arcs"
    if not len(pairs):
        return None
    if (np.diff(starts) <= 0).any():
        return f"route {np.argmax(np.diff(starts) <= 0)} has no arcs"
    if pairs.min() < 0 or pairs.max() >= len(network.sources):
        return f"its pair does not exist: they are numbered from 0 to {len(network.sources) - 1}"
    owners = row_of_entry(starts)
    is_known = (arcs >= 0) & (arcs < len(network.tails))
    if not is_known.all():
        return _about(routes, owners[is_known.argmin()], "has an arc that does not exist", network)
    sources = network.sources[pairs]
    heads = network.heads[arcs]
    expected = np.roll(heads, 1)
    expected[starts[:-1]] = sources
    is_broken = network.tails[arcs] != expected
    if is_broken.any():
        route = owners[is_broken.argmax()]
        return _about(routes, route, "has arcs that do not follow on from its source", network)
    ends_elsewhere = heads[starts[1:] - 1] != network.targets[pairs]
    if ends_elsewhere.any():
        return _about(routes, int(ends_elsewhere.argmax()), "does not end at its target", network)
    owners = np.concatenate([owners, np.arange(len(pairs))])
    visits = np.sort(owners * network.node_count + np.concatenate([heads, sources]))
    repeats = visits[1:][visits[1:] == visits[:-1]]
    if len(repeats):
        return _about(routes, repeats[0] // network.node_count, "visits a node twice", network)
    return None


def _about(routes: Routes, route: int, flaw: str, network: Network) -> str:
    pair = routes.pairs[route]
    listed = routes.arcs[routes.starts[route] : routes.starts[route + 1]]
    are_nodes = (listed[0], listed[-1]) == (network.sources[pair], network.targets[pair])
    hint = "; these look like nodes, which search.routes_along turns into arcs" if are_nodes else ""
    return f"the route {listed.tolist()!s:.80} of pair {pair} {flaw}{hint}"
