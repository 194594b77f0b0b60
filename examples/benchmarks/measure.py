"""One measurement in a process of its own, so that peak memory is that run's alone."""

import math
import multiprocessing
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import baselines
import wood

from clpi_core import ClpiWarning, protect, reach, read_case, solve, verify

_REPEAT_SECONDS = 6
_MOST_REPEATS = 5


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_quietly, function, *arguments).result()


def _quietly(function, *arguments):
    warnings.simplefilter("ignore", ClpiWarning)
    return function(*arguments)


def peak_megabytes(of_children=False):
    """NaN on Windows, which has no module `resource`."""
    try:
        import resource
    except ImportError:
        return math.nan
    whose = resource.RUSAGE_CHILDREN if of_children else resource.RUSAGE_SELF
    peak = resource.getrusage(whose).ru_maxrss
    return peak / 2 ** (20 if sys.platform == "darwin" else 10)


def median_seconds(run):
    """`run` returns an answer and its seconds. Short runs are repeated."""
    answer, seconds = run()
    times = [seconds]
    while len(times) < _MOST_REPEATS and sum(times) + seconds < _REPEAT_SECONDS:
        times.append(run()[1])
    return answer, statistics.median(times)


def _figures(problem, settings):
    def run():
        result = solve(problem, **settings)
        return result, result.stats["seconds"]

    result, seconds = median_seconds(run)
    peak = peak_megabytes()
    verify(problem, result)
    figures = {"budget": result.budget, "bound": result.lower_bound, "gap": result.gap}
    counts = {key: result.stats[key] for key in ("rounds", "paths")}
    return figures | counts | {"seconds": seconds, "megabytes": peak}


def solved(path, settings):
    case = read_case(path)
    return _figures(case.problem, case.solver | settings)


def baseline(path, name, cap):
    """A baseline's budget and seconds; None if it ran past the cap."""
    problem = read_case(path).problem
    case = baselines.LinearCase.of(problem, solve(problem, time_limit=0, certify=False))

    def run():
        began = time.perf_counter()
        budget = getattr(baselines, name)(case, began + cap)
        return budget, time.perf_counter() - began

    try:
        return median_seconds(run)
    except baselines.OutOfTime:
        return None


def reached(path, budget, cap):
    """What `reach` finds and its seconds, and the same of the textbook MILP."""
    problem = read_case(path).problem
    result = reach(problem, budget)
    verify(problem, result)
    began = time.perf_counter()
    theirs = baselines.textbook_milp(problem, budget, cap)[0]
    return result.extras["reach"], result.stats["seconds"], theirs, time.perf_counter() - began


def planned(path, count, factor, against, time_limit):
    problem = read_case(path).problem
    result = protect(problem, count, factor=factor, against=against, time_limit=time_limit)
    verify(problem, result)
    return result.extras["protect"], result.stats["seconds"]


def worst(path, budget, of, time_limit):
    """The span of the most harm, or of the least budget; the measures of harm; seconds; MB."""
    problem = read_case(path).problem

    def run():
        terms = {"time_limit": time_limit}
        result = reach(problem, budget, of=of, **terms) if budget else solve(problem, **terms)
        return result, result.stats["seconds"]

    result, seconds = median_seconds(run)
    peak, found = peak_megabytes(), result.extras.get("reach")
    verify(problem, result)
    span = (
        (found["reached"], found["upper_bound"]) if found else (result.lower_bound, result.budget)
    )
    return span, result.extras["harm"], seconds, peak


def flow(path, budget, cap):
    """The span of the least budget or flow, and seconds; then the value and seconds of Wood's."""
    problem = read_case(path).problem

    def run():
        result = reach(problem, budget, of="at_most") if budget else solve(problem)
        return result, result.stats["seconds"]

    result, seconds = median_seconds(run)
    verify(problem, result)
    found = result.extras.get(
        "reach", {"lower_bound": result.lower_bound, "reached": result.budget}
    )
    theirs = median_seconds(lambda: wood.interdict(problem, budget, cap))
    return (found["lower_bound"], found["reached"]), seconds, *theirs
