"""Part the passes that a user or a subsetter has put into one array: stacked on further dimensions, or end to end."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from altimetry.arrays import Array, run_slices
from altimetry.ellipsoid import step_km, unit_vectors
from altimetry.errors import InputError
from altimetry.formats.source import Variable
from altimetry.formats.swaths.file import SwathFile
from altimetry.formats.tracks.shape import LINES, PIXELS
from altimetry.profiles.passes import LONGEST_GAP_S

MOST_STACKED = 100_000
ONE_PASS_S = 3200.0  # a little over half a revolution
PAUSE_S = 60.0  # a longer one may have spanned the turn from one pass into the next
JUMP_KM = 30.0  # between lines that have no time
POLAR_DEG = 60.0
FEWEST_LINES = 50  # either side of the turn at the top of the orbit, which a pass may overrun by a few


def unstacked(variables: Mapping[str, Variable], measured: Variable) -> Iterator[Mapping[str, Variable]]:
    """The variables of each layer of lines by pixels."""
    named = {LINES, PIXELS} <= set(measured.dimensions)
    own = (LINES, PIXELS) if named else measured.dimensions[-2:]
    sizes = {dim: size for dim, size in zip(measured.dimensions, measured.shape, strict=True) if dim not in own}
    if np.prod(list(sizes.values()), dtype=float) > MOST_STACKED:
        raise InputError(f"{measured.source}: stacks over {MOST_STACKED:,} passes, which is the limit. Split it.")
    for place in np.ndindex(*sizes.values()):
        yield {name: variable.at(dict(zip(sizes, place, strict=True))) for name, variable in variables.items()}


def single_passes(file: SwathFile, time_s: Array) -> list[SwathFile]:
    """A file's lines, cut wherever another pass starts."""
    starts = _time_breaks(time_s)
    known_s = time_s[np.isfinite(time_s)]
    if len(known_s) < 2 or np.ptp(known_s) > ONE_PASS_S or np.abs(np.diff(known_s)).max() > PAUSE_S:
        starts = _with_place_breaks(file, starts, timed=len(known_s) > 1)
    if not starts:
        return [file]
    return [_cut(file, range(*ends)) for ends in pairwise([0, *starts, file.shape[0]])]


def _time_breaks(time_s: Array) -> list[int]:
    timed = np.flatnonzero(np.isfinite(time_s))
    step_s = np.diff(time_s[timed])
    onwards = np.sign(np.median(step_s)) if len(step_s) else 0  # some users turn descending passes round
    return timed[1:][(step_s * onwards < 0) | (np.abs(step_s) > LONGEST_GAP_S)].tolist()


def _with_place_breaks(file: SwathFile, starts: list[int], timed: bool) -> list[int]:
    """Some starts, and those at which the track turns from north to south or, with no times to go by, jumps."""
    lon, lat = file.positions(np.arange(file.shape[0]))
    placed = np.flatnonzero(np.isfinite(lon).any(axis=1))
    middle = np.nanmean(unit_vectors(lon[placed], lat[placed]), axis=1) if len(placed) else np.zeros((0, 3))
    if not timed:
        starts = placed[1:][step_km(middle) > JUMP_KM].tolist()
    from_equator = np.abs(middle[:, 2]) / np.linalg.norm(middle, axis=1)
    for first, stop in pairwise(np.searchsorted(placed, [0, *starts, file.shape[0]]).tolist()):
        for polar in run_slices(from_equator[first:stop] > np.sin(np.radians(POLAR_DEG))):
            top = first + polar.start + int(from_equator[first:stop][polar].argmax())
            if first + polar.start + FEWEST_LINES < top < first + polar.stop - FEWEST_LINES:
                starts = [*starts, int(placed[top + 1])]
    return sorted(starts)


def _cut(file: SwathFile, lines: range) -> SwathFile:
    along = file.dimensions[0]
    variables = {
        name: variable.cut(variable.dimensions.index(along), lines) if along in variable.dimensions else variable
        for name, variable in file.variables.items()
    }
    return replace(file, variables=variables, shape=(len(lines), file.shape[1]))
