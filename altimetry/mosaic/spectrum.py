"""The power spectrum of the geoid in one tile, and what follows from it.

Wavenumbers k are in radians per km. Power is two-dimensional: a variance is the integral of P k dk / 2 pi.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from altimetry.arrays import URAD_PER_M_PER_KM, Array

PIVOT = 2 * np.pi / 40  # the wave that the bends of a pass feel most
KNEE = 2 * np.pi / 110  # the shortest wave of EGM96, and about that of any reference that owes nothing to altimetry
# Longer waves say little of the roughness and the depth: a reference and the lithosphere's flexure have taken an
# unknown share of them. Counted in full, they would flatten the spectrum, and overstate the waves too short to be seen.
# A tile with only long waves still goes by those within the second figure's factor of its shortest.
TELLING, TELLING_SPAN = 2 * np.pi / 60, 5
# Between these wavelengths the relief's spectrum turns steeper than Kaula's rule, by about k^-2. Data that resolve them
# have that in their depth; for those that do not, it is allowed for in the gradient's error.
CORNER_KM = (30.0, 13.0)
# Gives the tension a scale: at 0.5, it prevails over bending in waves longer than 2 pi times this.
TENSION_LENGTH_KM = 25.0
USUAL_ROUGHNESS_URAD, USUAL_DEPTH_KM = 5.0, 4.0  # of the deep ocean
# From 2000 km to 1.5 km: past either end, no altimeter's tile has anything to say.
WAVENUMBERS = np.geomspace(2 * np.pi / 2000, 2 * np.pi / 1.5, 144)
_EDGES = WAVENUMBERS * np.sqrt(WAVENUMBERS[0] / WAVENUMBERS[1])  # the inner edge of the ring that each stands for
# k dk / 2 pi for the height, times k^2 for its slope, and times k^4 for its Laplacian.
_RINGS = WAVENUMBERS ** np.array([[2], [4], [6]]) * np.log(WAVENUMBERS[1] / WAVENUMBERS[0]) / (2 * np.pi)
# The search for the likeliest spectrum, in the logarithms of its terms. It need not be exact, as the tile is refitted:
# a few steps, each by a factor of two at most, until they are under 8%.
SCORING_STEPS, LONGEST_STEP, SETTLED = 5, 0.7, 0.08


@dataclass(frozen=True)
class Spectrum:
    """P(k) = 8 pi roughness^2 k^-4 exp(-2 k depth): Kaula's rule, seen from above the sources.

    With no depth, that is the transform of the biharmonic Green's function r^2 (ln r - 1). The depth softens it,
    as the water column softens the pull of the sea floor. Waves longer than `KNEE` keep only the share `long_share` of
    their power, since a reference has taken the rest.
    """

    roughness_urad: float = USUAL_ROUGHNESS_URAD
    depth_km: float = USUAL_DEPTH_KM
    long_share: float = 1.0
    tension: float = 0.0

    def kernel(self, k: Array) -> Array:
        """The transform of the Green's function, for distances in km."""
        taut = self.tension / (1 - self.tension) / TENSION_LENGTH_KM**2
        square = k * k
        left = (square**2 + self.long_share * KNEE**4) / (square**2 + KNEE**4)
        softened = np.exp(-2 * self.depth_km * k)
        return 8 * np.pi / (square * (square + taut)) * softened * left

    def power(self, k: Array) -> Array:
        """In m^2 km^2."""
        return (self.roughness_urad / URAD_PER_M_PER_KM) ** 2 * self.kernel(k)

    @property
    def terms(self) -> Array:
        """The logarithms of the three numbers that a fit estimates."""
        return np.log([self.roughness_urad, self.depth_km, self.long_share])

    def with_terms(self, terms: Array) -> Self:
        roughness_urad, depth_km, long_share = np.exp(terms).tolist()
        return type(self)(roughness_urad, depth_km, long_share, self.tension)

    def like(self, roughness_urad: float) -> Self:
        """This shape, with the power at `PIVOT` that the deep ocean's would have at some roughness."""
        return replace(self, roughness_urad=roughness_urad * np.exp(PIVOT * (self.depth_km - USUAL_DEPTH_KM)))

    def sensitivity(self, k: Array) -> Array:
        """The derivative of ln P by each of `terms`, with shape (terms, wavenumbers)."""
        return np.array(
            [np.full(len(k), 2.0), -2 * k * self.depth_km, 1 / (1 + np.square(k * k / KNEE**2) / self.long_share)]
        )

    def variance_below(self, wavelength_km: float, order: int = 0) -> float:
        """The variance, in waves shorter than this, of the height (order 0), its slope (1) or its Laplacian (2)."""
        return float(np.interp(2 * np.pi / wavelength_km, _EDGES, self._variance_beyond[order]))

    @cached_property
    def _tabulated(self) -> Array:
        """The power at `WAVENUMBERS`."""
        return self.power(WAVENUMBERS)

    @cached_property
    def _variance_beyond(self) -> Array:
        """For each order, the variance beyond each of `_EDGES`."""
        return np.cumsum((self._tabulated * _RINGS)[:, ::-1], axis=1)[:, ::-1]

    def wavelength_km(self, power: Array | float) -> Array:
        """The wavelength at which the spectrum has fallen to `power`."""
        falling = np.log(self._tabulated + 1e-300)
        return 2 * np.pi / np.exp(np.interp(-np.log(power), -falling, np.log(WAVENUMBERS)))

    def missed(self, noise: Array, order: int) -> Array:
        """The error variance of the height (order 0), its slope (1) or its Laplacian (2), for each power of `noise`.

        Even data with noise of power n leave the error P n / (P + n), which is half of P where P = n.
        """
        power = self._tabulated
        return (power * noise[:, None] / (power + noise[:, None])) @ _RINGS[order]

    def steepening(self, resolved_km: float) -> float:
        """The share of the Laplacian's error variance that is left if the spectrum steepens, unseen, at `CORNER_KM`."""
        resolved, power = 2 * np.pi / resolved_km, self._tabulated
        first, last = (
            1 + (CORNER_KM[0] * k / (2 * np.pi)) ** 2
            for k in (resolved, WAVENUMBERS.clip(max=2 * np.pi / CORNER_KM[1]))
        )
        kept = power / (power + self.power(np.array([resolved])) + 1e-300)  # by the Wiener filter
        missed, noise = power * (1 - kept) ** 2, power * kept * (1 - kept)
        return float(
            (missed * np.minimum(first / last, 1) + noise) @ _RINGS[2] / ((missed + noise) @ _RINGS[2] + 1e-300)
        )

    def resolution_km(self, slope_variance: Array) -> Array:
        """The wavelength at which error has half the signal's power, where the two slopes' errors sum to this."""
        missed = self.missed(self._tabulated[::-3] + 1e-150, 1)
        return 2 * np.pi / np.exp(np.interp(np.log(slope_variance), np.log(missed), np.log(WAVENUMBERS[::-3])))


@dataclass(frozen=True)
class SpectrumPrior:
    """What is expected before the data speak: a spectrum, and the spread of each of its `terms`."""

    usual: Spectrum
    spread: Array

    def likeliest(self, spectrum: Spectrum, k: Array, size: Array, freedom: Array) -> Spectrum:
        """One step towards the spectrum of highest marginal likelihood, from a fit that assumed `spectrum`.

        For each mode, `size` is its squared amplitude over its prior variance, and `freedom` the share of that
        variance that the data explained. At the peak their sums agree. The step treats modes as independent, each
        seen with a signal share s, so that scaling its power by t costs (freedom / s) (ln D + size / freedom / D),
        with D = 1 + s (t - 1). Even coverage gives s = freedom, and distant tracks s = 1; the root lies between.
        """
        freedom = freedom.clip(1e-9, 1)
        seen, before, terms = np.sqrt(freedom), spectrum.kernel(k) * spectrum.roughness_urad**2, spectrum.terms
        telling = 1 / (1 + (min(TELLING, k.max() / TELLING_SPAN) / k) ** 4)
        for _ in range(SCORING_STEPS):
            trial = spectrum.with_terms(terms)
            scaled = seen * trial.kernel(k) * trial.roughness_urad**2 / before
            total, rates = 1 - seen + scaled, trial.sensitivity(k) * self.spread[:, None]
            share, surprise = scaled / total, size / freedom / total
            # Long waves that are too weak may have been taken by the reference or the noise; too strong ones count.
            if (1 - telling) @ (seen * share * (surprise - 1)) < 0:
                rates[:2] *= telling
            # Fisher scoring, in units of the spread: a term with no spread does not move.
            offset = (terms - self.usual.terms) / np.where(self.spread > 0, self.spread, np.inf)
            gradient = rates @ (seen * share * (surprise - 1)) / 2 - offset
            curvature = (rates * (seen * share**2 * (1 + surprise) / 4)) @ rates.T + np.eye(len(terms))
            step = np.linalg.solve(curvature, gradient) * self.spread
            terms = terms + step / max(np.abs(step).max() / LONGEST_STEP, 1)
            if np.abs(step).max() < SETTLED:
                break
        return spectrum.with_terms(terms)
