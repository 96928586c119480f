"""Wait for a file that another node has written, since a shared file system may show it late.

Only a running job waits, and only for files that it knows to be written. Elsewhere a missing file is missing at once.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from altimetry.errors import AltimetryError, InputError

T = TypeVar("T")
CLUSTER_S = 75.0  # by default NFS may go on for 60 s believing that a file is not there
ONE_MACHINE_S = 10.0  # a machine sees its own writes, but for a hiccup of the server
_patience_s: ContextVar[float] = ContextVar("patience_s", default=0.0)


@contextmanager
def patience(seconds: float) -> Iterator[None]:
    """Let `awaited` wait so long for each file, in this thread."""
    token = _patience_s.set(seconds)
    try:
        yield
    finally:
        _patience_s.reset(token)


def awaited(path: Path, read: Callable[[], T]) -> T:
    """The result of `read`, which is tried again while it finds `path` missing, cut off or out of date."""
    allowed_s, waited_s = _patience_s.get(), 0.0
    while True:
        try:
            return read()
        except (OSError, ValueError) as error:
            if not allowed_s:
                if isinstance(error, InputError) and path.exists():
                    raise
                raise InputError(f"{path}: is missing or damaged. Run the job again to make it.") from None
            if waited_s >= allowed_s:
                raise AltimetryError(
                    f"{path}: was written, but after {allowed_s:g} s still cannot be read "
                    f"({getattr(error, 'strerror', None) or error}). Check that every node sees the output folder, "
                    "and run again to resume."
                ) from None
        pause_s = min(0.02 + waited_s / 2, 2.0)
        time.sleep(pause_s)
        waited_s += pause_s
        with suppress(OSError), os.scandir(path.parent):  # opening the folder makes NFS ask the server again
            pass
