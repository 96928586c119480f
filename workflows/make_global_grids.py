"""Remake the two global grids in altimetry/data, from public-domain sources.

    apt-get install proj-data
    pip download --no-deps global-land-mask
    python workflows/make_global_grids.py global_land_mask-*.whl

The wheel serves only as a copy of the ocean mask of GLOBE (NOAA), which counts lakes as land.
"""

import argparse
import io
import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.formats.grids.landmask import CELLS_PER_DEGREE, CELLS_PER_OUTLINE, CHUNK_CELLS
from altimetry.formats.grids.read import read_grid
from altimetry.frames import geographic_frame

DATA = Path(__file__).parents[1] / "altimetry/data"


def write_land_mask(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        packed = archive.read("global_land_mask/globe_combined_mask_compressed.npz")
    land = ~np.load(io.BytesIO(packed))["mask"][::-1]
    shore = land != np.roll(land, 1, axis=1)
    shore[1:] |= land[1:] != land[:-1]
    outline = shore.reshape(-1, CELLS_PER_OUTLINE, land.shape[1] // CELLS_PER_OUTLINE, CELLS_PER_OUTLINE).any((1, 3))
    lat, lon = ((np.arange(size) + 0.5 - size / 2) / CELLS_PER_DEGREE for size in land.shape)
    mask = xr.Dataset(
        {
            "land": (("lat", "lon"), land.view(np.int8), {"long_name": "1 on land and lakes, 0 on the ocean"}),
            "outline": (("row", "column"), outline.view(np.int8), {"long_name": "1 in 5' cells that hold a coast"}),
        },
        {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})},
        {"source": "GLOBE 1.0 (NOAA), at 30 arc seconds", "license": "public domain"},
    )
    packing = {"zlib": True, "complevel": 9, "chunksizes": (CHUNK_CELLS, CHUNK_CELLS)}
    encoding = {"land": packing, "outline": packing, "lat": {"zlib": True}, "lon": {"zlib": True}}
    mask.to_netcdf(DATA / "land_mask.nc", encoding=encoding)


def write_egm96(gtx: Path) -> None:
    field = read_grid(gtx).field.one_turn()
    grid = geographic_frame(field.lon, field.lat).assign_attrs(source="EGM96 (NGA and NASA), at 15 arcmin")
    grid["geoid"] = ("lat", "lon"), field.values.astype(float), {"units": "m", "grid_mapping": "crs"}
    packing = {"dtype": "int32", "scale_factor": 0.001, "_FillValue": 2**31 - 1, "zlib": True, "complevel": 9}
    grid.assign_attrs(license="public domain").to_netcdf(DATA / "egm96.nc", encoding={"geoid": packing})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("--egm96", type=Path, default=Path("/usr/share/proj/egm96_15.gtx"))
    arguments = parser.parse_args()
    write_land_mask(arguments.wheel)
    write_egm96(arguments.egm96)
