"""Many assignments, with one on each thread."""

from __future__ import annotations

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")

# So many jobs for each thread are under way or done and waiting, which bounds their memory.
_AHEAD = 3


def in_order(
    work: Callable[[_Job], _Outcome], jobs: Iterable[_Job], threads: int
) -> Iterator[tuple[_Job, _Outcome]]:
    """Each job with its outcome. Those not yet begun are dropped if the caller stops."""
    waiting: collections.deque[tuple[_Job, Future[_Outcome]]] = collections.deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for job in jobs:
            waiting.append((job, pool.submit(work, job)))
            if len(waiting) >= _AHEAD * threads:
                first, future = waiting.popleft()
                yield first, future.result()
        for job, future in waiting:
            yield job, future.result()
    finally:
        pool.shutdown(cancel_futures=True)
