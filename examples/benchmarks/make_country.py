"""Write a made-up country, with its roads, villages, clinics and floods.

python examples/benchmarks/make_country.py SIDE FOLDER [SEED]

A side of 270 junctions gives about 100,000 links, and one of 860 about a million. `access.toml` is
the network alone. `risk.toml` adds three floods, money, and a project for each section of trunk
road.
"""

import argparse
import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

METRES_APART = 500
# Counted in junctions.
TRUNKS_APART = 25
RIVERS_APART = 50
SECTION_LENGTH = 10
JUNCTIONS_PER_VILLAGE = 15
JUNCTIONS_PER_CLINIC = 2500

ACCESS = """\
threshold = 45
units = { length = "minutes", budget = "closures", demand = "people" }

[pairs]
from_each = { path = "villages.csv" }
to_any = { path = "clinics.csv" }
demand = "people"

[graph]
path = "links.csv"
nodes = "nodes.csv"
crs = "EPSG:32633"
directed = false

[weights]
function = "removal"
base = "minutes"
"""
RISK = """
[money]
time = 0.05
trip = 4
rate = 0.08
years = 20

[projects]
by = "section"
cost = "60 * metres"

[hazard]
close = "depth > 0.3"
slow = "1 + 5 * depth"
damage = "20 * metres * min(depth, 1)"
"""
EVENT = """
[[hazard.events]]
name = "{years}-year flood"
depth = "{share} * flood"
return_period = {years}
days = {days}
"""
FLOODS = [
    {"years": 2, "share": 0.27, "days": 5},
    {"years": 10, "share": 0.57, "days": 10},
    {"years": 100, "share": 1, "days": 20},
]


class Grid(NamedTuple):
    """Every link that there could be. `line` is its row or column, and `along` its place there."""

    tails: np.ndarray
    heads: np.ndarray
    runs_east: np.ndarray
    line: np.ndarray
    along: np.ndarray

    @classmethod
    def of(cls, side):
        row, column = np.divmod(np.arange(side * side), side)
        east = np.flatnonzero(column < side - 1)
        north = np.flatnonzero(row < side - 1)
        return cls(
            tails=np.concatenate([east, north]),
            heads=np.concatenate([east + 1, north + side]),
            runs_east=np.arange(len(east) + len(north)) < len(east),
            line=np.concatenate([row[east], column[north]]),
            along=np.concatenate([column[east], row[north]]),
        )

    def section(self, link):
        letter = "E" if self.runs_east[link] else "N"
        return f"{letter}{self.line[link]}-{self.along[link] // SECTION_LENGTH}"


def flood_depths(grid, row, column):
    """Each link's depth in the greatest flood. Rivers wind from west to east."""
    river, across = np.divmod(row, RIVERS_APART)
    from_river = np.abs(across - RIVERS_APART / 2 - 8 * np.sin(column / 23 + 1.7 * river))
    deepest = 1.1 + 0.9 * np.sin(column / 61 + 2.3 * river)
    at_nodes = np.maximum(1 - from_river / 3, 0) * deepest
    depths = np.maximum(at_nodes[grid.tails], at_nodes[grid.heads]).round(2)
    # So that no depth ties with the one that closes a road.
    return depths + 0.005 * (depths > 0)


def built_links(grid, node_count, difficulty):
    """The easy links, and the easiest others that join the country up."""
    graph = coo_array((difficulty, (grid.tails, grid.heads)), shape=(node_count, node_count))
    tree = minimum_spanning_tree(graph.tocsr()).tocoo()
    first = np.minimum(tree.row, tree.col).astype(np.int64)
    last = np.maximum(tree.row, tree.col)
    is_in_tree = np.isin(grid.tails * node_count + grid.heads, first * node_count + last)
    return np.flatnonzero(is_in_tree | (difficulty < 0.74))


def write_table(path, **columns):
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(
            zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)
        )


def write_country(folder, side, seed=0):
    """Returns the number of links."""
    rng = np.random.default_rng(seed)
    node_count = side * side
    row, column = np.divmod(np.arange(node_count), side)
    x, y = METRES_APART * (np.array([column, row]) + rng.uniform(-0.3, 0.3, (2, node_count)))

    grid = Grid.of(side)
    size = len(grid.tails)
    is_trunk = grid.line % TRUNKS_APART == TRUNKS_APART // 2
    flood = flood_depths(grid, row, column)
    difficulty = np.where(is_trunk, 0.01, rng.uniform(0.1, 1, size) + 0.6 * (flood > 0))
    links = built_links(grid, node_count, difficulty)
    metres = np.hypot(x[grid.tails] - x[grid.heads], y[grid.tails] - y[grid.heads]).round()
    km_per_hour = np.where(is_trunk, 80, rng.uniform(20, 40, size))

    places = rng.permutation(node_count)
    villages = places[: node_count // JUNCTIONS_PER_VILLAGE]
    clinics = places[::-1][: max(node_count // JUNCTIONS_PER_CLINIC, 2)]
    people = rng.lognormal(5, 1, len(villages)).round()

    folder.mkdir(parents=True, exist_ok=True)
    write_table(
        folder / "links.csv",
        source=grid.tails[links],
        target=grid.heads[links],
        metres=metres[links],
        minutes=(metres * 0.06 / km_per_hour).round(4)[links],
        flood=flood[links],
        section=[grid.section(link) if is_trunk[link] else "" for link in links],
    )
    east, north = (300_000 + x).round(), (5_000_000 + y).round()
    write_table(folder / "nodes.csv", node=np.arange(node_count), x=east, y=north)
    write_table(folder / "villages.csv", node=villages, people=people)
    write_table(folder / "clinics.csv", node=clinics)
    events = "".join(EVENT.format(**each) for each in FLOODS)
    (folder / "access.toml").write_text(ACCESS)
    (folder / "risk.toml").write_text(ACCESS + RISK + events)
    return len(links)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("side", type=int, help="the junctions along one side")
    parser.add_argument("folder", type=Path)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    given = parser.parse_args()
    print(f"{write_country(given.folder, given.side, given.seed):,} links")
