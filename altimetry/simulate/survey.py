"""Simulated heights: a known field, plus orbit error, eddies, noise, spikes and drop-outs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.region import Region
from altimetry.simulate.orbits import Orbit

EDDY_M, EDDY_SECONDS = 0.07, 7.0  # smoothing over 7 s correlates heights over about 100 km
SPIKE_SHARE, SPIKE_M = 0.002, 4.0
DROP_OUT_SHARE = 0.002
Surface = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Mission:
    """`phases` are orbits, each with the days of data that it contributes."""

    start: str
    phases: tuple[tuple[Orbit, float], ...]
    noise_m: float
    orbit_error_m: float


MISSIONS = {
    "geos3": Mission("1975-04-14", ((Orbit.drifting(115, 101.82 * 60), 550),), 0.20, 2.5),
    "seasat": Mission(
        "1978-07-06", ((Orbit.drifting(108, 100.7 * 60), 65), (Orbit.repeating(108, 100.7 * 60, 3, 43), 27)), 0.05, 1.5
    ),
    "geosat": Mission("1985-03-31", ((Orbit.repeating(108.05, 100.63 * 60, 540, 7751), 540),), 0.05, 0.1),
    "jason": Mission("2008-07-12", ((Orbit.repeating(66.04, 112.43 * 60, 10, 127), 350),), 0.02, 0.02),
    "saral": Mission("2013-03-14", ((Orbit.repeating(98.54, 100.6 * 60, 35, 501), 350),), 0.012, 0.02),
}


def simulate_mission(
    name: str,
    region: Region,
    sea_surface_m: Surface,
    duration: float = 1.0,
    seed: int = 0,
    mission: Mission | None = None,
) -> xr.Dataset:
    """One mission's records, in CF along-track form. `sea_surface_m` is NaN on land; `duration` scales the days."""
    mission = mission or MISSIONS[name]
    random = np.random.default_rng([seed, *name.encode()])
    tables, start_s, first = [], 0.0, 1
    for orbit, days in mission.phases:
        numbers = np.arange(round(2 * days * duration * 86400 / orbit.period_s))
        for number, time_s, lon, lat in orbit.passes(region, numbers, random.uniform(0, 360)):
            error_m = _errors_m(mission, 2 * np.pi * time_s / orbit.period_s, random)
            tables.append(np.column_stack([start_s + time_s, lon, lat, error_m, np.full(len(lon), first + number)]))
        start_s, first = start_s + (days * duration + 1) * 86400, first + len(numbers)
    if not tables:
        raise InputError(f"no pass of {name} crosses the region {region}. Choose a larger region or a longer duration.")
    time_s, lon, lat, height_m, number = np.concatenate(tables).T
    height_m = height_m + sea_surface_m(lon, lat)
    height = {"standard_name": "sea_surface_height_above_reference_ellipsoid", "units": "m"}
    columns = {
        "time": ("obs", time_s, {"standard_name": "time", "units": f"seconds since {mission.start} 00:00:00"}),
        "lon": ("obs", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "lat": ("obs", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "ssh": ("obs", height_m, height),
        "pass": ("obs", number.astype(np.int32)),
    }
    survey = xr.Dataset(columns, attrs={"mission": name, "comment": "simulated; not measured data"})
    return survey.isel(obs=np.isfinite(height_m))


def _errors_m(mission: Mission, angle: Array, random: np.random.Generator) -> Array:
    """All that is added to one pass; NaN where it drops out."""
    count, pad = len(angle), int(4 * EDDY_SECONDS)
    bias, cosine, sine = random.normal(0, mission.orbit_error_m / np.sqrt(2), 3)
    eddies = gaussian_filter1d(random.normal(size=count + 2 * pad), EDDY_SECONDS)[pad:-pad]
    error_m = bias + cosine * np.cos(angle) + sine * np.sin(angle) + random.normal(0, mission.noise_m, count)
    error_m += EDDY_M * np.sqrt(2 * np.sqrt(np.pi) * EDDY_SECONDS) * eddies
    error_m += (random.random(count) < SPIKE_SHARE) * random.normal(0, SPIKE_M, count)
    for start in np.flatnonzero(random.random(count) < DROP_OUT_SHARE):
        error_m[start : start + random.integers(1, 15)] = np.nan
    return error_m
