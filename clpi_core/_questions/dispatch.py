"""Running solves on an executor, so that a network travels to each worker once."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import copy
import importlib.util
import io
import itertools
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Generator, Hashable, Iterator
from typing import Any, NamedTuple, Self

import attrs

from clpi_core._contracts.interfaces import Plugin
from clpi_core._engine.session import Progress
from clpi_core._measures.lookup import measure_named, measure_of
from clpi_core._model.transforms import Transform
from clpi_core._network.paths import Routes
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._questions.protect import Limit, plan_search
from clpi_core._questions.runner import run
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver
from clpi_core._support.errors import ClpiError, InputError, OutOfReachError, muted

_MOST_LOSSES = 3

# In a worker: the large parts of the latest studies' problems, by study and by number.
_kept: dict[str, dict[int, Any]] = {}
_kept_lock = threading.Lock()
_STUDIES_KEPT = 2


class Outcome(NamedTuple):
    #: The result, or the error that says why there is none.
    result: Result | OutOfReachError
    #: Routes for a solve of a similar problem to start from.
    routes: Routes | None


@attrs.frozen
class Job:
    """One search, which can be sent to a worker."""

    problem: Problem
    settings: dict[str, Any]
    known: Routes | None = None
    #: Applied where the job runs, so that the problem's large parts need not travel again.
    transform: Transform | None = None
    #: A quantity and a budget, to find the worst attack in place of the least budget.
    reach: tuple[str, float] | None = None
    #: A quantity and a sum to spend, to find the best programme against the hazard instead.
    programme: tuple[str, float] | None = None
    #: Whether to tell of pairs with no route. A study does that once, for all its jobs.
    warns: bool = False

    def run(
        self,
        solver: Solver | None = None,
        cancelled: threading.Event | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Outcome:
        """`solver` is for the same graph and pairs, if one is at hand."""
        if self.programme is not None:
            of, spend = self.programme
            with muted():  # The study has given the warnings, once for all its sums.
                search = plan_search(self.problem, self.settings, Limit(spend=spend), of=of)
                return Outcome(run(search, progress, cancelled=cancelled, warns=False), None)
        instance = instance_of(self.problem)
        if self.transform is not None:
            instance = self.transform.apply(instance)
        if solver is None:
            solver = Solver(with_instance(self.problem, instance), self.settings)
        else:
            solver = solver.with_instance(instance)
        if self.reach is None:
            task = measure_of(instance).least_budget(solver, self.known)
        else:
            of, budget = self.reach
            task = measure_named(instance, of).worst_attack(solver, budget, of)
        try:
            result = run(task, progress, cancelled=cancelled, warns=self.warns)
        except OutOfReachError as error:
            return Outcome(error, self.known)
        # Routes name their pairs by position, which skipping changes.
        return Outcome(result, None if instance.skips else task.routes())


class _NotHereError(Exception):
    """The worker has yet to be sent a part that the job refers to."""


def _run_packed(study: str, packed: bytes, parts: dict[int, bytes]) -> Outcome | None:
    """In a worker. None asks for the job again, with its parts."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            if number not in held:
                if number not in parts:
                    raise _NotHereError
                held[number] = Unpacker(io.BytesIO(parts[number])).load()
            return held[number]

    with _kept_lock:
        held = _kept.setdefault(study, {})
        for old in list(_kept)[:-_STUDIES_KEPT]:
            del _kept[old]
        try:
            job = Unpacker(io.BytesIO(packed)).load()
        except _NotHereError:
            return None
    with muted():  # The caller has given them already.
        return job.run()


def _pickler() -> Any:
    if importlib.util.find_spec("cloudpickle"):  # It comes with Dask, and takes lambdas too.
        import cloudpickle

        return cloudpickle.Pickler
    return pickle.Pickler


def _dask_client(executor: Any) -> Any:
    """The Dask client that this is, or that it runs on; else None."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    client = getattr(executor, "_client", executor)
    return client if isinstance(client, distributed.Client) else None


class Dispatcher:
    """Hands jobs to an executor or a Dask client, and yields their outcomes as they end."""

    def __init__(self, executor: Any) -> None:
        self._client = _dask_client(executor)
        self._executor = self._client.get_executor(pure=False) if self._client else executor
        if not isinstance(self._executor, futures.Executor):
            raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self._threads = self._dask_threads()
        #: How many jobs can run at once, as far as the executor says.
        self.worker_count: int = self._threads or getattr(executor, "_max_workers", 2)
        self._cancelled = threading.Event()
        self._study = uuid.uuid4().hex
        self._numbers: dict[int, int] = {}
        self._parts: dict[int, bytes] = {}
        self._posted: dict[int, Any] = {}
        self._sendings: dict[int, int] = {}
        self._alive: list[Any] = []  # An id is unique only while its object lives.
        self._waiting: dict[futures.Future[Any], tuple[Hashable, Job, int]] = {}

    def _dask_threads(self) -> int:
        return sum(self._client.nthreads().values()) if self._client else 0

    def room(self) -> int:
        """How many more jobs to send. A cluster may grow, but only if jobs are seen to wait."""
        self._require_scheduler()
        self._threads = self._dask_threads()
        return (2 * self._threads or self.worker_count) - len(self._waiting)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        """Stop whatever still runs. Ctrl-C reaches no thread but the main one by itself."""
        self._cancelled.set()
        for future in self._waiting:
            with contextlib.suppress(Exception):
                future.cancel()

    def _pack(self, value: Any) -> bytes:
        numbers = self._numbers
        out = io.BytesIO()

        class Packer(_pickler()):  # type: ignore[misc]
            def persistent_id(self, item: Any) -> int | None:
                return None if item is value else numbers.get(id(item))

        try:
            Packer(out).dump(value)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the problem cannot be sent to a worker: {error}; define functions and oracles "
                "in a module, or install cloudpickle"
            ) from None
        return out.getvalue()

    def _large_parts(self, problem: Problem) -> list[int]:
        instance = instance_of(problem)
        every_part = (
            instance.graph,
            instance.weights,
            instance.edge_length,
            instance.reverse_length,
            instance.no_through,
            instance.sources,
            instance.targets,
            instance.capacities,
            instance.hazard,
            instance.projects,
            instance.other_directions,
            *instance.placed_sets,
        )
        parts = [part for part in every_part if part is not None]
        for part in parts:
            if id(part) not in self._numbers:
                self._alive.append(part)
                number = len(self._parts)
                sent = instance.graph.bare() if part is instance.graph else part
                self._parts[number] = self._pack(sent)
                self._numbers[id(part)] = number
                self._sendings[number] = 0
        return [self._numbers[id(part)] for part in parts]

    def _payload(self, number: int) -> Any:
        self._sendings[number] += 1
        if not self._threads:  # Dask can hold nothing until it has a worker.
            return self._parts[number]
        if number not in self._posted:
            self._posted[number] = self._client.scatter(
                self._parts[number], broadcast=True, hash=False
            )
        return self._posted[number]

    def send(self, key: Hashable, job: Job, losses: int = 0, *, with_parts: bool = False) -> None:
        self._require_scheduler()
        try:
            self._waiting[self._submit(job, with_parts)] = (key, job, losses)
        except ClpiError:
            raise
        except Exception as error:
            self._require_scheduler()
            raise ClpiError(f"the executor takes no more work: {error}") from error

    def _submit(self, job: Job, with_parts: bool) -> futures.Future[Any]:
        if isinstance(self._executor, futures.ThreadPoolExecutor):
            own = {k: copy.copy(v) if isinstance(v, Plugin) else v for k, v in job.settings.items()}
            future = self._executor.submit(
                attrs.evolve(job, settings=own).run, None, self._cancelled
            )
        else:
            # The first jobs bring the parts along; a worker that still lacks them asks.
            instance = attrs.evolve(instance_of(job.problem), origin_table=None, origin_rows=None)
            job = attrs.evolve(job, problem=with_instance(job.problem, instance))
            numbers = self._large_parts(job.problem)
            parts = {
                n: self._payload(n)
                for n in numbers
                if with_parts or self._sendings[n] < self.worker_count
            }
            future = self._executor.submit(_run_packed, self._study, self._pack(job), parts)
        return future

    def outcomes(self) -> Iterator[tuple[Any, Outcome]]:
        """More jobs may be sent while this is read."""
        while self._waiting:
            done, _ = futures.wait(self._waiting, 0.2, futures.FIRST_COMPLETED)
            # What has finished comes first, in case the rest has failed.
            ended = [future for future in self._waiting if future in done or future.cancelled()]
            for future in sorted(ended, key=lambda f: f.cancelled() or f.exception() is not None):
                key, job, losses = self._waiting.pop(future)
                outcome = self._collect(future.result, key, job, losses)
                if outcome is not None:
                    yield key, outcome
            if self._waiting and not ended:
                self._require_scheduler()

    def _require_scheduler(self) -> None:
        if self._client is not None and self._client.status != "running":
            raise ClpiError(
                "the connection to the Dask scheduler was lost; what was finished is kept"
            )

    def _collect(self, result: Callable[[], Any], key: Hashable, job: Job, losses: int) -> Any:
        """A finished job's outcome, or None if the job had to be sent again."""
        try:
            outcome = result()
        except ClpiError:
            raise
        except Exception as error:
            # Dask reruns a dead worker's jobs itself, unless the parts died with the worker.
            if self._client is None or losses == _MOST_LOSSES:
                raise ClpiError(f"a worker failed: {type(error).__name__}: {error}") from error
            outcome = None
            losses += 1
            self._require_scheduler()
            self._posted.clear()
            self._threads = self._dask_threads()
        if outcome is None:
            self.send(key, job, losses, with_parts=True)
        return outcome


def spread(
    executor: Any, jobs: dict[int, Job]
) -> Generator[tuple[int, Result | OutOfReachError], None, None]:
    """Each job's key and result as it ends, with few more jobs under way than can run."""
    waiting = iter(jobs.items())
    with Dispatcher(executor) as dispatcher:
        for key, job in itertools.islice(waiting, dispatcher.room()):
            dispatcher.send(key, job)
        for done, (result, _) in dispatcher.outcomes():
            yield done, result
            for key, job in itertools.islice(waiting, max(dispatcher.room(), 0)):
                dispatcher.send(key, job)
