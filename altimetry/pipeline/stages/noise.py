"""Steps of the `fits` stage: the size of each mission's errors, as given, measured or estimated."""

from functools import partial
from itertools import islice
from string import ascii_lowercase

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.tracks.missions import altitude_km
from altimetry.mosaic.noise import COAST, COMPONENTS, TERMS, Noise
from altimetry.mosaic.variances import ROUNDS, Finding, Search
from altimetry.pipeline.stages import grouping
from altimetry.pipeline.stages.noise_sample import START, model, sampled_tiles
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Single

SHARES = 4  # among which the tiles of a round are dealt
# What no sea has, over a whole region. The roughest currents have about 0.45 m of eddies.
UNPHYSICAL_M = {"ocean_variability_m": 0.6, "correlated_noise_m": 0.3, "red_noise_m": 0.03, "phase_error_m": 0.3}


class Looked(Summary):
    findings: list[tuple[int, Finding]]  # by the tile's number in the sample


class Estimate(Summary):
    noise: Noise
    usual_eddies_m: Array  # of each mission of swaths, as its stacks measured them; else NaN
    spectrum_terms: Array
    coastal: bool  # whether there were heights near land to judge by


def altitudes_km(job: Job) -> Array:
    """Each mission's, or zero if its heights are not to be corrected for the slope of the surface."""
    given = [job.config.inputs[mission.input].altitude_km for mission in grouping.missions(job)]
    return np.array(
        [
            0 if m.swath or m.slope_corrected else altitude_km(m.satellite) if km is None else km
            for m, km in zip(grouping.missions(job), given, strict=True)
        ],
        float,
    )


def _search(job: Job, rounds: int) -> Search:
    """Where the search stands after some rounds."""
    search = START.summary(job).search
    for step in LOOKS[:rounds]:
        if search.settled:
            break
        shares = (step.product(job, k).summary() for k in range(_shares(search)))
        findings = {number: finding for share in shares for number, finding in share.findings}
        search = search.advanced([findings[number] for number in sorted(findings)], model(job))
    return search


def _shares(search: Search) -> int:
    return 0 if search.settled else min(SHARES, len(search.sea_scales))


def _look(rounds: int, job: Job, share: int) -> Made[Looked]:
    search, dealt = _search(job, rounds), islice(enumerate(sampled_tiles(job)), share, None, SHARES)
    return xr.Dataset(), Looked(findings=[(number, search.look(number, tile, model(job))) for number, tile in dealt])


def _count(rounds: int, job: Job) -> int:
    return _shares(_search(job, rounds))


def _estimate(job: Job) -> Made[Estimate]:
    start, search = START.summary(job), _search(job, ROUNDS)
    noise = search.noise if len(search.sea_scales) else search.first
    return xr.Dataset(), Estimate(
        noise=noise, usual_eddies_m=start.usual_eddies_m, spectrum_terms=search.usual_terms, coastal=start.coastal
    )


def told(job: Job) -> dict[str, dict[str, float]]:
    """By mission, the terms that this job has used."""
    paper, estimate, sizes = job.config.fit.method == "sandwell1987", ESTIMATE.summary(job), {}
    for mission, row in zip(grouping.missions(job), estimate.noise.sizes.tolist(), strict=True):
        shown = list(COMPONENTS[: 1 if paper else 2 if mission.from_slopes else COAST])
        shown += ["roll_error_m", "phase_error_m", "red_noise_m"] if mission.swath else []
        shown += ["coast_error_m", "coast_bias_m", "coast_km"] if estimate.coastal else []
        sizes[mission.name] = {name: round(row[TERMS.index(name)], 3) for name in shown}
    return sizes


def unphysical(job: Job) -> list[str]:
    """Warnings of estimates that no sea or altimeter explains, and that must therefore hold something else."""
    warnings = []
    for mission, sizes in zip(grouping.missions(job), told(job).values(), strict=True):
        settings = job.config.inputs[mission.input]
        large = [name for name, most in UNPHYSICAL_M.items() if sizes.get(name, 0) > most]
        if found := [f"{name} is {sizes[name]:g}" for name in large if getattr(settings, name, None) is None]:
            cure = (
                "Add more cycles, and check that the mean surface is the product's own"
                if mission.swath
                else "Check that the heights are corrected for tides and the atmosphere"
            )
            warnings += [
                f"For {mission.name}, {' and '.join(found)}, which is more than any sea explains. Some of the "
                f"geoid may have been taken for noise and smoothed away. {cure}; or set ocean_variability_m and "
                f"correlated_noise_m in input {mission.input + 1}."
            ] * (not mission.from_slopes)
    return warnings


LOOKS: list[Many[Looked]] = []
for k, letter in enumerate(ascii_lowercase[:ROUNDS]):
    work = partial(_look, k), partial(_count, k)
    LOOKS.append(
        Many("fits", f"round{letter}", "estimating noise", Looked, *work, after=[START, *LOOKS[-1:]], kept=False)
    )
ESTIMATE = Single("fits", "noise", "estimating noise", Estimate, _estimate, after=LOOKS)
STEPS = [START, *LOOKS, ESTIMATE]
