"""Flows from case files, with figures worked by hand."""

import csv
import math
from pathlib import Path

import attrs
import numpy as np
import pytest
import rustworkx as rx

from clpi_core import (
    CheckError,
    OracleError,
    Problem,
    reach,
    read_case,
    read_result,
    solve,
    testing,
    verify,
    weights,
)
from clpi_core.oracles import FlowMethod, FlowProposal, PricedFlow

LINKS = "source,target,lanes\na,b,4\na,c,3\nb,d,2.5\nc,d,5\nb,c,1\n"
CASE = """pairs = [["a", "d"]]
{top}
[graph]
path = "links.csv"
[flow]
{flow}
[weights]
{weights}
"""


@pytest.fixture
def town(write):
    """6.5 can pass: 2.5 by b and d, 1 by b and c, and 3 by c."""

    def with_keys(flow='capacity = "lanes"\nkeep = 0.5', top="", weights="", links=LINKS):
        write("links.csv", links)
        return write("case.toml", CASE.format(flow=flow, top=top, weights=weights))

    return with_keys


def test_every_command(town, clpi):
    case = town(weights='function = "removal"')
    run = clpi("solve", case, "-o", "r.json", "--allocation", "a.csv")
    assert "to 46.2% of today's. It falls from 6.5 to 3.\nThe goal was 50%" in run.out
    assert "capacity_after" in Path("a.csv").read_text()
    assert clpi("verify", case, "r.json", "--strict").status == 0
    assert "to 2.5. It falls" in clpi("reach", case, "--budget", 1, "--of", "at_most").out
    run = clpi("sweep", case, "--at-most", "0,3,7", "-o", "s.csv")
    assert [row["budget"] for row in csv.DictReader(run.out.splitlines())] == ["2.0", "1.0", "0.0"]
    run = clpi("sweep", case, "--budgets", "1,2", "--of", "at_most", "-o", "b.csv")
    assert [row["reached"] for row in csv.DictReader(run.out.splitlines())] == ["2.5", "0.0"]
    assert "from 6.5 to 3.5" in clpi("assess", case, "--close", "lanes == 3", "-o", "p.csv").out
    assert Path("p.csv").read_text().splitlines()[1] == "a,d,3.25,6.5,3.5"
    assert "c -> d takes most from the greatest flow: 4." in clpi("assess", case, "--each").err
    assert "1,0.0" not in clpi("rank", case, "--at-most", 2.5, "-o", "k.csv").out
    assert "c -> d alone raises the least budget by 1" in clpi("rank", case, "--at-most", 2.5).err
    run = clpi("protect", case, "--count", 2, "--budget", 1, "--of", "at_most", "-o", "plan.json")
    assert "from 2.5 to 3.5. No plan of up to 2 edges does better." in run.out
    assert clpi("verify", case, "plan.json").status == 0
    assert "flows today run from 6.5" in clpi("check", case).out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"top": "threshold = 5"}, "threshold is about the length of routes, but [flow]"),
        ({"top": "share = 0.5"}, "share is about the length"),
        ({"top": 'out_of_reach = "skip"'}, "cannot go with out_of_reach"),
        ({"top": '[levers]\ncolumn = "lanes"'}, "cannot go with levers"),
        ({"flow": "keep = 0.5"}, "the key 'capacity' is missing"),
        ({"flow": 'capacity = "lane"\nkeep = 0.5'}, "did you mean 'lanes'"),
        ({"flow": "capacity = 1"}, "give either keep"),
        ({"flow": "capacity = 1\nkeep = 50"}, "keep must be from 0 to 1"),
        ({"flow": "capacity = 1\natmost = 1"}, "did you mean 'at_most'"),
        ({"flow": "capacity = inf\nkeep = 0.5"}, "give at_most in place of keep"),
        ({"links": LINKS + "d,e,\n"}, "links.csv, line 7"),
        ({"links": LINKS + "d,e,-1\n"}, "negative"),
        ({"weights": "max_budget = 1"}, "it is still 3.5"),
    ],
)
def test_bad_input_is_explained(town, clpi, keys, message):
    run = clpi("solve", town(**keys))
    assert run.status != 0 and message in run.err


def test_a_pair_with_no_flow_leads_the_summary(town, clpi):
    run = clpi("solve", town(links="source,target,lanes\nd,a,4\n"))
    assert run.out.startswith("The pair has no flow at all") and "`directed`" in run.err


def test_each_direction_has_its_own_capacity(write, clpi):
    write("links.csv", "a_node,b_node,direction,capacity_ab,capacity_ba\n1,2,0,10,4\n2,3,0,7,9\n")
    text = CASE.format(top="", flow='capacity = "capacity_ab"\nat_most = 3', weights="")
    problem = read_case(write("case.toml", text.replace('["a", "d"]', "[1, 3], [3, 1]"))).problem
    verify(problem, result := solve(problem))
    assert [row["flow_before"] for row in result.pairs] == [7, 4]
    assert result.budget == pytest.approx(5)  # 4 on the second link and 1 on the first.


@pytest.mark.parametrize("scale", [1e-9, 1, 3e12])
def test_capacities_of_any_size(scale):
    capacities = np.array([4, 3, 5, 2.5]) * scale / 7
    goal = {"flow": {"capacity": capacities, "keep": 0.2}}
    problem = Problem(rx.generators.cycle_graph(4), [(0, 2)], weights=weights.Linear(), goal=goal)
    result = solve(problem)
    assert result.budget == pytest.approx(0.8 * 5.5 * scale / 7)
    assert verify(problem, result).checked_gap < 1e-6


def test_a_result_about_lengths_is_not_one_about_flows(town, case, write):
    result = solve(lengths := read_case(case).problem)
    flows = read_case(town()).problem
    for problem, other in ((flows, result), (lengths, solve(flows))):
        with pytest.raises(CheckError, match="one is about flows"):
            verify(problem, other)


class CloseAll(FlowMethod):
    def interdict(self, request):
        return FlowProposal(self.context.gains.inverse(self.network.capacities.max()))


def test_another_method_is_held_to_its_contract(town):
    testing.check_flow_method(CloseAll)
    problem = read_case(town()).problem
    assert solve(problem, flow=CloseAll).budget == 25

    def spoilt(**changes):
        class Spoilt(CloseAll):
            def interdict(self, request):
                return attrs.evolve(super().interdict(request), **changes)

        return Spoilt

    for changes, fault in [
        ({"budget": np.zeros(5)}, "left the pair a -> d a flow of 6.5"),
        ({"budget": np.zeros(2)}, "one per element"),
        ({"bound": 99}, "above the budget of its own"),
        ({"flows": [PricedFlow(0, 1, np.full(5, 9.0))]}, "above the capacity"),
    ]:
        with pytest.raises(OracleError, match=fault):
            solve(problem, flow=spoilt(**changes))
    with pytest.raises(AssertionError, match=r"true lower bounds|true evidence"):
        testing.check_flow_method(spoilt(bound=1.9))


def test_the_reference_values(shared, tmp_path):
    with (shared / "questions/flows.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "regional" not in row["case"]]
    for row in rows:
        problem = read_case(shared / f"questions/{row['case']}.toml").problem
        result = reach(problem, int(row["budget"]), of="flow") if row["budget"] else solve(problem)
        result.write(tmp_path / "r.json")
        verify(problem, read_result(tmp_path / "r.json"))
        value = result.extras["reach"]["reached"] if row["budget"] else result.budget
        assert result.status == "optimal" and math.isclose(value, float(row["low"]), rel_tol=1e-6)
