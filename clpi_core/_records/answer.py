"""The content of a result, as searches make it and the checker reads it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs

from clpi_core._records.flow import FlowEvidence
from clpi_core._records.harm import Harm
from clpi_core._records.plan import Plan
from clpi_core._records.reach import Reach
from clpi_core._records.risk import Risk
from clpi_core._records.traffic import Traffic
from clpi_core._support.errors import CheckError

DEFAULT_GAP = 1e-4
#: The statuses beside "optimal" and "feasible".
ASSESSED = "assessed"
OUT_OF_REACH = "out-of-reach"

_Record = TypeVar("_Record", Harm, Reach, Plan, Risk, FlowEvidence, Traffic)
#: The key of the result file under which each record stands.
RECORD_KEYS: dict[type, str] = {
    Reach: "reach",
    Plan: "protect",
    Harm: "harm",
    Risk: "risk",
    FlowEvidence: "flow",
    Traffic: "traffic",
}


@attrs.frozen(kw_only=True, repr=False)
class Answer:
    """A `Result` before the runner has checked it, with no words and no ways to write it."""

    status: str
    budget: float
    lower_bound: float
    gap: float
    allocation: list[dict[str, Any]]
    pairs: Sequence[dict[str, Any]]
    certificate: dict[str, Any] = attrs.field(factory=dict)
    solver: dict[str, Any] = attrs.field(factory=dict)
    stats: dict[str, Any] = attrs.field(factory=dict, eq=False)
    extras: dict[str, Any] = attrs.field(factory=dict)

    @property
    def harm(self) -> Harm | None:
        """What the event or the attack does, after `assess` or for a share or a delay."""
        return record_of(self, Harm)

    @property
    def reach(self) -> Reach | None:
        """How far the budget goes, after `reach` or a plan against a budget."""
        return record_of(self, Reach)

    @property
    def plan(self) -> Plan | None:
        """What to protect, after `protect`."""
        return record_of(self, Plan)

    @property
    def risk(self) -> Risk | None:
        """The events' losses and the annual loss, for a case with [hazard]."""
        return record_of(self, Risk)

    @property
    def traffic(self) -> Traffic | None:
        """The totals at equilibrium and the trips at home, for a case with [traffic]."""
        return record_of(self, Traffic)

    @property
    def groups(self) -> list[dict[str, Any]] | None:
        """A row for each value of the origins' column that `by` named."""
        return self.extras.get("groups")


_Answer = TypeVar("_Answer", bound=Answer)


def record_keys(answer: Answer) -> list[str]:
    """The keys of the records that it has."""
    return [key for key in RECORD_KEYS.values() if key in answer.extras]


def record_of(answer: Answer, kind: type[_Record]) -> _Record | None:
    content = answer.extras.get(RECORD_KEYS[kind])
    if content is None:
        return None
    return kind(**{key: content[key] for key in attrs.fields_dict(kind) if key in content})


def require_record(answer: Answer, kind: type[_Record]) -> _Record:
    record = record_of(answer, kind)
    if record is None:
        raise CheckError(f"the result lacks the key {RECORD_KEYS[kind]!r}")
    return record


def with_record(answer: _Answer, record: _Record) -> _Answer:
    """The answer with this record, in which a field of None is left out."""
    fields = attrs.asdict(record, recurse=False)
    content = {key: value for key, value in fields.items() if value is not None}
    if isinstance(record, Reach):  # Released files have just one of these two forms.
        if record.lower_bound is None:
            content["upper_bound"] = record.upper_bound
        else:
            del content["unlimited"]
    return attrs.evolve(answer, extras=answer.extras | {RECORD_KEYS[type(record)]: content})


def with_groups(answer: _Answer, column: str, groups: list[dict[str, Any]]) -> _Answer:
    solver = answer.solver | {"by": column}
    return attrs.evolve(answer, solver=solver, extras=answer.extras | {"groups": groups})


def planned_elements(answer: Answer) -> list[dict[str, Any]]:
    """The rows of what its plan protects; none if it has no plan."""
    plan = answer.plan
    return [] if plan is None else plan.elements


def without_plan(answer: _Answer) -> _Answer:
    """What is left answers another question, on the network that the plan leaves."""
    extras = {key: value for key, value in answer.extras.items() if key != RECORD_KEYS[Plan]}
    return attrs.evolve(answer, extras=extras)


def content_of(answer: Answer) -> dict[str, Any]:
    """All its keys, as the result file has them but for `format`."""
    content = attrs.asdict(answer, recurse=False)
    extras = content.pop("extras")
    return {**content, **extras}


def fields_of(content: Mapping[str, Any]) -> dict[str, Any]:
    """The other way: from a file's keys to the keywords of an answer."""
    known = attrs.fields_dict(Answer).keys() - {"extras"}
    fields = {key: value for key, value in content.items() if key in known}
    return fields | {"extras": {key: value for key, value in content.items() if key not in known}}
