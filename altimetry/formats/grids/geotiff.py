"""Write one field of a geographic or Mercator grid as GeoTIFF."""

from pathlib import Path

import numpy as np
import tifffile
import xarray as xr

from altimetry.formats.files import replacing
from altimetry.formats.stagefile import STAMP
from altimetry.frames import grid_dims
from altimetry.version import FORMAT_VERSION

PIXEL_SCALE, TIE_POINT, KEY_DIRECTORY, KEY_DOUBLES, GDAL_NO_DATA = 33550, 33922, 34735, 34736, 42113
MODEL_TYPE, RASTER_TYPE, GEOGRAPHIC_CRS, PROJECTED_CRS = 1024, 1025, 2048, 3072
PROJECTION, TRANSFORMATION, LINEAR_UNITS, ORIGIN_LON, ORIGIN_LAT, SCALE_AT_ORIGIN = 3074, 3075, 3076, 3080, 3081, 3092
USER_DEFINED, MERCATOR, METRE = 32767, 7, 9001


def write_geotiff(path: Path, grid: xr.Dataset, name: str) -> None:
    y, x = (grid[dim].values for dim in grid_dims(grid))
    dx, dy = np.ptp(x) / (len(x) - 1), np.ptp(y) / (len(y) - 1)
    centre = grid.crs.attrs.get("longitude_of_projection_origin")
    shorts = {MODEL_TYPE: 2 if centre is None else 1, RASTER_TYPE: 1, GEOGRAPHIC_CRS: 4326}
    doubles = {}
    if centre == 0:
        shorts[PROJECTED_CRS] = 3395
    elif centre is not None:
        shorts |= {PROJECTED_CRS: USER_DEFINED, PROJECTION: USER_DEFINED, TRANSFORMATION: MERCATOR, LINEAR_UNITS: METRE}
        doubles = {ORIGIN_LON: float(centre), ORIGIN_LAT: 0.0, SCALE_AT_ORIGIN: 1.0}
    keys = [(key, 0, 1, value) for key, value in shorts.items()] + [
        (key, KEY_DOUBLES, 1, k) for k, key in enumerate(doubles)
    ]
    tags = {
        PIXEL_SCALE: ("d", [dx, dy, 0]),
        TIE_POINT: ("d", [0, 0, 0, x[0] - dx / 2, y[-1] + dy / 2, 0]),
        KEY_DIRECTORY: ("H", [1, 1, 0, len(keys), *(number for key in sorted(keys) for number in key)]),
        KEY_DOUBLES: ("d", list(doubles.values())),
    }
    extra = [(code, kind, len(values), values, True) for code, (kind, values) in tags.items() if values]
    with replacing(path) as scratch:
        tifffile.imwrite(
            scratch,
            grid[name].values[::-1].astype(np.float32),
            compression="zlib",
            description=f"{name} in {grid[name].attrs.get('units')}; format version {FORMAT_VERSION}",
            software=str(STAMP["source"]),
            metadata=None,
            extratags=[*extra, (GDAL_NO_DATA, "s", 0, "nan", True)],
        )
