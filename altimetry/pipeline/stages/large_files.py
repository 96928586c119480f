"""The first phases of the `tracks` stage: share the reading of each large file among several tasks.

Each piece of such a file is a batch of the plan. Editing needs the usual noise of the whole file, so that is measured
before any piece is edited, and the result is what one task would have made of the file.
"""

from collections import Counter
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.errors import InputError
from altimetry.formats.stagefile import join_tables
from altimetry.formats.tracks.values import BYTES_PER_RECORD, MAX_RECORDS
from altimetry.memory import spare_bytes
from altimetry.pipeline.engine.job import Job, Phase
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.inputs.pieces import Pieces, window_table
from altimetry.pipeline.inputs.tracks import ReadCounts, Reader, Reading
from altimetry.profiles.edit import measured_noise_m
from altimetry.profiles.passes import TIME_RUNS_BACK
from altimetry.profiles.records import Records

PIECE_RECORDS = 1_000_000  # take about 0.4 GB to edit
COUNTED = [field.name for field in fields(ReadCounts)]
OF_THE_FILE = ("formats", "notes")  # counted once for a file, however many of its windows and pieces have them


@dataclass(frozen=True)
class LargeFile:
    """A file of an `input` block, whose products are named by its own `key`."""

    job: Job
    path: str
    input: int
    key: str
    records: int
    pieces: int

    def products(self, name: str) -> list[Product]:
        return [self.job.store("tracks").product(name, k, self.key) for k in range(self.pieces)]

    @property
    def cuts(self) -> Product:
        return self.job.store("tracks").product("cuts", key=self.key)

    def read_window(self, number: int, product: Product) -> None:
        config = self.job.config
        options, region, margin_km = config.inputs[self.input], config.region.limits(), config.edit.margin_km
        rows = slice(*(self.records * k // self.pieces for k in (number, number + 1)))
        try:
            records, counts = Reader(options, region, margin_km).read_rows(Path(self.path), rows)
        except InputError as error:
            product.write(xr.Dataset(), fault=f"{error} (In records {rows.start + 1:,} to {rows.stop:,}.)")
            return
        kind = [records.format, records.quantity, records.timed, records.flat] if counts.extent else None
        product.write(window_table(records, rows.start), fault=None, kind=kind, counts=vars(counts))

    def choose_cuts(self, product: Product) -> None:
        """A window may be refused, or judged to hold anomalies, where the file would not; then it is read `whole`."""
        facts = [window.facts() for window in self.products("window")]
        fault = next((f["fault"] for f in facts if f["fault"]), None)
        if fault or len(kinds := {tuple(f["kind"]) for f in facts if f["kind"]}) != 1:
            product.write(xr.Dataset(), whole=True, fault=fault)
            return
        _, quantity, timed, _ = kinds.pop()
        pieces = Pieces.of(self.products("window"), timed, _blank(quantity))
        key, cuts = pieces.cut_into(self.pieces)
        ends = {"cut_group": ("cut", [cut[0] for cut in cuts]), "cut_key": ("cut", [cut[1] for cut in cuts])}
        product.write(
            pieces.pages.assign(ends), whole=False, key=key, quantity=quantity, recurs=timed and key != "time"
        )

    def split_piece(self, number: int, product: Product) -> None:
        facts, config, reading = self.cuts.facts(), self.job.config, Reading()
        if not facts["whole"]:
            table = self.cuts.read()
            pieces = Pieces(self.products("window"), table, facts["key"], _blank(facts["quantity"]))
            cuts = list(zip(table.cut_group.values.tolist(), table.cut_key.values.tolist(), strict=True))
            reading.add_split(Path(self.path), pieces.between(*cuts[number : number + 2]), config.region.limits())
        tracks = reading.tracks()
        noise_m = measured_noise_m(tracks, config.edit.max_gap_km)
        product.write(tracks.assign(noise=("passes", noise_m)), counts=vars(reading.counts))

    def measure(self, product: Product) -> None:
        """The usual noise of each mission, and the counts of the whole file."""
        passes = join_tables([piece.read(names=("noise", "pass_mission")) for piece in self.products("piece")])
        usual_m = pd.Series(passes.noise.values).groupby(passes.pass_mission.values).median()
        reading = ReadCounts(notes=Counter([TIME_RUNS_BACK] if self.cuts.facts().get("recurs") else []))
        for part in [] if self.cuts.facts()["whole"] else self.products("window") + self.products("piece"):
            found = _reading(part.facts()["counts"])
            for name in COUNTED:
                total, value = getattr(reading, name), getattr(found, name)
                setattr(reading, name, total | value if name in OF_THE_FILE else total + value)
        counts = vars(replace(reading, flat=min(reading.flat, 1), simulated=min(reading.simulated, 1)))
        product.write(xr.Dataset(), usual_m=usual_m.dropna().to_dict(), counts=counts)

    @property
    def totals(self) -> Product:
        return self.job.store("tracks").product("totals", key=self.key)

    def piece(self, number: int) -> tuple[Reading, dict[str, float] | None]:
        """A piece as if it had just been read, and the usual noise by mission. The first has the file's counts."""
        config, cuts = self.job.config, self.cuts.facts()
        if not cuts["whole"]:
            totals, table = self.totals.facts(), self.products("piece")[number].read(rows={}).drop_vars("noise")
            columns = {str(name): column.values for name, column in table.items()}
            columns |= {name: columns[name] > 0 for name in ("pass_from_slopes", "pass_swath", "pass_slope_corrected")}
            reading = Reading() if number else Reading(_reading(totals["counts"]))
            return replace(reading, tables=[columns], passes=table.sizes["passes"]), totals["usual_m"]
        if number:
            return Reading(), None
        skip, options = config.skips(self.input), config.inputs[self.input]
        if cuts["fault"] and self.records > min(MAX_RECORDS, spare_bytes() / BYTES_PER_RECORD):
            if not skip:
                raise InputError(cuts["fault"])
            return Reading(ReadCounts(skipped=[cuts["fault"]])), None
        return Reader(options, config.region.limits(), config.edit.margin_km, skip).read(Path(self.path)), None


def _reading(counts: dict[str, Any]) -> ReadCounts:
    values: dict[str, Any] = {name: Counter(v) if isinstance(v, dict) else v for name, v in counts.items()}
    return ReadCounts(**values)


def _blank(quantity: Any) -> Records:
    none, labels = np.zeros(0), np.zeros(0, int)
    return Records(none, none, none, none, labels, labels, "", "", quantity=quantity)


def _files(job: Job) -> list[LargeFile]:
    return [LargeFile(job, **file) for file in job.plan("tracks").facts()["large"]]


def of_piece(job: Job, number: int) -> tuple[LargeFile, int]:
    """The file that has a piece, counted through all the large files, and its number there."""
    files = job.plan("tracks").facts()["large"]
    firsts = np.cumsum([0, *(file["pieces"] for file in files)])
    index = int(np.searchsorted(firsts, number, "right")) - 1
    return LargeFile(job, **files[index]), number - int(firsts[index])


def _by_piece(label: str, name: str, make: Any) -> Phase:
    return Phase(
        label,
        lambda job: [product for file in _files(job) for product in file.products(name)],
        lambda job, k, product: make(*of_piece(job, k), product),
        kept=False,
        rare=True,
    )


def _by_file(label: str, name: str, make: Any) -> Phase:
    return Phase(
        label,
        lambda job: [getattr(file, name) for file in _files(job)],
        lambda job, k, product: make(_files(job)[k], product),
        kept=False,
        rare=True,
    )


PHASES = [
    _by_piece("reading large files", "window", LargeFile.read_window),
    _by_file("cutting large files", "cuts", LargeFile.choose_cuts),
    _by_piece("finding their passes", "piece", LargeFile.split_piece),
    _by_file("measuring their noise", "totals", LargeFile.measure),
]
