"""Failures to write, and small files that must stay cheap."""

import csv
import errno
import json
import os
import re
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import pytest
from reading import case_of, edges_of, workbook

from clpi_core import InputError, read_case, read_graph

CLPI = [sys.executable, "-c", "from clpi_core._cli import main; main()"]
linux_only = pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs Linux's devices")


@linux_only
def test_a_result_that_cannot_be_written_is_saved_elsewhere(clpi, case, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    run = clpi("solve", case, "-o", "/dev/full", "--allocation", "a.csv")
    assert (run.status, Path("a.csv").exists()) == (2, True)
    assert run.out.startswith("A budget of 12")
    assert json.loads(Path(re.search(r"saved in (\S+)", run.err)[1]).read_text())["budget"] == 12


def test_with_every_disk_full_the_answer_is_printed_and_the_old_file_kept(
    clpi, case, write, monkeypatch
):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write("r.json", "earlier")
    monkeypatch.setattr(os, "fsync", full)
    run = clpi("solve", case, "-o", "r.json")
    assert (run.status, Path("r.json").read_text()) == (2, "earlier")
    assert '"budget": 12' in run.err
    run = clpi("sweep", case, "--thresholds", "6,7", "-o", "t.csv")
    assert (run.status, len(run.out.splitlines())) == (2, 3)
    assert sorted(path.name for path in Path().iterdir()) == ["case.toml", "edges.csv", "r.json"]


@linux_only
def test_standard_output_is_appended_to(case, write):
    write("log", "earlier\n")
    with open("log", "a") as log:
        subprocess.run(
            [*CLPI, "solve", case, "-o", "/dev/stdout", "--allocation", "/dev/fd/2"],
            stdout=log,
            stderr=log,
            check=True,
        )
    text = Path("log").read_text()
    assert text.startswith("earlier\n")
    assert all(part in text for part in ('"format": 1', "edge,source,target", "A budget of 12"))


@linux_only
def test_an_open_file_and_a_pipe_are_written_to(clpi, case, write):
    with write("log", "earlier\n").open("a") as log:
        assert (
            clpi("sweep", case, "--thresholds", "6,7", "-o", f"/dev/fd/{log.fileno()}").status == 0
        )
    assert [line[:3] for line in Path("log").read_text().splitlines()] == [
        "ear",
        "thr",
        "6.0",
        "7.0",
    ]
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert clpi("solve", case, "-o", "pipe").status == 0
    assert json.loads(os.read(reader, 1 << 16))["budget"] == 12
    os.close(reader)


def test_control_codes_do_not_reach_a_table(clpi, write):
    write("e.csv", 'source,target,km\n"a\x1b[2J\x9b\nb",\u202ec,1\n')
    case = case_of(write, "e.csv", [["a\x1b[2J\x9b\nb", "\u202ec"]], threshold=2)
    assert clpi("solve", case, "--allocation", "a.csv").status == 0
    rows = list(csv.reader(Path("a.csv").read_text().splitlines()))
    assert rows[1][1:3] == ["a\\x1b[2J\\x9b\\nb", "\\u202ec"]


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a"', " '.' "])
def test_a_long_dotted_key_is_refused(case, line, part):
    case.write_text("# it's a comment\n" + line.format(".".join([part] * 20_000)))
    with pytest.raises(InputError, match="line 2: a key may have 16 parts"):
        read_case(case)


def test_dots_in_text_comments_and_numbers_are_no_key(case):
    dots = "." * 40
    case.write_text(
        f'# {dots}\n{case.read_text()}points = [{"[1.5, 2.5], " * 30}]\nx = """\n{dots}"""\ny = \'{dots}\''
    )
    with pytest.raises(InputError, match="unknown key"):
        read_case(case)


def test_far_blank_cells_cost_nothing(write):
    def blanks(sheet):
        for row in range(1, 300):
            sheet.cell(row, 16384).number_format = "0"
        sheet.cell(1_048_576, 1).number_format = "0"

    path = write("a.xlsx", workbook([["from", "to", "km"], *[["a", "b", 1]] * 298], change=blanks))
    read_graph(path)
    tracemalloc.start()
    graph = read_graph(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(edges_of(graph)) == 298
    assert peak < 8 * 298 * 16384 / 4  # Far less than a pointer for each blank.


def test_one_wide_row_does_not_make_a_huge_table(write):
    book = workbook([["from", "to", *map(str, range(3000))], *[["a", "b"]] * 900])
    network = "1 2" + " 1" * 3000 + "\n" + "1 2 1 1 1 1 1\n" * 900
    for path in (write("a.xlsx", book), write("a.tntp", network)):
        with pytest.raises(InputError, match="nearly all of them blank"):
            read_graph(path)


@pytest.mark.parametrize("error", [RuntimeError("no space"), ValueError("no space")])
@pytest.mark.parametrize(
    ("command", "library", "whereabouts"),
    [
        ("solve --allocation out.gpkg", "pyogrio.raw.write", "the answer is saved in"),
        ("solve --allocation out.gpkg -o kept.json", "pyogrio.raw.write", "saved in kept.json"),
        ("assess --distances out.gpkg", "pyogrio.raw.write", "the answer is saved in"),
        ("assess --each -o out.gpkg", "pyogrio.raw.write", "the answer is saved in"),
        ("rank -o out.gpkg", "pyogrio.raw.write", "the table is printed above"),
        ("sweep --thresholds 9 --plot out.png", "matplotlib.figure.Figure.savefig", "above"),
    ],
)
def test_an_answer_outlives_any_library_that_cannot_write(
    clpi, case, write, monkeypatch, tmp_path, command, library, whereabouts, error
):
    pytest.importorskip(library.partition(".")[0])

    def fail(*_, **__):
        raise error

    monkeypatch.setattr(library, fail)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    write("nodes.csv", "node,lon,lat\na,8.1,50\nb,9,51\nc,10,50\n")
    case.write_text(case.read_text().replace("[graph]", '[graph]\nnodes = "nodes.csv"'))
    run = clpi(command.split()[0], case, *command.split()[1:])
    assert (run.status, "no space" in run.err, whereabouts in run.err) == (2, True, True), run.err
    assert run.out and not list(tmp_path.glob("out.*"))
    assert bool(list(tmp_path.glob("clpi-answer-*"))) == whereabouts.endswith("is saved in")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_the_answer_outlives_a_full_standard_error(case):
    command = [sys.executable, "-c", "from clpi_core._cli import main; main()", "assess", case]
    with open("/dev/full", "w") as full:
        done = subprocess.run([*command, "-o", "r.json"], stdout=subprocess.PIPE, stderr=full)
    assert (done.returncode, done.stdout[:11], Path("r.json").exists()) == (0, b"Today's net", True)
