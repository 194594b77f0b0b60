"""Running the code blocks of a Markdown page, in order, in one folder.

A block whose first line is `# file: NAME` is saved under that name. Other `python` blocks share
one namespace, `sh` blocks run a line at a time, and a `text` block after an `sh` block must be
in its output. `toml` and `json` blocks must be valid. `bash` blocks set up environments, which
.ci/run does in their place.
"""

import json
import re
import tomllib
from pathlib import Path

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_page(page, run_command):
    """`run_command` takes a line of a shell block, and returns its output."""
    namespace, output = {"__name__": "__main__"}, ""
    for language, code in _BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# file: (\S+)\n", code):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(code[named.end() :], "utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "sh":
            output = "".join(map(run_command, code.splitlines()))
        elif language == "text":
            for line in code.splitlines():
                assert line in output, f"{page.name}: {line!r} is not in the output:\n{output}"
        elif language in ("toml", "json"):
            (tomllib if language == "toml" else json).loads(code)
        else:
            assert language in ("bash", "csv", "mermaid"), f"{page.name}: a block of {language!r}"
