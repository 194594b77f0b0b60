"""Files that releases wrote, never rewritten.

In `format1`, plans and rankings are by f0f0389 and the rest by 91ede12.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest
from findings import kinds_missing_from

from clpi_core import read_case, read_result, solve, sweep

FOLDER = Path(__file__).parents[2] / "released" / "format1"
LATER = FOLDER.with_name("d733233")


@pytest.mark.parametrize("path", sorted(FOLDER.parent.glob("*/*.json")), ids=lambda path: path.name)
def test_a_result_opens_whole_and_verifies(clpi, path):
    assert read_result(path).to_dict() == json.loads(path.read_text())
    run = clpi("verify", path.with_name(f"{path.name.partition('.')[0]}.toml"), path)
    assert run.status == 0, run.err


def test_the_files_have_every_kind_of_finding():
    assert not kinds_missing_from(map(read_result, FOLDER.parent.glob("*/*.json")))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.name)
def test_a_case_gives_the_answer_that_it_gave(path):
    case, then = read_case(path), read_result(path.with_suffix(".solve.json"))
    now = solve(case.problem, **case.solver)
    assert then.lower_bound * (1 - 1e-9) <= now.budget <= then.budget * (1 + 1e-4)
    assert [pair["distance_before"] for pair in now.pairs] == pytest.approx(
        [pair["distance_before"] for pair in then.pairs]
    )


@pytest.mark.parametrize(
    ("name", "swept", "more"), [("linear", "thresholds", 7), ("convex", "stretches", 1.75)]
)
def test_a_sweep_goes_on_from_its_table(tmp_path, name, swept, more):
    folder = shutil.copytree(FOLDER, tmp_path / "copy")
    table, case, solved = folder / f"{name}.sweep.csv", read_case(folder / f"{name}.toml"), []
    values = [float(row["threshold"]) for row in csv.DictReader(table.read_text().splitlines())]
    points = sweep(
        case.problem, **{swept: [*values, more]}, table=table, on_point=solved.append, **case.solver
    )
    assert (len(points), [point["threshold"] for point in solved]) == (len(values) + 1, [more])


def test_tables_with_no_mark_make_a_report(clpi, tmp_path):
    tables = [shutil.copy(path, tmp_path) for path in FOLDER.glob("linear.*.csv")]
    run = clpi("report", FOLDER / "linear.toml", *tables, "-o", tmp_path / "page.html")
    assert (len(tables), run.status) == (3, 0), run.err


def test_the_tables_of_harm_make_a_report_of_their_own_demand_alone(clpi, tmp_path):
    folder = shutil.copytree(LATER, tmp_path / "copy")
    page = folder / "closing.toml", "-o", tmp_path / "page.html"
    tables = sorted(folder.glob("closing.*.csv"))
    assert (len(tables), clpi("report", *page, *tables).status) == (3, 0)
    (folder / "trips.csv").write_text("source,target,demand\na,z,45\nb,z,5\nc,z,5\n")
    assert [clpi("report", *page, table).status for table in tables] == [2, 2, 2]
