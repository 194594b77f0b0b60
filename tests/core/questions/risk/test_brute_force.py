"""Tiny studies against plain Python over every plan."""

import itertools
import math
import os

import pytest
from studies import EVENTS, WORTH, Study

from clpi_core import assess, assess_each, protect, reach, verify

pytestmark = pytest.mark.filterwarnings("ignore::clpi_core.ClpiWarning")
SEEDS = range(int(os.environ.get("CLPI_SEEDS", "8")))
QUANTITIES = ("loss", "delay", "share", "cut_off")


def near(value):
    return pytest.approx(value, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_annual_figures_of_a_plan_and_of_its_groups(seed, tmp_path):
    study = Study(seed)
    problem = study.problem(tmp_path)
    plan = list(study.plans())[-1 - seed % 3]
    result = assess(problem, build=[each["project"] for each in plan], by="side")
    before, after = study.annual(()), study.annual(plan)
    risk = result.risk
    assert risk.annual_harm | {"loss": risk.annual_loss} == near(after)
    assert risk.before["annual_loss"] == near(before["loss"])
    assert risk.net_benefit == near(WORTH * (before["loss"] - after["loss"]) - study.price(plan))
    for group in result.groups:
        assert group["annual_loss"] == near(study.annual(plan, group["group"])["loss"])
        assert group["annual_loss_before"] == near(study.annual((), group["group"])["loss"])
        true = study.harm(study.event(risk.shown, plan)[0], group["group"])
        assert {key: group["harm"][key] for key in true} == near(true)
    assert verify(problem, result, strict=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_best_programme(seed, tmp_path):
    study = Study(seed)
    problem = study.problem(tmp_path)
    annual = [(plan, study.annual(plan)) for plan in study.plans()]
    unplanned = annual[0][1]
    limits = [{"spend": 90}, {"count": 2}, {"spend": 220}]
    questions = [("loss", {}), *zip(QUANTITIES, itertools.cycle(limits[seed % 3 :]), strict=False)]
    for of, limit in questions:
        allowed = list(study.plans(**limit))
        result = protect(problem, of=of, **limit)
        plan = result.plan
        built = study.named(result.risk.built)
        assert plan.reached_after == near(study.annual(built)[of])
        worth = WORTH if of == "loss" else 1
        for row, project in zip(plan.projects, built, strict=True):
            others = [each for each in built if each is not project]
            assert row["benefit_alone"] == near(
                worth * (unplanned[of] - study.annual([project])[of])
            )
            assert row["lost_without"] == near(
                worth * (study.annual(others)[of] - plan.reached_after)
            )
        if of == "loss":
            best = max(
                WORTH * (unplanned[of] - figures[of]) - study.price(each)
                for each, figures in annual
                if each in allowed
            )
            assert (plan.net_benefit, plan.upper_bound) == (near(best), near(best))
        else:
            best = min(figures[of] for each, figures in annual if each in allowed)
            assert (plan.reached_after, plan.lower_bound) == (near(best), near(best))
        verify(problem, result)


@pytest.mark.parametrize("seed", SEEDS)
def test_projects_against_closures(seed, tmp_path):
    study = Study(seed)
    problem = study.problem(tmp_path)
    closed = {number for number, link in enumerate(study.links) if link["ten"] > 0.3}

    def harm(plan):
        kept_open = {link for each in plan for link in each["links"]}
        return study.harm(dict.fromkeys(closed - kept_open, math.inf))

    for of in QUANTITIES:
        result = protect(problem, spend=100, close="ten > 0.3", of=of, by="side")
        best = min(harm(plan)[of] for plan in study.plans(spend=100))
        assert (result.plan.reached_after, result.plan.lower_bound) == (near(best), near(best))
        verify(problem, result)
        singles = protect(problem, spend=2, cost=1, close="ten > 0.3", of=of)
        pairs = itertools.combinations(closed, min(2, len(closed)))
        best = min(harm([{"links": links}])[of] for links in pairs)
        assert singles.plan.reached_after == near(best)
        verify(problem, singles)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_worst_attack_and_projects_against_it(seed, tmp_path):
    study = Study(seed, project_count=4)
    problem = study.problem(tmp_path)
    every = range(len(study.links))
    attacks = [set(links) for size in (0, 1, 2) for links in itertools.combinations(every, size)]
    harms = [study.harm(dict.fromkeys(links, math.inf)) for links in attacks]

    def worst(plan, of):
        immune = {link for each in plan for link in each["links"]}
        return max(
            harm[of] for links, harm in zip(attacks, harms, strict=True) if not links & immune
        )

    for of in ("loss", "cut_off"):
        result = reach(problem, 2, of=of, gap=0)
        assert (result.reach.reached, result.reach.upper_bound) == (near(worst((), of)),) * 2
        verify(problem, result)
    of = QUANTITIES[seed % 4]
    result = protect(problem, spend=150, budget=2, of=of, by="side")
    assert result.plan.reached_after == near(
        min(worst(plan, of) for plan in study.plans(spend=150))
    )
    verify(problem, result)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_further_closure_during_an_event(seed, tmp_path):
    study = Study(seed)
    problem = study.problem(tmp_path)
    name = EVENTS[seed % 4][0]["name"]
    factors, _ = study.event(name, study.named(["P1"]))
    rows = assess_each(problem, event=name, build=["P1"], close="link_id == 'L0'")
    assert len(rows) == len(study.links)
    for row in rows:
        true = study.harm(factors | dict.fromkeys((0, row["edge"]), math.inf))
        assert {key: row[key] for key in true} == near(true)
    one = assess(problem, event=name, build=["P1"], close=[0, rows[0]["edge"]])
    assert one.harm.delay == near(rows[0]["delay"])
    assert verify(problem, one, strict=True)
