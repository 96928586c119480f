"""How rough the sea is in one tile, and how long its eddies last, from how each pass departs from the fit.

A pass's offset and its tilt are what eddies change most, and the sea floor least, since other passes fix that. Each is
measured in deviations of what the noise model expects. Eddies `scale` times as large as assumed give such a score the
variance 1 + share (scale^2 - 1), where `share` is their part in it.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from altimetry.arrays import URAD_PER_M_PER_KM, Array, divide, group_mean
from altimetry.interpolate.penalised import Posterior
from altimetry.mosaic.noise import CORRELATED, OCEAN, OCEAN_KM, RED, Noise, Passes, eddy_correlation
from altimetry.mosaic.weighting import Weighted
from altimetry.mosaic.whitening import WeightedPasses
from altimetry.profiles.lifetime import LIFETIMES_DAYS

SCALES = np.geomspace(1 / 12, 12, 51, dtype=np.float32)  # from a job's calmest water to its roughest
SCALE_SPREAD = 0.5  # of the prior, in the logarithm
# Scores are taken to follow Student's t, so that a stray pass is no storm. On Gaussian scores that finds this variance.
FREEDOM, T_VARIANCE = 8, 0.81
LOOKS_PER_SCORE = 0.5  # passes that are near in time see the same eddies
ENDS = 0.8  # of a pass's length: its offset and tilt are about those of two heights this far apart
SWATH_LOOKS = 3.0  # a cycle of a swath sees a tile's eddies as well as this many scores do
MOST_SCORED = 60  # of a tile's passes: they give the eddies' size to a tenth
MOST_PAIRED = 40  # of a tile's passes: their pairs grow as the square, and the job has many tiles
LAG_EDGES_DAYS = np.array([0, 1.5, 3, 6, 12, 24, 48, 96, 192, np.inf])
OVERLAP, LEAST_DOUBT = 6.0, 0.04  # a pair of passes is counted in this many tiles; and no correlation is known better
CORRELATION_LIMITS = (0.5, 1.2)  # of passes flown at once, over what is expected: some of the sea changes within hours


@dataclass(frozen=True)
class Scores:
    """The offset and the tilt of some `profiles` of a tile, as two rows; and the eddies' share in each's variance."""

    passes: Passes
    profiles: Array
    values: Array
    share: Array

    @classmethod
    def of(cls, weighted: Weighted, fit: Posterior, noise: Noise) -> Self | None:
        """Of the tracks that show the eddies best, in that order; None if the tile has no tracks."""
        if not isinstance(tracks := weighted.parts[0][1], WeightedPasses):
            return None
        passes, shapes = tracks.passes, tracks.shapes()
        span_km, weight = ENDS * passes.length_km, np.add.reduceat(shapes**2, passes.first, axis=1)
        alike = eddy_correlation(span_km / noise.sizes[passes.mission, OCEAN_KM])
        unit = np.array([(1 + alike) / 2, divide(2 * (1 - alike), span_km**2, 0)])
        share = (weight * unit * passes.variance_m2(noise, OCEAN)).clip(0, 0.98)
        best = np.argsort(-np.vecdot(share.T, share.T) * np.sqrt(passes.count), kind="stable")[:MOST_SCORED]
        return cls(passes, best, tracks.scores(fit, shapes, best), share[:, best])

    def likeliest_scale(self, noise: Noise, assumed: float) -> float:
        """The eddies' size over their usual one, from a fit with the `assumed` scale."""
        scaled = noise.scaled[self.passes.mission[self.profiles]]
        share, values = np.array([self.share * scaled, self.values], "f4").reshape(2, -1)
        variance = T_VARIANCE * (1 + share * ((SCALES[:, None] / float(assumed)) ** 2 - 1))
        cost = np.log(variance) + (FREEDOM + 1) * np.log1p(values**2 / FREEDOM / variance)
        cost = LOOKS_PER_SCORE * cost.sum(axis=1) + (np.log(SCALES) / SCALE_SPREAD) ** 2
        chance = np.exp((cost.min() - cost) / 2)
        return float(np.exp(np.log(SCALES) @ chance / chance.sum()))

    def lag_sums(self, at: Array, noise: Noise) -> Array:
        """For pairs of passes, by the time between them: sums of k z z' and of k k, where k would be their correlation
        if the sea stood still. `at` are the places of the heights."""
        passes, profiles = self.passes, self.profiles
        first, mission = passes.first[profiles], passes.mission[profiles]
        day, ends = passes.day[first], (at[first], at[first + passes.count[profiles] - 1])
        middle, ahead = (ends[0] + ends[1]) / 2, divide(ends[1] - ends[0], passes.length_km[profiles, None], 0)
        timed = np.flatnonzero(np.isfinite(day))[:MOST_PAIRED]
        one, other = (timed[k] for k in _pairs(len(timed)))
        apart_km = np.linalg.norm(middle[one] - middle[other], axis=1)
        near = np.exp(-((apart_km / noise.sizes[mission[one], OCEAN_KM]) ** 2))
        still = np.array([near, near**2 * np.vecdot(ahead[one], ahead[other])])
        still *= np.sqrt(self.share[:, one] * self.share[:, other])
        values, lag = self.values.clip(-3, 3), np.digitize(np.abs(day[one] - day[other]), LAG_EDGES_DAYS) - 1
        terms = still * values[:, one] * values[:, other], still**2
        return np.array([np.bincount(lag, term.sum(axis=0), len(LAG_EDGES_DAYS) - 1) for term in terms])


@cache
def _pairs(count: int) -> tuple[Array, Array]:
    return np.triu_indices(count, 1)


def lifetime_evidence(lag_sums: Array) -> Array:
    """The log likelihood of each of `LIFETIMES_DAYS`, from `Scores.lag_sums` summed over tiles.

    The fit has taken up what all passes share, so a constant is left free.
    """
    products, pairs = lag_sums
    correlation, weight = divide(products, pairs, 0), pairs / (OVERLAP + LEAST_DOUBT**2 * pairs)
    if not weight.any():
        return np.zeros(len(LIFETIMES_DAYS))
    lag_days = (LAG_EDGES_DAYS[:-1] + np.minimum(LAG_EDGES_DAYS[1:], 2 * LAG_EDGES_DAYS[-2])) / 2
    expected = np.exp(-lag_days / LIFETIMES_DAYS[:, None])
    correlation, expected = (v - (v @ weight)[..., None] / weight.sum() for v in (correlation, expected))
    size = divide(expected @ (weight * correlation), expected**2 @ weight, 1).clip(*CORRELATION_LIMITS)
    return -0.5 * (correlation - size[:, None] * expected) ** 2 @ weight


def sea_statistics(passes: Passes, noise: Noise, track_looks: float) -> dict[str, float]:
    """The rms of the eddies in one flight, and the slope of those that different profiles might have in common.

    `noise` is the tile's own, and `track_looks` says how well its tracks have measured it.
    """
    sizes, swath = noise.sizes[passes.mission], np.isfinite(passes.cross_km[passes.first])
    local = np.where(swath, group_mean(passes.owner, passes.eddy_scale**2), 1) * ~noise.from_slopes[passes.mission]
    large_m2 = local * sizes[:, OCEAN] ** 2
    all_m2 = large_m2 + swath * (local * sizes[:, CORRELATED] ** 2 + sizes[:, RED] ** 2)
    cover = passes.count / passes.count[swath].max(initial=1)
    cycles = passes.flights / passes.persistence[passes.first]
    looks = np.where(swath, SWATH_LOOKS * cycles * cover, (track_looks + 1) / max(np.sum(~swath), 1))

    # A Gaussian covariance exp(-r^2 / L^2) gives the slope east and the slope north the variance 2 / L^2 each.
    flights = passes.flights * np.where(swath, cover, 1)
    large_m2 += ~swath * group_mean(passes.owner, passes.unmapped_m**2)
    slope2 = np.average(4 * large_m2 / sizes[:, OCEAN_KM] ** 2, weights=looks) * (
        1 - flights @ flights / flights.sum() ** 2
    )
    variability_m = float(np.sqrt(np.average(all_m2, weights=looks)))
    return {"variability": variability_m, "eddy_slope": URAD_PER_M_PER_KM * float(np.sqrt(max(slope2, 0)))}
