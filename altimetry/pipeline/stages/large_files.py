"""Steps of the `tracks` stage that share the reading of each large file among several tasks.

A file is read in windows of rows, and cut into pieces of whole passes. Editing needs the usual noise of the whole file,
so that is measured before any piece is edited, and the result is what one task would have made of the file.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from altimetry.errors import InputError
from altimetry.formats.sources.opening import label_of
from altimetry.formats.stagefile import join_tables
from altimetry.formats.tracks.editions import edition_of
from altimetry.formats.tracks.values import BYTES_PER_RECORD, MAX_RECORDS
from altimetry.memory import spare_bytes
from altimetry.pipeline.inputs.tracks import Origin, ReadCounts, Reading
from altimetry.pipeline.stages.input_plan import PLAN, LargeFile, reader
from altimetry.pipeline.stages.pieces import Pieces, window_table
from altimetry.pipeline.store.products import Product, S, Summary
from altimetry.pipeline.store.sealed import make_key
from altimetry.pipeline.store.steps import Job, Made, Many, Step
from altimetry.profiles.edit import measured_noise_m
from altimetry.profiles.passes import TIME_RUNS_BACK
from altimetry.profiles.records import Quantity, Records


class Counted(Summary):
    counts: ReadCounts = ReadCounts()


class Window(Counted):
    fault: str | None = None
    nature: tuple[str, Quantity, bool, bool] | None = None  # its format and quantity, and whether timed and flat


class Cuts(Summary):
    """A window may be refused, or judged to hold anomalies, where its file would not be. That is then read `whole`."""

    whole: bool
    fault: str | None = None
    order_by: str = "time"
    quantity: Quantity = "height"
    time_recurs: bool = False


class Totals(Counted):
    usual_noise_m: dict[str, float] = Field({})  # by mission


def _locate(job: Job, piece: int) -> tuple[int, LargeFile, int]:
    """The number of the large file that has a piece, that file, and the piece's number within it."""
    plan = PLAN.summary(job)
    file = plan.large[number := plan.large_of_piece[piece]]
    return number, file, piece - file.first_piece


def _own(step: Many[S], job: Job, file: LargeFile) -> list[Product[S]]:
    return [step.product(job, file.first_piece + k) for k in range(file.pieces)]


def _blank(quantity: Quantity) -> Records:
    none, labels = np.zeros(0), np.zeros(0, int)
    return Records(none, none, none, none, labels, labels, "", "", quantity=quantity)


def _read_window(job: Job, piece: int) -> Made[Window]:
    _, file, number = _locate(job, piece)
    rows = slice(*(file.records * k // file.pieces for k in (number, number + 1)))
    try:
        records, counts = reader(job.config, file.input).read_rows(file.file.address, rows)
    except InputError as error:
        return xr.Dataset(), Window(fault=f"{error} (In records {rows.start + 1:,} to {rows.stop:,}.)")
    nature = (records.format, records.quantity, records.timed, records.flat) if counts.extent else None
    return window_table(records, rows.start), Window(nature=nature, counts=counts)


def _choose_cuts(job: Job, number: int) -> Made[Cuts]:
    file = PLAN.summary(job).large[number]
    windows = _own(WINDOWS, job, file)
    summaries = [window.summary() for window in windows]
    fault = next((summary.fault for summary in summaries if summary.fault), None)
    if fault or len(natures := {summary.nature for summary in summaries if summary.nature}) != 1:
        return xr.Dataset(), Cuts(whole=True, fault=fault)
    _, quantity, timed, _ = natures.pop()
    pieces = Pieces.of(windows, timed, _blank(quantity))
    order_by, cuts = pieces.cut_into(file.pieces)
    ends = {"cut_group": ("cut", [cut[0] for cut in cuts]), "cut_key": ("cut", [cut[1] for cut in cuts])}
    summary = Cuts(whole=False, order_by=order_by, quantity=quantity, time_recurs=timed and order_by != "time")
    return pieces.index.assign(ends), summary


def _split_piece(job: Job, piece: int) -> Made[Counted]:
    number, file, k = _locate(job, piece)
    label = label_of(file.file.address, "tracks")
    reading = Reading(origin=Origin(label, edition_of(Path(label).name, {})))
    if not (summary := CUTS.product(job, number).summary()).whole:
        table = CUTS.product(job, number).read()
        pieces = Pieces(_own(WINDOWS, job, file), table, summary.order_by, _blank(summary.quantity))
        cuts = list(zip(table.cut_group.values.tolist(), table.cut_key.values.tolist(), strict=True))
        reading.add_split(pieces.between(cuts[k], cuts[k + 1]), job.config.region.limits())
    tracks = reading.tracks()
    noise_m = measured_noise_m(tracks, job.config.edit.max_gap_km)
    return tracks.assign(noise=("passes", noise_m)), Counted(counts=reading.counts)


def _measure(job: Job, number: int) -> Made[Totals]:
    file = PLAN.summary(job).large[number]
    pieces = _own(PIECES, job, file)
    passes = join_tables([piece.read(names=("noise", "pass_mission")) for piece in pieces])
    usual_m = pd.Series(passes.noise.values).groupby(passes.pass_mission.values).median()
    counts = ReadCounts.total(product.summary().counts for product in [*_own(WINDOWS, job, file), *pieces])
    # The file counts once, however many of its windows and pieces have these.
    notes = [TIME_RUNS_BACK] * CUTS.product(job, number).summary().time_recurs + list(counts.notes)
    counts = replace(counts, formats=Counter(set(counts.formats)), notes=Counter(dict.fromkeys(notes, 1)))
    counts = replace(counts, flat=min(counts.flat, 1), simulated=min(counts.simulated, 1))
    return xr.Dataset(), Totals(usual_noise_m=usual_m.dropna().to_dict(), counts=counts)


def piece_as_read(job: Job, piece: int) -> tuple[xr.Dataset, Totals] | None:
    """A piece's tracks, and its file's totals. Only the first has the counts, or None if it must read it whole."""
    number, file, k = _locate(job, piece)
    if not (cuts := CUTS.product(job, number).summary()).whole:
        totals, tracks = TOTALS.product(job, number).summary(), PIECES.product(job, piece).read(rows={})
        return tracks.drop_vars("noise"), Totals(usual_noise_m=totals.usual_noise_m) if k else totals
    if k:
        return Reading().tracks(), Totals()
    if not cuts.fault or file.records <= min(MAX_RECORDS, spare_bytes() / BYTES_PER_RECORD):
        return None
    if not job.config.skips(file.input):
        raise InputError(cuts.fault)
    return Reading().tracks(), Totals(counts=ReadCounts(skipped=[cuts.fault]))


def _file_key(job: Job, number: int) -> str:
    return PLAN.summary(job).large[number].file.key


def _piece_key(job: Job, piece: int) -> str:
    number, _, k = _locate(job, piece)
    return make_key(_file_key(job, number), k)


def _already_read(job: Job, number: int) -> bool:
    return number in PLAN.summary(job).large_stored


def _by_piece(
    name: str, doing: str, kind: type[S], make: Callable[[Job, int], Made[S]], after: Step[Summary]
) -> Many[S]:
    def count(job: Job) -> int:
        return len(PLAN.summary(job).large_of_piece)

    def needless(job: Job, piece: int) -> bool:
        return _already_read(job, _locate(job, piece)[0])

    return Many("tracks", name, doing, kind, make, count, _piece_key, needless, after=[after], kept=False)


def _by_file(
    name: str, doing: str, kind: type[S], make: Callable[[Job, int], Made[S]], after: Step[Summary]
) -> Many[S]:
    def count(job: Job) -> int:
        return len(PLAN.summary(job).large)

    return Many("tracks", name, doing, kind, make, count, _file_key, _already_read, after=[after], kept=False)


WINDOWS = _by_piece("window", "reading large files", Window, _read_window, PLAN)
CUTS = _by_file("cuts", "cutting large files", Cuts, _choose_cuts, WINDOWS)
PIECES = _by_piece("piece", "finding their passes", Counted, _split_piece, CUTS)
TOTALS = _by_file("totals", "measuring their noise", Totals, _measure, PIECES)
