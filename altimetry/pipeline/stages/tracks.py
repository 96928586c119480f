"""Stage 1: read and edit the passes. Here its parts are counted, and a job with nothing to map is stopped."""

from collections import Counter

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.sources.containers import passed_over_note
from altimetry.formats.tracks.read import anomaly_error
from altimetry.pipeline.inputs.tracks import UNSTATED, ReadCounts
from altimetry.pipeline.stages import large_files
from altimetry.pipeline.stages.copies import FOUND, SETTLED, track_parts
from altimetry.pipeline.stages.input_plan import PLAN, Plan
from altimetry.pipeline.stages.losses import nothing_left_error
from altimetry.pipeline.stages.parts import READ, PartSummary
from altimetry.pipeline.store.products import Counts, Summary
from altimetry.pipeline.store.steps import Job, Stage, StageSummary, Step
from altimetry.profiles.copies import COPY

SIMULATED = "files that say they are simulated"


class TracksSummary(StageSummary):
    files: int
    simulated_files: int
    parts: list[str]  # the products that stand, once copies are left out


def require_usable_swaths(job: Job) -> None:
    """Refuse a method that cannot use the swaths among the inputs."""
    if job.config.fit.method == "sandwell1987":
        for part, summary in zip(PLAN.summary(job).parts, [part.summary() for part in track_parts(job)], strict=True):
            if summary.swaths:
                raise InputError(
                    f"input {part.input + 1} ({part.files[0].name}, ...) holds swaths, and sandwell1987 cannot use "
                    'them: it fits slopes along a track. Set [fit] method to "biharmonic" or "collocation".'
                )


def _require_heights(plan: Plan, parts: list[PartSummary]) -> None:
    """Refuse an input most of whose files hold anomalies."""
    for number in sorted({part.input for part in plan.parts}):
        own = (summary for part, summary in zip(plan.parts, parts, strict=True) if part.input == number)
        counts = [file.counts for summary in own for file in summary.files]
        if sum(c.flat for c in counts) > 0.5 * sum(c.formats.total() for c in counts):
            raise anomaly_error(plan.files(number)[0].name)


def _require_overlap(job: Job, read: ReadCounts) -> None:
    if read.extent and not read.inside and not read.covered:
        west, east, south, north = np.array(read.extent).T
        raise InputError(
            f"the region {job.config.region.limits()} (west/east/south/north) holds no data. The data lie at "
            f"longitudes {west.min():.1f} to {east.max():.1f} and latitudes {south.min():.1f} to {north.max():.1f}: "
            "change [region]; or, if longitude and latitude are swapped, set columns."
        )


def _finish(job: Job) -> TracksSummary:
    plan, parts = PLAN.summary(job), [part.summary() for part in track_parts(job)]
    read = ReadCounts.total(file.counts for part in parts for file in part.files)
    skipped, kept = plan.unmatched + read.skipped, sum(part.kept for part in parts)
    dropped = sum((part.rejected for part in parts), Counter(read.dropped))
    dropped += Counter({COPY: sum(part.copies for part in parts)})
    if not read.formats:
        raise InputError("\n  ".join(["no input file could be read:", *skipped[:10]]))
    _require_heights(plan, parts)
    require_usable_swaths(job)
    _require_overlap(job, read)
    if not kept or not read.inside:
        raise nothing_left_error(plan.files()[0].name, dropped)
    counts: Counts = {
        "files": read.formats.total(),
        "formats": dict(read.formats),
        SIMULATED: read.simulated,
        "files listed twice": plan.listed_twice,
        "files skipped": len(skipped),
        "records read": read.read,
        "records kept": kept,
        "passes split at a step": sum(len(part.resumed) for part in parts),
        "passes": sum(part.passes for part in parts),
        "dropped": dict(dropped),
    }
    if swaths := sum(part.swaths for part in parts):
        counts["passes that are swaths"] = swaths
    if read.unstated:
        counts["assumed"] = UNSTATED.format(read.unstated)
    warnings = [f"In {count} file(s): {note}." for note, count in read.notes.items()]
    if copies := FOUND.summary(job).note:
        warnings.append(f"{copies}.")
    if plan.passed_over:
        warnings.append(f"Among the inputs, {passed_over_note(plan.passed_over)}.")
    if read.flat:
        warnings.append(
            f"In {read.flat} file(s) the heights stay so near zero that they may be sea-level anomalies. Look at them "
            "with `altimetry inspect FILE`; if they are, leave them out, or set mean_surface in their [[inputs]] block."
        )
    warnings += [f"Skipped {message}" for message in skipped]
    return TracksSummary(
        counts=counts,
        warnings=warnings,
        files=read.formats.total(),
        simulated_files=read.simulated,
        parts=[part.stem.name for part in track_parts(job)],
    )


STEPS: list[Step[Summary]] = [PLAN, large_files.WINDOWS, large_files.CUTS, large_files.PIECES, large_files.TOTALS, READ]
STEPS += [FOUND, SETTLED]
STAGE = Stage("tracks", STEPS, _finish, TracksSummary)
