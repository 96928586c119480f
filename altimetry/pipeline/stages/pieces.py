"""Cut the records of one large file into pieces of whole passes, in whatever order the file has them.

The file is first read in windows of rows. Each window is sorted, and indexed. An entry of the index is some rows of one
group, the records with one mission, cycle and pass number. Pieces are cut between groups; or within a large group, as
in a file with no pass numbers, at a time when a pass starts. Rows stand in for times that are absent or that recur.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_limits, run_slices, run_starts
from altimetry.formats.packing import CHUNK_ROWS
from altimetry.formats.stagefile import join_tables, stretches_of
from altimetry.pipeline.store.products import Product, Summary
from altimetry.profiles.passes import split_passes
from altimetry.profiles.records import CARRIED, Records

# How far to look each way for the start of a pass: over half a revolution, in seconds and in rows at 40 Hz.
REACH = {"time": 4200.0, "row": 170_000.0}
MOST_NEAR = 1_500_000  # records that near in time: several satellites' worth, so with more the times must recur
PLACES = 8  # to an entry, at which a cut may be aimed
SMALL_GROUP = 0.25  # of a piece: such a group is never cut
SAVED_PASS, MISSION, CYCLE, NUMBER = range(4)  # the labels of a group, in the order by which groups are sorted
Cut = tuple[int, float]  # a group, and a time or a row within it


def window_table(records: Records, first_row: int) -> xr.Dataset:
    """A window's records, sorted by group and time, with their index."""
    count, names, mission = len(records), np.array([records.mission]), np.zeros(len(records), int)
    if records.missions is not None:
        names, mission = np.unique(records.missions, return_inverse=True)
    saved = np.full(count, -1) if records.pass_row is None else records.pass_row
    labels = [saved, mission, records.cycle, records.pass_number]
    order = np.lexsort((records.time_s, *labels[::-1]))
    in_group = np.arange(count) - run_limits(run_starts(*(label[order] for label in labels)))[0]
    starts = np.flatnonzero(in_group % CHUNK_ROWS == 0)
    columns = {"time": records.time_s, "lon": records.lon, "lat": records.lat, "value": records.value}
    columns |= {name: getattr(records, name) for name in CARRIED if getattr(records, name) is not None}
    table = xr.Dataset({name: ("record", values[order]) for name, values in columns.items()})
    table["row"] = "record", first_row + order
    for key in REACH:
        ends = [end.reduceat(table[key].values, starts) for end in (np.minimum, np.maximum)]
        table[f"entry_{key}"] = ("entry", "end"), np.column_stack(ends).astype(float)
    return table.assign(
        entry_labels=(("entry", "label"), np.column_stack([label[order[starts]] for label in labels])),
        entry_mission=("entry", names[mission[order[starts]]]),
        entry_start=("entry", starts),
        entry_size=("entry", np.diff(np.r_[starts, count])),
    )


@dataclass(frozen=True)
class Pieces:
    """A file's `windows`, the `index` of them all, and the `key` within a group. `blank` has the file's attributes."""

    windows: Sequence[Product[Summary]]
    index: xr.Dataset
    key: str
    blank: Records

    @classmethod
    def of(cls, windows: Sequence[Product[Summary]], timed: bool, blank: Records) -> Self:
        tables = [window.read("entry") for window in windows]
        index = join_tables(tables)
        index["entry_window"] = "entry", np.repeat(np.arange(len(tables)), [t.sizes["entry"] for t in tables])
        # Missions come in the order in which they first appear, as when a file is read whole.
        by_row, labels = np.argsort(index.entry_row.values[:, 0]), index.entry_labels.values
        names, first = np.unique(index.entry_mission.values[by_row], return_index=True)
        labels[:, MISSION] = first[np.searchsorted(names, index.entry_mission.values)]
        index["entry_group"] = "entry", np.unique(labels, axis=0, return_inverse=True)[1].ravel()
        return cls(windows, index, "time" if timed else "row", blank)

    def cut_into(self, count: int) -> tuple[str, list[Cut]]:
        """The key, and the `count` + 1 ends of pieces of about equal size. Some pieces may be empty."""
        # Each entry stands for a few places, evenly spread over it: in an unsorted file it covers a long time.
        low, high = self.index[f"entry_{self.key}"].values.T
        at = np.linspace(low, high, PLACES, endpoint=False).T.ravel()
        group, size = np.repeat(self.index.entry_group.values, PLACES), np.repeat(self.index.entry_size.values, PLACES)
        order, group_size = np.lexsort((at, group)), np.bincount(group, size)
        cuts: list[Cut] = [(0, -np.inf), (len(group_size), -np.inf)]
        if not len(order):
            return self.key, cuts[:1] * (count + 1)
        for place in order[np.searchsorted(np.cumsum(size[order]), np.arange(1, count) * size.sum() / count)]:
            saved = self.index.entry_labels.values[0, SAVED_PASS] >= 0
            if saved or group_size[group[place]] <= SMALL_GROUP * size.sum() / count:
                cuts.append((int(group[place]), -np.inf))
            elif (start := self._next_start(group[place], at[place])) is not None:
                cuts.append((int(group[place]), start))
            else:
                return replace(self, key="row").cut_into(count)
        return self.key, sorted(cuts)

    def _next_start(self, group: int, at: float) -> float | None:
        """The key at which a pass next starts; infinite if none does, and None if time does not order the passes."""
        mine = self.index.entry_group.values == group
        (low, high), reach = self.index[f"entry_{self.key}"].values[mine].T, REACH[self.key]
        share = (np.minimum(high + 1, at + reach) - np.maximum(low, at - reach)).clip(0) / (high + 1 - low)
        if self.key == "time" and share @ self.index.entry_size.values[mine] > MOST_NEAR:
            return None
        while True:
            records, row = self._read((group, at - REACH[self.key]), (group, at + reach))
            records, number = split_passes(replace(records, pass_row=row))  # which carries the rows along
            key = records.time_s if self.key == "time" else np.asarray(records.pass_row)
            if self.key == "time" and (np.diff(key) < 0).any():
                return None
            before, after = np.maximum.accumulate(np.r_[-np.inf, key])[:-1], np.minimum.accumulate(key[::-1])[::-1]
            if (clean := run_starts(number) & (before < after) & (after >= at)).any():
                return float(after[clean][0])
            if at + reach > high.max():
                return np.inf
            reach *= 2

    def between(self, first: Cut, last: Cut) -> Records:
        """The records from one cut up to another: each mission's in the file's order."""
        return self._read(first, last)[0]

    def _read(self, first: Cut, last: Cut) -> tuple[Records, Array]:
        def within(group: Array, low: Array, high: Array) -> Array:
            begun = (group > first[0]) | ((group == first[0]) & (high >= first[1]))
            return begun & ((group < last[0]) | ((group == last[0]) & (low < last[1])))

        group, window, start, size = (self.index[f"entry_{n}"].values for n in ("group", "window", "start", "size"))
        wanted = np.flatnonzero(within(group, *self.index[f"entry_{self.key}"].values.T))
        tables = []
        for own in (wanted[run] for run in run_slices(window[wanted])):
            rows = {"record": stretches_of(start[own], start[own] + size[own])}
            table, entry = self.windows[window[own[0]]].read("record", rows=rows), np.repeat(own, size[own])
            key = table[self.key].values
            tables.append(table.assign(entry=("record", entry)).isel(record=within(group[entry], key, key)))
        if not tables:
            return self.blank, np.zeros(0, int)
        table = join_tables(tables)
        labels, names = self.index.entry_labels.values, self.index.entry_mission.values
        table = table.isel(record=np.lexsort((table.row.values, labels[table.entry.values, MISSION])))
        entry = table.entry.values
        records = replace(
            self.blank,
            time_s=table.time.values,
            lon=table.lon.values,
            lat=table.lat.values,
            value=table.value.values,
            cycle=labels[entry, CYCLE],
            pass_number=labels[entry, NUMBER],
            mission=str(names[wanted[0]]),
            missions=names[entry] if len(set(names[wanted])) > 1 else None,
            pass_row=labels[entry, SAVED_PASS] if labels[0, SAVED_PASS] >= 0 else None,
            from_slopes=table.from_slopes.values > 0 if "from_slopes" in table else None,
            slope_corrected=table.slope_corrected.values > 0 if "slope_corrected" in table else None,
            topography_m=table.topography_m.values if "topography_m" in table else None,
        )
        return records, table.row.values
