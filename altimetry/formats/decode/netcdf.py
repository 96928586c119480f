"""Safe access to netCDF files: one thread at a time, and always closed."""

import errno
import math
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from altimetry.errors import InputError
from altimetry.formats.files import first_bytes

LOCK = threading.RLock()  # HDF5 is not thread-safe
_KEPT = threading.local()  # `files`: those that this thread keeps open, by path
MOST_KEPT = 8
_ATTRIBUTES: dict[int, tuple[Any, dict[str, Any]]] = {}  # of the items of open files, by their identity


def is_netcdf(path: Path) -> bool:
    start = first_bytes(path, 8)
    return start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05") or start == b"\x89HDF\r\n\x1a\n"


@contextmanager
def kept_open() -> Iterator[None]:
    """Meanwhile, have `opened` keep the last few files open: opening is most of the time that a small file takes."""
    before, _KEPT.files = getattr(_KEPT, "files", None), {}
    try:
        yield
    finally:
        files, _KEPT.files = _KEPT.files, before
        with LOCK:
            for file in files.values():
                _close(file)


def _close(file: netCDF4.Dataset) -> None:
    _ATTRIBUTES.clear()
    file.close()


@contextmanager
def _handle(path: Path) -> Iterator[netCDF4.Dataset]:
    kept = getattr(_KEPT, "files", None)
    file = kept[path] if kept and path in kept else netCDF4.Dataset(path)
    try:
        yield file
    finally:
        if kept is None:
            _close(file)
        else:
            kept[path] = file
            if len(kept) > MOST_KEPT:
                _close(kept.pop(next(name for name in kept if name != path)))


@contextmanager
def opened(path: Path) -> Iterator[netCDF4.Dataset]:
    """Open a file for reading; any fault in it becomes an `InputError`."""
    first_bytes(path, 1)
    with LOCK:
        try:
            with _handle(path) as file:
                if file.data_model.startswith("NETCDF3") and path.stat().st_size < _classic_bytes(file):
                    raise OSError("it is shorter than its header says")
                yield file
        except (OSError, RuntimeError, UnicodeError, AttributeError) as error:
            refusal = _lock_refusal(path)
            if isinstance(refusal, BlockingIOError):
                raise InputError(
                    f"{path}: is locked, because another program has it open for writing. Close it there, or copy it."
                ) from None
            reason = getattr(error, "strerror", None) or error
            if refusal and refusal.errno != errno.ENOSYS and "HDF5_USE_FILE_LOCKING" not in os.environ:
                raise InputError(
                    f"{path}: cannot be opened ({reason}) on a file system that offers no locks. "
                    "Run `export HDF5_USE_FILE_LOCKING=FALSE` and try again."
                ) from None
            raise InputError(f"{path}: is cut off, damaged or not netCDF ({reason}). Fetch or make it again.") from None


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


def attributes(item: Any) -> dict[str, Any]:
    """The attributes of a file, group or variable, with names in lower case."""
    if id(item) not in _ATTRIBUTES:
        _ATTRIBUTES[id(item)] = item, {name.lower(): item.getncattr(name) for name in item.ncattrs()}
    return dict(_ATTRIBUTES[id(item)][1])


def inherited_attributes(group: Any) -> dict[str, Any]:
    """The attributes of a group, over those of the groups above it."""
    return ({} if group.parent is None else inherited_attributes(group.parent)) | attributes(group)


def all_variables(group: Any, prefix: str = "") -> dict[str, Any]:
    """Every variable by its path, such as ``data_01/ku/ssha``."""
    found = {prefix + name: variable for name, variable in group.variables.items()}
    for name, child in group.groups.items():
        found |= all_variables(child, f"{prefix}{name}/")
    return found


def listing(variables: Mapping[str, Any]) -> str:
    return (", ".join(list(variables)[:40]) or "no variables") + (", ..." if len(variables) > 40 else "")
