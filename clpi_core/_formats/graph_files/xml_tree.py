"""XML, read with defusedxml and within the limit on nesting."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from clpi_core._formats.source import Limits
from clpi_core._support.errors import InputError


def elements_of(content: bytes, path: Path, limits: Limits) -> Iterator[Element]:
    """Each element once it is whole, without its namespace. The root comes last."""
    from defusedxml import DefusedXmlException, ElementTree

    events = ElementTree.iterparse(io.BytesIO(content.lstrip()), ("start", "end"))
    depth = 0
    try:
        for event, element in events:
            depth += 1 if event == "start" else -1
            limits.require_depth(path, depth)
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except DefusedXmlException:
        raise InputError(f"{path}: the file declares XML entities, which are not read") from None
    except InputError:
        raise
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid XML, or cut short: {error}") from None


def root_of(content: bytes, path: Path, limits: Limits) -> Element:
    *_, root = elements_of(content, path, limits)
    return root
