"""The main step of the `tracks` stage: read and edit the files of each part.

No file is read twice. What an earlier run has read of it is taken from that run's part, with the editing of its tracks
undone, since that depends on the files beside it. So a job that has grown gives what it would give if it were new.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from altimetry.arrays import group_mean, run_starts
from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.density import Bins
from altimetry.mosaic.scales import sum_by_bin
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.inputs.tracks import ReadCounts, Reading
from altimetry.pipeline.stages import large_files
from altimetry.pipeline.stages.input_plan import PLAN, File, Part, reader
from altimetry.pipeline.store.products import Product, Summary
from altimetry.pipeline.store.steps import Job, Made, Many
from altimetry.profiles.copies import pass_marks
from altimetry.profiles.edit import REASONS, edit_tracks, unedited
from altimetry.profiles.passes import chosen_passes, numbered_after
from altimetry.profiles.repeats import find_waypoints
from altimetry.profiles.swath_edit import columns_as_tracks, edit_swaths, nadir_tracks


@dataclass(frozen=True)
class FileRead:
    """What was read of a file: so many passes of tracks, and so many swaths."""

    key: str
    tracks: int
    swaths: int
    counts: ReadCounts


class PartSummary(Summary):
    files: list[FileRead]  # for a piece of a large file, one with no key
    resumed: list[int]  # the passes that editing has split from the one before, at a step
    kept: int
    passes: int  # that have kept any record
    waypoints: int
    rejected: Counter[str]
    has_topography: bool
    swaths: int
    copies: int = 0  # records that were left out, as another part or file has them


@dataclass(frozen=True)
class Contents:
    """Of some files: their tracks as they were read, and their swaths, each of which is edited by itself."""

    files: list[FileRead]
    tracks: xr.Dataset
    swaths: xr.Dataset | None = None


def waypoint_spacing_deg(config: Config) -> float:
    region = config.region.limits()
    return float(np.clip(min(region.east - region.west, region.north - region.south) / 12, 0.25, 5))


def _read(config: Config, input_number: int, files: Sequence[File]) -> Contents:
    readings = list(map(reader(config, input_number).read, (file.address for file in files)))
    listed = [FileRead(f.key, r.passes, len(r.swath_tables), r.counts) for f, r in zip(files, readings, strict=True)]
    reading = Reading.joined(readings)
    if (swaths := reading.swaths()) is not None:
        swaths = edit_swaths(swaths, config.edit.spike_sigmas, config.edit.max_noise_m)
    return Contents(listed, reading.tracks(), swaths)


def stored_contents(part: Product[PartSummary]) -> Contents:
    table, summary = part.read("record", "rejected", "passes", "lines", rows={}), part.summary()
    swath = table.pass_swath.values > 0
    swaths = chosen_passes(table, swath).drop_vars("pass_day") if swath.any() else None
    return Contents(summary.files, unedited(chosen_passes(table, ~swath), summary.resumed), swaths)


def _chosen_files(contents: Contents, keys: Sequence[str]) -> Contents:
    wanted = np.isin([file.key for file in contents.files], keys)
    of_tracks = np.repeat(wanted, [file.tracks for file in contents.files])
    of_swaths = np.repeat(wanted, [file.swaths for file in contents.files])
    swaths = chosen_passes(contents.swaths, of_swaths) if contents.swaths is not None and of_swaths.any() else None
    files = [file for file in contents.files if file.key in keys]
    return Contents(files, chosen_passes(contents.tracks, of_tracks), swaths)


def _contents(job: Job, part: Part) -> Iterator[Contents]:
    """The part's files in their order, in runs that come from one place: an earlier part, or the files themselves."""
    stored_in = PLAN.summary(job).stored_in

    @cache
    def stored(stem: str | None) -> Contents | None:
        earlier = Product(job.folder("tracks").folder / str(stem), PartSummary)
        return stored_contents(earlier) if stem and earlier.intact() else None

    runs: list[tuple[Contents | None, list[File]]] = []
    last = -1
    for file in part.files:
        source = stored(stored_in.get(file.key))
        place = [held.key for held in source.files].index(file.key) if source else last
        if not runs or source is not runs[-1][0] or place < last:
            runs.append((source, []))
        runs[-1][1].append(file)
        last = place
    for source, files in runs:
        yield _chosen_files(source, [file.key for file in files]) if source else _read(job.config, part.input, files)


def _in_turn(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """Tables of passes, joined and numbered through."""
    if len(tables) == 1:
        return tables[0]
    passes = np.cumsum([0, *(table.sizes["passes"] for table in tables)]).tolist()
    return join_tables([numbered_after(table, before, 0) for table, before in zip(tables, passes, strict=False)])


def _make_part(job: Job, number: int) -> Made[PartSummary]:
    part = PLAN.summary(job).parts[number]
    if part.piece is not None and (piece := large_files.piece_as_read(job, part.piece)):
        tracks, totals = piece
        read = FileRead("", tracks.sizes["passes"], 0, totals.counts)
        return edited(job.config, [Contents([read], tracks)], totals.usual_noise_m)
    return edited(job.config, list(_contents(job, part)))


def edited(config: Config, runs: list[Contents], usual_noise_m: dict[str, float] | None = None) -> Made[PartSummary]:
    """A part, with the marks of its passes as they were read."""
    edit = config.edit
    tracks = _in_turn([run.tracks for run in runs])
    marks = [pass_marks(table) for table in (tracks, *(run.swaths for run in runs)) if table is not None]
    tracks = tracks.assign(as_read=("passes", np.arange(tracks.sizes["passes"])))
    tracks = edit_tracks(tracks, edit.spike_sigmas, edit.max_noise_m, edit.max_gap_km, usual_noise_m)
    swaths = [run.swaths for run in runs if run.swaths is not None]
    table = _with_sums(config, tracks.drop_vars("as_read"), _in_turn(swaths) if swaths else None)
    rejected = np.bincount(table.rejected_reason.values, minlength=len(REASONS)).tolist()
    return table.assign(join_tables(marks)), PartSummary(
        files=[file for run in runs for file in run.files],
        resumed=np.flatnonzero(~run_starts(tracks.as_read.values)).tolist(),
        swaths=int(table.pass_swath.values.sum()),
        kept=table.sizes["record"],
        passes=int((table.records > 0).sum()),
        waypoints=table.sizes["waypoint"],
        rejected=+Counter(dict(zip(REASONS, rejected, strict=True))),
        has_topography="mean_topography" in table and bool(np.isfinite(table.mean_topography.values).any()),
    )


def _with_sums(config: Config, tracks: xr.Dataset, swaths: xr.Dataset | None) -> xr.Dataset:
    """One table of the edited tracks and then the swaths, with the sums from which repeats and scales are found."""
    spacing_deg, bins = waypoint_spacing_deg(config), Bins.over(config.data_region)
    table = xr.merge([tracks, find_waypoints(tracks, spacing_deg), sum_by_bin(bins, tracks)])
    if swaths is not None:
        swaths = swaths.assign(segment=("record", np.cumsum(run_starts(swaths["pass"].values), dtype=np.int32) - 1))
        sums = find_waypoints(nadir_tracks(swaths), spacing_deg), sum_by_bin(bins, columns_as_tracks(swaths))
        segments = int(table.segment.values.max(initial=-1)) + 1
        table = join_tables([table, numbered_after(xr.merge([swaths, *sums]), table.sizes["passes"], segments)])
    table["pass_day"] = "passes", group_mean(table["pass"].values, table.time.values / 86400, table.sizes["passes"])
    return table


READ = Many(
    "tracks",
    "part",
    "reading",
    PartSummary,
    _make_part,
    count=lambda job: len(PLAN.summary(job).parts),
    key=lambda job, number: PLAN.summary(job).parts[number].key,
    after=[large_files.TOTALS],
)
