"""Find the passes that are there more than once, and keep the best copy of each stretch.

A satellite is in one place at a time, so two passes that share both are the same measurements, whatever their files,
rates or versions. Repeats come at another time, and a tandem mission at least 30 s later. A few `marks` stand for each
pass, so that a whole job can be searched without its records.
"""

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from altimetry.arrays import Array, divide
from altimetry.ellipsoid import RADIUS_KM, unit_vectors
from altimetry.profiles.passes import chosen_passes

COPY = "copy of another pass"
MARKS = 9
FIRST_FLIGHT_S = 1e8  # early 1973: earlier times count from something else, such as the start of each pass
AHEAD_KM = 8.0  # a second of flight, to which times may be rounded
BESIDE_KM, BESIDE_SWATH_KM = 0.08, 6.0  # for positions with three decimals; and for a nadir that had to be inferred
CURVING_KM_PER_S2 = 2e-4  # times the square of the time between two marks: the track's bow, as the Earth turns
SAME_KM, SAME_M = 0.02, 0.003  # passes with no times are copies only if they agree this well in place and height
SCRAP_S = 10.0  # what a worse copy has beyond a better one is kept only if it lasts longer than this
UNKNOWN = "unknown"


def pass_marks(table: xr.Dataset) -> xr.Dataset:
    """The marks of each pass in a table of tracks, or of swaths."""
    count = np.bincount(table["pass"].values, minlength=table.sizes["passes"])
    first = np.cumsum(count) - count
    rows = first[:, None] + np.rint(np.linspace(0, 1, MARKS) * (count[:, None] - 1)).astype(int)
    rows[count == 0] = table.sizes["record"]

    def marked(name: str) -> Array:
        return np.append(table[name].values, np.nan)[rows]

    lon, lat, across = marked("lon"), marked("lat"), np.zeros((len(count), 2))
    if "line" in table and count.any():
        line = np.searchsorted(table.line_pass.values, np.arange(len(count)))[:, None] + np.nan_to_num(marked("line"))
        lon, lat = (table[name].values[line.astype(int)] for name in ("line_lon", "line_lat"))
        ends = [end.reduceat(table.cross_km.values, first[count > 0]) for end in (np.minimum, np.maximum)]
        across[count > 0] = np.column_stack(ends)
    values = np.stack([marked("time"), lon, lat, marked("ssh")], axis=-1)
    names = {
        f"marked_{name}": table[f"pass_{name}"].values for name in ("file", "mission", "cycle", "edition", "swath")
    }
    return xr.Dataset(
        {"marked_values": (("marked", "mark"), values.reshape(len(count), 4 * MARKS))}
        | {"marked_left": ("marked", across[:, 0]), "marked_right": ("marked", across[:, 1])}
        | {name: ("marked", column) for name, column in (names | {"marked_count": count}).items()}
    )


class _Marks:
    def __init__(self, marks: xr.Dataset, file: Array) -> None:
        self.time_s, lon, lat, self.height_m = marks.marked_values.values.reshape(-1, MARKS, 4).transpose(2, 0, 1)
        self.place_km = RADIUS_KM * unit_vectors(lon, lat)
        self.mission, self.cycle, self.swath, self.count, self.left_km, self.right_km, label, edition = (
            marks[f"marked_{name}"].values
            for name in ("mission", "cycle", "swath", "count", "left", "right", "file", "edition")
        )
        self.source = np.unique(np.c_[file, np.unique(label, return_inverse=True)[1]], axis=0, return_inverse=True)[1]
        self.start_s, self.end_s = self.time_s[:, 0], self.time_s[:, -1]
        self.timed = (self.start_s > FIRST_FLIGHT_S) & (self.end_s > self.start_s)
        rate = np.rint(np.log(1 + divide(self.count, self.end_s - self.start_s, 0) * self.timed) / np.log(3))
        order = np.lexsort(
            (np.strings.str_len(label), -self.count, -np.nan_to_num(rate), -np.unique(edition, return_inverse=True)[1])
        )
        self.rank = np.argsort(order)  # 0 for the best

    def akin(self, a: Array, b: Array) -> Array:
        """Whether nothing that their files say sets two passes apart."""
        missions = (self.mission[a] == self.mission[b]) | (self.mission[a] == UNKNOWN) | (self.mission[b] == UNKNOWN)
        cycles = (self.cycle[a] == self.cycle[b]) | (np.minimum(self.cycle[a], self.cycle[b]) < 0)
        return missions & cycles & (self.swath[a] == self.swath[b])

    def identical(self) -> Array:
        """Pairs of passes with the same places and heights, and the same times if both have any."""
        known = np.flatnonzero((self.count > 2) & np.isfinite(self.place_km).all(axis=(1, 2)))
        ends_km, rises_m = self.place_km[:, [0, -1]].reshape(-1, 6), self.height_m[:, 1:] - self.height_m[:, :1]
        traits = np.column_stack([ends_km / SAME_KM, rises_m / SAME_M, 2 * self.count])[known]
        a, b = known[cKDTree(traits).query_pairs(1, np.inf, output_type="ndarray")].T
        apart = np.abs(self.start_s[a] - self.start_s[b]) > 1  # false if either is unknown
        return np.c_[a, b][self.akin(a, b) & ~apart & (np.abs(self.height_m[a, 0] - self.height_m[b, 0]) < 1)]

    def simultaneous(self) -> Array:
        """Pairs of passes from different sources that are flown at one time along one track."""
        order = np.flatnonzero(self.timed)[np.argsort(self.start_s[self.timed], kind="stable")]
        later = np.searchsorted(self.start_s[order], self.end_s[order]) - np.arange(len(order)) - 1
        pairs = [np.zeros((0, 2), int)]
        for lag in range(1, later.max(initial=0) + 1):
            at = np.flatnonzero(later >= lag)
            a, b = order[at], order[at + lag]
            possible = self.akin(a, b) & (self.source[a] != self.source[b])
            a, b = a[possible], b[possible]
            pairs.append(np.c_[a, b][self._follows(a, b) & self._follows(b, a)])
        return np.concatenate(pairs)

    def _follows(self, a: Array, b: Array) -> Array:
        """Whether those marks of `a` that come during `b` lie where `b` then is."""
        time_s, own_s, pair = self.time_s[a], self.time_s[b], np.arange(len(a))[:, None]
        before = ((own_s[:, None, :] <= time_s[:, :, None]).sum(axis=2) - 1).clip(0, MARKS - 2)
        leg_s = own_s[pair, before + 1] - own_s[pair, before]
        start_km = self.place_km[b[:, None], before]
        leg_km = self.place_km[b[:, None], before + 1] - start_km
        expected_km = start_km + leg_km * divide(time_s - own_s[pair, before], leg_s, 0)[..., None]
        off_km = self.place_km[a] - RADIUS_KM * expected_km / np.linalg.norm(expected_km, axis=2, keepdims=True)
        ahead_km = divide(np.sum(off_km * leg_km, axis=2), np.linalg.norm(leg_km, axis=2), 0)
        beside_km = np.sqrt((np.sum(off_km**2, axis=2) - ahead_km**2).clip(0))
        bow_km, usual_km = CURVING_KM_PER_S2 * leg_s**2, np.where(self.swath[a], BESIDE_SWATH_KM, BESIDE_KM)[:, None]
        during = (time_s >= own_s[:, :1]) & (time_s <= own_s[:, -1:])
        return (~during | ((np.abs(ahead_km) < AHEAD_KM + bow_km) & (beside_km < usual_km + bow_km))).all(axis=1)


def find_copies(marks: xr.Dataset, file: Array) -> Array:
    """Rows of a pass's number, and the first and last time of a stretch to drop; these are infinite for a whole pass.

    `file` tells the passes' files apart, where their labels do not.
    """
    known = _Marks(marks, file)
    whole = {int(max(pair, key=known.rank.__getitem__)) for pair in known.identical()}
    better: dict[int, list[int]] = {}
    for pair in known.simultaneous().tolist():
        best, worst = sorted(pair, key=known.rank.__getitem__)
        shared_km = min(known.right_km[pair]) - max(known.left_km[pair])
        if shared_km >= (known.right_km[worst] - known.left_km[worst]) / 2:  # else they are halves of one swath
            better.setdefault(worst, []).append(best)
    drops = [(number, -np.inf, np.inf) for number in sorted(whole)]
    for number in sorted(set(better) - whole):
        spans = [(-np.inf, known.start_s[number])]
        for start_s, end_s in sorted((known.start_s[k], known.end_s[k]) for k in better[number]):
            if start_s - spans[-1][1] > SCRAP_S:
                spans.append((start_s, end_s))
            spans[-1] = spans[-1][0], max(end_s, spans[-1][1])
        if known.end_s[number] - spans[-1][1] <= SCRAP_S:
            spans[-1] = spans[-1][0], np.inf
        drops += [(number, *span) for span in spans if span[1] > known.start_s[number]]
    return np.array(drops, float).reshape(-1, 3)


def without_copies(table: xr.Dataset, drops: Array) -> tuple[xr.Dataset, int]:
    """A table of passes less some rows of `find_copies`, and the number of records that went."""
    before = table.sizes["record"] + table.sizes.get("rejected", 0)
    whole = np.isinf(drops[:, 1:]).all(axis=1)
    for prefix, dimension in (("", "record"), ("rejected_", "rejected")):
        if dimension in table.dims and not whole.all():
            number, time_s = table[f"{prefix}pass"].values, table[f"{prefix}time"].values
            gone = [(number == k) & (time_s >= first_s) & (time_s <= last_s) for k, first_s, last_s in drops[~whole]]
            table = table.isel({dimension: ~np.any(gone, axis=0)})
    if "records" in table:
        table = table.assign(records=("passes", np.bincount(table["pass"].values, minlength=table.sizes["passes"])))
    table = chosen_passes(table, ~np.isin(np.arange(table.sizes["passes"]), drops[whole, 0]))
    return table, before - table.sizes["record"] - table.sizes.get("rejected", 0)


def copies_note(drops: Array, files: Array) -> str:
    numbers = np.unique(drops[:, 0]).astype(int)
    return (
        f"{len(numbers):,} pass(es) are there more than once, such as that in {files[numbers[0]]}; "
        "only the most final copy of each stretch was used"
    )
