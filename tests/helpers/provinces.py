"""Small random networks of chains, rings and dead ends, and their distances by a plain search."""

import heapq
import itertools
import math
import random

import pandas as pd

from clpi_core import Problem, weights


class Province:
    """Villages go to the nearest clinic or, for every fourth seed, are reached from it."""

    def __init__(self, seed, roads=12, longest=3, villages=7):
        self.rng = rng = random.Random(seed)
        self.size = 1
        self.links = []
        self.one_way_share = 0.2 * (seed % 2)
        for _ in range(roads):
            self._add_road(rng.randint(1, longest))
        nodes = range(self.size)
        self.clinics = rng.sample(nodes, rng.randint(1, 2))
        self.villages = {
            node: rng.randint(1, 9) for node in rng.sample(nodes, min(villages, self.size))
        }
        self.barred = {node for node in nodes if seed % 3 == 2 and rng.random() < 0.08}
        self.is_outward = seed % 4 == 3
        self.today = self.distances()
        known = sorted(distance for distance in self.today if distance < math.inf)
        self.threshold = known[len(known) * 3 // 4] + rng.randint(1, 8) if known else 5

    def _add_road(self, count):
        rng = self.rng
        stops = [rng.randrange(self.size), *range(self.size, self.size + count - 1)]
        self.size += count - 1
        if rng.random() < 0.6:
            stops.append(rng.randrange(self.size))
        else:
            stops.append(self.size)
            self.size += 1
        for a, b in itertools.pairwise(stops):
            self.links.append((a, b, rng.random() < self.one_way_share, rng.randint(0, 5)))

    def problem(self, columns=None, family=None, **keys):
        table = pd.DataFrame(self.links, columns=["source", "target", "direction", "km"])
        table = table.astype({"direction": int}).assign(**(columns or {}))
        villages = pd.DataFrame({"node": self.villages.keys(), "demand": self.villages.values()})
        pairs = {"from_each": villages, "to_any": self.clinics}
        if self.is_outward:
            pairs = {"from_any": self.clinics, "to_each": villages}
        family = family or weights.Removal(base="km")
        return Problem(table, pairs, self.threshold, family, no_through=list(self.barred), **keys)

    def search(self, roots, closed=(), *, backward=False):
        """Each node's distance from the nearest root."""
        ways = {node: [] for node in range(self.size)}
        for link, (a, b, is_one_way, km) in enumerate(self.links):
            if link not in closed:
                a, b = (b, a) if backward else (a, b)
                ways[a].append((b, km))
                ways[b] += [] if is_one_way else [(a, km)]
        found = {}
        waiting = [(0, False, root) for root in sorted(roots)]
        while waiting:
            distance, _, node = heapq.heappop(waiting)
            if node not in found:
                found[node] = distance
                if node in roots or node not in self.barred:
                    for end, km in ways[node]:
                        heapq.heappush(waiting, (distance + km, True, end))
        return found

    def distances(self, closed=()):
        found = self.search(self.clinics, closed, backward=not self.is_outward)
        return [found.get(village, math.inf) for village in self.villages]

    def harm(self, closed):
        top = self.threshold
        rows = list(zip(self.villages.values(), self.today, self.distances(closed), strict=True))
        total = sum(self.villages.values())
        return {
            "share": sum(people for people, _, after in rows if after >= top) / total,
            "delay": sum(people * (min(a, top) - min(b, top)) for people, b, a in rows) / total,
            "cut_off": sum(people for people, _, after in rows if after == math.inf),
        }
