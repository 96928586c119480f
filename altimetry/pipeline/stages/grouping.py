"""Steps of the `slopes` stage: number the passes, find each mission's repeats, and share the ground tracks out."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_cumsum, run_starts
from altimetry.formats.stagefile import join_tables
from altimetry.pipeline.stages import input_plan
from altimetry.pipeline.stages.copies import track_part
from altimetry.pipeline.stages.parts import waypoint_spacing_deg
from altimetry.pipeline.store.products import Counts, Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Single
from altimetry.profiles.averaging import HIGH_RATE_KM, pass_sea_states
from altimetry.profiles.repeats import leading_passes, on_every

PART_RECORDS = (100_000, 600_000)  # in one task: enough to be worth its files, and few enough to fit in memory
FEWEST_PARTS = 4  # are aimed at within those limits, so that a small job still uses several cores
QUIETEST_M = 0.002  # keeps the weights finite for heights without noise
UNKNOWN_NOISE_M = 0.1  # for a mission whose passes are all too short to measure: on the cautious side
NEVER_NOISY_M = 0.1  # a quieter pass is kept however quiet the rest are, since its weight allows for its noise
MOST_WAYPOINTS = 4_000_000  # in one search, at about 150 bytes each: ten years of one satellite over the whole ocean
READ_OF_PASSES = ["records", "noise", "pass_mission", "pass_swath", "pass_from_slopes", "pass_step", "pass_columns"]
READ_OF_PASSES += ["pass_day", "pass_slope_corrected"]


@dataclass(frozen=True)
class Mission:
    """Passes whose errors are alike: those of one satellite and kind, in one input."""

    name: str
    satellite: str
    input: int
    noise_m: float
    step_km: float
    swath: bool
    slope_corrected: bool
    from_slopes: bool

    @property
    def high_rate(self) -> bool:
        return self.step_km < HIGH_RATE_KM


class Listed(Summary):
    missions: list[Mission]  # by their codes
    counts: Counts


class Shared(Listed):
    parts: int


def missions(job: Job) -> list[Mission]:
    return PLAN.summary(job).missions


def _list_passes(job: Job) -> Made[Listed]:
    """One table of all the passes, with their missions, and whether each is quiet enough to be `used`."""
    tables = []
    for k, part in enumerate(input_plan.PLAN.summary(job).parts):
        table = track_part(job, k).read(names=READ_OF_PASSES)
        each = np.ones(table.sizes["passes"], np.int32)
        tables.append(table.assign(pass_source=("passes", k * each), input=("passes", part.input * each)))
    passes = join_tables(tables)
    records, noise_m, (mission, listed) = passes.records.values, passes.noise.values, _missions(passes)
    typical_m = np.array([m.noise_m for m in listed])[mission]
    noisy = (records > 0) & (noise_m > np.maximum(job.config.slopes.noisy_pass_ratio * typical_m, NEVER_NOISY_M))
    columns = {
        "used": (records > 0) & ~noisy,
        "pass_usual_noise": typical_m,
        "pass_mission_code": mission,
        "pass_first_row": run_cumsum(np.roll(records, 1), run_starts(passes.pass_source.values)),
    }
    table = passes.drop_vars("pass_mission").assign({name: ("passes", column) for name, column in columns.items()})
    counts = {"passes left out as noisy": noisy.sum(), "records in those passes": records[noisy].sum()}
    return table, Listed(missions=listed, counts=counts)


def _missions(passes: xr.Dataset) -> tuple[Array, list[Mission]]:
    """A code for each pass's mission. Inputs are kept apart, as each can have its own noise."""
    apart = "input", "pass_mission", "pass_swath", "pass_slope_corrected"
    keys = list(zip(*(passes[name].values.tolist() for name in apart), strict=True))
    codes = {key: code for code, key in enumerate(dict.fromkeys(keys))}
    mission = np.array([codes[key] for key in keys])
    listed = []
    for (number, name, swath, corrected), code in codes.items():
        noise_m = passes.noise.values[(mission == code) & (passes.records.values > 0)]
        noise_m = noise_m[np.isfinite(noise_m)]
        steps_km = passes.pass_step.values[(mission == code) & (passes.records.values > 0)]
        step_km = float(np.median(steps_km)) if len(steps_km) else HIGH_RATE_KM
        shared = sum(key[1:] == (name, swath, corrected) for key in codes) > 1
        label = f"{name} nadir" if not swath and any(key[1:3] == (name, True) for key in codes) else name
        label += ", corrected for slope" if corrected and any(key[1:] == (name, swath, False) for key in codes) else ""
        listed.append(
            Mission(
                name=f"{label} (input {number + 1})" if shared else label,
                satellite=name,
                input=number,
                noise_m=max(float(np.median(noise_m)), QUIETEST_M) if len(noise_m) else UNKNOWN_NOISE_M,
                step_km=step_km,
                swath=bool(swath),
                slope_corrected=bool(corrected),
                from_slopes=bool(passes.pass_from_slopes.values[mission == code].any()),
            )
        )
    return mission, listed


def _find_repeats(job: Job, code: int) -> Made[Summary]:
    """The leader of each of one mission's passes. No pass repeats another mission's."""
    passes = PASSES.read(job)
    source, mine = passes.pass_source.values, passes.pass_mission_code.values == code
    numbers, wanted = np.flatnonzero(mine), mine & (passes.used.values > 0)
    parts = {k: track_part(job, k) for k in np.unique(source[mine]).tolist()}
    # A file may hold several missions, whose waypoints are taken to be in proportion to their passes.
    shares = np.bincount(source, mine) / np.bincount(source).clip(1)
    every = int(sum(shares[k] * part.summary().waypoints for k, part in parts.items()) // MOST_WAYPOINTS) + 1
    tables = []
    for k, part in parts.items():
        waypoints = part.read("waypoint")
        number = waypoints.waypoint_pass.values + np.searchsorted(source, k)
        chosen = wanted[number] & on_every(waypoints, waypoint_spacing_deg(job.config), every)
        tables.append(
            waypoints.assign(waypoint_pass=("waypoint", np.searchsorted(numbers, number))).isel(waypoint=chosen)
        )
    swath = passes.pass_swath.values[mine] > 0
    leader = leading_passes(join_tables(tables), 0 * numbers, swath, job.config.slopes.repeat_km)
    return xr.Dataset({"leader": ("passes", numbers[leader])}), Summary()


def _share_out(job: Job) -> Made[Shared]:
    passes, listed = PASSES.read(job), PASSES.summary(job)
    records, mission, used = passes.records.values, passes.pass_mission_code.values, passes.used.values > 0
    leader = np.arange(len(mission))
    for code, search in enumerate(REPEATS.products(job)):
        leader[mission == code] = search.read().leader.values
    leaders = np.unique(leader[used])
    withheld = int(np.ceil(job.config.slopes.hold_out * (len(leaders) - 1)))
    held_out = used & np.isin(leader, np.random.default_rng(0).permutation(leaders)[:withheld])
    used &= ~held_out

    part_of, sea_state = _parts(leader, records * used, passes.pass_swath.values > 0), np.ones(len(mission))
    for code, usual in enumerate(listed.missions):
        mine = used & (mission == code)
        sea_state[mine] = pass_sea_states(passes.noise.values[mine], records[mine], usual.noise_m)
    columns = {
        "pass_sea_state": sea_state,
        "pass_profile": np.where(used, leader, -1),
        "pass_held_out": held_out,
        "pass_part": part_of,
    }
    table = passes.drop_vars(["used", "noise", "input", "pass_from_slopes"])
    table = table.assign({name: ("passes", column) for name, column in columns.items()})
    counts = listed.counts | ({"passes held out": held_out.sum()} if held_out.any() else {})
    return table, Shared(missions=listed.missions, counts=counts, parts=part_of.max() + 1)


def _parts(leader: Array, records: Array, swath: Array) -> Array:
    """The part in which each pass is stacked; -1 if it has no `records` to give.

    Ground tracks go in the order of their first flights, so that a part's passes lie together in every cycle.
    """
    part_of, stacked = np.full(len(leader), -1), (records > 0) & swath
    if (tracked := (records > 0) & ~swath).any():
        _, first, track = np.unique(leader[tracked], return_index=True, return_inverse=True)
        load = np.bincount(first[track], records[tracked])
        size = load.sum() / np.ceil(load.sum() / np.clip(load.sum() / FEWEST_PARTS, *PART_RECORDS))
        part_of[tracked] = np.unique(((np.cumsum(load) - load) // size)[first[track]], return_inverse=True)[1]
    # Each ground track of swaths is a part of its own.
    part_of[stacked] = part_of.max() + 1 + np.unique(leader[stacked], return_inverse=True)[1]
    return part_of


PASSES = Single("slopes", "passes", "listing passes", Listed, _list_passes, kept=False)
REPEATS = Many(
    "slopes",
    "repeats",
    "finding repeats",
    Summary,
    _find_repeats,
    count=lambda job: len(PASSES.summary(job).missions),
    after=[PASSES],
    kept=False,
)
PLAN = Single("slopes", "plan", "sharing out tracks", Shared, _share_out, after=[REPEATS])
