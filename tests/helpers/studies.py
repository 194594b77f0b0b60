"""Tiny seeded risk studies, and their answers by plain Python over every plan."""

import itertools
import math
import random

import pandas as pd

from clpi_core import Problem, read_graph, weights

HAZARD = {
    "close": "depth > 0.3",
    "slow": "1 + 4 * depth",
    "damage": "metres * min(depth, 1)",
    "spare": "bridge",
}
# Of the three that have return periods, by the trapezoids under 1 / 2, 1 / 10 and 1 / 50.
EVENTS = [
    ({"name": "tide", "per_year": 1.5, "days": 0.5}, 1.5),
    ({"name": "ten", "return_period": 10, "days": 2}, 0.2 + 0.04),
    ({"name": "two", "return_period": 2}, 0.2),
    ({"name": "fifty", "return_period": 50, "days": 6}, 0.04 + 0.02),
]
WORTH = 1 / 1.25 + 1 / 1.25**2 + 1 / 1.25**3


class Study:
    """Some links are one-way, some longer one way, some parallel, and some projects overlap."""

    def __init__(self, seed, project_count=6):
        chance = random.Random(seed)
        self.size = size = chance.randint(5, 8)
        ends = [(node, chance.randrange(node)) for node in range(1, size)]
        ends += [tuple(chance.sample(range(size), 2)) for _ in range(chance.randint(2, 6))]
        self.links = []
        for number, (source, target) in enumerate(ends):
            minutes = chance.choice([0, 1, 2, 3, 5, 8])
            wetness = chance.choice([0, 0.2, 0.5, 0.8, 1.3])
            link = {"source": source, "target": target, "link_id": f"L{number}"}
            link |= {"minutes": minutes, "back": minutes + chance.choice([0, 0, 2])}
            link |= {"metres": 20 + 3 * number, "direction": int(chance.random() < 0.15)}
            link |= {"bridge": int(chance.random() < 0.1), "tide": round(wetness - 0.7, 1)}
            link |= {
                "two": round(wetness - 0.4, 1),
                "ten": wetness,
                "fifty": round(wetness + 0.3, 1),
            }
            self.links.append(link)
        self.homes = [
            {"node": node, "people": chance.choice([0, 3, 10, 25]), "side": "ab"[node % 2]}
            for node in range(2, size)
        ]
        self.homes[0]["people"] = 7
        self.to_nearest = seed % 3 > 0
        self.threshold = chance.choice([6, 10, 15, 1e7])
        self.money = {"time": chance.choice([0, 0.5, 1, 1]), "trip": chance.choice([4, 12, 30])}
        self.projects = [
            {
                "project": f"P{number}",
                "cost": chance.choice([0, 20, 45, 70, 150, 300]),
                "upkeep": chance.choice([0, 0, 5]),
                "raise": chance.choice([0.2, 0.5, 1, None, None]),
                "asset": chance.choice(["x", "y", None, None]),
                "links": chance.sample(range(len(ends)), chance.randint(1, 3)),
            }
            for number in range(project_count)
        ]
        self.today = self.distances({})

    def problem(self, folder):
        pd.DataFrame(self.links).to_csv(folder / "links.csv", index=False)
        graph = read_graph(folder / "links.csv", backward={"minutes": "back"})
        homes = pd.DataFrame(self.homes).astype({"node": str})
        side = "to_any" if self.to_nearest else "to_each"
        projects = pd.DataFrame(self.projects).explode("links")
        projects["link_id"] = [f"L{link}" for link in projects.pop("links")]
        return Problem(
            graph,
            {"from_each": homes, side: ["0", "1"], "demand": "people"},
            self.threshold,
            weights.Removal(base="minutes"),
            hazard=HAZARD | {"events": [keys | {"depth": keys["name"]} for keys, _ in EVENTS]},
            money=self.money | {"rate": 0.25, "years": 3},
            projects=projects,
        )

    def distances(self, factors):
        """For each pair: its home and its distance, when links are so many times as long."""
        apart = [[0 if i == j else math.inf for j in range(self.size)] for i in range(self.size)]
        for number, link in enumerate(self.links):
            factor = factors.get(number, 1)
            ways = [(link["source"], link["target"], link["minutes"])]
            if not link["direction"]:
                ways.append((link["target"], link["source"], link["back"]))
            for tail, head, minutes in ways if factor < math.inf else ():
                apart[tail][head] = min(apart[tail][head], minutes * factor)
        for via, tail, head in itertools.product(range(self.size), repeat=3):
            apart[tail][head] = min(apart[tail][head], apart[tail][via] + apart[via][head])
        if self.to_nearest:
            return [(home, min(apart[home["node"]][:2])) for home in self.homes]
        return [(home, apart[home["node"]][clinic]) for home in self.homes for clinic in (0, 1)]

    def harm(self, factors, side=None):
        """A day's share, delay, demand cut off and loss."""
        sums = dict.fromkeys(("share", "delay", "cut_off", "loss"), 0.0)
        everyone = 0
        for (home, was), (_, now) in zip(self.today, self.distances(factors), strict=True):
            if side not in (None, home["side"]):
                continue
            people = home["people"]
            everyone += people
            sums["share"] += people * (now >= self.threshold - 1e-9)
            sums["cut_off"] += people * (now == math.inf)
            if was < math.inf:
                sums["delay"] += people * (min(now, self.threshold) - min(was, self.threshold))
                longer = math.inf if now == math.inf else self.money["time"] * (now - was)
                sums["loss"] += people * min(longer, self.money["trip"])
        return sums | {key: sums[key] / (everyone or 1) for key in ("share", "delay")}

    def event(self, name, plan):
        """What it multiplies each link by, and its damage."""
        factors = {}
        damage = 0.0
        for number, link in enumerate(self.links):
            raises = [each["raise"] or 99 for each in plan if number in each["links"]]
            depth = round(link[name] - max(raises, default=0), 6)
            if depth > 0 and not link["bridge"]:
                factors[number] = math.inf if depth > 0.3 else 1 + 4 * depth
                damage += link["metres"] * min(depth, 1)
        return factors, damage

    def annual(self, plan, side=None):
        """The four figures over a year. The loss has the damage, unless it is one side's."""
        sums = dict.fromkeys(("share", "delay", "cut_off", "loss"), 0.0)
        for keys, frequency in EVENTS:
            factors, damage = self.event(keys["name"], plan)
            for key, figure in self.harm(factors, side).items():
                sums[key] += frequency * keys.get("days", 1) * figure
            sums["loss"] += 0 if side else frequency * damage
        return sums

    def price(self, plan):
        return sum(each["cost"] + WORTH * each["upkeep"] for each in plan)

    def plans(self, spend=None, count=None):
        for size in range(min(len(self.projects), 99 if count is None else count) + 1):
            for plan in itertools.combinations(self.projects, size):
                assets = [each["asset"] for each in plan if each["asset"]]
                is_paid = spend is None or sum(each["cost"] for each in plan) <= spend
                if is_paid and len(set(assets)) == len(assets):
                    yield plan

    def named(self, names):
        return [each for each in self.projects if each["project"] in names]
