"""The rows that studies return. They are plain dicts, and these types tell an editor their keys."""

from typing import Any, Literal, NotRequired, TypedDict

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
    of: NotRequired[Literal["share", "delay", "cut_off", "loss", "keep", "at_most"]]
    reached: NotRequired[float]
    upper_bound: NotRequired[float]
    #: Over sums to spend, each row has a plan. `reached` is then the annual loss or harm with it.
    spend: NotRequired[float]
    cost: NotRequired[float]
    reached_before: NotRequired[float]
    net_benefit: NotRequired[float]
    ranked_list: NotRequired[float]
    projects: NotRequired[str]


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
    users: NotRequired[float]
    loss: NotRequired[float]
    #: With traffic: the total at equilibrium, and the trips at home.
    total: NotRequired[float]
    stayed: NotRequired[float]
    #: What the closure comes on top of: a hazard's event, a formula, and the projects in place.
    event: NotRequired[str]
    close: NotRequired[str]
    built: NotRequired[str]
    built_at: NotRequired[str]
    #: For a flow, these take the place of `share` and `delay`.
    flow_lost: NotRequired[float]
    keep: NotRequired[float]


class Comparison(TypedDict):
    """One run. Where it gave no answer, `error` says why and its figures are None."""

    case: str
    seed: int
    #: The plugins by kind. None is a kind that the question does not call.
    tb: str | None
    cpl: str | None
    flow: str | None
    harm: str | None
    plan: str | None
    options: dict[str, dict[str, Any]]
    status: Literal["optimal", "feasible", "refused", "failed", "out-of-reach"]
    #: False if the time ran out on the plugin, and the core completed the answer.
    finished: bool
    #: What is compared, such as "budget" or "delay", and the value that the run came to.
    of: str | None
    reached: float | None
    #: The best possible value lies between these.
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    #: What the attack spends.
    budget: float | None
    rounds: int | None
    #: The plugin's own search; the default's run for a bound with the final check; and both.
    method_seconds: float | None
    proof_seconds: float | None
    seconds: float | None
    error: str | None
