"""A result's key `flow`."""

from __future__ import annotations

from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class FlowEvidence:
    #: For each pair, a cut and a flow of one value, which prove one another.
    before: list[dict[str, Any]]
    after: list[dict[str, Any]]
    #: The formula that chose what is closed, if one did.
    close: str | None = None
