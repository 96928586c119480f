"""Load a reference field from a file, and keep fields in the stage store."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.errors import InputError
from altimetry.formats.grids.icgem import is_icgem, read_icgem
from altimetry.formats.grids.read import GridFile, read_height_grid
from altimetry.geodesy.gravity import GravityField
from altimetry.geodesy.reference import highest_degree, is_global, reference_from_grid, reference_from_model
from altimetry.interpolate.field import Field
from altimetry.region import Region

EGM96 = Path(__file__).parents[2] / "data" / "egm96.nc"
# Global geoids have as few as four nodes to their shortest wave, on which a cubic spline would put false curvature.
SPLINE_DEGREE = 5
GEOID_NAMES = ("geoid", "geoid_height", "z")
LARGEST_GEOID_M, LARGEST_TOPOGRAPHY_M = 150.0, 5.0


@dataclass(frozen=True)
class Reference:
    """`complete` says that the gravity has its longest wavelengths; `tide_system` is empty if the file names none."""

    field: GravityField
    complete: bool
    tide_system: str = ""


def load_reference(path: Path, degree: int | None, region: Region, margin_km: float = 0) -> Reference:
    """A .gfc model, or a .gtx or netCDF geoid grid, over a region and its margin."""
    wide = region.widened(margin_km)
    if is_icgem(path):
        model = read_icgem(path, degree)
        return Reference(reference_from_model(model, wide), True, model.tide_system)
    grid = read_height_grid(path, GEOID_NAMES)
    require_cover(path, grid.field, region)
    if np.nanmax(np.abs(grid.field.cut(wide).values)) > LARGEST_GEOID_M:
        raise InputError(
            f"{path}: {grid.name} exceeds {LARGEST_GEOID_M:g} m, so it is no geoid in metres. Check its units."
        )
    if degree is not None and not is_global(grid.field):
        raise InputError(f"{path}: is not a whole global grid, so it cannot be cut at a degree. Remove the degree.")
    if degree is not None and degree > highest_degree(grid.field):
        raise InputError(
            f"{path}: resolves degrees up to {highest_degree(grid.field)} only. Lower or remove the degree."
        )
    field = reference_from_grid(grid.field, wide, degree)
    return Reference(field, is_global(grid.field), str(grid.attrs.get("tide_system", "")))


def read_topography(path: Path) -> GridFile:
    """A grid of the ocean's dynamic topography."""
    grid = read_height_grid(path, ("dynamic_topography", "mdt", "dot", "z"))
    if np.nanmax(np.abs(grid.field.values), initial=0) > LARGEST_TOPOGRAPHY_M:
        raise InputError(
            f"{path}: exceeds {LARGEST_TOPOGRAPHY_M:g} m, so it is no dynamic topography in metres. Check its units."
        )
    return grid


def require_cover(path: Path, field: Field, region: Region) -> None:
    if not field.covers(region) or not np.isfinite(field.cut(region).values).any():
        raise InputError(
            f"{path}: has values within {field.region}, which does not cover {region}. Give a larger grid."
        )


def pack_fields(**fields: Field) -> xr.Dataset:
    table = xr.Dataset()
    for name, field in fields.items():
        rows, columns = f"{name}_row", f"{name}_column"
        table[name], table[f"{name}_lon"] = ((rows, columns), field.values), (columns, field.lon)
        table[f"{name}_lat"] = rows, field.lat
    return table


def unpack_field(table: xr.Dataset, name: str, degree: int = 3) -> Field:
    return Field(table[f"{name}_lon"].values, table[f"{name}_lat"].values, table[name].values, degree)


def pack_gravity(field: GravityField) -> xr.Dataset:
    return pack_fields(geoid=field.geoid, anomaly=field.anomaly, gradient=field.gradient)


def unpack_gravity(table: xr.Dataset) -> GravityField:
    return GravityField(*(unpack_field(table, name, SPLINE_DEGREE) for name in ("geoid", "anomaly", "gradient")))
