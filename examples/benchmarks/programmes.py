"""The best programme against a hazard, beside one integer program with a flow for each origin."""

import csv
import math
import statistics

import measure
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from tables import print_header, print_row

from clpi_core import protect, read_case, verify
from clpi_core.oracles import Assumption, PlanMethod, PlanProposal

_GAP = 1e-4


class _Model:
    """Columns from 0 to 1, and rows that are added in blocks."""

    def __init__(self):
        self.costs = []
        self.entries = []
        self.lowers = []
        self.uppers = []

    def columns(self, costs):
        first = len(self.costs)
        self.costs.extend(costs)
        return np.arange(first, len(self.costs))

    def rows(self, lowers, uppers, *parts):
        """Each part has rows within the block, their columns, and their values."""
        for rows, columns, values in parts:
            self.entries.append(np.broadcast_arrays(len(self.lowers) + rows, columns, values))
        self.lowers.extend(lowers)
        self.uppers.extend(np.broadcast_to(uppers, len(lowers)))

    def solve(self, whole_count, seconds):
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        shape = len(self.lowers), len(self.costs)
        ends = rows.astype(np.int32), columns.astype(np.int32)
        costs = np.array(self.costs)
        return milp(
            costs * (1e4 / np.abs(costs).max()),
            constraints=LinearConstraint(
                sparse.csr_array((values, ends), shape), self.lowers, self.uppers
            ),
            integrality=np.arange(len(costs)) < whole_count,
            bounds=Bounds(0, 1),
            options={"time_limit": min(max(seconds, 0), 1e9), "mip_rel_gap": _GAP},
        )


class FlowPerOrigin(PlanMethod):
    """The textbook model in HiGHS. It leaves out the pairs that no plan helps in an event."""

    name = "flow-per-origin"
    assumes = (Assumption.EVENTS,)
    certifies = True

    def choose(self, request):
        projects = request.projects
        model = _Model()
        built = model.columns(request.prices)
        model.rows(np.zeros(projects.assets.max() + 1), 1, (projects.assets, built, 1.0))
        if projects.limit < math.inf:
            model.rows([0], 1, (0, built, projects.costs / (projects.limit or 1e-9)))
        # An element takes the saving of at most one built project.
        owners = np.repeat(built, np.diff(projects.starts))
        saved = model.columns(-request.savings)
        each = np.arange(len(saved))
        model.rows(np.zeros(len(saved)), np.inf, (each, owners, 1.0), (each, saved, -1.0))
        model.rows(np.zeros(projects.elements.max() + 1), 1, (projects.elements, saved, 1.0))
        for event in request.events:
            for pair, unplanned in zip(event.pairs, event.worst_case, strict=True):
                self._add_flow(model, request, event, pair, unplanned)

        found = model.solve(len(projects), self.context.time_left())
        plan = () if found.x is None else np.flatnonzero(found.x[: len(projects)] > 0.5)
        value = request.evaluate(plan).value
        return PlanProposal(plan, bound=value if found.status == 0 else 0.0)

    def _add_flow(self, model, request, event, pair, unplanned):
        """What is sent saves the distance with no plan, so the objective is the net benefit."""
        network = request.network
        open_arcs = np.flatnonzero(np.isfinite(event.lengths))
        repairs = np.flatnonzero(event.repaired_lengths < event.lengths[request.repair_arcs])
        arcs = np.append(open_arcs, request.repair_arcs[repairs])
        lengths = np.append(event.lengths[open_arcs], event.repaired_lengths[repairs])
        flows = model.columns(event.weight * request.demand[pair] * np.append(lengths, -unplanned))
        tails = np.append(network.tails[arcs], network.targets[pair])
        heads = np.append(network.heads[arcs], network.sources[pair])
        model.rows(np.zeros(network.node_count), 0, (tails, flows, 1.0), (heads, flows, -1.0))
        each = np.arange(len(repairs))
        limited = flows[len(open_arcs) : -1]
        model.rows(
            np.zeros(len(repairs)),
            np.inf,
            (each, request.repair_projects[repairs], 1.0),
            (each, limited, -1.0),
        )


def planned(path, spend, seconds, method="auto"):
    """The plan's net benefit, the limit on all plans, that of the ranked list, and the seconds."""
    problem = read_case(path).problem

    def run():
        result = protect(problem, spend=spend, time_limit=seconds, plan=method)
        return result, result.stats["seconds"]

    result, taken = measure.median_seconds(run)
    verify(problem, result)
    plan = result.plan
    return plan.net_benefit, plan.upper_bound, plan.ranked_list, taken


def compare_programmes(folder, paths, options):
    """For the rows of plans.csv, which has `case` and `spend`, and may have `low` and `high`."""
    print_header(
        "case",
        "spend",
        "net benefit",
        "limit on all plans",
        "ranked list loses",
        "seconds",
        "plain method, s",
    )
    with (folder / "plans.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if folder / row["case"] in paths]
    ratios = []
    for row in rows:
        terms = folder / row["case"], float(row["spend"]) if row["spend"] else None
        own, most, ranked, seconds = measure.apart(planned, *terms, options.time_limit)
        if own < float(row.get("low") or 0) * (1 - 1e-6) or most > float(
            row.get("high") or "inf"
        ) * (1 + 1e-6):
            print(f"Worse than the reference, {row['low']} to {row['high']}:")
        plain, plain_most, _, plain_seconds = measure.apart(
            planned, *terms, options.cap, FlowPerOrigin
        )
        is_proven = plain_most <= plain * (1 + _GAP)
        if plain > most * (1 + 1e-6) or (is_proven and own > plain * (1 + 2 * _GAP)):
            raise SystemExit(f"{row['case']}: the plain method gives {plain}, and clpi {own}")
        is_cut_off = not is_proven or plain_seconds > options.cap
        ratios.append((options.cap if is_cut_off else plain_seconds) / seconds)
        print_row(
            terms[0].stem,
            "any" if terms[1] is None else f"{terms[1]:,.0f}",
            f"{own:,.0f}",
            "proven" if most <= own * (1 + _GAP) else f"{most:,.0f}",
            f"{1 - ranked / own:.0%}" if own else "",
            f"{seconds:.3g}",
            f"over {options.cap:g}" if is_cut_off else f"{plain_seconds:.3g}",
        )
    print(f"\nclpi is {statistics.geometric_mean(ratios):.3g} times faster in geometric mean.")
