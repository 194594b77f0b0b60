"""The rows that studies return. They are plain dicts, and these types tell an editor their keys."""

from typing import Literal, NotRequired, TypedDict

Label = str | int
Status = Literal["optimal", "feasible", "out-of-reach"]


class SweepPoint(TypedDict):
    threshold: float
    budget: float | None
    lower_bound: float | None
    gap: float | None
    status: Status
    seconds: float
    stretch: NotRequired[float]
    scale: NotRequired[float]
    share: NotRequired[float]
    delay: NotRequired[float]
    keep: NotRequired[float]
    at_most: NotRequired[float]
    skipped: NotRequired[int]
    #: Over budgets, these take the place of `threshold` and `lower_bound`.
    of: NotRequired[Literal["share", "delay", "keep", "at_most"]]
    reached: NotRequired[float]
    upper_bound: NotRequired[float]


class Named(TypedDict, total=False):
    """A row has those of these keys that name its edge, node, lever or pair."""

    source: Label
    target: Label
    edge: int
    node: Label
    lever: Label
    metric: str
    #: The input's name for it. Its id columns, such as `link_id`, are there too.
    name: str | None


class RankRow(Named):
    budget: float
    lower_bound: float
    status: Status
    versus_next: Literal["apart", "tied", "unclear", ""]
    rise: NotRequired[float]
    rise_low: NotRequired[float]
    rise_high: NotRequired[float]


class ClosureRow(Named):
    share: float
    delay: float
    cut_off: float
    detour: NotRequired[float]
    #: For a flow, these take the place of `share` and `delay`.
    flow_lost: NotRequired[float]
    keep: NotRequired[float]


class Comparison(TypedDict):
    tb: str
    cpl: str
    status: Literal["optimal", "feasible", "refused", "failed"]
    budget: float | None
    gap: float | None
    rounds: int | None
    seconds: float | None
    error: str | None
