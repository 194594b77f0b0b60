"""A report shows the tables of its own case alone."""

import shutil
from pathlib import Path

import pytest

from clpi_core import InputError, rank, read_case, report

STUDIES = {
    "ranking": ["rank", "--factor", "2"],
    "pairs": ["rank", "--of", "pairs"],
    "sweep": ["sweep", "--thresholds", "8,9"],
}
OTHERS = {
    "other weights": ('base = "km"', 'base = "km"\nslope = 2'),
    "other pairs": ('["a", "c"]', '["a", "b"]'),
    "other links": ("edges.csv", "more.csv"),
    "another threshold": ("10", "11"),
}


@pytest.fixture
def table(clpi, write):
    def write_table(study, case, *flags):
        write("more.csv", Path("edges.csv").read_text() + "a,c,6\n")
        assert clpi(STUDIES[study][0], case, *STUDIES[study][1:], *flags, "-o", "t.csv").status == 0

    return write_table


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("cause", OTHERS)
@pytest.mark.parametrize("is_marked", [True, False])
def test_a_table_of_another_case_is_refused(clpi, case, write, table, study, cause, is_marked):
    table(study, write("other.toml", case.read_text().replace(*OTHERS[cause])))
    if not is_marked:
        Path(".t.csv.clpi").unlink()
    run = clpi("report", case, "t.csv", "-o", "page.html")
    if (study, cause) == ("sweep", "another threshold"):
        assert run.status == 0
        return
    assert run.status == 2 and "t.csv is not of this case" in run.err
    assert (cause in run.err) == is_marked
    assert not Path("page.html").exists()


@pytest.mark.parametrize("study", STUDIES)
def test_a_table_is_taken_with_its_mark_or_without(clpi, case, table, study):
    table(study, case, "--seed", 3)
    shutil.copy("t.csv", "copy.csv")
    for name in ("t.csv", "copy.csv"):
        assert clpi("report", case, name, "-o", "page.html").status == 0


def test_a_table_that_a_spreadsheet_saved_with_semicolons_is_read(clpi, case, write):
    rows = "threshold;budget;lower_bound;gap;status;seconds\n8,5;9;9;0;optimal;0,01\n"
    assert clpi("report", case, write("t.csv", rows), "-o", "page.html").status == 0
    assert "<td>8.5</td><td>9</td>" in Path("page.html").read_text()


def test_a_mark_does_not_vouch_for_a_table_that_took_its_place(clpi, case, write, table):
    table("ranking", case)
    other = write("other.toml", case.read_text() + "slope = 2")
    write("t.csv", clpi("rank", other, "--factor", 2).out)
    assert "is 6, but here it is 12" in clpi("report", case, "t.csv", "-o", "page.html").err
    with pytest.raises(InputError, match="the ranking is not of this case"):
        report(
            read_case(case).problem,
            None,
            "page.html",
            ranking=rank(read_case(other).problem, factor=2),
        )


def test_a_goal_from_a_flag_is_shown_and_must_be_the_result_s(clpi, case, table):
    table("ranking", case, "--threshold", 20)
    assert clpi("report", case, "t.csv", "-o", "page.html").status == 0
    assert "pushed to a distance of 20" in Path("page.html").read_text()
    clpi("solve", case, "-o", "r.json")
    error = clpi("report", case, "t.csv", "r.json", "-o", "page.html").err
    assert "made for a distance of 20, and the result for a distance of 10" in error
    clpi("solve", case, "--threshold", 20, "-o", "r.json")
    assert clpi("report", case, "t.csv", "r.json", "-o", "page.html").status == 0
