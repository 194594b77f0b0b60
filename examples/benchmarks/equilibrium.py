"""The assignment beside AequilibraE's, on networks of the TNTP collection.

pip install "aequilibrae>=2,<3"
python examples/benchmarks/equilibrium.py FOLDER [--names SiouxFalls Anaheim ChicagoSketch]
"""

import argparse
import os
import re
import tempfile
import time
from pathlib import Path

import measure
import numpy as np
import pandas as pd
from tables import print_header, print_row

from clpi_core import assess, reach, read_case
from clpi_core.oracles import HarmMethod

OUR_GAP = 1e-10
THEIR_GAP = 1e-6
# What a mile and a cent of toll count for, where the network's authors say so.
FIXED_COSTS = {"ChicagoSketch": (0.04, 0.02)}
COLUMNS = ["a_node", "b_node", "capacity", "length", "time", "b", "power", "speed", "toll", "type"]
CASE = """
stretch = 1000
pairs = {{ path = '{stem}_trips.tntp' }}
graph = {{ path = '{stem}_net.tntp' }}
weights = {{ function = "removal", base = "free_flow_time" }}

[traffic]
capacity = "capacity"
b = "b"
power = "power"
fixed = "{by_length} * length + {by_toll} * toll"
"""


class Stopwatch(HarmMethod):
    """Times an assignment from empty roads, on one thread, in place of any search."""

    certifies = True

    def attack(self, request):
        raise NotImplementedError

    def attack_traffic(self, request):
        def run():
            began = time.perf_counter()
            curves = request.assignment.curves(np.ones(len(request.costs)))
            steps = request.assignment.steps(curves)
            found = next(each for each in steps if each.relative_gap <= OUR_GAP)
            return found.total, time.perf_counter() - began

        self.total, self.seconds = measure.median_seconds(run)


def ours(stem):
    """The total, and the seconds of the assignment and of the whole checked `assess`."""
    by_length, by_toll = FIXED_COSTS.get(stem.name, (0, 0))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(CASE.format(stem=stem, by_length=by_length, by_toll=by_toll))
        problem = read_case(path).problem
    stopwatch = Stopwatch()
    reach(problem, 0, harm=stopwatch)
    _, whole = measure.median_seconds(lambda: (None, assess(problem).stats["seconds"]))
    return stopwatch.total, stopwatch.seconds, whole


def read_tntp(stem):
    """The links, the trips as a matrix, and whether routes may pass a zone."""
    head, _, body = Path(f"{stem}_net.tntp").read_text().partition("<END OF METADATA>")
    lines = [line.replace(";", " ").split() for line in body.splitlines() if "~" not in line]
    links = pd.DataFrame([line[: len(COLUMNS)] for line in lines if line], columns=COLUMNS)
    links = links.astype(float).astype({"a_node": int, "b_node": int})
    zones = int(re.search(r"ZONES>\s*(\d+)", head)[1])
    trips = np.zeros((zones, zones))
    for block in Path(f"{stem}_trips.tntp").read_text().split("Origin")[1:]:
        origin = int(block.split()[0])
        for target, amount in re.findall(r"(\d+)\s*:\s*([\d.eE+-]+)", block):
            trips[origin - 1, int(target) - 1] = float(amount)
    np.fill_diagonal(trips, 0)
    return links, trips, int(re.search(r"THRU NODE>\s*(\d+)", head)[1]) == 1


def theirs(stem):
    """The total and the seconds of bi-conjugate Frank-Wolfe, on all cores."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import from_dict
    from aequilibrae.routing.network import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass
    from aequilibrae.traffic.vdf import bpr

    links, trips, may_pass = read_tntp(stem)
    by_length, by_toll = FIXED_COSTS.get(stem.name, (0, 0))
    links["time"] = links["time"].clip(lower=1e-9)  # It takes no link of no time.
    links["cost"] = links["time"] + by_length * links["length"] + by_toll * links["toll"]
    links = links.assign(link_id=np.arange(1, len(links) + 1), direction=1, modes="c")
    zones = np.arange(1, len(trips) + 1)

    def run():
        cars = TrafficClass(
            mode="c",
            cost="cost",
            demand=from_dict({"trips": trips}, index=zones),
            graph_options={"block_centroid_flows": not may_pass},
        )
        assignment = TrafficAssignment(
            network=Network(links, centroids=zones),
            classes=[cars],
            time_field="time",
            capacity_field="capacity",
            vdf=bpr,
            name_mapping={"alpha": "b", "beta": "power"},
            algorithm="bfw",
        )
        began = time.perf_counter()
        found = assignment.execute(max_iterations=100_000, rgap=THEIR_GAP)
        seconds = time.perf_counter() - began
        volumes = found["PCE_tot"].reindex(links["link_id"]).to_numpy()
        queues = links["time"] * links["b"] * (volumes / links["capacity"]) ** links["power"]
        return float((volumes * (links["cost"] + queues)).sum()), seconds

    return measure.median_seconds(run)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--names", nargs="+", default=["SiouxFalls", "Anaheim", "ChicagoSketch"])
    arguments = parser.parse_args()
    print_header(
        "network",
        f"clpi to {OUR_GAP:g}, s",
        "all of `assess`, s",
        f"AequilibraE to {THEIR_GAP:g}, s",
        "clpi is sooner by",
        "totals differ by",
    )
    for name in arguments.names:
        stem = arguments.folder.resolve() / name
        total, seconds, whole = measure.apart(ours, stem)
        their_total, their_seconds = measure.apart(theirs, stem)
        figures = (
            f"{each:.3g}" for each in (seconds, whole, their_seconds, their_seconds / seconds)
        )
        print_row(name, *figures, f"{abs(their_total / total - 1):.0e}")


if __name__ == "__main__":
    main()
