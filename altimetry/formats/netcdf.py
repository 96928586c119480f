"""Safe access to netCDF files: one thread at a time, and always closed."""

import errno
import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from altimetry.errors import InputError
from altimetry.formats.files import first_bytes

LOCK = threading.RLock()  # HDF5 is not thread-safe
KEPT = threading.local()  # `sources`: those that this thread keeps open, each with the stack that closes it


@contextmanager
def kept_open() -> Iterator[None]:
    """Meanwhile, have the reader of maps keep its last few files open: opening is most of the time that a map takes."""
    before, KEPT.sources = getattr(KEPT, "sources", None), {}
    try:
        yield
    finally:
        kept, KEPT.sources = KEPT.sources, before
        for _, stack in kept.values():
            stack.close()


@contextmanager
def opened(path: Path) -> Iterator[netCDF4.Dataset]:
    """Open one of this package's own files for reading; any fault in it becomes an `InputError`."""
    first_bytes(path, 1)
    with netcdf_faults(path, path), netCDF4.Dataset(path) as file:
        require_whole(file, path.stat().st_size)
        yield file


@contextmanager
def netcdf_faults(label: object, path: Path | None) -> Iterator[None]:
    """Hold the lock, and turn what the library raises into an `InputError` that names the likely cause."""
    with LOCK:
        try:
            yield
        except (OSError, RuntimeError, UnicodeError, AttributeError) as error:
            refusal = _lock_refusal(path) if path else None
            if isinstance(refusal, BlockingIOError):
                raise InputError(
                    f"{label}: is locked, because another program has it open for writing. Close it there, or copy it."
                ) from None
            reason = getattr(error, "strerror", None) or error
            if refusal and refusal.errno != errno.ENOSYS and "HDF5_USE_FILE_LOCKING" not in os.environ:
                raise InputError(
                    f"{label}: cannot be opened ({reason}) on a file system that offers no locks. "
                    "Run `export HDF5_USE_FILE_LOCKING=FALSE` and try again."
                ) from None
            raise InputError(
                f"{label}: is cut off, damaged or not netCDF ({reason}). Fetch or make it again."
            ) from None


def require_whole(file: netCDF4.Dataset, size_bytes: int) -> None:
    if file.data_model.startswith("NETCDF3") and size_bytes < _classic_bytes(file):
        raise OSError("it is shorter than its header says")


def _lock_refusal(path: Path) -> OSError | None:
    """Why HDF5 cannot lock a file, which it reports as it does any damage: a writer has it, or there are no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error
    return None


def _classic_bytes(file: netCDF4.Dataset) -> int:
    """The least size of a whole netCDF-3 file. The library reads zeros, without a word, past the end of a cut one."""

    def padded(value: Any) -> int:
        return -(-(len(value) if isinstance(value, str) else np.asarray(value).nbytes) // 4) * 4

    def described(item: Any) -> int:
        return 8 + sum(12 + padded(name) + padded(item.getncattr(name)) for name in item.ncattrs())

    header = 24 + described(file) + sum(8 + padded(name) for name in file.dimensions)
    return header + sum(
        20 + padded(name) + 4 * v.ndim + described(v) + math.prod(v.shape) * v.dtype.itemsize
        for name, v in file.variables.items()
    )
