"""Estimate each mission's errors from a sample of tiles, by restricted likelihood.

With C the errors' covariance and P the matrix that weighs the data and takes the surface out of them, the slope of the
log likelihood by a term t is (a' C_t a - trace(P C_t)) / 2, where a = P data and C_t is the derivative of C. Newton's
method climbs it, with the "average information" (C_s a)' P (C_t a) / 2 for the curvature.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.mosaic.noise import COAST, COAST_BIAS, COAST_KM, OCEAN, ORBIT, TERMS, WHITE, Noise
from altimetry.mosaic.smoothing import Model, Solution, Tile, fit_tile
from altimetry.mosaic.spectrum import Spectrum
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


def estimate_noise(
    tiles: Sequence[Tile], model: Model, first: Noise, fixed: Array, high_rate: Array, largest: Array
) -> tuple[Noise, Model]:
    """Refine `first`, except where `fixed` and up to the `largest` sizes; and centre the model's prior on the shape of
    these tiles' spectra. The white noise of `high_rate` missions is known already."""
    spread = np.where(fixed, 0, SPREAD)
    spread[high_rate, WHITE] = np.minimum(spread[high_rate, WHITE], HIGH_RATE_WHITE_SPREAD)
    moved = np.zeros(first.sizes.shape)  # from the first guess, in logarithms or metres
    moved[:, ORBIT] = ~fixed[:, ORBIT] * np.log(np.where(high_rate, *ORBIT_START))
    with np.errstate(divide="ignore"):
        lowest, highest = (
            np.log(SMALLEST[POSITIVE] / first.sizes[:, POSITIVE]),
            np.log(largest / first.sizes)[:, POSITIVE],
        )
    lowest, highest = np.where(fixed[:, POSITIVE], 0, [np.minimum(lowest, 0), np.maximum(highest, lowest)])
    moved[:, POSITIVE] = moved[:, POSITIVE].clip(lowest, highest)
    noise, prior, sea_scales = _moved(first, moved), model.prior, np.ones(len(tiles))
    spectra: list[Spectrum | None] = [None] * len(tiles)
    for _ in range(ROUNDS if tiles else 0):
        # Fit each tile, and sum the slope and the curvature of the log likelihood.
        slope, curvature = np.zeros(moved.size), np.zeros((moved.size, moved.size))
        for number, tile in enumerate(tiles):
            solution = fit_tile(tile, model, noise, spectra[number], sea_scales[number])
            spectra[number], sea_scales[number] = solution.spectrum, solution.sea_scale
            more_slope, more_curvature = _evidence(tile, solution, noise.in_sea(solution.sea_scale), fixed)
            slope, curvature = slope + more_slope, curvature + more_curvature
        # Move the prior of the spectra towards their median.
        median = np.median([spectrum.terms for spectrum in spectra if spectrum], axis=0)
        usual = prior.usual.with_terms(prior.usual.terms + FOLLOWING * (median - prior.usual.terms))
        model = replace(model, prior=replace(prior, usual=usual))
        # Take one Newton step in the errors' terms, within their limits.
        spread[:, COAST_BIAS] = ~fixed[:, COAST_BIAS] * noise.sizes[:, COAST]  # no bias without a scatter to match
        step = _newton_step(slope, curvature, moved.ravel(), spread.ravel()).reshape(moved.shape)
        before, moved = moved, moved + step.clip(-LONGEST_STEP, LONGEST_STEP)
        # What the tiles' seas have in common is the mission's.
        usual_sea = np.log(sea_scales).mean()
        moved[noise.scaled, OCEAN], sea_scales = moved[noise.scaled, OCEAN] + usual_sea, sea_scales / np.exp(usual_sea)
        moved[:, POSITIVE] = moved[:, POSITIVE].clip(lowest, highest)
        noise = _moved(first, moved)
        # A term that the data hardly see may wander without changing any fit.
        felt = np.abs((moved - before).ravel() * slope) > 1
        if not (felt & (np.abs(moved - before) > SETTLED * LONGEST_STEP).ravel()).any():
            break
    return noise, model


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
