"""Put the pixels in a saved table of passes back on the lines and columns of their swaths."""

from collections.abc import Mapping

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, height_shift_m, wrap_degrees
from altimetry.errors import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.rules import OUTSIDE, sift
from altimetry.formats.decode.variable import unpacked
from altimetry.formats.source import Arrays, Source
from altimetry.formats.swaths.geometry import FULL_COLUMNS
from altimetry.formats.swaths.swath import Swath
from altimetry.formats.tracks.saved import FORMAT, is_saved, of_passes, saved_limits, saved_records
from altimetry.formats.tracks.values import extent_of, with_missions_named
from altimetry.profiles.records import Records
from altimetry.region import Region

OF_PIXELS = ("line", "column", "cross_km", "mean_surface")
OF_LINES = ("line_lon", "line_lat", "line_pass")


def read_saved_swaths(source: Arrays, options: ReadOptions, region: Region | None = None) -> list[Swath]:
    """The swaths in a saved table, without their pixels outside `region`; none for any other file."""
    variables = source.variables
    if not is_saved(variables, options):
        return []
    swath_rows = np.flatnonzero(of_passes(variables, "pass_swath", 0))
    if not len(swath_rows):
        return []
    records = with_missions_named(saved_records(source, variables, options), options)
    if not np.isin(np.asarray(records.pass_row), swath_rows).any():
        return []
    if lacking := [name for name in (*OF_PIXELS, *OF_LINES) if name not in variables]:
        raise InputError(f"{source}: holds swaths but lacks {', '.join(lacking)}. Save it with all its variables.")
    table = {name: unpacked(variables[name]) for name in (*OF_PIXELS, *OF_LINES)}
    rules = saved_limits(source, variables, options).items()
    swaths = []
    for row in swath_rows:
        pixels, lines = np.flatnonzero(records.pass_row == row), table["line_pass"] == row
        if len(pixels):
            own = {name: table[name][pixels] for name in OF_PIXELS} | {name: table[name][lines] for name in OF_LINES}
            swath = _swath(
                source, records.take(pixels), own, options, region, [(why, bad[pixels]) for why, bad in rules]
            )
            swaths.append(swath)
    return swaths


def _swath(
    source: Source,
    pixels: Records,
    own: Mapping[str, Array],
    options: ReadOptions,
    region: Region | None,
    rules: list[tuple[str, Array]],
) -> Swath:
    lines = len(own["line_lon"])
    if not ((own["line"] >= 0) & (own["line"] < lines) & (np.abs(own["column"]) <= max(FULL_COLUMNS))).all():
        raise InputError(f"{source}: a swath has pixels off its lines or columns. Save it with all its lines.")
    line, column = own["line"].astype(int), (own["column"] - own["column"].min()).astype(int)
    width = column.max() + 1

    def spread(values: Array, elsewhere: Array | float = np.nan) -> Array:
        lattice = np.full((lines, width), elsewhere)
        lattice[line, column] = values
        return lattice

    time_s = np.full(lines, np.nan)
    time_s[line] = pixels.time_s
    seen, first = np.unique(column, return_index=True)
    usual_cross_km = np.interp(np.arange(width), seen, own["cross_km"][first])
    shift_m = height_shift_m(pixels.lat, *ELLIPSOIDS[options.ellipsoid]) if options.ellipsoid else 0.0

    known = np.isfinite(pixels.lon + pixels.lat + pixels.value)
    beyond = [(OUTSIDE, ~region.contains(pixels.lon, pixels.lat))] if region else []
    kept, dropped = sift([("missing value", ~known), *beyond, *rules], known.shape)
    return Swath(
        time_s=time_s,
        nadir_lon=own["line_lon"],
        nadir_lat=own["line_lat"],
        lon=spread(pixels.lon),
        lat=spread(pixels.lat),
        height_m=spread(np.where(kept, pixels.value + shift_m, np.nan)),
        mean_surface_m=spread(own["mean_surface"] + shift_m),
        cross_km=spread(own["cross_km"], usual_cross_km),
        format=FORMAT,
        source=pixels.source,
        mission=str(pixels.mission_of_each[0]),
        cycle=int(pixels.cycle[0]),
        pass_number=int(pixels.pass_number[0]),
        dropped=+dropped,
        extent=extent_of(wrap_degrees(pixels.lon[known]), pixels.lat[known]),
        topography_m=None if pixels.topography_m is None else spread(pixels.topography_m),
    )
