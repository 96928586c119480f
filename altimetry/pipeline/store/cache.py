"""Keep the most recently used small products in memory, as neighbouring tasks read the same ones many times."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from altimetry.formats.stagefile import Rows, read_table

LARGEST_BYTES, TOTAL_BYTES = 80_000_000, 200_000_000  # the first holds the plan of a million passes
T = TypeVar("T")
_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_held_bytes = 0
_lock = threading.Lock()


def remembered(path: Path, part: Hashable, load: Callable[[], T]) -> T:
    """What `load` gives of some `part` of a file, from memory for as long as the file stays the same."""
    global _held_bytes
    try:
        status = path.stat()
    except OSError:
        return load()
    key = path, status.st_size, status.st_ino, status.st_mtime_ns, part
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            return _entries[key][0]
    content = load()
    size_bytes = getattr(content, "nbytes", status.st_size)
    with _lock:
        if size_bytes <= LARGEST_BYTES and key not in _entries:
            _entries[key] = content, size_bytes
            _held_bytes += size_bytes
        while _held_bytes > TOTAL_BYTES:
            _held_bytes -= _entries.popitem(last=False)[1][1]
    return content


def read(path: Path, dimensions: Sequence[str], rows: Rows | None, names: Sequence[str]) -> xr.Dataset:
    """Like `read_table`, but whole columns may be shared, and are read-only. Stretches of rows are never kept."""
    if rows is not None:
        return read_table(path, dimensions, rows, names)

    def load() -> xr.Dataset:
        table = read_table(path, dimensions, None, names)
        for column in table.variables.values():
            column.values.flags.writeable = False
        return table

    return remembered(path, (tuple(dimensions), tuple(names)), load).copy()


def forget() -> None:
    global _held_bytes
    with _lock:
        _entries.clear()
        _held_bytes = 0
