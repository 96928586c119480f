"""Tell tracks that are stored on two dimensions from swaths and maps, which must not be read as tracks."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import arc_km, unit_vectors
from altimetry.errors import InputError
from altimetry.formats.source import Source, Variable
from altimetry.formats.tracks.identity import stated_mission

GROUND_SPEED_KM_S = (1.0, 20.0)  # satellites make 6 to 7; a beam that scans across the track is far faster
SAME_OVERFLIGHT_S = 30.0  # missions in tandem are at least this far apart
WIDEST_PIXEL_KM = 50.0
LONGEST_CELL = 10.0  # the ratio of a cell's sides, up to which evenly spaced rows are a lattice
LONGEST_CELL_OF_TRAJECTORIES = 1.5  # the same, in a file that calls its rows trajectories
SAMPLES = 20_000
LINES, PIXELS = "num_lines", "num_pixels"  # SWOT's dimensions
_OF_SWOT = re.compile(
    r"ssha(_unfiltered|_unedited|_filtered|_noiseless)?|height_cor_xover|mss|mean_sea_surface_cnescls"
)


@dataclass(frozen=True)
class Step:
    """The median distance and time between neighbours along one axis; NaN if unknown."""

    km: float
    seconds: float

    @classmethod
    def between(cls, lon: Array, lat: Array, time_s: Array, rows: int, columns: int) -> Self:
        """The step to the element that is so many rows and columns further on."""
        height, width = lon.shape
        known = np.isfinite(lon + lat)
        pairs = known[: height - rows, : width - columns] & known[rows:, columns:]
        row, column = (index[:: len(index) // SAMPLES + 1] for index in np.nonzero(pairs))
        here, there = (row, column), (row + rows, column + columns)
        chord = np.linalg.norm(unit_vectors(lon[there], lat[there]) - unit_vectors(lon[here], lat[here]), axis=-1)
        return cls(_median(arc_km(chord)), _median(np.abs(time_s[there] - time_s[here])))

    @property
    def flown(self) -> bool:
        slowest, fastest = GROUND_SPEED_KM_S
        return slowest * self.seconds < self.km < fastest * self.seconds


def is_swot_swath(variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> bool:
    """Whether a file is from KaRIn, usable or not. Those of SWOT's nadir altimeter are not."""
    images = {name.rpartition("/")[2]: variable for name, variable in variables.items() if variable.ndim >= 2}
    if any("_karin" in name for name in images):
        return True
    on_pixels = {name for name, variable in images.items() if {LINES, PIXELS} <= set(variable.dimensions)}
    if mission := stated_mission(attrs):
        return mission == "swot" and (bool(on_pixels) or "_HR_" in str(attrs.get("short_name")))
    return any(map(_OF_SWOT.fullmatch, on_pixels))


def refuse_map(source: Source, heights: Variable, lon: Variable, lat: Variable) -> None:
    """Refuse heights that have longitude on one of their dimensions and latitude on another."""
    axes = {*lon.dimensions, *lat.dimensions}
    if lon.ndim == lat.ndim == 1 and len(axes) == 2 and axes <= set(heights.dimensions):
        raise _not_tracks(source, heights, "a gridded map")


def track_numbers(source: Source, heights: Variable, lon: Array, lat: Array, time_s: Array) -> Array | None:
    """The track of each record, or None where they follow one another as stored. Swaths and maps are refused.

    `lon`, `lat` and `time_s` have a value for each element of the variable `heights`.
    """
    sizes = [size for size in heights.shape if size != 1]
    if len(sizes) < 2 or not heights.size:
        return None
    lon, lat, time_s = (values.reshape(-1, sizes[-1]) for values in (lon, lat, time_s))
    height, width = lon.shape
    row, column = np.divmod(np.arange(lon.size), width)

    def step(rows: int, columns: int) -> Step:
        return Step.between(lon, lat, time_s, rows, columns)

    in_row, in_column = step(0, 1), step(1, 0)
    # Where rows continue one another, the next row starts a row's length away, and straight ahead.
    straight_ahead = step(1, 1).km - in_column.km > 0.9 * in_row.km
    if straight_ahead and 0.7 < in_column.km / max(width * in_row.km, 1e-9) < 1.3:
        return None
    # Tracks are flown at a satellite's speed, and one after another.
    if in_row.flown and in_column.seconds > min(SAME_OVERFLIGHT_S, 0.9 * width * in_row.seconds):
        return row
    if in_column.flown and in_row.seconds > min(SAME_OVERFLIGHT_S, 0.9 * height * in_column.seconds):
        return column
    if in_row.km == 0:
        raise _not_tracks(source, heights, "rows of heights with one position for each")

    declared = _declares_trajectories(heights)
    at_once = all(s.seconds < SAME_OVERFLIGHT_S and 0 < s.km < WIDEST_PIXEL_KM for s in (in_row, in_column))
    evenly_spaced = step(2, 0).km > 1.8 * in_column.km > 0
    longest = LONGEST_CELL_OF_TRAJECTORIES if declared else LONGEST_CELL
    close = in_column.km < longest * in_row.km and (in_row.km < longest * in_column.km or in_row.km < WIDEST_PIXEL_KM)
    if (at_once and not declared) or (evenly_spaced and close):
        raise _not_tracks(source, heights, "a swath or a map")
    return column if in_row.km > max(in_column.km, WIDEST_PIXEL_KM) and in_column.km > 0 else row


def _declares_trajectories(heights: Variable) -> bool:
    feature = str(heights.inherited_attrs.get("featuretype", ""))
    return any(word.lower().startswith("traj") for word in (feature, *heights.dimensions))


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _not_tracks(source: Source, heights: Variable, kind: str) -> InputError:
    return InputError(
        f"{source}: {heights.name}({', '.join(heights.dimensions)}) is two-dimensional, {kind}, and cannot be read as "
        "tracks. The only swaths that are read are SWOT's; otherwise use an along-track product. If the rows are "
        "separate tracks, give each record its own time and position."
    )
