"""Fill the gaps of a grid."""

from __future__ import annotations

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.grids.read import read_grid_as_stored
from altimetry.formats.sources.opening import PathOrData, one_source
from altimetry.interpolate.gaps import FITS, fill_gaps, fill_gaps_round
from altimetry.memory import require_memory
from altimetry.notebook import shown_progress
from altimetry.tools.gridding import MAX_NODES

BYTES_PER_CELL = 130  # the fits, their blend and the smoothing hold about sixteen arrays of float64


@shown_progress("fill_grid")
def fill_grid(path: PathOrData, method: str = "fourier", window: int | None = None) -> xr.Dataset:
    """Fill the gaps of a grid, as `altimetry fill` does.

    "fourier" fits waves to the known cells of a window, from long to short, so that lineaments carry across a gap. A
    grid whose longitudes go all the way round is filled across its seam.

    Parameters
    ----------
    path : path, Dataset, DataArray or two-dimensional array
        NaN and masked cells are the gaps. An array's axes are its row and column numbers.
    method : {"fourier", "cubic"}
    window : {16, 32, 64, 128}, optional
        Its side, in cells; by default chosen for each gap.

    Returns
    -------
    xarray.Dataset
        The variable, under its own name and on its own axes, and `filled`, which is 1 where a cell was a gap.

    References
    ----------
    Asada (1996).

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.add.outer(np.arange(20.0), np.arange(20.0))
    >>> ramp[8, 9] = np.nan
    >>> round(float(fill_grid(ramp, "cubic").z[8, 9]), 2)
    17.0
    """
    if method not in FITS:
        raise InputError(f"there is no method {method!r}; {suggest(method, FITS)}")
    if window not in (None, 16, 32, 64, 128):
        raise InputError(f"the window is {window} cells; choose 16, 32, 64 or 128.")
    if isinstance(path, np.ndarray | list) and np.ndim(path) == 2:
        path = xr.DataArray(np.ma.filled(np.ma.asarray(path, float), np.nan), dims=("y", "x"))
    if isinstance(path, xr.DataArray):
        numbered = [dim for dim in path.dims if not any(dim in axis.dims for axis in path.coords.values())]
        path = path.assign_coords({dim: np.arange(path.sizes[dim]) for dim in numbered})
    with one_source(path, "grid") as file:
        grid, name = read_grid_as_stored(file)
        values = grid[name].values
        gap = ~np.isfinite(values)
        if gap.all() or values.size > MAX_NODES:
            raise InputError(f"{file}: {name} must have some known cells, and at most {MAX_NODES:,} in all.")
        require_memory(BYTES_PER_CELL * values.size, f"{file}: filling {values.size:,} cells", "Cut it into parts.")
    with threadpool_limits(1):
        filled, beyond = _filled(grid[name], method, window)
    grid[name] = grid[name].copy(data=np.where(gap, filled, values).astype(values.dtype))
    if isinstance(path, xr.Dataset | xr.DataArray):
        grid = grid.assign_coords(
            {key: value.variable for key, value in path.coords.items() if not value.ndim and key != "crs"}
        )
    grid["filled"] = grid[name].dims, gap.astype(np.int8), {"long_name": "1 where the cell was filled"}
    counts = {"cells_filled": int(gap.sum()), "cells_beyond_any_window": int((beyond & gap).sum())}
    return conforming(grid.assign_attrs(counts, fill_method=method), "A grid with its gaps filled", "fill", own=False)


def _filled(field: xr.DataArray, method: str, window: int | None) -> tuple[Array, Array]:
    values, (axis, count) = field.values.astype(float), _ring(field)
    if not count:
        return fill_gaps(values, method, window)
    values = np.moveaxis(values, axis, 1)
    turn, repeated = values[:, :count].copy(), values[:, count:]
    first = turn[:, : repeated.shape[1]]
    np.copyto(first, repeated, where=np.isnan(first))
    filled, beyond = (part[:, np.arange(values.shape[1]) % count] for part in fill_gaps_round(turn, method, window))
    return np.moveaxis(filled, 1, axis), np.moveaxis(beyond, 1, axis)


def _ring(field: xr.DataArray) -> tuple[int, int]:
    """The axis whose longitudes go all the way round, and its nodes in one turn; no nodes if there is none."""
    for name, line in field.coords.items():
        role = role_and_unit(str(name))[0]
        if line.ndim != 1 or line.size < 4:
            continue
        axis = field.dims.index(line.dims[0])
        other = field[field.dims[1 - axis]].values  # a plain x is a longitude only beside a y from pole to pole
        polar = role == "x" and np.isclose(other.min(), -other.max()) and 80 <= other.max() <= 90
        if role == "lon" or line.attrs.get("units") == "degrees_east" or polar:
            step = abs(np.diff(np.unwrap(line.values.astype(float), period=360)).mean())
            count = round(360 / max(step, 1e-12))
            if count <= line.size <= 2 * count and abs(count * step - 360) < 0.1 * step:
                return axis, count
    return 0, 0
