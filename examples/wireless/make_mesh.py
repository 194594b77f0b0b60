"""Write a made-up wireless mesh, with the places where an interferer could stand.

Received power falls with the cube of distance. An interferer's strength on a link is the share of
its power that reaches the link's middle, which stands for both of the link's receivers.
"""

import csv
import itertools
from pathlib import Path

import numpy as np

RADIO_RANGE, INTERFERER_RANGE = 290, 330  # Metres.
SITES = {
    "car park": (130, 330),
    "water tower": (380, 90),
    "market": (420, 470),
    "school": (520, 260),
    "footbridge": (690, 560),
    "depot": (760, 120),
    "stadium": (900, 380),
}


def received(metres):
    """The share of a transmitter's power at this distance, taking that at 100 m for 1."""
    return (max(metres, 100) / 100) ** -3


def write(name, header, rows):
    with Path(__file__).with_name(name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main():
    rng = np.random.default_rng(3)
    cells = itertools.product(range(6), range(4))
    radios = {
        f"{'ABCDEF'[column]}{row + 1}": np.round(
            200 * np.array([column, row]) + rng.uniform(-50, 50, 2)
        )
        for column, row in cells
    }
    links, levers = [], []
    for (first, here), (second, there) in itertools.combinations(radios.items(), 2):
        if (length := np.linalg.norm(here - there)) < RADIO_RANGE:
            links.append([first, second, round(200 * received(length), 1)])
            for site, place in SITES.items():
                if (away := np.linalg.norm((here + there) / 2 - place)) < INTERFERER_RANGE:
                    levers.append([site, first, second, round(received(away), 3)])
    write("radios.csv", ["node", "x", "y"], [[name, *map(int, at)] for name, at in radios.items()])
    write("links.csv", ["source", "target", "signal"], links)
    write("interferers.csv", ["lever", "source", "target", "strength"], sorted(levers))


if __name__ == "__main__":
    main()
