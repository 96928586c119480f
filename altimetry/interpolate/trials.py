"""Trials of gridders: folds of whole blocks or tracks, and El Abbass's (1990) synthetic surveys."""

import numpy as np

from altimetry.arrays import Array, run_starts
from altimetry.errors import InputError

BUMPS = ((0.3, 0.35, 0.11, 100.0), (0.68, 0.62, 0.07, 70.0), (0.35, 0.78, 0.05, -50.0))  # x, y, width and height


def folds_of(groups: Array, count: int) -> Array:
    """A fold for each point, such that each group stays whole and the folds are about equal."""
    _, index, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(sizes) < count:
        raise InputError(
            f"only {len(sizes)} blocks or tracks hold points, too few for {count} folds; "
            'hold out smaller blocks, or name a track column with `columns={"track": N}`'
        )
    fold, load = np.zeros(len(sizes), int), np.zeros(count)
    for group in np.random.default_rng(0).permutation(len(sizes)):
        fold[group] = load.argmin()
        load[fold[group]] += sizes[group]
    return fold[index]


def blocks_of(points: Array, size: float) -> Array:
    cell = (points - points.min(axis=0)) // size
    return cell[:, 0] * (cell[:, 1].max() + 1) + cell[:, 1]


def tracks_of(points: Array, label: Array) -> Array:
    """The labels if they tell tracks apart; otherwise a new track starts at each jump of over twenty usual steps."""
    if len(np.unique(label)) > 1:
        return label
    step = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.cumsum(run_starts(label) | np.r_[False, step > 20 * np.median(step[step > 0])])


def bumps(points: Array) -> Array:
    """Three bumps with steep flanks on the unit square."""
    x, y = points.T
    return sum((h * np.exp(-((np.hypot(x - a, y - b) / (1.5 * w)) ** 3)) for a, b, w, h in BUMPS), np.zeros(len(x)))


def synthetic_surveys() -> dict[str, Array]:
    """Positions on the unit square: two random clouds, and north-south tracks at close, wide and uneven spacings."""
    random = np.random.default_rng(1990)
    surveys = {f"{count} random": random.random((count, 2)) for count in (400, 1600)}
    along = np.linspace(0, 1, 80)
    for name, lines in (
        ("20 tracks", np.linspace(0, 1, 20)),
        ("10 tracks", np.linspace(0, 1, 10)),
        ("15 uneven tracks", np.linspace(0, 1, 15) ** 1.6),
    ):
        x = lines[:, None] + 0.006 * np.sin(9 * along + random.uniform(0, 7, (len(lines), 1)))
        surveys[name] = np.column_stack([x.ravel().clip(0, 1), np.tile(along, len(lines))])
    return surveys
