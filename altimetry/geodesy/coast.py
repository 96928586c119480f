"""The distance to the coast, from a land mask."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, arc_km, tree_of, unit_vectors, wrap_degrees
from altimetry.interpolate.field import Field
from altimetry.region import Region

SQUARE_DEG = 15  # scattered places are measured a square at a time, so that little of the mask is in memory


def shore_points(land: Field) -> tuple[Array, Array]:
    """Longitude and latitude of the middle of every edge between a land cell and a sea cell."""
    row, column = np.divmod(np.flatnonzero(land.values[:, 1:] != land.values[:, :-1]), len(land.lon) - 1)
    sideways = (land.lon[column] + land.lon[column + 1]) / 2, land.lat[row]
    row, column = np.divmod(np.flatnonzero(land.values[1:] != land.values[:-1]), len(land.lon))
    return np.r_[sideways[0], land.lon[column]], np.r_[sideways[1], (land.lat[row] + land.lat[row + 1]) / 2]


def on_land(land: Field, lon: Array, lat: Array) -> Array:
    """The mask's value in the cell that holds each place."""
    lon = wrap_degrees(lon, (land.lon[0] + land.lon[-1]) / 2 - 180)
    row, column = (np.searchsorted((axis[1:] + axis[:-1]) / 2, at) for axis, at in ((land.lat, lat), (land.lon, lon)))
    return land.values[row, column]


@dataclass(frozen=True)
class Coast:
    """`land` gives the mask over a region, and `outline` points that stand for all of its coasts."""

    land: Callable[[Region], Field]
    outline: Callable[[], tuple[Array, Array]]

    def distance_km(self, lon: Array, lat: Array, limit_km: float) -> Array:
        """The distance from places to the coast, negative on land, and no larger in size than `limit_km`."""
        distance = np.empty(len(lon))
        square = lat // SQUARE_DEG * 1000 + lon // SQUARE_DEG
        for rows in (np.flatnonzero(square == number) for number in np.unique(square)):
            x, y = lon[rows], lat[rows]
            land = self.land(Region(x.min(), x.max(), y.min(), y.max()).widened(limit_km))
            shore = tree_of(unit_vectors(*shore_points(land)))
            chord = shore.query(unit_vectors(x, y), distance_upper_bound=limit_km / RADIUS_KM)[0]
            distance[rows] = np.minimum(arc_km(chord), limit_km) * np.where(on_land(land, x, y), -1, 1)
        return distance
