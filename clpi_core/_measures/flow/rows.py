"""The rows of a result whose pairs have flows."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs
import numpy as np

from clpi_core._measures.flow.evaluation import FlowEvaluator
from clpi_core._measures.parts import ResultRows
from clpi_core._model.event import Event
from clpi_core._model.goal import FLOWS
from clpi_core._model.instance import Instance
from clpi_core._records import layout as kinds
from clpi_core._records.answer import Answer
from clpi_core._support.errors import InputError

_EVIDENCE = {"cut": [kinds.LABEL], "flow": kinds.AMOUNTS}


def _spending(row: Any) -> dict[str, Any]:
    return kinds.spending(row) | {"capacity_before": kinds.LENGTH, "capacity_after": kinds.LENGTH}


class FlowRows(ResultRows):
    changed_keys = ("capacity_before", "capacity_after")
    why_not_brief = "each flow's evidence has to be kept"
    layout: ClassVar[dict[str, Any]] = {
        "allocation": [_spending],
        "pairs": [
            dict.fromkeys(("source", "target"), kinds.MEMBER)
            | dict.fromkeys(("limit", "flow_before", "flow_after"), kinds.LENGTH)
            | {"member?": kinds.TEXT}
        ],
        "flow": {"before": [_EVIDENCE], "after": [_EVIDENCE], "close?": kinds.TEXT},
        "reach?": {
            **dict.fromkeys(("budget", "reached", "lower_bound"), kinds.NUMBER),
            "of": set(FLOWS),
            "solves?": kinds.WHOLE,
            "certificate": kinds.CERTIFICATE,
        },
        "protect?": kinds.plan_layout([_spending], set(FLOWS)),
    }

    def outcome(self, instance: Instance, answer: Answer, event: Event) -> Answer:
        evaluator = FlowEvaluator(instance)
        found = evaluator.answer(instance, evaluator.under(event), answer.status)
        return attrs.evolve(answer, pairs=found.pairs, extras=answer.extras | found.extras)

    def origins(self, instance: Instance, answer: Answer) -> tuple[list[int], list[Any]]:
        """A row for each pair, at its source, or at its target if it comes from a whole set."""
        from_set, _ = instance.is_any()
        return np.where(from_set, instance.targets, instance.sources).tolist(), list(answer.pairs)

    def routes(self, instance: Instance, answer: Answer, pair: int) -> tuple[list[Any], list[Any]]:
        raise InputError("a flow has no one route; its amounts are in extras['flow']")
