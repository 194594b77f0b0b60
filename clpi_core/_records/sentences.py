"""Sentences are handed on one by one. A terminal joins them, and a report sorts them by kind."""

from __future__ import annotations

from collections.abc import Iterable

#: Sentences that a terminal prints on one line. An empty one stands for nothing to say.
Paragraph = list[str]


class Notice(str):
    """A sentence without which a figure would mislead, such as one on who is left out."""


class Proof(str):
    """A sentence on bounds and gaps, which a report keeps for its last section."""


class Doubt(Proof):
    """One of those which says that a better answer may exist."""


def joined(*sentences: str) -> str:
    """Those that are not empty, as one line."""
    return " ".join(sentence for sentence in sentences if sentence)


def lines_of(paragraphs: Iterable[Paragraph]) -> list[str]:
    return [joined(*paragraph) for paragraph in paragraphs if any(paragraph)]


def sentences_of(paragraphs: Iterable[Paragraph]) -> list[str]:
    return [sentence for paragraph in paragraphs for sentence in paragraph if sentence]


def without(paragraphs: Iterable[Paragraph], said: Iterable[str]) -> list[Paragraph]:
    """The paragraphs less the sentences that have been said already."""
    known = set(said)
    left = ([each for each in paragraph if each and each not in known] for paragraph in paragraphs)
    return [paragraph for paragraph in left if paragraph]
