"""A simulated sea that all missions share: a meandering jet, and eddies that are largest in it and last for weeks."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, RADIUS_KM, ground_scale, unit_vectors
from altimetry.region import Region

DAY_S = 86400.0
JET_KM, EDDY_BELT_KM = 40.0, 80.0  # the jet rises as tanh(d / 40 km), and its eddies fall off as a Gaussian
MEANDER_KM, MEANDER_WAVELENGTH_KM = 40.0, 500.0
JET_EDDY_SHARE = 0.27  # their rms at the axis, over the jet's step: 0.3 m in a Gulf Stream of 1.1 m
LIFETIME_DAYS = 30.0
# The eddies are two sets of plane waves, each with a Gaussian covariance of this width and this share of the height.
EDDIES = ((50.0, 0.99), (14.0, 0.12))
WAVES = 80  # in each set
CHUNK = 20_000  # places at a time, which bounds the memory
MAP_STEP_DEG, MAP_STEP_DAYS, MAP_MARGIN_KM = 0.25, 4, 120.0
MAP_BLUR_KM, MAP_ERROR_SHARE = 20.0, 0.25  # a map misses small eddies, and has false ones of this share of the height
# For each mission that carries a mean topography: its variable, and that model's level, error and blur of the jet.
MODELS = {
    "cryosat2": ("mean_dyn_topo", 0.0, 0.015, 1.05),
    "saral": ("mean_topography", -0.2, 0.03, 1.3),
    "swot": ("mdt", -0.05, 0.015, 1.05),
}


@dataclass(frozen=True)
class Waves:
    """A random field of unit variance, in space and time. Frequencies from Cauchy's law give it the correlation
    exp(-t / lifetime)."""

    vectors: Array  # in radians per km, through the Earth
    frequency: Array  # in radians a day
    phase: Array
    height: Array

    @classmethod
    def drawn(cls, random: np.random.Generator, lifetime_days: float) -> Self:
        vectors = np.hstack([random.normal(size=(3, WAVES)) / width_km for width_km, _ in EDDIES])
        height = np.repeat([share for _, share in EDDIES], WAVES) * np.sqrt(2 / WAVES)
        return cls(
            vectors, random.standard_cauchy(len(height)) / lifetime_days, random.uniform(0, 7, len(height)), height
        )

    def at(self, lon: Array, lat: Array, time_s: Array | float = 0.0, blur_km: float = 0.0) -> Array:
        height = (self.height * np.exp(-0.5 * blur_km**2 * (self.vectors**2).sum(axis=0))).astype(np.float32)
        lon, lat, days = np.broadcast_arrays(lon, lat, np.divide(time_s, DAY_S))
        places = np.column_stack([RADIUS_KM * unit_vectors(lon.ravel(), lat.ravel()), days.ravel()])
        rates, values = np.vstack([self.vectors, self.frequency]), []
        for start in range(0, len(places), CHUNK):
            some = places[start : start + CHUNK]
            first = (some[0] @ rates + self.phase) % (2 * np.pi)  # what is left is small enough for single precision
            values.append(np.cos(((some - some[0]) @ rates + first).astype(np.float32)) @ height)
        return np.concatenate([np.zeros(0), *values]).reshape(lon.shape)


@dataclass(frozen=True)
class Sea:
    """A jet that steps by `current_m` through the middle of a region, in water whose eddies are `eddies_m` rms."""

    region: Region
    current_m: float = 0.0
    eddies_m: float = 0.07
    lifetime_days: float = LIFETIME_DAYS
    seed: int = 0

    def _random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose.encode()])

    def _from_axis_km(self, lon: Array, lat: Array) -> Array:
        region, (heading, phase) = self.region, self._random("jet").uniform([-0.7, 0], [0.7, 7])
        middle_lon, middle_lat = (region.west + region.east) / 2, (region.south + region.north) / 2
        east_km = (region.unwrap(lon) - middle_lon) * KM_PER_DEGREE * ground_scale(middle_lat)
        turned_km = (east_km + 1j * (lat - middle_lat) * KM_PER_DEGREE) * np.exp(-1j * heading)
        return turned_km.imag - MEANDER_KM * np.sin(2 * np.pi * turned_km.real / MEANDER_WAVELENGTH_KM + phase)

    def topography_m(self, lon: Array, lat: Array, blur: float = 1.0) -> Array:
        return -self.current_m / 2 * np.tanh(self._from_axis_km(lon, lat) / (blur * JET_KM))

    def variability_m(self, lon: Array, lat: Array) -> Array:
        in_jet = np.exp(-0.5 * (self._from_axis_km(lon, lat) / EDDY_BELT_KM) ** 2)
        return np.hypot(self.eddies_m, JET_EDDY_SHARE * self.current_m * in_jet)

    def anomaly_m(self, lon: Array, lat: Array, time_s: Array | float, blur_km: float = 0.0) -> Array:
        """`time_s` counts from 1970."""
        waves = Waves.drawn(self._random("eddies"), self.lifetime_days)
        return self.variability_m(lon, lat) * waves.at(lon, lat, time_s, blur_km)

    def model(self, mission: str, lon: Array, lat: Array) -> dict[str, Array]:
        """The imperfect mean topography that a mission's files carry, by its name there; if it has one."""
        if mission not in MODELS or not self.current_m:
            return {}
        name, level_m, error_m, blur = MODELS[mission]
        errors = Waves.drawn(self._random(mission), 1).at(lon, lat, blur_km=MAP_BLUR_KM)
        return {name: self.topography_m(lon, lat, blur) + level_m + error_m * errors}

    def maps(self, first_s: float, last_s: float) -> xr.Dataset:
        """Imperfect maps of the anomaly over a span of time, laid out as Copernicus's level 4."""
        wide, step_s = self.region.widened(MAP_MARGIN_KM), MAP_STEP_DAYS * DAY_S
        lon, lat, time_s = (
            step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
            for low, high, step in (
                (wide.west, wide.east, MAP_STEP_DEG),
                (wide.south, wide.north, MAP_STEP_DEG),
                (first_s, last_s, step_s),
            )
        )
        at = lon, lat[:, None], time_s[:, None, None]
        false = Waves.drawn(self._random("maps"), self.lifetime_days).at(*at, MAP_BLUR_KM)
        anomaly_m = self.anomaly_m(*at, MAP_BLUR_KM) + MAP_ERROR_SHARE * self.variability_m(*at[:2]) * false
        axes = {
            "time": ("time", time_s, {"standard_name": "time", "units": "seconds since 1970-01-01"}),
            "latitude": ("latitude", lat, {"units": "degrees_north"}),
            "longitude": ("longitude", lon, {"units": "degrees_east"}),
        }
        attrs = {"units": "m", "standard_name": "sea_surface_height_above_sea_level"}
        maps = {"sla": (tuple(axes), anomaly_m.astype(np.float32), attrs)}
        return xr.Dataset(maps, axes, {"comment": "simulated; not measured data"})
