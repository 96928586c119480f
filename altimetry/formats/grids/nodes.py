"""Put listed nodes on their grid, and tell them from scattered points."""

import numpy as np
from scipy.ndimage import binary_dilation, minimum_filter1d

from altimetry.arrays import Array
from altimetry.ellipsoid import compact_longitudes
from altimetry.errors import InputError
from altimetry.formats.grids.gridfile import Say, require_nodes
from altimetry.formats.source import Source
from altimetry.interpolate.field import Field
from altimetry.interpolate.inpaint import inpaint

SAME_DEG = 4e-5  # positions closer than this are one: float32 rounds a longitude by nearly so much
FEWEST_LISTED = 0.05  # share of the nodes: a list of only the sea in a coastal box has more, and scattered points less
LARGEST_ROUNDING = 0.15  # of a step, by which printing may have moved a node
STEP_CHANGE = 1.4  # from one step to the next: Mercator rows ten degrees apart change by less than 1.2


def field_of_nodes(source: Source, lon: Array, lat: Array, values: Array, say: Say) -> Field:
    """The grid of nodes that are listed in any order. Those that are left out are holes."""
    placed = (np.abs(lon) <= 720) & (np.abs(lat) <= 90)  # a node with no value still marks out the grid
    if not placed.all():
        say(f"{source}: {(~placed).sum():,} rows have no position on the globe, and are left out.")
    if not placed.any():
        raise _scattered(source, "none has a position")
    (x, column), (y, row) = _axis(source, _unbroken(lon[placed])), _axis(source, lat[placed])
    values = values[placed]
    if len(values) < FEWEST_LISTED * len(x) * len(y):
        raise _scattered(source, f"{len(values):,} of them would need {len(x):,} x {len(y):,} nodes")
    if len(values) > 2 and len(values) in (len(np.unique(row)), len(np.unique(column))):
        raise _scattered(source, "they lie along one track")
    require_nodes(source, len(y), len(x))
    grid, listed, known = np.full((len(y), len(x)), np.nan), np.zeros((len(y), len(x)), bool), np.isfinite(values)
    grid[row[known], column[known]], listed[row, column] = values[known], True
    if (clash := known & ~np.isclose(grid[row, column], values, rtol=1e-4, atol=1e-4)).any():
        at = clash.argmax()
        raise _scattered(source, f"there are two values at {x[column[at]]:g}, {y[row[at]]:g}")
    if np.ptp((row + column) % 2) == 0 and min(grid.shape) > 2:
        between = ~listed & ~binary_dilation(listed & np.isnan(grid))
        between &= ~binary_dilation(~listed & (np.indices(grid.shape).sum(axis=0) % 2 == (row[0] + column[0]) % 2))
        grid[between] = inpaint(grid)[between]
        say(f"{source}: its rows are staggered, so the {between.sum():,} nodes between those listed are interpolated.")
    return Field(x, y, grid)


def _scattered(source: Source, why: str) -> InputError:
    return InputError(
        f"{source}: the points are not the nodes of a grid ({why}). Grid them first with `altimetry grid`."
    )


def _unbroken(lon: Array) -> Array:
    """The longitudes as they are if they run on with no jump, which keeps a closing column; else drawn together."""
    steps = np.diff(np.unique(lon.round(4)))
    return lon if len(steps) > 2 and steps.max() < 1.5 * np.median(steps) else compact_longitudes(lon)


def _axis(source: Source, positions: Array) -> tuple[Array, Array]:
    """The nodes along one axis, and each position's place among them. Whole lines of nodes may be missing."""
    distinct, which = np.unique(positions, return_inverse=True)
    first = np.r_[True, np.diff(distinct) > SAME_DEG]
    lines, which = distinct[first], (np.cumsum(first) - 1)[which]
    steps = np.diff(lines)
    if not len(steps):
        raise _scattered(source, "they lie on one line")
    shortest = np.median(steps[steps < 1.5 * steps.min()])
    for usual, even in ((shortest, True), (minimum_filter1d(steps, 3), False)):
        index = np.r_[0, np.cumsum(np.rint(steps / usual))].astype(int)
        if index[-1] * FEWEST_LISTED > len(lines):
            continue
        if even:
            axis = np.linspace(lines[0], lines[-1], index[-1] + 1)
            fits = np.abs(axis[index] - lines).max() <= min(_rounding_deg(lines), LARGEST_ROUNDING * shortest)
        else:  # as on a Mercator map
            axis = np.interp(np.arange(index[-1] + 1), index, lines)
            fits = np.abs(np.diff(np.log(np.diff(axis)))).max(initial=0) < np.log(STEP_CHANGE)
        if fits:
            return axis, index[which]
    raise _scattered(source, "their steps are irregular")


def _rounding_deg(lines: Array) -> float:
    """A unit in the last decimal that was printed."""
    units = (10.0**-digits for digits in range(5) if np.abs(lines.round(digits) - lines).max() < 1e-9)
    return 1.01 * next(units, SAME_DEG)
