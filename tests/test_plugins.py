"""The registry, the driver's guards, and the contract checks."""

import _thread
import sys
import time

import attrs
import numpy as np
import pytest
import rustworkx as rx
from brute import FAMILIES

from clpi_core import InputError, Interrupted, OracleError, Problem, solve, testing, verify, weights
from clpi_core.oracles import Adapter, CPLOracle, Listing, Proposal, Routes, TBOracle, skeleton
from clpi_core.weights._parameters import parameters_of, with_parameters


def problem():
    graph = rx.PyDiGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 1.0), (1, 2, 2.0), (0, 2, 5.0)])
    return Problem(graph, [(0, 2)], 10, weights.Linear(base="weight"))


class Everywhere(TBOracle):
    """Gives every element the largest deficit."""

    name = "everywhere"

    @attrs.frozen
    class Options:
        factor: float = attrs.field(default=1.0, metadata={"help": "how much more"})

    def block(self, request):
        enough = request.gains.inverse(np.full(len(request.gains), request.deficits.max()))
        return self.spoil(request, enough * self.options.factor)

    def spoil(self, request, extra):
        return Proposal(extra)


class Shortest(CPLOracle):
    def list_paths(self, budget):
        routes = self.probe(self.search.gains.gain(budget))
        return self.spoil(routes, budget) if len(routes) else None

    def spoil(self, routes, budget):
        return Listing(routes)


def broken(base, spoil):
    return type("Faulty", (base,), {"spoil": lambda _, first, second: spoil(first, second)})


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
        testing.check_cpl_oracle(broken(Shortest, spoil))


def test_the_checks_catch_false_claims_and_unseeded_chance():
    boasting = broken(Everywhere, lambda r, x: Proposal(2 * x, ratio=1.0))
    with pytest.raises(AssertionError, match="keep to its ratio"):
        testing.check_tb_oracle(boasting)
    bluffing = broken(Everywhere, lambda r, x: Proposal(2 * x, bound=2 * x.sum()))
    with pytest.raises(AssertionError, match="true lower bounds"):
        testing.check_tb_oracle(bluffing)
    rng = np.random.default_rng(0)
    with pytest.raises(AssertionError, match="same answer"):
        testing.check_tb_oracle(broken(Everywhere, lambda r, x: Proposal(x * (1 + rng.random()))))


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
def test_ctrl_c_keeps_the_best_feasible_answer(seconds):
    def spoil(request, extra):
        if request.best is not None:
            _thread.interrupt_main()
            for _ in range(100 * seconds):
                time.sleep(0.01)
        return Proposal(extra, unfinished=True)

    with pytest.raises(Interrupted) as caught:
        solve(problem(), tb=broken(Everywhere, spoil))
    assert caught.value.result.budget == pytest.approx(21)
    verify(problem(), caught.value.result)


@pytest.mark.parametrize(
    "name", ["auto", "lp", "milp", "local-search", "threshold-expansion", "jump-start-greedy"]
)
def test_built_in_tb_oracles_keep_the_contract(name):
    testing.check_tb_oracle(name)


@pytest.mark.parametrize("name", ["auto", "varied-paths", "feasible-set", "incremental"])
def test_built_in_cpl_oracles_keep_the_contract(name):
    testing.check_cpl_oracle(name)


@pytest.mark.parametrize("name", ["edges", "node-entry", "node-split"])
def test_built_in_adapters_keep_the_contract(name):
    testing.check_adapter(name)


@pytest.mark.parametrize("family", FAMILIES)
def test_built_in_weight_functions_keep_the_contract(family):
    function = FAMILIES[family][0]
    numbers = {
        name: 1.0 for name, value in parameters_of(function).items() if isinstance(value, str)
    }
    testing.check_weight_function(with_parameters(function, parameters_of(function) | numbers))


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


@attrs.frozen(kw_only=True)
class Nosy(weights.WeightFunction):
    def weight(self, budget):
        return budget + budget.mean()


@pytest.mark.parametrize(
    ("function", "promise"),
    [
        (lambda x: abs(x - 2), "never decrease"),
        (lambda x: x - 1, "0 or more"),
        (Nosy(), "own budget"),
    ],
)
def test_faulty_weight_functions_are_caught(function, promise):
    with pytest.raises(AssertionError, match=promise):
        testing.check_weight_function(function)


def test_registration_for_one_call_leaves_nothing_behind():
    options = {"everywhere": {"factor": 2}}
    result = solve(problem(), tb="everywhere", plugins=[Everywhere], options=options)
    assert (result.budget, result.solver["options"]["everywhere"]) == (42, {"factor": 2})
    assert solve(problem(), tb=Everywhere(factor=3)).budget == 63
    with pytest.raises(InputError, match="no TB oracle is called 'everywhere'"):
        solve(problem(), tb="everywhere")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tb": "treshold-expansion"}, "did you mean 'threshold-expansion'"),
        ({"options": {"threshold-expansion": {"decy": 0.1}}}, "did you mean 'decay'"),
        ({"options": {"threshold-expansion": {"decay": 1}}}, "'decay' must be < 1"),
        ({"options": {"threshold-expansion": {"decay": "a"}}}, "decay must be a number"),
        ({"options": {"feasible_set": {}}}, "did you mean 'feasible-set'"),
        ({"tb": Shortest}, "must be a name or a TBOracle"),
    ],
)
def test_wrong_names_and_options(settings, message):
    with pytest.raises(InputError, match=message):
        solve(problem(), **settings)


PACKAGE = """
from clpi_core.oracles import hookimpl
from clpi_plugins.tb.lp import LinearProgram

class Mine(LinearProgram):
    "An oracle of my own."
    name = "mine"

@hookimpl
def clpi_plugins():
    return [Mine]
"""


@pytest.fixture
def install(write, tmp_path, monkeypatch):
    def install_package(name, source):
        write(f"{name}/{name}.py", source)
        write(
            f"{name}/{name}-1.2.dist-info/METADATA",
            f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n",
        )
        write(f"{name}/{name}-1.2.dist-info/entry_points.txt", f"[clpi]\nsame = {name}\n")
        monkeypatch.syspath_prepend(tmp_path / name)
        monkeypatch.delitem(sys.modules, name, raising=False)

    return install_package


def test_a_plugin_that_fails_to_import_spoils_nothing_else(install, clpi, case):
    install("sound", PACKAGE)
    install("rotten", "import a_module_that_is_not_there")
    rows = [" ".join(line.split()) for line in clpi("plugins").out.splitlines()]
    assert "tb mine sound 1.2 An oracle of my own." in rows
    assert any(row.startswith("broken same rotten 1.2 ModuleNotFoundError") for row in rows)
    assert clpi("solve", case, "--tb", "mine").status == 0
    assert "rotten failed to load" in clpi("solve", case, "--tb", "theirs").err


def test_two_claims_to_one_name_name_both_packages(install, clpi, case):
    install("first", PACKAGE)
    install("second", PACKAGE)
    run = clpi("solve", case, "--tb", "mine")
    assert run.status == 2
    assert "first 1.2" in run.err
    assert "second 1.2" in run.err
    assert clpi("solve", case).status == 0
