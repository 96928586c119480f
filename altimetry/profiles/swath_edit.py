"""Reject the spikes of swaths, and swaths that are too noisy or too small to check."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_slices, run_starts
from altimetry.profiles.edit import BURST, KEPT, NOISY_PASS, SHORT_PASS, SPIKE, set_aside, usual_step_km
from altimetry.profiles.passes import along_track_km
from altimetry.profiles.pixels import among_spikes, as_raster, find_spikes, usual_noise_m

GAP_LINES = 3  # a longer step along the nadir track is a gap, across which no waypoint is placed


def pixel_places(pixels: xr.Dataset) -> tuple[Array, Array]:
    """The line and the column of each pixel of one swath, counted from its first."""
    line, column = (pixels[name].values.astype(int) for name in ("line", "column"))
    return line - line.min(), column - column.min()


def edit_swaths(swaths: xr.Dataset, spike_sigmas: float, max_noise_m: float) -> xr.Dataset:
    """As `edit_tracks` does for tracks. A pixel's `along_km` is that of its line, and each swath is one segment."""
    number, line_pass, passes = swaths["pass"].values, swaths.line_pass.values, swaths.sizes["passes"]
    line_km = along_track_km(swaths.line_lon.values, swaths.line_lat.values, run_starts(line_pass))
    first_line = np.searchsorted(line_pass, np.arange(passes))
    reason, noise_m = np.full(len(number), KEPT), np.full(passes, np.nan)
    for rows in run_slices(number):
        pixels = swaths.isel(record=rows)
        at = pixel_places(pixels)
        anomaly_m = as_raster(*at, pixels.ssh.values - pixels.mean_surface.values)
        usual_m = usual_noise_m(anomaly_m)
        noise_m[number[rows.start]] = typical_m = np.median(usual_m[at])
        spike = find_spikes(anomaly_m, usual_m, spike_sigmas)
        spikes = np.select([spike[at], among_spikes(spike)[at]], [SPIKE, BURST], KEPT)
        reason[rows] = SHORT_PASS if np.isnan(typical_m) else NOISY_PASS if typical_m > max_noise_m else spikes
    swaths = swaths.assign(along_km=("record", line_km[first_line[number] + swaths.line.values.astype(int)]))
    edited = set_aside(swaths, reason)
    return edited.assign(
        segment=("record", np.cumsum(run_starts(edited["pass"].values), dtype=np.int32) - 1),
        noise=("passes", noise_m),
        pass_columns=("passes", np.maximum.reduceat(np.abs(swaths.column.values), np.flatnonzero(run_starts(number)))),
        pass_step=("passes", usual_step_km(line_pass, line_km, passes)),
    )


def nadir_tracks(swaths: xr.Dataset) -> xr.Dataset:
    """The track under each swath, by which its repeats are found."""
    number = swaths.line_pass.values
    line_km = along_track_km(swaths.line_lon.values, swaths.line_lat.values, run_starts(number))
    starts = run_starts(number) | (np.diff(line_km, prepend=0) > GAP_LINES * swaths.pass_step.values[number])
    columns = {
        "lon": swaths.line_lon.values,
        "lat": swaths.line_lat.values,
        "pass": number,
        "segment": np.cumsum(starts),
    }
    return xr.Dataset({name: ("record", values) for name, values in columns.items()})


def columns_as_tracks(swaths: xr.Dataset) -> xr.Dataset:
    """The pixels, with each column of each swath as one segment."""
    number, column = swaths["pass"].values, swaths.column.values
    order = np.lexsort((column, number))
    return swaths.isel(record=order).assign(segment=("record", np.cumsum(run_starts(number[order], column[order]))))
