"""Estimate each mission's errors from a sample of tiles, by restricted likelihood.

With C the errors' covariance and P the matrix that weighs the data and takes the surface out of them, the slope of the
log likelihood by a term t is (a' C_t a - trace(P C_t)) / 2, where a = P data and C_t is the derivative of C. Newton's
method climbs it, with the "average information" (C_s a)' P (C_t a) / 2 for the curvature.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from altimetry.arrays import Array
from altimetry.mosaic.noise import COAST, COAST_BIAS, COAST_KM, OCEAN, ORBIT, TERMS, WHITE, Noise
from altimetry.mosaic.smoothing import Model, Solution, Tile, fit_tile
from altimetry.mosaic.weighting import UNKNOWNS
from altimetry.mosaic.whitening import residual_of

ROUNDS = 6  # at most: each fits every sampled tile, and this many longest steps change a size sixty-fold or more
SAMPLE_HEIGHTS = 1200  # of one tile: enough to tell noise from signal, and quick
FEWEST_TRACKS = 8  # are kept of a thinned tile however long they are, since each gives only one look at the orbit error
COASTAL_KM = 10.0  # four times the length over which land's error is first guessed to fall, where 2% of it is left
# For each of `TERMS`: the spread of its prior and the longest step, in its logarithm (for the bias, in metres), and its
# smallest value. A wide spread lets the data decide, and a narrow one steadies what a few tiles hardly show. White
# noise is measured beforehand, orbit errors run from centimetres to metres, and lengths trade off against sizes.
_SEARCH = {
    "noise_m": (0.5, 0.7, 0.002),
    "ocean_variability_m": (1.0, 0.9, 0.01),
    "orbit_error_m": (2.5, 1.5, 0.01),
    "correlated_noise_m": (1.0, 0.9, 1e-4),
    "coast_error_m": (1.5, 1.0, 1e-3),
    "roll_error_m": (1.0, 0.9, 2e-3),
    "phase_error_m": (1.0, 0.9, 2e-3),
    "red_noise_m": (1.0, 0.9, 1e-4),
    "ripple_m": (0.0, 0.0, 1e-4),
    "ocean_km": (0.3, 0.3, 30.0),
    "correlated_km": (0.4, 0.3, 0.3),
    "coast_km": (0.3, 0.3, 1.0),
    "coast_bias_m": (0.1, 0.15, -np.inf),
}
SPREAD, LONGEST_STEP, SMALLEST = np.array([_SEARCH[name] for name in TERMS]).T
POSITIVE = slice(COAST_BIAS)  # the terms that move in logarithms: all but the bias, which is last
HIGH_RATE_WHITE_SPREAD = 0.05  # the records themselves measure it, and averages cannot tell it from the correlated part
SETTLED = 0.25  # of the longest step: once all steps are shorter, another round is not worth its time
NUDGE = 1e-3  # the step of the finite differences that give C_t: small, but far above rounding
# The search starts from this many times the guessed orbit error, for high-rate and other data. From too low a start,
# sound passes would be set aside as strays, and never raise it.
ORBIT_START = (3, 15)
# The prior moves this far towards the sample's spectra. All the way, it would drift where data cannot see the depth.
FOLLOWING = 0.8


def first_guess(noise_m: float, step_km: float, high_rate: bool, swath: bool) -> list[float]:
    """Each of `TERMS` for a mission with this white noise and this distance between records.

    These are round figures that only start the search and centre its prior.
    """
    usual = {"noise_m": noise_m, "ocean_variability_m": 0.06, "ocean_km": 100.0, "coast_km": 2.5, "coast_bias_m": 0.0}
    usual |= {"orbit_error_m": 0.05, "coast_error_m": 0.2, "roll_error_m": 0.03, "phase_error_m": 0.015}
    usual |= {"red_noise_m": 0.002 * swath, "ripple_m": 0.0}
    if swath:  # what is correlated is small eddies
        usual |= {"correlated_noise_m": 0.01, "correlated_km": 14.0, "orbit_error_m": 0.02, "ocean_km": 70.0}
    elif high_rate:  # and here the radar's footprint
        usual |= {"correlated_noise_m": 0.5 * noise_m, "correlated_km": 1.5}
    else:
        usual |= {"correlated_noise_m": 0.25 * noise_m, "correlated_km": 1.3 * step_km}
        usual |= {"orbit_error_m": 0.1, "coast_error_m": 0.05}
    return [usual[name] for name in TERMS]


def thinned(tile: Tile, coastal: bool) -> Tile:
    """A part of a crowded tile: the heights round its coast; or else some whole tracks, and a share of its pixels."""
    if len(tile.at) <= SAMPLE_HEIGHTS:
        return tile
    if not coastal:
        random, passes, pixel = np.random.default_rng(0), tile.passes, np.isfinite(tile.passes.cross_km)
        order = random.permutation(np.flatnonzero(~pixel[passes.first]))
        kept = order[: max(np.searchsorted(np.cumsum(passes.count[order]), SAMPLE_HEIGHTS), FEWEST_TRACKS)]
        drawn = pixel & (random.random(len(pixel)) * pixel.sum() < SAMPLE_HEIGHTS)
        return tile.take(np.isin(passes.owner, kept) | drawn)
    shore = tile.at[np.abs(tile.passes.coast_km) < COASTAL_KM]
    centre = shore[np.abs(shore - np.median(shore, axis=0)).sum(axis=1).argmin()]
    nearest = np.argsort(np.abs(tile.at - centre).max(axis=1), kind="stable")[:SAMPLE_HEIGHTS]
    near = tile.take(np.sort(nearest))
    return replace(near, at=near.at - (near.at.min(axis=0) + near.at.max(axis=0)) / 2, reach=np.ones(2))


@dataclass(frozen=True)
class Finding:
    """What one round's fit of a tile gave: its spectrum and sea, and its log likelihood's slope and curvature."""

    spectrum_terms: Array
    sea_scale: float
    slope: Array
    curvature: Array


@dataclass(frozen=True)
class Search:
    """The state of the search between two rounds. In each, every sampled tile is fitted, in any order or at once."""

    first: Noise
    fixed: Array
    spread: Array
    limits: Array  # the lowest and the highest of `moved`
    moved: Array  # from the first guess, in logarithms or metres
    usual_terms: Array  # of the spectrum, on which the tiles' prior is centred
    sea_scales: Array
    spectra: Array  # the terms of each tile's; NaN at first
    settled: bool

    @classmethod
    def start(cls, tiles: int, model: Model, first: Noise, fixed: Array, high_rate: Array, largest: Array) -> Self:
        """To refine `first`, except where `fixed` and up to the `largest` sizes. The white noise of `high_rate`
        missions is known already."""
        spread = np.where(fixed, 0, SPREAD)
        spread[high_rate, WHITE] = np.minimum(spread[high_rate, WHITE], HIGH_RATE_WHITE_SPREAD)
        moved = np.zeros(first.sizes.shape)
        moved[:, ORBIT] = ~fixed[:, ORBIT] * np.log(np.where(high_rate, *ORBIT_START))
        with np.errstate(divide="ignore", invalid="ignore"):
            lowest, highest = (np.log(limit / first.sizes)[:, POSITIVE] for limit in (SMALLEST, largest))
        limits = np.where(fixed[:, POSITIVE], 0, [np.minimum(lowest, 0), np.maximum(highest, lowest)])
        moved[:, POSITIVE] = moved[:, POSITIVE].clip(*limits)
        usual = model.prior.usual.terms
        return cls(first, fixed, spread, limits, moved, usual, np.ones(tiles), np.full((tiles, 3), np.nan), not tiles)

    @property
    def noise(self) -> Noise:
        return _moved(self.first, self.moved)

    def look(self, number: int, tile: Tile, model: Model) -> Finding:
        usual, noise = model.prior.usual.with_terms(self.usual_terms), self.noise
        last = None if np.isnan(self.spectra[number]).any() else usual.with_terms(self.spectra[number])
        solution = fit_tile(
            tile, replace(model, prior=replace(model.prior, usual=usual)), noise, last, self.sea_scales[number]
        )
        evidence = _evidence(tile, solution, noise.in_sea(solution.sea_scale), self.fixed)
        return Finding(solution.spectrum.terms, solution.sea_scale, *evidence)

    def advanced(self, findings: Sequence[Finding], model: Model) -> Self:
        """After one Newton step in the errors' terms, and with the prior moved towards the median spectrum."""
        slope, curvature = np.sum([f.slope for f in findings], axis=0), np.sum([f.curvature for f in findings], axis=0)
        spectra, own = np.array([finding.spectrum_terms for finding in findings]), model.prior.usual.terms
        spread = self.spread.copy()
        spread[:, COAST_BIAS] = ~self.fixed[:, COAST_BIAS] * self.noise.sizes[:, COAST]  # no bias without a scatter
        step = _newton_step(slope, curvature, self.moved.ravel(), spread.ravel()).reshape(self.moved.shape)
        moved = self.moved + step.clip(-LONGEST_STEP, LONGEST_STEP)
        # What the tiles' seas have in common is the mission's.
        seas = np.log([finding.sea_scale for finding in findings])
        moved[self.first.scaled, OCEAN] += seas.mean()
        moved[:, POSITIVE] = moved[:, POSITIVE].clip(*self.limits)
        # A term that the data hardly see may wander without changing any fit.
        change = np.abs(moved - self.moved)
        felt = (change.ravel() * np.abs(slope) > 1) & (change > SETTLED * LONGEST_STEP).ravel()
        usual, sea_scales = own + FOLLOWING * (np.median(spectra, axis=0) - own), np.exp(seas - seas.mean())
        return replace(
            self, moved=moved, usual_terms=usual, sea_scales=sea_scales, spectra=spectra, settled=not felt.any()
        )


def _newton_step(slope: Array, curvature: Array, moved: Array, spread: Array) -> Array:
    """Solve (curvature + 1 / spread^2) step = slope - moved / spread^2.

    It is worked in units of the prior's spread, so that a term with none stays where it is.
    """
    pull = spread * slope - moved / np.where(spread > 0, spread, np.inf)
    return spread * np.linalg.solve(spread[:, None] * curvature * spread + np.eye(len(spread)), pull)


def _moved(noise: Noise, by: Array) -> Noise:
    sizes = noise.sizes * np.exp(by)
    sizes[:, COAST_BIAS] = noise.sizes[:, COAST_BIAS] + by[..., COAST_BIAS]
    return replace(noise, sizes=sizes)


def _evidence(tile: Tile, solution: Solution, noise: Noise, fixed: Array) -> tuple[Array, Array]:
    """The slope and the curvature of one tile's log likelihood, by each term that is not `fixed`."""
    passes, weighted = tile.passes, solution.weighted
    # P = W - H' H, with W the inverse covariance and H = R A' W, where R' R is the posterior covariance.
    residual_m = residual_of(solution.posterior.coefficients) @ weighted.table
    weighed = weighted.weigh(np.vstack([residual_m, solution.posterior.explained(weighted.table[UNKNOWNS])]))
    pull, half = weighed[0], weighed[1:]  # a = W (d - A x), and H

    # For each term and height: the gain, its share of (a' C_t a - trace(P C_t)) / 2, and the push, C_t a / sqrt(2).
    coastal = (np.abs(passes.coast_km) < COASTAL_KM).any()
    free = np.flatnonzero(~fixed[passes.mission, POSITIVE].all(axis=0)).tolist()
    terms = [term for term in free if (coastal or term not in (COAST, COAST_KM))]
    if len(passes.first) == 1:  # under a lone swath, nothing tells a smooth error from the geoid
        terms = [term for term in terms if term in (COAST, COAST_KM)]
    nudged = {term: _moved(noise, NUDGE * np.eye(len(TERMS))[term]) for term in terms}
    gains, pushes = np.zeros((2, len(TERMS), len(pull)))
    for rows, part in weighted.parts:
        part_gains, part_pushes = part.evidence(pull[rows], half[:, rows], noise, nudged)
        for term in part_gains:
            gains[term, rows] = part_gains[term] / NUDGE / 2
            pushes[term, rows] = part_pushes[term] / NUDGE / np.sqrt(2)
    # The coast's bias shifts the mean, not the covariance: with u its shape, the slope is u' a, the curvature u' P u.
    pushes[COAST_BIAS] = passes.near_land(noise)
    gains[COAST_BIAS] = pushes[COAST_BIAS] * pull

    # Each mission's terms act on its own heights: slope = the sum of gains, curvature = pushes (W - H' H) pushes'.
    own = passes.missions == np.arange(len(noise.sizes))[:, None]
    pushes = (own[:, None] * pushes).reshape(-1, len(pull))
    absorbed = pushes @ half.T
    return (own @ gains.T).ravel(), weighted.weigh(pushes) @ pushes.T - absorbed @ absorbed.T
