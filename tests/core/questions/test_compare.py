"""`compare` over cases and seeds, and with plugins that fail."""

import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
from simple_plugins import Everywhere, Shortest, problem

import clpi_core as clpi
from clpi_core import weights
from clpi_core.oracles import HarmMethod, HarmProposal, Proposal, TBOracle

# Routes of 3 and 5, so that a threshold of T costs (T - 3) + (T - 5).
CASES = {"ten": problem(), "six": problem().replace(threshold=6)}


class Raising(TBOracle):
    def block(self, request):
        raise ZeroDivisionError("no luck")


class Idle(TBOracle):
    """Overruns its time on the first routes that it is given."""

    def block(self, request):
        while self.context.time_left() > -0.6:
            time.sleep(0.01)
        extra = np.zeros(len(request.gains))
        for path, deficit in enumerate(request.deficits):
            extra[request.paths[path][3]] += deficit
        return Proposal(extra)


class IdleHarm(HarmMethod):
    def attack(self, request):
        while self.context.time_left() > 0:
            time.sleep(0.01)
        return HarmProposal()


def read(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_every_case_plugin_and_seed_has_a_row(tmp_path):
    table = tmp_path / "runs.csv"
    rows = clpi.compare(CASES, tb=["lp", Everywhere], seeds=[3, 4], table=table)
    # Everywhere gives each of three edges the largest deficit.
    assert [(row["case"], row["tb"], row["seed"], round(row["budget"], 6)) for row in rows] == [
        (case, tb, seed, budget)
        for case, tb, budget in [
            ("ten", "lp", 12),
            ("ten", "everywhere", 21),
            ("six", "lp", 4),
            ("six", "everywhere", 9),
        ]
        for seed in (3, 4)
    ]
    assert [row["lower_bound"] for row in rows] == pytest.approx([12] * 4 + [4] * 4)
    assert all(row["finished"] for row in rows)
    assert [float(row["budget"]) for row in read(table)] == [row["budget"] for row in rows]


def test_each_case_uses_the_kinds_that_it_calls():
    links = pd.DataFrame({"source": ["a"], "target": ["b"], "lanes": [4]})
    goal = {"flow": {"capacity": "lanes", "keep": 0.25}}
    cases = {
        "harm": problem().replace(delay=1),
        "flow": clpi.Problem(links, [("a", "b")], weights=weights.Linear(), goal=goal),
    }
    rows = clpi.compare(cases, harm=["delay-sweeps", "segment-program"], flow="priced-cuts")
    assert [(row["harm"], row["flow"]) for row in rows] == [
        ("delay-sweeps", None),
        ("segment-program", None),
        (None, "priced-cuts"),
    ]
    assert [row["budget"] for row in rows] == pytest.approx([1, 1, 3], rel=1e-3)
    with pytest.raises(clpi.InputError, match="flow would have no effect"):
        clpi.compare(problem(), flow="priced-cuts")


def test_plans_are_compared_by_what_they_achieve():
    """To double the direct edge's cost makes 7 + 2 * 5. The other route has two edges."""
    methods = ["known-attacks", "attack-tree", "reopening"]
    rows = clpi.compare(problem(), plan=methods, count=1, factor=2)
    assert [row["status"] for row in rows] == ["optimal", "optimal", "refused"]
    assert [row["reached"] for row in rows[:2]] == pytest.approx([17, 17])


@pytest.mark.parametrize(
    ("goal", "plugin"), [({}, {"tb": Idle, "cpl": Shortest}), ({"delay": 1}, {"harm": IdleHarm})]
)
def test_the_core_s_answer_is_not_credited_to_a_plugin_that_ran_out_of_time(goal, plugin):
    grid = clpi.Problem(rx.generators.grid_graph(6, 6), [(0, 35)], 20, weights.Linear())
    (row,) = clpi.compare(grid.replace(**goal), time_limit=0.2, **plugin)
    assert (row["finished"], row["error"]) == (False, None)


def test_a_plugin_that_raises_loses_only_its_own_runs():
    rows = clpi.compare(CASES, tb=[Raising, "lp"])
    assert [row["status"] for row in rows] == ["failed", "optimal"] * 2
    assert "no luck" in rows[0]["error"]


def test_a_batch_goes_on_after_the_program_dies(tmp_path):
    script = tmp_path / "batch.py"
    script.write_text(
        f"""
import os, sys
sys.path.insert(0, {str(Path(sys.modules["simple_plugins"].__file__).parent)!r})
from simple_plugins import Everywhere, problem
from clpi_core import compare

class Dying(Everywhere):
    name = "dying"
    def block(self, request):
        os._exit(9)

compare(problem(), tb=[Everywhere, Dying, "lp"], table="runs.csv", on_row=lambda row: print(row["tb"]))
"""
    )

    def run():
        command = [sys.executable, "-u", script]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        statuses = [row["status"] for row in read(tmp_path / "runs.csv")]
        return done.returncode, done.stdout.split(), statuses

    assert run() == (9, ["everywhere"], ["feasible", "failed"])
    assert run() == (0, ["lp"], ["feasible", "failed", "optimal"])


def test_a_method_that_finds_no_attack_in_time_has_not_finished():
    (row,) = clpi.compare(problem(), harm=IdleHarm, budget=2, of="delay", time_limit=0.2)
    assert (row["finished"], row["reached"]) == (False, 0)


def test_a_table_is_not_gone_on_from_once_a_plugin_s_file_has_changed(write, monkeypatch):
    source = write(
        "mine.py", "from simple_plugins import Everywhere\nclass Mine(Everywhere): pass\n"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    import mine

    def seed_run_first():
        def stop(row):
            raise KeyboardInterrupt

        with pytest.raises(clpi.Interrupted) as stopped:
            clpi.compare(problem(), tb=mine.Mine, seeds=[0, 1, 2], table="runs.csv", on_row=stop)
        return stopped.value.rows[-1]["seed"]

    assert [seed_run_first(), seed_run_first()] == [0, 1]
    source.write_text(source.read_text() + "# changed\n")
    assert seed_run_first() == 0
