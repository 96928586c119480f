"""A grid in longitude and latitude, as a smooth function of position."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, NdBSpline, RegularGridInterpolator, make_interp_spline

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, meridian_km_per_degree, wrap_degrees
from altimetry.interpolate.inpaint import inpaint
from altimetry.region import Region

SPARE_NODES = 12  # kept round a cut: a quintic spline feels its edge 0.43 times less with each node


@dataclass(frozen=True)
class Field:
    """`values` has shape (lat, lon); both axes rise, not necessarily evenly. `degree` is that of the spline."""

    lon: Array
    lat: Array
    values: Array
    degree: int = 3

    @property
    def closed(self) -> bool:
        """Whether the longitudes go all the way round."""
        return bool(self.lon[-1] - self.lon[0] + 1.01 * (self.lon[1] - self.lon[0]) >= 360)

    @property
    def region(self) -> Region:
        return Region(self.lon[0], self.lon[0] + 360 if self.closed else self.lon[-1], self.lat[0], self.lat[-1])

    def covers(self, region: Region) -> bool:
        """Whether a region lies inside the grid, to within half a cell."""
        slack = 0.51 * max(self.lon[1] - self.lon[0], self.lat[1] - self.lat[0])
        west = wrap_degrees(region.west, self.lon[0] - slack)
        sideways = self.closed or west + region.east - region.west <= self.lon[-1] + slack
        return bool(sideways and self.lat[0] - slack <= region.south and region.north <= self.lat[-1] + slack)

    def one_turn(self) -> "Field":
        """The grid without a last column that repeats the first."""
        columns = self.lon < self.lon[0] + 360 - 1e-3 * (self.lon[1] - self.lon[0])
        return Field(self.lon[columns], self.lat, self.values[:, columns], self.degree)

    def cut(self, region: Region) -> "Field":
        """The part that covers a region, with longitudes on the region's turn."""
        turn = self.one_turn()
        middle = (turn.lon[0] + turn.lon[-1]) / 2
        lon = turn.lon + 360 * np.rint(((region.west + region.east) / 2 - middle) / 360)
        if self.closed:
            lon = np.concatenate([lon + 360 * k for k in range(-2, 3)])
        columns, rows = span(lon, region.west, region.east), span(self.lat, region.south, region.north)
        return Field(lon[columns], self.lat[rows], turn.values[np.ix_(rows, columns % len(turn.lon))], self.degree)

    def at(self, lon: ArrayLike, lat: ArrayLike, d_lon: int = 0, d_lat: int = 0) -> Array:
        """The spline's values, or derivatives per degree. Holes are bridged, and edge values carry on outwards."""
        lat, lon, spline = np.clip(lat, *self.lat[[0, -1]]), self._near(lon).clip(*self.lon[[0, -1]]), self._spline
        if lon.ndim == 1 and np.shape(lat)[1:] == (1,):  # a grid, whose axes can be taken in turn
            rows = BSpline(spline.t[0], spline.c, spline.k[0])(lat[:, 0], d_lat)
            return BSpline(spline.t[1], rows, spline.k[1], axis=1)(lon, d_lon)
        return spline(np.stack(np.broadcast_arrays(lat, lon), axis=-1), nu=(d_lat, d_lon))

    def continued_at(self, lon: Array, lat: Array) -> Array:
        """Like `at`, but carrying on outwards with the slope at the edge, so that the edge leaves no kink."""
        lon, values = self._near(lon), self.at(lon, lat)
        east, north = lon - lon.clip(*self.lon[[0, -1]]), lat - lat.clip(*self.lat[[0, -1]])
        out = (east != 0) | (north != 0)
        values[out] += east[out] * self.at(lon[out], lat[out], d_lon=1) + north[out] * self.at(
            lon[out], lat[out], d_lat=1
        )
        return values

    def known_at(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """Like `at`, but NaN outside the grid and next to its holes."""
        return np.where(np.isfinite(self.linear_at(lon, lat)), self.at(lon, lat), np.nan)

    def linear_at(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """Bilinear values; NaN outside the grid and next to its holes."""
        lon = self._near(lon)
        at = [_snapped(np.asarray(v, float), axis) for v, axis in ((lat, self.lat), (lon, self.lon))]
        linear = RegularGridInterpolator((self.lat, self.lon), self.values.astype(float), bounds_error=False)
        return linear(tuple(np.broadcast_arrays(*at)))

    def slopes_urad(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Array, Array]:
        """East and north slopes of a field in metres."""
        east = self.at(lon, lat, d_lon=1) / (KM_PER_DEGREE * ground_scale(lat))
        return 1000 * east, 1000 * self.at(lon, lat, d_lat=1) / meridian_km_per_degree(lat)

    def laplacian_per_km2(self, lon: ArrayLike, lat: ArrayLike) -> Array:
        """The Laplacian along the ellipsoid."""
        east = self.at(lon, lat, d_lon=2) / (KM_PER_DEGREE * ground_scale(lat)) ** 2
        converging = np.radians(np.tan(np.radians(lat))) * self.at(lon, lat, d_lat=1)
        return east + (self.at(lon, lat, d_lat=2) - converging) / meridian_km_per_degree(lat) ** 2

    def _near(self, lon: ArrayLike) -> Array:
        return wrap_degrees(lon, (self.lon[0] + self.lon[-1]) / 2 - 180)

    @cached_property
    def _spline(self) -> NdBSpline:
        degrees = min(self.degree, len(self.lat) - 1), min(self.degree, len(self.lon) - 1)
        across = make_interp_spline(self.lon, inpaint(self.values.astype(float)).T, degrees[1])
        up = make_interp_spline(self.lat, across.c.T, degrees[0])
        return NdBSpline((up.t, across.t), up.c, degrees)


def span(axis: Array, low: float, high: float) -> Array:
    first, last = np.searchsorted(axis, [low, high])
    return np.arange(max(first - SPARE_NODES, 0), min(last + SPARE_NODES, len(axis)))


def _snapped(values: Array, axis: Array) -> Array:
    """Move values that rounding has put just outside an axis onto its ends."""
    inside = values.clip(axis[0], axis[-1])
    return np.where(np.abs(values - inside) < 1e-6, inside, values)
