"""The last check of the `grid` stage: a result that is empty, impossible, or far outside its data."""

from collections.abc import Iterable, Mapping

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.geodesy.plausibility import CURE, EARTH, Bounds, Excesses, excess_warnings, excesses
from altimetry.pipeline.engine.job import Job
from altimetry.pipeline.engine.store import Product

# Beside a trench the geoid changes by this much within the distance to which nodes reach beyond the data.
SWING_M = 15.0
OFF_REFERENCE_M = 10.0  # EGM96's worst errors at sea, with the ocean's topography, are about half of this
SWUNG, AT_SEA = "the geoid", "the sea surface less the reference"


def _bounds(job: Job) -> dict[str, Bounds]:
    if not job.plan("grid").facts()["tied"]:  # slopes alone give no level
        return EARTH
    lowest_m, highest_m = job.store("slopes").summary()["span_m"]
    bounds = EARTH | {SWUNG: Bounds(lowest_m - SWING_M, highest_m + SWING_M, "m", "far beyond all its data")}
    if job.config.reference.geoid is None:  # a user's reference may be of any degree, and so of any accuracy
        bounds[AT_SEA] = Bounds(-OFF_REFERENCE_M, OFF_REFERENCE_M, "m", "more than EGM96 errs anywhere at sea")
    return bounds


def excesses_in(job: Job, fields: Mapping[str, Array], lon: Array, lat: Array) -> Excesses:
    at_sea = np.where(fields["distance_to_coast"] > 0, fields["residual"], np.nan)
    return excesses({**fields, SWUNG: fields["geoid"], AT_SEA: at_sea}, lon, lat, _bounds(job))


def warnings(job: Job, blocks: Iterable[Product]) -> list[str]:
    cure = f"{CURE.removesuffix('.')} with `altimetry inspect --at`."
    return excess_warnings((block.facts()["excesses"] for block in blocks), _bounds(job), cure)


def no_value_error(job: Job, unfitted: int) -> InputError:
    first = job.plan("tracks").facts()["batches"][0]["files"][0]
    cause = (
        "no two tracks cross in the region, so the slope across them is unknown. Add passes in another direction"
        if unfitted
        else "no node lies near enough to a fitted tile. Widen [region], or raise tiles.max_distance_km"
    )
    return InputError(f"no node of the grid has a value from {first} and any other inputs: {cause}.")
