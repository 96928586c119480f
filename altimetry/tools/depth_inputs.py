"""Read what predicting depth needs: gravity, soundings, a starting relief and the land."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_slices
from altimetry.errors import InputError, warn
from altimetry.formats.decode.units import MGAL, states_unit, unit_size
from altimetry.formats.grids.landmask import read_mask, read_shipped_mask
from altimetry.formats.grids.read import grid_format, read_grid, read_height_grid
from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import LARGEST_MGAL, read_points
from altimetry.formats.source import Arrays, Source
from altimetry.formats.sources.opening import PathOrData, is_address, is_stream, label_of, one_source
from altimetry.formats.tracks.identity import inherited_origin
from altimetry.geodesy.coast import on_land
from altimetry.interpolate.field import Field
from altimetry.interpolate.inpaint import inpaint
from altimetry.memory import require_memory
from altimetry.region import Region
from altimetry.seafloor.clues import Gravity
from altimetry.seafloor.sheet import Sheet
from altimetry.seafloor.soundings import Soundings
from altimetry.tools.fields import frame_as_stored, grid_source

GRAVITY_NAMES = ("gravity_anomaly", "faa", "grav", "gravity", "z")
RELIEF_NAMES = ("elevation", "z", "depth", "relief", "topo", "bathymetry", "Band1")
NODE_BYTES, FEWEST_NODES = 300, 8
HOLE_MGAL = 20.0  # the error of gravity that is carried across a hole
EARTH_M = -11_500.0, 9000.0  # the lowest and highest elevations that are believed
CLEARLY_DEEP_M = 20.0  # a track whose usual value is smaller takes its sign from the others


@dataclass(frozen=True)
class GravityGrid:
    """Gravity, the coordinates and dimensions of its file, and what a result says of it."""

    gravity: Gravity
    frame: xr.Dataset
    dims: tuple[str, str]
    attrs: dict[str, Any]

    @property
    def region(self) -> Region:
        """Out to the edges of the nodes' cells."""
        lon, lat = (
            1.5 * axis[[0, -1]] - 0.5 * axis[[1, -2]] for axis in (self.gravity.sheet.lon, self.gravity.sheet.lat)
        )
        return Region(lon[0], min(lon[1], lon[0] + 360), max(lat[0], -90), min(lat[1], 90))


def read_gravity(given: PathOrData) -> GravityGrid:
    with grid_source(given, "gravity", "gravity_anomaly") as source:
        grid = read_grid(source, GRAVITY_NAMES)
        field, unit = grid.field, str(grid.attrs.get("units", ""))
        cure = "Give a free-air anomaly in mGal; write FILE?NAME to pick it."
        size = unit_size(source, grid.name, unit, MGAL, "gravity", cure) if states_unit(unit) else 1.0
        anomaly_mgal, steps = size * field.values.astype(float), np.diff(field.lon)
        known = np.isfinite(anomaly_mgal)
        if not grid.geographic or min(known.shape) < FEWEST_NODES or np.ptp(steps) > 0.02 * steps.mean():
            raise InputError(f"{source}: needs evenly spaced longitudes, and {FEWEST_NODES} nodes each way. Regrid it.")
        if not known.any() or np.abs(anomaly_mgal[known]).max() > LARGEST_MGAL:
            raise InputError(f"{source}: {grid.name} is empty, or beyond ±{LARGEST_MGAL} mGal. {cure}")
        require_memory(NODE_BYTES * known.size, f"{source}: predicting its depth", "Cut the grid into parts.")

        def beside(name: str) -> Array:
            return read_grid(source.picking(name)).field.values if name in grid.others else np.full(known.shape, np.nan)

        error_mgal, resolution_km = size * beside(f"{grid.name}_error"), beside("resolution")
        used = [name for name, v in (("error", error_mgal), ("resolution", resolution_km)) if np.isfinite(v).any()]
        attrs = {
            "gravity": Path(source.label).name + f", with its {' and '.join(used)}" * bool(used),
            "nodes_without_gravity": int((~known).sum()),
        }
        gravity = Gravity(
            Sheet(field.lon, field.lat),
            inpaint(anomaly_mgal),
            np.where(known, np.nan_to_num(error_mgal), HOLE_MGAL),
            inpaint(resolution_km) if "resolution" in used else resolution_km,
        )
        return GravityGrid(gravity, *frame_as_stored(source, grid), attrs | inherited_origin(grid.attrs))


def read_start(given: PathOrData, grid: GravityGrid) -> Array:
    """A relief on the gravity's nodes, in metres above sea level."""
    sheet = grid.gravity.sheet
    with one_source(given, "relief", "elevation") as source:
        relief = read_height_grid(source, RELIEF_NAMES, grid.region)
        if not relief.field.covers(Region(*sheet.lon[[0, -1]], *sheet.lat[[0, -1]])):
            raise InputError(f"{source}: covers {relief.field.region}, not all of {grid.region}. Give a wider relief.")
        field = replace(relief.field.cut(grid.region), degree=1)
        if not np.isfinite(field.values).any():
            raise InputError(f"{source}: {relief.name} has no value over the gravity. Give a relief that has.")
        if down := ("depth" in relief.name.lower() and np.nanmedian(field.values) > 0) or np.nanmin(field.values) > 0:
            warn(f"{source}: its values are above zero, and were taken as depths below sea level.")
        return (-1 if down else 1) * field.at(sheet.lon, sheet.lat[:, None])


def read_land(given: PathOrData | None, grid: GravityGrid) -> Field | None:
    """True on land: by the shipped mask, a grid of the user's, or nowhere for "none"."""
    if isinstance(given, str) and given.strip().lower() == "none":
        return None
    return read_shipped_mask(grid.region) if given is None else read_mask(given, grid.region)


@dataclass(frozen=True)
class Survey:
    """Soundings over the gravity, the name of each of their tracks, and what a result says of them."""

    soundings: Soundings
    names: list[str]
    attrs: dict[str, Any]


def read_soundings(
    given: Sequence[Any],
    region: Region,
    land: Field | None,
    positive: str | None,
    columns: Mapping[str, int | str] | None,
    options: PointOptions,
) -> Survey:
    grids = [_as_grid(one, region) for one in given]
    parts = [
        (nodes, [Path(label_of(one, "grid")).name])
        for one, nodes in zip(given, grids, strict=True)
        if nodes is not None
    ]
    attrs: dict[str, Any] = {"soundings_read": sum(len(nodes) for nodes, _ in parts)}
    left_out, gridded = Counter[str](), len(parts)
    if tables := [one for one, nodes in zip(given, grids, strict=True) if nodes is None]:
        points = read_points(tables, columns, options, soundings=True, role="soundings")
        parts.append((Soundings(*(points[name].values for name in ("x", "y", "z", "track"))), list(points.name.values)))
        attrs["soundings_read"] += points.attrs["rows"]
        left_out["no value"] = points.attrs["missing"]
        rejected = points.attrs["rows"] - points.attrs["missing"] - points.sizes["point"]
        left_out[f"rejected on reading ({points.attrs['rejected']})"] = rejected
    soundings, names = Soundings(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, int)), list[str]()
    for part, its_names in parts:
        soundings = soundings.joined(replace(part, lon=region.unwrap(part.lon), track=part.track + len(names)))
        names += its_names

    inside = region.contains(soundings.lon, soundings.lat)
    if len(soundings) and not inside.any():
        span = f"{soundings.lon.min():g}/{soundings.lon.max():g}/{soundings.lat.min():g}/{soundings.lat.max():g}"
        raise InputError(
            f"{label_of(given[0], 'soundings')}: the soundings span {span}, and none lies on the gravity, {region}. "
            "If longitude and latitude are swapped, use `columns`."
        )
    soundings, attrs["soundings_taken_as"] = _as_elevations(soundings.take(inside), names, land, positive)
    possible = (soundings.elevation_m > EARTH_M[0]) & (soundings.elevation_m < EARTH_M[1])
    left_out.update(
        {"beyond the gravity": int((~inside).sum()), "deeper or higher than the Earth": int((~possible).sum())}
    )
    attrs["soundings_left_out"] = "; ".join(f"{reason}: {count}" for reason, count in (+left_out).items())
    return Survey(*_in_runs(soundings.take(possible), names, gridded), attrs)


def _as_grid(given: Any, region: Region) -> Soundings | None:
    """The known nodes of a grid; None for what is to be read as points."""
    if is_stream(given) or not (is_address(given) or isinstance(given, xr.Dataset | xr.DataArray)):
        return None
    gridded = False
    with suppress(InputError), one_source(given, "soundings") as source:  # an archive of many is the points' to read
        gridded = _is_gridded(source)
    if not gridded:
        return None
    field = read_height_grid(given, RELIEF_NAMES, region).field
    row, column = np.nonzero(np.isfinite(field.values))
    return Soundings(field.lon[column], field.lat[row], field.values[row, column].astype(float), 0 * row)


def _is_gridded(source: Source) -> bool:
    if not isinstance(source, Arrays):
        return grid_format(source) not in ("text", "")
    axes = {name.rpartition("/")[2] for name, variable in source.variables.items() if len(variable.shape) == 1}
    return any(len(v.shape) > 1 and set(v.dimensions[-2:]) <= axes for v in source.variables.values())


def _as_elevations(
    soundings: Soundings, names: list[str], land: Field | None, positive: str | None
) -> tuple[Soundings, str]:
    """With each track's values negative below sea level; and a sentence on what was assumed."""
    values = soundings.elevation_m
    at_sea = ~on_land(land, soundings.lon, soundings.lat) if land else np.ones(len(values), bool)
    at_sea |= at_sea.mean() < 0.5 if len(values) else False
    usual = {
        int(soundings.track[rows.start]): float(np.median(values[rows][at_sea[rows]])) if at_sea[rows].any() else 0.0
        for rows in run_slices(soundings.track)
    }
    mostly_down = bool(len(values) and np.median(values[at_sea]) > 0)
    down = [
        track
        for track, median in usual.items()
        if (positive == "down" if positive else median > 0 if abs(median) > CLEARLY_DEEP_M else mostly_down)
    ]
    said = "elevations, negative below sea level" if len(down) < len(usual) else "depths, positive downwards"
    if 0 < len(down) < len(usual):
        said += f"; but as depths in {', '.join(names[track] for track in down[:5])}" + ", ..." * (len(down) > 5)
    return replace(soundings, elevation_m=np.where(np.isin(soundings.track, down), -values, values)), said * bool(usual)


def _in_runs(soundings: Soundings, names: list[str], gridded: int) -> tuple[Soundings, list[str]]:
    """A lone table with no cruises named may hold many, and is parted where it jumps."""
    if len(names) != gridded + 1:
        return soundings, names
    grids, table = soundings.take(soundings.track < gridded), soundings.take(soundings.track == gridded).in_runs()
    runs = [f"{names[-1]}, run {k + 1}" for k in range(table.track.max(initial=0) + 1)]
    return grids.joined(replace(table, track=table.track + gridded)), names[:-1] + runs
