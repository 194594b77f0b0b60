"""Each argument acts, or is refused with the reason."""

import json
from pathlib import Path

import pandas as pd
import pytest

import clpi_core
from clpi_core import ClpiWarning, InputError, Problem, weights

LINKS = """link_id,osm_id,name,from,to,minutes,code
1,70,Ash Lane,a,z,1,A
2,80,Birch Road,b,z,1,B
3,80,Birch Road,c,z,1,C
4,90,Cedar Way,d,z,1,D
5,91,Cedar Bridge,d,z,2,E
"""
CASE = """threshold = 10
pairs = { path = "trips.csv", demand = "demand" }
[graph]
path = "roads.csv"
[weights]
function = "removal"
base = "minutes"
"""


@pytest.fixture
def town(write):
    write("roads.csv", LINKS)
    write("trips.csv", "source,target,demand\na,z,1\nb,z,10\nc,z,100\nd,z,1000\n")
    return write("town.toml", CASE)


def closed_by(clpi, *arguments):
    run = clpi("assess", "town.toml", *arguments, "--json")
    assert run.status == 0, run.err
    return [row["link_id"] for row in json.loads(run.out)["allocation"]]


@pytest.mark.parametrize(
    ("table", "closed"),
    [
        ("link_id,closed\n2,yes\n3,no\n4,\n", ["2"]),
        ("LINK_ID;Closed\n2;WAHR\n3;FALSCH\n", ["2"]),
        ("source;target;budget;closed\nb;z;0,0;VRAI\n", ["2"]),
        ("osm_id,closed\n80.0,1\n", ["2", "3"]),
        ("name,closed\nbirch road,x\n", ["2", "3"]),
        ("link_id,name,budget\n3,Birch Road,inf\n", ["3"]),
        ("from,to,link_id,closed\nd,z,5,true\n", ["5"]),
        ("code,closed\nD,yes\n", ["4"]),
        ("Link Id,name,closed\n3,Birch Road,yes\n", ["3"]),
        ("OSM ID,closed\n80,yes\n", ["2", "3"]),
        ("name,code,closed\nBirch Road,C,yes\n", ["3"]),
        ("link_id,minutes,closed\n3,99,yes\n", ["3"]),
        ("link_id,budget,closed\n1,,yes\n2,1,no\n", ["1", "2"]),
    ],
)
def test_a_table_names_links_by_the_file_s_own_columns(clpi, town, write, table, closed):
    assert closed_by(clpi, "--attack", write("event.csv", table)) == closed


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("link_id,closed\n2,partly\n", "line 2: 'closed' is 'partly'"),
        ("edge,name,budget\n3,Birch Road,inf\n", "has the name 'Cedar Way', not 'Birch Road'"),
        ("link_id,name,closed\n1,Birch Road,yes\n", "has the name 'Ash Lane', not 'Birch Road'"),
        ("from,to,link_id,closed\na,z,2,yes\n", "has the link_id '1', not '2'"),
        ("from,to,LinkID,closed\na,z,2,yes\n", "has the link_id '1', not '2'"),
        ("name,code,closed\nBirch Road,A,yes\n", "has the code 'B', not 'A'"),
        ("link_id,minutes,closed\n2,1,yes\n,1,yes\n", "line 3: 'link_id' is missing"),
        ("link_id,closed\n9,no\n", "no edge has the link_id '9'"),
        ("name,closed\nBirch Raod,yes\n", "Birch Road"),
        ("objectid,closed\n2,yes\n", "no column 'objectid', but has ['name', 'link_id'"),
        ("osm_id,budget\n80,1\n", "names 2 edges, but a budget goes to one"),
        ("from,to,closed\nd,z,yes\n", "2 parallel edges"),
        ("link_id,budget,closed\n2,inf,no\n", "but a budget of inf closes"),
        ("link_id,budget,closed\n2,NaN,no\n", "the budget must be a finite number"),
        ("from,link_id,closed\nc,2,yes\n", "has no end 'c'"),
        ("code,minutes,closed\nD,2,yes\n", "has the minutes '1', not '2'"),
        ("link_id,closed\n2,yes\n2,no\n", "line 3: roads.csv, line 3, edge 1 (b -> z) is open"),
        ("link_id,closed\n2,yes\n,yes\n", "line 3: 'link_id' is missing"),
        ("minutes,closed\n1,yes\n", "no column says which edge"),
        ("link_id\n2\n", "a column 'budget' or 'closed'"),
    ],
)
def test_a_table_that_says_two_things_is_refused(clpi, town, write, table, cause):
    run = clpi("assess", town, "--attack", write("event.csv", table))
    assert (run.status, "event.csv" in run.err, cause in run.err) == (2, True, True), run.err


def test_an_id_under_another_spelling_in_the_network_is_checked(clpi, town, write):
    write("roads.csv", LINKS.replace("link_id", "Link Id"))
    write("event.csv", "link_id,name,closed\n3,Birch Road,yes\n")
    run = clpi("assess", town, "--attack", "event.csv", "--json")
    assert json.loads(run.out)["harm"]["cut_off"] == 100
    write("event.csv", "link_id,name,closed\n3,Ash Lane,yes\n")
    assert "not 'Ash Lane'" in clpi("assess", town, "--attack", "event.csv").err


@pytest.mark.parametrize(
    ("table", "is_told"),
    [
        ("segment,name,closed\n3,Birch Road,yes\n", True),
        ("objectid,name,closed\n3,Birch Road,yes\n", True),
        ("segment,link_id,closed\n7,3,yes\n", False),
        ("name,reason,depth,closed\nBirch Road,flood,0.4,yes\n", False),
    ],
)
def test_an_unknown_id_beside_a_street_s_name_is_told(clpi, town, write, table, is_told):
    run = clpi("assess", town, "--attack", write("event.csv", table))
    assert (run.status, "a row stands for every edge" in run.err) == (0, is_told)


def test_rows_from_python_are_read_alike(town):
    problem = clpi_core.read_case(town).problem
    rows = [{"link_id": 1, "closed": "no"}, {"link_id": 2, "closed": "yes"}]
    for attack in (rows, pd.DataFrame(rows)):
        assert clpi_core.assess(problem, attack=attack).extras["harm"]["cut_off"] == 10
    assert clpi_core.assess(problem, close=[{"osm_id": 80}]).extras["harm"]["cut_off"] == 110


def test_a_label_with_a_control_code_is_read_back(clpi, town, write):
    write("roads.csv", LINKS.replace("Ash Lane,a,z", '"Ash\tLane",a,"y\ty",1,F\n6,1,x,"y\ty",z'))
    assert clpi("assess", town, "--close", "code == 'F'", "--allocation", "shut.csv").status == 0
    assert closed_by(clpi, "--attack", "shut.csv") == ["1"]


def test_each_close_counts(clpi, town):
    both = "--close", "link_id == 1", "--close", "link_id == 2 or link_id == 3"
    assert closed_by(clpi, *both) == ["1", "2", "3"]
    assert clpi("protect", town, *both, "--count", 1, "-o", "plan.json").status == 0
    assert len(json.loads(Path("plan.json").read_text())["protect"]["closed"]) == 3
    assert clpi("verify", town, "plan.json").status == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --threshold 5 --threshold=6", "--threshold is given twice"),
        ("solve -o a.json --output b.json", "--output is given twice"),
        ("solve --certify --no-certify", "give --certify or --no-certify, not both"),
        ("assess --attack a.csv --attack b.csv", "--attack is given twice"),
        ("solve --brief", "no result file is asked for"),
        ("assess --brief -o pairs.csv", "no result file is asked for"),
        ("assess --each --brief", "takes no --brief"),
        ("solve --flow other", "the case has no [flow]"),
        ("protect --count 1 --close minutes>1 --tb greedy", "searches for no attack"),
        ("protect --count 1 --close minutes>1 --no-certify", "--no-certify would have no"),
        ("protect --count 1 --close minutes>1 --of threshold", 'of must be "share" or "delay"'),
        ("protect --count 1 --budget 1 --of delay --share 0.5", "for the least delay"),
        ("rank --of pairs --factor 2", "no factor applies"),
        ("rank --of pairs --share 0.5", "takes each alone"),
    ],
)
def test_a_flag_that_cannot_act_is_refused(clpi, town, command, cause):
    run = clpi(command.split()[0], town, *command.split()[1:])
    assert (run.status, cause in run.err) == (2, True), run.err


@pytest.mark.parametrize("flag", ["--threshold", "--share"])
def test_a_goal_beside_a_budget_is_said_to_choose_only_the_measure(clpi, town, flag):
    run = clpi("protect", town, "--count", 1, "--budget", 1, flag, 1)
    assert (run.status, f"{flag} only chooses the measure" in run.err) == (0, True)


def test_a_flag_may_be_repeated_if_it_says_the_same(clpi, town):
    assert clpi("solve", town, "--seed", 1, "--seed=1").status == 0


TABLE = pd.DataFrame({"source": ["a", "z"], "target": ["z", "a"], "km": 5})
ROUTES = Problem(TABLE, [("a", "z")], 20, weights.Removal(base="km"))
FLOW = Problem(
    TABLE, [("a", "z")], weights=weights.Removal(), goal={"flow": {"capacity": "km", "keep": 0}}
)
QUESTIONS = {
    "solve": clpi_core.solve,
    "reach": lambda problem, **keys: clpi_core.reach(problem, 1, **keys),
    "rank": clpi_core.rank,
    "protect": lambda problem, **keys: clpi_core.protect(problem, 1, **keys),
    "sweep": lambda problem, **keys: clpi_core.sweep(problem, budgets=[0], **keys),
    "event": lambda _, **keys: clpi_core.protect(ROUTES, 1, close="km > 0", **keys),
    "batch": lambda problem, **keys: clpi_core.solve_all([problem], **keys),
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("kind", ["tb", "cpl", "adapter", "flow"])
def test_an_unknown_plugin_is_refused_by_every_question(question, kind):
    for problem in (ROUTES, FLOW):
        with pytest.raises(InputError, match="nonsense"):
            QUESTIONS[question](problem, **{kind: "nonsense"})


@pytest.mark.parametrize("question", sorted(QUESTIONS.keys() - {"batch"}))
def test_a_setting_with_no_effect_is_told(question):
    with pytest.warns(ClpiWarning, match="the setting max_paths has no effect"):
        QUESTIONS[question](FLOW, max_paths=9)


def test_no_part_of_a_lever_is_bought():
    levers = {"bridge": [("a", "z"), ("z", "a")]}
    bridged = Problem(TABLE, [("a", "z")], 20, weights.Removal(base="km"), levers=levers)
    with pytest.raises(InputError, match="lever 'bridge' acts on 2 of the closed edges"):
        clpi_core.protect(bridged, 1, close="km > 0")


def test_a_plan_for_an_event_reports_progress():
    seen = []
    clpi_core.protect(ROUTES, 1, close="km > 0", progress=seen.append)
    stages = list(dict.fromkeys(step.stage for step in seen))
    assert stages == ["plans: the best at 15", "plans: the best at 0"]


@pytest.mark.parametrize(
    ("command", "table"),
    [("solve", ["allocation"]), ("protect --count 1 --close minutes<2", ["protect", "elements"])],
)
@pytest.mark.parametrize("key", ["link_id", "name"])
def test_a_false_id_or_name_in_a_result_is_noted(clpi, town, write, command, table, key):
    said = "names or ids are not all the case's"
    content = rows = json.loads(clpi(*command.split(), town, "--json").out)
    assert said not in clpi("verify", town, write("r.json", json.dumps(content))).out
    for part in table:
        rows = rows[part]
    rows[-1][key] = "99"
    assert said in clpi("verify", town, write("r.json", json.dumps(content))).out


def test_a_limit_on_the_flow_is_said_to_play_no_part_in_each_closure(clpi, town, write):
    case = CASE.replace("threshold = 10", "").replace('base = "minutes"', "")
    write("flow.toml", case.replace(', demand = "demand"', "") + '[flow]\ncapacity = "minutes"\n')
    run = clpi("assess", "flow.toml", "--each", "--keep", 0.5)
    assert (run.status, "--keep has no effect" in run.err) == (0, True), run.err
