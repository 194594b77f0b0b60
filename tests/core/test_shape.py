"""What keeps the core easy to add to, where import-linter cannot see it."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
CORE = sorted((ROOT / "clpi_core").rglob("*.py"))
PLUGINS = sorted((ROOT / "clpi_plugins").rglob("*.py"))
SHARED_PARTS = [path for path in CORE if not {"_measures", "_checking"} & set(path.parts)]


def files_with(pattern, paths):
    return [path.name for path in paths if re.search(pattern, path.read_text("utf-8"))]


def test_few_files_ask_which_goal_it_is():
    asking = r"goal\.(flow|harm)\b|\bin (HARMS|FLOWS)\b|goal\.quantity (==|!=|in)"
    # The reader of a case's [flow] table is called for that goal alone, and asks nothing.
    names = set(files_with(asking, SHARED_PARTS)) - {"flows.py"}
    assert names == {"goal.py", "building.py", "description.py", "case.py"}


def test_one_file_knows_where_the_records_are_kept():
    assert files_with(r"\.extras\b|\bextras=", SHARED_PARTS) == ["answer.py"]


def test_nothing_is_chosen_by_the_name_auto():
    assert files_with(r'[=!]= "auto"|"auto" (==|!=|in|not in)', CORE + PLUGINS) == []
