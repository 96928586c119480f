"""Read chosen lines of a swath, and find the lines that cross a region."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import arc_km, unit_vectors
from altimetry.errors import InputError
from altimetry.formats.decode.variable import degrees, numbers, spread, unit_of, unpacked
from altimetry.formats.source import Source, Variable
from altimetry.formats.swaths.geometry import PIXEL_KM
from altimetry.formats.tracks.values import Extent, extent_of
from altimetry.region import Region

PROBE_STRIDE = 12  # columns from one that is searched for the region to the next
BLOCK_LINES = 1000
SHORT_LINES = 600  # a cut with no more is searched whole, which is quicker than probing it


@dataclass(frozen=True)
class SwathFile:
    """`lines` is always a rising array of line numbers, and the result has a row for each."""

    source: Source
    variables: Mapping[str, Variable]
    dimensions: tuple[str, str]  # of lines and of pixels
    shape: tuple[int, int]
    lon_name: str
    lat_name: str

    @property
    def every_line(self) -> Array:
        return np.arange(self.shape[0])

    def stored(
        self, name: str, lines: Array, columns: slice = slice(None), decode: Callable[[Variable, Any], Array] = unpacked
    ) -> Array:
        """A variable's decoded values on every pixel, though it may have only one for each line or column."""
        key = name, lines.tobytes(), columns.indices(self.shape[1]), decode
        if key not in self._decoded:
            self._decoded[key] = self._read(name, lines, columns, decode)
        return self._decoded[key]

    @cached_property
    def _decoded(self) -> dict[Any, Array]:
        return {}

    def _read(self, name: str, lines: Array, columns: slice, decode: Callable[[Variable, Any], Array]) -> Array:
        variable = self.variables[name]
        if not set(variable.dimensions) <= set(self.dimensions):
            raise InputError(f"{self.source}: {name} is not on the swath's lines and pixels. Fetch the file again.")
        width = len(range(self.shape[1])[columns])
        pieces = [np.zeros((0, width))]
        for run in np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1) if len(lines) else ():
            cut = dict(zip(self.dimensions, (slice(run[0], run[-1] + 1), columns), strict=True))
            values = decode(variable, tuple(cut[dim] for dim in variable.dimensions))
            pieces.append(spread(values, variable.dimensions, dict(zip(cut, (len(run), width), strict=True))))
        return np.concatenate(pieces)

    def valid(self, name: str, lines: Array, columns: slice = slice(None)) -> Array:
        """The same of a measurement, with NaN for every kind of missing value."""
        return self.stored(name, lines, columns, numbers)

    def units(self, name: str) -> str:
        return unit_of(self.variables[name])

    def has_values(self, name: str, likely_lines: Array) -> bool:
        """Whether the variable is there and not all fill. The rest of it is read only if `likely_lines` are."""
        if name not in self.variables:
            return False
        if np.isfinite(self.valid(name, likely_lines)).any():
            return True
        rest = np.setdiff1d(np.arange(self.shape[0]), likely_lines)
        blocks = np.split(rest, range(BLOCK_LINES, len(rest), BLOCK_LINES))
        return any(np.isfinite(self.valid(name, block)).any() for block in blocks)

    def positions(self, lines: Array, columns: slice = slice(None)) -> tuple[Array, Array]:
        """Longitudes and latitudes in degrees, both NaN where either is unknown or impossible."""
        lon, lat = (self.stored(name, lines, columns, degrees) for name in (self.lon_name, self.lat_name))
        known = (np.abs(lon) <= 720) & (np.abs(lat) <= 90)
        return np.where(known, lon, np.nan), np.where(known, lat, np.nan)

    def lines_in(self, region: Region | None) -> tuple[Array, Extent | None]:
        """The lines that have a position in the region, or anywhere; and the extent of the whole file."""
        every = np.arange(self.shape[0])
        if region is None or len(every) <= SHORT_LINES:
            lon, lat = self.positions(every)
            inside = region.contains(lon, lat) if region else np.isfinite(lon)
            return every[inside.any(axis=1)], extent_of(lon, lat)

        probes = sorted({*range(0, self.shape[1], PROBE_STRIDE), self.shape[1] - 1})
        lon, lat = np.concatenate([self.positions(every, slice(k, k + 1)) for k in probes], axis=-1)
        apart_km = arc_km(np.linalg.norm(np.diff(unit_vectors(lon, lat), axis=1), axis=-1))
        reach_km = np.nanmax(apart_km, initial=PROBE_STRIDE * PIXEL_KM)
        near = region.widened(reach_km).contains(lon, lat).any(axis=1)
        # A subsetter masks positions, and may leave some only between the probes.
        candidates = every[near | np.isnan(lon).all(axis=1)]
        close_lon, close_lat = self.positions(candidates)
        extent = extent_of(np.append(lon, close_lon), np.append(lat, close_lat))
        return candidates[region.contains(close_lon, close_lat).any(axis=1)], extent
