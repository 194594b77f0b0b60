"""Writes the made-up city of Brackmouth in its morning peak: a river, five bridges, and queues.

It lies in the middle of the Atlantic, where it can be mistaken for no real place.
"""

import csv
import itertools
import math
import random
from pathlib import Path

HERE = Path(__file__).parent
STREETS = ["Dune", "Salt", "Canal", "Quay", "Wharf", "Market", "College", "Ridge"]
AVENUES = ["Heron", "Tanner", "Mill", "Cedar", "Castle", "Linden", "Harbour", "Foundry", "Gull"]
COLUMNS, ROWS, BLOCK = len(AVENUES), len(STREETS), 900
# The river runs between this row and the next.
RIVER_ROW = 3
BRIDGES = {0: 1, 2: 2, 4: 2, 6: 2, 8: 1}
MAIN_COLUMNS, MAIN_ROWS = (2, 4, 6), (1, 3, 4, 6)
CENTRE = (4.5, 5)
TRIPS = 30_000
# Roads that could be built: their ends, their lanes in each direction, and their cost in millions.
PROPOSED = {
    "Tanner Bridge": ((1, 3), (1, 4), 1, 14),
    "Cedar Bridge": ((3, 3), (3, 4), 2, 24),
    "Linden Bridge": ((5, 3), (5, 4), 2, 26),
    "Foundry Bridge": ((7, 3), (7, 4), 1, 15),
    "Mill Link": ((2, 4), (3, 5), 1, 6),
    "Harbour Link": ((6, 4), (5, 5), 1, 7),
    "Salt Link": ((3, 1), (4, 2), 1, 5),
    "College Link": ((4, 5), (5, 6), 1, 8),
}


def node(column, row):
    return 100 + row * COLUMNS + column


def write(name, header, rows):
    with open(HERE / name, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def streets():
    """The ends, the name and the lanes of each link that is there today."""
    for row, column in itertools.product(range(ROWS), range(COLUMNS)):
        if column + 1 < COLUMNS:
            lanes = 2 if row in MAIN_ROWS else 1
            yield (column, row), (column + 1, row), f"{STREETS[row]} Street", lanes
        if row == RIVER_ROW and column in BRIDGES:
            yield (column, row), (column, row + 1), f"{AVENUES[column]} Bridge", BRIDGES[column]
        elif row != RIVER_ROW and row + 1 < ROWS:
            lanes = 2 if column in MAIN_COLUMNS else 1
            yield (column, row), (column, row + 1), f"{AVENUES[column]} Avenue", lanes


def height_of(one, other, name, chance):
    """In metres above the river. The land falls towards it, and towards the sea in the east."""
    column, row = (one[0] + other[0]) / 2, (one[1] + other[1]) / 2
    if name.endswith("Bridge"):
        return round(2.6 - 0.2 * column + chance.uniform(-0.3, 0.3), 1)
    return round(1.4 + 1.3 * abs(row - RIVER_ROW - 0.5) - 0.12 * column + chance.uniform(0, 0.4), 1)


def main():
    chance = random.Random(7)
    places = {
        (column, row): (
            BLOCK * column + chance.uniform(-120, 120),
            BLOCK * row + chance.uniform(-120, 120),
        )
        for row, column in itertools.product(range(ROWS), range(COLUMNS))
    }
    write(
        "junctions.csv",
        ["node", "lon", "lat"],
        [
            [node(*place), round(-31 + x / 78_850, 5), round(45 + y / 111_130, 5)]
            for place, (x, y) in places.items()
        ],
    )

    links = [(*link, 0) for link in streets()]
    links += [
        (one, other, name, lanes, cost) for name, (one, other, lanes, cost) in PROPOSED.items()
    ]
    rows = []
    for number, (one, other, name, lanes, cost) in enumerate(links, 1):
        metres = round(math.dist(places[one], places[other]))
        height = height_of(one, other, name, chance)
        figures = [lanes, 50 if lanes > 1 else 35, metres, height, cost]
        rows.append([number, node(*one), node(*other), name, *figures])
    header = ["link_id", "source", "target", "street", "lanes", "kmh", "metres", "height", "cost"]
    write("roads.csv", header, rows)

    zones = [place for place in places if (place[0] + 2 * place[1]) % 3 == 0]
    homes = {zone: chance.uniform(0.5, 1.5) for zone in zones}
    jobs = {zone: 0.25 + math.exp(-(math.dist(zone, CENTRE) ** 2) / 5) for zone in zones}
    pulls = {
        (home, work): homes[home] * jobs[work] * math.exp(-math.dist(home, work) / 6)
        for home, work in itertools.permutations(zones, 2)
    }
    scale = TRIPS / sum(pulls.values())
    trips = [
        [node(*home), node(*work), round(scale * pull)] for (home, work), pull in pulls.items()
    ]
    write("trips.csv", ["source", "target", "demand"], trips)


if __name__ == "__main__":
    main()
