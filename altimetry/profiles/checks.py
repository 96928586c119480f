"""How profiles compare with a finished grid, and what the filter did to them."""

import numpy as np
import xarray as xr
from scipy.signal import periodogram

from altimetry.arrays import Array, divide, group_mean, run_limits, run_starts
from altimetry.ellipsoid import RADIUS_KM
from altimetry.interpolate.field import Field

WINDOW_KM = 430.0  # about 64 records at 1 Hz: longer windows show longer waves, but fewer fit between gaps
MOST_WINDOWS = 3000  # their mean power is then good to about 2%
FEWEST_SAMPLES = 8  # in a window, which leaves three wavelengths to show
UNEVEN = 0.3  # a step that is this share off the usual one ends a stretch, since the transform needs even samples
ORBIT_DAMPING = (1e-9, 1e-4, 1e-3)  # of the bias, the sine and the cosine: a short pass cannot tell them apart


def orbit_error_m(number: Array, along_km: Array, misfit_m: Array) -> Array:
    """The bias and once-a-revolution term that fit each pass's misfits best; NaN where the misfit is."""
    known = np.isfinite(misfit_m)
    index = np.unique(number[known], return_inverse=True)[1]
    angle = (along_km[known] - group_mean(index, along_km[known])[index]) / RADIUS_KM
    basis = np.column_stack([np.ones_like(angle), np.sin(angle), 1 - np.cos(angle)])
    normal, right = np.zeros((index.max(initial=0) + 1, 3, 3)), np.zeros((index.max(initial=0) + 1, 3, 1))
    np.add.at(normal, index, basis[:, :, None] * basis[:, None, :])
    np.add.at(right, index, (basis * misfit_m[known, None])[:, :, None])
    fitted = np.full(len(number), np.nan)
    fitted[known] = (basis * np.linalg.solve(normal + np.diag(ORBIT_DAMPING), right)[index, :, 0]).sum(axis=1)
    return fitted


def pass_misfits(records: xr.Dataset, geoid: Field) -> xr.Dataset:
    """For each pass on the grid: its `compared` records, mean `offset`, and rms `misfit` without orbit error."""
    misfit_m = records.ssh.values - geoid.known_at(records.lon.values, records.lat.values)
    known = np.isfinite(misfit_m)
    number, misfit_m = records["pass"].values[known], misfit_m[known]
    numbers, index = np.unique(number, return_inverse=True)
    left_m = misfit_m - orbit_error_m(number, records.along_km.values[known], misfit_m)
    count = np.bincount(index)
    columns = {
        "number": numbers,
        "compared": count,
        "offset": group_mean(index, misfit_m),
        "misfit": np.sqrt(divide(np.bincount(index, left_m**2), np.maximum(count - 2, 0))),
    }
    return xr.Dataset({name: ("passes", column) for name, column in columns.items()})


def mean_spectrum(profile: Array, along_km: Array, slope_urad: Array) -> tuple[Array, Array]:
    """Wavelengths in km, and the mean power density of slopes in microradian^2 km, over stretches without gaps."""
    steps = np.diff(along_km)
    if not (steps > 0).any():
        return np.zeros(0), np.zeros(0)
    step_km = float(np.median(steps[steps > 0]))
    starts = run_starts(profile)
    starts[1:] |= np.abs(steps - step_km) > UNEVEN * step_km
    first, last = run_limits(starts)
    size, rows = max(round(WINDOW_KM / step_km), FEWEST_SAMPLES), np.arange(len(profile))
    rows = rows[((rows - first) % size == 0) & (rows + size <= last + 1)]
    if not len(rows):
        return np.zeros(0), np.zeros(0)
    windows = slope_urad[rows[:: len(rows) // MOST_WINDOWS + 1, None] + np.arange(size)]
    frequency, power = periodogram(windows, 1 / step_km, "hann", detrend="linear")
    return 1 / frequency[1:-1], power.mean(axis=0)[1:-1]
