"""The driver trusts no plugin."""

import itertools
import sys
import time

import attrs
import numpy as np
import pytest
from simple_plugins import Everywhere, Shortest, broken, problem

from clpi_core import Interrupted, OracleError, solve, testing, verify
from clpi_core.oracles import Adapter, CPLOracle, Listing, Proposal, Routes, TBOracle, skeleton


def force_a_change(request, extra):
    request.deficits.flags.writeable = True
    request.deficits[:] = 0
    return Proposal(0 * extra)


TB_FAULTS = [
    (lambda r, x: 1 / 0, "raised ZeroDivisionError"),
    (lambda r, x: sys.exit(0), "raised SystemExit"),
    (lambda r, x: x, "not a Proposal"),
    (lambda r, x: Proposal(-x), "negative budget"),
    (lambda r, x: Proposal(x * np.nan), "NaN budget"),
    (lambda r, x: Proposal(x * np.inf), "infinite budget"),
    (lambda r, x: Proposal(np.append(x, 1)), "shape"),
    (lambda r, x: Proposal(x / 100), "too little budget"),
    (lambda r, x: r.deficits.fill(0), "change its input"),
    (force_a_change, "changed its input"),
    (lambda r, x: Proposal(x, multipliers=-np.ones(len(r.paths))), "negative multipliers"),
    (lambda r, x: Proposal(x, bound=2 * x.sum()), "lower bound"),
]


CPL_FAULTS = [
    (lambda r, b: 1 / 0, "raised ZeroDivisionError"),
    (lambda r, b: None, "said that it was done"),
    (lambda r, b: r, "not a Listing"),
    (lambda r, b: Listing(Routes.of([(0, [999])])), "does not exist"),
    (lambda r, b: Listing(Routes.of([(p, [*a, *a]) for p, a in r])), "a path that is none"),
    (lambda r, b: Listing(Routes.of([(p, a[:-1]) for p, a in r])), "a path that is none"),
    (lambda r, b: Listing(Routes.of()), "progress"),
    (lambda r, b: Listing(r, keep=False), "progress"),
    (lambda r, b: Listing(r, start=-1 - b), "negative start"),
    (lambda r, b: b.fill(9), "change its input"),
]


@pytest.mark.parametrize(("spoil", "message"), TB_FAULTS)
def test_a_faulty_tb_is_named_by_the_driver_and_fails_its_check(spoil, message):
    with pytest.raises(OracleError, match=f"TB oracle 'Faulty'.*{message}"):
        solve(problem(), tb=broken(Everywhere, spoil))
    with pytest.raises(AssertionError, match=f"(?s)Faulty broke.*{message}.*input: one edge"):
        testing.check_tb_oracle(broken(Everywhere, spoil))


@pytest.mark.parametrize(("spoil", "message"), CPL_FAULTS)
def test_a_faulty_cpl_is_named_by_the_driver_and_fails_its_check(spoil, message):
    with pytest.raises(OracleError, match=f"CPL oracle 'Faulty'.*{message}"):
        solve(problem(), cpl=broken(Shortest, spoil))
    with pytest.raises(AssertionError, match=r"(?s)Faulty broke.*input: "):
        testing.check_cpl_oracle(broken(Shortest, spoil), seconds=2)


def test_made_up_multipliers_prove_nothing_false():
    wild = broken(Everywhere, lambda r, x: Proposal(x, multipliers=np.full(len(r.paths), 1e18)))
    assert solve(problem(), tb=wild).lower_bound == pytest.approx(12)


def test_an_oracle_that_is_never_finished_is_stopped():
    endless = broken(Everywhere, lambda r, x: Proposal(x, unfinished=True))
    assert solve(problem(), tb=endless).budget == pytest.approx(21)


def test_a_cpl_may_raise_its_targets_step_by_step():
    class Stages(CPLOracle):
        def list_paths(self, budget):
            lengths = self.search.lengths(self.search.gains.gain(budget))
            routes = self.search.shortest_routes(lengths)
            if not len(routes):
                return None
            return Listing(routes, start=budget, targets=np.minimum(routes.totals(lengths) + 2, 10))

    assert solve(problem(), cpl=Stages).budget == pytest.approx(12)


@pytest.mark.parametrize("seconds", [0, 30], ids=["an oracle that answers", "one that is stuck"])
def test_ctrl_c_keeps_the_best_feasible_answer(seconds, press_ctrl_c):
    def spoil(request, extra):
        if request.best is not None:
            press_ctrl_c()
            for _ in range(100 * seconds):
                time.sleep(0.01)
        return Proposal(extra, unfinished=True)

    with pytest.raises(Interrupted) as caught:
        solve(problem(), tb=broken(Everywhere, spoil))
    assert caught.value.result.budget == pytest.approx(21)
    verify(problem(), caught.value.result)


class ForgetsTheSource(Adapter):
    budget_on = "nodes"

    def adapt(self, problem):
        bare, nodes = skeleton(problem)
        return attrs.evolve(bare, elements=nodes[bare.heads])


class Overlong(Adapter):
    def adapt(self, problem):
        bare, _ = skeleton(problem)
        return attrs.evolve(bare, elements=bare.edges, fixed_lengths=bare.fixed_lengths + 1)


class OutOfRange(Adapter):
    def adapt(self, problem):
        bare, _ = skeleton(problem)
        return attrs.evolve(bare, heads=bare.heads + 99)


def test_faulty_adapters_are_caught():
    with pytest.raises(AssertionError, match="keep the pairs' distances"):
        testing.check_adapter(ForgetsTheSource)
    with pytest.raises(OracleError, match=r"adapter 'Overlong'.*differs from the graph"):
        solve(problem(), adapter=Overlong)
    with pytest.raises(OracleError, match="adapter 'OutOfRange' returned heads outside"):
        solve(problem(), adapter=OutOfRange)


class Forgetful(Everywhere):
    def setup(self, context):
        pass

    def block(self, request):
        return self.context.seed


class Nodes(Shortest):
    def list_paths(self, budget):
        return Listing(Routes.of([(0, [0, 1, 2])]))


class NoElements(Adapter):
    def adapt(self, problem):
        return skeleton(problem)[0]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (
            {"tb": broken(Everywhere, lambda r, x: Proposal(r.deficits))},
            r"shape \(2,\), not \(3,\): one per element",
        ),
        (
            {"tb": type("Typo", (TBOracle,), {"blok": lambda self, r: 0})},
            "does not define block; is blok a misspelling",
        ),
        (
            {"tb": type("Plain", (Everywhere,), {"Options": type("Options", (), {})})},
            "put @attrs.frozen above it",
        ),
        (
            {"tb": Forgetful},
            r"in block, test_driver.py line \d+\); its setup must call super\(\).setup",
        ),
        ({"cpl": Nodes}, r"route \[0, 1, 2\] of pair 0 .* these look like nodes"),
        ({"cpl": broken(Shortest, lambda r, b: Listing([(0, [0])]))}, "build them with Routes.of"),
        ({"adapter": NoElements}, "adapter 'NoElements'.*are its `elements` right"),
    ],
)
def test_the_usual_mistakes_are_named(choice, message):
    with pytest.raises(OracleError, match=message):
        solve(problem(), **choice)


@pytest.mark.parametrize("time_limit", [None, 1.0])
@pytest.mark.parametrize("certifies", [False, True])
def test_a_third_party_s_oracle_gets_a_proven_gap(time_limit, certifies, monkeypatch):
    looks = itertools.count()  # Each look at the clock takes a millisecond, on any machine.
    monkeypatch.setattr("clpi_core._engine.clock.Clock.seconds", lambda _: next(looks) / 1000)
    oracle = broken(Everywhere, lambda r, x: Proposal(x, unfinished=not certifies))
    oracle.certifies = certifies
    assert solve(problem(), tb=oracle, time_limit=time_limit).lower_bound == pytest.approx(12)
