"""The worst closures and the best new links at equilibrium, beside reference totals."""

import csv

import measure
from tables import print_header, print_row

from clpi_core import protect, reach, read_case, verify


def searched(path, row, seconds):
    """The total, whether it is proven, and the seconds, for a row of either table."""
    problem = read_case(path).problem
    if "stretch" in row:
        problem = problem.replace(stretch=float(row["stretch"]))

    def run():
        if "budget" in row:
            result = reach(problem, float(row["budget"]), of="delay", time_limit=seconds)
        else:
            terms = {"cost": "cost", "spend": float(row["spend"]), "time_limit": seconds}
            result = protect(problem, close="cost > 0", **terms)
        return result, result.stats["seconds"]

    result, taken = measure.median_seconds(run)
    verify(problem, result)
    if result.plan is None:
        is_proven = result.status == "optimal"
    else:
        is_proven = result.plan.lower_bound >= result.plan.reached_after
    return result.traffic.total_after, is_proven, taken


def compare_searches(folder, paths, options):
    """For the rows of worst.csv and plans.csv. Each names its `case` and has the right `total`."""
    for name, keys in (("worst.csv", ("stretch", "budget")), ("plans.csv", ("spend",))):
        print_header("case", *keys, "total", "off the reference by", "proven", "seconds")
        with (folder / name).open() as file:
            rows = list(csv.DictReader(file))
        for row in rows:
            path = folder / f"{row['case']}.toml"
            if path in paths:
                total, is_proven, seconds = measure.apart(searched, path, row, options.time_limit)
                print_row(
                    row["case"],
                    *(row[key] for key in keys),
                    f"{total:,.0f}",
                    f"{abs(total / float(row['total']) - 1):.0e}",
                    "yes" if is_proven else "no",
                    f"{seconds:.3g}",
                )
