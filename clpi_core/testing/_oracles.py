"""The contracts of the two kinds of oracle, and of a flow method."""

from __future__ import annotations

from typing import Any

import attrs

from clpi_core._contracts.interfaces import name_of
from clpi_core._engine.settings import DEFAULTS, PluginFactory
from clpi_core._questions.reach import reach
from clpi_core._questions.solve import solve
from clpi_core._questions.verify import verify
from clpi_core._results.result import Result
from clpi_core._support.errors import RefusalError
from clpi_core.testing._samples import Promises, Sample, oracle_samples
from clpi_core.testing._watchdog import SECONDS, within

_ROUNDING = 1 + 1e-6
_PROMISES = {
    "tb": "block every path that it is given, with a valid budget and its input left as it was",
    "cpl": "list true paths until every pair is satisfied, with its input left as it was",
    "flow": "hold every flow to its limit, with a valid budget and true evidence",
}


def check_tb_oracle(oracle: Any, *, seconds: float = SECONDS) -> None:
    """Check a TB oracle, given as a class, an instance or a registered name.

    It must block its paths from no budget and on top of one, repeat itself for one seed whatever
    the threads, reset in `setup`, claim no false bound or ratio, and accept at least one problem.
    It fails if it works on one tiny problem for `seconds` of processor time, or waits for as long.
    """
    _check("tb", oracle, [{"cpl": "auto"}, {"cpl": "incremental"}], seconds)


def check_cpl_oracle(oracle: Any, *, seconds: float = SECONDS) -> None:
    """Check a CPL oracle, given as a class, an instance or a registered name.

    It must list only true simple paths, say that it is done only when every pair is satisfied,
    make progress, repeat itself for one seed whatever the threads, and reset in `setup`.
    It fails if it works on one tiny problem for `seconds` of processor time, or waits for as long.
    """
    _check("cpl", oracle, [{"tb": "auto"}, {"tb": "threshold-expansion"}], seconds)


def check_flow_method(method: Any, *, seconds: float = SECONDS) -> None:
    """Check a flow method, given as a class, an instance or a registered name.

    It must hold every flow to its limit, also when `reach` asks again and again, claim no false
    bound, repeat itself for one seed, reset in `setup`, and accept at least one problem.
    It fails if it works on one tiny problem for `seconds` of processor time, or waits for as long.
    """
    _check("flow", method, [{}], seconds)


def _check(kind: str, given: Any, partners: list[dict[str, str]], seconds: float) -> None:
    factory = PluginFactory(DEFAULTS)
    accepted = 0
    for sample in oracle_samples():
        if kind == "flow":
            sample = attrs.evolve(sample, keep=0.4)
        for partner in partners:
            oracle = factory.make(kind, given)
            promises = Promises(name_of(oracle), f"{sample}; with {partner}")
            try:
                _check_on(sample, kind, {kind: oracle, **partner}, promises, seconds)
                accepted += 1
            except RefusalError:
                pass
    Promises(name_of(oracle), "every sample").require(accepted, "accept some problem")


def _check_on(
    sample: Sample, kind: str, oracles: dict[str, Any], promises: Promises, seconds: float
) -> None:
    problem = sample.problem()
    with promises.keeping(_PROMISES[kind]):
        first = within(seconds, lambda: solve(problem, threads=1, **oracles))
        verify(problem, first)
    repeating = "give the same answer for the same seed, with its state reset by setup()"
    with promises.keeping(repeating):
        second = within(seconds, lambda: solve(problem, threads=2, **oracles))
    promises.require(first.allocation == second.allocation, repeating, f"{first}, then {second}")
    if kind != "cpl":
        _check_claims(sample, first, promises)
    if kind == "flow":
        with promises.keeping("answer many requests after one setup()"):
            half = first.budget / 2
            verify(problem, within(seconds, lambda: reach(problem, half, gap=0.05, **oracles)))


def _check_claims(sample: Sample, result: Result, promises: Promises) -> None:
    problem = sample.problem()
    if searched := result.certificate.get("search_bound"):
        with promises.keeping("be comparable"):
            other = solve(problem).budget
        detail = f"it claims {searched:g}, but a budget of {other:g} is feasible"
        promises.require(searched <= other * _ROUNDING, "claim only true lower bounds", detail)
    if ratio := result.solver["guaranteed_ratio"]:
        with promises.keeping("be comparable"):
            other = solve(problem.replace(epsilon=0)).budget
        detail = f"it spends {result.budget:g}, above {ratio:g} times the feasible {other:g}"
        promises.require(result.budget <= ratio * other * _ROUNDING, "keep to its ratio", detail)
