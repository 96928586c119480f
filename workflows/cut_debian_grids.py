"""Cut the public-domain EGM2008 geoid (NGA) and ETOPO5 relief (NOAA) that Debian ships.

    apt-get install geotranz ferret-datasets
    python workflows/cut_debian_grids.py                       # remakes the grids in altimetry/data
    python workflows/cut_debian_grids.py --region=140/160/10/25 --prefix marianas

The two files serve as --geoid and --relief of `altimetry simulate`.
"""

import argparse
from pathlib import Path

import numpy as np

from altimetry.cli.console import parse_region
from altimetry.formats.grids.read import read_height_grid
from altimetry.frames import geographic_frame
from altimetry.interpolate.field import Field

EGM2008 = Path("/usr/share/geotranz/data/Und_min2.5x2.5_egm2008_WGS84_TideFree_reformatted")
ETOPO5 = Path("/usr/share/ferret-vis/data/etopo5.cdf")
PADDING = 9


def egm2008() -> Field:
    padded = np.memmap(EGM2008, ">f4", "r", offset=28, shape=(4339, 8659))
    values = padded[PADDING:-PADDING, PADDING : PADDING + 8640][::-1]
    return Field(np.arange(8640) / 24, np.arange(4321) / 24 - 90, values)


def write(path: str, field: Field, name: str, step_m: float, credit: str) -> None:
    grid = geographic_frame(field.lon, field.lat).assign_attrs(source=credit, license="public domain")
    grid[name] = ("lat", "lon"), field.values.astype(float), {"units": "m", "grid_mapping": "crs"}
    packing = {"dtype": "int32", "scale_factor": step_m, "_FillValue": 2**31 - 1, "zlib": True, "complevel": 9}
    grid.to_netcdf(path, encoding={name: packing})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--region", default="-90/-55/7/27")
    parser.add_argument("--prefix", default=str(Path(__file__).parents[1] / "altimetry/data/caribbean"))
    arguments = parser.parse_args()
    region = parse_region(arguments.region)
    credit = "EGM2008 (NGA; Pavlis et al. 2012), tide-free, at 2.5 arcmin"
    write(f"{arguments.prefix}_geoid.nc", egm2008().cut(region), "geoid", 0.001, credit)
    relief = read_height_grid(ETOPO5).field
    relief = Field(np.arange(len(relief.lon)) / 12, relief.lat, relief.values)  # the file's longitudes are rounded
    write(f"{arguments.prefix}_relief.nc", relief.cut(region), "relief", 1.0, "ETOPO5 (NOAA)")


if __name__ == "__main__":
    main()
