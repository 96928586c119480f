"""Stage 1: read and edit the passes, a batch of files to a task."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import group_mean
from altimetry.errors import InputError
from altimetry.formats.containers import passed_over_note
from altimetry.formats.options import ReadOptions
from altimetry.formats.stagefile import join_tables
from altimetry.formats.tracks.identity import simulation_note
from altimetry.formats.tracks.read import anomaly_error
from altimetry.mosaic.census import Cells
from altimetry.mosaic.noise import COMPONENTS
from altimetry.mosaic.scales import sum_by_cell
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine.job import Job, Phase, Stage, code_version
from altimetry.pipeline.engine.store import Product, make_key
from altimetry.pipeline.inputs.finding import Stamp, matching_files, stamp, unseen
from altimetry.pipeline.inputs.losses import nothing_left_error
from altimetry.pipeline.inputs.tracks import UNSTATED, Reader, Reading
from altimetry.pipeline.stages import large_files
from altimetry.profiles.edit import REASONS, edit_tracks
from altimetry.profiles.passes import numbered_after
from altimetry.profiles.repeats import gate_crossings
from altimetry.profiles.swath_edit import columns_as_tracks, edit_swaths, nadir_tracks

BATCH_FILES = (16, 150)  # within these limits, an eighth of a block's files, so that all cores read
BATCH_BYTES = 30_000_000
FEWEST_PIECES = 3  # a file that would have fewer is read whole, which is quicker
MOST_RECORDS = 2_000_000_000  # in a file: if it is unsorted, every one of its pieces opens every window
SIMULATED = "files that say they are simulated"
LATER_SETTINGS = {
    "paths",
    "slope_sigma_urad",
    "altitude_km",
    *COMPONENTS,
}  # keys of a block that reading does not depend on


def plan_batches(config: Config) -> dict[str, Any]:
    """Group the input files into batches, each keyed by its files and by the settings that read them.

    A `large` file makes several batches. Each has its `piece`, counted through the job, and the first names the file.
    """
    batches: list[dict[str, Any]] = []
    large: list[dict[str, Any]] = []
    seen: set[Path] = set()
    twice, unmatched, passed_over = 0, [], list[str]()
    for index, block in enumerate(config.inputs):
        listed = []
        for pattern in block.paths:
            try:
                listed += matching_files(pattern, passed_over)
            except InputError as error:
                if not config.skips(index):
                    raise
                unmatched.append(str(error))
        files = unseen(listed, seen)
        twice += len(listed) - len(files)
        groups: list[list[tuple[Path, Stamp]]] = []
        size, most_files = 0, np.clip(-(-len(files) // 8), *BATCH_FILES)
        for path in files:
            found = stamp(path)
            size += found.size_bytes
            if not groups or len(groups[-1]) == most_files or size > BATCH_BYTES:
                groups.append([])
                size = found.size_bytes
            groups[-1].append((path, found))
        settings = code_version(), block.model_dump(exclude=LATER_SETTINGS), config.region.limits(), config.edit
        side_files = [path for path in (block.mean_surface, block.record) if isinstance(path, Path)]
        extras = config.skips(index), list(map(stamp, side_files))
        for group in groups:
            paths, stamps = zip(*group, strict=True)
            batch = {"input": index, "files": list(map(str, paths)), "key": make_key(settings, extras, stamps)}
            records = _divisible_records(paths[0], block) if stamps[0].size_bytes > BATCH_BYTES else 0
            if (pieces := -(-records // large_files.PIECE_RECORDS)) < FEWEST_PIECES:
                batches.append(batch)
                continue
            key, first = make_key(batch["key"], pieces), sum(file["pieces"] for file in large)
            large.append({"path": str(paths[0]), "input": index, "key": key, "records": records, "pieces": pieces})
            for k in range(pieces):
                batches.append(batch | {"key": make_key(key, k), "piece": first + k} | ({"files": []} if k else {}))
    plan = {"batches": batches, "large": large, "listed_twice": twice}
    return plan | {"unmatched": unmatched, "passed_over": sorted(passed_over)}


def _divisible_records(path: Path, options: ReadOptions) -> int:
    """The records of a file that can be read in pieces, and else zero. Any fault is left for its reader to report."""
    records = Reader(options).divisible_rows(path)
    return records if records <= MOST_RECORDS else 0


def part(job: Job, number: int) -> Product:
    return job.store("tracks").product("part", key=job.plan("tracks").facts()["batches"][number]["key"])


def parts(job: Job) -> list[Product]:
    return [job.store("tracks").product("part", key=batch["key"]) for batch in job.plan("tracks").facts()["batches"]]


def gate_spacing_deg(config: Config) -> float:
    region = config.region.limits()
    return float(np.clip(min(region.east - region.west, region.north - region.south) / 12, 0.25, 5))


def _edited(config: Config, reading: Reading, usual_noise_m: dict[str, float] | None) -> xr.Dataset:
    """The edited tracks and then the swaths, with the sums from which repeats and scales are found."""
    edit, spacing_deg, cells = config.edit, gate_spacing_deg(config), Cells.over(config.data_region)
    tracks = edit_tracks(reading.tracks(), edit.spike_sigmas, edit.max_noise_m, edit.max_gap_km, usual_noise_m)
    tracks = xr.merge([tracks, gate_crossings(tracks, spacing_deg), sum_by_cell(cells, tracks)])
    if (swaths := reading.swaths()) is None:
        return tracks
    swaths = edit_swaths(swaths, edit.spike_sigmas, edit.max_noise_m)
    summaries = gate_crossings(nadir_tracks(swaths), spacing_deg), sum_by_cell(cells, columns_as_tracks(swaths))
    segments = int(tracks.segment.values.max(initial=-1)) + 1
    return join_tables([tracks, numbered_after(xr.merge([swaths, *summaries]), tracks.sizes["passes"], segments)])


def _read_batch(job: Job, number: int, product: Product) -> None:
    batch, edit, region = job.plan("tracks").facts()["batches"][number], job.config.edit, job.config.region.limits()
    options, skip = job.config.inputs[batch["input"]], job.config.skips(batch["input"])
    if "piece" in batch:
        reading, usual_noise_m = large_files.LargeFile.piece(*large_files.of_piece(job, batch["piece"]))
    else:
        reading, usual_noise_m = Reader(options, region, edit.margin_km, skip).read(*map(Path, batch["files"])), None
    tracks = _edited(job.config, reading, usual_noise_m)
    tracks["pass_day"] = "passes", group_mean(tracks["pass"].values, tracks.time.values / 86400, tracks.sizes["passes"])
    rejected = np.bincount(tracks.rejected_reason.values, minlength=len(REASONS)).tolist()
    product.write(
        tracks,
        read=reading.counts.read,
        inside=reading.counts.inside,
        covered=reading.counts.covered,
        topography="mean_topography" in tracks and bool(np.isfinite(tracks.mean_topography.values).any()),
        flat=reading.counts.flat,
        simulated=reading.counts.simulated,
        unstated=reading.counts.unstated,
        swaths=len(reading.swath_tables),
        split=tracks.sizes["passes"] - reading.passes - len(reading.swath_tables),
        kept=tracks.sizes["record"],
        gates=tracks.sizes["gate"],
        passes=int((tracks.records > 0).sum()),
        dropped=reading.counts.dropped + Counter(dict(zip(REASONS, rejected, strict=True))),
        formats=reading.counts.formats,
        notes=reading.counts.notes,
        skipped=reading.counts.skipped,
        extent=reading.counts.extent,
    )


def total(facts: list[dict[str, Any]], name: str) -> dict[str, int]:
    """The sum of one table of counts over several receipts."""
    return dict(sum((Counter(f[name]) for f in facts), Counter()))


def origin(counts: dict[str, Any]) -> dict[str, str]:
    """From this stage's counts, the attribute that marks a product of simulated data."""
    return simulation_note(counts.get(SIMULATED, 0), counts["files"])


def require_usable_swaths(job: Job) -> None:
    """Refuse a method that cannot use the swaths among the inputs."""
    if job.config.fit.method == "sandwell1987":
        for part, batch in zip(parts(job), job.plan("tracks").facts()["batches"], strict=True):
            if part.facts()["swaths"]:
                raise InputError(
                    f"input {batch['input'] + 1} ({batch['files'][0]}, ...) holds swaths, and sandwell1987 cannot use "
                    'them: it fits slopes along a track. Set [fit] method to "biharmonic" or "collocation".'
                )


def _finish(job: Job) -> dict[str, Any]:
    plan, facts = job.plan("tracks").facts(), [part.facts() for part in parts(job)]
    skipped = plan["unmatched"] + [message for f in facts for message in f["skipped"]]
    if not total(facts, "formats"):
        raise InputError("\n  ".join(["no input file could be read:", *skipped[:10]]))
    for block in {batch["input"] for batch in plan["batches"]}:
        mine = [(batch, f) for batch, f in zip(plan["batches"], facts, strict=True) if batch["input"] == block]
        if sum(f["flat"] for _, f in mine) > 0.5 * sum(sum(f["formats"].values()) for _, f in mine):
            raise anomaly_error(mine[0][0]["files"][0])
    counts = {
        "files": sum(total(facts, "formats").values()),
        "formats": total(facts, "formats"),
        SIMULATED: sum(f["simulated"] for f in facts),
        "files listed twice": plan["listed_twice"],
        "files skipped": len(skipped),
        "records read": sum(f["read"] for f in facts),
        "records kept": sum(f["kept"] for f in facts),
        "passes split at a step": sum(f["split"] for f in facts),
        "passes": sum(f["passes"] for f in facts),
        "dropped": total(facts, "dropped"),
    }
    if swaths := sum(f["swaths"] for f in facts):
        counts["passes that are swaths"] = swaths
    if unstated := sum(f["unstated"] for f in facts):
        counts["assumed"] = UNSTATED.format(unstated)
    require_usable_swaths(job)
    region, extent = job.config.region.limits(), np.array([box for f in facts for box in f["extent"]])
    inside, covered = (any(f[name] for f in facts) for name in ("inside", "covered"))
    if len(extent) and not inside and not covered:
        raise InputError(
            f"the region {region} (west/east/south/north) holds no data. The data lie at longitudes "
            f"{extent[:, 0].min():.1f} to {extent[:, 1].max():.1f} and latitudes {extent[:, 2].min():.1f} to "
            f"{extent[:, 3].max():.1f}: change [region]; or, if longitude and latitude are swapped, set columns."
        )
    if not counts["records kept"] or not inside:
        raise nothing_left_error(plan["batches"][0]["files"][0], total(facts, "dropped"))
    warnings = [f"In {count} file(s): {note}." for note, count in total(facts, "notes").items()]
    if plan["passed_over"]:
        warnings.append(f"In the input folders, {passed_over_note(plan['passed_over'])}.")
    if flat := sum(f["flat"] for f in facts):
        warnings.append(
            f"In {flat} file(s) the heights stay so near zero that they may be sea-level anomalies. Look at them with "
            "`altimetry inspect FILE`; if they are, leave them out, or set mean_surface in their [[inputs]] block."
        )
    return {"counts": counts, "warnings": warnings + [f"Skipped {message}" for message in skipped]}


STAGE = Stage("tracks", [*large_files.PHASES, Phase("reading", parts, _read_batch)], _finish)
