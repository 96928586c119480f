"""Single steps on a grid: its gravity, and its values at given places."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from altimetry.ellipsoid import compact_longitudes, height_shift_m
from altimetry.errors import InputError, warn
from altimetry.formats.decode.declared import ellipsoid_name, tide_system_of
from altimetry.formats.files import file_and_variable, is_url
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.grids.gridfile import GridFile
from altimetry.formats.grids.heights import (
    GEOID_NAMES,
    is_on_ellipsoid,
    read_surface,
    stated_ellipsoid,
)
from altimetry.formats.grids.read import metres_per_unit, read_grid, read_grid_as_stored
from altimetry.formats.source import Arrays, Source
from altimetry.formats.sources.opening import PathOrData, is_address, one_source
from altimetry.formats.tracks.identity import inherited_origin
from altimetry.formats.variables import describe
from altimetry.frames import geographic_frame, grid_dims
from altimetry.geodesy.gravity import HALO, coarse_stride, long_waves, short_waves
from altimetry.geodesy.plausibility import guarded
from altimetry.interpolate.field import Field
from altimetry.memory import require_memory
from altimetry.pipeline.inputs.references import EGM96, load_reference, pack_gravity, unpack_gravity
from altimetry.pipeline.run_folder import grid_file
from altimetry.pipeline.stages.grid import NO_LONG_WAVES
from altimetry.region import Region
from altimetry.review.geographic import sampled

GRAVITY_BYTES = 400  # for each node: the transform is padded, and on a Mercator map


def frame_as_stored(source: Source, grid: GridFile) -> tuple[xr.Dataset, tuple[str, str]]:
    """A grid file's coordinates on WGS84, with both axes rising; and its dimensions of latitude and longitude."""
    plain = geographic_frame(grid.field.lon, grid.field.lat)
    if grid.format != "netCDF":
        return plain, ("lat", "lon")
    stored = read_grid_as_stored(source.picking(grid.name), lambda _: None)[0]
    if "crs" in stored.coords and stored.crs.attrs.get("grid_mapping_name") != "mercator":
        stored = stored.assign_coords(crs=plain.crs)  # the file's may name an ellipsoid that the heights have left
    rows, columns = grid_dims(stored)
    if columns.lower().startswith(("lat", "y")):
        rows, columns = columns, rows
    frame = stored.drop_vars(list(stored.data_vars)).drop_attrs(deep=False).sortby(rows)
    # Longitudes that cross 180 degrees rise all the same, and must keep their order.
    falling = np.median(np.diff(frame[columns].values)) < 0
    return frame.isel({columns: slice(None, None, -1 if falling else 1)}), (rows, columns)


def grid_source(given: PathOrData, role: str, name: str = "z") -> AbstractContextManager[Source]:
    """As `one_source`, except that a run's folder stands for its grid."""
    if is_address(given) and not is_url(given):
        path, wanted = file_and_variable(Path(given))
        given = f"{grid_file(path)}?{wanted}" if wanted else grid_file(path)
    return one_source(given, role, name)


def gravity_from_geoid(geoid: PathOrData, reference: PathOrData | None = None) -> xr.Dataset:
    """The free-air gravity anomaly and its vertical gradient, from a grid of the geoid, as the `grid` stage finds them.

    With N the geoid less the reference, the anomaly's transform is g (|k| - 3 / 2R) N, taken on the Mercator map, and
    the gradient is -g times the Laplacian of N. The reference's own gravity is added back. In holes and beyond the
    edges N is faded out, so the result is least sure within some 20 km of them.

    Parameters
    ----------
    geoid : path, run folder, Dataset or DataArray
        Heights on evenly spaced longitudes, in metres above WGS84 unless it states other units or another ellipsoid.
    reference : path, Dataset, DataArray or "none", optional
        A global geoid or a .gfc model, which gives the long wavelengths. By default the shipped EGM96.

    Returns
    -------
    xarray.Dataset
        `gravity_anomaly` (mGal), `vertical_gravity_gradient` (Eotvos) and the `geoid` (m), on the same nodes.

    Examples
    --------
    A mass 10 km down that raises the geoid by 1 m pulls with 1 m / 10 km of gravity:

    >>> import numpy as np, xarray as xr
    >>> degrees = np.linspace(-2, 2, 201)
    >>> away_km = 111.0 * np.hypot(degrees, degrees[:, None])
    >>> geoid = xr.DataArray(10 / np.hypot(away_km, 10), {"lat": degrees, "lon": degrees}, ("lat", "lon"))
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):  # that the long wavelengths are missing
    ...     gravity = gravity_from_geoid(geoid, reference="none")
    >>> round(float(gravity.gravity_anomaly.max()), -1)
    100.0
    """
    with grid_source(geoid, "geoid", "geoid") as source:
        given = read_surface(source)
        field, steps = given.field, np.diff(given.field.lon)
        if min(field.values.shape) < 4 or np.ptp(steps) > 0.01 * steps.mean() or np.abs(field.lat).max() > 89:
            raise InputError(
                f"{source}: needs four nodes each way, evenly spaced longitudes, and no pole. Cut or regrid it."
            )
        if not np.isfinite(field.values).any():
            raise InputError(f"{source}: {given.name} has no value. Give a grid that has.")
        require_memory(GRAVITY_BYTES * field.values.size, f"{source}: its gravity", "Cut the grid into parts.")
        known, complete = None, False
        if not (isinstance(reference, str) and reference.strip().lower() == "none"):
            with one_source(EGM96 if reference is None else reference, "reference") as other:
                model = load_reference(other, None, field.region)
            known, complete = unpack_gravity(pack_gravity(model.field)), model.complete
        frame, dims = frame_as_stored(source, given)
    if not complete:
        warn(NO_LONG_WAVES.partition(":")[0] + ": leave out the reference, so that EGM96 restores them.")

    lon, lat = field.lon, field.lat[:, None]
    residual = Field(lon, field.lat, field.values - (known.geoid.at(lon, lat) if known else 0))
    anomaly, gradient = _residual_gravity(residual, bool(known))
    if known:
        anomaly, gradient = anomaly + known.anomaly.at(lon, lat), gradient + known.gradient.at(lon, lat)
    fields = {"geoid": field.values, "gravity_anomaly": anomaly, "vertical_gravity_gradient": gradient}
    hole = np.isnan(field.values)
    result = frame.assign({name: (dims, np.where(hole, np.nan, v), describe(name)) for name, v in fields.items()})
    result.attrs = {"tide_system": system} if (system := given.attrs["tide_system"]) else {}
    result.attrs |= inherited_origin(given.attrs)
    guarded({name: result[name].values for name in fields}, field, "gravity_anomaly", "give a geoid with fewer holes.")
    return conforming(result, "Gravity from a geoid", "gravity_from_geoid")


def _residual_gravity(residual: Field, fades: bool) -> tuple[np.ndarray, np.ndarray]:
    """The stage's two transforms, with the whole grid as one block."""
    stride = coarse_stride(residual.values.shape)
    block, coarse = residual, Field(residual.lon[::stride], residual.lat[::stride], residual.values[::stride, ::stride])
    if residual.closed:
        turn = residual.one_turn()
        count = -(-len(turn.lon) // stride)
        thinned = turn.values[::stride, np.rint(np.arange(count) * len(turn.lon) / count).astype(int)]
        coarse = Field(turn.lon[0] + 360 * np.arange(count) / count, coarse.lat, thinned)
        columns = np.arange(-HALO * stride, len(residual.lon) + HALO * stride)
        block = Field(turn.lon[0] + 360 * columns / len(turn.lon), turn.lat, turn.values[:, columns % len(turn.lon)])
    long = long_waves(coarse, residual.closed, fades).cut(Region(*block.lon[[0, -1]], *block.lat[[0, -1]]))
    at = block.lon, block.lat[:, None]
    anomaly, gradient = short_waves(Field(block.lon, block.lat, block.values - long.geoid.at(*at)))
    first = int(np.abs(block.lon - residual.lon[0]).argmin())
    inside = slice(first, first + len(residual.lon))
    return (anomaly + long.anomaly.at(*at))[:, inside], (gradient + long.gradient.at(*at))[:, inside]


def sample_grid(grid: PathOrData, lon: ArrayLike, lat: ArrayLike) -> xr.Dataset:
    """Every field of a grid at some longitudes and latitudes, whether the grid is geographic or Mercator.

    Values come from a bicubic spline, as in `altimetry validate`; errors, which must stay positive, are bilinear.

    Parameters
    ----------
    grid : path, run folder, Dataset or DataArray
    lon, lat : numbers, arrays or DataArrays, in degrees
        They are broadcast against each other. Longitudes may be on any turn.

    Returns
    -------
    xarray.Dataset
        The grid's fields with their units, on the dimensions of DataArrays, or else on `point`. They are NaN outside
        the grid and next to its holes. A geoid or sea surface stated to be on another ellipsoid is put on WGS84.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> degrees = np.arange(5.0)
    >>> grid = xr.Dataset({"geoid": (("lat", "lon"), np.outer(degrees, degrees))}, {"lat": degrees, "lon": degrees})
    >>> sample_grid(grid, [1.5, 361.5, 9], 2).geoid.values.round(6).tolist()
    [3.0, 3.0, nan]
    """
    x, y = _places(lon, lat)
    known, fields = np.isfinite(x.values + y.values), {}
    box = _box(x.values[known], y.values[known])
    with grid_source(grid, "grid") as source:
        prefer = list(source.variables) if isinstance(source, Arrays) else [*GEOID_NAMES, "gravity_anomaly"]
        first = read_grid(source, prefer, box)
        if not first.geographic:
            raise InputError(f"{source}: has no longitudes and latitudes. Use xarray's interp on a plane.")
        names = first.others if not source.wanted else ()
        for name in names or [first.name]:
            one, values = (
                first if name == first.name else read_grid(source.picking(name), (), box),
                np.full(x.shape, np.nan),
            )
            field = one.field.cut(one.field.region) if one.field.closed else one.field
            values[known] = sampled(field, name, x.values[known], y.values[known])
            attrs: dict[str, str] = {key: one.attrs[key] for key in ("units", "long_name") if key in one.attrs}
            if is_on_ellipsoid(one):
                attrs |= {"tide_system": system} if (system := tide_system_of(one.attrs)) else {}
                shape = stated_ellipsoid(source, one, "the file's `ellipsoid` attribute")
                if shape and ellipsoid_name(shape) != "WGS84":
                    values += height_shift_m(y.values, *shape) / metres_per_unit(one)
                    attrs["long_name"] = f"{name} above WGS84, moved from {ellipsoid_name(shape)}"
            fields[name] = x.dims, values, attrs
    places = {"lon": x.variable.copy(), "lat": y.variable.copy()}
    for name, place in places.items():
        place.attrs = geographic_frame(np.zeros(0), np.zeros(0))[name].attrs
    return conforming(
        xr.Dataset(fields, x.coords).assign_coords(places), "A grid at some places", "sample_grid", own=False
    )


def _box(lon: np.ndarray, lat: np.ndarray) -> Region:
    """The limits of some places."""
    if not lon.size:
        return Region(0, 0, 0, 0)
    lon = compact_longitudes(lon)
    return Region(lon.min(), lon.max(), lat.min(), lat.max())


def _places(lon: ArrayLike, lat: ArrayLike) -> tuple[xr.DataArray, xr.DataArray]:
    """The two as DataArrays of one shape, with masked places as NaN."""
    try:
        if all(isinstance(v, xr.DataArray) or np.ndim(v) == 0 for v in (lon, lat)):
            x, y = xr.broadcast(xr.DataArray(lon), xr.DataArray(lat))
        else:
            arrays = np.broadcast_arrays(*(np.ma.filled(np.ma.asarray(v, float), np.nan) for v in (lon, lat)))
            dims = ["point"] if arrays[0].ndim == 1 else [f"point_{axis}" for axis in range(arrays[0].ndim)]
            x, y = (xr.DataArray(values, dims=dims) for values in arrays)
    except (TypeError, ValueError) as error:
        raise InputError(f"lon and lat must be degrees, of one shape or broadcastable ({error}).") from None
    if (np.abs(y) > 90).any():
        raise InputError(f"a latitude is {float(np.abs(y).max()):g}, so lon and lat look swapped. Give lon first.")
    return x.astype(float), y.astype(float)
