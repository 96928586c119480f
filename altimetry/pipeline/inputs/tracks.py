"""Read input files into one table of passes."""

import operator
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_starts
from altimetry.ellipsoid import wrap_degrees
from altimetry.errors import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.rules import OUTSIDE
from altimetry.formats.grids.heights import read_mean_surface
from altimetry.formats.source import Arrays, Source
from altimetry.formats.sources.containers import passed_over_note
from altimetry.formats.sources.opening import found_in, is_plain, one_source
from altimetry.formats.sources.subset import near
from altimetry.formats.stagefile import join_tables
from altimetry.formats.swaths.saved import read_saved_swaths
from altimetry.formats.swaths.swath import Swath
from altimetry.formats.swaths.swot import is_swath, read_swaths
from altimetry.formats.tracks.editions import edition_of
from altimetry.formats.tracks.read import divisible_rows, is_emptied, read_records
from altimetry.formats.tracks.values import Extent, extent_of
from altimetry.formats.variables import describe
from altimetry.interpolate.field import Field
from altimetry.pipeline.inputs.finding import Address
from altimetry.profiles.passes import integrate_slopes, numbered_after, split_passes
from altimetry.profiles.records import Records
from altimetry.region import Region

UNSTATED = "{} table(s) name no ellipsoid, and were taken for WGS84; if not, set ellipsoid"
EMPTY, EMPTIED = "empty", "it holds no records, as when a subsetter finds none in its box"
FEW_ROWS = 2_000_000  # of a chunked store near the region: so few are read at once, which leaves the rest unread
_KINDS = {"time": "f8", "lon": "f8", "lat": "f8", "ssh": "f8", "pass": "i4", "pass_file": "U1", "pass_mission": "U1"}
_KINDS |= {"pass_cycle": "i8", "pass_number": "i8", "pass_from_slopes": "?", "pass_swath": "?"}
_KINDS |= {"pass_slope_corrected": "?", "pass_edition": "U1"}
_NO_TRACKS = {name: np.zeros(0, kind) for name, kind in _KINDS.items()}


@dataclass
class ReadCounts:
    """What reading some files cost, and what it had to assume. Stored as JSON."""

    read: int = 0
    inside: int = 0  # usable records in the region
    covered: int = 0  # pixels there, usable or not
    unstated: int = 0  # tables of heights that name no ellipsoid
    simulated: int = 0  # files that say so
    flat: int = 0  # files whose values look like anomalies
    dropped: Counter[str] = field(default_factory=Counter)
    formats: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    skipped: list[str] = field(default_factory=list)
    extent: list[list[float]] = field(default_factory=list)  # west, east, south and north of each file

    def add_file(self, read: Records | Swath) -> None:
        self.formats[read.format] += 1
        self.simulated += read.simulated

    def add(self, read: Records | Swath, usable: int, extent: Extent | None) -> None:
        self.read += usable + read.dropped.total()
        self.extent += [list(extent)] if extent else []

    @classmethod
    def total(cls, counts: Iterable[Self]) -> Self:
        summed = cls()
        for other in counts:
            for name, value in vars(other).items():
                setattr(summed, name, operator.iadd(getattr(summed, name), value))
        return summed


@dataclass(frozen=True)
class Origin:
    """A source's name for users, and its rank among copies of its passes."""

    label: str = ""
    edition: str = ""

    @classmethod
    def of(cls, source: Source, label: str) -> Self:
        return cls(label, edition_of(source.name, source.attrs if isinstance(source, Arrays) else {}))


@dataclass(frozen=True)
class Reader:
    """Reads inputs, or what they hold near a region. With `skip`, one that cannot be read is listed in the counts."""

    options: ReadOptions
    region: Region | None = None
    margin_km: float = 0
    skip: bool = False

    def read(self, *given: Any) -> "Reading":
        """Read addresses, open files or objects."""
        reading = self._new_reading()
        for one in given:
            passed_over: list[str] = []
            with reading._listing_faults(self.skip):
                for found in found_in(one, passed_over, "tracks", "ssh"):
                    with reading._listing_faults(self.skip), found.open() as source:
                        reading.origin = Origin.of(source, found.label)
                        try:
                            self._add(near(source, self._wide), reading)
                        except InputError:
                            if not is_emptied(source):
                                raise
                            reading.counts.formats[EMPTY] += 1
                            reading.counts.notes[EMPTIED] += 1
            reading.counts.notes.update([passed_over_note(passed_over)] if passed_over else [])
        return reading

    def divisible_rows(self, address: Address) -> int:
        """The rows of an input that can be read a stretch at a time, and else zero. A fault is left for `read`."""
        with suppress(InputError):
            if is_plain(address):
                with one_source(address) as source:
                    part = near(source, self._wide)
                    few = part is not source and divisible_rows(part, self.options) <= FEW_ROWS
                    return 0 if few else divisible_rows(source, self.options)
        return 0

    def read_rows(self, address: Address, rows: slice) -> tuple[Records, ReadCounts]:
        """Some of those rows, as far as they lie near the region, not yet split into passes."""
        reading = self._new_reading()
        records = reading.counted(
            read_records(address, self.options, self._surface[0], rows), self.region, self.margin_km
        )
        reading.counts.dropped += records.dropped
        reading.counts.notes.update(records.notes)
        return records, reading.counts

    def _add(self, source: Source, reading: "Reading") -> None:
        options, region, surface = self.options, self.region, self._surface[0]
        if is_swath(source, options):
            swaths = read_swaths(source, options, self._wide, mean_surface=surface)
            reading.counts.add_file(swaths[0])
        else:
            records = read_records(source, options, surface)
            swaths = read_saved_swaths(source, options, self._wide) if isinstance(source, Arrays) else []
            named = records.ellipsoid or options.ellipsoid or options.mean_surface
            reading.counts.unstated += records.format == "text table" and records.quantity == "height" and not named
            reading.add_split(reading.counted(records, region, self.margin_km), region)
        for swath in swaths:
            reading.add_swath(swath, region)
        reading.counts.notes += Counter({note: 1 for swath in swaths for note in swath.notes})

    @property
    def _wide(self) -> Region | None:
        return self.region and self.region.widened(self.margin_km)

    def _new_reading(self) -> "Reading":
        return Reading(ReadCounts(notes=Counter(self._surface[1])))

    @cached_property
    def _surface(self) -> tuple[Field | None, list[str]]:
        """The mean surface that is added to anomalies, and the notes from reading it."""
        if not self.options.mean_surface:
            return None, []
        notes: list[str] = []
        surface = read_mean_surface(self.options, lambda note: notes.append(note.removesuffix(".")))
        return surface.cut(self._wide or surface.region), notes


@dataclass
class Reading:
    """What reading some files gave."""

    counts: ReadCounts = field(default_factory=ReadCounts)
    tables: list[dict[str, Any]] = field(default_factory=list)
    swath_tables: list[dict[str, Any]] = field(default_factory=list)
    passes: int = 0  # of tracks
    origin: Origin = field(default_factory=Origin)  # of what is being added

    @classmethod
    def joined(cls, readings: Iterable[Self]) -> Self:
        """Their passes, numbered through."""
        whole = cls()
        for reading in readings:
            whole.tables += [table | {"pass": table["pass"] + whole.passes} for table in reading.tables]
            before = len(whole.swath_tables)
            whole.swath_tables += [t | {n: t[n] + before for n in ("pass", "line_pass")} for t in reading.swath_tables]
            whole.passes += reading.passes
        return whole

    @contextmanager
    def _listing_faults(self, skip: bool) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not skip:
                raise
            self.counts.skipped.append(str(error))

    def counted(self, records: Records, region: Region | None, margin_km: float) -> Records:
        """Count a file's records, and return those near the region."""
        self.counts.flat += records.flat
        self.counts.add_file(records)
        self.counts.add(records, len(records), extent_of(wrap_degrees(records.lon), records.lat))
        if region:
            self.counts.inside += int(region.contains(records.lon, records.lat).sum())
            records = records.without(~region.widened(margin_km).contains(records.lon, records.lat), OUTSIDE)
        return records

    def add_split(self, records: Records, region: Region | None) -> None:
        """Add the passes into which some records fall."""
        if records.pass_row is None:
            missions = list(map(split_passes, records.by_mission()))
        else:
            order = np.lexsort((records.time_s, records.pass_row))
            missions = [(records.take(order), np.unique(records.pass_row[order], return_inverse=True)[1])]
        for part, number in missions:
            self._add_passes(part, number, region)
        self.counts.notes += Counter({note: 1 for part, _ in missions for note in part.notes})

    def _add_passes(self, records: Records, number: Array, region: Region | None) -> None:
        height_m, from_slopes = records.value, records.from_slopes
        if records.quantity == "slope":
            height_m, number = integrate_slopes(records, number)
        if from_slopes is None:
            from_slopes = np.full(len(records), records.quantity == "slope")
        corrected = np.zeros(len(records), bool) if records.slope_corrected is None else records.slope_corrected
        first = np.flatnonzero(run_starts(number))
        self.counts.dropped += records.dropped
        self.tables.append(
            {
                "time": records.time_s,
                "lon": region.unwrap(records.lon) if region else records.lon,
                "lat": records.lat,
                "ssh": height_m,
                "pass": (number + self.passes).astype(np.int32),
                "pass_file": np.full(len(first), self.origin.label),
                "pass_edition": np.full(len(first), self.origin.edition),
                "pass_mission": records.take(first).mission_of_each,
                "pass_cycle": records.cycle[first],
                "pass_number": records.pass_number[first],
                "pass_from_slopes": from_slopes[first],
                "pass_swath": np.zeros(len(first), bool),
                "pass_slope_corrected": corrected[first],
            }
            | ({} if records.topography_m is None else {"mean_topography": records.topography_m.astype(np.float32)})
        )
        self.passes += len(first)

    def add_swath(self, swath: Swath, region: Region | None) -> None:
        line, column = at = np.nonzero(np.isfinite(swath.height_m))
        self.counts.add(swath, len(line), swath.extent)
        self.counts.dropped += swath.dropped
        self.counts.covered += int(region.contains(swath.lon, swath.lat).sum()) if region else 0
        if not len(line):
            return
        lon, lat, cross_km = swath.lon[at], swath.lat[at], swath.cross_km[at]
        self.counts.inside += int(region.contains(lon, lat).sum()) if region else 0
        # Files may be cut at different columns, so columns are counted from nadir.
        pixel_km = np.nanmedian(np.diff(swath.cross_km, axis=1)) if swath.cross_km.shape[1] > 1 else np.inf
        nadir = np.floor(np.median(column - cross_km / pixel_km) + 0.25)
        number = np.int32(len(self.swath_tables))
        lines = slice(line[0], line[-1] + 1)  # those before and after hold nothing, and files differ in having them
        self.swath_tables.append(
            {
                "time": swath.time_s[line],
                "lon": region.unwrap(lon) if region else lon,
                "lat": lat,
                "ssh": swath.height_m[at],
                "pass": np.full(len(line), number),
                "mean_surface": swath.mean_surface_m[at].astype(np.float32),
                "cross_km": cross_km.astype(np.float32),
                "line": (line - lines.start).astype(np.float32),
                "column": (column - nadir).astype(np.float32),
                "line_lon": swath.nadir_lon[lines],
                "line_lat": swath.nadir_lat[lines],
                "line_pass": np.full(lines.stop - lines.start, number),
                "pass_file": [self.origin.label],
                "pass_edition": [self.origin.edition],
                "pass_mission": [swath.mission],
                "pass_cycle": [swath.cycle],
                "pass_number": [swath.pass_number],
                "pass_from_slopes": [False],
                "pass_swath": [True],
                "pass_slope_corrected": [False],
            }
            | ({} if swath.topography_m is None else {"mean_topography": swath.topography_m[at].astype(np.float32)})
        )

    def tracks(self) -> xr.Dataset:
        """The along-track records and their passes, on two dimensions; `time` is in seconds since 1970."""
        return _joined([_NO_TRACKS, *self.tables])

    def swaths(self) -> xr.Dataset | None:
        """The same of the swaths, with a pixel for a record, and with their lines on a third dimension."""
        return _joined(self.swath_tables) if self.swath_tables else None

    def everything(self) -> xr.Dataset:
        swaths = self.swaths()
        return self.tracks() if swaths is None else join_tables([self.tracks(), numbered_after(swaths, self.passes, 0)])


def _joined(tables: list[dict[str, Any]]) -> xr.Dataset:
    def dimension(name: str) -> str:
        return "passes" if name.startswith("pass_") else "lines" if name.startswith("line_") else "record"

    def column(table: dict[str, Any], name: str) -> Any:
        return table[name] if name in table else np.full(len(table["lon"]), np.nan, np.float32)

    names = dict.fromkeys(name for table in tables for name in table)
    return xr.Dataset({name: (dimension(name), np.concatenate([column(t, name) for t in tables])) for name in names})


def described(table: xr.Dataset) -> xr.Dataset:
    """A table as users get it: with units, descriptions and real times."""
    for name, column in table.variables.items():
        column.attrs = describe(str(name))
    for name in {"time", "rejected_time"} & set(table.variables):
        seconds, attrs = table[name].values, {"long_name": table[name].long_name}
        known = np.abs(seconds) < 9e9
        time = (np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64) * 1000).astype("datetime64[ns]")
        table[name] = table[name].dims, np.where(known, time, np.datetime64("NaT", "ns")), attrs
    return table
