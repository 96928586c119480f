"""Read back a saved table of passes: the output of `read_tracks`, or the `tracks` stage of a run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.decode.variable import degrees, numbers, seconds, texts, unit_of, unpacked
from altimetry.formats.options import ReadOptions
from altimetry.formats.tracks.rules import sifted, user_rule
from altimetry.formats.tracks.values import labels, measured_values
from altimetry.memory import require_memory
from altimetry.profiles.records import Records

FORMAT = "saved tracks"


def is_saved(variables: Mapping[str, Any], options: ReadOptions) -> bool:
    """Whether a file has records that point to rows on a dimension of passes."""
    described = any(name.startswith("pass_") and v.dimensions == ("passes",) for name, v in variables.items())
    pointing = "pass" in variables and variables["pass"].dimensions == ("record",)
    return described and pointing and options.format in ("auto", "netcdf") and not options.record


def of_passes(variables: Mapping[str, Any], name: str, absent: float) -> Array:
    """A number for each pass, which is `absent` where the file gives none."""
    if name in variables:
        return np.nan_to_num(unpacked(variables[name]), nan=absent)
    file = variables["pass"].group()
    count = len(file.dimensions["passes"])
    require_memory(8 * count, f"{file.filepath()}: reading {count:,} passes", "Split the file.")
    return np.full(count, absent)


def saved_tracks(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Records:
    """The records of the passes that are not swaths."""
    records = saved_records(path, variables, options)
    tracked = of_passes(variables, "pass_swath", 0)[records.pass_row] == 0
    return sifted(
        records.take(tracked), {reason: bad[tracked] for reason, bad in limit_rules(path, variables, options)}
    )


def limit_rules(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> list[tuple[str, Array]]:
    """The records that each entry of the `limits` setting rejects."""
    return [
        user_rule(name, unpacked(_on_records(path, variables, name)), limits) for name, limits in options.limits.items()
    ]


def _on_records(path: Path, variables: Mapping[str, Any], name: str) -> Any:
    if name not in variables or variables[name].dimensions != ("record",):
        raise InputError(f"{path}: has no variable {name!r} on its records; {suggest(name, variables)}")
    return variables[name]


def saved_records(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Records:
    """Every record as stored, the pixels of swaths among them."""

    def variable(role: str) -> Any:
        return _on_records(path, variables, str(options.columns.get(role, role)))

    def measured(role: str) -> tuple[Array, str, str]:
        return numbers(variable(role)), unit_of(variable(role)), variable(role).name

    from_slopes = of_passes(variables, "pass_from_slopes", 0) != 0
    row = labels(unpacked(variables["pass"]), variables["pass"].size)
    if ((row < 0) | (row >= len(from_slopes))).any():
        raise InputError(
            f"{path}: pass must be a row of the {len(from_slopes)} passes, counted from 0. "
            "Select records only, and keep all the passes."
        )
    height_m, _, source = measured_values(path, ["ssh"], measured, options)
    time_s = np.full(len(row), np.nan)
    if "time" in variables or "time" in options.columns:
        time_s = seconds(variable("time"), time_units=options.time_units, date_order=options.date_order)
    records = Records(
        time_s,
        degrees(variable("lon")),
        degrees(variable("lat")),
        height_m,
        labels(of_passes(variables, "pass_cycle", -1)[row], len(row)),
        labels(of_passes(variables, "pass_number", -1)[row], len(row)),
        FORMAT,
        source,
        pass_row=row,
        from_slopes=from_slopes[row],
        slope_corrected=of_passes(variables, "pass_slope_corrected", 0)[row] != 0,
        topography_m=numbers(variable("mean_topography")) if "mean_topography" in variables else None,
    )
    if "mission" in options.columns:
        return replace(records, missions=texts(variable("mission")))
    if "pass_mission" in variables:
        return replace(records, missions=texts(variables["pass_mission"])[row])
    return records
