"""PROJ's .gtx: a big-endian header of south, west, the two steps and the two sizes, then float32 rows, south first."""

import struct
from pathlib import Path

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.files import first_bytes, replacing
from altimetry.interpolate.field import Field

HEADER = struct.Struct(">4d2i")
NO_DATA = np.float32(-88.8888)


def read_gtx(path: Path) -> Field:
    south, west, lat_step, lon_step, rows, columns = HEADER.unpack(first_bytes(path, HEADER.size).ljust(HEADER.size))
    if min(rows, columns) < 2 or path.stat().st_size != HEADER.size + 4 * rows * columns or not lat_step * lon_step > 0:
        raise InputError(f"{path}: is cut off or not a .gtx grid: its size does not match its header. Fetch it again.")
    values = np.fromfile(path, ">f4", offset=HEADER.size).reshape(rows, columns)
    values = np.where(values == NO_DATA, np.nan, values).astype(float)
    return Field(west + lon_step * np.arange(columns), south + lat_step * np.arange(rows), values)


def write_gtx(path: Path, field: Field) -> None:
    """Write a field whose axes are evenly spaced."""
    steps = (np.ptp(axis) / (len(axis) - 1) for axis in (field.lat, field.lon))
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(HEADER.pack(field.lat[0], field.lon[0], *steps, *field.values.shape))
        file.write(np.where(np.isfinite(field.values), field.values, NO_DATA).astype(">f4").tobytes())
