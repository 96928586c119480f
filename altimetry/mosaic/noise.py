"""The errors of heights along one pass: white noise, ocean variability and orbit error."""

from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array, run_starts
from altimetry.ellipsoid import RADIUS_KM

WHITE, OCEAN, ORBIT = range(3)
COMPONENTS = ("noise_m", "ocean_variability_m", "orbit_error_m")
OCEAN_KM = 100.0  # over which the correlation of ocean variability falls to about 1 / e
FREE_M = 1000.0  # the "orbit error" of profiles that were integrated from slopes


@dataclass(frozen=True)
class Noise:
    """`sigma_m` has a row for each mission and a column for each of `COMPONENTS`, for one flight."""

    sigma_m: Array
    from_slopes: Array


class Passes:
    """A tile's heights, sorted by profile, as a padded array of shape (profiles, longest profile).

    Errors of different profiles are independent, so covariances are stacks of small matrices.
    """

    def __init__(self, profile: Array, mission: Array, along_km: Array, flights: Array, samples: Array) -> None:
        starts = run_starts(profile)
        self.first = np.flatnonzero(starts)
        self.owner = np.cumsum(starts) - 1
        self.count = np.bincount(self.owner)
        self.filled = np.arange(self.count.max()) < self.count[:, None]
        self.mission = mission[self.first]
        self.flights = np.bincount(self.owner, flights) / self.count
        self.samples = samples
        along = self.padded(along_km)
        self.pairs = self.filled[:, :, None] & self.filled[:, None, :]
        self.apart_km = np.abs(along[:, :, None] - along[:, None, :])

    def padded(self, rows: Array) -> Array:
        out = np.zeros(self.filled.shape + rows.shape[1:])
        out[self.filled] = rows
        return out

    def white_m2(self, noise: Noise) -> Array:
        return noise.sigma_m[self.mission, WHITE][self.owner] ** 2 / self.samples

    def bias_m2(self, noise: Noise) -> Array:
        """The variance of each profile's constant offset."""
        return np.where(noise.from_slopes[self.mission], FREE_M**2, self.variance_m2(noise, ORBIT))

    def ocean_m2(self, noise: Noise) -> Array:
        """A Matern covariance of order 3/2; for integrated slopes, the random walk that their noise becomes."""
        ratio = self.apart_km * (2.15 / OCEAN_KM)
        shape = (1 + ratio) * np.exp(-ratio)
        walks = noise.from_slopes[self.mission]
        shape[walks] = 50 * np.exp(-self.apart_km[walks] / (50 * OCEAN_KM))
        return shape * self.pairs * self.variance_m2(noise, OCEAN)[:, None, None]

    def covariance(self, noise: Noise, white_m2: Array) -> Array:
        """All but the constant offset. Half of the orbit's variance is once a revolution, which tilts the profile."""
        angle = self.apart_km[:, 0] * self.filled / RADIUS_KM
        tilt = angle * np.sqrt(self.variance_m2(noise, ORBIT) / 2)[:, None]
        covariance = self.ocean_m2(noise) + tilt[:, :, None] * tilt[:, None, :]
        np.einsum("ijj->ij", covariance)[...] += self.padded(white_m2) + ~self.filled
        return covariance

    def variance_m2(self, noise: Noise, component: int) -> Array:
        return noise.sigma_m[self.mission, component] ** 2 / self.flights
