"""GeoTIFF's tags and keys, and the longitudes and latitudes that they give the pixels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyproj import CRS, Proj
from pyproj.crs import Datum, Ellipsoid

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD
from altimetry.errors import InputError
from altimetry.formats.grids.gridfile import could_be_degrees
from altimetry.formats.source import Source

# TIFF tags.
PIXEL_SCALE, TIE_POINT, MATRIX, KEY_DIRECTORY, KEY_DOUBLES = 33550, 33922, 34264, 34735, 34736
GDAL_METADATA, GDAL_NO_DATA = 42112, 42113
# Keys.
MODEL_TYPE, RASTER_TYPE, GEOGRAPHIC_CRS, DATUM, ANGULAR_UNITS, ELLIPSOID = 1024, 1025, 2048, 2050, 2054, 2056
MAJOR_AXIS, MINOR_AXIS, INVERSE_FLATTENING, PRIME_MERIDIAN_LON = 2057, 2058, 2059, 2061
PROJECTED_CRS, PROJECTION, TRANSFORMATION, LINEAR_UNITS, STANDARD_PARALLEL = 3072, 3074, 3075, 3076, 3078
ORIGIN_LON, ORIGIN_LAT, FALSE_EASTING, FALSE_NORTHING, SCALE_AT_ORIGIN = 3080, 3081, 3082, 3083, 3092
VERTICAL_UNITS = 4099
# Their values.
PROJECTED, GEOGRAPHIC, PIXEL_IS_AREA, PIXEL_IS_POINT = 1, 2, 1, 2
USER_DEFINED, MERCATOR, METRE, DEGREES = 32767, 7, 9001, (9102, 9122)
_CURE = "Turn it to longitude and latitude, for example with gdalwarp -t_srs EPSG:4326."

Keys = Mapping[int, float]


def read_keys(tags: Mapping[int, Any]) -> Keys:
    """The keys that hold a number."""
    directory, doubles = np.ravel(tags.get(KEY_DIRECTORY, ())), np.ravel(tags.get(KEY_DOUBLES, ()))
    entries = directory[4 : len(directory) // 4 * 4].reshape(-1, 4).tolist()
    return {key: float(doubles[at]) if tag else at for key, tag, _, at in entries if tag in (0, KEY_DOUBLES)}


def pixel_axes(
    source: Source, tags: Mapping[int, Any], keys: Keys, rows: int, columns: int
) -> tuple[Array, Array, bool]:
    """The position of each column and row, in degrees if the third result is true."""
    if PIXEL_SCALE in tags and len(tags.get(TIE_POINT, ())) == 6:
        (dx, dy), (column, row, _, x0, y0, _) = tags[PIXEL_SCALE][:2], tags[TIE_POINT]
        x0, y0, dy = x0 - column * dx, y0 + row * dy, -dy
    elif MATRIX in tags:
        dx, shear_x, _, x0, shear_y, dy, _, y0 = np.ravel(tags[MATRIX])[:8]
        if shear_x or shear_y:
            raise InputError(f"{source}: its rows do not run east and west. {_CURE}")
    else:
        raise InputError(f"{source}: is a TIFF that does not say where its pixels lie. Export it as GeoTIFF.")
    centre = 0 if keys.get(RASTER_TYPE) == PIXEL_IS_POINT else 0.5
    x, y = x0 + dx * (np.arange(columns) + centre), y0 + dy * (np.arange(rows) + centre)

    if keys.get(MODEL_TYPE) == PROJECTED or PROJECTED_CRS in keys or TRANSFORMATION in keys:
        mercator = Proj(_mercator(source, keys))
        x, y = np.unwrap(mercator(x, 0 * x, inverse=True)[0], period=360), mercator(0 * y, y, inverse=True)[1]
    elif keys.get(MODEL_TYPE) != GEOGRAPHIC:
        return x, y, could_be_degrees(x, y)
    crs = _coded(keys, PROJECTED_CRS) or _coded(keys, GEOGRAPHIC_CRS)
    meridian = crs.prime_meridian.longitude if crs and crs.prime_meridian else keys.get(PRIME_MERIDIAN_LON)
    if meridian or keys.get(ANGULAR_UNITS, DEGREES[0]) not in DEGREES or not could_be_degrees(x, y):
        raise InputError(f"{source}: its positions are not degrees from Greenwich and the equator. {_CURE}")
    return x, y, True


def ellipsoid_attributes(keys: Keys) -> dict[str, float]:
    """CF's attributes for the ellipsoid that the keys give, if they give one."""
    if MAJOR_AXIS in keys and INVERSE_FLATTENING in keys:
        return {"semi_major_axis": keys[MAJOR_AXIS], "inverse_flattening": keys[INVERSE_FLATTENING]}
    if MAJOR_AXIS in keys:
        return {"semi_major_axis": keys[MAJOR_AXIS], "semi_minor_axis": keys.get(MINOR_AXIS, keys[MAJOR_AXIS])}
    owner = _coded(keys, GEOGRAPHIC_CRS) or _coded(keys, PROJECTED_CRS) or _coded(keys, DATUM, Datum)
    shape = owner.ellipsoid if owner else _coded(keys, ELLIPSOID, Ellipsoid)
    return {"semi_major_axis": shape.semi_major_metre, "inverse_flattening": shape.inverse_flattening} if shape else {}


def _coded(keys: Keys, key: int, kind: Any = CRS) -> Any:
    """What a key names by its EPSG code, or None."""
    return kind.from_epsg(int(keys[key])) if 0 < keys.get(key, 0) < USER_DEFINED else None


def _mercator(source: Source, keys: Keys) -> CRS:
    """The map's CRS. Only on a normal Mercator map do rows and columns follow parallels and meridians."""
    if crs := _coded(keys, PROJECTED_CRS):
        method = crs.coordinate_operation.method_name if crs.coordinate_operation else crs.name
        if method.startswith(("Mercator", "Popular Visualisation Pseudo Mercator")):
            return crs
        raise InputError(f"{source}: is on the map {crs.name}, and of maps only Mercator's is read. {_CURE}")
    if keys.get(TRANSFORMATION) != MERCATOR or keys.get(LINEAR_UNITS, METRE) != METRE:
        raise InputError(f"{source}: is on a map that is not Mercator's in metres, the only one that is read. {_CURE}")
    shape = ellipsoid_attributes(keys) or {"semi_major_axis": GEOD.a, "semi_minor_axis": GEOD.b}
    axis_m, inverse = shape["semi_major_axis"], shape.get("inverse_flattening")
    axes = {"a": axis_m, "b": shape.get("semi_minor_axis", axis_m * (1 - 1 / inverse) if inverse else axis_m)}
    names = {"lon_0": ORIGIN_LON, "x_0": FALSE_EASTING, "y_0": FALSE_NORTHING}
    names |= {"lat_ts": STANDARD_PARALLEL} if STANDARD_PARALLEL in keys else {"k_0": SCALE_AT_ORIGIN}
    return CRS.from_dict({"proj": "merc"} | axes | {name: keys[key] for name, key in names.items() if key in keys})
