"""The field that a survey flies over, as functions of longitude and latitude."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline
from scipy.ndimage import correlate1d

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD, normal_gravity_m_s2, wrap_degrees
from altimetry.interpolate.field import Field
from altimetry.interpolate.inpaint import inpaint

# Values at places, given as arrays of longitude and latitude of one shape.
Surface = Callable[[Array, Array], Array]

NODES_PER_WAVE = 4  # of a model's shortest wave on its published grid: 110 km for EGM96, 18 km for EGM2008
STEP_M = 50.0  # differences over this step are within 0.1% of the derivatives of a 4 km wave
LAST_LATITUDE = 89.99  # a pole has no east, so derivatives are taken no nearer than this


@dataclass(frozen=True)
class KnownField:
    """A geoid and its gravity anomaly. Fields add, as potentials do."""

    geoid_m: Surface
    anomaly_mgal: Surface

    def __add__(self, other: "KnownField") -> "KnownField":
        return KnownField(
            lambda lon, lat: self.geoid_m(lon, lat) + other.geoid_m(lon, lat),
            lambda lon, lat: self.anomaly_mgal(lon, lat) + other.anomaly_mgal(lon, lat),
        )

    def sample(self, lon: Array, lat: Array) -> dict[str, Array]:
        """Geoid, slopes, anomaly and vertical gradient (-g times the geoid's Laplacian), named as in grid.nc.

        Derivatives are differences of `geoid_m` along geodesics, so they belong to the very surface that is flown.
        """
        lat = lat.clip(-LAST_LATITUDE, LAST_LATITUDE)
        here_m, step_m = self.geoid_m(lon, lat), np.full(lon.shape, STEP_M)
        north_m, east_m, south_m, west_m = (
            self.geoid_m(*GEOD.fwd(lon, lat, np.full(lon.shape, azimuth), step_m)[:2]) for azimuth in (0, 90, 180, 270)
        )
        laplacian_per_m = (north_m + east_m + south_m + west_m - 4 * here_m) / STEP_M**2
        return {
            "geoid": here_m,
            "east_slope": 1e6 * (east_m - west_m) / (2 * STEP_M),
            "north_slope": 1e6 * (north_m - south_m) / (2 * STEP_M),
            "gravity_anomaly": self.anomaly_mgal(lon, lat),
            "vertical_gravity_gradient": -1e9 * normal_gravity_m_s2(lat) * laplacian_per_m,
        }


def quintic(grid: Field) -> Surface:
    """The quintic spline through a grid, with holes bridged. A cubic's second derivative would kink at every node."""
    degrees = min(5, len(grid.lat) - 1), min(5, len(grid.lon) - 1)
    along_rows = make_interp_spline(grid.lon, inpaint(grid.values.astype(float)), degrees[1], axis=1)
    along_columns = make_interp_spline(grid.lat, along_rows.c.T, degrees[0])
    spline = NdBSpline((along_columns.t, along_rows.t), along_columns.c, degrees)
    first_lon = (grid.lon[0] + grid.lon[-1]) / 2 - 180
    return lambda lon, lat: spline(np.stack([lat, wrap_degrees(lon, first_lon)], axis=-1))


def without_rounding(grid: Field) -> Field:
    """A model's grid without the waves too short to be the model's, which come from rounding its values.

    Millimetres rounded at 2.5' would put 1 Eotvos of speckle into the gradient.
    """
    reach = 20  # nodes; with the window below, the filter falls from 1 to 0 within 0.06 cycles a node of its cut
    cut_per_node = 1 / NODES_PER_WAVE + 0.06
    weights = np.sinc(2 * cut_per_node * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, 8)
    values = np.pad(grid.values, reach, "reflect", reflect_type="odd")
    for axis in (0, 1):
        values = correlate1d(values, weights / weights.sum(), axis)
    return Field(grid.lon, grid.lat, values[reach:-reach, reach:-reach])
