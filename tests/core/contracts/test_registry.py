"""Finding plugins, and their options."""

import sys

import pytest
from simple_plugins import Everywhere, Shortest, problem

from clpi_core import InputError, solve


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
        ({"tb": "feasible-set"}, "no TB oracle is called 'feasible-set', .* the CPL oracles"),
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
