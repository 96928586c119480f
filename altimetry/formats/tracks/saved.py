"""Read back a saved table of passes: the output of `read_tracks`, or the `tracks` stage of a run."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.rules import Rules, left_out, limit_rules, sifted
from altimetry.formats.decode.variable import degrees, numbers, seconds, texts, unit_of, unpacked
from altimetry.formats.source import Arrays, Source, Variable
from altimetry.formats.tracks.identity import inherited_origin
from altimetry.formats.tracks.values import labels, measured_values
from altimetry.memory import require_memory
from altimetry.profiles.records import Records

FORMAT = "saved tracks"


def is_saved(variables: Mapping[str, Variable], options: ReadOptions) -> bool:
    """Whether a file has records that point to rows on a dimension of passes."""
    described = any(name.startswith("pass_") and v.dimensions == ("passes",) for name, v in variables.items())
    pointing = "pass" in variables and variables["pass"].dimensions == ("record",)
    return described and pointing and options.format in ("auto", "netcdf") and not options.record


def profiles_as_passes(source: Arrays) -> Arrays:
    """The heights of a `slopes` stage, as saved tracks with a pass for each profile; any other source as it is."""
    variables = source.variables
    if "missions" not in source.attrs or not {"lon", "lat", "height", "profile", "mission", "slope_profile"} <= set(
        variables
    ):
        return source
    if "cross_km" in variables:
        raise InputError(f"{source}: stacked swaths cannot be read again. Give the swaths, as `read_tracks` does.")
    _, first, number = np.unique(unpacked(variables["profile"]), return_index=True, return_inverse=True)
    missions = np.atleast_1d(source.attrs["missions"])[unpacked(variables["mission"])[first].astype(int)]
    renamed = {"lon": "lon", "lat": "lat", "height": "ssh"}
    columns = [replace(variables[old], name=new, dimensions=("record",)) for old, new in renamed.items()]
    columns += [source.made("pass", "record", number), source.made("pass_mission", "passes", missions)]
    return source.holding(columns, groups={"": inherited_origin(source.attrs)})


def of_passes(variables: Mapping[str, Variable], name: str, absent: float) -> Array:
    """A number for each pass, which is `absent` where the file gives none."""
    if name in variables:
        return np.nan_to_num(unpacked(variables[name]), nan=absent)
    count = next(variable.size for variable in variables.values() if variable.dimensions == ("passes",))
    require_memory(8 * count, f"{variables['pass'].source}: reading {count:,} passes", "Split the file.")
    return np.full(count, absent)


def saved_tracks(source: Source, variables: Mapping[str, Variable], options: ReadOptions) -> Records:
    """The records of the passes that are not swaths."""
    records = saved_records(source, variables, options)
    tracked = of_passes(variables, "pass_swath", 0)[records.pass_row] == 0
    rules = saved_limits(source, variables, options)
    return sifted(records.take(tracked), {reason: bad[tracked] for reason, bad in rules.items()})


def saved_limits(source: Source, variables: Mapping[str, Variable], options: ReadOptions) -> Rules:
    on_records = [name for name, variable in variables.items() if variable.dimensions == ("record",)]
    return limit_rules(source, options.limits, on_records, lambda name: unpacked(variables[name]))


def _on_records(source: Source, variables: Mapping[str, Variable], name: str) -> Variable:
    if name not in variables or variables[name].dimensions != ("record",):
        raise InputError(f"{source}: has no variable {name!r} on its records; {suggest(name, variables)}")
    return variables[name]


def saved_records(source: Source, variables: Mapping[str, Variable], options: ReadOptions) -> Records:
    """Every record as stored, the pixels of swaths among them."""

    def variable(role: str) -> Variable:
        return _on_records(source, variables, str(options.columns.get(role, role)))

    def measured(role: str) -> tuple[Array, str, str]:
        return numbers(variable(role)), unit_of(variable(role)), variable(role).name

    from_slopes = of_passes(variables, "pass_from_slopes", 0) != 0
    row = labels(unpacked(variables["pass"]), variables["pass"].size)
    if ((row < 0) | (row >= len(from_slopes))).any():
        raise InputError(
            f"{source}: pass must be a row of the {len(from_slopes)} passes, counted from 0. "
            "Select records only, and keep all the passes."
        )
    height_m, _, summed = measured_values(source, ["ssh"], measured, options)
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
        summed,
        dropped=left_out(variables["pass"]),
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
