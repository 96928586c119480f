"""Counts of slopes in small map bins, from which tiles are laid out without gathering the slopes themselves."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, map_latitude, map_y_km, unit_vectors
from altimetry.region import Region

MOST_BINS = 1_500_000  # bounds the memory of the seven tables of sums, at about 85 MB
FINEST_BIN_KM = 10.0  # about the step between slopes, so finer bins would tell no more
_UPPER = np.triu_indices(3)


@dataclass(frozen=True)
class Bins:
    """Equal bins over a region on the Mercator map."""

    region: Region
    box_km: Array
    rows: int
    columns: int

    @classmethod
    def over(cls, region: Region) -> Self:
        box = region.map_box_km()
        width, height = box[1] - box[0], box[3] - box[2]
        size = max(FINEST_BIN_KM / ground_scale((region.south + region.north) / 2), (width * height / MOST_BINS) ** 0.5)
        return cls(region, box, int(np.ceil(height / size)), int(np.ceil(width / size)))

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def position(self, x_km: Array, y_km: Array) -> tuple[Array, Array]:
        """Fractional row and column, counted from the south-west corner."""
        west, east, south, north = self.box_km
        return (y_km - south) / (north - south) * self.rows, (x_km - west) / (east - west) * self.columns

    def holding(self, lon: Array, lat: Array) -> Array:
        """The number of the bin that holds each place, or is nearest to it."""
        row, column = self.position(self.region.unwrap(lon) * KM_PER_DEGREE, map_y_km(lat))
        return row.astype(int).clip(0, self.rows - 1) * self.columns + column.astype(int).clip(0, self.columns - 1)

    def centres_km(self, number: Array) -> tuple[Array, Array]:
        west, east, south, north = self.box_km
        row, column = np.divmod(number, self.columns)
        return west + (column + 0.5) / self.columns * (east - west), south + (row + 0.5) / self.rows * (north - south)

    def count(self, lon: Array, lat: Array, azimuth_deg: Array, weight: float = 1.0) -> xr.Dataset:
        """For each occupied bin, the sums of p p' over its slopes, where p is the pole of the slope's great circle.

        The trace counts the slopes, and the second eigenvalue is zero unless tracks cross.
        """
        azimuth = np.radians(azimuth_deg)[:, None]
        pole = np.sin(azimuth) * unit_vectors(lon, lat + 90) - np.cos(azimuth) * unit_vectors(lon + 90, 0.0)
        bins, index = np.unique(self.holding(lon, lat), return_inverse=True)
        sums = np.column_stack([np.bincount(index, pole[:, i] * pole[:, j]) for i, j in zip(*_UPPER, strict=True)])
        return xr.Dataset(
            {"bin": ("bins", bins), "bin_poles": (("bins", "moment"), (weight * sums).astype(np.float32))}
        )


class Density:
    """Sums over any box of the map, from summed-area tables."""

    def __init__(self, bins: Bins, counts: Iterable[xr.Dataset]) -> None:
        sums = np.zeros((6, bins.size))
        for part in counts:
            sums[:, part.bin.values] += part.bin_poles.values.T  # a part lists each bin once
        slopes = sums[_UPPER[0] == _UPPER[1]].sum(axis=0)
        self.bins = bins
        self.occupied_x_km, self.occupied_y_km = bins.centres_km(np.flatnonzero(slopes))
        self.occupied_lon, self.occupied_lat = self.occupied_x_km / KM_PER_DEGREE, map_latitude(self.occupied_y_km)
        self._tables = [
            np.pad(layer.reshape(bins.rows, bins.columns).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
            for layer in (slopes, *sums)
        ]

    def slopes(self, boxes: Array) -> Array:
        """The number of slopes in each box, given as a row of centre x, centre y, half-width and half-height."""
        return self._sum(self._tables[0], boxes)

    def crossing(self, boxes: Array) -> Array:
        """How widely the directions in each box differ: about the sine of half the angle between its tracks."""
        tensor = np.zeros((len(boxes), 3, 3))
        for table, i, j in zip(self._tables[1:], *_UPPER, strict=True):
            tensor[:, j, i] = self._sum(table, boxes)
        return np.sqrt(np.linalg.eigvalsh(tensor)[:, 1].clip(0) / np.maximum(self.slopes(boxes), 1))

    def _sum(self, table: Array, boxes: Array) -> Array:
        total = np.zeros(len(boxes))
        for east, north in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
            row, column = self.bins.position(boxes[:, 0] + east * boxes[:, 2], boxes[:, 1] + north * boxes[:, 3])
            turns = column // self.bins.columns if self.bins.region.closed else np.zeros(len(boxes))
            part = map_coordinates(table, [row, column - turns * self.bins.columns], order=1, mode="nearest")
            total += east * north * (part + turns * np.interp(row, np.arange(len(table)), table[:, -1]))
        return total
