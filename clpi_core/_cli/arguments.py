"""The command line's words, before typer reads them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

from clpi_core._support.errors import InputError


def spread_pairs(arguments: list[str]) -> list[str]:
    """`--pair A B` as two flags, since typer cannot repeat a flag that takes two values."""
    spread = []
    rest = iter(arguments)
    for argument in rest:
        if argument != "--pair":
            spread.append(argument)
            continue
        labels = list(itertools.islice(rest, 2))
        if len(labels) < 2 or any(label.startswith("--") for label in labels):
            raise InputError("--pair takes two nodes: --pair A B")
        spread += [f"--pair={label}" for label in labels]
    return spread


def _given_options(command: Any, arguments: list[str]) -> Iterator[tuple[Any, str, str]]:
    """Each option with its spelling and its value. A switch's value is its spelling."""
    options = {
        name: option
        for option in command.params
        for name in (*option.opts, *option.secondary_opts)
        if name.startswith("-")
    }
    rest = iter(arguments)
    for argument in rest:
        if argument == "--":
            return
        if argument.startswith("--"):
            name, equals, value = argument.partition("=")
            has_value = bool(equals)
        else:  # A short option's value may follow at once, as in -oFILE.
            name = argument[:2]
            value = argument[2:]
            has_value = bool(value)
        if name not in options:
            continue
        if options[name].is_flag:
            value = name
        elif not has_value:
            value = next(rest, "")
        yield options[name], name, value


def refuse_repeats(application: Any, arguments: list[str]) -> None:
    """Of an option that is given twice, typer would keep the last and say nothing."""
    if not arguments or arguments[0] not in application.commands:
        return
    first: dict[str, str] = {}
    for option, name, value in _given_options(application.commands[arguments[0]], arguments[1:]):
        earlier = first.setdefault(option.name, value)
        if earlier == value or option.multiple:
            continue
        if option.is_flag:
            raise InputError(f"give {earlier} or {value}, not both")
        raise InputError(f"{name} is given twice, as {earlier!r} and as {value!r}; give it once")
