"""Along-track records from fixed-record binary files, and the preset for Geosat's JGM-3 GDRs."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, step_km, unit_vectors
from altimetry.errors import InputError
from altimetry.formats.decode.options import BinaryField, BinaryFlag, ByteOrder, ReadOptions, RecordLayout
from altimetry.formats.decode.rules import Rules, limit_rules, outside, sifted
from altimetry.formats.source import File
from altimetry.formats.tracks.datum import guess_note
from altimetry.formats.tracks.missions import LIMITS
from altimetry.formats.tracks.record_map import read_record_map
from altimetry.formats.tracks.values import BYTES_PER_RECORD, labels
from altimetry.memory import require_memory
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


class _Rows:
    def __init__(self, raw: Array, layout: RecordLayout, order: ByteOrder) -> None:
        self.rows, self.layout, self.order = raw.reshape(-1, layout.size), layout, order

    def raw(self, field: BinaryField | BinaryFlag) -> Array:
        kind = np.dtype(field.type).newbyteorder(">" if self.order == "big" else "<")
        return self.rows[:, field.offset : field.offset + kind.itemsize].copy().view(kind)[:, 0]

    def column(self, field: BinaryField) -> Array:
        kind = np.dtype(field.type)
        with np.errstate(all="ignore"):
            stored = self.raw(field).astype(float)
            filled = np.isclose(
                stored, np.nan if field.fill is None else field.fill, 1e-7 if kind.kind == "f" else 0, 0
            )
            return np.where(filled | ~(np.abs(stored * field.scale) < 1e19), np.nan, stored * field.scale)

    def height_m(self) -> Array:
        return self.column(self.layout.ssh) - sum(map(self.column, self.layout.corrections))

    def implausible(self) -> str:
        """What shows that the positions are no ground track; empty if they could be."""
        lon, lat = self.column(self.layout.lon), self.column(self.layout.lat)
        good = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
        if good.sum() < max(0.9 * np.isfinite(lon + lat).sum(), 1):
            return "the positions are not longitudes and latitudes"
        steps = step_km(unit_vectors(lon[good], lat[good]))
        return "" if not len(steps) or 0.01 < np.median(steps) < 200 else "the positions do not follow a track"


def is_geosat(file: File) -> bool:
    """Whether the first records, in either byte order, lie on a track in the years that Geosat flew."""
    start = file.read(50 * GEOSAT.size)
    raw = np.frombuffer(start[: len(start) // GEOSAT.size * GEOSAT.size], np.uint8)
    for stored in (_Rows(raw, GEOSAT, "big"), _Rows(raw, GEOSAT, "little")) if len(raw) else ():
        years = stored.column(BinaryField(offset=0, type="int32")) / (365.25 * 86400)
        if ((years >= 0) & (years < 5.2)).all() and not stored.implausible():
            return True
    return False


def binary_rows(file: File, record: RecordLayout | Path) -> int:
    """The number of records, if they can be read in windows of rows; else zero. A record map is for single passes."""
    if isinstance(record, Path) or ((label := record.pass_number) and (label.scale % 1 or "float" in label.type)):
        return 0
    return max(file.size_bytes - record.header_bytes, 0) // record.size


def read_track_binary(
    file: File, record: RecordLayout | Path, options: ReadOptions, rows: slice | None = None
) -> Records:
    """The records as a layout, or a DGFI-TUM record map, describes them."""
    if isinstance(record, Path):
        return _as_mapped(file, record, options)
    stored = _opened(file, record, options.byte_order or record.byte_order, rows)
    records, rules = _records(stored), _rules(stored)
    if record is GEOSAT:
        records = _as_geosat(records, stored)
        rules["flagged: not open ocean"] = stored.column(GEOSAT_FLAGS) % 2 == 0
    return sifted(records, rules | _user_rules(file, stored, records, {}, options))


def _opened(file: File, layout: RecordLayout, order: ByteOrder | None, rows: slice | None = None) -> _Rows:
    """A file whose positions follow a track; with no `order`, in whichever byte order they do."""
    size = file.size_bytes - layout.header_bytes
    if size <= 0 or size % layout.size:
        raise InputError(
            f"{file}: its {max(size, 0):,} bytes of data are no whole number of {layout.size}-byte records. "
            "Either it is cut off, or record.size or record.header_bytes is wrong."
        )
    wanted = range(size // layout.size)[rows or slice(None)]
    count = len(wanted)
    require_memory(count * (layout.size + BYTES_PER_RECORD), f"{file}: reading {count:,} records", "Split the file.")
    raw = np.frombuffer(file.read(count * layout.size, layout.header_bytes + wanted.start * layout.size), np.uint8)
    stored = _Rows(raw, layout, order or layout.byte_order)
    if fault := stored.implausible():
        other: ByteOrder = "little" if stored.order == "big" else "big"
        cure = "Check the record's size, and the offset, type and scale of lon and lat."
        if not _Rows(raw, layout, other).implausible():
            if order is None:
                return _Rows(raw, layout, other)
            cure = f'The byte order is the likely cause: set byte_order = "{other}".'
        raise InputError(f"{file}: read as {stored.order}-endian, {fault}. {cure}")
    return stored


def _records(stored: _Rows) -> Records:
    layout, count = stored.layout, len(stored.rows)
    times = [stored.column(field) for field in (layout.time, layout.time_fraction) if field]
    return Records(
        sum(times, np.full(count, pd.Timestamp(layout.epoch).timestamp() if layout.time else np.nan)),
        stored.column(layout.lon),
        stored.column(layout.lat),
        stored.height_m(),
        labels(None, count),
        labels(stored.column(layout.pass_number) if layout.pass_number else None, count),
        "binary records",
        f"ssh less {len(layout.corrections)} corrections",
    )


def _rules(stored: _Rows, waived: Collection[int] = ()) -> Rules:
    """The layout's flags and limits, but for the fields at the offsets that are `waived`."""
    found: list[tuple[str, BinaryField | BinaryFlag, Array]] = []
    for flag in stored.layout.flags:
        word = stored.raw(flag).astype(np.int64)
        found.append((f"flagged: {flag.name or f'byte {flag.offset}'}", flag, word & (flag.mask or -1) != 0))
    for limit in stored.layout.limits:
        ends = -np.inf if limit.lowest is None else limit.lowest, np.inf if limit.highest is None else limit.highest
        found.append(
            (f"out of limits: {limit.name or f'byte {limit.offset}'}", limit, outside(stored.column(limit), ends))
        )
    if mss := stored.layout.mss:
        found.append(
            ("out of limits: anomaly", mss, outside(stored.height_m() - stored.column(mss), LIMITS["anomaly"]))
        )
    rules: Rules = {}
    for reason, field, bad in found:
        if field.offset not in waived:
            rules[reason] = rules.get(reason, False) | bad
    return rules


def _user_rules(
    file: File, stored: _Rows, records: Records, fields: Mapping[str, BinaryField], options: ReadOptions
) -> Rules:
    """The `limits` setting, which may name the height, the position, or a field that has a name."""
    known = {"ssh": records.value, "lon": records.lon, "lat": records.lat}
    named = {limit.name: limit for limit in stored.layout.limits if limit.name} | dict(fields)
    return limit_rules(
        file,
        options.limits,
        [*known, *named],
        lambda name: known[name] if name in known else stored.column(named[name]),
    )


def _as_mapped(file: File, map_path: Path, options: ReadOptions) -> Records:
    """A pass file of DGFI-TUM's, whose name starts with its cycle and pass. Its database is on TOPEX as a rule."""
    mapped = read_record_map(map_path, options.mission)
    stored = _opened(file, mapped.layout, options.byte_order)
    records = replace(
        _records(stored),
        format="DGFI-TUM binary records",
        source=mapped.source,
        mission=mapped.mission,
        ellipsoid=ELLIPSOIDS["topex"],
        notes=mapped.notes if options.ellipsoid else (*mapped.notes, guess_note("topex")),
    )
    if numbered := re.match(r"(\d{3})_(\d{3,4})(?!\d)", file.name):
        cycle, number = (labels(int(digits), len(records)) for digits in numbered.groups())
        records = replace(records, cycle=cycle, pass_number=number)
    waived = [mapped.fields[name].offset for name in options.limits if name in mapped.fields]
    return sifted(records, _rules(stored, waived) | _user_rules(file, stored, records, mapped.fields, options))


def _as_geosat(records: Records, stored: _Rows) -> Records:
    """Take out the inverse barometer, which follows from the dry correction."""
    pressure_hpa = -stored.column(GEOSAT_DRY) / (0.002277 * (1 + 0.0026 * np.cos(np.radians(2 * records.lat))))
    height_m = records.value + 0.009948 * (pressure_hpa - 1013.3)
    return replace(records, value=height_m, format="Geosat JGM-3 GDR", mission="geosat", ellipsoid=ELLIPSOIDS["topex"])
