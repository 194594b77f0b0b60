"""A result's key `risk`."""

from __future__ import annotations

from typing import Any

import attrs

#: The figures of a harm that add up over the days of a year.
ANNUAL_HARMS = ("share", "delay", "cut_off")


@attrs.frozen(kw_only=True, repr=False)
class Risk:
    """What a hazard's events do, with any projects in place. The fields are the file's keys.

    Attributes
    ----------
    annual_loss
        What is lost in an average year, by trips and by damage. None if the case has no [money].
    annual_damage
        The part of that which is damage.
    annual_harm
        The "share", "delay" and "cut_off" of all the events, each times its frequency and its days.
    events
        A row for each, with its `name`, any `return_period`, the `frequency` by which it counts,
        its `days`, its `loss` and the `damage` within that, how many links are `closed` and
        `slowed`, and a day's `harm`.
    shown
        The event whose closures, pairs and harm the rest of the result has.
    built
        The names of the projects that are in place. None if none were asked for.
    before
        With `built`: the first four keys with nothing built.
    total_cost, total_upkeep
        With `built`: what those projects cost at once, and in every year.
    benefit, net_benefit
        With `built`: today's worth of the annual loss that they save, and that less their costs
        and the worth of their upkeep.
    rate, years
        What those two were discounted by.
    cost
        The formula of the costs, where each street was a project of its own.
    """

    annual_loss: float | None = None
    annual_damage: float
    annual_harm: dict[str, float]
    events: list[dict[str, Any]]
    shown: str
    built: list[str] | None = None
    before: dict[str, Any] | None = None
    total_cost: float | None = None
    total_upkeep: float | None = None
    benefit: float | None = None
    net_benefit: float | None = None
    rate: float | None = None
    years: int | None = None
    cost: str | None = None

    def to_dataframe(self) -> Any:
        """The events as a pandas DataFrame, with each one's share, delay and demand cut off."""
        import pandas as pd

        rows = []
        for event in self.events:
            row = {key: value for key, value in event.items() if key != "harm"}
            rows.append(row | {key: event["harm"][key] for key in ANNUAL_HARMS})
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        fields = attrs.asdict(self, recurse=False)
        shown = [f"{key}={value:.9g}" for key, value in fields.items() if isinstance(value, float)]
        return f"Risk({', '.join(shown)}, events=<{len(self.events):,}>)"


def size_of(event: dict[str, Any]) -> float:
    """What rows of `events` are compared by: the loss or, with no money, days times delay."""
    return float(event.get("loss", event["harm"]["delay"] * event["days"]))
