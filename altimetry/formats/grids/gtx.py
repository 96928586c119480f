"""PROJ's .gtx: a big-endian header of south, west, the two steps and the two sizes, then float32 rows, south first."""

import struct
from pathlib import Path

import numpy as np

from altimetry.errors import InputError, warn
from altimetry.formats.files import replacing
from altimetry.formats.grids.gridfile import Say, could_be_degrees, require_nodes, rising_field
from altimetry.formats.source import File
from altimetry.interpolate.field import Field

HEADER = struct.Struct(">4d2i")
NO_DATA = np.float32(-88.8888)
LARGEST_M = 1000  # PROJ takes anything beyond this for no data too
DEEPEST_M, MOST_MARKS = 12_000, 20  # but more different values than that, short of that depth, are a relief


def read_gtx(file: File, say: Say = warn) -> Field:
    south, west, lat_step, lon_step, rows, columns = HEADER.unpack(file.read(HEADER.size).ljust(HEADER.size))
    if min(rows, columns) < 2 or file.size_bytes != HEADER.size + 4 * rows * columns or not lat_step * lon_step > 0:
        raise InputError(f"{file}: is cut off or not a .gtx grid: its size does not match its header. Fetch it again.")
    lon, lat = west + lon_step * np.arange(columns), south + lat_step * np.arange(rows)
    if not could_be_degrees(lon, lat):
        raise InputError(f"{file}: is not a .gtx grid: its header puts it off the globe. Fetch it again.")
    require_nodes(file, rows, columns)
    values = np.frombuffer(file.read(file.size_bytes, HEADER.size), ">f4").reshape(rows, columns)
    beyond = np.abs(values) > LARGEST_M
    if len(np.unique(values[beyond & (np.abs(values) < DEEPEST_M)])) > MOST_MARKS:
        beyond = np.abs(values) >= DEEPEST_M
    if beyond.any():
        say(f"{file}: {beyond.sum():,} nodes hold values such as {values[beyond][0]:g}, which PROJ takes for holes.")
    return rising_field(file, lon, lat, np.where(beyond | (values == NO_DATA), np.nan, values).astype(float))


def write_gtx(path: Path, field: Field) -> None:
    """Write a field whose axes are evenly spaced. PROJ wants the columns of a global one to share out one turn."""
    if field.closed:
        field, whole = field.one_turn(), field.cut(field.region)
        lon = field.lon[0] + 360 * np.arange(len(field.lon)) / len(field.lon)
        fits = np.abs(lon - field.lon).max() < 1e-3 * (lon[1] - lon[0])
        field = Field(lon, field.lat, field.values if fits else whole.known_at(lon, field.lat[:, None]))
    steps = (np.ptp(axis) / (len(axis) - 1) for axis in (field.lat, field.lon))
    values = field.values.astype(np.float32)
    values[values == NO_DATA] = np.nextafter(NO_DATA, 0)  # the geoid has that height south of India
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(HEADER.pack(field.lat[0], field.lon[0], *steps, *values.shape))
        file.write(np.where(np.isfinite(values), values, NO_DATA).astype(">f4").tobytes())
