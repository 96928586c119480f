"""What a raw input file was taken for, and what it holds."""

from pathlib import Path
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.source import Source
from altimetry.formats.swaths.swath import Swath
from altimetry.formats.swaths.swot import is_swath, read_swath
from altimetry.formats.tracks.read import ANOMALY_CURE, read_raw
from altimetry.pipeline.config.load import load_config
from altimetry.profiles.passes import split_passes

MEAN_SURFACE_NOTE = "only added back as it was taken out, so it does not limit the result"


def span(values: Array, unit: str = "", digits: int = 3) -> str:
    """The range of the finite values, in words."""
    finite = values[np.isfinite(values)]
    return f"{finite.min():.{digits}f} to {finite.max():.{digits}f} {unit}".strip() if finite.size else "none"


def time_span(seconds: Array) -> str:
    known = seconds[np.abs(seconds) < 9e9]
    return " to ".join(str(np.datetime64(round(f(known)), "s")) for f in (np.min, np.max)) if known.size else "none"


def options_for(path: Path, config: Path | None) -> ReadOptions:
    """The job's input block that lists a file, else its first; with no job, the defaults."""
    blocks = load_config(config).inputs if config else []
    places = path.absolute(), *path.absolute().parents  # a block may name the file's folder or archive
    for block in blocks:
        if any(place.match(str(pattern)) for pattern in block.paths for place in places):
            return block
    return blocks[0] if blocks else ReadOptions()


def _carried(topography_m: Array | None) -> str:
    return "none is carried" if topography_m is None else span(topography_m, "m")


def _summarise_swath(swath: Swath) -> tuple[dict[str, Any], list[str]]:
    kept = np.isfinite(swath.height_m)
    facts = {
        "format": swath.format,
        "mission": swath.mission,
        "holds": f"a swath of heights, from {swath.source}",
        "mean surface": MEAN_SURFACE_NOTE,
        "cycle and pass": f"{swath.cycle}, {swath.pass_number}" if swath.pass_number >= 0 else "not stated",
        "lines by pixels": "{:,} x {:,}".format(*kept.shape),
        "records": int(kept.sum()) + swath.dropped.total(),
        "usable": int(kept.sum()),
        "time": time_span(swath.time_s),
        "longitude": span(swath.lon[kept]),
        "latitude": span(swath.lat[kept]),
        "from nadir": span(np.abs(swath.cross_km[kept]), "km", 0),
        "height": span(swath.height_m[kept], "m"),
        "anomaly": span((swath.height_m - swath.mean_surface_m)[kept], "m"),
        "dynamic topography": _carried(swath.topography_m),
        "dropped": dict(swath.dropped),
    }
    return facts, list(swath.notes)


def summarise_file(source: Source, options: ReadOptions) -> tuple[dict[str, Any], list[str]]:
    """Facts about the file, and warnings."""
    if is_swath(source, options):
        return _summarise_swath(read_swath(source, options))
    records, number = split_passes(read_raw(source, options))
    ellipsoid = ELLIPSOIDS[options.ellipsoid] if options.ellipsoid else records.ellipsoid
    names = [name.upper() for name, known in ELLIPSOIDS.items() if ellipsoid and np.allclose(known, ellipsoid, 0, 1e-9)]
    facts = {
        "format": records.format,
        "mission": records.mission,
        "holds": f"{records.quantity}, from {records.source}",
        "ellipsoid": names[0] if names else f"a = {ellipsoid[0]} m" if ellipsoid else "not stated; taken for WGS84",
        "records": len(records) + records.dropped.total(),
        "usable": len(records),
        "passes": len(np.unique(number)),
        "time": time_span(records.time_s),
        "longitude": span(records.lon),
        "latitude": span(records.lat),
        records.quantity: span(records.value, "microradian" if records.quantity == "slope" else "m"),
        "dynamic topography": _carried(records.topography_m),
        "dropped": dict(records.dropped),
    }
    warnings = list(records.notes)
    if (records.quantity == "anomaly" or records.flat) and not options.mean_surface:
        warnings.append(f"a run would refuse these values as sea-level anomalies: {ANOMALY_CURE}")
    return facts, warnings
