"""A range of longitude and latitude, and the grid nodes that cover it."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, map_latitude, map_y_km, wrap_degrees
from altimetry.errors import InputError

Projection = Literal["mercator", "geographic"]


@dataclass(frozen=True)
class Region:
    """Degrees, with `east` above `west` even across 180."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, west: float, east: float, south: float, north: float) -> Self:
        """Check the limits, and read 170..-170 as 170..190.

        >>> print(Region.of(170, -170, 0, 5))
        170/190/0/5
        """
        east += 360 if east < west else 0
        if not 0 < east - west <= 360:
            raise InputError(f"west ({west:g}) and east ({east:g}) must differ, by at most 360 degrees")
        if not -90 <= south < north <= 90:
            raise InputError(f"south ({south:g}) must be less than north ({north:g}), both within -90 to 90")
        return cls(west, east, south, north)

    def __str__(self) -> str:
        return f"{self.west:g}/{self.east:g}/{self.south:g}/{self.north:g}"

    @property
    def closed(self) -> bool:
        """Whether the region goes all the way round."""
        return self.east - self.west > 360 - 1e-9

    def unwrap(self, lon: Array) -> Array:
        """Longitudes on the turn nearest to the region."""
        return wrap_degrees(lon, (self.west + self.east) / 2 - 180)

    def contains(self, lon: Array, lat: Array) -> Array:
        lon = self.unwrap(lon)
        return (lon >= self.west) & (lon <= self.east) & (lat >= self.south) & (lat <= self.north)

    def widened(self, margin_km: float) -> "Region":
        """The region with at least this margin on every side, as far as the globe allows."""
        margin = margin_km / KM_PER_DEGREE
        south, north = max(self.south - margin, -90), min(self.north + margin, 90)
        scale = float(ground_scale(min(max(-self.south, self.north), 89)))
        sideways = min(margin / scale, (360 - (self.east - self.west)) / 2)
        return Region(self.west - sideways, self.east + sideways, south, north)

    def map_box_km(self) -> Array:
        """West, east, south and north on the Mercator map."""
        return np.array([self.west * KM_PER_DEGREE, self.east * KM_PER_DEGREE, *map_y_km([self.south, self.north])])


def axis_nodes(start: float, stop: float, step: float) -> Array:
    """Evenly spaced nodes from `start` as far as the first that reaches `stop`."""
    return start + step * np.arange(node_count(stop - start, step))


def node_count(length: float, step: float) -> int:
    """How many nodes cover a length, forgiving a step such as 0.0333333 its rounding."""
    return math.ceil(length / step * (1 - 1e-6) - 1e-6) + 1


@dataclass(frozen=True)
class Nodes:
    """Gridline-registered nodes that cover a region, from its south-west corner."""

    region: Region
    spacing_deg: float
    projection: Projection = "geographic"

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, found without making them."""
        west, east, south, north = self.region.map_box_km() / KM_PER_DEGREE
        height = north - south if self.projection == "mercator" else self.region.north - self.region.south
        return node_count(height, self.spacing_deg), node_count(east - west, self.spacing_deg)

    @property
    def lon(self) -> Array:
        return axis_nodes(self.region.west, self.region.east, self.spacing_deg)

    @property
    def lat(self) -> Array:
        if self.projection == "mercator":
            return map_latitude(self.y_km)
        return axis_nodes(self.region.south, self.region.north, self.spacing_deg)

    @property
    def y_km(self) -> Array:
        """The Mercator northing of each row."""
        if self.projection == "mercator":
            return map_y_km(self.region.south) + self.spacing_deg * KM_PER_DEGREE * np.arange(self.shape[0])
        return map_y_km(self.lat)
