"""The errors of heights along a pass, and their covariance.

They are white noise, noise that is correlated over a few km, ocean variability, orbit error, and what land puts
into the echo. The first two rise and fall with the sea state.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import j0

from altimetry.arrays import Array, group_mean, run_starts
from altimetry.ellipsoid import RADIUS_KM

# The sizes, for one flight, that describe a mission's errors. The config can fix those in `COMPONENTS`.
COMPONENTS: tuple[str, ...] = ("noise_m", "ocean_variability_m", "orbit_error_m", "correlated_noise_m", "coast_error_m")
COMPONENTS += ("roll_error_m", "phase_error_m")
TERMS = (*COMPONENTS, "ocean_km", "correlated_km", "coast_km", "coast_bias_m")
WHITE, OCEAN, ORBIT, CORRELATED, COAST, ROLL, PHASE, OCEAN_KM, CORRELATED_KM, COAST_KM, COAST_BIAS = range(len(TERMS))
FREE_M = 1000.0  # the "orbit error" of profiles that were integrated from slopes
MATERN_RATE = 2.15  # makes the ocean's correlation fall to 1 / e over its length
WALK_LENGTHS = 50  # an exponential covariance this many times longer than a tile is a random walk within it
LAGS = 1500  # covariances are looked up at this many distances along the longest profile


@dataclass(frozen=True)
class Noise:
    """`sizes` has a row for each mission and a column for each of `TERMS`."""

    sizes: Array
    from_slopes: Array


@dataclass(frozen=True)
class Unresolved:
    """Signal that is too short for a tile's forces, and so acts as noise."""

    variance_m2: float = 0.0
    wavelength_km: float = 1.0

    def covariance(self, apart_km: Array) -> Array:
        """That of a narrow ring of waves just short of the limit, since the spectrum falls steeply."""
        phase = 2 * np.pi * apart_km / self.wavelength_km
        return self.variance_m2 * j0(1.25 * phase) * np.exp(-((phase / 5) ** 2))


@dataclass(frozen=True)
class Passes:
    """A tile's heights, sorted by profile; each array has a value for each height.

    Errors of different profiles are independent, so covariances are stacks of small matrices, padded to the length of
    the longest profile. `span_km` is the length of track that was averaged, `coast_km` the distance from land, and
    `cross_km` the distance from nadir, which is NaN except in a swath.
    """

    profile: Array
    missions: Array
    along_km: Array
    stacked: Array
    samples: Array
    span_km: Array
    sea_state: Array
    coast_km: Array
    cross_km: Array

    def take(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    @cached_property
    def first(self) -> Array:
        """The first row of each profile."""
        return np.flatnonzero(run_starts(self.profile))

    @cached_property
    def count(self) -> Array:
        return np.diff(self.first, append=len(self.profile))

    @cached_property
    def owner(self) -> Array:
        """The profile of each row, counted within the tile."""
        return np.repeat(np.arange(len(self.first)), self.count)

    @cached_property
    def filled(self) -> Array:
        return np.arange(self.count.max()) < self.count[:, None]

    @cached_property
    def mission(self) -> Array:
        return self.missions[self.first]

    @cached_property
    def flights(self) -> Array:
        return group_mean(self.owner, self.stacked)

    @cached_property
    def length_km(self) -> Array:
        return self.along_km[self.first + self.count - 1] - self.along_km[self.first]

    def padded(self, rows: Array) -> Array:
        out = np.zeros(self.filled.shape + rows.shape[1:])
        out[self.filled] = rows
        return out

    def white_m2(self, noise: Noise) -> Array:
        return (noise.sizes[self.missions, WHITE] * self.sea_state) ** 2 / self.samples

    def offset_m2(self, noise: Noise) -> Array:
        """The variance of each profile's constant offset."""
        return np.where(noise.from_slopes[self.mission], FREE_M**2, self.variance_m2(noise, ORBIT))

    def variance_m2(self, noise: Noise, component: int) -> Array:
        return noise.sizes[self.mission, component] ** 2 / self.flights

    def near_land(self, noise: Noise) -> Array:
        """How much of the coast's error each height has: 1 at the shore."""
        return np.exp(-np.abs(self.coast_km) / noise.sizes[self.missions, COAST_KM])

    def covariance(self, noise: Noise, unresolved: Unresolved) -> Array:
        """All but the white noise and the constant offset. Entries in the padding mean nothing."""
        apart_km, index = self._lags
        sizes = noise.sizes[self.mission, :, None]

        ratio = apart_km * MATERN_RATE / noise.sizes[:, OCEAN_KM, None]
        ocean = (1 + ratio) * np.exp(-ratio)  # Matern's, of order 3/2
        walk = WALK_LENGTHS * np.exp(-ratio / MATERN_RATE / WALK_LENGTHS)  # what noise in slopes becomes in heights
        ocean = (
            np.where(noise.from_slopes[:, None], walk, ocean)[self.mission] * self.variance_m2(noise, OCEAN)[:, None]
        )
        # Averaging over a span widens a Gaussian covariance by the variance of two boxes, and keeps its area.
        span_km = np.nan_to_num(group_mean(self.missions, self.span_km, len(noise.sizes)))[:, None]
        width_km = np.hypot(noise.sizes[:, CORRELATED_KM, None], span_km / np.sqrt(6))
        short = (np.exp(-0.5 * (apart_km / width_km) ** 2) * noise.sizes[:, CORRELATED_KM, None] / width_km)[
            self.mission
        ]
        short /= self.flights[:, None]
        sea_state = group_mean(self.owner, self.sea_state)[:, None]
        # Half of the orbit's variance is once a revolution, which tilts the profile.
        tilt = np.sqrt(self.variance_m2(noise, ORBIT) / 2)[:, None] * self._from_start_km / RADIUS_KM

        by_lag = ocean + short * (sizes[:, CORRELATED] * sea_state) ** 2 + unresolved.covariance(apart_km)
        covariance = by_lag.ravel()[index] + tilt[:, :, None] * tilt[:, None, :]
        coast_m = self.padded(self.near_land(noise)) * sizes[:, COAST]
        coastal = np.flatnonzero(coast_m.max(axis=1) > 1e-3)
        covariance[coastal] += short.ravel()[index[coastal]] * coast_m[coastal, :, None] * coast_m[coastal, None, :]
        return covariance

    @cached_property
    def _from_start_km(self) -> Array:
        return self.padded(self.along_km - self.along_km[self.first][self.owner])

    @cached_property
    def _lags(self) -> tuple[Array, Array]:
        """Some distances, and for each pair of heights its place in a table of them that has a row for each profile.

        Positions are rounded, not distances, so that every covariance stays positive definite.
        """
        count = min(LAGS, 6 * self.filled.shape[1])
        step_km = max(self.length_km.max(), 1.0) / (count - 1)
        place = np.rint(self._from_start_km / step_km).astype(np.int32)
        row = count * np.arange(len(place), dtype=np.int32)[:, None, None]
        return step_km * np.arange(count), np.abs(place[:, :, None] - place[:, None, :]) + row
