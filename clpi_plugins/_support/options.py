"""Fields of the oracles' options."""

from typing import Any

import attrs


def count_option(default: int, meaning: str) -> Any:
    limits = [attrs.validators.ge(1), attrs.validators.le(10**12)]
    return attrs.field(default=default, validator=limits, metadata={"help": meaning})


def share_option(default: float, meaning: str) -> Any:
    limits: list[Any] = [attrs.validators.ge(1e-4), attrs.validators.lt(1)]
    return attrs.field(default=default, validator=limits, metadata={"help": meaning})
