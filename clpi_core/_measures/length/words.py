"""The sentences that are the measure of length's own."""

from __future__ import annotations

import math

import numpy as np

from clpi_core._checking.distances import safe_pairs
from clpi_core._measures.finding import Finding
from clpi_core._measures.harm.evaluation import distances_today
from clpi_core._measures.harm.phrases import goal_in_words
from clpi_core._measures.harm.words import TripWords
from clpi_core._measures.length.findings import HighestLevel, LeastBudget
from clpi_core._measures.length.plan_findings import LowestLevelPlan, ThresholdPlan, safety_in_words
from clpi_core._model.instance import Instance
from clpi_core._model.transforms import Hardening
from clpi_core._records.answer import Answer
from clpi_core._records.plan import PlanKind, kind_of
from clpi_core._solver.record import terms_of


class LengthWords(TripWords):
    def finding(self, answer: Answer) -> Finding:
        plan = answer.plan
        if plan is None:
            return LeastBudget(answer) if answer.reach is None else HighestLevel(answer)
        if kind_of(plan) is PlanKind.THRESHOLDS:
            return ThresholdPlan(answer)
        return LowestLevelPlan(answer, HighestLevel(answer))

    def goal(self, instance: Instance) -> str:
        return goal_in_words(terms_of(instance))

    def out_of_reach(self, instance: Instance, taker: int) -> tuple[str, str]:
        immune = Hardening(np.array([taker]), math.inf).apply(instance)
        safe = int(safe_pairs(immune, distances_today(instance)).sum())
        return safety_in_words(safe or None, len(instance.sources))
