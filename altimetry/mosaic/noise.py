"""The errors of heights along a pass, and their covariance.

They are white noise, noise that is correlated over a few km, ocean variability, orbit error, and what land puts
into the echo. The first two rise and fall with the sea state.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import j0

from altimetry.arrays import Array, run_starts
from altimetry.ellipsoid import RADIUS_KM
from altimetry.mosaic.pairs import Pairs

# The sizes, for one flight, that describe a mission's errors. The config can fix those in `COMPONENTS`.
COMPONENTS: tuple[str, ...] = ("noise_m", "ocean_variability_m", "orbit_error_m", "correlated_noise_m", "coast_error_m")
COMPONENTS += ("roll_error_m", "phase_error_m")
TERMS = (*COMPONENTS, "red_noise_m", "ripple_m", "ocean_km", "correlated_km", "coast_km", "coast_bias_m")
WHITE, OCEAN, ORBIT, CORRELATED, COAST, ROLL, PHASE, RED, RIPPLE = range(9)
OCEAN_KM, CORRELATED_KM, COAST_KM, COAST_BIAS = range(9, len(TERMS))
# The "orbit error" of profiles that were integrated from slopes: so large that their level says nothing.
FREE_M = 1000.0
MATERN_RATE = 2.9  # makes the ocean's correlation fall to 1 / e over its length
WALK_LENGTHS = 50  # an exponential covariance this many times longer than a tile is a random walk within it
LAGS = 1500  # covariances are looked up at this many distances along the longest profile, at most
LAGS_PER_HEIGHT = 6  # which places each height to about a twelfth of the step between heights
NEGLIGIBLE_M = 1e-3  # a tile with less error than this from land, or from eddies left in, is spared adding it
# Unresolved signal is taken as a ring of waves at this multiple of the limiting wavenumber. The ring has a width, so
# its covariance dies away, over this many radians of the limiting wave.
RING_WAVENUMBER, RING_FADE = 1.25, 5
LEAK, HARMLESS_POWER = 0.3, 2.0  # the share of that power that leaks, beyond this many times the noise's


def eddy_correlation(lengths: Array) -> Array:
    """Along a track, at distances in units of the eddies' length: Matern's, of order 5/2."""
    ratio = MATERN_RATE * lengths
    return (1 + ratio + ratio**2 / 3) * np.exp(-ratio)


@dataclass(frozen=True)
class Noise:
    """`sizes` has a row for each mission and a column for each of `TERMS`.

    A mission is `scaled` if each tile finds for itself how much rougher or calmer its sea is than `sizes` says.
    """

    sizes: Array
    from_slopes: Array
    scaled: Array

    def in_sea(self, scale: float) -> Self:
        """The errors where the eddies are `scale` times their usual size."""
        sizes = self.sizes.copy()
        sizes[self.scaled, OCEAN] *= scale
        return replace(self, sizes=sizes)


@dataclass(frozen=True)
class Unresolved:
    """Signal that is too short for a tile's forces, and so acts as noise. `power` is that at its longest wave."""

    variance_m2: float = 0.0
    wavelength_km: float = 1.0
    power: float = 0.0

    def as_white_m2(self, white_m2: Array, pixel_km: float) -> Array:
        """What it adds to a swath's white noise.

        It lies in a narrow band, so where it is far above that noise, it leaks into the fit as if it had that power at
        all wavelengths. A tile that has grown to reach a swath's edge would otherwise swing wildly beyond it.
        """
        return self.variance_m2 + LEAK * (self.power / pixel_km**2 - HARMLESS_POWER * white_m2).clip(0)

    def covariance(self, apart_km: Array) -> Array:
        """That of a narrow ring of waves just short of the limit, since the spectrum falls steeply."""
        phase = 2 * np.pi * apart_km / self.wavelength_km
        return self.variance_m2 * j0(RING_WAVENUMBER * phase) * np.exp(-((phase / RING_FADE) ** 2))


@dataclass(frozen=True)
class Passes:
    """A tile's heights, sorted by profile; each array has a value for each height.

    Errors of different profiles are independent, so a covariance has values only for `pairs`.
    `span_km` is the length of track that was averaged, `coast_km` the distance from land, and
    `cross_km` the distance from nadir, which is NaN except in a swath.

    A swath's eddies are `eddy_scale` times its mission's usual, and outlast its cycles by `persistence`. A track has
    further eddies of size `unmapped_m` where no anomaly map took them out. `day` is NaN for a stack.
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
    eddy_scale: Array
    persistence: Array
    unmapped_m: Array
    day: Array

    def take(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    def part(self, rows: slice) -> Self:
        """Some rows; or if they are all, these very passes, with what is already known of them."""
        return self if rows.stop - rows.start == len(self.profile) else self.take(rows)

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
    def pairs(self) -> Pairs:
        return Pairs(self.count)

    @cached_property
    def mission(self) -> Array:
        return self.missions[self.first]

    @cached_property
    def flights(self) -> Array:
        return np.add.reduceat(self.stacked, self.first, dtype=float) / self.count

    @cached_property
    def length_km(self) -> Array:
        return self.along_km[self.first + self.count - 1] - self.along_km[self.first]

    def white_m2(self, noise: Noise) -> Array:
        return (noise.sizes[self.missions, WHITE] * self.sea_state) ** 2 / self.samples

    def short_wave_m2(self, noise: Noise) -> Array:
        """The white noise that would hide the shortest waves as each height's white and correlated noise do."""
        sizes = noise.sizes[self.missions]
        # A Gaussian covariance of width w sums, over heights a step apart, to about sqrt(2 pi) w / step of them.
        alike = np.sqrt(2 * np.pi) * sizes[:, CORRELATED_KM] / np.maximum(self.span_km, sizes[:, CORRELATED_KM])
        alike = np.where(np.isnan(self.cross_km), alike, 0)  # in a swath they are eddies, and far longer
        # Half of that is left at the wavelengths where the band ends, which are a few widths long.
        return self.white_m2(noise) + alike / 2 * (sizes[:, CORRELATED] * self.sea_state) ** 2 / self.stacked

    def offset_m2(self, noise: Noise) -> Array:
        """The variance of each profile's constant offset."""
        return np.where(noise.from_slopes[self.mission], FREE_M**2, self.variance_m2(noise, ORBIT))

    def variance_m2(self, noise: Noise, component: int) -> Array:
        return noise.sizes[self.mission, component] ** 2 / self.flights

    def near_land(self, noise: Noise) -> Array:
        """How much of the coast's error each height has: 1 at the shore."""
        return np.exp(-np.abs(self.coast_km) / noise.sizes[self.missions, COAST_KM])

    def covariance(self, noise: Noise, unresolved: Unresolved) -> Array:
        """For each of `pairs`: all but the white noise and the constant offset."""
        apart_km, index = self._lags
        sea_state = np.add.reduceat(self.sea_state, self.first) / self.count
        correlated_m2 = (noise.sizes[self.mission, CORRELATED] * sea_state) ** 2 / self.flights

        # What depends only on the distance r between two heights: C(r) = ocean + correlated noise + unresolved signal.
        eddies, short = self._ocean_correlation(noise, apart_km), self._short_correlation(noise, apart_km)
        # Half of the orbit's variance is once a revolution, cos(r / R): an offset, and what is left here, a tilt.
        tilt = (np.cos(apart_km / RADIUS_KM) - 1) / 2
        own = self.mission == np.arange(len(noise.sizes))[:, None]
        variances = own * self.variance_m2(noise, OCEAN), own * correlated_m2, self.variance_m2(noise, ORBIT)
        by_lag = np.vstack(variances).T @ np.vstack([eddies, short, tilt]) + unresolved.covariance(apart_km)
        covariance = by_lag.take(index)

        # Land adds correlated noise whose size c falls from the shore: C_ij += c_i c_j short(r).
        # Eddies that the anomaly maps would have taken out, of size u, add C_ij += u_i u_j ocean(r).
        coast_m = self.near_land(noise) * noise.sizes[self.missions, COAST]
        for size_m, correlation in ((coast_m, short), (self.unmapped_m, eddies)):
            if size_m.max() > NEGLIGIBLE_M:
                covariance += (correlation[self.mission] / self.flights[:, None]).take(index) * self.pairs.outer(size_m)
        return covariance

    def _ocean_correlation(self, noise: Noise, apart_km: Array) -> Array:
        """The covariance of ocean variability of unit size, with shape (missions, distances)."""
        lengths = apart_km / noise.sizes[:, OCEAN_KM, None]
        walk = WALK_LENGTHS * np.exp(-lengths / WALK_LENGTHS)  # what noise in slopes becomes in heights
        return np.where(noise.from_slopes[:, None], walk, eddy_correlation(lengths))

    def _short_correlation(self, noise: Noise, apart_km: Array) -> Array:
        """The covariance of correlated noise of unit size, once averaged; shape (missions, distances).

        Averaging over a span widens a Gaussian by the variance of two boxes, 2 span^2 / 12, and keeps its area.
        """
        own_km = noise.sizes[:, CORRELATED_KM, None]
        total_km, heights = (np.bincount(self.missions, weights, len(own_km)) for weights in (self.span_km, None))
        width_km = np.hypot(own_km, (total_km / np.maximum(heights, 1))[:, None] / np.sqrt(6))
        return np.exp(-0.5 * (apart_km / width_km) ** 2) * own_km / width_km

    @cached_property
    def _lags(self) -> tuple[Array, Array]:
        """Some distances, and for each pair of heights its place in a table of them that has a row for each profile.

        Positions are rounded, not distances, so that every covariance stays positive definite.
        """
        count = min(LAGS, LAGS_PER_HEIGHT * self.count.max())
        step_km = max(self.length_km.max(), 1.0) / (count - 1)
        place = np.rint((self.along_km - self.along_km[self.first][self.owner]) / step_km).astype(np.intp)
        index = self.pairs.by_row(place)
        index -= self.pairs.by_column(place)
        np.abs(index, out=index)
        index += self.pairs.by_row(count * self.owner)
        return step_km * np.arange(count), index
