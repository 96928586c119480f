"""Stage 2: stack, differentiate and filter. Passes are regrouped so that one task has all flights of a ground track."""

from collections import Counter
from functools import lru_cache

import numpy as np
import xarray as xr

from altimetry.arrays import Array, group_mean, run_slices, run_starts
from altimetry.ellipsoid import unit_vectors
from altimetry.errors import InputError
from altimetry.formats.packing import CHUNK_ROWS
from altimetry.formats.stagefile import join_tables, stretches_of
from altimetry.interpolate.field import Field
from altimetry.mosaic.density import Bins
from altimetry.mosaic.scales import Scales
from altimetry.mosaic.swath_sizes import Measured
from altimetry.pipeline.stages import by_area, grouping, map_lists, ocean_models, reference
from altimetry.pipeline.stages.copies import track_part, track_parts
from altimetry.pipeline.stages.grouping import missions
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Single, Stage, StageSummary
from altimetry.profiles.slopes import filtered_slopes, slope_sigma_urad
from altimetry.profiles.stack import stack_passes
from altimetry.profiles.swath_stack import Stack, SwathRaster, stack_cycles

SLOPES_PER_PIXEL = 0.5  # what a pixel counts for in the layout, east and north in turn: as dense as tracks ever are


class SwathErrors(Summary):
    """What the stack of one ground track has measured of its mission's errors."""

    mission: int
    measured: Measured
    lifetime_evidence: Array


class Stacked(Summary):
    counts: Counter[str]
    weight: float  # in the layout, as a number of slopes
    step_km: float | None  # between its slopes
    span_m: list[float]  # its lowest and highest height, if it has any
    swath_errors: SwathErrors | None


class SlopesSummary(StageSummary):
    missions: list[str]
    span_m: tuple[float, float]


def _map_scales(job: Job) -> Made[Summary]:
    sums = (part.read("scale_bins") for part in track_parts(job))
    found = Scales.of(Bins.over(job.config.data_region), sums)
    table = xr.Dataset({"roughness": ("bins", found.roughness_urad), "wavelength": ("bins", found.wavelength_km)})
    return table, Summary()


def scales(job: Job) -> Scales:
    table = SCALES.read(job)
    return Scales(Bins.over(job.config.data_region), table.roughness.values, table.wavelength.values)


def _gather(job: Job, plan: xr.Dataset, numbers: Array) -> xr.Dataset:
    """The records of some passes, with their job-wide numbers. Only their own stretches of each file are read."""
    source, first_row, counts = (plan[name].values[numbers] for name in ("pass_source", "pass_first_row", "records"))
    tables = []
    for mine in run_slices(source):
        starts, stops = first_row[mine], first_row[mine] + counts[mine]
        # To read through a short gap is quicker than to skip it.
        ends = np.where(np.r_[starts[1:] - stops[:-1] < CHUNK_ROWS, False], np.roll(starts, -1), stops)
        part, rows = source[mine.start], stretches_of(starts, ends)
        table = track_part(job, part).read(names=("lon", "lat", "ssh", "along_km"), rows={"record": rows})
        table = ocean_models.less_anomaly(job, part, rows, table)
        wanted = np.repeat(np.tile([True, False], len(starts)), np.column_stack([counts[mine], ends - stops]).ravel())
        tables.append(table.isel(record=wanted))
    return join_tables(tables).assign({"pass": ("record", np.repeat(numbers, counts))})


def stacked_swath(job: Job, plan: xr.Dataset, numbers: Array) -> Stack:
    """The stack of some cycles, which are read one at a time."""
    source, first_row, counts = (plan[name].values for name in ("pass_source", "pass_first_row", "records"))

    @lru_cache(maxsize=1)
    def all_lines(part: int) -> xr.Dataset:
        return track_part(job, part).read("lines")

    def lines(number: int) -> xr.Dataset:
        table = all_lines(source[number])
        return table.isel(lines=table.line_pass.values == number - np.searchsorted(source, source[number]))

    def cycle(number: int) -> xr.Dataset:
        rows = [slice(first_row[number], first_row[number] + counts[number])]
        pixels = track_part(job, source[number]).read("record", rows={"record": rows})
        return ocean_models.less_anomaly(job, source[number], rows, pixels).merge(lines(number))

    lead = plan.pass_profile.values[numbers[0]]
    order = sorted(numbers.tolist(), key=lambda number: number != lead)
    nadirs = (unit_vectors(table.line_lon.values, table.line_lat.values) for table in map(lines, order))
    raster = SwathRaster.of(nadirs, plan.pass_step.values[lead], int(plan.pass_columns.values[numbers].max()))
    in_time = numbers[np.argsort(plan.pass_day.values[numbers], kind="stable")].tolist()
    stack = stack_cycles(cycle, in_time, raster, plan.pass_usual_noise.values[lead])
    stack.points["profile"] = "point", np.full(stack.points.sizes["point"], lead, np.int32)
    return stack


def _unmapped_m(variability_m: Field, bins: Bins, leader: Array, records: xr.Dataset, points: xr.Dataset) -> Array:
    """The size of the eddies that are left in each height because the anomaly maps did not reach its records."""

    def label(number: Array, table: xr.Dataset) -> Array:
        return leader[number].astype(np.int64) * bins.size + bins.holding(table.lon.values, table.lat.values)

    labels, index = np.unique(label(records["pass"].values, records), return_inverse=True)
    share2 = group_mean(index, (1 - records.held.values) ** 2)
    share2 = share2[np.searchsorted(labels, label(points.profile.values, points)).clip(max=len(labels) - 1)]
    return (np.sqrt(share2) * variability_m.at(points.lon.values, points.lat.values)).astype(np.float32)


def _make_part(job: Job, number: int) -> Made[Stacked]:
    config, plan, errors = job.config, grouping.PLAN.read(job), None
    wanted, bins = plan.pass_part.values == number, Bins.over(config.data_region)
    if swath := bool(plan.pass_swath.values[wanted].any()):
        stack = stacked_swath(job, plan, np.flatnonzero(wanted))
        points, counts, changes = stack.points, stack.counts, stack.changes
        errors = SwathErrors(
            mission=plan.pass_mission_code.values[wanted][0],
            measured=Measured(changes.variance_m2, changes.weight, stack.ripple_m, stack.tilt_m, changes.from_anomaly),
            lifetime_evidence=changes.lifetime_evidence,
        )
    else:
        records = _gather(job, plan, np.flatnonzero(wanted))
        records["averaging_km"] = "record", scales(job).averaging_km(records.lon.values, records.lat.values)
        points, counts = stack_passes(records, plan, config.slopes.repeat_km)
        if variability_m := ocean_models.mapped_variability_m(job):
            points["unmapped_m"] = "point", _unmapped_m(variability_m, bins, plan.pass_profile.values, records, points)
    mission, lon, lat = plan.pass_mission_code.values.astype(np.int16), points.lon.values, points.lat.values
    points["mission"] = "point", mission[points.profile.values]
    points.update({name: ("point", values) for name, values in reference.removed_m(job, lon, lat).items()})
    # Swaths are fitted as heights, and give no slopes.
    tracked = points.isel(point=slice(0 if swath else None))
    slopes, short = filtered_slopes(tracked, config.slopes.filter_km, config.edit.max_gap_km)
    sigma_urad = np.array(
        [config.inputs[m.input].slope_sigma_urad or slope_sigma_urad(m.satellite, m.noise_m) for m in missions(job)]
    )
    slopes["slope_sigma"] = sigma_urad[mission[slopes.slope_profile.values]] / np.sqrt(slopes.slope_flights)
    counts.update(
        {
            "profiles": int(run_starts(points.profile.values).sum()),
            "heights": points.sizes["point"],
            "slopes": slopes.sizes["slope_point"],
            "heights in segments shorter than the filter": short,
        }
    )
    steps = np.diff(slopes.slope_along_km.values)
    if swath:
        counts["stacked pixels"] = len(lon)
        density = bins.count(lon, lat, 90.0 * (np.arange(len(lon)) % 2), SLOPES_PER_PIXEL)
    else:
        density = bins.count(slopes.slope_lon.values, slopes.slope_lat.values, slopes.slope_azimuth.values)
    points["lon"] = "point", config.data_region.unwrap(lon)
    slopes["slope_lon"] = "slope_point", config.data_region.unwrap(slopes.slope_lon.values)
    table = by_area.in_chunks(points.merge(slopes)).merge(density)
    return table, Stacked(
        counts=counts,
        weight=SLOPES_PER_PIXEL * len(lon) if swath else slopes.sizes["slope_point"],
        step_km=np.median(np.abs(steps)) if len(steps) else None,
        span_m=[points.height.values.min(), points.height.values.max()] if len(lon) else [],
        swath_errors=errors,
    )


def swath_errors(job: Job) -> list[SwathErrors]:
    return [part.swath_errors for part in PARTS.summaries(job) if part.swath_errors]


def measured(job: Job) -> dict[int, Measured]:
    """What the stacks of each mission of swaths have measured of its errors, by its code."""
    stacks = swath_errors(job)
    return {
        code: Measured.pooled([stack.measured for stack in stacks if stack.mission == code])
        for code in sorted({stack.mission for stack in stacks})
    }


def _finish(job: Job) -> SlopesSummary:
    parts, known, ocean = PARTS.summaries(job), reference.PREPARED.summary(job), ocean_models.MODELS.summary(job)
    if not any(part.weight for part in parts):
        raise InputError(
            f"no stretch of track is as long as the filter ({job.config.slopes.filter_km:g} km), so there are no "
            "slopes. Widen [region], lower slopes.filter_km or raise edit.max_gap_km."
        )
    counts = dict(sum((part.counts for part in parts), Counter[str]())) | grouping.PLAN.summary(job).counts
    counts |= {name.replace("_", " "): words for name, words in known.stated.items()}
    ends_m = [end for part in parts for end in part.span_m]
    return SlopesSummary(
        counts=counts | ocean.counts,
        warnings=known.warnings + ocean.warnings,
        missions=[mission.name for mission in missions(job)],
        span_m=(min(ends_m), max(ends_m)),
    )


SCALES = Single("slopes", "scales", "mapping scales", Summary, _map_scales)
PARTS = Many(
    "slopes",
    "part",
    "stacking",
    Stacked,
    _make_part,
    count=lambda job: grouping.PLAN.summary(job).parts,
    after=[reference.PANELS, ocean_models.MODELS, SCALES, grouping.PLAN],
)
STEPS = [
    *(reference.PREPARED, reference.PANELS),
    *(grouping.PASSES, grouping.REPEATS, grouping.PLAN),
    *(map_lists.FILES, map_lists.TIMES, ocean_models.SAMPLED, ocean_models.MODELS),
    SCALES,
    PARTS,
]
STAGE = Stage("slopes", STEPS, _finish, SlopesSummary)
