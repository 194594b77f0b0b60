"""The benchmarks of the planner's questions, each beside its baseline."""

import contextlib
import csv
import runpy
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import baselines
import measure
import plain_plans
import textbook
from tables import print_header, print_row

from clpi_core import protect, read_case, verify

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
        peak, seconds = measure.peak_megabytes(of_children=True), statistics.median(times)
        theirs, slow = baselines.closure_loop(read_case(path).problem, cap)
        for edge, delay in theirs.items():
            if abs(delay - ours[edge]) > 1e-9 * (1 + delay):
                raise SystemExit(f"{path}: edge {edge} delays by {delay}, not {ours[edge]}")
        about, slow = "about " * (len(theirs) < len(ours)), slow * len(ours) / len(theirs)
        cells = f"{seconds:.3g}", f"{peak:.0f}", f"{about}{slow:,.0f}"
        print_row(path.stem, len(ours), *cells, f"{about}{slow / seconds:.0f}")


def _rows(table, paths):
    with table.open() as file:
        rows = [(table.with_name(f"{row['case']}.toml"), row) for row in csv.DictReader(file)]
    return [(path, row) for path, row in rows if path in paths]


def compare_worst(folder, paths, options):
    """The rows of harm.csv; those of closures against the textbook model."""
    print_header("case", "budget", "low", "high", "reference", "seconds", "textbook model, s")
    ratios = []
    for path, row in _rows(folder / "harm.csv", paths):
        budget, case, theirs = float(row["budget"] or 0), tomllib.loads(path.read_text()), "-"
        of = row["of"] or ("share" if "share" in case else "delay")
        span, _, seconds, _ = measure.apart(measure.worst, path, budget, of, options.time_limit)
        if span[0] > float(row["high"]) * (1 + 1e-5) or span[1] < float(row["low"]) * (1 - 1e-5):
            raise SystemExit(f"{row}: clpi gives {span}")
        if options.cap and case["weights"].get("function") == "removal":
            problem = read_case(path).problem
            value, slow, _ = textbook.worst_closures(problem, budget, of, options.cap)
            if value is not None and not span[0] * (1 - 1e-3) <= value <= span[1] * (1 + 1e-3):
                raise SystemExit(f"{row}: the textbook model gives {value}, clpi {span}")
            theirs = f"over {options.cap:g}" if value is None else f"{slow:.3g}"
            ratios.append(slow / seconds)
        known = " to ".join(dict.fromkeys(f"{float(row[key]):.5g}" for key in ("low", "high")))
        print_row(
            path.stem, row["budget"], *(f"{x:.5g}" for x in span), known, f"{seconds:.3g}", theirs
        )
    if ratios:
        print(f"\nclpi is {statistics.geometric_mean(ratios):.0f} times faster, in geometric mean.")


def compare_flows(rows, cap):
    """Each row is a case file and a budget, or 0 for the least budget."""
    print_header("case", "budget", "low", "high", "seconds", "Wood's model, s")
    ratios = []
    for path, budget in rows:
        span, seconds, value, slow = measure.apart(measure.flow, path, budget, cap)
        if value is not None and not span[0] * (1 - 2e-4) <= value <= span[1] * (1 + 2e-4):
            raise SystemExit(f"{path}: Wood's model gives {value}, clpi {span}")
        ratios.append(slow / seconds)
        theirs = f"over {cap:g}" if value is None else f"{slow:.3g}"
        print_row(
            path.stem, f"{budget or ''}", *(f"{x:,.6g}" for x in span), f"{seconds:.3g}", theirs
        )
    print(f"\nclpi is {statistics.geometric_mean(ratios):.1f} times faster, in geometric mean.")


def flow_rows(folder, paths):
    return [(path, int(row["budget"] or 0)) for path, row in _rows(folder / "flows.csv", paths)]


def compare_critical_nodes(folder, paths, options):
    """The unordered pairs that stay within the threshold, beside those of published.csv."""
    print_header("case", "nodes", "within", "bound", "published", "seconds", "theirs", "MB")
    for path, row in _rows(folder / "published.csv", paths):
        terms = float(row["budget"]), "share", options.time_limit
        span, harm, seconds, peak = measure.apart(measure.worst, path, *terms)
        within = [f"{harm['demand'] * (1 - share) / 2:,.0f}" for share in span]
        known = " to ".join(dict.fromkeys(f"{int(row[key]):,}" for key in ("lower", "within")))
        times = f"{seconds:.3g}", row["published_seconds"]
        print_row(path.stem, row["budget"], *within, known, *times, f"{peak:.0f}")


def _plan_case(folder, name, scratch):
    if not name.startswith("layers"):
        return folder / name
    write = runpy.run_path(str(folder.parent / "make_layers.py"))["write"]
    write(Path(scratch), *map(int, name.split()[1:]))
    return Path(scratch, "case.toml")


def compare_defences(folder, options):
    """The rows of plans.csv, each against a plain method."""
    print_header("case", "flags", "after", "limit on all plans", "seconds", "plain method, s")
    ratios = []
    with (folder / "plans.csv").open() as file, tempfile.TemporaryDirectory() as scratch:
        for row in csv.DictReader(file):
            problem, words = (
                read_case(_plan_case(folder, row["case"], scratch)).problem,
                shlex.split(row["flags"]),
            )
            terms = {
                k[2:]: int(v) if v.isdigit() else v
                for k, v in zip(words[::2], words[1::2], strict=True)
            }
            result = protect(problem, time_limit=options.time_limit, **terms)
            verify(problem, result)
            plan, plain = result.extras["protect"], plain_plans.for_money
            plain = plain_plans.against_a_budget if "budget" in terms else plain
            plain = plain_plans.against_an_event if "close" in terms else plain
            after = plan.get("reached_after", plan.get("budget_after"))
            began, values = time.perf_counter(), [after]
            with contextlib.suppress(baselines.OutOfTime):
                values.append(plain(problem, began + options.cap, **terms))
            slow = min(time.perf_counter() - began, options.cap)
            if any(abs(value / float(row["after"]) - 1) > 1e-3 for value in values):
                raise SystemExit(f"{row}: clpi and the plain method give {values}")
            seconds, limit = (
                result.stats["seconds"],
                plan.get("lower_bound", plan.get("upper_bound")),
            )
            ratios.append(slow / seconds)
            theirs = f"{slow:.3g}" if len(values) > 1 else f"over {options.cap:g}"
            print_row(
                Path(row["case"]).stem,
                f"`{row['flags']}`",
                f"{after:.6g}",
                f"{limit:.6g}",
                f"{seconds:.3g}",
                theirs,
            )
    print(f"\nclpi is {statistics.geometric_mean(ratios):.1f} times faster, in geometric mean.")
