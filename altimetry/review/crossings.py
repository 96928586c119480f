"""Crossovers of a run's passes, of raw along-track files, or of ships' cruises."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.ellipsoid import wrap_degrees
from altimetry.errors import InputError, warn
from altimetry.formats.csvfile import write_csv
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import counts_in_words, read_points
from altimetry.formats.stagefile import join_tables
from altimetry.pipeline.inputs.reading import read_files
from altimetry.pipeline.run_folder import Run, is_run_folder
from altimetry.profiles.crossovers import adjust_crossings, find_crossings


def run_tracks(run: Run, most_records: float = np.inf) -> tuple[xr.Dataset, int]:
    """A run's edited records; only every n-th pass if there are too many. Returns n too."""
    every = int(run.manifest("tracks")["counts"]["records kept"] // most_records) + 1
    run.require_room("tracks", "Name some of its input files instead.", 1 / every)
    return join_tables([t.isel(record=t["pass"].values % every == 0) for t in run.track_parts("record")]), every


def in_swath(tracks: xr.Dataset) -> np.ndarray:
    """Which records are pixels."""
    return np.isfinite(tracks.cross_km.values) if "cross_km" in tracks else np.zeros(tracks.sizes["record"], bool)


def pass_crossings(tracks: xr.Dataset, max_gap_km: float = 20.0, tilt: bool = True) -> xr.Dataset:
    """Crossings and adjustments, in metres, with each track's `name`. Swaths have none."""
    tracks = tracks.isel(record=~in_swath(tracks))
    found = find_crossings(tracks.lon.values, tracks.lat.values, tracks.ssh.values, tracks["pass"].values, max_gap_km)
    names = [
        f"{Path(file).name} pass {n}"
        for file, n in zip(tracks.pass_file.values, tracks.pass_number.values, strict=True)
    ]
    return _solved(found, tracks.lon.values, names, tilt, "m")


def crossings_of(
    sources: Sequence[Path],
    max_gap_km: float,
    tilt: bool,
    cruises: bool,
    columns: Mapping[str, int | str],
    options: PointOptions,
) -> xr.Dataset:
    if cruises:
        points = read_points(sources, columns, options, gravity=True)
        found = find_crossings(points.x.values, points.y.values, points.z.values, points.track.values, max_gap_km)
        return _solved(found, points.x.values, points.name.values.tolist(), tilt, "mGal").assign_attrs(
            counts=counts_in_words(points)
        )
    if len(sources) == 1 and is_run_folder(sources[0]):
        tracks = run_tracks(Run(sources[0]))[0]
    else:
        try:
            tracks = read_files(sources, ReadOptions())
        except InputError as error:
            cure = "For ship gravity, use `cruises=True`. For files that need settings, run a job and name its folder."
            raise InputError(f"{error}\n{cure}") from None
        if tracks.notes:
            warn(f"While reading: {tracks.notes}. To give settings, run a job and name its folder.")
        counts = f"Records dropped: {tracks.dropped}." if tracks.dropped else ""
        return pass_crossings_of(tracks, str(sources[0]), max_gap_km, tilt).assign_attrs(counts=counts)
    return pass_crossings_of(tracks, str(sources[0]), max_gap_km, tilt)


def pass_crossings_of(tracks: xr.Dataset, source: str, max_gap_km: float, tilt: bool) -> xr.Dataset:
    """`pass_crossings`, with a count of the swaths' pixels, which cannot be all that the `source` holds."""
    pixels = int(in_swath(tracks).sum())
    if pixels and pixels == tracks.sizes["record"]:
        raise InputError(
            f"{source}: holds only swaths, which overlap and do not cross at points. "
            "Check them with `altimetry validate --hold-out`, or `altimetry inspect --pass`."
        )
    return pass_crossings(tracks, max_gap_km, tilt).assign_attrs({"swath_pixels_left_out": pixels} if pixels else {})


def _solved(crossings: xr.Dataset, lon: np.ndarray, names: list[str], tilt: bool, unit: str) -> xr.Dataset:
    crossings["lon"] = "crossing", wrap_degrees(crossings.lon.values, lon.min(initial=180) - 1e-6)
    return adjust_crossings(crossings, len(names), tilt).assign(name=("track", names)).assign_attrs(unit=unit)


def described_crossings(crossings: xr.Dataset) -> xr.Dataset:
    """Crossings of passes, with their units."""
    units = {
        "lon": "degrees_east",
        "lat": "degrees_north",
        "along_km_1": "km",
        "along_km_2": "km",
        "tilt": "m / (1000 km)",
    }
    units |= dict.fromkeys(("value_1", "value_2", "difference", "adjusted", "bias"), "m")
    return crossings.assign({name: crossings[name].assign_attrs(units=unit) for name, unit in units.items()})


def write_crossings(crossings: xr.Dataset, path: Path) -> Path:
    """Write the crossings as CSV, and the tracks' adjustments beside them; return that second path."""

    def frame(dimension: str) -> pd.DataFrame:
        return pd.DataFrame({k: v.values for k, v in crossings.items() if v.dims == (dimension,)}).round(5)

    write_csv(path, [frame("crossing")])
    write_csv(second := path.with_name(f"{path.stem}_tracks.csv"), [frame("track").reset_index(names="track")])
    return second
