"""Export a stage to CSV, and the grid to geographic netCDF, GeoTIFF or .gtx."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.errors import InputError, suggest
from altimetry.formats.csvfile import write_csv
from altimetry.formats.grids.geotiff import write_geotiff
from altimetry.formats.grids.gtx import write_gtx
from altimetry.interpolate.field import Field
from altimetry.pipeline.inputs.reading import records_frame
from altimetry.pipeline.run_folder import Run, field_of, open_stage
from altimetry.review.geographic import write_geographic

# Each stage's tables, the main one first, with their dimensions.
TABLES = {
    "tracks": {"records": "record", "rejected": "rejected", "passes": "passes", "lines": "lines"},
    "slopes": {"slopes": "slope_point", "heights": "point"},
    "tiles": {"tiles": "tile"},
    "fits": {"tiles": "tile", "forces": "force"},
}


def _write_gtx(path: Path, grid: xr.Dataset, name: str) -> None:
    """A .gtx has even steps of latitude, so a grid on other rows is resampled at its finest step."""
    field = field_of(grid, name)
    lat = np.linspace(field.lat[0], field.lat[-1], round(np.ptp(field.lat) / np.diff(field.lat).min()) + 1)
    values = field.values if "lat" in grid.dims else field.known_at(field.lon, lat[:, None])
    write_gtx(path, Field(field.lon, lat, values))


# The writers of one field of the grid, by the file's ending. Each takes the path, the grid and the field's name.
GRID_WRITERS: dict[str, Callable[[Path, xr.Dataset, str], None]] = {
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
    ".gtx": _write_gtx,
}
NETCDF = (".nc", ".grd")
CSV_ROWS = 100  # of the grid are written at a time, which bounds the memory


def export_stage(run: Run, stage: str, path: Path, part: str | None = None) -> str:
    """Write the format that the file's ending names; `part` picks a table or a field. Returns what was written."""
    suffix = path.suffix.lower()
    if suffix != ".csv" and (stage != "grid" or suffix not in (*NETCDF, *GRID_WRITERS)):
        endings = " or ".join((*NETCDF, *GRID_WRITERS))
        raise InputError(f"{path}: end the name with .csv, or for the grid stage also with {endings}.")
    if path.resolve() == (run.directory / "grid.nc").resolve():
        raise InputError(f"{path}: is the run's own grid, and would be lost. Choose another name.")
    product = open_stage(run.directory, stage)
    choices = (
        [k for k, dimension in TABLES[stage].items() if dimension in product.dims]
        if stage in TABLES
        else [str(name) for name in product.data_vars]
    )
    if part and part not in choices:
        raise InputError(f"the {stage} stage has no part {part!r}; {suggest(part, choices)}")
    name = part or choices[0]
    if suffix == ".csv":
        frames = (
            _grid_rows(product, [part] if part else choices)
            if stage == "grid"
            else [_table(product, TABLES[stage][name])]
        )
        return f"{write_csv(path, frames):,} rows"
    if suffix in NETCDF:
        nodes = write_geographic(path, product, [part] if part else choices, run.config().region.limits())
        return f"{part or 'every field'}, on nodes {60 * nodes.spacing_deg:.3g}' apart in longitude and latitude,"
    GRID_WRITERS[suffix](path, product, name)
    return name


def _table(product: xr.Dataset, dimension: str) -> pd.DataFrame:
    columns = {}
    for name, array in product.items():
        if array.dims == (dimension,):
            columns[str(name)] = array.values
        elif array.dims[0] == dimension:
            columns |= {f"{name}_{k}": column for k, column in enumerate(array.values.T)}
    if dimension == "record":
        return records_frame(product)
    if dimension == "passes":
        columns = {"pass": np.arange(product.sizes["passes"])} | columns
    if dimension == "force":
        columns = {"tile_id": np.repeat(product.tile_id.values, product.fit_forces.values)} | columns
    return pd.DataFrame(columns)


def _grid_rows(grid: xr.Dataset, names: list[str]) -> Iterator[pd.DataFrame]:
    for start in range(0, grid.lat.size, CSV_ROWS):
        rows = slice(start, start + CSV_ROWS)
        lon, lat = np.meshgrid(grid.lon.values, grid.lat.values[rows])
        yield pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()} | {k: grid[k][rows].values.ravel() for k in names})
