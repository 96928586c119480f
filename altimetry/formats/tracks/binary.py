"""Along-track records from fixed-record binary files, and the preset for Geosat's JGM-3 GDRs."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, step_km, unit_vectors
from altimetry.errors import InputError
from altimetry.formats.files import first_bytes
from altimetry.formats.options import BinaryField, ByteOrder, RecordLayout
from altimetry.formats.tracks.values import labels
from altimetry.profiles.records import Records


def _short(offset: int, scale: float) -> BinaryField:
    return BinaryField(offset=offset, type="int16", scale=scale, fill=32767)


# Sea-state bias, load tide, solid tide, ocean tide, wet (NCEP), dry (NCEP) and ionosphere.
GEOSAT = RecordLayout(
    size=78,
    epoch=date(1985, 1, 1),
    time=BinaryField(offset=0, type="int32"),
    time_fraction=BinaryField(offset=4, type="int32", scale=1e-6),
    lat=BinaryField(offset=8, type="int32", scale=1e-6),
    lon=BinaryField(offset=12, type="int32", scale=1e-6),
    ssh=_short(20, 0.01),
    corrections=[_short(offset, 0.001) for offset in (52, 54, 60, 62, 64, 68, 70)],
)
GEOSAT_DRY, GEOSAT_FLAGS = _short(68, 0.001), BinaryField(offset=56, type="uint16")


class _File:
    def __init__(self, raw: Array, layout: RecordLayout, order: ByteOrder) -> None:
        self.rows, self.layout, self.order = raw.reshape(-1, layout.size), layout, order

    def column(self, field: BinaryField) -> Array:
        kind = np.dtype(field.type).newbyteorder(">" if self.order == "big" else "<")
        with np.errstate(all="ignore"):
            stored = self.rows[:, field.offset : field.offset + kind.itemsize].copy().view(kind)[:, 0].astype(float)
            filled = np.isclose(
                stored, np.nan if field.fill is None else field.fill, 1e-7 if kind.kind == "f" else 0, 0
            )
            return np.where(filled | ~(np.abs(stored * field.scale) < 1e19), np.nan, stored * field.scale)

    def implausible(self) -> str:
        """What shows that the positions are no ground track; empty if they could be."""
        lon, lat = self.column(self.layout.lon), self.column(self.layout.lat)
        good = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
        if good.sum() < max(0.9 * np.isfinite(lon + lat).sum(), 1):
            return "the positions are not longitudes and latitudes"
        steps = step_km(unit_vectors(lon[good], lat[good]))
        return "" if not len(steps) or 0.01 < np.median(steps) < 200 else "the positions do not follow a track"


def is_geosat(path: Path) -> bool:
    """Whether the first records, in either byte order, lie on a track in the years that Geosat flew."""
    start = first_bytes(path, 50 * GEOSAT.size)
    raw = np.frombuffer(start[: len(start) // GEOSAT.size * GEOSAT.size], np.uint8)
    for file in (_File(raw, GEOSAT, "big"), _File(raw, GEOSAT, "little")) if len(raw) else ():
        years = file.column(BinaryField(offset=0, type="int32")) / (365.25 * 86400)
        if ((years >= 0) & (years < 5.2)).all() and not file.implausible():
            return True
    return False


def read_track_binary(path: Path, layout: RecordLayout, byte_order: ByteOrder | None) -> Records:
    first_bytes(path, 1)
    size = path.stat().st_size - layout.header_bytes
    if size <= 0 or size % layout.size:
        raise InputError(
            f"{path}: its {max(size, 0):,} bytes of data are no whole number of {layout.size}-byte records. "
            "Either it is cut off, or record.size or record.header_bytes is wrong."
        )
    raw = np.fromfile(path, np.uint8, offset=layout.header_bytes)
    file = _File(raw, layout, byte_order or layout.byte_order)
    if fault := file.implausible():
        other: ByteOrder = "little" if file.order == "big" else "big"
        cure = "Check the record's size, and the offset, type and scale of lon and lat."
        if not _File(raw, layout, other).implausible():
            cure = f'The byte order is the likely cause: set byte_order = "{other}".'
        raise InputError(f"{path}: read as {file.order}-endian, {fault}. {cure}")

    count = len(file.rows)
    times = [file.column(field) for field in (layout.time, layout.time_fraction) if field]
    records = Records(
        sum(times, np.full(count, pd.Timestamp(layout.epoch).timestamp() if layout.time else np.nan)),
        file.column(layout.lon),
        file.column(layout.lat),
        file.column(layout.ssh) - sum(map(file.column, layout.corrections)),
        labels(None, count),
        labels(file.column(layout.pass_number) if layout.pass_number else None, count),
        "binary records",
        f"ssh less {len(layout.corrections)} corrections",
    )
    return _as_geosat(records, file) if layout is GEOSAT else records


def _as_geosat(records: Records, file: _File) -> Records:
    """Take out the inverse barometer, which follows from the dry correction, and leave out land."""
    pressure_hpa = -file.column(GEOSAT_DRY) / (0.002277 * (1 + 0.0026 * np.cos(np.radians(2 * records.lat))))
    height_m = records.value + 0.009948 * (pressure_hpa - 1013.3)
    records = replace(
        records, value=height_m, format="Geosat JGM-3 GDR", mission="geosat", ellipsoid=ELLIPSOIDS["topex"]
    )
    return records.without(file.column(GEOSAT_FLAGS) % 2 == 0, "flagged: not open ocean")
