"""`read_tracks`, and the Dataset that it returns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.errors import InputError, warn
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.sources.containers import passed_over_note, without_companions
from altimetry.formats.sources.opening import PathsOrData, is_address, label_of, listed, one_source
from altimetry.formats.stagefile import join_tables
from altimetry.formats.tracks.identity import simulation_note
from altimetry.formats.tracks.read import anomaly_error
from altimetry.pipeline.config.load import validated
from altimetry.pipeline.inputs.finding import Address, matching_files, unseen
from altimetry.pipeline.inputs.tracks import UNSTATED, ReadCounts, Reader, Reading, described
from altimetry.profiles.copies import COPY, copies_note, find_copies, pass_marks, without_copies
from altimetry.region import Region


class Tracks(xr.Dataset):
    """A Dataset of records and their passes. It differs from any other only in `to_dataframe`."""

    __slots__ = ()

    def to_dataframe(self, dim_order: Sequence[Hashable] | None = None) -> pd.DataFrame:
        """One row for each record, with its `mission`, where xarray would pair every record with every pass."""
        if dim_order is not None or "record" not in self.dims or "pass" not in self:
            return super().to_dataframe(dim_order)
        return records_frame(self)


def records_frame(tracks: xr.Dataset) -> pd.DataFrame:
    frame = pd.DataFrame(
        {name: column.values for name, column in tracks.variables.items() if column.dims == ("record",)}
    )
    if "pass_mission" in tracks and tracks.pass_mission.ndim:
        frame["mission"] = tracks.pass_mission.values[tracks["pass"].values]
    return frame


def tidied(tracks: Any) -> Any:
    """Tracks from `read_tracks` in their own layout again, after xarray's `swap_dims` or `where`; all else as it is."""
    if not isinstance(tracks, xr.Dataset) or "passes" not in tracks.dims or "pass" not in tracks.variables:
        return tracks
    if tracks["pass"].ndim != 1 or (tracks["pass"] >= tracks.sizes["passes"]).any():
        raise InputError(
            "the tracks' records no longer match their passes. Choose records, not passes, as in "
            'tracks.isel(record=tracks.pass_mission[tracks["pass"]] == "saral").'
        )
    if (dimension := tracks["pass"].dims[0]) != "record":
        tracks = tracks.swap_dims({dimension: "record"})
    if tracks["pass"].dtype.kind != "f":
        return tracks
    # `where` spreads the other tables over the records, and blanks them with the records that it masks.
    kept = np.isfinite(tracks["pass"].values)
    if not kept.any():
        raise InputError("every record of the tracks is masked. Loosen the condition.")
    spread = [name for name, column in tracks.items() if "record" in column.dims and column.ndim > 1]
    tracks = tracks.assign({name: tracks[name].isel(record=kept.argmax(), drop=True) for name in spread})
    numbers = {name: tracks[name].fillna(0).astype(int) for name in ("pass", "line_pass") if name in tracks}
    return tracks.assign(numbers)


def as_region(region: Any) -> Region:
    """From west, east, south and north: in order, by name, or as text with slashes."""
    sides = ("west", "east", "south", "north")
    try:
        limits = [region[side] for side in sides] if isinstance(region, Mapping) else region
        west, east, south, north = map(float, limits.split("/") if isinstance(limits, str) else np.ravel(limits))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"the region is {region!r}; give west, east, south and north, in degrees.") from None
    return Region.of(west, east, south, north)


def read_files(given: Sequence[Any], options: ReadOptions, region: Region | None = None) -> Tracks:
    """The records of files, globs or objects, with what was `dropped` and the readers' `notes` as attributes."""
    inputs, passed_over, seen = list[Any](), list[str](), set[Address]()
    for one in given:
        inputs += unseen(matching_files(one, passed_over), seen) if is_address(one) else [tidied(one)]
    if not inputs:
        raise InputError("no input files were given")
    readings = list(map(Reader(options, region).read, without_companions(inputs, passed_over)))
    counts = ReadCounts.total(reading.counts for reading in readings)
    table = _settled(readings, counts)
    counts.notes.update([passed_over_note(passed_over)] if passed_over else [])
    if counts.flat == counts.formats.total():
        raise anomaly_error(label_of(inputs[0], "tracks"))
    dropped = "; ".join(f"{reason}: {count}" for reason, count in counts.dropped.items())
    attrs = {"dropped": dropped, "notes": "; ".join(counts.notes)}
    attrs |= {"assumed": UNSTATED.format(counts.unstated)} if counts.unstated else {}
    attrs |= simulation_note(counts.simulated, counts.formats.total())
    return Tracks(described(table).variables, attrs=attrs)


def _settled(readings: Sequence[Reading], counts: ReadCounts) -> xr.Dataset:
    """The passes of some files, less their copies, which are added to the `counts`."""
    whole = Reading.joined(readings)
    marks = join_tables([pass_marks(table) for table in (whole.tracks(), whole.swaths()) if table is not None])
    sizes = [reading.passes for reading in readings] + [len(reading.swath_tables) for reading in readings]
    table, drops = whole.everything(), find_copies(marks, np.repeat(np.tile(np.arange(len(readings)), 2), sizes))
    if len(drops):
        table, counts.dropped[COPY] = without_copies(table, drops)
        counts.notes[copies_note(drops, marks.marked_file.values)] += 1
    return table.drop_vars("pass_edition")


def read_tracks(
    paths: PathsOrData, *, region: Sequence[float] | Mapping[str, float] | str | None = None, **options: Any
) -> xr.Dataset:
    """Read altimeter profiles or swaths, and put their heights on WGS84.

    Records that a product's flags reject are left out and counted. Spikes are not yet removed: see `edit_tracks`.

    Parameters
    ----------
    paths : path, folder, archive, glob, URL, open file, Dataset, DataArray, DataFrame or array, or a list of them
        Names, units and missing values mean the same in an object as in a file.
    region : (west, east, south, north), optional
        In degrees. Records outside it are counted, and those of a chunked Dataset or a Zarr store are not loaded.
    **options
        The keys of an ``[[inputs]]`` block that say how to read, such as `mission`, `rate`, `columns` and `units`.

    Returns
    -------
    xarray.Dataset
        `time`, `lon` and `lat` (degrees), `ssh` (m above WGS84) and `pass` on the dimension `record`, and each pass's
        file, mission and numbers on `passes`. Each pixel of a swath is a record. A pass that comes twice is kept
        once. The attribute `dropped` counts what was left out, and `notes` says what had to be assumed, which is also
        given as a warning. Its `to_dataframe()` has one row for each record.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"lon": -70.0, "lat": [15.0, 15.06, 15.12], "ssh (cm)": [-2510, None, -2530]})
    >>> tracks = read_tracks(table, mission="seasat")
    >>> tracks.to_dataframe()[["lat", "ssh", "mission"]]
         lat   ssh mission
    0  15.00 -25.1  seasat
    1  15.12 -25.3  seasat
    >>> tracks.dropped
    'missing value: 1'
    """
    with ExitStack() as stack:
        if options.get("mean_surface") is not None:
            options["mean_surface"] = stack.enter_context(one_source(options["mean_surface"], "mean_surface"))
        settings = validated(ReadOptions, options, "read_tracks")
        tracks = read_files(listed(paths), settings, None if region is None else as_region(region))
    if tracks.attrs["notes"]:
        warn(f"While reading: {tracks.attrs['notes']}.")
    return tracks
