"""The sentences say what is proven, and no more."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
import rustworkx as rx

from clpi_core import Problem, protect, reach, solve, verify, weights
from clpi_core.oracles import Proposal
from clpi_plugins.tb.lp import LinearProgram


def chain(length, pairs, threshold, function):
    return Problem(rx.generators.directed_path_graph(length + 1), pairs, threshold, function)


def headline(result):
    return html.unescape(re.search("<b>(.*?)</b>", result._repr_html_())[1])


def test_an_unproven_figure_is_a_span():
    """The middle edge serves both pairs for 3. With no time, the first answer takes the ends for 4."""
    problem = chain(3, [(0, 2), (1, 3)], 1, weights.Removal(cost=[2, 3, 2]))
    assert "the least budget is at most 4." in headline(
        protect(problem, 1, factor=3, time_limit=1e-6)
    )
    assert "from 3 to 4. No plan of that size does better" in headline(
        protect(problem, 1, factor=3)
    )


class Wasteful(LinearProgram):
    waste = 1.25

    def block(self, request):
        best = super().block(request)
        return Proposal(best.extra * self.waste, multipliers=best.multipliers)


@pytest.mark.parametrize("against", ["all", "weakest"])
@pytest.mark.parametrize(
    ("factor", "words"),
    [(3, "it was between 4 and 5, and is now between 12 and 15"), (1.2, "not proven to help")],
)
def test_a_plan_helps_only_if_the_spans_are_apart(against, factor, words):
    problem = chain(1, [(0, 1)], 5, weights.Linear(base=1))
    result = protect(problem, 1, factor=factor, against=against, tb=Wasteful)
    assert words in headline(result) and "does better" not in headline(result)
    verify(problem, result)


@pytest.mark.parametrize("against", ["all", "weakest"])
def test_time_that_is_left_goes_into_unproven_attacks(against):
    class Slow(Wasteful):
        """It finds the optimum only when it is told of a time limit."""

        def block(self, request):
            self.waste = 1.0 if self.context.has_time_limit else 1.25
            return super().block(request)

    problem = chain(2, [(0, 1), (1, 2)], 5, weights.Linear(base=[1, 0]))
    result = protect(problem, 1, factor=3, against=against, tb=Slow, time_limit=600)
    rise = "from 9 to 19" if against == "all" else "from 4 to 5"
    assert rise in headline(result) and "does better" in headline(result)


def test_the_weakest_pair_is_proven_only_once_all_are_attacked():
    problem = chain(2, [(0, 1), (1, 2)], 5, weights.Linear(base=[1, 0], slope=[1, 10]))
    result = protect(problem, 0, against="weakest", time_limit=1e-9)
    assert "is at most 4." in headline(result) and "weakest pair found" in result._repr_html_()
    verify(problem, result)


def test_safe_pairs_are_counted(clpi, case):
    case.write_text(
        case.read_text().replace('[["a", "c"]]', '[["a", "b"], ["b", "c"], ["a", "c"]]')
    )
    out = clpi("protect", case, "--count", 1).out
    assert "puts 1 of the 3 pairs out of every attack's reach. The other 2 are not safe." in out
    assert "Success" not in out
    assert "1 of the 3 pairs out of every attack's reach. The other 2" in clpi("rank", case).err
    assert (
        "Success: making 2 edges immune puts all 3 pairs"
        in clpi("protect", case, "--count", 2, "--against", "weakest").out
    )


@pytest.mark.parametrize(
    "ask", [solve, lambda p: protect(p, 1), lambda p: protect(p, 1, factor=2, against="weakest")]
)
@pytest.mark.parametrize("pairs", [[(1, 0)], [(0, 1), (1, 0)]])
def test_a_pair_with_no_route_is_in_the_headline(ask, pairs):
    assert "has no route at all" in headline(ask(chain(1, pairs, 5, weights.Linear(base=1))))


def test_every_command_tells_of_a_pair_with_no_route(clpi, case):
    problem = chain(1, [(0, 1), (1, 0)], 5, weights.Linear(base=1))
    assert headline(reach(problem, 1)).startswith("1 of the 2 pairs has no route at all")
    case.write_text(case.read_text().replace('["a", "c"]', '["c", "a"]'))
    out = clpi("solve", case, "-o", "r.json").out
    assert out.startswith("The pair has no route at all") and "optimal" not in out
    assert clpi("verify", case, "r.json").out.startswith("The pair has no route at all")
    for command in (["rank"], ["rank", "--of", "pairs"], ["sweep", "--thresholds", "9"]):
        clpi(command[0], case, *command[1:], "-o", "t.csv")
        clpi("report", case, "t.csv", "-o", "page.html")
        assert "<h1>The pair has no route at all" in Path("page.html").read_text()


def test_an_unproven_ranking_gives_spans(clpi, case):
    assert "by at most" in clpi("rank", case, "--factor", 2, "--no-certify").err
    assert "weakest pair found" in clpi("rank", case, "--of", "pairs", "--no-certify").err


def test_a_plan_has_no_element_that_changes_nothing():
    like = protect(chain(3, [(0, 3)], 9, weights.Linear(base=1)), 2, factor=3)
    assert (
        headline(like)
        == "Nothing is hardened, and the least budget is 6. No plan of up to 2 edges does better."
    )
    unlike = protect(
        chain(3, [(0, 3)], 9, weights.Linear(base=1, slope=np.array([2, 1, 1]))), 2, factor=3
    )
    assert [row["edge"] for row in unlike.extras["protect"]["elements"]] == [0]
