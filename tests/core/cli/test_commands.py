"""The commands, their exit statuses and their files."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def result(clpi, case):
    assert clpi("solve", case, "-o", "result.json").status == 0
    return json.loads(Path("result.json").read_text())


def test_the_result_file_and_the_summary(clpi, case, result):
    assert (result["format"], result["status"], result["budget"], result["lower_bound"]) == (
        1,
        "optimal",
        12,
        12,
    )
    assert result["allocation"][1] == {
        "edge": 2,
        "source": "a",
        "target": "c",
        "budget": 5,
        "weight_before": 5,
        "weight_after": 10,
    }
    assert result["pairs"] == [
        {"source": "a", "target": "c", "threshold": 10, "distance_before": 3, "distance_after": 10}
    ]
    assert (result["solver"]["tb"], result["solver"]["tb_chosen"]) == ("auto", "lp")
    assert clpi("solve", case).out.startswith(
        "A budget of 12 on 2 edges pushes the pair to a distance of 10."
    )
    assert json.loads(clpi("solve", case, "--json", "--no-certify").out)["lower_bound"] == 0


def test_flags_override_the_case_and_verify_says_so(clpi, case):
    clpi("solve", case, "--threshold", 7, "--epsilon", 1, "-o", "r.json")
    run = clpi("verify", case, "r.json")
    assert run.status == 0
    assert "totals 4 " in run.out
    assert "threshold = 7.0, epsilon = 1.0" in run.out


def test_a_first_try_needs_no_case(clpi, case):
    run = clpi(
        "solve",
        "edges.csv",
        "--pair",
        "a",
        "c",
        "--pair",
        "b",
        "a",
        "--undirected",
        "--threshold",
        4,
        "--param",
        "slope=2",
    )
    assert "A budget of 1.5 " in run.out
    assert "'km'" in run.err
    assert clpi("solve", "edges.csv", "--pair", "a", "--threshold", 4).status == 2
    assert clpi("solve", case, "--pair", "a", "b").status == 2


def halve_the_allocation(r):
    for row in r["allocation"]:
        row["budget"] /= 2
        row["weight_after"] = row["weight_before"] + row["budget"]
    r.update(budget=6, lower_bound=6)


def overspend_and_claim_it_optimal(r):
    r["allocation"][1].update(budget=6, weight_after=11)
    r.update(budget=13, lower_bound=13)


@pytest.mark.parametrize(
    ("falsify", "message"),
    [
        (halve_the_allocation, "leaves the pair a -> c"),
        (overspend_and_claim_it_optimal, "supports only 12"),
        (lambda r: r.update(budget=11), "total budget"),
        (lambda r: r.update(lower_bound=13), "lower bound"),
        (lambda r: r.update(lower_bound=6), "the gap"),
        (lambda r: r.update(lower_bound=6, gap=0.5), "status is optimal"),
        (lambda r: r.update(certificate={}), "supports only 0"),
        (lambda r: r["pairs"].clear(), "0 pairs"),
        (lambda r: r["pairs"][0].update(distance_after=11), "after"),
        (lambda r: r["pairs"][0].update(distance_before=None), "before"),
        (lambda r: r["pairs"][0].update(threshold=9), "threshold"),
        (lambda r: r["allocation"].append(r["allocation"][0]), "twice"),
        (lambda r: r["allocation"][0].update(edge=3), "lacks"),
        (lambda r: r["allocation"][0].update(budget=-1), "outside its range"),
        (lambda r: r["allocation"][0].update(source="z"), "joins"),
        (lambda r: r["allocation"][0].update(weight_after=99), "after"),
        (lambda r: r["certificate"]["paths"][0].update(edges=[0]), "does not end"),
        (lambda r: r["certificate"]["paths"][0].update(edges=[1]), "do not follow"),
        (lambda r: r["certificate"]["paths"][0].update(multiplier=-1), "negative"),
        (lambda r: r["certificate"]["paths"][0].update(offsets=[[0, -5]]), "negative"),
        (lambda r: r["certificate"]["paths"][0].update(multiplier=1e308), "supports only"),
    ],
)
def test_verify_rejects_every_false_claim(clpi, case, result, falsify, message):
    falsify(result)
    Path("result.json").write_text(json.dumps(result))
    run = clpi("verify", case, "result.json")
    assert run.status == 1
    assert message in run.err


def test_verify_says_what_only_branch_and_bound_proved(clpi, case, write):
    """Half of each edge of a triangle covers its three two-edge routes, but whole ones take two."""
    write("edges.csv", "source,target,km\na,b,1\nb,c,1\nc,a,1\n")
    pairs = '[["a", "c"], ["b", "a"], ["c", "b"]]'
    case.write_text(case.read_text().replace('[["a", "c"]]', pairs) + 'function = "removal"')
    assert "no budget below 2 " in clpi("solve", case, "-o", "r.json").out
    assert "prove a lower bound of 1.5. The rest, up to 2," in clpi("verify", case, "r.json").out


def test_failures_leave_an_earlier_result_alone(clpi, case, result):
    before = Path("result.json").read_bytes()
    case.write_text(case.read_text() + "max_budget = 1")
    run = clpi("solve", case, "-o", "result.json")
    assert (run.status, run.out) == (3, "")
    assert "a -> b -> c cannot be stretched past 5" in run.err
    for output in ("missing/r.json", ".", "edges.csv", case):
        assert clpi("solve", case, "-o", output).status == 2
    assert Path("result.json").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == [
        "case.toml",
        "edges.csv",
        "result.json",
    ]


def test_a_bad_value_names_file_row_and_cause(clpi, case, write):
    write("edges.csv", "source,target,km\na,b,1\nb,c,-2\n")
    run = clpi("solve", case)
    assert run.status == 2
    assert "edges.csv, line 3, edge 1 (b -> c): 'km' is negative" in run.err


def test_labels_stay_text(clpi, write):
    labels = ["=1+1", "[red]\x1b[2J<script>$^$"]
    write("edges.csv", "source,target\n{},{}\n".format(*labels))
    case = write(
        "case.toml",
        f'threshold = 2\npairs = {json.dumps([labels])}\n[graph]\npath = "edges.csv"\n[weights]\n',
    )
    run = clpi("solve", case, "--allocation", "out.csv", "-o", "r.json")
    assert "=1+1 -> [red]\\x1b[2J<script>" in run.out
    assert Path("out.csv").read_text().splitlines()[1].startswith("0,'=1+1,")
    assert clpi("report", case, "r.json", "-o", "page.html").status == 0
    page = Path("page.html").read_text()
    assert "&lt;script&gt;" in page
    assert page.count("<script") == 3  # The map's data, its code, and the page's.


def test_compare(clpi, case):
    run = clpi("compare", case, "--tb", "lp,threshold-expansion", "--cpl", "auto,incremental")
    rows = [line.split() for line in run.out.splitlines()]
    assert rows[0] == [
        "tb",
        "cpl",
        "status",
        "budget",
        "gap",
        "rounds",
        "seconds",
        "bound",
        "proof",
    ]
    assert [row[3] for row in rows[1:]] == ["12"] * 4
    case.write_text(case.read_text() + 'function = "step"')
    assert "refused" in clpi("compare", case, "--tb", "lp,milp").out
    assert clpi("compare", case, "--tb", "lp,mlp").status == 2


def test_plugins_describes_one(clpi):
    out = clpi("plugins", "threshold-expansion").out
    assert "Theorem 1" in out
    assert ["decay", "0.1"] in [line.split()[:2] for line in out.splitlines()]
    assert "exponent    required" in clpi("plugins", "power").out
    assert "did you mean 'power'" in clpi("plugins", "powr").err


def test_help_imports_nothing_heavy():
    script = "import sys; from clpi_core._cli import run; run(['--help']); print({'numpy', 'numba'} & set(sys.modules))"
    out = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "solve" in out
    assert out.endswith("set()\n")


@pytest.mark.parametrize("command", [["solve"], ["protect", "case.toml"], ["reach", "case.toml"]])
def test_a_missing_argument_is_named(clpi, case, command):
    """Older releases of typer let it through as None under a newer click."""
    run = clpi(*command)
    assert run.status == 2 and "Missing" in run.err


def test_version(clpi):
    import importlib.metadata

    run = clpi("--version")
    assert (run.status, run.out) == (0, f"clpi {importlib.metadata.version('clpi')}\n")
