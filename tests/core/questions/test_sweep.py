"""Sweeps and executors."""

import csv
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
import rustworkx as rx

from clpi_core import (
    ClpiWarning,
    OutOfReachError,
    Problem,
    read_case,
    solve,
    solve_all,
    sweep,
    weights,
)
from clpi_core._questions import dispatch
from clpi_core.oracles import Proposal
from clpi_plugins.tb.lp import LinearProgram


def budgets(points):
    return [point["budget"] for point in points]


def test_a_sweep_as_a_table_and_a_plot(clpi, case):
    case.write_text(case.read_text() + "max_budget = 6")
    run = clpi("sweep", case, "--thresholds", "12,4,10", "-o", "t.csv", "--plot", "t.svg")
    assert run.out == Path("t.csv").read_text()
    rows = list(csv.reader(run.out.splitlines()))
    assert rows[0] == ["threshold", "budget", "lower_bound", "gap", "status", "seconds"]
    assert [(r[0], r[1], r[4]) for r in rows[1:]] == [
        ("4.0", "1.0", "optimal"),
        ("10.0", "12.0", "optimal"),
        ("12.0", "", "out-of-reach"),
    ]
    assert "out of reach" in Path("t.svg").read_text()
    header, row = (
        line.split(",") for line in clpi("sweep", case, "--stretches", "2").out.splitlines()
    )
    assert (header[-1], row[-1], row[:2]) == ("stretch", "2.0", ["2.0", "4.0"])


def test_a_sweep_goes_on_from_its_finished_points(case):
    problem, seen = read_case(case).problem, []

    def stop_after_two(point):
        seen.append(point["threshold"])
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(problem, [6, 7, 8, 9], table="t.csv", on_point=stop_after_two)
    assert budgets(sweep(problem, [6, 7, 8, 9], table="t.csv", on_point=stop_after_two)) == [
        4,
        6,
        8,
        10,
    ]
    assert seen == [6, 7, 8, 9]

    earlier = Path("t.csv").read_bytes()
    case.write_text(case.read_text() + "slope = 2")
    with pytest.warns(ClpiWarning, match="not of this case"):
        assert budgets(sweep(read_case(case).problem, [6], table="t.csv")) == [2]
    assert Path("t.csv.1.bak").read_bytes() == earlier


def test_the_curve_never_falls_even_for_an_erratic_oracle(case):
    class Erratic(LinearProgram):
        def block(self, request):
            return Proposal(super().block(request).extra * (5 if request.targets[0] == 6 else 1))

    points = sweep(read_case(case).problem, [5, 6, 7], tb=Erratic)
    assert budgets(points) == [2, 6, 6]


def test_points_reuse_paths():
    graph = rx.generators.grid_graph(7, 7)
    problem = Problem(graph, [(8, 40), (12, 36)], 11, weights.Linear(base=1))
    first_requests = []

    class Counting(LinearProgram):
        def block(self, request):
            if request.known == 0:
                first_requests.append({tuple(path) for path in request.paths})
            return super().block(request)

    one_at_a_time = {"tb": Counting, "options": {"varied-paths": {"paths_per_pair": 1}}}
    sweep(problem, [11, 11.1], **one_at_a_time)
    cold, warm = first_requests
    assert len(cold) == 2 < len(warm)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_executors_give_the_same_answers(case, kind, monkeypatch):
    problem, payloads = read_case(case).problem, []
    send = dispatch.Dispatcher._payload
    monkeypatch.setattr(
        dispatch.Dispatcher, "_payload", lambda self, n: payloads.append(n) or send(self, n)
    )
    spawn = multiprocessing.get_context("spawn")
    capped = Problem(rx.generators.path_graph(2), [(0, 1)], 5, lambda x: min(x, 1))
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, spawn) as executor:
        assert budgets(sweep(problem, range(5, 11), executor=executor)) == [2, 4, 6, 8, 10, 12]
        assert payloads.count(0) == (kind == "processes")  # The graph went once, for six points.
        first, second = solve_all([problem, capped], executor=executor)
    assert first == solve(problem)
    assert isinstance(second, OutOfReachError)


STALLING = """
import os, pathlib, threading
from clpi_core.oracles import hookimpl
from clpi_plugins.tb.lp import LinearProgram

class Stalling(LinearProgram):
    name = "stalling"

    def block(self, request):
        if request.targets[0] == 8 and not os.path.exists("victim"):
            pathlib.Path("pid").write_text(str(os.getpid()))
            os.rename("pid", "victim")
            threading.Event().wait()
        return super().block(request)

@hookimpl
def clpi_plugins():
    return [Stalling]
"""


def wait_for(condition, processes):
    while not condition():
        assert all(process.poll() is None for process in processes)
        time.sleep(0.05)


def test_a_dask_sweep_survives_a_killed_worker(case, write, tmp_path):
    distributed = pytest.importorskip("distributed")
    write("stalling.py", STALLING)
    write("stalling-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: stalling\nVersion: 1\n")
    write("stalling-1.dist-info/entry_points.txt", "[clpi]\nstalling = stalling\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        address = cluster.scheduler_address
        worker = [
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--no-nanny",
            "--no-dashboard",
            "--nthreads=1",
            "--host=127.0.0.1",
        ]
        command = ["-c", "from clpi_core._cli import main; main()", "sweep", case, "--tb=stalling"]
        command += ["--thresholds=5,6,7,8,9,10", "--scheduler", address, "-o", "t.csv"]
        processes = [subprocess.Popen([sys.executable, *worker], env=environment) for _ in range(2)]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2, processes)
            processes.append(subprocess.Popen([sys.executable, *command], env=environment))
            wait_for(Path("victim").exists, processes)
            os.kill(int(Path("victim").read_text()), signal.SIGKILL)
            assert processes[-1].wait() == 0
        finally:
            for process in processes:
                process.kill()
                process.wait()
    rows = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert [float(row["budget"]) for row in rows] == [2, 4, 6, 8, 10, 12]
