"""Grids of heights above an ellipsoid: put on WGS84, and in a known tide system."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from altimetry.ellipsoid import ELLIPSOIDS, GEOD, height_shift_m
from altimetry.errors import InputError, suggest, warn
from altimetry.formats.decode import missing
from altimetry.formats.decode.declared import ellipsoid_name, ellipsoid_of_grid, tide_system_named, tide_system_of
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.grids.gridfile import GridFile, Say
from altimetry.formats.grids.holes import blank_marks
from altimetry.formats.grids.read import metres_per_unit, read_height_grid
from altimetry.formats.source import Source
from altimetry.formats.sources.opening import opens
from altimetry.geodesy.circulation import TIDE_SYSTEMS, to_mean_tide_m
from altimetry.interpolate.field import Field

GEOID_NAMES = ("geoid", "geoid_height", "geoid_undulation", "height_anomaly", "z")
SEA_NAMES = ("mss", "mean_sea_surface", *GEOID_NAMES)
LARGEST_GEOID_M = 150.0
# A table's centimetres and millimetres are already metres when its marks are looked for. -88.8888 is that of .gtx.
SURFACE_MARKS = (*missing.SEA_HEIGHT, -88.8888, *(mark * size for mark in missing.ANGLE for size in (0.01, 0.001)))
LARGEST_SHIFT_M = 5.0  # ellipsoids that share the Earth's centre differ by less; those of local datums by far more
_ON_ELLIPSOID = re.compile(r"\b(geoid|mssh?|ssh|mean sea surface|sea surface height|height anomaly|ellipsoid)\b")
_RELATIVE = re.compile(r"error|slope|gradient|topography|(?<!height )anomal|(above|minus|less) (the )?(geoid|mean)")


@opens
def read_surface(
    source: Source,
    prefer: Sequence[str] = GEOID_NAMES,
    *,
    ellipsoid: str | None = None,
    tide_system: str | None = None,
    setting: str = "the file's `ellipsoid` attribute",
    say: Say = warn,
) -> GridFile:
    """A geoid or a sea surface, in metres above WGS84. `ellipsoid` and `tide_system` override the file's.

    Of its attributes, `tide_system` is "" if none is known, and `ellipsoid_read` says in words what it was on.
    `setting` is how the user gives the ellipsoid.
    """
    if ellipsoid and ellipsoid.lower() not in ELLIPSOIDS:
        raise InputError(f"there is no ellipsoid {ellipsoid!r}; {suggest(ellipsoid, ELLIPSOIDS)}")
    grid = read_height_grid(source, prefer, say=say)
    blank_marks(source, grid.field.values, say, SURFACE_MARKS, LARGEST_GEOID_M)
    shape = ELLIPSOIDS[ellipsoid.lower()] if ellipsoid else stated_ellipsoid(source, grid, setting)
    if shape:
        grid.field.values[...] += height_shift_m(grid.field.lat, *shape)[:, None]
        words = f"{ellipsoid_name(shape)} ({'as given' if ellipsoid else 'as the file states'})"
    else:
        words = f"WGS84 (assumed, as the file states none; if not, set {setting})"
    system = tide_system_named(tide_system) if tide_system else tide_system_of(grid.attrs)
    return replace(grid, attrs=grid.attrs | {"ellipsoid_read": words, "tide_system": system})


def stated_ellipsoid(source: Source, grid: GridFile, setting: str) -> tuple[float, float] | None:
    cure = f"Set {setting} to {' or '.join(ELLIPSOIDS)}."
    try:
        shape = ellipsoid_of_grid(source, grid.attrs)
    except InputError as error:
        raise InputError(f"{str(error).rpartition('. Set ')[0]}. {cure}") from None
    if shape and not np.abs(height_shift_m(np.array([0, 90]), *shape)).max() <= LARGEST_SHIFT_M:
        raise InputError(
            f"{source}: is on the ellipsoid of a local datum (a = {shape[0]:,.1f} m, where WGS84 has {GEOD.a:,.0f}). "
            f"Transform it, unless only its positions are. {cure}"
        )
    return shape


def in_tide_system(source: object, grid: GridFile, wanted: str = "mean_tide", say: Say = warn) -> Field:
    """A surface from `read_surface` in another tide system; as it is, unless both systems are known."""
    field, system = grid.field, grid.attrs["tide_system"]
    if system and system not in TIDE_SYSTEMS:
        say(f"{source}: its tide system, {system!r}, is not known, and is left as it is; {suggest('', TIDE_SYSTEMS)}")
    if system == wanted or not {system, wanted} <= set(TIDE_SYSTEMS):
        return field
    shift_m = to_mean_tide_m(system, field.lat) - to_mean_tide_m(wanted, field.lat)
    return replace(field, values=field.values + shift_m[:, None])


def read_mean_surface(options: ReadOptions, say: Say = warn) -> Field:
    """The `mean_surface` of an input block, on WGS84 and mean-tide like the sea."""
    assert options.mean_surface
    path = options.mean_surface
    grid = read_surface(path, SEA_NAMES, ellipsoid=options.ellipsoid, setting="ellipsoid in its block", say=say)
    if "assumed" in grid.attrs["ellipsoid_read"]:
        say(f"the ellipsoid of the mean surface is {grid.attrs['ellipsoid_read']}")
    return in_tide_system(path, grid, say=say)


def is_on_ellipsoid(grid: GridFile) -> bool:
    """Whether a field says, by its names, that it is a height above the ellipsoid."""
    names = f"{grid.name} {grid.attrs.get('standard_name', '')} {grid.attrs.get('long_name', '')}"
    words = names.lower().replace("_", " ")
    named = _ON_ELLIPSOID.search(words) or (grid.name == "z" and "ellipsoid" in grid.attrs)
    return bool(named and not _RELATIVE.search(words) and metres_per_unit(grid))
