"""Follow a page with a real shell, in an empty folder. It may install into this environment."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

from doc_blocks import run_page


def in_shell(line):
    output = subprocess.run(line, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout
    print(f"$ {line}\n{output}", end="")
    return output


if __name__ == "__main__":
    page = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.path.insert(0, folder)  # As in a Python that is started there.
        run_page(page, in_shell)
