"""Plans as rows of project numbers. A row is filled up with -1."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clpi_core.kernels import Flags, Floats, Ints
from clpi_core.oracles import Projects

Plans = NDArray[np.int32]

#: No list is longer.
MOST_LISTED = 1 << 18


def sums(plans: Plans, values: Floats | Ints) -> NDArray[Any]:
    """For each plan, the sum of its projects' values."""
    return np.append(values, values.dtype.type(0))[plans].sum(axis=1)


def as_set(row: NDArray[np.int32]) -> frozenset[int]:
    return frozenset(row[row >= 0].tolist())


def owners_of(projects: Projects) -> Ints:
    """The project of each entry of its `elements`."""
    return np.repeat(np.arange(len(projects)), np.diff(projects.starts))


def still_possible(projects: Projects, built: Collection[int], among: Ints) -> Ints:
    """Those that a plan could have beside these."""
    is_free = ~np.isin(projects.assets[among], projects.assets[list(built)])
    return among[is_free & (projects.costs[among] <= projects.left(built))]


def most_plans(projects: Projects, built: Collection[int], free: Ints) -> int:
    """A limit on how many plans have all of `built` and any of `free`."""
    largest = int((np.cumsum(np.sort(projects.costs[free])) <= projects.left(built)).sum())
    return sum(math.comb(len(free), size) for size in range(largest + 1))


def _padded(blocks: list[Plans]) -> Plans:
    width = max(block.shape[1] for block in blocks)
    return np.concatenate(
        [
            np.pad(block, ((0, 0), (0, width - block.shape[1])), constant_values=-1)
            for block in blocks
        ]
    )


def _with_one_more(projects: Projects, plans: Plans, may_take: Flags, project: int) -> Plans:
    """Each of some plans with this project too, where that is allowed."""
    rows = plans[may_take]
    is_allowed = sums(rows, projects.costs) + projects.costs[project] <= projects.left()
    is_allowed &= ~(projects.assets[rows] == projects.assets[project]).any(axis=1)
    rows = rows[is_allowed]
    return np.column_stack([rows, np.full(len(rows), project, np.int32)])


def all_plans(projects: Projects, built: Collection[int], free: Ints) -> Plans:
    """Every plan that is allowed, and has all of `built` and any of `free`."""
    blocks = [np.array([sorted(built)], np.int32)]
    # Each plan of a block is extended only by projects that come after its last.
    lasts = np.array([-1])
    while len(free) and len(lasts):
        longer = [
            _with_one_more(projects, blocks[-1], lasts < at, project)
            for at, project in enumerate(free.tolist())
        ]
        lasts = np.repeat(np.arange(len(free)), [len(each) for each in longer])
        blocks.append(np.concatenate(longer))
    return _padded([block for block in blocks if len(block)])


def plans_near(projects: Projects, plan: Collection[int], among: Ints) -> Plans:
    """Those that are allowed, with one project more, one fewer, or one in place of another."""
    own = np.array([sorted(plan)], np.int32)
    fewer = np.array([np.delete(own[0], at) for at in range(len(plan))], np.int32)
    starts = [own, fewer] if len(plan) else [own]
    blocks = list(starts)
    others = np.setdiff1d(among, own)[: MOST_LISTED // (len(plan) + 1)]
    for rows in starts:
        every = np.ones(len(rows), bool)
        blocks += [_with_one_more(projects, rows, every, project) for project in others.tolist()]
    return _padded(blocks)
