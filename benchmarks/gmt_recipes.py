"""Four ways in which a GMT user grids the same heights, from simple to expert.

plain      blockmedian and surface.
iterated   that nine times, with a bias and a tilt taken from each pass in between, and late rounds despiked.
crossover  despiking, x2sys_cross, a bias and a tilt for each pass from the crossings, blockmean and surface.
dense      for 20 Hz and swaths at 1': blockmean and surface five times, less each pass's smooth misfit in between.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter, map_coordinates, median_filter

from altimetry.arrays import Array, divide, group_mean, run_slices
from altimetry.formats.grids.read import read_grid
from altimetry.profiles.adjust import adjust_tracks
from altimetry.region import Region
from altimetry.simulate.truth import score_grid

RECIPES = ("plain", "iterated", "crossover")
SMOOTHING_KM = (20, 30, 40, 50, 60, 70, 90)


class GmtSurvey:
    def __init__(self, tracks: xr.Dataset, region: Region, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.folder, self.region = folder, region
        self.lon, self.lat, self.height_m = (
            region.unwrap(tracks.lon.values),
            tracks.lat.values,
            tracks.ssh.values.copy(),
        )
        self.number = tracks["pass"].values
        seconds = (tracks.time.values - tracks.time.values[0]) / np.timedelta64(1, "s")
        self.seconds = seconds - group_mean(self.number, seconds)[self.number]
        self.weight = np.where(tracks.pass_mission.values == "seasat", 6.0, 1.0)[self.number]
        self.good = np.ones(len(self.lon), bool)

    def gmt(self, *words: str, data: bytes = b"") -> bytes:
        options = {"cwd": self.folder, "env": os.environ | {"X2SYS_HOME": "."}}
        return subprocess.run(["gmt", *words], input=data, capture_output=True, check=True, **options).stdout

    def plain(self, average: str = "blockmedian") -> None:
        grid = f"-R{self.region}", "-I5m", "-fg"
        rows = np.column_stack([self.lon, self.lat, self.height_m, self.weight])[self.good]
        cells = self.gmt(average, *grid, "-Wi", "-bi4d", "-bo3d", data=rows.tobytes())
        self.gmt("surface", *grid, "-T0.25", "-bi3d", "-Ggeoid.nc", data=cells)

    def iterated(self) -> None:
        self.plain()
        node = 12 * np.array([self.lat - self.region.south, self.lon - self.region.west])
        for lap in range(8):
            left_m = self.height_m - map_coordinates(
                read_grid(self.folder / "geoid.nc").field.values, node, mode="nearest"
            )
            orbit_m = sum(self._projected(left_m, term) for term in (np.ones(len(left_m)), self.seconds))
            self.height_m -= orbit_m
            if lap > 2:
                self.good = (np.abs(left_m - orbit_m) < 0.8) & (_kink_m(left_m - orbit_m) < 0.9)
            self.plain()

    def _projected(self, values: Array, term: Array) -> Array:
        top, bottom = (np.bincount(self.number, self.good * term * other) for other in (values, term))
        return divide(top, bottom, 0)[self.number] * term

    def crossings(self) -> Array:
        """From x2sys_cross: the two passes, longitude, latitude and difference of each crossing."""
        rows, names = np.column_stack([self.lon, self.lat, self.height_m]), []
        for number in np.unique(self.number[self.good]):
            names.append(f"{number}.geoz")
            np.savetxt(self.folder / names[-1], rows[self.good & (self.number == number)], "%.6f")
        (self.folder / "passes.txt").write_text("\n".join(names) + "\n")
        turn = "-Gg" if self.region.east > 180 else "-Gd"
        self.gmt("x2sys_init", "SURVEY", "-Dgeoz", "-Egeoz", turn, f"-R{self.region}", "-Wd20", "-Ndk")
        found = []
        for pair in self.gmt("x2sys_cross", "=passes.txt", "-TSURVEY", "-Qe", "-Il").decode().split("\n>")[1:]:
            head, *lines = map(str.split, pair.strip().splitlines())
            found += [(head[0], head[2], line[0], line[1], line[-2]) for line in lines]
        table = np.array(found, float)
        return table[np.isfinite(table[:, -1])]

    def crossover(self) -> None:
        kink_m = _kink_m(self.height_m)
        sharpest = kink_m >= np.maximum(np.roll(kink_m, 1), np.roll(kink_m, -1))
        self.good = ~sharpest | (kink_m <= 0.25 + 0.9 / np.sqrt(self.weight))
        crossings, middle = self.crossings(), self.lat.mean()
        north = np.radians(np.repeat(crossings[:, 3:4], 2, axis=1) - middle)
        bias_m, tilt_m = adjust_tracks(
            crossings[:, :2].astype(int), crossings[:, 4], self.number.max() + 1, north, 0.125
        ).T
        self.height_m -= bias_m[self.number] + tilt_m[self.number] * np.radians(self.lat - middle)
        self.plain("blockmean")

    def best_score(self, truth: xr.Dataset) -> dict[str, float]:
        """The score after whichever Gaussian smoothing suits the truth best: a help that no user has."""
        scores = [self._score("geoid.nc", truth)]
        for width_km in SMOOTHING_KM:
            self.gmt("grdfilter", "geoid.nc", f"-Fg{width_km}", "-D2", "-fg", "-Gsmooth.nc")
            scores.append(self._score("smooth.nc", truth))
        return min(scores, key=lambda score: np.hypot(score["east_slope_rms"], score["north_slope_rms"]))

    def _score(self, name: str, truth: xr.Dataset) -> dict[str, float]:
        field = read_grid(self.folder / name).field
        fields = zip(
            ("geoid", "east_slope", "north_slope"),
            (field.values, *field.slopes_urad(field.lon, field.lat[:, None])),
            strict=True,
        )
        return score_grid(
            xr.Dataset({k: (("lat", "lon"), v) for k, v in fields}, {"lon": field.lon, "lat": field.lat}), truth
        )


def dense(tracks: xr.Dataset, region: Region, folder: Path) -> None:
    survey = GmtSurvey(tracks, region, folder)
    node = 60 * np.array([survey.lat - region.south, survey.lon - region.west])
    passes = [(rows, *_raster(tracks, rows)) for rows in run_slices(survey.number)]
    for rows, at, width in passes:
        heights_m = _spread(survey.height_m[rows], at)
        usual_m = median_filter(heights_m, (5 if width[1] else 15, 1), mode="nearest")
        survey.good[rows] = np.abs(heights_m - usual_m)[at] < 0.25
    for lap in range(5):
        if lap:
            geoid_m = read_grid(folder / "geoid.nc").field.values
            left_m = survey.height_m - map_coordinates(geoid_m, node, order=1, mode="nearest")
            for rows, at, width in passes:
                good = survey.good[rows]
                sums = (gaussian_filter(_spread(good * values, at), width)[at] for values in (left_m[rows], 1.0))
                survey.height_m[rows] -= divide(*sums, 0)
        grid = f"-R{region}", "-I1m", "-fg"
        table = np.column_stack([survey.lon, survey.lat, survey.height_m])[survey.good]
        cells = survey.gmt("blockmean", *grid, "-bi3d", "-bo3d", data=table.tobytes())
        survey.gmt("surface", *grid, "-T0.1", "-Am", "-bi3d", "-Ggeoid.nc", data=cells)


def _raster(tracks: xr.Dataset, rows: slice) -> tuple[tuple[Array, Array], tuple[int, int]]:
    """The line and column of each height of a pass, and the widths over which its misfit is smoothed."""
    if "line" in tracks and np.isfinite(tracks.line.values[rows.start]):
        line, column = (tracks[name].values[rows].astype(int) for name in ("line", "column"))
        return (line - line.min(), column - column.min()), (6, 4)
    count = rows.stop - rows.start
    return (np.arange(count), np.zeros(count, int)), (45, 0)


def _spread(values: Array, at: tuple[Array, Array]) -> Array:
    raster = np.zeros([index.max() + 1 for index in at])
    raster[at] = values
    return raster


def _kink_m(values: Array) -> Array:
    return np.abs(np.convolve(values, [-0.5, 1, -0.5], "same"))
