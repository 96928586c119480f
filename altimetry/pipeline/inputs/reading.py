"""`read_tracks`, and the Dataset that it returns."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.errors import InputError, warn, worded
from altimetry.formats.containers import passed_over_note
from altimetry.formats.options import ReadOptions
from altimetry.formats.tracks.identity import simulation_note
from altimetry.formats.tracks.read import anomaly_error
from altimetry.pipeline.config.load import validated
from altimetry.pipeline.inputs.finding import matching_files, unseen
from altimetry.pipeline.inputs.objects import Sources, handed_over
from altimetry.pipeline.inputs.tracks import UNSTATED, Reader, described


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


def read_files(patterns: Sequence[Path], options: ReadOptions) -> Tracks:
    """The records of files or globs, with what was `dropped` and the readers' `notes` as attributes."""
    passed_over: list[str] = []
    files = unseen((path for pattern in patterns for path in matching_files(pattern.expanduser(), passed_over)), set())
    if not files:
        raise InputError("no input files were given")
    reading = Reader(options).read(*files)
    counts = reading.counts
    counts.notes.update([passed_over_note(passed_over)] if passed_over else [])
    if counts.flat == counts.formats.total():
        raise anomaly_error(files[0])
    dropped = "; ".join(f"{reason}: {count}" for reason, count in counts.dropped.items())
    attrs = {"dropped": dropped, "notes": "; ".join(counts.notes)}
    attrs |= {"assumed": UNSTATED.format(counts.unstated)} if counts.unstated else {}
    attrs |= simulation_note(counts.simulated, counts.formats.total())
    return Tracks(described(reading.everything()).variables, attrs=attrs)


def read_tracks(paths: Sources, **options: Any) -> xr.Dataset:
    """Read altimeter profiles or swaths, and put their heights on WGS84.

    Records that a product's flags reject are left out and counted. Spikes are not yet removed: see `edit_tracks`.

    Parameters
    ----------
    paths : path, folder, archive, glob, Dataset, DataArray, DataFrame or array, or a list of them
        Names, units and missing values mean the same in an object as in a file.
    **options
        The keys of an ``[[inputs]]`` block that say how to read, such as `mission`, `rate`, `columns` and `units`.

    Returns
    -------
    xarray.Dataset
        `time`, `lon` and `lat` (degrees), `ssh` (m above WGS84) and `pass` on the dimension `record`, and each pass's
        file, mission and numbers on `passes`. Each pixel of a swath is a record, and its file a pass. The attribute
        `dropped` counts what was left out, and `notes` says what had to be assumed, which is also given as a warning.
        Its `to_dataframe()` has one row for each record.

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
    with handed_over() as handover:
        if options.get("mean_surface") is not None:
            options["mean_surface"] = handover.file(options["mean_surface"], "mean_surface")
        tracks = read_files(handover.tracks(paths), validated(ReadOptions, options, "read_tracks"))
        tracks.pass_file.values = np.array(list(map(worded, tracks.pass_file.values)), str)
    if tracks.attrs["notes"]:
        warn(f"While reading: {tracks.attrs['notes']}.")
    return tracks
