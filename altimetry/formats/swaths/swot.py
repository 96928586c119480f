"""Read SWOT's 2 km swaths: the Basic and Expert products of levels 2 and 3, whole or subsetted."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, height_shift_m
from altimetry.errors import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.rules import OUTSIDE, left_out, limit_rules, sift
from altimetry.formats.decode.units import METRES, unit_size
from altimetry.formats.decode.variable import is_numeric, seconds
from altimetry.formats.source import Arrays, Source, Variable, listing
from altimetry.formats.sources.opening import opens
from altimetry.formats.swaths import geometry
from altimetry.formats.swaths import swot_layouts as layouts
from altimetry.formats.swaths.file import SwathFile
from altimetry.formats.swaths.joined import single_passes, unstacked
from altimetry.formats.swaths.swath import Swath
from altimetry.formats.swaths.swot_heights import Heights, add_terms, choose_terms
from altimetry.formats.tracks import datum
from altimetry.formats.tracks.carried import TOPOGRAPHY, topography_in_metres
from altimetry.formats.tracks.groups import regrouped
from altimetry.formats.tracks.identity import global_number, is_simulated
from altimetry.formats.tracks.read import LARGEST
from altimetry.formats.tracks.saved import is_saved
from altimetry.formats.tracks.shape import PIXELS, is_swot_swath
from altimetry.formats.tracks.values import BYTES_PER_RECORD, mission_name
from altimetry.interpolate.field import Field
from altimetry.memory import require_memory
from altimetry.region import Region

NO_POSITION = "missing position"
CROSS_TRACK = "cross_track_distance"
_USE_2_KM = "Use the 2 km Basic or Expert product of L2_LR_SSH or L3_LR_SSH."
_CYCLE_AND_PASS = re.compile(r"SWOT_L[23]_LR_SSH_[a-z]+_(?P<cycle>\d{3})_(?P<pass>\d{3})(?!\d)", re.I)


def is_swath(source: Source, options: ReadOptions) -> bool:
    """Whether a source is one for `read_swaths` to read or refuse. Only its header is looked at."""
    if options.format not in ("auto", "level2") or options.record or not isinstance(source, Arrays):
        return False
    return is_swot_swath(source.variables, source.attrs) and not is_saved(source.variables, options)


@opens
def read_swaths(
    source: Source, options: ReadOptions, region: Region | None = None, *, mean_surface: Field | None = None
) -> list[Swath]:
    """For each pass in a file, the lines that cross `region`, with heights above WGS84 and a count of what was dropped.

    `options.mean_surface` serves files that lack their own; pass that grid as `mean_surface` to save reading it again.
    """
    assert isinstance(source, Arrays)
    variables = regrouped(source.variables)
    measured = _measured(source, variables, options)
    layers = [_swath_file(source, layer, layer[measured]) for layer in unstacked(variables, variables[measured])]
    files = [one for file in layers for one in single_passes(file, _line_times_s(file, file.every_line, options))]
    # Each is a copy, so that what it has decoded is let go.
    swaths = [_read_pass(replace(file), source.attrs, len(files) == 1, options, region, mean_surface) for file in files]
    if not any(swath.extent for swath in swaths):
        raise InputError(f"{source}: its longitude or latitude holds only fill values. Fetch it again.")
    first = replace(swaths[0], dropped=swaths[0].dropped + left_out(variables[measured]))
    return [first, *swaths[1:]]


def _read_pass(
    file: SwathFile,
    attrs: Mapping[str, Any],
    alone: bool,
    options: ReadOptions,
    region: Region | None,
    mean_surface: Field | None,
) -> Swath:
    source = file.source
    lines, extent = file.lines_in(region)
    terms = choose_terms(file, lines, options)
    lon, lat = file.positions(lines)
    time_s = _line_times_s(file, lines, options)
    known_s = time_s[np.isfinite(time_s)]
    flown = slice(None, None, -1 if len(known_s) and known_s[-1] < known_s[0] else 1)
    cross_km, rightwards, geometry_note = _cross_track_km(file, terms, lines, lon, lat, flown)

    heights = add_terms(file, terms, lines, lon, lat, options, mean_surface)
    if given := "wgs84" if heights.on_given_surface else options.ellipsoid:
        ellipsoid = ELLIPSOIDS[given]
    else:
        ellipsoid = datum.stated_ellipsoid([file.variables[terms.measured]]) or ELLIPSOIDS["wgs84"]

    rules = [(NO_POSITION, np.isnan(lon))]
    if region:
        rules.append((OUTSIDE, ~region.contains(lon, lat)))
    rules += _rejections(file, terms, lines, heights, cross_km, options)
    rules += limit_rules(source, options.limits, file.variables, lambda name: file.stored(name, lines)).items()
    kept, dropped = sift(rules, lon.shape)
    dropped[OUTSIDE if region else NO_POSITION] += (file.shape[0] - len(lines)) * file.shape[1]
    notes = [*layouts.flag_notes(file.variables, attrs, terms), *datum.tide_notes([file.variables[terms.measured]])]
    topography_m, faults = _topography_m(file, lines)

    shift_m = height_shift_m(lat, *ellipsoid)
    nadir_lon, nadir_lat = geometry.nadir_positions(lon[flown], lat[flown], cross_km[flown])
    swath = Swath(
        time_s=time_s[flown],
        nadir_lon=nadir_lon,
        nadir_lat=nadir_lat,
        lon=lon[flown, rightwards],
        lat=lat[flown, rightwards],
        height_m=np.where(kept, heights.height_m + shift_m, np.nan)[flown, rightwards],
        mean_surface_m=(heights.mean_surface_m + (0 if heights.surface_is_given else shift_m))[flown, rightwards],
        cross_km=cross_km[flown, rightwards],
        format=f"SWOT level {terms.level}",
        source=heights.source,
        cycle=_label(file, attrs, "cycle", alone),
        pass_number=_label(file, attrs, "pass", alone),
        dropped=+dropped,
        notes=tuple(filter(None, (*heights.notes, geometry_note, *notes, *faults))),
        simulated=is_simulated(attrs),
        extent=extent,
        topography_m=None if topography_m is None else topography_m[flown, rightwards],
    )
    return replace(swath, mission=mission_name(options.mission)) if options.mission else swath


def _measured(source: Source, variables: Mapping[str, Variable], options: ReadOptions) -> str:
    """The name of the heights, or the reason why this is not a product that can be read."""
    if options.columns:
        raise InputError(f"{source}: a SWOT swath's variables are picked by the reader. Remove the variables setting.")
    if any(name.startswith(("left/", "right/")) for name in variables):
        raise InputError(
            f"{source}: is SWOT's 250 m Unsmoothed product, which lacks the tides and the crossover correction. "
            + _USE_2_KM
        )
    if not (sums := layouts.height_sums(variables)):
        raise InputError(
            f"{source}: has no sea surface height, such as ssha_karin_2 or ssha_unfiltered; it has "
            f"{listing(variables)}. {_USE_2_KM} Keep that variable when subsetting."
        )
    if (measured := variables[sums[0].measured]).ndim < 2 or not measured.size:
        raise InputError(f"{source}: {measured.name} is not an array of lines by pixels. Fetch the file again.")
    return sums[0].measured


def _swath_file(source: Source, variables: Mapping[str, Variable], measured: Variable) -> SwathFile:
    along, across = (1, 0) if measured.dimensions[0] == PIXELS else (0, 1)
    dimensions = measured.dimensions[along], measured.dimensions[across]
    shape = measured.shape[along], measured.shape[across]
    if shape[1] > max(geometry.FULL_COLUMNS):
        raise InputError(f"{source}: has {shape[1]} pixels a line, as the 250 m Unsmoothed product does. {_USE_2_KM}")
    pixels = shape[0] * shape[1]
    require_memory(pixels * BYTES_PER_RECORD, f"{source}: reading {pixels:,} pixels", "Give each pass its own file.")
    names = []
    for name in ("longitude", "latitude"):
        found = [n for n in (name, name[:3]) if n in variables and set(variables[n].dimensions) == set(dimensions)]
        if not found:
            raise InputError(f"{source}: lacks the {name} of each pixel. Fetch the file again with that variable.")
        names.append(found[0])
    return SwathFile(source, variables, dimensions, shape, names[0], names[1])


def _topography_m(file: SwathFile, lines: Array) -> tuple[Array | None, list[str]]:
    for name in filter(TOPOGRAPHY.fullmatch, file.variables):
        if set(file.variables[name].dimensions) == set(file.dimensions):
            return topography_in_metres(file.valid(name, lines), file.units(name), name)
    return None, []


def _line_times_s(file: SwathFile, lines: Array, options: ReadOptions) -> Array:
    if "time" not in file.variables:
        return np.full(len(lines), np.nan)
    time_units = options.time_units or file.units("time") or "seconds since 2000-01-01"
    decode = partial(seconds, time_units=time_units, date_order=options.date_order)
    # Masking by a region spreads the time over the pixels, of which some are then fill.
    return np.fmax.reduce(file.stored("time", lines, decode=decode), axis=1)


def _cross_track_km(
    file: SwathFile, terms: layouts.HeightSum, lines: Array, lon: Array, lat: Array, flown: slice
) -> tuple[Array, slice, str]:
    """Each pixel's distance right of nadir, the order of columns in which it rises, and a note on any assumption."""
    if not len(lines):
        return np.zeros(lon.shape), slice(None), ""
    distance_km = geometry.column_distances_km(lon, lat)
    if len(distance_km) > 1 and np.median(np.diff(distance_km)) < geometry.PIXEL_KM / 4:
        raise InputError(f"{file.source}: its pixels are as close as in the 250 m Unsmoothed product. {_USE_2_KM}")
    stated_km, note = _stated_cross_km(file, terms, lines, distance_km)
    if np.isfinite(rises := np.diff(stated_km, axis=1)).any():
        sign = -1 if np.nanmedian(rises) < 0 else 1
    else:
        sign = -1 if geometry.columns_run_leftwards(lon[flown], lat[flown]) else 1
    rightwards = slice(None, None, sign)
    from_left_km = distance_km if sign > 0 else distance_km[-1] - distance_km

    if np.isfinite(stated_km).any():
        nadir_km = float(np.nanmedian(from_left_km - stated_km))
    elif file.shape[1] in geometry.FULL_COLUMNS:
        nadir_km = from_left_km[file.shape[1] // 2]
    else:  # the gap is sought in the whole file, because a coast may hide it in the region
        filled = np.isfinite(file.valid(terms.measured, np.arange(file.shape[0]))).sum(axis=0)
        nadir_km, assumed = geometry.nadir_distance_km(from_left_km[rightwards], filled[rightwards])
        note = "; ".join(filter(None, (note, assumed)))
    return np.where(np.isfinite(stated_km), stated_km, from_left_km - nadir_km), rightwards, note


def _stated_cross_km(file: SwathFile, terms: layouts.HeightSum, lines: Array, distance_km: Array) -> tuple[Array, str]:
    """The file's own distances from nadir, as far as its positions bear them out; else NaN. And a note on a fault."""
    unknown = np.full((len(lines), file.shape[1]), np.nan)
    if CROSS_TRACK not in file.variables:
        return unknown, ""
    unit = file.units(CROSS_TRACK) or ("m" if terms.level == 2 else "km")
    factor = unit_size(file.source, CROSS_TRACK, unit, METRES, "a length", "Fetch the file again.")
    stated = file.valid(CROSS_TRACK, lines)
    if geometry.agrees_with_positions(stated * factor / 1000, distance_km):
        return stated * factor / 1000, ""
    for true_unit, km in (("km", 1), ("m", 0.001)):  # level 3 before version 2 labels km as m
        if geometry.agrees_with_positions(stated * km, distance_km):
            return stated * km, f"{CROSS_TRACK} is labelled {unit}, but was read as {true_unit}, as the positions show"
    return unknown, f"{CROSS_TRACK} disagrees with the pixels' positions, which were used in its place"


def _rejections(
    file: SwathFile, terms: layouts.HeightSum, lines: Array, heights: Heights, cross_km: Array, options: ReadOptions
) -> Iterator[tuple[str, Array]]:
    """Each reason to drop pixels, the most telling first."""
    flagged = dict(
        layouts.flagged_pixels(file.variables, terms, lambda name: file.stored(name, lines), options.keep_flags)
    )
    if layouts.NOT_OCEAN in flagged:
        yield layouts.NOT_OCEAN, flagged.pop(layouts.NOT_OCEAN)
    # The products flag the nadir gap and the edges as bad, and the calibration wherever they have no height.
    empty, from_nadir_km = np.isnan(heights.measured_m), np.abs(cross_km)
    slack_km = geometry.PIXEL_KM / 2
    in_gap, beyond_edge = from_nadir_km < geometry.NEAR_KM - slack_km, from_nadir_km > geometry.FAR_KM + slack_km
    yield layouts.MISSING, empty & (in_gap | beyond_edge | flagged.get(layouts.BAD_CROSSOVER, False))
    if terms.level == 3:  # it sets the other instrument's heights in the middle of the gap
        central = from_nadir_km < geometry.PIXEL_KM + slack_km
        yield "from the nadir altimeter", central & (empty & in_gap).any(axis=1, keepdims=True)
    yield from flagged.items()
    if heights.on_given_surface:
        yield "off the mean surface", ~empty & np.isnan(heights.mean_surface_m)
    yield layouts.MISSING, np.isnan(heights.height_m + heights.mean_surface_m)
    yield "impossible height", np.abs(heights.height_m) > LARGEST["height"]


def _label(file: SwathFile, attrs: Mapping[str, Any], role: str, alone: bool) -> int:
    """The cycle or the pass; -1 if unknown. The attributes and the name of a file are true only of a pass `alone`."""
    for name in (name for name in (role, f"{role}_number", f"{role}_num") if name in file.variables):
        if is_numeric(variable := file.variables[name]) and set(variable.dimensions) <= {file.dimensions[0]}:
            numbers = file.stored(name, file.every_line)[:, 0]
            if len(numbers := numbers[np.abs(numbers) < 1e6]):
                return int(numbers[0])
    if not alone:
        return -1
    if (number := global_number(attrs, role)) is not None:
        return int(number)
    return int(named[role]) if (named := _CYCLE_AND_PASS.search(file.source.name)) else -1
