"""Read any along-track source: detect its format, check that the values make sense, and put heights on WGS84."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from altimetry.arrays import quantile, robust_sigma
from altimetry.ellipsoid import ELLIPSOIDS, RADIUS_KM, height_shift_m, unit_vectors
from altimetry.errors import InputError
from altimetry.formats.decode.options import ReadOptions, RecordLayout
from altimetry.formats.decode.text import is_text
from altimetry.formats.decode.variable import degrees, is_numeric, role_of
from altimetry.formats.source import Arrays, File, Frame, Source
from altimetry.formats.sources.opening import opens
from altimetry.formats.tracks.binary import GEOSAT, binary_rows, is_geosat, read_track_binary
from altimetry.formats.tracks.netcdf import netcdf_rows, read_track_netcdf
from altimetry.formats.tracks.text import read_track_text
from altimetry.formats.tracks.values import with_missions_named
from altimetry.interpolate.field import Field
from altimetry.profiles.records import Records

LARGEST = {"height": 200.0, "anomaly": 20.0, "slope": 2000.0}  # m, m and microradians
SURELY_SLOPED_KM = 4000.0  # nowhere does the geoid stay near the ellipsoid for so long
MANY_RECORDS = 400
OF_VARIABLES = ("netcdf", "openadb", "level2")  # the formats that only a source of variables can have
ANOMALY_CURE = (
    "the mean sea surface, and with it the geoid, has been taken out. Use a product with full heights (from RADS, "
    "export mss with sla), or set mean_surface to the grid that was subtracted."
)


def anomaly_error(source: object) -> InputError:
    return InputError(
        f"{source}: the values stay so near zero that they must be sea-level anomalies: {ANOMALY_CURE} "
        'If they are heights after all, set quantity = "height".'
    )


@opens
def read_raw(source: Source, options: ReadOptions, rows: slice | None = None) -> Records:
    """A file's valid records, as heights, anomalies or slopes, still on the file's ellipsoid."""
    records = _checked(source, _read(source, options, rows))
    if options.quantity and records.quantity != "slope":
        records = replace(records, quantity=options.quantity)
    elif records.quantity == "height" and records.pass_row is None:  # saved passes were judged when first read
        records = _judged_by_values(records)
    return with_missions_named(records, options)


@opens
def read_records(
    source: Source, options: ReadOptions, mean_surface: Field | None = None, rows: slice | None = None
) -> Records:
    """A file's valid records, as heights on WGS84 or as slopes. `mean_surface` is on WGS84 already.

    `rows` may be given for a file that has `divisible_rows`.
    """
    records = read_raw(source, options, rows)
    ellipsoid = ELLIPSOIDS[options.ellipsoid] if options.ellipsoid else records.ellipsoid
    if mean_surface and (records.quantity == "anomaly" or records.flat):
        records = replace(records, value=records.value + mean_surface.known_at(records.lon, records.lat))
        records = replace(records, quantity="height", flat=False).without(
            np.isnan(records.value), "off the mean surface"
        )
        records = records.noting("a mean surface was added, so the result largely gives that surface back")
        ellipsoid = None
    elif records.quantity == "anomaly":
        if records.flat:
            raise anomaly_error(source)
        raise InputError(f"{source}: holds only sea-level anomalies ({records.source}): {ANOMALY_CURE}")
    if ellipsoid and records.quantity == "height":
        records = replace(records, value=records.value + height_shift_m(records.lat, *ellipsoid))
    return records


def is_emptied(source: Source) -> bool:
    """Whether a subsetter has left it with no variables, or with positions that hold nothing or one row of fill."""
    if not isinstance(source, Arrays):
        return False
    lats = [variable for variable in source.variables.values() if role_of(variable) == "lat" and is_numeric(variable)]
    blank = (lat.ndim and lat.shape[0] <= 1 and np.isnan(degrees(lat)).all() for lat in lats)
    return all(blank) if lats else not any(variable.size for variable in source.variables.values())


def divisible_rows(source: Source, options: ReadOptions) -> int:
    """The number of records in a source that can be read in windows of rows; zero for any other."""
    if isinstance(source, Arrays):
        return netcdf_rows(source, options)
    return binary_rows(source, layout) if isinstance(source, File) and (layout := _layout(source, options)) else 0


def _read(source: Source, options: ReadOptions, rows: slice | None) -> Records:
    if isinstance(source, File) and (layout := _layout(source, options)):
        return read_track_binary(source, layout, options, rows)
    suited = ("auto", "rads", *(OF_VARIABLES if isinstance(source, Arrays) else ("text",)))
    if options.format not in suited or (options.record and options.format == "auto"):
        kind = "holds variables, as netCDF does" if isinstance(source, Arrays) else "is not netCDF"
        raise InputError(f"{source}: {kind}, which does not suit its format or record setting. Remove that.")
    if isinstance(source, Arrays):
        return read_track_netcdf(source, options, rows)
    assert isinstance(source, File | Frame)
    return read_track_text(source, options)


def _layout(file: File, options: ReadOptions) -> RecordLayout | Path | None:
    """What describes a file's binary records; None if it is to be text, or variables."""
    if options.record and options.format in ("auto", "binary"):
        return options.record
    if options.format not in ("auto", "geosat_jgm3") or (options.format == "auto" and is_text(file)):
        return None
    if options.format == "geosat_jgm3" or is_geosat(file):
        return GEOSAT
    raise InputError(
        f"{file}: is neither netCDF nor text. If it is fixed-record binary, describe its record with the record "
        "setting, or set that to its DGFI-TUM record map (docs/own-files.md)."
    )


def _checked(source: Source, records: Records) -> Records:
    """Count out the odd missing or impossible value; refuse a file in which they are the rule."""
    for name, values in (("longitude", records.lon), ("latitude", records.lat)):
        if len(values) and np.isnan(values).all():
            raise InputError(f"{source}: every {name} is missing. Export the file again, or check the columns setting.")
    records = records.without(np.isnan(records.lon + records.lat), "missing position")
    records = records.without(np.isnan(records.value), "missing value")
    if records.pass_row is None:  # saved passes need no times, and some may have come without
        records = records.without(np.isnan(records.time_s) & records.timed, "missing time")
    wild = (np.abs(records.lat) > 90) | (np.abs(records.lon) > 720)
    if wild.sum() > 0.05 * len(records):
        row = int(wild.argmax())
        cause = "look swapped" if np.abs(records.lon).max() <= 90 else "are not in degrees"
        raise InputError(
            f"{source}: a record has longitude {records.lon[row]:g} and latitude {records.lat[row]:g}, so longitude "
            f"and latitude {cause}. Name them in order, like "
            'columns = ["lat", "lon", "ssh"].'
        )
    records = records.without(wild, "impossible position")
    huge = np.abs(records.value) > LARGEST[records.quantity]
    if huge.sum() > 0.3 * len(records):
        raise InputError(
            f"{source}: {records.source} is typically {np.median(np.abs(records.value[huge])):.6g}, too large for a "
            f'sea-surface {records.quantity}. State its units, like units = "mm"; or check the columns or the scale.'
        )
    return records.without(huge, f"impossible {records.quantity}")


def _judged_by_values(records: Records) -> Records:
    """Heights that stay near zero over thousands of km are anomalies. Over less, they are marked `flat`."""
    if len(records) < 20:
        return records
    step = len(records) // 5000 + 1
    low, middle, high = (quantile(records.value[::step], share) for share in (0.02, 0.5, 0.98))
    if max(-low, high) > 2.5:
        return records
    vectors = unit_vectors(records.lon[::step], records.lat[::step])
    if RADIUS_KM * np.linalg.norm(np.ptp(vectors, axis=0)) > SURELY_SLOPED_KM:
        return replace(records, quantity="anomaly", flat=True)
    # Anomalies are mostly noise and eddies; a low but real signal can be predicted from the records before it.
    runs = sliding_window_view(records.value[:5000] - middle, 7)
    noise_m = robust_sigma(runs[:, -1] - runs[:, :-1] @ np.linalg.lstsq(runs[:, :-1], runs[:, -1])[0])
    flat = -0.8 < low < 0 < high < 0.8 and abs(middle) < 0.3 and noise_m > 0.02 * (high - low)
    if flat and records.vouched:
        return records.noting("the heights stay so near zero that they may be sea-level anomalies; check them")
    # One short pass may lie where the geoid is near zero, so it is judged with its fellow files; a survey is not.
    if flat and len(records) > MANY_RECORDS:
        return replace(records, quantity="anomaly", flat=True)
    return replace(records, flat=bool(flat))
