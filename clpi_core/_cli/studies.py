"""`clpi sweep` and `clpi reach`."""

import io
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.cluster import cluster
from clpi_core._cli.delivery import Writer, deliver, hand_over_table, showing_finished_rows
from clpi_core._support.errors import InputError
from clpi_core._support.files import write_bytes
from clpi_core._support.text import number, printable

_FIGURE_FORMATS = (".png", ".svg", ".pdf")


def _numbers(flag: str, text: str) -> list[float]:
    if re.search(r"\d,0\d\d(,|$)", text):
        raise InputError(f"{flag}: commas part the numbers, so write none within one: {text!r}")
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between, not {text!r}") from None


@f.taking(f.TABLE, f.OF, f.METHOD, f.ORACLES, f.SOLVER)
def sweep(
    flags: f.Flags,
    case_file: f.CaseFile,
    thresholds: Annotated[str | None, Option(metavar="10,20,30", help="The thresholds.")] = None,
    stretches: Annotated[str | None, Option(metavar="1.1,1.2", help="Or the stretches.")] = None,
    scales: Annotated[
        str | None, Option(metavar="0.9,1,1.1", help="Or multiples of each metric's threshold.")
    ] = None,
    shares: Annotated[str | None, Option(metavar="0.1,0.2", help="Or shares of demand.")] = None,
    delays: Annotated[str | None, Option(metavar="1,2", help="Or mean delays.")] = None,
    keeps: Annotated[str | None, Option(metavar="0.8,0.5", help="Or shares of flow kept.")] = None,
    limits: Annotated[
        str | None, Option("--at-most", metavar="900,500", help="Or greatest flows.")
    ] = None,
    budgets: Annotated[
        str | None, Option(metavar="1,2,3", help="Or budgets, for the most harm of each.")
    ] = None,
    spends: Annotated[
        str | None, Option(metavar="100,200", help="Or sums, for the best programme at each.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the curve.")] = None,
) -> None:
    """Tabulate the budget by the goal, the most harm by the budget, or the best plan by the sum."""
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._questions.tables.curves import sweep_text
    from clpi_core._questions.tables.words import left_out_of_sweep
    from clpi_core._report.canvas import require_matplotlib

    of_harm = ("shares", "delays", "budgets", "spends")
    given = f.given(flags, "thresholds", "stretches", "scales", "keeps", *of_harm)
    if limits is not None:
        given["at_most"] = limits
    values: dict[str, Any] = {k: _numbers(f.spelt(k), v) for k, v in given.items()}
    if len(values) != 1:
        raise InputError(
            "give either --thresholds or --stretches (or, for metrics, --scales), "
            "or one of --shares, --delays and --budgets, or for a flow --keeps or --at-most, or "
            "for a hazard --spends"
        )
    if plot:
        require_matplotlib()
        if plot.suffix.lower() not in _FIGURE_FORMATS:
            raise InputError(
                f"{plot}: a plot's name must end in one of {', '.join(_FIGURE_FORMATS)}"
            )
    points: list[Any] = []
    with (
        showing_finished_rows(sweep_text, "points"),
        status_line("reading") as show,
        cluster(flags["scheduler"]) as executor,
    ):

        def note(point: Any) -> None:
            points.append(point)
            last = number(
                next(point[key] for key in ("spend", "threshold", "budget") if key in point)
            )
            show(f"solved {len(points)}, the last at {last}")

        any_goal = f.ANY_FLOW if values.keys() & set(of_harm) else f.ANY_GOAL
        case = f.open_case(case_file, flags, any_goal)
        (swept,) = values.values()
        total = len(set(swept))
        points = clpi_core.sweep(
            case.problem,
            of=flags["of"],
            table=flags["output"],
            executor=executor,
            on_point=note,
            progress=lambda step: show(step, f"point {len(points) + 1} of {total}, "),
            **values,
            **case.solver,
        )
    writers: list[Writer] = []
    if plot:
        writers.append((plot, lambda: _draw_sweep(points, plot, case.problem)))
    words = left_out_of_sweep(points, instance_of(case.problem))
    hand_over_table(sweep_text(points), writers, words, is_saved=bool(flags["output"]))


def _draw_sweep(points: list[Any], path: Path, problem: Any) -> None:
    from clpi_core._problem.problem import instance_of
    from clpi_core._report.canvas import offscreen_axes
    from clpi_core._report.charts import draw_sweep
    from clpi_core._support.units import Units

    words = instance_of(problem).words
    out = io.BytesIO()
    ax = draw_sweep(points, offscreen_axes(7, 4.5), Units.of(words))
    ax.set_title(printable(words.get("title", "")), loc="left", parse_math=False)
    ax.figure.savefig(out, format=path.suffix[1:].lower(), dpi=150)
    write_bytes(path, out.getvalue())


@f.taking(f.RESULT, f.VOLUMES, f.OF, f.ORACLES, f.SOLVER)
def reach(
    flags: f.Flags,
    case_file: f.CaseFile,
    budget: Annotated[float, Option(help="The total that may be spent.")],
) -> None:
    """Find the highest threshold or stretch, most harm or least flow that a budget can force."""
    from clpi_core._cli.display import status_line

    def work() -> Any:
        with status_line("searching") as show:
            case = f.open_case(case_file, flags, f.goal_for_budget(flags))
            return clpi_core.reach(
                case.problem, budget, of=flags["of"], progress=show, **case.solver
            )

    deliver(work, flags)
