"""Load a reference field from a file, and keep fields in the stage store."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.errors import InputError, warn
from altimetry.formats.grids.gridfile import GridFile, Say
from altimetry.formats.grids.heights import LARGEST_GEOID_M, SURFACE_MARKS, read_surface
from altimetry.formats.grids.holes import blank_marks
from altimetry.formats.grids.icgem import is_icgem, read_icgem
from altimetry.formats.grids.read import read_height_grid
from altimetry.formats.source import Source
from altimetry.formats.sources.opening import opens
from altimetry.formats.tracks.carried import LARGEST_TOPOGRAPHY_M
from altimetry.geodesy.gravity import GravityField
from altimetry.geodesy.harmonics import analyse
from altimetry.geodesy.reference import (
    Series,
    highest_degree,
    is_global,
    model_series,
    reference_from_grid,
    usual_zero_degree_m,
)
from altimetry.interpolate.field import Field
from altimetry.region import Region

EGM96 = Path(__file__).parents[2] / "data" / "egm96.nc"
# Global geoids have as few as four nodes to their shortest wave, on which a cubic spline would put false curvature.
SPLINE_DEGREE = 5
LARGEST_ZERO_DEGREE_M = 5.0  # those in use are under 1 m; more is a slip of units


@dataclass(frozen=True)
class Reference:
    """`complete` says that the gravity has its longest wavelengths; `tide_system` is empty if the file names none.

    `level` says in words what fixes the level of the geoid: a model's zero-degree term, or a grid's ellipsoid.
    """

    source: Series | Field
    region: Region
    complete: bool
    tide_system: str = ""
    level: str = ""

    @cached_property
    def field(self) -> GravityField:
        """The geoid and its gravity over the whole region."""
        if isinstance(self.source, Series):
            return self.source.on(*self.source.nodes(self.region))
        return reference_from_grid(self.source, self.region)


@dataclass(frozen=True)
class Level:
    """The user's word on a model's zero-degree term or on a grid's ellipsoid, and the names of those two settings."""

    zero_degree_m: float | None = None
    ellipsoid: str | None = None
    zero_degree_setting: str = "zero_degree_m"
    ellipsoid_setting: str = "the file's `ellipsoid` attribute"

    def check(self, source: Source) -> None:
        """Refuse a setting that would have no effect on this file."""
        if self.ellipsoid and is_icgem(source):
            raise InputError(f"{source}: is a model, which is evaluated on WGS84. Remove {self.ellipsoid_setting}.")
        if self.zero_degree_m is not None and not is_icgem(source):
            raise InputError(f"{source}: is a grid, which has its own level. Remove {self.zero_degree_setting}.")
        if not abs(self.zero_degree_m or 0) <= LARGEST_ZERO_DEGREE_M:
            raise InputError(f"{self.zero_degree_setting} is {self.zero_degree_m:g}. Give metres, such as -0.41.")


@opens
def load_reference(
    source: Source,
    degree: int | None,
    region: Region,
    margin_km: float = 0,
    level: Level | None = None,
    say: Say = warn,
) -> Reference:
    """A .gfc model or a geoid grid, on WGS84, over a region and its margin."""
    wide, level = region.widened(margin_km), level or Level()
    level.check(source)
    if is_icgem(source):
        model, given = read_icgem(source, degree, say), level.zero_degree_m
        zero_degree_m = usual_zero_degree_m(model) if given is None else given
        origin = f"as in NGA's grids; set by {level.zero_degree_setting}" if given is None else "as given"
        words = f"on WGS84, with a zero-degree term of {zero_degree_m:g} m ({origin})"
        return Reference(model_series(model, zero_degree_m), wide, True, model.tide_system, words)
    grid = read_surface(source, ellipsoid=level.ellipsoid, setting=level.ellipsoid_setting, say=say)
    require_cover(source, grid.field, region)
    if np.nanmax(np.abs(grid.field.cut(wide).values)) > LARGEST_GEOID_M:
        raise InputError(
            f"{source}: {grid.name} exceeds {LARGEST_GEOID_M:g} m, so it is no geoid in metres. Check its units."
        )
    if degree is not None and not is_global(grid.field):
        raise InputError(f"{source}: is not a whole global grid, so it cannot be cut at a degree. Remove the degree.")
    if degree is not None and degree > highest_degree(grid.field):
        raise InputError(
            f"{source}: resolves degrees up to {highest_degree(grid.field)} only. Lower or remove the degree."
        )
    held = grid.field if degree is None else Series(analyse(grid.field, degree))
    return Reference(held, wide, is_global(grid.field), grid.attrs["tide_system"], level_of(grid))


def level_of(grid: GridFile) -> str:
    return f"the grid's own, on {grid.attrs['ellipsoid_read']}"


@opens
def read_topography(source: Source, say: Say = warn) -> GridFile:
    """A grid of the ocean's dynamic topography."""
    grid = read_height_grid(source, ("dynamic_topography", "mdt", "dot", "z"), say=say)
    blank_marks(source, grid.field.values, say, SURFACE_MARKS, LARGEST_TOPOGRAPHY_M)
    if np.nanmax(np.abs(grid.field.values), initial=0) > LARGEST_TOPOGRAPHY_M:
        raise InputError(
            f"{source}: exceeds {LARGEST_TOPOGRAPHY_M:g} m, so it is no dynamic topography in metres. Check its units."
        )
    return grid


def require_cover(source: object, field: Field, region: Region) -> None:
    if not field.covers(region) or not np.isfinite(field.cut(region).values).any():
        raise InputError(
            f"{source}: has values within {field.region}, which does not cover {region}. Give a larger grid."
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
