"""Sandwell and Smith's .img: big-endian 16-bit cells of a spherical Mercator map, north first, with no header."""

import math
from collections.abc import Sequence

import numpy as np

from altimetry.errors import InputError, suggest
from altimetry.formats.grids.gridfile import GridFile, Say, require_nodes
from altimetry.formats.source import File
from altimetry.interpolate.field import SPARE_NODES, Field
from altimetry.region import Region

ROWS_PER_COLUMN = ((4, 5), (44, 75))  # for the two extents in use: to 80.738 and to 72.006 degrees
# By the word in a file's name: what it holds, the unit, and the size of one count.
KINDS = {
    "curv": ("vertical_gravity_gradient", "Eotvos", 0.1),
    "vgg": ("vertical_gravity_gradient", "Eotvos", 0.1),
    "grav": ("gravity_anomaly", "mGal", 0.1),
    "topo": ("relief", "m", 1.0),
    "east": ("east_deflection", "microradian", 0.1),
    "north": ("north_deflection", "microradian", 0.1),
}


def is_img(file: File) -> bool:
    return ".img" in file.name.lower() and (file.suffix == ".img" or img_shape(file) is not None)


def img_shape(file: File) -> tuple[int, int] | None:
    """Rows and columns, which only the size of the file tells."""
    size = file.size_bytes
    for top, bottom in ROWS_PER_COLUMN:
        columns = math.isqrt(size * bottom // (2 * top))
        if columns and columns % bottom == 0 and 2 * columns * (rows := columns * top // bottom) == size:
            return rows, columns
    return None


def read_img(file: File, prefer: Sequence[str], region: Region | None, say: Say, stride: int = 1) -> GridFile:
    """The cells round a region, or every `stride`-th of them; no others are read.

    In ``FILE?grav,scale=0.1,region=W/E/S/N``, each part after the question mark is optional.
    """
    if (shape := img_shape(file)) is None:
        raise InputError(f"{file}: is cut off or not a Sandwell .img grid: no such grid has its size. Fetch it again.")
    kind, scale, box = _settings(file)
    in_name = next((word for word in KINDS if word in file.name.lower()), "topo" if "relief" in prefer else "grav")
    name, unit, usual = KINDS[kind or in_name]
    if not (kind and scale):
        say(
            f"{file}: an .img file states no unit, so it is taken for {name} in steps of {scale or usual:g} {unit}; "
            f"to set these, write {file.name}?{kind or in_name},scale={scale or usual:g}"
            + ". GMT 6.4's img2grd -S takes 0.05 for a curv file; see the README beside yours"
            * (unit == "Eotvos")
        )

    step_deg = 360 / shape[1]
    lat = np.degrees(np.arctan(np.sinh(np.radians(step_deg) * (np.arange(shape[0]) + 0.5 - shape[0] / 2))))
    rows, columns = np.arange(shape[0]), np.arange(shape[1])
    if area := box or region:
        spare = 0 if box else SPARE_NODES + 1
        south, north = np.searchsorted(lat, [area.south, area.north])
        rows = rows[max(south - spare, 0) : north + spare]
        west, east = round(area.west / step_deg) - spare, round(area.east / step_deg) + spare
        columns = np.arange(west, east) if east - west < shape[1] else columns
    rows, columns = rows[::stride], columns[::stride]
    if min(len(rows), len(columns)) < 2:
        raise InputError(f"{file}: has under two cells a side in {area}; it ends at {lat[-1]:.1f} degrees. Widen it.")
    require_nodes(file, len(rows), len(columns), f"Read a part of it, as in {file.name}?region=W/E/S/N")
    counts = np.empty((len(rows), len(columns)), np.int16)
    for k, row in enumerate(rows.tolist()):
        counts[k] = np.frombuffer(file.read(2 * shape[1], 2 * shape[1] * (shape[0] - 1 - row)), ">i2")[
            columns % shape[1]
        ]
    values = (counts & ~1) * (scale or usual)  # the lowest bit only marks a cell that holds a measurement
    field = Field((columns + 0.5) * step_deg, lat[rows], values)
    return GridFile(field, name, attrs={"units": unit, "long_name": name.replace("_", " ")}, format="Sandwell .img")


def _settings(file: File) -> tuple[str, float | None, Region | None]:
    kind, scale, box = "", None, None
    for part in filter(None, file.wanted.lower().split(",")):
        key, _, text = part.strip().partition("=")
        named = [word for word, (name, *_) in KINDS.items() if key == name or key.startswith(word)]
        try:
            numbers = [float(word) for word in text.split("/")]
        except ValueError:
            numbers = []
        if key == "scale" and len(numbers) == 1 and 0 < abs(numbers[0]) < 1e6:
            scale = numbers[0]
        elif key == "region" and len(numbers) == 4:
            box = Region.of(*numbers)
        elif named and not text:
            kind = named[0]
        else:
            raise InputError(
                f"{file}: {part!r} is not understood. Write FILE?KIND,scale=0.1,region=W/E/S/N, and for the kind "
                + suggest("", KINDS)
            )
    return kind, scale, box
