"""Tiny seeded cities, and their equilibria by a general optimiser over every simple route."""

import math
import random

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from clpi_core import Problem, weights


class City:
    """Links may be one-way, parallel, of no length, or unable to queue. Seeds vary the rest."""

    def __init__(self, seed):
        chance = self.chance = random.Random(seed)
        size = 5
        ends = [(node, (node + 1) % size) for node in range(size)]
        ends += [tuple(chance.sample(range(size), 2)) for _ in range(3)]
        self.links = pd.DataFrame(
            {
                "source": one,
                "target": other,
                "direction": chance.choice(["both", "both", "forward"]),
                "time": chance.choice([0, 1, 2, 2, 3, 5, 8]),
                "room": chance.uniform(2, 8),
                "b": chance.choice([0, 0.15, 0.15, 1, 2]),
                "power": chance.choice([1, 2, 2.5, 4]),
                "toll": chance.choice([0, 0, 0.1, 1]),
                "price": chance.choice([1, 1, 2]),
                "link_id": number,
                "name": f"road {number}",  # So that no two rows are taken for one street.
            }
            for number, (one, other) in enumerate(ends)
        )
        self.links.loc[0, ["time", "b"]] = 2, 1
        self.barred = [4] if seed % 3 == 0 else []
        self.goal = {"threshold": 9} if seed % 4 == 1 else {"stretch": chance.choice([1.3, 2, 50])}
        if seed % 5 in (1, 2):
            each = {node: chance.uniform(2, 9) for node in (0, 1, 4)}
            table = pd.DataFrame({"node": list(each), "demand": list(each.values())})
            self.trips = [([node], [2, 3], demand) for node, demand in each.items()]
            self.pairs = {"from_each": table, "to_any": [2, 3]}
            if seed % 5 == 2:
                self.trips = [(targets, sources, demand) for sources, targets, demand in self.trips]
                self.pairs = {"from_any": [2, 3], "to_each": table}
        else:
            self.pairs = {
                tuple(chance.sample(range(size), 2)): chance.uniform(2, 9) for _ in range(4)
            }
            self.trips = [([one], [other], demand) for (one, other), demand in self.pairs.items()]
        self.demand = np.array([demand for *_, demand in self.trips])
        self.arcs = []
        for link, row in enumerate(self.links.itertuples()):
            self.arcs.append((row.source, row.target, link))
            if row.direction == "both":
                self.arcs.append((row.target, row.source, link))

    def problem(self, **more):
        return Problem(
            self.links,
            self.pairs,
            weights=weights.Removal(base="time", cost="price"),
            traffic={"capacity": "room", "b": "b", "power": "power", "fixed": "toll"},
            no_through=self.barred,
            **self.goal,
            **more,
        )

    def _routes(self, nodes, arcs, targets, factors):
        if nodes[-1] in targets:
            yield arcs
        elif len(nodes) == 1 or nodes[-1] not in self.barred:
            for arc, (tail, head, link) in enumerate(self.arcs):
                if tail == nodes[-1] and head not in nodes and factors[link] < math.inf:
                    yield from self._routes([*nodes, head], [*arcs, arc], targets, factors)

    def distances(self, factors, limits):
        """Each pair's at equilibrium, with each link's time multiplied by its factor."""
        options = []
        for pair, (sources, targets, _) in enumerate(self.trips):
            for source in sources:
                options += [
                    (pair, arcs, 0) for arcs in self._routes([source], [], targets, factors)
                ]
        routes = len(options)
        options += [(pair, [], limit) for pair, limit in enumerate(limits) if limit < math.inf]
        if not options:
            return np.full(len(self.trips), math.inf)
        uses = np.array([np.bincount(arcs, minlength=len(self.arcs)) for _, arcs, _ in options])
        owners = np.array([pair for pair, *_ in options])
        at_home = np.array([limit for *_, limit in options])
        links = [link for *_, link in self.arcs]
        time, room, b, power, toll = (
            self.links[["time", "room", "b", "power", "toll"]].to_numpy(float)[links].T
        )
        time = time * np.nan_to_num(np.array(factors)[links], posinf=0)

        def lengths(flows):
            load = np.maximum(flows @ uses, 0) / room
            return uses @ (time * (1 + b * load**power) + toll) + at_home

        def objective(flows):
            volumes = np.maximum(flows @ uses, 0)
            queues = time * b * (volumes / room) ** power / (power + 1)
            return (volumes @ (time + toll + queues) + flows @ at_home) / 100

        served = np.unique(owners)
        sums = (owners == served[:, None]).astype(float)
        flows = self.demand[owners] / np.bincount(owners)[owners]
        for _ in range(2):  # A fresh start mends a run that ended early.
            flows = minimize(
                objective,
                flows,
                jac=lambda flows: lengths(flows) / 100,
                method="SLSQP",
                bounds=[(0, None)] * len(options),
                constraints={
                    "type": "eq",
                    "fun": lambda f: sums @ f - self.demand[served],
                    "jac": lambda _: sums,
                },
                options={"ftol": 1e-16, "maxiter": 500},
            ).x
        found = np.full(len(self.trips), math.inf)
        np.minimum.at(found, owners[:routes], lengths(flows)[:routes])
        return found

    def today(self, *, may_stay=True):
        limit = self.goal.get("threshold", math.inf) if may_stay else math.inf
        return self.distances([1] * len(self.links), [limit] * len(self.trips))

    def thresholds(self):
        if "threshold" in self.goal:
            return np.full(len(self.trips), float(self.goal["threshold"]))
        today = self.today()
        return np.where(np.isfinite(today), self.goal["stretch"] * today, math.inf)

    def total(self, factors, limits):
        counted = np.minimum(self.distances(factors, limits), limits)
        return float((self.demand * counted)[np.isfinite(counted)].sum())

    def total_without(self, closed, limits):
        return self.total(
            [math.inf if link in closed else 1 for link in range(len(self.links))], limits
        )
