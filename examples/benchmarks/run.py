"""Benchmark clpi on a quick set, or on a folder of case files, and print Markdown tables."""

import argparse
import csv
import runpy
import statistics
import tempfile
import tomllib
import warnings
from pathlib import Path

import measure
import programmes
import questions
import queues
import quick
from tables import print_header, print_row

from clpi_core import ClpiWarning, read_case, solve

PAPER = {"tb": "threshold-expansion", "cpl": "feasible-set"}
FIGURES = ["budget", "bound", "gap", "seconds", "rounds", "MB"]


def figure_cells(run):
    sums = [f"{run[key]:,.7g}" for key in ("budget", "bound")]
    return [
        *sums,
        f"{run['gap']:.2%}",
        f"{run['seconds']:.3g}",
        run["rounds"],
        f"{run['megabytes']:.0f}",
    ]


def is_linear(path):
    case = tomllib.loads(path.read_text())
    return case.get("weights", {}).get("function", "linear") == "linear" and not case.keys() & {
        "levers",
        "metrics",
    }


def compare_solvers(paths, options):
    defaults = {}
    for title, settings in [("default", {}), ("paper's oracles", PAPER)][: 2 - options.no_paper]:
        print_header(title, *FIGURES)
        for path in paths:
            run = measure.apart(measure.solved, path, settings | {"time_limit": options.time_limit})
            defaults.setdefault(path, run)
            print_row(path.stem, *figure_cells(run))
    if options.cap:
        print_header("seconds", "clpi", "compact LP", "row generation", "clpi is faster by")
    for path in filter(is_linear, paths if options.cap else []):
        ours, names = defaults[path], ("compact_lp", "row_generation")
        runs = [measure.apart(measure.baseline, path, name, options.cap) for name in names]
        for budget, _ in filter(None, runs):
            if abs(budget - ours["budget"]) > 1e-4 * ours["budget"]:
                raise SystemExit(f"{path}: a baseline gives {budget}, clpi {ours['budget']}")
        best = min(run[1] if run else options.cap for run in runs)
        cells = [f"{run[1]:.3g}" if run else f"over {options.cap:g}" for run in runs]
        factor = ("" if any(runs) else "over ") + f"{best / ours['seconds']:.1f}"
        print_row(path.stem, f"{ours['seconds']:.3g}", *cells, factor)


def reproduce_published(folder):
    theirs = ["fc_te", "fc_jsg", "ii_te", "ii_jsg"]
    oracles = {
        "fc": "feasible-set",
        "ii": "incremental",
        "te": "threshold-expansion",
        "jsg": "jump-start-greedy",
    }
    print_header(
        "case", "threshold", *(f"{name}: theirs / ours" for name in theirs), "best", "default"
    )
    ratios, excesses = {name: [] for name in theirs}, []
    with (folder / "published.csv").open() as file:
        for row in csv.DictReader(file):
            goal = {key: float(row[key]) for key in ("threshold", "epsilon")}
            problem, cells = read_case(folder / f"{row['case']}.toml").problem.replace(**goal), []
            for name in theirs:
                cpl, tb = (oracles[part] for part in name.split("_"))
                budget = solve(problem, tb=tb, cpl=cpl, certify=False).budget
                ratios[name].append(budget / float(row[name]))
                cells.append(f"{row[name]} / {budget:.1f}")
            budget = solve(problem).budget
            excesses.append(budget / float(row["best"]) - 1)
            print_row(row["case"], row["threshold"], *cells, row["best"], f"{budget:.7g}")
    print(f"\nThe default is at most {max(excesses):.4%} above `best`.")
    for name, values in ratios.items():
        print(f"{name}: ours over theirs, geometric mean: {statistics.geometric_mean(values):.3f}")


def compare_reach(folder, cap):
    """The folder has reach.csv, and the one above it make_layers.py, which writes the grids."""
    write = runpy.run_path(str(folder.parent / "make_layers.py"))["write"]
    print_header("side", "budget", "reached", "upper bound", "seconds", "textbook MILP")
    ratios = []
    with (folder / "reach.csv").open() as file, tempfile.TemporaryDirectory() as scratch:
        for row in list(csv.reader(file))[1:]:
            *recipe, budget = map(int, row[:6])
            write(Path(scratch), *recipe)
            case = Path(scratch, "case.toml")
            ours, seconds, theirs, slow = measure.apart(measure.reached, case, budget, cap)
            for known in filter(None, [theirs, *map(float, row[6:])]):
                if abs(known - ours["reached"]) > 1e-3:
                    raise SystemExit(f"{row}: clpi reaches {ours['reached']}, not {known}")
            ratios.append(min(slow, cap) / seconds)
            cells = [f"{ours['reached']:g}", f"{ours['upper_bound']:g}", f"{seconds:.3g}"]
            print_row(recipe[0], budget, *cells, f"{slow:.3g}" if theirs else f"over {cap:g}")
    print(f"\nclpi is {statistics.geometric_mean(ratios):.1f} times faster, in geometric mean.")


def compare_trip_tables(paths, options):
    print_header("case", *FIGURES, "row generation, seconds")
    for path in paths:
        run = measure.apart(measure.solved, path, {"time_limit": options.time_limit})
        theirs = "-"
        if is_linear(path) and options.cap:
            found = measure.apart(measure.baseline, path, "tree_row_generation", options.cap)
            theirs = f"{found[1]:.3g}" if found else f"over {options.cap:g}"
            if found and not run["bound"] * (1 - 1e-4) < found[0] < run["budget"] * (1 + 1e-4):
                raise SystemExit(f"{path}: the baseline gives {found[0]}, clpi {run['budget']}")
        print_row(path.stem, *figure_cells(run), theirs)


def compare_plans(folder, time_limit):
    print_header("case", "against", "K", "factor", "budget", "upper bound", "seconds", "reference")
    with (folder / "protect.csv").open() as file:
        for row in csv.DictReader(file):
            terms = int(row["count"]), float(row["factor"]), row["against"], time_limit
            plan, seconds = measure.apart(measure.planned, folder / row["case"], *terms)
            figures = [f"{plan[key]:,.7g}" for key in ("budget_after", "upper_bound")]
            known = " to ".join(dict.fromkeys([row["best"], row["upper"]]))
            name = Path(row["case"]).stem
            print_row(
                name, row["against"], row["count"], row["factor"], *figures, f"{seconds:.3g}", known
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, nargs="?", help="case files, in place of the quick set"
    )
    parser.add_argument("--only", default="*", help="a pattern that the cases' names must match")
    parser.add_argument("--time-limit", type=float, default=30, help="seconds for each solve")
    parser.add_argument("--cap", type=float, help="seconds for each baseline: 60, or 15 if quick")
    parser.add_argument("--published", action="store_true", help="reproduce published.csv instead")
    parser.add_argument("--reach", action="store_true", help="run the rows of reach.csv instead")
    parser.add_argument(
        "--protect", action="store_true", help="run the rows of protect.csv instead"
    )
    parser.add_argument("--each", action="store_true", help="close each link alone instead")
    parser.add_argument("--worst", action="store_true", help="run the rows of harm.csv instead")
    parser.add_argument("--nodes", action="store_true", help="run the critical node table instead")
    parser.add_argument("--plans", action="store_true", help="run the rows of plans.csv instead")
    parser.add_argument("--risk", action="store_true", help="run plans.csv against each hazard")
    parser.add_argument("--traffic", action="store_true", help="run searches at equilibrium")
    parser.add_argument("--flows", action="store_true", help="run the rows of flows.csv instead")
    parser.add_argument("--trips", action="store_true", help="take the cases as whole trip tables")
    parser.add_argument("--no-paper", action="store_true", help="leave out the paper's oracles")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ClpiWarning)
    if options.folder is None:
        quick.run(options.cap or 15)
        return
    options.cap = 60 if options.cap is None else options.cap
    paths = sorted(options.folder.glob(f"{options.only}.toml"))
    if not paths:
        parser.error(f"{options.folder} has no case files that match {options.only}.toml")
    if options.published:
        reproduce_published(options.folder)
    elif options.reach:
        compare_reach(options.folder, options.cap)
    elif options.protect:
        compare_plans(options.folder, options.time_limit)
    elif options.each:
        questions.compare_closures(paths, options.cap)
    elif options.worst:
        questions.compare_worst(options.folder, paths, options)
    elif options.nodes:
        questions.compare_critical_nodes(options.folder, paths, options)
    elif options.plans:
        questions.compare_defences(options.folder, options)
    elif options.risk:
        programmes.compare_programmes(options.folder, paths, options)
    elif options.traffic:
        queues.compare_searches(options.folder, paths, options)
    elif options.flows:
        questions.compare_flows(questions.flow_rows(options.folder, paths), options.cap)
    elif options.trips:
        compare_trip_tables(paths, options)
    else:
        compare_solvers(paths, options)


if __name__ == "__main__":
    main()
