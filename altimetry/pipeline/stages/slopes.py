"""Stage 2: stack, differentiate and filter. Passes are regrouped so that one task has all flights of a ground track."""

from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array, group_mean, run_slices, run_starts
from altimetry.ellipsoid import unit_vectors
from altimetry.errors import InputError
from altimetry.formats.packing import CHUNK_ROWS
from altimetry.formats.stagefile import join_tables, stretches_of
from altimetry.interpolate.field import Field
from altimetry.mosaic.census import Cells
from altimetry.mosaic.scales import Scales
from altimetry.mosaic.swath_sizes import Measured
from altimetry.pipeline.engine.job import Job, Phase, Stage
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.stages import by_area, grouping, ocean_models, reference, tracks
from altimetry.profiles.slopes import filtered_slopes, slope_sigma_urad
from altimetry.profiles.stack import stack_passes
from altimetry.profiles.swath_stack import Canvas, Stack, stack_cycles

SLOPES_PER_PIXEL = 0.5  # what a pixel counts for in the layout, east and north in turn: as dense as tracks ever are


def parts(job: Job) -> list[Product]:
    return job.numbered("slopes", "part", job.plan("slopes").facts()["parts"])


def missions(job: Job) -> list[dict[str, Any]]:
    """Each mission's `name`, `input` block, `noise_m`, `step_km`, and whether `high_rate`, `swath` or `from_slopes`."""
    return job.plan("slopes").facts()["missions"]


def _scales_product(job: Job) -> Product:
    return job.store("slopes").product("scales")


def _map_scales(job: Job, _: int, product: Product) -> None:
    found = Scales.of(Cells.over(job.config.data_region), (part.read("scale_cells") for part in tracks.parts(job)))
    product.write(
        xr.Dataset({"roughness": ("cells", found.roughness_urad), "wavelength": ("cells", found.wavelength_km)})
    )


def scales(job: Job) -> Scales:
    table = _scales_product(job).read()
    return Scales(Cells.over(job.config.data_region), table.roughness.values, table.wavelength.values)


def _gather(job: Job, plan: xr.Dataset, numbers: Array) -> xr.Dataset:
    """The records of some passes, with their job-wide numbers. Only their own stretches of each file are read."""
    source, first_row, counts = (plan[name].values[numbers] for name in ("pass_source", "pass_first_row", "records"))
    tables = []
    for mine in run_slices(source):
        starts, stops = first_row[mine], first_row[mine] + counts[mine]
        # To read through a short gap is quicker than to skip it.
        ends = np.where(np.r_[starts[1:] - stops[:-1] < CHUNK_ROWS, False], np.roll(starts, -1), stops)
        part, rows = source[mine.start], stretches_of(starts, ends)
        table = tracks.part(job, part).read(names=("lon", "lat", "ssh", "along_km"), rows={"record": rows})
        table = ocean_models.less_anomaly(job, part, rows, table)
        wanted = np.repeat(np.tile([True, False], len(starts)), np.column_stack([counts[mine], ends - stops]).ravel())
        tables.append(table.isel(record=wanted))
    return join_tables(tables).assign({"pass": ("record", np.repeat(numbers, counts))})


def stacked_swath(job: Job, plan: xr.Dataset, numbers: Array) -> Stack:
    """The stack of some cycles, which are read one at a time."""
    source, first_row, counts = (plan[name].values for name in ("pass_source", "pass_first_row", "records"))

    @lru_cache(maxsize=1)
    def all_lines(part: int) -> xr.Dataset:
        return tracks.part(job, part).read("lines")

    def lines(number: int) -> xr.Dataset:
        table = all_lines(source[number])
        return table.isel(lines=table.line_pass.values == number - np.searchsorted(source, source[number]))

    def cycle(number: int) -> xr.Dataset:
        rows = [slice(first_row[number], first_row[number] + counts[number])]
        pixels = tracks.part(job, source[number]).read("record", rows={"record": rows})
        return ocean_models.less_anomaly(job, source[number], rows, pixels).merge(lines(number))

    lead = plan.pass_profile.values[numbers[0]]
    order = sorted(numbers.tolist(), key=lambda number: number != lead)
    nadirs = (unit_vectors(table.line_lon.values, table.line_lat.values) for table in map(lines, order))
    canvas = Canvas.of(nadirs, plan.pass_step.values[lead], int(plan.pass_columns.values[numbers].max()))
    in_time = numbers[np.argsort(plan.pass_day.values[numbers], kind="stable")].tolist()
    stack = stack_cycles(cycle, in_time, canvas, plan.pass_usual_noise.values[lead])
    stack.points["profile"] = "point", np.full(stack.points.sizes["point"], lead, np.int32)
    return stack


def _unmapped_m(variability_m: Field, cells: Cells, leader: Array, records: xr.Dataset, points: xr.Dataset) -> Array:
    """The size of the eddies that are left in each height because the anomaly maps did not reach its records."""

    def label(number: Array, table: xr.Dataset) -> Array:
        return leader[number].astype(np.int64) * cells.size + cells.holding(table.lon.values, table.lat.values)

    labels, index = np.unique(label(records["pass"].values, records), return_inverse=True)
    share2 = group_mean(index, (1 - records.held.values) ** 2)
    share2 = share2[np.searchsorted(labels, label(points.profile.values, points)).clip(max=len(labels) - 1)]
    return (np.sqrt(share2) * variability_m.at(points.lon.values, points.lat.values)).astype(np.float32)


def _make_part(job: Job, number: int, product: Product) -> None:
    config, plan = job.config, job.plan("slopes").read()
    wanted, cells = plan.pass_part.values == number, Cells.over(config.data_region)
    learnt: dict[str, Any] = {}
    if swath := bool(plan.pass_swath.values[wanted].any()):
        stack = stacked_swath(job, plan, np.flatnonzero(wanted))
        points, counts, changes = stack.points, stack.counts, stack.changes
        learnt["measured"] = Measured(
            changes.variance_m2, changes.weight, stack.ripple_m, stack.tilt_m, changes.from_anomaly
        )
        learnt |= {"mission": plan.pass_mission_code.values[wanted][0], "lifetime_evidence": changes.lifetime_evidence}
    else:
        records = _gather(job, plan, np.flatnonzero(wanted))
        records["averaging_km"] = "record", scales(job).averaging_km(records.lon.values, records.lat.values)
        points, counts = stack_passes(records, plan, config.slopes.repeat_km)
        if variability_m := ocean_models.mapped_variability_m(job):
            points["unmapped_m"] = "point", _unmapped_m(variability_m, cells, plan.pass_profile.values, records, points)
    mission, lon, lat = plan.pass_mission_code.values.astype(np.int16), points.lon.values, points.lat.values
    points["mission"] = "point", mission[points.profile.values]
    points.update({name: ("point", values) for name, values in reference.removed_m(job, lon, lat).items()})
    # Swaths are fitted as heights, and give no slopes.
    tracked = points.isel(point=slice(0 if swath else None))
    slopes, short = filtered_slopes(tracked, config.slopes.filter_km, config.edit.max_gap_km)
    sigma_urad = np.array(
        [
            config.inputs[m["input"]].slope_sigma_urad or slope_sigma_urad(m["satellite"], m["noise_m"])
            for m in missions(job)
        ]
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
        census = cells.count(lon, lat, 90.0 * (np.arange(len(lon)) % 2), SLOPES_PER_PIXEL)
    else:
        census = cells.count(slopes.slope_lon.values, slopes.slope_lat.values, slopes.slope_azimuth.values)
    points["lon"] = "point", config.data_region.unwrap(lon)
    slopes["slope_lon"] = "slope_point", config.data_region.unwrap(slopes.slope_lon.values)
    table = by_area.shelve(points.merge(slopes)).merge(census)
    span_m = [points.height.values.min(), points.height.values.max()] if len(lon) else []
    step_km = np.median(np.abs(steps)) if len(steps) else None
    product.write(table, counts=counts, step_km=step_km, span_m=span_m, **learnt)


def measured(job: Job) -> dict[int, Measured]:
    """What the stacks of each mission of swaths have measured of its errors, by its code."""
    stacks = [facts for part in parts(job) if "measured" in (facts := part.facts())]
    return {
        code: Measured.pooled([facts["measured"] for facts in stacks if facts["mission"] == code])
        for code in sorted({facts["mission"] for facts in stacks})
    }


def _finish(job: Job) -> dict[str, Any]:
    counts = tracks.total([part.facts() for part in parts(job)], "counts") | job.plan("slopes").facts()["counts"]
    if not counts.get("slopes") and not counts.get("stacked pixels"):
        raise InputError(
            f"no stretch of track is as long as the filter ({job.config.slopes.filter_km:g} km), so there are no "
            "slopes. Widen [region], lower slopes.filter_km or raise edit.max_gap_km."
        )
    known = reference.product(job).facts()
    counts |= {name.replace("_", " "): words for name, words in known["stated"].items()}
    ocean = ocean_models.product(job).facts()
    counts, warnings = counts | ocean["counts"], known["warnings"] + ocean["warnings"]
    ends_m = [end for part in parts(job) for end in part.facts()["span_m"]]
    names = [mission["name"] for mission in missions(job)]
    return {"counts": counts, "warnings": warnings, "missions": names, "span_m": [min(ends_m), max(ends_m)]}


STAGE = Stage(
    "slopes",
    [
        *reference.PHASES,
        *ocean_models.PHASES,
        Phase("mapping scales", lambda job: [_scales_product(job)], _map_scales, True),
        *grouping.PHASES,
        Phase("stacking", parts, _make_part),
    ],
    _finish,
)
