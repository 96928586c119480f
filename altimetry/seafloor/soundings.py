"""Soundings, thinned to one a cell, and the stretches of them that are withheld to test a method."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from altimetry.arrays import Array, group_mean, run_starts
from altimetry.ellipsoid import KM_PER_DEGREE, arc_km, ground_scale, step_km, unit_vectors
from altimetry.seafloor.sheet import Sheet

JUMP_KM, JUMP_STEPS = 20.0, 10  # a longer step, both in km and in usual steps, starts a new run of a ship's track
WITHHELD_SHARE, WITHHELD_KM = 0.2, 40.0


@dataclass(frozen=True)
class Soundings:
    """`elevation_m` is negative below sea level. Those of one `track` may share an error; -1 is no track."""

    lon: Array
    lat: Array
    elevation_m: Array
    track: Array

    def __len__(self) -> int:
        return len(self.lon)

    def take(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def misfit_m(self, sheet: Sheet, floor_m: Array) -> Array:
        return self.elevation_m - sheet.at(floor_m, self.lon, self.lat)

    def thinned(self, sheet: Sheet, guess_m: Array, by_track: bool = False) -> tuple[Self, Array]:
        """The median of each cell, or of each track in it; and for each sounding, the row that stands for it.

        The `guess_m` of the floor takes out the slope within a cell, and of two middle values chooses the nearer.
        """
        misfit_m, cell = self.misfit_m(sheet, guess_m), sheet.cell(self.lon, self.lat)
        track = self.track if by_track else np.full(len(self), -1)
        order = np.lexsort((misfit_m, track, cell))
        starts = run_starts(cell[order], track[order])
        first, group = np.flatnonzero(starts), np.empty(len(self), int)
        group[order] = np.cumsum(starts) - 1
        count = np.bincount(group)
        low_m, high_m = (misfit_m[order[first + middle]] for middle in ((count - 1) // 2, count // 2))
        lon, lat = group_mean(group, self.lon), group_mean(group, self.lat)
        median_m = np.clip(0, low_m, high_m) if by_track else (low_m + high_m) / 2
        return type(self)(lon, lat, sheet.at(guess_m, lon, lat) + median_m, track[order[first]]), group

    def in_runs(self) -> Self:
        """With each track parted where it jumps, as it does between the cruises of a file that does not name them."""
        steps_km = step_km(unit_vectors(self.lon, self.lat))
        jumps = steps_km > max(JUMP_KM, JUMP_STEPS * np.median(steps_km) if len(steps_km) else 0)
        return replace(self, track=np.cumsum(run_starts(self.track) | np.r_[False, jumps][: len(self)]) - 1)

    def distance_km(self, lon: Array, lat: Array) -> Array:
        """From some places to the nearest sounding; infinite if there is none."""
        tree = cKDTree(unit_vectors(self.lon, self.lat), balanced_tree=False)
        chord = tree.query(unit_vectors(lon, lat))[0]
        return np.where(np.isfinite(chord), arc_km(chord), np.inf)

    def withheld(self) -> Array:
        """True in a fifth of the squares that hold soundings. Whole stretches go, and no other track repeats them."""
        km = KM_PER_DEGREE * np.array([self.lon * ground_scale(self.lat.mean()), self.lat])
        side_km = min(WITHHELD_KM, np.ptp(km, axis=1).max() / 5) or 1
        square = np.unique(np.array([1e6, 1]) @ (km // side_km), return_inverse=True)[1]
        count = square.max() + 1
        return np.random.default_rng(0).permutation(count)[square] < round(WITHHELD_SHARE * count)
