"""Keep the most recently used small products in memory, as neighbouring tasks read the same ones many times."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from altimetry.formats.stagefile import Rows, read_table, select

LARGEST_BYTES, TOTAL_BYTES = 24_000_000, 200_000_000
_tables: OrderedDict[tuple[Any, ...], tuple[dict[Any, Any], dict[str, Any]]] = OrderedDict()
_lock = threading.Lock()


def read(path: Path, dimensions: Sequence[str], rows: Rows | None, names: Sequence[str]) -> xr.Dataset:
    """Like `read_table`, but the arrays may be shared, and are then read-only."""
    status = path.stat()
    if status.st_size > LARGEST_BYTES:
        return read_table(path, dimensions, rows, names)
    key = status.st_size, path, status.st_ino, status.st_mtime_ns
    with _lock:
        if key not in _tables:
            table = read_table(path)
            _tables[key] = {name: (column.dims, column.values) for name, column in table.variables.items()}, table.attrs
            for _, values in _tables[key][0].values():
                values.flags.writeable = False
        _tables.move_to_end(key)
        entry = _tables[key]
        while sum(size for size, *_ in _tables) > TOTAL_BYTES:
            _tables.popitem(last=False)
    return select(*entry, dimensions, rows, names)


def forget() -> None:
    with _lock:
        _tables.clear()
