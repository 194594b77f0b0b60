"""Writes the made-up town of Alderford: a river, four bridges, two clinics and three floods.

It lies in the middle of the Atlantic, where it can be mistaken for no real place.
"""

import csv
import itertools
import json
import math
import random
from pathlib import Path

HERE = Path(__file__).parent
COLUMNS, ROWS, BLOCK = 13, 10, 420
RIVER_ROW = 4
STREETS = [
    "Orchard", "Heath", "Chapel", "Market", "Quay", "Wharf", "Station", "School", "Quarry", "Ridge",
]  # fmt: skip
AVENUES = [
    "Elm", "Ash", "Mill", "Oak", "Yew", "Lime", "High", "Fir", "Birch", "Abbey", "Holly", "Ferry",
    "Larch",
]  # fmt: skip
BRIDGES = {2: "Mill Bridge", 6: "Town Bridge", 9: "Abbey Bridge", 11: "Ferry Bridge"}
MAIN_COLUMNS, MAIN_ROWS = (2, 6, 11), (1, 3, 6)
DISTRICTS = {
    "Southfield": (1, 0, 1400), "The Heath": (5, 0, 2100), "Larkhill": (10, 0, 1200),
    "Millside": (1, 3, 1900), "Old Town": (5, 2, 3800), "Abbey Green": (8, 2, 2600),
    "Eastgate": (12, 2, 1500), "The Quays": (8, 4, 1700), "Osier Meadow": (3, 5, 1300),
    "Wharfside": (7, 5, 2400), "Ferry End": (12, 5, 900), "Westmoor": (0, 7, 1100),
    "Station Hill": (5, 7, 3100), "Northgate": (9, 7, 2200), "Quarry Top": (3, 9, 800),
    "High Ridge": (11, 9, 1000),
}  # fmt: skip
CLINICS = {"Town Clinic": (6, 3), "Mill Surgery": (2, 1)}
# For each map: the depths in metres, and how far from the river each reaches.
FLOODS = {
    "flood-5.geojson": [(0.1, 300), (0.4, 120)],
    "flood.geojson": [(0.2, 520), (0.8, 230)],
    "flood-100.geojson": [(0.2, 760), (0.6, 520), (1.2, 230)],
}

chance = random.Random(4)


def bend(x):
    """How far north the river is of its mean course, in metres."""
    return 260 * math.sin(x / 800) + 0.06 * x


def degrees(x, y):
    return [round(-30 + x / 78_630, 5), round(45 + y / 111_195, 5)]


def junction(column, row):
    return 100 + row * COLUMNS + column


def place(column, row):
    x, pull = column * BLOCK, math.exp(-abs(row - RIVER_ROW - 0.5) / 3)
    return x + chance.uniform(-70, 70), row * BLOCK + pull * bend(x) + chance.uniform(-60, 60)


def roads(places):
    for column, row in itertools.product(range(COLUMNS), range(ROWS)):
        along = (column + 1, row), STREETS[row], row in MAIN_ROWS, "Street"
        across = (column, row + 1), AVENUES[column], column in MAIN_COLUMNS, "Lane"
        for end, name, is_main, minor in (along, across):
            is_bridge = row == RIVER_ROW and end[1] > row
            is_left_out = not is_main and minor == "Lane" and chance.random() < 0.4
            if end not in places or (column not in BRIDGES if is_bridge else is_left_out):
                continue
            name = BRIDGES[column] if is_bridge else f"{name} {'Road' if is_main else minor}"
            metres = round(math.dist(places[column, row], places[end]))
            kind = ["main", 40, 1400] if is_main else ["minor", 25, 500]
            yield [junction(column, row), junction(*end), name, *kind, metres]


def flood(depth, reach):
    """The land within some reach of the river, which is wider in the east."""
    xs = range(-300, COLUMNS * BLOCK, 100)
    banks = [
        [
            degrees(x, (RIVER_ROW + 0.5) * BLOCK + 0.85 * bend(x) + side * width)
            for x in xs[::side]
            for width in [reach * (0.75 + 0.45 * math.sin(x / 1100 - 2.6 + 0.4 * side))]
        ]
        for side in (1, -1)
    ]
    shape = {"type": "Polygon", "coordinates": [[*banks[0], *banks[1], banks[0][0]]]}
    return {"type": "Feature", "properties": {"depth": depth}, "geometry": shape}


def write(name, header, rows):
    with (HERE / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


places = {spot: place(*spot) for spot in itertools.product(range(COLUMNS), range(ROWS))}
links = ([number, *road] for number, road in enumerate(roads(places), 1))
write("roads.csv", "link_id source target street kind kmh capacity metres", links)
write("junctions.csv", "node lon lat", ([junction(*s), *degrees(*p)] for s, p in places.items()))
people = (
    [junction(x, y), name, count, "north" if y > RIVER_ROW else "south"]
    for name, (x, y, count) in DISTRICTS.items()
)
write("districts.csv", "node name people bank", people)
write("clinics.csv", "node name", ([junction(*spot), name] for name, spot in CLINICS.items()))
for name, bands in FLOODS.items():
    layer = {"type": "FeatureCollection", "features": [flood(*band) for band in bands]}
    (HERE / name).write_text(json.dumps(layer) + "\n")
