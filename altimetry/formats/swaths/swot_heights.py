"""Choose the terms of a SWOT file's sea surface height, and add them up."""

from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.units import METRES, unit_size
from altimetry.formats.grids.heights import read_mean_surface
from altimetry.formats.swaths.file import SwathFile
from altimetry.formats.swaths.swot_layouts import (
    BAD_CROSSOVER,
    CROSSOVER,
    MISSING,
    OPTIONAL_TIDE,
    UNEDITED,
    HeightSum,
    flagged_pixels,
    height_sums,
)
from altimetry.formats.tracks.values import refuse_added_surface
from altimetry.interpolate.field import Field

# A correction counts as applied only on this evidence: it tilts some lines by more than a usual sea does, and without
# it they are so much flatter.
FEWEST_ACROSS, FEWEST_ALONG, FLATTER = 10, 10, 0.4
# By the pixels across, the least tilt that tells. On one half, what calibration leaves can mimic a small correction.
TELLING_TILT_M = (30, 45), (0.25, 0.04)


@dataclass(frozen=True)
class Heights:
    """Pixels on the ellipsoid of the file or, if `on_given_surface`, on WGS84 like the user's mean surface."""

    measured_m: Array
    height_m: Array
    mean_surface_m: Array
    source: str
    notes: tuple[str, ...]
    on_given_surface: bool
    surface_is_given: bool  # and so on WGS84, even where the heights are not


def choose_terms(file: SwathFile, lines: Array, options: ReadOptions) -> HeightSum:
    """The best sum for which the file has every term, somewhere if not on these lines."""
    sums, surface_given = height_sums(file.variables), options.mean_surface is not None
    if options.keep_flags and sums[0].level == 3 and not (sums := [s for s in sums if s.measured == UNEDITED]):
        raise InputError(
            f"{file.source}: lacks {UNEDITED}, which alone has the pixels that keep_flags asks for. Fetch the Expert "
            "product with that variable, or remove keep_flags."
        )
    present = [terms for terms in sums if set(terms.needs(surface_given)) <= set(file.variables)]
    if not present:
        lacking = [name for name in sums[0].needs(surface_given) if name not in file.variables]
        raise _term_error(file, sums[0], lacking, "lacks")
    if not len(lines):
        return present[0]
    for terms in present:
        if all(file.has_values(name, lines) for name in terms.needs(surface_given)):
            return terms
    best = present[0]
    if _all_flagged(file, best, lines, options):  # a cut over land or ice has no heights, and nothing wrong with it
        return best
    empty = [name for name in best.needs(surface_given) if not file.has_values(name, lines)]
    raise _term_error(file, best, empty, "has only fill values in")


def add_terms(
    file: SwathFile, terms: HeightSum, lines: Array, lon: Array, lat: Array, options: ReadOptions, grid: Field | None
) -> Heights:
    """The height of each pixel. `grid` is `options.mean_surface`, if that has been read already."""

    def metres(name: str) -> Array:
        unit = options.units or file.units(name) or "m"
        return file.valid(name, lines) * unit_size(file.source, name, unit, METRES, "a height", "Set units.")

    def offered(name: str) -> bool:
        return file.has_values(name, lines) if len(lines) else name in file.variables

    subtracted = terms.subtracted
    if subtracted and offered(OPTIONAL_TIDE):
        subtracted += (OPTIONAL_TIDE,)
    measured_m = metres(terms.measured)
    height_m = measured_m - sum(map(metres, subtracted))
    source = " - ".join([" + ".join([terms.measured, *terms.added]), *subtracted])

    notes, given = [terms.note], False
    if options.keep_flags and terms.level == 2:
        notes.append("keep_flags is for level 3, and was not used on level 2")
    has_own = offered(terms.mean_surface)
    surface_is_given = bool(options.mean_surface) and not has_own
    if has_own:
        surface_m, surface_name = metres(terms.mean_surface), terms.mean_surface
        if options.mean_surface:
            notes.append(f"mean_surface is not used for swaths that have their own, {terms.mean_surface}")
    elif options.mean_surface:
        surface_m, surface_name, given = np.full(lon.shape, np.nan), options.mean_surface.name, terms.is_anomaly
        if (placed := np.isfinite(lon)).any():
            grid = grid or read_mean_surface(options, notes.append)
            surface_m[placed] = grid.known_at(lon[placed], lat[placed])
        if given:
            notes.append("mean_surface was added; where it differs from the product's own, so will the result")
    else:
        surface_m, surface_name = np.full(lon.shape, np.nan if terms.is_anomaly else 0.0), terms.mean_surface
        if not terms.is_anomaly:
            notes.append(f"the swath has no {terms.mean_surface} to compare its heights with; set mean_surface")
    for name in terms.added:
        correction_m = metres(name)
        times = _times_added(height_m - (0 if terms.is_anomaly else surface_m), correction_m)
        height_m = height_m + (1 - times) * correction_m
        if times:
            done = {1: "added", -1: "subtracted"}.get(times, f"added {times} times")
            notes.append(f"the swath's tilt shows that {name} had been {done} already; it now counts just once")
    if terms.is_anomaly:
        refuse_added_surface(file.source, height_m, surface_m, (terms.measured, surface_name))
        height_m, source = height_m + surface_m, f"{source} + {surface_name}"
    return Heights(measured_m, height_m, surface_m, source, tuple(filter(None, notes)), given, surface_is_given)


def _times_added(anomaly_m: Array, correction_m: Array) -> int:
    """How often the crossover correction is in an anomaly already. As published, that is tilted against it."""
    both = np.isfinite(anomaly_m + correction_m)
    lines = np.flatnonzero(both.sum(axis=1) >= FEWEST_ACROSS)
    if len(lines) < FEWEST_ALONG:
        return 0
    both = both[lines]
    tilted_m, tilt_m = (
        (values[lines] - np.mean(values[lines], axis=1, keepdims=True, where=both))[both]
        for values in (anomaly_m, correction_m)
    )
    left_m = {times: np.mean(np.abs(tilted_m + (1 - times) * tilt_m)) for times in (0, 1, 2, -1)}
    best = min(left_m, key=left_m.__getitem__)
    telling = np.mean(np.abs(tilt_m)) > np.interp(np.median(both.sum(axis=1)), *TELLING_TILT_M)
    return best if telling and left_m[best] < FLATTER * left_m[0] else 0


def _all_flagged(file: SwathFile, terms: HeightSum, lines: Array, options: ReadOptions) -> bool:
    """Whether flags reject every pixel, leaving aside those that only say that a term is absent."""
    rejected = np.isnan(file.positions(lines)[0])
    for reason, bad in flagged_pixels(file.variables, terms, lambda name: file.stored(name, lines), options.keep_flags):
        if reason not in (BAD_CROSSOVER, MISSING):
            rejected |= bad
    return bool(rejected.all())


def _term_error(file: SwathFile, terms: HeightSum, names: list[str], fault: str) -> InputError:
    if CROSSOVER in names:
        cure = (
            "Without the crossover correction the swath tilts by about a metre. Fetch a Basic or Expert file in which "
            "it is filled, and keep it when subsetting; or use level 3."
        )
    elif names == [terms.mean_surface]:
        cure = (
            "An anomaly alone holds no geoid. Fetch the file with that variable (at level 3, the Expert product has "
            "it), or set mean_surface to the grid that was subtracted."
        )
    else:
        cure = f"Fetch the file again with {', '.join(height_sums(file.variables)[0].needs(False))}, or leave it out."
    return InputError(f"{file.source}: {fault} {', '.join(names)}, which the sea surface height needs. {cure}")
