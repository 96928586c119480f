"""Stage products: flat netCDF tables, with one or more dimensions of rows."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats import packing
from altimetry.formats.files import replacing
from altimetry.formats.netcdf import LOCK, netcdf_faults, opened
from altimetry.formats.variables import describe
from altimetry.version import FORMAT_VERSION, __version__

Rows = Mapping[str, Sequence[slice]]
DERIVED_ATTRIBUTE = "derived_variables"
MOST_OPEN, CHUNK_CACHE_BYTES = 24, 1 << 18  # the second for each variable of each such file
_open_files: dict[tuple[Path, int, int], netCDF4.Dataset] | None = None
STAMP = {"source": f"altimetry {__version__}", "altimetry_format_version": np.int32(FORMAT_VERSION)}


def check_format_version(version: Any, path: Path) -> None:
    if int(version) > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, from a later release. Upgrade altimetry to open it.")


def write_table(path: Path, table: xr.Dataset, durable: bool = True, compact: bool = False) -> None:
    """Write a Dataset, giving each variable its documented units and description. For `compact`, see `packing`."""
    derived = [name for name, (source, _) in packing.DERIVED.items() if compact and {name, source} <= set(table)]
    with replacing(path, durable) as scratch, LOCK, netCDF4.Dataset(scratch, "w") as file:
        file.set_fill_off()
        file.setncatts(table.attrs | STAMP | ({DERIVED_ATTRIBUTE: " ".join(derived)} if derived else {}))
        for dimension, size in table.sizes.items():
            file.createDimension(str(dimension), size)
        contents = []
        for key, column in table.drop_vars(derived).variables.items():
            name, dims = str(key), tuple(map(str, column.dims))
            values, step = packing.packed(dims[0], name, column.values) if compact else (column.values, None)
            text = values.dtype.kind in "OUT"
            kind = str if text else np.int8 if values.dtype == bool else values.dtype
            variable = file.createVariable(name, kind, dims, **(packing.layout(values) if compact else {}))
            variable.setncatts(describe(name) | column.attrs | ({packing.STEP_ATTRIBUTE: step} if step else {}))
            contents += [(variable, values.astype(object if text else kind, copy=False))] if values.size else []
        # Only now, since netCDF writes out its catalogue each time that it turns from defining to storing.
        file.set_auto_maskandscale(False)
        for variable, values in contents:
            variable[...] = values


@contextmanager
def _kept_open(path: Path) -> Iterator[netCDF4.Dataset]:
    """A table's file, which may be open already: that takes longer than most reads do."""
    with LOCK:
        if _open_files is None or not os.path.isfile(path):
            with opened(path) as file:
                file.set_auto_maskandscale(False)
                yield file
            return
        status = path.stat()
        if (key := (path, status.st_ino, status.st_mtime_ns)) not in _open_files:
            with netcdf_faults(path, path):
                _open_files[key] = netCDF4.Dataset(path)
                for variable in _open_files[key].variables.values():
                    variable.set_var_chunk_cache(CHUNK_CACHE_BYTES)
            _open_files[key].set_auto_maskandscale(False)
            if len(_open_files) > MOST_OPEN:
                _open_files.pop(next(iter(_open_files))).close()
        with netcdf_faults(path, path):
            yield _open_files[key]


def keep_files_open() -> None:
    """From now on, for a process that ends with its run."""
    global _open_files
    _open_files = {}


def read_table(
    path: Path, dimensions: Sequence[str] = (), rows: Rows | None = None, names: Sequence[str] = ()
) -> xr.Dataset:
    """Read the variables with some `dimensions` or `names` (by default all), or only stretches of their `rows`."""
    with _kept_open(path) as file:
        attrs = {name: file.getncattr(name) for name in file.ncattrs()}
        check_format_version(attrs.get("altimetry_format_version", 0), path)
        sources = {name: name for name in file.variables}
        sources |= {name: packing.DERIVED[name][0] for name in attrs.pop(DERIVED_ATTRIBUTE, "").split()}
        stored, chosen = dict[str, Array](), {}
        for name, source in sources.items():
            dims = file.variables[source].dimensions
            if dims[0] in dimensions or name in names or not (dimensions or names):
                if source not in stored:
                    stored[source] = _values(file.variables[source], rows or {})
                values = stored[source] if name == source else packing.DERIVED[name][1](stored[source])
                chosen[name] = xr.Variable(dims, values, fastpath=True)
    return xr.Dataset(chosen, attrs=attrs)


def _values(variable: Any, rows: Rows) -> Array:
    """The stretches of a variable that `rows` gives for its dimensions, joined and unpacked."""

    def joined(index: tuple[slice, ...]) -> Array:
        if len(index) == variable.ndim:
            return variable[index]
        stretches = rows.get(variable.dimensions[len(index)], [slice(None)]) or [slice(0)]
        pieces = [joined((*index, stretch)) for stretch in stretches]
        return np.concatenate(pieces, axis=len(index)) if len(pieces) > 1 else pieces[0]

    values = joined(())
    if packing.STEP_ATTRIBUTE in variable.ncattrs():
        return values * float(variable.getncattr(packing.STEP_ATTRIBUTE))
    return values.astype(str) if values.dtype == object else values


def stretches_of(starts: Array, stops: Array) -> list[slice]:
    """Rising stretches of rows as slices, with those that touch joined."""
    apart = starts[1:] != stops[:-1]
    ends = starts[np.r_[True, apart][: len(starts)]], stops[np.r_[apart, True][: len(starts)]]
    return list(map(slice, *(end.tolist() for end in ends)))


def loaded_bytes(path: Path) -> int:
    """About how much memory a whole table takes: eight bytes for each value."""
    with opened(path) as file:
        return 8 * sum(int(variable.size) for variable in file.variables.values())


def join_tables(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """Append tables to one another along every dimension of rows. A column that a table lacks is NaN there."""
    columns = {}
    for name, column in {name: column for table in tables for name, column in table.variables.items()}.items():
        lacking = (np.full(table.sizes.get(column.dims[0], 0), np.nan, np.float32) for table in tables)
        pieces = [
            t.variables[name].values if name in t.variables else blank for t, blank in zip(tables, lacking, strict=True)
        ]
        columns[name] = column.dims, np.concatenate([piece for piece in pieces if len(piece)] or [column.values])
    return xr.Dataset(columns, attrs=tables[0].attrs)


def is_stamped(path: Path) -> bool:
    """Whether a file is netCDF that this package wrote."""
    try:
        with opened(path) as file:
            return "altimetry_format_version" in file.ncattrs()
    except InputError:
        return False
