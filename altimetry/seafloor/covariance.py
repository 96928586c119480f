"""How the true floor differs from gravity's guess, as a random field; and the sizes of its parts, from the soundings.

Each part is a clue times a factor that varies smoothly from place to place. With the clue ONE that is relief which
gravity does not show, and with a band of gravity it is a ratio of relief to gravity that varies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from altimetry.arrays import Array
from altimetry.seafloor.clues import BANDS, Clue

NOISE, JAGGED_KM, LEVEL = 0.0, 8.0, np.inf
# The distance in km over which a part's factor is alike, its clue, and the factor's usual rms.
PARTS = (
    (NOISE, Clue.ONE, 15.0),
    (NOISE, Clue.STEEP, 0.5),
    (JAGGED_KM, Clue.ONE, 40.0),
    (JAGGED_KM, Clue.ROUGH, 0.5),
    (JAGGED_KM, Clue.DOUBT, 1.0),
    (10.0, Clue.ONE, 30.0),
    (10.0, Clue.ROUGH, 0.25),
    (35.0, Clue.ONE, 50.0),
    (35.0, Clue.ROUGH, 0.2),
    (35.0, Clue.PLAIN, 0.15),
    (35.0, Clue.PEAK, 0.15),
    (150.0, Clue.ONE, 400.0),
    (150.0, Clue.LONG, 0.5),
    (150.0, Clue.MIDDLE, 0.3),
    (150.0, Clue.SHORT, 0.3),
    (150.0, Clue.FINE, 0.5),
    (LEVEL, Clue.ONE, 1000.0),
)
_LENGTH_KM, _CLUE, _USUAL = (np.array(column) for column in zip(*PARTS, strict=True))
_LENGTHS_KM = np.unique(_LENGTH_KM)
# Of the logarithm of each rms, before the soundings are seen. Gravity's stated error is believed.
SIZE_DOUBT = np.where(_CLUE == Clue.DOUBT, 0.02, 0.6)
RATIO_DOUBT = np.array([0.5, 0.3, 0.3, 0.5, 0.15])  # of each band's ratio over the whole area, as a share of rock's
ROUNDING = 2e-5  # of a variance: what single precision may take from a matrix's least eigenvalue
ANCHORED = 0.3  # what a starting relief leaves of the long waves' doubt
SCALE_WEIGHT = 10.0  # in a tile's own scale of the errors, the whole area's counts as this many soundings


@dataclass(frozen=True)
class Places:
    """Positions on a plane, and a column for each clue."""

    km: Array
    clues: Array

    def take(self, rows: Array) -> Self:
        return type(self)(self.km[rows], self.clues[rows])


def _correlation(apart_km: Array, length_km: float) -> Array:
    """Matern's: exponential for the jagged parts, and of order 3/2 for the others."""
    if length_km == JAGGED_KM:
        return np.exp(apart_km * np.float32(-1 / length_km))
    exponent = apart_km * np.float32(-np.sqrt(3) / length_km)
    return np.exp(exponent) * (1 - exponent)


@dataclass(frozen=True)
class Covariance:
    """The rms of each of the `PARTS`, and what each of the `BANDS` adds to its ratio everywhere."""

    sizes: Array
    ratios: Array
    level_m: float = 0.0

    @classmethod
    def usual(cls, anchored: bool) -> Self:
        shrink = np.where(anchored & (_LENGTH_KM >= 150) & (_CLUE <= Clue.LONG), ANCHORED, 1)
        return cls(_USUAL * shrink * np.where(anchored & (_LENGTH_KM == LEVEL), 0.1, 1), np.zeros(len(RATIO_DOUBT)))

    def mean_m(self, at: Places) -> Array:
        return at.clues[:, Clue.GUESS] + at.clues[:, BANDS] @ self.ratios + self.level_m

    def variance_m2(self, at: Places) -> Array:
        """Of a sounding, with its own noise."""
        return at.clues[:, _CLUE] ** 2 @ self.sizes**2

    def between(self, first: Places, second: Places) -> Array:
        """Of the floor at two sets of places."""
        apart_km = cdist(first.km, second.km).astype(np.float32)
        total = np.zeros_like(apart_km)
        for length_km in _LENGTHS_KM[1:-1]:
            parts = length_km == _LENGTH_KM
            left, right = (np.asarray(at.clues[:, _CLUE[parts]] * self.sizes[parts], "f4") for at in (first, second))
            total += np.dot(left, right.T) * _correlation(apart_km, length_km)
        return np.add(total, self.sizes[-1] ** 2, dtype=float)  # the level, which single precision would blur

    def among(self, at: Places) -> Array:
        """Of soundings."""
        total = self.between(at, at)
        np.fill_diagonal(total, self.variance_m2(at) + ROUNDING * (total.diagonal() - self.sizes[-1] ** 2))
        return total

    def ratio_change(self, at: Places, data: Places, weights: Array) -> Array:
        """What the soundings add to the ratio of the middle and short waves, as a share of rock's."""
        apart_km, change = cdist(at.km, data.km).astype(np.float32), np.zeros((len(Clue), len(at.km)))
        change[BANDS] = self.ratios[:, None]
        of_ratio = np.isin(_CLUE, (Clue.MIDDLE, Clue.SHORT, Clue.PEAK, Clue.PLAIN))
        for length_km in np.unique(_LENGTH_KM[of_ratio]):
            parts = of_ratio & (length_km == _LENGTH_KM)
            loads = weights[:, None] * data.clues[:, _CLUE[parts]] * self.sizes[parts] ** 2
            change[_CLUE[parts]] += (_correlation(apart_km, length_km) @ loads).T
        peak, plain = np.abs(at.clues[:, [Clue.PEAK, Clue.PLAIN]].T)
        share = peak / (peak + plain + 1e-9)
        return share * change[Clue.PEAK] + (1 - share) * (change[Clue.PLAIN] + change[Clue.MIDDLE : Clue.FINE].mean(0))


def inverse(matrix: Array) -> tuple[Array, float]:
    """Of a covariance; and the logarithm of its determinant."""
    root = np.linalg.cholesky(matrix)
    lower = np.tril(lapack.dpotri(root, lower=True)[0])
    return lower + np.tril(lower, -1).T, 2 * float(np.log(root.diagonal()).sum())


def local_scale(chi_square: float, count: int) -> float:
    """The variance of some soundings' misfits over what the covariance expects."""
    return (chi_square + SCALE_WEIGHT) / (count + SCALE_WEIGHT)


def likeliest(patches: Sequence[tuple[Places, Array]], usual: Covariance) -> Covariance:
    """The covariance that best explains the elevations in some patches, each of which may have a scale of its own."""
    apart_km = [cdist(at.km, at.km).astype(np.float32) for at, _ in patches]

    def covariance(steps: Array) -> Covariance:
        sizes, ratios = np.split(steps, [len(PARTS)])
        return Covariance(usual.sizes * np.exp(SIZE_DOUBT * sizes), RATIO_DOUBT * ratios, usual.level_m)

    def cost(steps: Array) -> tuple[float, Array]:
        trial, total, gradient = covariance(steps), steps @ steps / 2, steps.copy()
        for (at, elevation_m), between_km in zip(patches, apart_km, strict=True):
            precision, log_determinant = inverse(trial.among(at))
            left_m = elevation_m - trial.mean_m(at)
            weights = precision @ left_m
            scale = local_scale(weights @ left_m, len(left_m))
            total += (log_determinant + (len(left_m) + SCALE_WEIGHT) * np.log(scale)) / 2
            excess = precision - np.outer(weights, weights / scale)
            for length_km in _LENGTHS_KM:
                parts = np.flatnonzero(length_km == _LENGTH_KM)
                loads = at.clues[:, _CLUE[parts]] * trial.sizes[parts]
                alike = np.eye(len(left_m)) if length_km == NOISE else _correlation(between_km, length_km)
                gradient[parts] += SIZE_DOUBT[parts] * np.sum(loads * (excess * alike @ loads), axis=0)
            gradient[len(PARTS) :] -= RATIO_DOUBT * (weights @ at.clues[:, BANDS]) / scale
        return total, gradient

    start = np.zeros(len(PARTS) + len(RATIO_DOUBT))
    options = {"maxfun": 40, "ftol": 1e-5}
    return covariance(minimize(cost, start, jac=True, bounds=[(-5, 5)] * len(start), options=options).x)
