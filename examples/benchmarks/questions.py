"""The benchmarks of the planner's questions, each beside its baseline."""

import csv
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import baselines
from tables import print_header, print_row

from clpi_core import read_case

_CLPI = [sys.executable, "-c", "from clpi_core._cli import main; main()"]


def compare_closures(paths, cap):
    """`assess --each` as a whole command, against a loop of scipy searches."""
    print_header("case", "closures", "whole command, s", "MB", "scipy loop, s", "clpi is faster by")
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            table, times = Path(folder, "each.csv"), []
            while len(times) < 5 and sum(times) < 30:
                began, command = time.perf_counter(), ["assess", path, "--each", "-o", table]
                subprocess.run([*_CLPI, *command], check=True, capture_output=True)
                times.append(time.perf_counter() - began)
            ours = {int(r["edge"]): float(r["delay"]) for r in csv.DictReader(table.open())}
        peak, seconds = (
            resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss,
            statistics.median(times),
        )
        theirs, slow = baselines.closure_loop(read_case(path).problem, cap)
        for edge, delay in theirs.items():
            if abs(delay - ours[edge]) > 1e-9 * (1 + delay):
                raise SystemExit(f"{path}: edge {edge} delays by {delay}, not {ours[edge]}")
        about, slow = "about " * (len(theirs) < len(ours)), slow * len(ours) / len(theirs)
        cells = f"{seconds:.3g}", f"{peak / 1024:.0f}", f"{about}{slow:,.0f}"
        print_row(path.stem, len(ours), *cells, f"{about}{slow / seconds:.0f}")
