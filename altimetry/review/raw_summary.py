"""What a raw input file was taken for, and what it holds."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.source import Source
from altimetry.formats.swaths.swath import Swath
from altimetry.formats.swaths.swot import is_swath, read_swaths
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


def _summarise_swaths(swaths: list[Swath]) -> tuple[dict[str, Any], list[str]]:
    first, dropped = swaths[0], sum((swath.dropped for swath in swaths), Counter[str]())

    def kept(name: str) -> Array:
        return np.concatenate([getattr(swath, name)[np.isfinite(swath.height_m)] for swath in swaths])

    height_m, numbered = kept("height_m"), [f"{s.cycle}, {s.pass_number}" for s in swaths if s.pass_number >= 0]
    facts = {
        "format": first.format,
        "mission": first.mission,
        "holds": f"{'a swath' if len(swaths) == 1 else f'{len(swaths)} swaths'} of heights, from {first.source}",
        "mean surface": MEAN_SURFACE_NOTE,
        "cycle and pass": "; ".join(numbered[:6]) or "not stated",
        "lines by pixels": f"{sum(len(swath.lon) for swath in swaths):,} x {first.lon.shape[1]:,}",
        "records": len(height_m) + dropped.total(),
        "usable": len(height_m),
        "time": time_span(np.concatenate([swath.time_s for swath in swaths])),
        "longitude": span(kept("lon")),
        "latitude": span(kept("lat")),
        "from nadir": span(np.abs(kept("cross_km")), "km", 0),
        "height": span(height_m, "m"),
        "anomaly": span(height_m - kept("mean_surface_m"), "m"),
        "dynamic topography": _carried(None if any(s.topography_m is None for s in swaths) else kept("topography_m")),
        "dropped": dict(dropped),
    }
    return facts, list(dict.fromkeys(note for swath in swaths for note in swath.notes))


def summarise_file(source: Source, options: ReadOptions) -> tuple[dict[str, Any], list[str]]:
    """Facts about the file, and warnings."""
    if is_swath(source, options):
        return _summarise_swaths(read_swaths(source, options))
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
