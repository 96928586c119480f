"""Stage 2: stack, differentiate and filter. Passes are regrouped so that one task has all flights of a ground track."""

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_starts
from altimetry.ellipsoid import unit_vectors
from altimetry.errors import InputError
from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.census import Cells
from altimetry.mosaic.scales import Scales
from altimetry.pipeline.engine.job import Job, Phase, Stage
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.stages import by_area, reference, tracks
from altimetry.profiles.averaging import HIGH_RATE_KM, pass_sea_states
from altimetry.profiles.repeats import leading_passes
from altimetry.profiles.slopes import filtered_slopes, slope_sigma_urad
from altimetry.profiles.stack import stack_passes
from altimetry.profiles.swath_stack import Canvas, stack_cycles

PART_RECORDS = (100_000, 600_000)  # in one task: enough to be worth its files, and few enough to fit in memory
PARTS = 4  # are aimed at within those limits, so that a small job still uses several cores
QUIETEST_M = 0.002  # keeps the weights finite for heights without noise
UNKNOWN_NOISE_M = 0.1  # for a mission whose passes are all too short to measure: on the cautious side
NEVER_NOISY_M = 0.1  # a quieter pass is kept however quiet the rest are, since its weight allows for its noise
KEPT_IN_PLAN = ("pass_source", "records", "pass_swath", "pass_step", "pass_columns")
SLOPES_PER_PIXEL = 0.5  # what a pixel counts for in the layout, east and north in turn: as dense as tracks ever are


def parts(job: Job) -> list[Product]:
    return [job.store("slopes").product("part", k) for k in range(job.plan("slopes").facts()["parts"])]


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


def _plan(job: Job, _: int, product: Product) -> None:
    """Number the passes, find the repeats, and share out the tracks."""
    tables, offset = [], 0
    for k, (part, batch) in enumerate(zip(tracks.parts(job), job.plan("tracks").facts()["batches"], strict=True)):
        table = part.read("passes", "gate").drop_vars("pass_file")
        count = table.sizes["passes"]
        sources = {"pass_source": ("passes", np.full(count, k)), "input": ("passes", np.full(count, batch["input"]))}
        tables.append(table.assign(sources | {"gate_pass": table.gate_pass + offset}))
        offset += count
    passes = join_tables(tables)
    records, noise_m = passes.records.values, passes.noise.values
    (mission, listed), swath = _missions(passes), passes.pass_swath.values > 0
    typical_m = np.array([m["noise_m"] for m in listed])[mission]
    noisy = (records > 0) & (noise_m > np.maximum(job.config.slopes.noisy_pass_ratio * typical_m, NEVER_NOISY_M))
    used = (records > 0) & ~noisy
    leader = leading_passes(
        passes.isel(gate=used[passes.gate_pass.values]), mission, swath, job.config.slopes.repeat_km
    )
    leaders = np.unique(leader[used])
    withheld = int(np.ceil(job.config.slopes.hold_out * (len(leaders) - 1)))
    chosen = np.random.default_rng(0).permutation(leaders)[:withheld]
    held_out = used & np.isin(leader, chosen)
    used &= ~held_out

    part_of = np.full(len(leader), -1)
    if (tracked := used & ~swath).any():
        load = np.bincount(leader, records * tracked, len(leader))
        size = load.sum() / np.ceil(load.sum() / np.clip(load.sum() / PARTS, *PART_RECORDS))
        part_of[tracked] = np.unique(((np.cumsum(load) - load) // size)[leader[tracked]], return_inverse=True)[1]
    # Each ground track of swaths is a part of its own.
    part_of[used & swath] = part_of.max() + 1 + np.unique(leader[used & swath], return_inverse=True)[1]
    sea_state = np.ones(len(mission))
    for code, facts in enumerate(listed):
        mine = used & (mission == code)
        sea_state[mine] = pass_sea_states(noise_m[mine], records[mine], facts["noise_m"])
    columns = {
        "pass_sea_state": sea_state,
        "pass_usual_noise": typical_m,
        "pass_profile": np.where(used, leader, -1),
        "pass_held_out": held_out,
        "pass_part": part_of,
        "pass_mission_code": mission,
    }
    product.write(
        passes[[name for name in KEPT_IN_PLAN if name in passes]].assign(
            {name: ("passes", column) for name, column in columns.items()}
        ),
        parts=part_of.max() + 1,
        missions=listed,
        counts={"passes left out as noisy": noisy.sum(), "records in those passes": records[noisy].sum()}
        | ({"passes held out": held_out.sum()} if held_out.any() else {}),
    )


def _missions(passes: xr.Dataset) -> tuple[Array, list[dict[str, Any]]]:
    """A code for each pass's mission. Input blocks are kept apart, as each can have its own noise."""
    keys = list(zip(*(passes[name].values.tolist() for name in ("input", "pass_mission", "pass_swath")), strict=True))
    codes = {key: code for code, key in enumerate(dict.fromkeys(keys))}
    mission = np.array([codes[key] for key in keys])
    listed = []
    for (block, name, swath), code in codes.items():
        noise_m = passes.noise.values[(mission == code) & (passes.records.values > 0)]
        noise_m = noise_m[np.isfinite(noise_m)]
        steps_km = passes.pass_step.values[(mission == code) & (passes.records.values > 0)]
        step_km = float(np.median(steps_km)) if len(steps_km) else HIGH_RATE_KM
        shared = sum(key[1:] == (name, swath) for key in codes) > 1
        label = f"{name} nadir" if not swath and any(key[1:] == (name, True) for key in codes) else name
        listed.append(
            {
                "name": f"{label} (input {block + 1})" if shared else label,
                "satellite": name,
                "input": block,
                "noise_m": max(float(np.median(noise_m)), QUIETEST_M) if len(noise_m) else UNKNOWN_NOISE_M,
                "step_km": step_km,
                "high_rate": step_km < HIGH_RATE_KM,
                "swath": bool(swath),
                "from_slopes": bool(passes.pass_from_slopes.values[mission == code].any()),
            }
        )
    return mission, listed


def _gather(job: Job, plan: xr.Dataset, wanted: Array) -> xr.Dataset:
    """The records of some passes, with their job-wide numbers."""
    source, counts, sources = plan.pass_source.values, plan.records.values, tracks.parts(job)
    tables = []
    for k in np.unique(source[wanted]):
        mine = np.flatnonzero(source == k)
        ends = np.cumsum(counts[mine])
        span = slice((ends - counts[mine])[wanted[mine]][0], ends[wanted[mine]][-1])
        table = sources[k].read("record", rows={"record": [span]})[["lon", "lat", "ssh", "pass", "along_km"]]
        table["pass"] = table["pass"] + mine[0]
        tables.append(table.isel(record=wanted[table["pass"].values]))
    return join_tables(tables)


def stacked_swath(job: Job, plan: xr.Dataset, numbers: Array) -> tuple[xr.Dataset, Counter[str]]:
    """The stack of some cycles, which are read one at a time."""
    source, starts, sources = plan.pass_source.values, np.r_[0, np.cumsum(plan.records.values)], tracks.parts(job)

    first = np.searchsorted(source, source)  # the first pass of each pass's file

    @lru_cache(maxsize=1)
    def all_lines(part: int) -> xr.Dataset:
        return sources[part].read("lines")

    def lines(number: int) -> xr.Dataset:
        table = all_lines(source[number])
        return table.isel(lines=table.line_pass.values == number - first[number])

    def cycle(number: int) -> xr.Dataset:
        rows = {"record": [slice(*(starts[number : number + 2] - starts[first[number]]))]}
        return sources[source[number]].read("record", rows=rows).merge(lines(number))

    lead = plan.pass_profile.values[numbers[0]]
    order = sorted(numbers.tolist(), key=lambda number: number != lead)
    nadirs = (unit_vectors(table.line_lon.values, table.line_lat.values) for table in map(lines, order))
    canvas = Canvas.of(nadirs, plan.pass_step.values[lead], int(plan.pass_columns.values[numbers].max()))
    points, counts = stack_cycles(cycle, order, canvas, plan.pass_usual_noise.values[lead])
    return points.assign(profile=("point", np.full(points.sizes["point"], lead, np.int32))), counts


def _make_part(job: Job, number: int, product: Product) -> None:
    config, plan = job.config, job.plan("slopes").read()
    wanted, cells = plan.pass_part.values == number, Cells.over(config.data_region)
    if swath := bool(plan.pass_swath.values[wanted].any()):
        points, counts = stacked_swath(job, plan, np.flatnonzero(wanted))
    else:
        records = _gather(job, plan, wanted)
        records["averaging_km"] = "record", scales(job).averaging_km(records.lon.values, records.lat.values)
        points, counts = stack_passes(records, plan, config.slopes.repeat_km)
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
    table = by_area.shelve(points.merge(slopes), config.data_region).merge(census)
    span_m = [points.height.values.min(), points.height.values.max()] if len(lon) else []
    product.write(table, counts=counts, step_km=np.median(np.abs(steps)) if len(steps) else None, span_m=span_m)


def _finish(job: Job) -> dict[str, Any]:
    counts = tracks.total([part.facts() for part in parts(job)], "counts") | job.plan("slopes").facts()["counts"]
    if not counts.get("slopes") and not counts.get("stacked pixels"):
        raise InputError(
            f"no stretch of track is as long as the filter ({job.config.slopes.filter_km:g} km), so there are no "
            "slopes. Widen [region], lower slopes.filter_km or raise edit.max_gap_km."
        )
    known = reference.product(job).facts()
    counts |= {name.replace("_", " "): words for name, words in known["stated"].items()}
    ends_m = [end for part in parts(job) for end in part.facts()["span_m"]]
    names = [mission["name"] for mission in missions(job)]
    return {"counts": counts, "warnings": known["warnings"], "missions": names, "span_m": [min(ends_m), max(ends_m)]}


STAGE = Stage(
    "slopes",
    [
        reference.PHASE,
        Phase("mapping scales", lambda job: [_scales_product(job)], _map_scales, True),
        Phase("finding repeats", lambda job: [job.plan("slopes")], _plan, True),
        Phase("stacking", parts, _make_part),
    ],
    _finish,
)
