"""Stack the cycles of one swath, a cycle at a time, so that memory does not grow with their number.

Each cycle is split in two. Its short waves are mostly white noise, and are weighted by that, pixel by pixel. Its long
waves are mostly eddies and what calibration left, and count alike unless they stand out. Their weights change only
gradually, so a hole or an end in one cycle leaves no step in the stack.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from altimetry.arrays import Array, column_median, divide, robust_sigma
from altimetry.ellipsoid import RADIUS_KM, lon_lat, step_km, unit_vectors
from altimetry.profiles.pixels import as_raster, blurred, box_mean, local_noise_m, smoothed, usual_noise_m
from altimetry.profiles.stack import OUTLIER_WEIGHT, track_frame
from altimetry.profiles.swath_changes import ChangeMeter, Changes
from altimetry.profiles.swath_columns import column_offsets_m, edge_error_m

TEMPLATE_CYCLES = 7  # their median is what every cycle is checked against; three of them may be wrong at a place
LONG_PIXELS = 4.0  # the Gaussian that parts the long waves from the short, at about 40 km: there eddies overtake noise
CALIBRATION_LINES = 15.0  # the Gaussian along the swath over which the shape across it is measured
FADE_PIXELS = (24.0, 8.0)  # the Gaussian, along and across, over which a cycle's long waves lose weight towards a gap
OUTLIER_SIGMAS = 4.5  # one sound pixel in 150,000 is this far out
CLUMP_SIGMAS = 2.0  # of one pixel, for the mean of nine: six of that mean's own
TILT_RATIO = 3.0  # long waves count less if they vary across the swath this many times more than is usual
CALMEST_M = 0.02  # but eddies alone can always do this much
GAP_LINES = 40  # a longer gap is shortened to this, which no filter spans
NEW_LINE = 0.7  # of the lines' spacing from any known line: over a half, so that a shifted cycle adds none in between
PARABOLA_DAMPING = (1e-9, 1e-3, 1e-2)  # of the offset, tilt and bend, which a side with few columns cannot tell apart
SPREAD_LINES = 3 * CALIBRATION_LINES  # longer than the shape's own filter, so that a cycle's weight changes slowly
FADE_POWER = 4  # of the share of known pixels round about: at the edge of a gap, a cycle keeps a sixteenth of its vote
UNMAPPED_VOTE = 0.3  # the share of the eddies' variance that anomaly maps leave, about
# For the printed count only: a swath is badly calibrated if over this share of it keeps under this weight.
POOR_WEIGHT, POOR_SHARE = 0.5, 0.2


@dataclass(frozen=True)
class SwathRaster:
    """The lines and columns that any cycle of a track has. `rows` is the place of each line in the raster."""

    nadir: cKDTree
    rows: Array
    along_km: Array
    half_columns: int

    @classmethod
    def of(cls, nadirs: Iterable[Array], line_km: float, half_columns: int) -> Self:
        """From each cycle's nadir points, as unit vectors."""
        lines, frame = np.zeros((0, 3)), np.eye(3)
        for more in nadirs:
            frame = track_frame(more) if not len(lines) else frame
            angles, known = (np.arctan2(v @ frame[1], v @ frame[0])[:, None] for v in (more, lines))
            # Cycles may lie a little to the side of one another, so it is the distance along the track that counts.
            lines = np.vstack([lines, more[RADIUS_KM * cKDTree(known).query(angles)[0] > NEW_LINE * line_km]])
        lines = lines[np.argsort(np.arctan2(lines @ frame[1], lines @ frame[0]))]
        steps_km = np.r_[0, step_km(lines)]
        rows = np.cumsum(np.rint(steps_km / line_km).clip(1, GAP_LINES)).astype(int) - 1
        along_km = np.interp(np.arange(rows[-1] + 1), rows, np.cumsum(steps_km))
        return cls(cKDTree(lines), rows, along_km, half_columns)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.along_km), 2 * self.half_columns + 1

    def places(self, cycle: xr.Dataset) -> tuple[Array, Array]:
        """The row and column of each pixel of a cycle."""
        nearest = self.nadir.query(unit_vectors(cycle.line_lon.values, cycle.line_lat.values))[1]
        return self.rows[nearest][cycle.line.values.astype(int)], cycle.column.values.astype(int) + self.half_columns

    def anomaly_m(self, cycle: xr.Dataset) -> Array:
        return as_raster(*self.places(cycle), cycle.ssh.values - cycle.mean_surface.values, self.shape)


def long_waves_m(values_m: Array, weight: Array | float = 1.0) -> tuple[Array, Array]:
    """The smooth part of a cycle, carried across its holes; and for each line the variance of that across the swath.

    A parabola across each side comes out first, since a filter cannot follow a steep roll to the swath's edge.
    """
    weight, parabolas = np.isfinite(values_m) * weight * 1.0, np.zeros(values_m.shape)
    middle = values_m.shape[1] // 2
    for side in (slice(middle), slice(middle, None)):
        terms = np.linspace(-1, 1, weight[:, side].shape[1])[:, None] ** np.arange(3)
        by_line = np.tensordot(weight[:, side], terms[:, :, None] * terms[:, None, :], 1)
        normal = blurred(by_line, CALIBRATION_LINES)
        by_line = (weight * np.nan_to_num(values_m))[:, side] @ terms
        right = blurred(by_line, CALIBRATION_LINES)
        damping = np.diag(PARABOLA_DAMPING) * (normal[:, :1, :1] + 1e-9)
        parabolas[:, side] = np.linalg.solve(normal + damping, right[:, :, None])[:, :, 0] @ terms.T
    long_m = parabolas + smoothed(values_m - parabolas, LONG_PIXELS, weight)
    level_m = divide((weight * long_m).sum(axis=1), weight.sum(axis=1), 0)[:, None]
    squares = (weight * (long_m - level_m) ** 2).sum(axis=1)
    return long_m, divide(blurred(squares, SPREAD_LINES), blurred(weight.sum(axis=1), SPREAD_LINES))


def _template(anomalies_m: Iterable[Array]) -> tuple[Array, Array, float]:
    """What some cycles have in common, how many saw each pixel, and the usual variance across the swath.

    The short waves are their median, and the long ones their mean, in which the calmest cycles prevail.
    """
    shorts, spreads, long_sum, vote_sum = [], [], np.zeros(1), np.zeros(1)
    for anomaly_m in anomalies_m:
        usual_m = np.nan_to_num(usual_noise_m(anomaly_m), nan=1)
        long_m, spread_m2 = long_waves_m(anomaly_m, (usual_m / local_noise_m(anomaly_m, usual_m)) ** 2)
        shorts.append((anomaly_m - long_m).ravel())
        spreads.append(np.nanmedian(spread_m2))
        vote = _cover(anomaly_m) ** FADE_POWER / (spreads[-1] + CALMEST_M**2) ** 2
        long_sum, vote_sum = long_sum + vote * long_m, vote_sum + vote
    stack = np.array(shorts)
    template_m = np.nan_to_num(column_median(stack)).reshape(long_m.shape) + divide(long_sum, vote_sum, 0)
    return template_m, np.isfinite(stack).sum(axis=0).reshape(long_m.shape), np.percentile(spreads, 50, method="lower")


def _cover(values: Array) -> Array:
    """The share of pixels round each that are known."""
    return blurred(np.isfinite(values) * 1.0, *FADE_PIXELS)


@dataclass(frozen=True)
class Stack:
    """One track's stacked pixels, counts of what was left out, and what was learnt of its errors.

    `ripple_m` is what is left of the fixed ripple, and `tilt_m` the rms of a usual cycle's long waves across the swath.
    """

    points: xr.Dataset
    counts: Counter[str]
    changes: Changes
    ripple_m: float
    tilt_m: float


def stack_cycles(
    read: Callable[[int], xr.Dataset], numbers: Sequence[int], raster: SwathRaster, usual_noise: float
) -> Stack:
    """`read` gives the pixels and lines of a pass, whose `numbers` come in order of time."""
    sample = [numbers[k] for k in np.unique(np.linspace(0, len(numbers) - 1, TEMPLATE_CYCLES).astype(int))]
    sampled = {number: read(number) for number in dict.fromkeys(sample)}
    template_m, witnesses, calm_m2 = _template(map(raster.anomaly_m, sampled.values()))
    coverable = _cover(np.where(witnesses, 0, np.nan))
    tolerated_m2 = TILT_RATIO**2 * max(calm_m2, CALMEST_M**2)

    counts: Counter[str] = Counter()
    weight_sum, samples, long_sum, vote_sum, vote_squares = np.zeros((5, *raster.shape))
    sums = np.zeros((*raster.shape, 6))  # of the short waves, the mean surface, the distance from nadir, and place
    meter = ChangeMeter(raster.shape)
    for number in numbers:
        cycle = sampled.pop(number) if number in sampled else read(number)
        at, anomaly_m = raster.places(cycle), raster.anomaly_m(cycle)
        usual_m = np.nan_to_num(usual_noise_m(anomaly_m), nan=usual_noise)
        noise_m, rest_m = local_noise_m(anomaly_m, usual_m), anomaly_m - template_m
        trust = (usual_m / noise_m) ** 2
        for _ in range(2):
            z = (rest_m - long_waves_m(rest_m, trust)[0]) / usual_m
            clump = np.where(np.isfinite(z), box_mean(z, 3), np.nan)
            # Small eddies can scatter a cycle more than its noise does, and are no outliers.
            wrong = np.abs(z) > OUTLIER_SIGMAS * np.maximum(noise_m / usual_m, robust_sigma(z))
            wrong |= np.abs(clump) > max(CLUMP_SIGMAS, OUTLIER_SIGMAS * robust_sigma(clump))
            wrong &= (witnesses > 2) & np.isfinite(z)
            trust = np.where(wrong, OUTLIER_WEIGHT, (usual_m / noise_m) ** 2)
        long_m, spread_m2 = long_waves_m(rest_m, trust)

        weight = (trust / usual_m**2)[at]
        vectors = unit_vectors(cycle.lon.values, cycle.lat.values)
        surface_m, cross_km = cycle.mean_surface.values, cycle.cross_km.values
        terms = [cycle.ssh.values - surface_m - long_m[at], surface_m, cross_km, vectors.T]
        place = np.ravel_multi_index(at, raster.shape)
        for total, values in zip(
            (*sums.T, weight_sum.T, samples.T), (*weight * np.vstack(terms), weight, ~wrong[at]), strict=True
        ):
            total += np.bincount(place, values, total.size).reshape(raster.shape).T

        calibrated = np.minimum(divide(np.array(tolerated_m2), np.nan_to_num(spread_m2), 1), 1)[:, None] ** 2
        cover = divide(_cover(anomaly_m), coverable, 1)
        vote = calibrated * cover.clip(0, 1) ** FADE_POWER
        if "held" in cycle:  # a cycle from which no anomaly map took the eddies
            vote *= UNMAPPED_VOTE + (1 - UNMAPPED_VOTE) * cycle.held.values.mean()
        long_sum, vote_sum, vote_squares = long_sum + vote * long_m, vote_sum + vote, vote_squares + vote**2

        doubtful = wrong | (noise_m > usual_m)
        doubtful[at] |= edge_error_m(cross_km) > 0
        meter.add(np.where(doubtful, np.nan, anomaly_m), cycle.time.values.mean() / 86400)
        counts["pixels that disagree with their stack"] += int(wrong.sum())
        counts["pixels down-weighted as noisy"] += int((noise_m > usual_m)[at].sum())
        counts["swaths down-weighted as badly calibrated"] += int(np.mean(calibrated[at[0]] < POOR_WEIGHT) > POOR_SHARE)
    if len(numbers) > 1:
        counts.update({"passes stacked": len(numbers), "stacks": 1})

    seen = samples > 0
    means = divide(sums, (weight_sum * seen)[:, :, None])
    anomaly_m, surface_m, cross_km = means[..., 0] + divide(long_sum, vote_sum, 0), means[..., 1], means[..., 2]
    offsets_m, ripple_m = column_offsets_m(anomaly_m, cross_km)
    changes, (lon, lat) = meter.changes(surface_m), lon_lat(means[seen, 3:])
    floats = {
        "cross_km": cross_km[seen],
        "eddies_m": changes.eddies_m[seen],
        "persistence": np.full(len(lon), changes.persistence),
        "flights": np.median(divide(vote_sum**2, vote_squares, 1)[seen]) * np.ones(len(lon)),
        "samples": samples[seen],
        "span_km": np.full(len(lon), np.median(np.diff(raster.along_km))),
        "sea_state": np.sqrt(changes.restless[seen] * samples[seen] / weight_sum[seen]) / usual_noise,
    }
    columns = {
        "lon": lon,
        "lat": lat,
        "height": (anomaly_m + surface_m - offsets_m)[seen],
        "along_km": raster.along_km[np.nonzero(seen)[0]],
    } | {name: values.astype(np.float32) for name, values in floats.items()}
    points = xr.Dataset({name: ("point", column) for name, column in columns.items()})
    return Stack(points, counts, changes, ripple_m, float(np.sqrt(calm_m2)))
