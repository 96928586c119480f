"""The last steps of the `grid` stage: turn the geoid into gravity, the long waves at once and the rest in windows."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.geodesy.gravity import HALO, coarse_stride, land_pull_mgal, long_waves, short_waves, unknown_pull_mgal
from altimetry.geodesy.plausibility import Excesses, excesses
from altimetry.interpolate.field import Field
from altimetry.pipeline.inputs.references import pack_gravity, unpack_gravity
from altimetry.pipeline.stages import nodes, reference, spacing
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Single
from altimetry.region import Nodes, Region


class Checked(Summary):
    excesses: Excesses


def _period(wide: Nodes) -> int:
    """The number of columns in one turn of the globe; zero if the columns do not close."""
    return wide.shape[1] - 1 if abs((wide.shape[1] - 1) * wide.spacing_deg - 360) < 1e-3 * wide.spacing_deg else 0


def _field_at(job: Job, name: str, rows: Array, columns: Array) -> Array:
    """A field of the nodes at some rows and columns, read from the windows that hold them."""
    values = np.full((len(rows), len(columns)), np.nan)
    windows = spacing.wide_grid(job).windows
    limits = np.array([[(w.start, w.stop) for w in window] for window in windows])
    holds = [np.diff(np.searchsorted(np.sort(v), limits[:, axis]))[:, 0] > 0 for axis, v in enumerate((rows, columns))]
    for k in np.flatnonzero(holds[0] & holds[1]).tolist():
        (south, north), (west, east) = limits[k]
        up, across = (
            np.flatnonzero((rows >= south) & (rows < north)),
            np.flatnonzero((columns >= west) & (columns < east)),
        )
        held = nodes.WINDOWS.product(job, k).read(names=[name])[name].values
        values[np.ix_(up, across)] = held[np.ix_(rows[up] - south, columns[across] - west)]
    return values


def _long_waves(job: Job) -> Made[Summary]:
    wide = spacing.wide_grid(job).wide
    period = _period(wide)
    rows, columns = (np.linspace(0, size - 1, -(-(size - 1) // coarse_stride(wide.shape)) + 1) for size in wide.shape)
    columns = columns[:-1] if period else columns
    sample = _field_at(job, "residual", np.rint(rows).astype(int), np.rint(columns).astype(int))
    lon, lat = wide.lon[0] + wide.spacing_deg * columns, np.interp(rows, np.arange(wide.shape[0]), wide.lat)
    residual = job.config.reference.geoid != "none"
    return pack_gravity(long_waves(Field(lon, lat, sample), bool(period), residual)), Summary()


def _gravity(job: Job, number: int) -> Made[Checked]:
    grid = spacing.wide_grid(job)
    window, wide, period = grid.windows[number], grid.wide, _period(grid.wide)
    rows, columns = (
        np.arange(w.start - HALO * coarse_stride(wide.shape), w.stop + HALO * coarse_stride(wide.shape)) for w in window
    )
    rows = rows[(rows >= 0) & (rows < wide.shape[0])]
    columns = columns if period else columns[(columns >= 0) & (columns < wide.shape[1])]
    at = rows, columns % period if period else columns
    residual = _field_at(job, "residual", *at)
    lon, lat = wide.lon[0] + wide.spacing_deg * columns, wide.lat[rows]
    area = Region(lon[0], lon[-1], lat[0], lat[-1])
    long = unpack_gravity(LONG_WAVES.read(job)).cut(area)
    anomaly, gradient = short_waves(Field(lon, lat, residual - long.geoid.at(lon, lat[:, None])))
    anomaly, gradient = anomaly + long.anomaly.at(lon, lat[:, None]), gradient + long.gradient.at(lon, lat[:, None])
    sides = (rows[0] == 0, rows[-1] == wide.shape[0] - 1), (columns[0] == 0, columns[-1] == wide.shape[1] - 1)
    seen = Field(lon, lat, np.where(np.isnan(residual), np.nan, anomaly))
    unknown_mgal = unknown_pull_mgal(
        seen, (sides[0], (False, False) if period else sides[1]), HALO * coarse_stride(wide.shape)
    )
    if known := reference.restored(job, area):
        anomaly, gradient = (
            anomaly + known.anomaly.at(lon, lat[:, None]),
            gradient + known.gradient.at(lon, lat[:, None]),
        )
    inside = tuple(slice(w.start - v[0], w.stop - v[0]) for v, w in zip((rows, columns), window, strict=True))
    fields = {"gravity_anomaly": anomaly}
    if job.config.fit.method == "sandwell1987":  # its kernel has no Laplacian at a force, so the nodes must give it
        fields["vertical_gravity_gradient"] = gradient
    masked = {name: np.where(np.isnan(residual), np.nan, values)[inside] for name, values in fields.items()}
    if job.config.fit.method != "sandwell1987":
        fitted = nodes.WINDOWS.product(job, number).read(names=["gravity_anomaly_error"]).gravity_anomaly_error.values
        land_mgal = land_pull_mgal(Field(lon, lat, np.nan_to_num(_field_at(job, "land_error", *at))), HALO)
        masked["gravity_anomaly_error"] = np.hypot(fitted, np.hypot(unknown_mgal, land_mgal)[inside])
    counted = {"gravity_anomaly": np.where(grid.counted(window), masked["gravity_anomaly"], np.nan)}
    table = xr.Dataset({name: (nodes.ON_NODES, values.astype(np.float32)) for name, values in masked.items()})
    return table, Checked(excesses=excesses(counted, wide.lon[window[1]], wide.lat[window[0]]))


LONG_WAVES = Single("grid", "longwaves", "long-wavelength gravity", Summary, _long_waves, after=[nodes.WINDOWS])
WINDOWS = Many("grid", "gravity", "gravity", Checked, _gravity, spacing.window_count, after=[LONG_WAVES])
