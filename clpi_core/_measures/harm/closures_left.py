"""The answer for a plan against given closures: what the rest of them do."""

from __future__ import annotations

import attrs
import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._measures.harm.evaluation import TripEvaluation
from clpi_core._measures.harm.sums import harm_of
from clpi_core._model.event import own_elements
from clpi_core._model.goal import HARMS
from clpi_core._model.instance import Instance
from clpi_core._model.valuation import valuation_of
from clpi_core._plans.threat import Choice, PlanTerms
from clpi_core._records.answer import Answer, require_record, with_record
from clpi_core._records.harm import Harm
from clpi_core._records.pair_table import PairTable
from clpi_core._records.plan import Plan
from clpi_core._solver.solver import Solver
from clpi_core._support.errors import warn
from clpi_core._support.text import rounded
from clpi_core._support.units import Units


def with_closures_left(
    evaluation: TripEvaluation,
    solver: Solver,
    terms: PlanTerms,
    plan: Choice,
    purchase: Plan,
    shortfall: float,
) -> Answer:
    """The answer for a plan that no other beats by more than `shortfall`."""
    instance = solver.instance
    event = terms.event
    assert event is not None
    answer = evaluation.assessed(solver, event.sparing(terms.projects.elements_of(plan)))
    table = PairTable.of(answer.pairs)
    _warn_of_uncounted(instance, terms.of, table)
    reached = getattr(require_record(answer, Harm), terms.of)
    unplanned = harm_of(instance, table.before, evaluation.travel(solver).after(event).lengths)
    own = own_elements(instance)
    record = attrs.evolve(
        purchase,
        of=terms.of,
        close=terms.close,
        closed=[own.name(element) for element in event.closed.tolist()],
        reached_before=getattr(unplanned, terms.of),
        reached_after=reached,
        lower_bound=max(reached - shortfall, evaluation.least_harm),
    )
    return with_record(answer, record)


def _warn_of_uncounted(instance: Instance, of: str, table: PairTable) -> None:
    """Tell of those who are past their threshold today, and whom the event still harms."""
    today = table.before
    is_harmed = ~falls_short(today, valuation_of(instance, of, today).tops)
    is_harmed &= falls_short(today, table.after)
    demand = instance.demands()
    harmed = demand[is_harmed].sum()
    if not harmed or of not in HARMS:
        return
    who = Units.of(instance.words).demand_in_words(rounded(harmed))
    lost = ""
    if cut_off := demand[is_harmed & np.isinf(table.after)].sum():
        lost = f", and leaves {rounded(cut_off)} of them with no route"
    warn(
        f"even with the plan, the event lengthens the trips of {who} already past the "
        f"threshold today{lost}; the {of} does not count that, so the plan takes no "
        "account of it; raise the threshold to count them, or plan for cut_off or the loss"
    )
