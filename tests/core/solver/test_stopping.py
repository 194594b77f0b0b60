"""Ctrl-C and a lost scheduler end a sweep, and keep what it had finished."""

import contextlib
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from clpi_core import ClpiError, Interrupted, read_case, sweep
from clpi_core._engine import clock
from clpi_plugins.tb.lp import LinearProgram


def test_ctrl_c_stops_the_threads(case, press_ctrl_c):
    gave_up = threading.Event()

    class Endless(LinearProgram):
        def block(self, request):
            if request.targets[0] == 7:
                while not Path("t.csv").exists():
                    time.sleep(0.01)
                press_ctrl_c()
                for _ in range(3000):
                    self.context.time_left(), time.sleep(0.01)
                gave_up.set()
            return super().block(request)

    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as executor:
        sweep(read_case(case).problem, [6, 7, 8], tb=Endless, executor=executor, table="t.csv")
    assert not gave_up.is_set()
    assert len(Path("t.csv").read_text().splitlines()) == 2


def test_a_lost_scheduler_is_a_clear_error(case):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "protocol": "tcp://",
        "processes": False,
    }
    config = pytest.importorskip("dask").config
    with (
        contextlib.ExitStack() as later,
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
    ):
        client = None
        while client is None:  # It is to give up quickly later, but not now on a busy machine.
            with contextlib.suppress(OSError):
                address = cluster.scheduler_address
                client = distributed.Client(address, timeout=1, set_as_default=False)

        def close_scheduler(_point):
            later.enter_context(config.set({"distributed.comm.timeouts.connect": "1s"}))
            cluster.sync(cluster.workers[0].close), cluster.sync(cluster.scheduler.close)

        with pytest.raises(ClpiError, match="scheduler was lost") as caught:
            sweep(
                read_case(case).problem,
                [6, 7, 8],
                executor=client,
                table="t.csv",
                on_point=close_scheduler,
            )
        client.close()
    assert [point["budget"] for point in caught.value.points] == [4]
    assert len(Path("t.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize(("seconds", "ends"), [(0.5, False), (3, True)])
def test_only_a_second_ctrl_c_that_is_meant_ends_the_final_check(
    seconds, ends, press_ctrl_c, monkeypatch
):
    now = 0.0
    monkeypatch.setattr(clock, "time", types.SimpleNamespace(perf_counter=lambda: now))
    timer = clock.Clock(None)
    is_checked = False
    with contextlib.suppress(Interrupted), timer.taking_interrupts():
        with timer.until_interrupted():
            pass
        for now in (0.0, seconds):  # noqa: B007
            press_ctrl_c()
            time.sleep(0.01)
        is_checked = True
    assert timer.interrupted
    assert is_checked != ends
