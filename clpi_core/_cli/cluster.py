"""The Dask cluster that `--scheduler` names."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from clpi_core._support.errors import InputError
from clpi_core._support.text import printable


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install clpi with its extra, pip install ".[dask]"'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its errors come as tracebacks.
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {address}: {error}") from None
    try:
        if not client.nthreads():  # An adaptive cluster starts one only once it has jobs.
            print(f"waiting for a worker to join {printable(address)}", file=sys.stderr)
        yield client
    finally:
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            client.close(timeout=5)
