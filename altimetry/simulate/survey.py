"""Simulated heights: a known field, plus orbit error, eddies, noise, spikes and drop-outs."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, RADIUS_KM, ground_scale
from altimetry.errors import InputError
from altimetry.region import Region
from altimetry.simulate.field import Surface
from altimetry.simulate.noise import pass_errors_m, shore_errors_m
from altimetry.simulate.orbits import Orbit
from altimetry.simulate.sea import Sea

EDDY_M, EDDY_SECONDS = 0.07, 7.0  # smoothing over 7 s correlates heights over about 100 km
SPIKE_SHARE, SPIKE_M = 0.002, 4.0
DROP_OUT_SHARE = 0.002
EARTH_GM_KM3_S2, SLOPE_STEP_KM = 398_600.44, 0.1


@dataclass(frozen=True)
class Mission:
    """`phases` are orbits, each with the days of data that it contributes.

    `noise_m` is the white noise of one record. `satellite` names the mission in its file, if its own name does not.
    """

    start: str
    phases: tuple[tuple[Orbit, float], ...]
    noise_m: float
    orbit_error_m: float
    rate_hz: int = 1
    satellite: str = ""

    def expected_records(self, region: Region, duration: float) -> float:
        """About how many records fall in a region, land included."""
        return sum(orbit.share_over(region) * days for orbit, days in self.phases) * duration * 86400 * self.rate_hz


MISSIONS = {
    "geos3": Mission("1975-04-14", ((Orbit.drifting(115, 101.82 * 60), 550),), 0.20, 2.5),
    "seasat": Mission(
        "1978-07-06", ((Orbit.drifting(108, 100.7 * 60), 65), (Orbit.repeating(108, 100.7 * 60, 3, 43), 27)), 0.05, 1.5
    ),
    "geosat": Mission("1985-03-31", ((Orbit.repeating(108.05, 100.63 * 60, 540, 7751), 540),), 0.05, 0.1),
    "jason": Mission("2008-07-12", ((Orbit.repeating(66.04, 112.43 * 60, 10, 127), 350),), 0.02, 0.02),
    "saral": Mission("2013-03-14", ((Orbit.repeating(98.54, 100.6 * 60, 35, 501), 350),), 0.012, 0.02),
    # Each period is near the real one, and tuned so that weeks and years alike spread the tracks evenly.
    "cryosat2": Mission("2011-01-01", ((Orbit.drifting(92, 5957.95), 730),), 0.06, 0.03, 20),
    "saral-drift": Mission("2016-07-04", ((Orbit.drifting(98.54, 6037.7), 730),), 0.04, 0.03, 20, "saral"),
    "jason2-drift": Mission("2017-07-11", ((Orbit.drifting(66.04, 6707.3), 730),), 0.07, 0.02, 20, "jason2"),
}


def simulate_mission(
    name: str,
    region: Region,
    sea_surface_m: Surface,
    duration: float = 1.0,
    seed: int = 0,
    mission: Mission | None = None,
    sea_state: float = 1.0,
    eddies_m: float = EDDY_M,
    coast_km: Surface | None = None,
    sea: Sea | None = None,
) -> xr.Dataset:
    """One mission's records, in CF along-track form.

    `duration` scales the days and `sea_state` the noise. There are no records on land, which is where `sea_surface_m`
    is NaN or `coast_km` is negative. Only `coast_km` lets land disturb the 20 Hz records near it. A `sea` adds
    its current, and its eddies in place of each pass's own.
    """
    eddies_m = 0.0 if sea else eddies_m
    mission = mission or MISSIONS[name]
    noise_m = sea_state * mission.noise_m
    random = np.random.default_rng([seed, *name.encode()])
    tables, start_s, first = [], 0.0, 1
    for orbit, days in mission.phases:
        numbers = np.arange(round(2 * days * duration * 86400 / orbit.period_s))
        step_km = orbit.speed_km_s / mission.rate_hz
        for number, time_s, lon, lat in orbit.passes(region, numbers, random.uniform(0, 360), mission.rate_hz):
            error_m = _orbit_error_m(mission.orbit_error_m, 2 * np.pi * time_s / orbit.period_s, random)
            if mission.rate_hz == 1:
                error_m = _with_1hz_errors_m(error_m, noise_m, eddies_m, random)
            else:
                error_m += pass_errors_m(len(time_s), step_km, noise_m, eddies_m, random)
            tables.append(np.column_stack([start_s + time_s, lon, lat, error_m, np.full(len(lon), first + number)]))
        start_s, first = start_s + (days * duration + 1) * 86400, first + len(numbers)
    if not tables:
        raise InputError(f"no pass of {name} crosses the region {region}. Choose a larger region or a longer duration.")
    time_s, lon, lat, height_m, number = np.concatenate(tables).T
    surface_m, start = sea_surface_m(lon, lat), np.datetime64(mission.start, "s").astype(float)
    height_m = height_m + surface_m + _nearest_point_m(sea_surface_m, lon, lat, surface_m, mission.phases[0][0])
    if sea:
        height_m += sea.topography_m(lon, lat) + sea.anomaly_m(lon, lat, start + time_s)
    if coast_km:
        offshore_km = coast_km(lon, lat)
        height_m[offshore_km <= 0] = np.nan
        if mission.rate_hz > 1:
            height_m += shore_errors_m(offshore_km, step_km, random)
    height = {"standard_name": "sea_surface_height_above_reference_ellipsoid", "units": "m"}
    columns = {
        "time": ("obs", time_s, {"standard_name": "time", "units": f"seconds since {mission.start} 00:00:00"}),
        "lon": ("obs", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "lat": ("obs", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "ssh": ("obs", height_m, height),
        "pass": ("obs", number.astype(np.int32)),
    }
    models = sea.model(mission.satellite or name, lon, lat) if sea else {}
    columns |= {variable: ("obs", values.astype(np.float32), {"units": "m"}) for variable, values in models.items()}
    survey = xr.Dataset(
        columns,
        attrs={"mission": mission.satellite or name, "comment": "simulated; not measured data", "ellipsoid": "WGS84"},
    )
    return survey.isel(obs=np.isfinite(height_m))


def _nearest_point_m(sea_surface_m: Surface, lon: Array, lat: Array, here_m: Array, orbit: Orbit) -> Array:
    """How much nearer the satellite the nearest point of a sloping sea is than the one below it.

    At the distance x the range grows by x^2 (1 / H + 1 / R) / 2 and falls by s x, so its least is
    s^2 / (2 (1 / H + 1 / R)) less than at nadir.
    """
    altitude_km = (EARTH_GM_KM3_S2 * (orbit.period_s / (2 * np.pi)) ** 2) ** (1 / 3) - RADIUS_KM
    step_deg = SLOPE_STEP_KM / KM_PER_DEGREE
    north = np.where(lat > 0, -step_deg, step_deg)  # towards the equator, so as not to pass a pole
    rises_m = sea_surface_m(lon + step_deg / ground_scale(lat), lat) - here_m, sea_surface_m(lon, lat + north) - here_m
    slope = np.nan_to_num(np.hypot(*rises_m)) / (1000 * SLOPE_STEP_KM)
    return 1000 * slope**2 / (2 * (1 / altitude_km + 1 / RADIUS_KM))


def _orbit_error_m(size_m: float, angle: Array, random: np.random.Generator) -> Array:
    """A bias and a once-a-revolution term for one pass."""
    bias, cosine, sine = random.normal(0, size_m / np.sqrt(2), 3)
    return bias + cosine * np.cos(angle) + sine * np.sin(angle)


def _with_1hz_errors_m(orbit_error_m: Array, noise_m: float, eddies_m: float, random: np.random.Generator) -> Array:
    """One pass's orbit error with noise, eddies and spikes added; NaN where it drops out."""
    count, pad = len(orbit_error_m), int(4 * EDDY_SECONDS)
    eddies = gaussian_filter1d(random.normal(size=count + 2 * pad), EDDY_SECONDS)[pad:-pad]
    error_m = orbit_error_m + random.normal(0, noise_m, count)
    error_m += eddies_m * np.sqrt(2 * np.sqrt(np.pi) * EDDY_SECONDS) * eddies
    error_m += (random.random(count) < SPIKE_SHARE) * random.normal(0, SPIKE_M, count)
    for start in np.flatnonzero(random.random(count) < DROP_OUT_SHARE):
        error_m[start : start + random.integers(1, 15)] = np.nan
    return error_m
