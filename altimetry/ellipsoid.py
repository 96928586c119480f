"""WGS84, its normal gravity, and the Mercator map on which tiles are laid out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod, Proj
from scipy.spatial import cKDTree

from altimetry.arrays import Array

GEOD = Geod(ellps="WGS84")
RADIUS_KM = 6371.0088
SPIN_RAD_S = 7.2921150e-5
EQUATOR_KM = GEOD.a / 1000
KM_PER_DEGREE = EQUATOR_KM * np.pi / 180
MAP_WIDTH_KM = 360 * KM_PER_DEGREE
# Semi-major axis in metres, and flattening.
ELLIPSOIDS = {"wgs84": (GEOD.a, GEOD.f), "grs80": (6378137.0, 1 / 298.257222101), "topex": (6378136.3, 1 / 298.257)}
_MERCATOR = Proj(proj="merc", ellps="WGS84", units="km")


def height_shift_m(lat: Array, axis_m: float, flattening: float) -> Array:
    """What to add to a height on another ellipsoid to put it on WGS84.

    >>> height_shift_m(np.array([0.0, 90.0]), *ELLIPSOIDS["topex"]).round(4).tolist()
    [-0.7, -0.7137]
    """
    polar_m = axis_m * (1 - flattening) - GEOD.b
    return (axis_m - GEOD.a) + (polar_m - (axis_m - GEOD.a)) * np.sin(np.radians(lat)) ** 2


def normal_gravity_m_s2(lat: ArrayLike) -> Array:
    """Somigliana's formula for WGS84."""
    sin2 = np.sin(np.radians(lat)) ** 2
    return 9.7803253359 * (1 + 0.00193185265241 * sin2) / np.sqrt(1 - GEOD.es * sin2)


def map_y_km(lat: ArrayLike) -> Array:
    """The Mercator northing of a latitude. The easting is longitude times `KM_PER_DEGREE`.

    It is worked out here since every stored height needs it, and PROJ takes over twice as long.

    >>> bool(abs(map_y_km(60.0) - _MERCATOR(0.0, 60.0)[1]) < 1e-9)
    True
    """
    sine, eccentricity = _sin_cos(np.asarray(lat, float).clip(-89.5, 89.5))[0], np.sqrt(GEOD.es)
    return np.asarray(EQUATOR_KM * (np.arctanh(sine) - eccentricity * np.arctanh(eccentricity * sine)))


def map_latitude(y_km: ArrayLike) -> Array:
    """The latitude of a Mercator northing."""
    y = np.asarray(y_km, float)
    return np.reshape(_MERCATOR(_plain(0 * y), _plain(y), inverse=True)[1], y.shape)


def _plain(values: Array) -> Any:
    """pyproj takes a one-element array for a scalar, which numpy warns about."""
    return float(values.item()) if values.size == 1 else values


def ground_scale(lat: ArrayLike) -> Array:
    """Kilometres of ground to one kilometre of the Mercator map."""
    phi = np.radians(lat)
    return np.cos(phi) / np.sqrt(1 - GEOD.es * np.sin(phi) ** 2)


def meridian_km_per_degree(lat: ArrayLike) -> Array:
    """The length of a degree of latitude."""
    return KM_PER_DEGREE * (1 - GEOD.es) / (1 - GEOD.es * np.sin(np.radians(lat)) ** 2) ** 1.5


def geodesic_steps(lon: Array, lat: Array) -> tuple[Array, Array]:
    """Length in km, and azimuth at mid-way in degrees, of the geodesic from each point to the next.

    They come from the chord, which is quicker than PROJ, and over 100 km are right to within 2 cm and 0.0001 degree.
    """
    up = unit_vectors(lon, lat).T
    place_km = up * (EQUATOR_KM / np.sqrt(1 - GEOD.es * up[2] ** 2))
    place_km[2] *= 1 - GEOD.es
    (dx, dy, dz), (x, y, z) = np.diff(place_km), up[:, 1:] + up[:, :-1]
    level2 = x * x + y * y
    east, north = (x * dy - y * dx) * np.sqrt(level2 + z * z), level2 * dz - z * (x * dx + y * dy)
    return arc_km(np.sqrt(dx * dx + dy * dy + dz * dz) / RADIUS_KM), np.degrees(np.arctan2(east, north)) % 360


def wrap_degrees(angle: ArrayLike, start: float = -180.0) -> Array:
    """The same angle within `start` to `start` + 360."""
    angle = np.asarray(angle, float)
    return angle - 360 * np.floor((angle - start) / 360)


def compact_longitudes(lon: Array) -> Array:
    """The longitudes as they are, or from -180 or from 0 if that brings them closer together."""
    return min(lon, wrap_degrees(lon), wrap_degrees(lon, 0), key=lambda turn: round(np.ptp(turn), 6))


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Array:
    """Points on the unit sphere, with the three components last."""
    (sin_lon, cos_lon), (sin_lat, cos_lat) = _sin_cos(lon), _sin_cos(lat)
    return np.moveaxis(np.array(np.broadcast_arrays(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)), 0, -1)


def _sin_cos(degrees: ArrayLike) -> tuple[Array, Array]:
    """From the tangent of half the angle, which numpy finds several times as quickly as either."""
    tangent = np.tan(np.multiply(degrees, np.pi / 360))
    cos_plus_one = 2 / (1 + tangent * tangent)
    return tangent * cos_plus_one, cos_plus_one - 1


def tree_of(vectors: Array) -> cKDTree:
    """A tree for finding the nearest of some unit vectors. It is rough, as it is searched about once for each."""
    return cKDTree(vectors, 32, compact_nodes=False, balanced_tree=False)


def lon_lat(vectors: Array) -> tuple[Array, Array]:
    """The inverse of `unit_vectors`; the vectors may have any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def arc_km(chord: Array) -> Array:
    """The great-circle distance that a chord of the unit sphere spans."""
    return 2 * RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def step_km(vectors: Array) -> Array:
    """The great-circle distance from each unit vector to the next."""
    step = np.diff(vectors, axis=0)
    return arc_km(np.sqrt(np.einsum("ij,ij->i", step, step)))
