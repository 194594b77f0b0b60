"""Dask clusters as people set them up. Each listens on this machine alone."""

import sys
import threading
import warnings

import pytest

from clpi_core import ClpiWarning, read_case, solve, solve_all, sweep
from clpi_plugins.tb.lp import LinearProgram

distributed = pytest.importorskip("distributed")
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://", "processes": False}


def meet():
    sys.clpi_test_barrier.wait(30)


class Meeting(LinearProgram):
    """Goes on only once four solves are under way."""

    def setup(self, context):
        meet()
        super().setup(context)


@pytest.mark.parametrize("study", ["sweep", "solve_all"])
def test_a_worker_gets_a_job_for_each_thread(case, study, monkeypatch):
    class OwnClient(distributed.Client):
        pass

    monkeypatch.setattr("sys.clpi_test_barrier", threading.Barrier(4), raising=False)
    problem = read_case(case).problem
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=4, **LOCAL) as cluster,
        OwnClient(cluster, set_as_default=False) as client,
    ):
        filters, more = warnings.filters, {"executor": client, "tb": Meeting, "threads": 1}
        if study == "sweep":
            budgets = [point["budget"] for point in sweep(problem, [6, 7, 8, 9], **more)]
        else:
            problems = [problem.replace(threshold=t) for t in (6, 7, 8, 9)]
            budgets = [result.budget for result in solve_all(problems, **more)]
        assert warnings.filters is filters
    assert budgets == [4, 6, 8, 10]
    with pytest.warns(ClpiWarning, match="already reached"):
        solve(problem.replace(threshold=1))


@pytest.mark.parametrize("by_address", [False, True])
def test_an_adaptive_cluster_starts_its_first_worker(case, clpi, by_address):
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        if by_address:
            run = clpi("sweep", case, "--thresholds=6,7", "--scheduler", cluster.scheduler_address)
            assert [line.split(",")[1] for line in run.out.splitlines()[1:]] == ["4.0", "6.0"]
            return
        with distributed.Client(cluster, set_as_default=False) as client:
            points = sweep(read_case(case).problem, [6, 7, 8], executor=client)
    assert [point["budget"] for point in points] == [4, 6, 8]
