"""DGFI-TUM's record maps (.rmp), which describe the binary pass files of its altimeter database.

The first line gives 000, the count of fields, the bytes in a record and the map's name. Each further line gives a
field: its number, its bytes (with + if unsigned), a power of ten and a unit, its name and version, and a description.

    003 +4 -6.deg glon.00 longitude of satellite footprint
"""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.decode.options import BinaryField, BinaryFlag, BinaryLimit, RecordLayout
from altimetry.formats.decode.units import METRES, time_scale
from altimetry.formats.files import first_bytes
from altimetry.formats.tracks.missions import RANGE_RMS, family, limits_for
from altimetry.formats.tracks.values import mission_name

LONGEST_BYTES = 100_000  # a real map has about a thousand
_HEAD = re.compile(r"0+\s+(?P<fields>\d{1,4})\s+(?P<size>\d{1,5})(\s+(?P<name>.*))?", re.A)
_FIELD = re.compile(
    r"\d+\s+(?P<unsigned>\+?)(?P<bytes>[1248])\s+(?P<power>[+-]?\d\d?)\.(?P<unit>\S*)\s+(?P<name>\S+)(\s.*)?", re.A
)
_CORRECTIONS = {
    "dtrop": "dry troposphere",
    "wtrop": "wet troposphere",
    "ionos": "ionosphere",
    "emb": "sea-state bias",
    "otide": "ocean tide",
    "etide": "solid tide",
    "ptide": "pole tide",
    "invb": "atmospheric loading",
    "ltide": "load tide",
}
_OPTIONAL = ("ltide",)  # an ocean tide may hold it already
_LIMITED = _CORRECTIONS | {"swh": "wave height", "stdalt": RANGE_RMS}
# No table of these bits was found. Their meanings are inferred from Jason-1 passes, and from the variables that
# OpenADB's netCDF files name as the flags' sources. Other bits mark shallow water and noisy wave heights.
_FLAGS = {
    "not open ocean": ("oflags", 16),
    "bad range": ("iflags", 128),
    "rain or ice": ("iflags", 64),
    "few valid ranges": ("iflags", 8),
}
_KNOWN = {"jday", "glon", "glat", "hsat", "ralt", "ssh", "mssh", "geoh", "iflags", "oflags", *_LIMITED}


@dataclass(frozen=True)
class RecordMap:
    layout: RecordLayout
    fields: dict[str, BinaryField]  # by name, with and without its version
    mission: str
    source: str
    notes: tuple[str, ...]


def read_record_map(path: Path, mission: str | None = None) -> RecordMap:
    """The layout that a map describes, with the limits of the mission: the one given, else the one in its name."""
    size, title, listed = _parsed(path)
    first: dict[str, str] = {}
    for name in listed:
        first.setdefault(name.partition(".")[0].lower(), name)
    fields = {stem: listed[name] for stem, name in first.items()}
    terms = ["ssh"] if "ssh" in fields else ["hsat", "ralt", *(stem for stem in _CORRECTIONS if stem in fields)]
    if lacking := [stem for stem in ("glon", "glat", *terms) if stem not in fields]:
        raise InputError(
            f"{path}: lists no {' or '.join(lacking)}; a map needs glon, glat, and ssh or else hsat and ralt. "
            "Describe other records in a record table (docs/own-files.md)."
        )
    words = re.findall(r"[a-z]+-?\d?[a-d]?", f"{title} {path.stem}".lower())
    mission = mission or next((mission_name(word) for word in words if len(word) > 3 and family(word)), "")
    limits = limits_for(mission)
    layout = RecordLayout(
        size=size,
        byte_order="little",
        epoch=datetime(2000, 1, 1, 12),
        time=fields.get("jday"),
        lon=fields["glon"],
        lat=fields["glat"],
        ssh=fields[terms[0]],
        corrections=[fields[stem] for stem in terms[1:]],
        mss=fields.get("mssh"),
        flags=[
            BinaryFlag(name=reason, offset=fields[stem].offset, type=fields[stem].type, mask=mask)
            for reason, (stem, mask) in _FLAGS.items()
            if stem in fields
        ],
        limits=[
            BinaryLimit(name=name, lowest=limits[name][0], highest=limits[name][1], **fields[stem].model_dump())
            for stem, name in _LIMITED.items()
            if stem in fields
        ],
    )
    notes = []
    if unused := [name for name in listed if name not in map(first.get, _KNOWN)]:
        notes.append(f"some fields of the record map were not used ({', '.join(unused)}); see limits and record")
    if "ssh" not in fields and (absent := [stem for stem in _CORRECTIONS if stem not in (*fields, *_OPTIONAL)]):
        notes.append(f"the record map lacks some corrections, so the heights do too: {', '.join(absent)}")
    return RecordMap(layout, fields | listed, mission, " - ".join(first[stem] for stem in terms), tuple(notes))


def _parsed(path: Path) -> tuple[int, str, dict[str, BinaryField]]:
    """The bytes in a record, the map's own name, and its fields in seconds, degrees and metres."""
    content = first_bytes(path, LONGEST_BYTES).decode("utf-8-sig", "replace")
    lines = [(k, line.strip()) for k, line in enumerate(content.splitlines(), 1) if line.strip()[:1] not in ("", "#")]
    if not (head := lines and _HEAD.fullmatch(lines[0][1])):
        raise InputError(
            f'{path}: is no DGFI-TUM record map, which starts like "000 19 50 name.rmp". Check the record setting.'
        )
    fields, offset = dict[str, BinaryField](), 0
    for number, line in lines[1:]:
        if not (found := _FIELD.fullmatch(line)):
            raise InputError(
                f'{path}, line {number}: {line[:60]!r} is no field. Write it like "002 4 -6.deg glat.00 latitude".'
            )
        kind = f"{'u' * (found['unsigned'] == '+' and found['bytes'] != '8')}int{8 * int(found['bytes'])}"
        unit = found["unit"].lower()
        factor = METRES.get(unit) or (time_scale(unit) or (1.0,))[0]
        fill = None if found["bytes"] == "1" else float(np.iinfo(kind).max)
        field = {"offset": offset, "type": kind, "scale": 10.0 ** int(found["power"]) * factor, "fill": fill}
        fields.setdefault(found["name"], BinaryField.model_validate(field))
        offset += int(found["bytes"])
    if (len(lines) - 1, offset) != (int(head["fields"]), int(head["size"])) or offset < 4:
        raise InputError(
            f"{path}: its first line gives {head['fields']} fields in {head['size']} bytes, but it lists "
            f"{len(lines) - 1} in {offset}. Fetch it again."
        )
    return offset, head["name"] or "", fields
