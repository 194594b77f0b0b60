"""Each kind of question on a made-up country, timed as whole commands.

python examples/benchmarks/country.py [--sides 270 860] [--seeds 0 1] [--keep FOLDER]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import measure
from make_country import write_country
from tables import print_header, print_row

from clpi_core import read_result

CLPI = [sys.executable, "-c", "from clpi_core._cli import main; main()"]
FLOOD = ["--close", "flood > 0.3", "--spend", "2000000", "--cost", "60 * metres"]
# The programme of a country with more links than this gets two minutes.
LARGE = 500_000
# The default gap.
PROVEN = 1e-4


def run(folder, *arguments):
    """The seconds and the megabytes of one command."""
    began = time.perf_counter()
    done = subprocess.run([*CLPI, *arguments], cwd=folder, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    if done.returncode:
        raise SystemExit(f"clpi {' '.join(arguments)} failed:\n{done.stderr}")
    return seconds, measure.peak_megabytes(of_children=True)


def annual_loss(result):
    risk = result.risk
    return f"{risk.annual_loss:,.2f}, of which damage {risk.annual_damage:,.2f}"


def proof(gap):
    return "proven" if gap <= PROVEN else f"gap {gap:.1%}"


def programme(result):
    plan = result.plan
    gap = 1 - plan.net_benefit / plan.upper_bound if plan.upper_bound else 0
    return f"a net benefit of {plan.net_benefit:,.0f}, {proof(gap)}"


def attack(result):
    return f"{result.reach.reached:.2%} of people, {proof(result.gap)}"


def saving(result):
    plan = result.plan
    saved = plan.reached_before - plan.reached_after
    most = plan.reached_before - plan.lower_bound
    return f"{saved / most if most else 1:.1%} of the most that a plan could save"


class Country:
    """Prints a row for each command."""

    def __init__(self, folder):
        self.folder = folder
        self.assess_seconds = None
        #: The case of each result's file.
        self.cases = {}

    def time(self, label, *arguments, describe=None):
        seconds, megabytes = measure.apart(run, self.folder, *arguments)
        self.assess_seconds = self.assess_seconds or seconds
        answer = describe() if describe else ""
        ratio = seconds / self.assess_seconds
        print_row(label, answer, f"{seconds:.1f}", f"{ratio:.1f}", f"{megabytes:,.0f}")

    def ask(self, label, command, case, *flags, describe=None):
        name = f"result{len(self.cases)}.json"
        self.cases[name] = label, case

        def answer():
            return describe(read_result(self.folder / name)) if describe else ""

        self.time(label, command, case, *flags, "-o", name, describe=answer)

    def report_each(self):
        """A report checks its result, so this verifies every answer too."""
        for name, (label, case) in self.cases.items():
            page = name.replace(".json", ".html")
            self.time(f"report of: {label}", "report", case, name, "-o", page)


def benchmark(folder, side, seed):
    links = measure.apart(write_country, folder, side, seed)
    print(f"\nSide {side}, seed {seed}: {links:,} links")
    print_header("question", "answer", "seconds", "times assess", "MB")
    minute = ["--time-limit", "60"]
    country = Country(folder)
    country.ask("assess", "assess", "access.toml")
    country.time("each closure", "assess", "access.toml", "--each", "-o", "each.csv")
    country.ask("annual loss", "assess", "risk.toml", describe=annual_loss)
    limit = ["--time-limit", "120"] if links > LARGE else minute
    country.ask("best programme", "protect", "risk.toml", *limit, describe=programme)
    worst = ["--budget", "3", "--of", "share", *minute]
    country.ask("worst 3 closures", "reach", "access.toml", *worst, describe=attack)
    country.ask("plan for a flood", "protect", "access.toml", *FLOOD, *minute, describe=saving)
    country.report_each()
    country.time("report of: each closure", "report", "access.toml", "each.csv", "-o", "each.html")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sides", type=int, nargs="+", default=[270, 860])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the files")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for side in given.sides:
            for seed in given.seeds:
                benchmark((given.keep or Path(scratch)) / f"side{side}-seed{seed}", side, seed)
