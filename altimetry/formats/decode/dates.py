"""The time of each row of a table, from whichever columns give its date and its time of day."""

import re
from collections.abc import Mapping

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.decode import missing
from altimetry.formats.decode.cells import CLOCK, MISSING
from altimetry.formats.decode.columns import Columns
from altimetry.formats.decode.units import time_scale

CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def row_times_s(table: Columns, columns: Mapping[str, int], time_units: str | None, notes: list[str]) -> Array:
    """Seconds since 1970, or NaN, given the column of each role. What had to be guessed is added to `notes`."""
    if set(CALENDAR[:3]) <= set(columns):
        parts = [table.cells[:, columns[part]].tolist() for part in CALENDAR[:3]]
        days = table.seconds([f"{y}-{m:0>2}-{d:0>2}" for y, m, d in zip(*parts, strict=True)], columns["year"])
        clock = zip(CALENDAR[3:], (3600, 60, 1), strict=True)
        return days + sum(table.numbers(columns[part]) * size for part, size in clock if part in columns)
    used = [columns[role] for role in ("date", "time") if role in columns]
    if not used:
        return np.full(len(table.cells), np.nan)
    cells = table.cells[:, used[-1]].tolist()
    first = next((cell for cell in cells if cell.lower() not in MISSING), "0")
    if re.fullmatch(CLOCK + r"(?: ?[AP]M|Z)?", first):
        dates = table.cells[:, used[0]].tolist() if len(used) == 2 else ["1970-01-01"] * len(cells)
        joined = ["" if c.lower() in MISSING else f"{d} {c}" for d, c in zip(dates, cells, strict=True)]
        return table.seconds(joined, used[0])
    if re.fullmatch(r"(19|20)\d{12}(\.\d+)?", first) or not re.fullmatch(r"[-+]?[\d.,' ]+([eEdD][-+]?\d+)?", first):
        return table.seconds(cells, used[-1])
    if re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", first):
        return table.seconds(cells, used[-1])
    values = table.numbers(used[-1], missing.TIME)
    scale = time_scale(time_units or table.unit(used[-1]))
    if len(used) == 2 and np.nan_to_num(values).max() < 240_000 and not (scale and scale[1]):  # the time of day
        if scale is None and (np.nan_to_num(values) % 100 < 60).all() and (np.nan_to_num(values) % 10_000 < 6000).all():
            values = values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
            notes.append("time was taken for HHMMSS; see time_units")
        return table.seconds(table.cells[:, used[0]].tolist(), used[0]) + values * (scale[0] if scale else 1)
    if scale is None:
        steps = np.abs(np.diff(values))
        in_days = (steps > 0).any() and np.median(steps[steps > 0]) < 1e-3
        scale = (86400.0 if in_days else 1.0), 0.0
        notes.append(
            f"time has no units, and was taken for {'days' if in_days else 'seconds'} since 1970; see time_units"
        )
    return values * scale[0] + scale[1]
