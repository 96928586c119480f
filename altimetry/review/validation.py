"""Compare a grid with what did not go into it: ships, another grid, held-out passes, and the sea floor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import run_starts
from altimetry.errors import InputError
from altimetry.formats.decode.declared import tide_system_named
from altimetry.formats.decode.units import EOTVOS, MGAL, MICRORADIANS, unit_factor
from altimetry.formats.grids.heights import GEOID_NAMES, in_tide_system, read_surface
from altimetry.formats.grids.read import read_grid, read_height_grid
from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import read_points
from altimetry.formats.source import Source
from altimetry.formats.sources.opening import PathOrData, label_of, one_source
from altimetry.formats.variables import spoken_unit
from altimetry.geodesy.admittance import ReliefRelation, relate_to_relief
from altimetry.interpolate.field import Field
from altimetry.notebook import Progress
from altimetry.pipeline.config.load import load_config
from altimetry.pipeline.inputs.references import require_cover
from altimetry.pipeline.run_folder import Run, field_of
from altimetry.pipeline.runner import execute
from altimetry.profiles.crossovers import scatter
from altimetry.profiles.passes import along_track_km
from altimetry.review.diagnostics import misfits_by_mission, misfits_by_pass

COMPARED = ("geoid", "east_slope", "north_slope", "gravity_anomaly", "vertical_gravity_gradient")
# The size of other grids' units, in those of grid.nc.
_UNITS = {
    "gravity_anomaly": MGAL,
    "vertical_gravity_gradient": EOTVOS,
    "east_slope": MICRORADIANS,
    "north_slope": MICRORADIANS,
}


def against_ships(
    grid: xr.Dataset, paths: Sequence[PathOrData], columns: Mapping[str, int | str], options: PointOptions
) -> tuple[list[dict[str, Any]], xr.Dataset]:
    """Statistics of grid less ship in mGal, for all cruises and for each; and the points with the grid's values."""
    if "gravity_anomaly" not in grid:
        raise InputError("the grid has no gravity_anomaly to compare with ships. Name a run's output folder.")
    points = read_points(paths, columns, options, gravity=True, role="ship")
    lon, lat, track = points.x.values, points.y.values, points.track.values
    points["grid"] = "point", field_of(grid, "gravity_anomaly").known_at(lon, lat)
    points["along_km"] = "point", along_track_km(lon, lat, run_starts(track))
    difference = points.grid.values - points.z.values
    if np.isnan(difference).all():
        raise InputError(
            f"{label_of(paths[0], 'ship')}: no ship point lies on the grid. They span longitudes {lon.min():.1f} to "
            f"{lon.max():.1f} and latitudes {lat.min():.1f} to {lat.max():.1f}; choose cruises in the region."
        )
    groups = [("all", difference), *((str(name), difference[track == k]) for k, name in enumerate(points.name.values))]
    rows = [
        {"cruise": name, "compared": int(np.isfinite(values).sum()), "off the grid": int(np.isnan(values).sum())}
        | {"bias" if key == "mean" else key: value for key, value in scatter(values).items()}
        for name, values in groups
    ]
    return rows, points


def against_grid(grid: xr.Dataset, other: PathOrData) -> tuple[list[dict[str, Any]], dict[str, Field]]:
    """Statistics and maps of this grid less another, for each field that both have."""
    with one_source(other, "grid") as source:
        return _against_source(grid, source)


def _against_source(grid: xr.Dataset, source: Source) -> tuple[list[dict[str, Any]], dict[str, Field]]:
    region, prefer = field_of(grid).region, (*COMPARED, *GEOID_NAMES)
    first = read_grid(source, prefer, region)
    if first.name in COMPARED:
        names = [name for name in COMPARED if name in first.others and not source.wanted]
        sources = {name: source.picking(name) for name in names} or {first.name: source}
    else:  # known only by its unit
        unit = str(first.attrs.get("units", ""))
        sources = {next((name for name in list(_UNITS)[:2] if unit_factor(unit, _UNITS[name])), "geoid"): source}
    rows, maps = [], {}
    for name in (name for name in sources if name in grid):
        own = field_of(grid, name)
        if name == "geoid":
            system = tide_system_named(str(grid.attrs.get("tide_system", "")))
            other = in_tide_system(source, read_surface(sources[name], prefer), system).cut(region)
        else:
            read = first if sources[name] is source else read_grid(sources[name], prefer, region)
            unit = str(read.attrs.get("units", ""))
            if (size := unit_factor(unit, _UNITS[name]) if unit else 1.0) is None:
                raise InputError(
                    f"{source}: {read.name} is in {unit!r}, which does not suit {name}. Correct its units."
                )
            other = Field(read.field.lon, read.field.lat, read.field.values * size).cut(region)
        values = other.known_at(own.lon, own.lat[:, None]) if min(other.values.shape) > 1 else np.nan
        maps[name] = Field(own.lon, own.lat, own.values - values)
        compared = int(np.isfinite(maps[name].values).sum())
        rows.append(
            {"field": name, "unit": spoken_unit(grid[name].attrs.get("units", "")), "nodes": compared}
            | scatter(maps[name].values)
        )
    if not any(row["nodes"] for row in rows):
        raise InputError(
            f"{source}: covers {first.field.region} and shares no node with the grid. Give one that overlaps."
        )
    return rows, maps


def against_held_out(run: Run, share: float, progress: Progress | None = None) -> list[dict[str, Any]]:
    """Run the job again without a share of its ground tracks, and compare those, and the rest, with that grid."""
    settings = run.settings()
    trial = Run(run.directory / "validation" / "held_out")
    changes = {"slopes": settings["slopes"] | {"hold_out": share}, "output": {"directory": trial.directory}}
    execute(load_config(settings | changes), progress=progress)
    misfits, plan = misfits_by_pass(trial), trial.plan("slopes").read()
    groups = {"held out": plan.pass_held_out.values > 0, "fitted": plan.pass_profile.values >= 0}
    return [
        {"passes were": name} | row
        for name, chosen in groups.items()
        for row in misfits_by_mission(misfits.isel(passes=chosen[misfits.number.values]))
    ]


def against_relief(grid: xr.Dataset, given: PathOrData) -> tuple[ReliefRelation, Field]:
    """How the geoid follows a relief grid, and that grid cut to the region."""
    geoid = field_of(grid)
    with one_source(given, "relief", "relief") as source:
        relief = read_height_grid(source, ("relief", "z", "elevation"), geoid.region).field
    require_cover(source, relief, geoid.region)
    relief = relief.cut(geoid.region)
    if not (relief.values < 0).any():
        raise InputError(f"{source}: has nothing below sea level in the region. Give heights, negative at sea.")
    return relate_to_relief(geoid, relief), relief
