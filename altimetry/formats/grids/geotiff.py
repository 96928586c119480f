"""Write one field of a geographic or Mercator grid as GeoTIFF."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import xarray as xr

from altimetry.formats.files import replacing
from altimetry.formats.grids.geokeys import (
    GDAL_METADATA,
    GDAL_NO_DATA,
    GEOGRAPHIC,
    GEOGRAPHIC_CRS,
    KEY_DIRECTORY,
    KEY_DOUBLES,
    LINEAR_UNITS,
    MERCATOR,
    METRE,
    MODEL_TYPE,
    ORIGIN_LAT,
    ORIGIN_LON,
    PIXEL_IS_AREA,
    PIXEL_SCALE,
    PROJECTED,
    PROJECTED_CRS,
    PROJECTION,
    RASTER_TYPE,
    SCALE_AT_ORIGIN,
    TIE_POINT,
    TRANSFORMATION,
    USER_DEFINED,
)
from altimetry.formats.stagefile import STAMP
from altimetry.formats.variables import spoken_unit
from altimetry.frames import grid_dims
from altimetry.version import FORMAT_VERSION


def write_geotiff(path: Path, grid: xr.Dataset, name: str) -> None:
    y, x = (grid[dim].values for dim in grid_dims(grid))
    dx, dy = np.ptp(x) / (len(x) - 1), np.ptp(y) / (len(y) - 1)
    centre = grid.crs.attrs.get("longitude_of_projection_origin")
    shorts = {MODEL_TYPE: GEOGRAPHIC if centre is None else PROJECTED, RASTER_TYPE: PIXEL_IS_AREA, GEOGRAPHIC_CRS: 4326}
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
    extra: list[Any] = [(code, kind, len(values), values, True) for code, (kind, values) in tags.items() if values]
    unit = spoken_unit(grid[name].attrs.get("units", ""))
    items = (
        f'<Item name="DESCRIPTION" sample="0" role="description">{escape(name)}</Item>'
        f'<Item name="UNITTYPE" sample="0" role="unittype">{escape(unit)}</Item>'
        f'<Item name="tide_system">{escape(grid.attrs.get("tide_system", "unknown"))}</Item>'
    )
    extra.append((GDAL_METADATA, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>", True))
    with replacing(path) as scratch:
        tifffile.imwrite(
            scratch,
            grid[name].values[::-1].astype(np.float32),
            compression="zlib",
            description=f"{name} in {unit}; format version {FORMAT_VERSION}",
            software=str(STAMP["source"]),
            metadata=None,
            extratags=[*extra, (GDAL_NO_DATA, "s", 0, "nan", True)],
        )
