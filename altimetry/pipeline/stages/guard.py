"""The checks of the `grid` stage: a result that is empty, impossible, or untrue to its data."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from altimetry.arrays import Array, divide
from altimetry.errors import InputError
from altimetry.geodesy.plausibility import CURE, EARTH, Bounds, Excesses, excess_warnings, excesses
from altimetry.pipeline.stages import grouping, input_plan, slopes
from altimetry.pipeline.store.steps import Job
from altimetry.profiles.leftovers import CHECKED_LAGS
from altimetry.profiles.swath_changes import LAGS

# Beside a trench the geoid changes by this much within the distance to which nodes reach beyond the data.
SWING_M = 15.0
OFF_REFERENCE_M = 10.0  # EGM96's worst errors at sea, with the ocean's topography, are about half of this
OVERSMOOTHED, FEWEST_BENDS = 2.0, 200  # times the rms that a fit may rightly leave, over at least so many pixels
UNMEASURED_M = 0.03  # the bends of a rough sea, for swaths that have not measured theirs
ROUGH_SEA_M, SAMPLED_NODES = 0.18, 500  # only strong currents shed eddies this large
SWUNG, AT_SEA = "the geoid", "the sea surface less the reference"


def bounds(job: Job, has_level: bool) -> dict[str, Bounds]:
    """What the fields cannot exceed."""
    if not has_level:
        return EARTH
    lowest_m, highest_m = slopes.STAGE.summary(job).span_m
    limits = EARTH | {SWUNG: Bounds(lowest_m - SWING_M, highest_m + SWING_M, "m", "far beyond all its data")}
    if job.config.reference.geoid is None:  # a user's reference may be of any degree, and so of any accuracy
        limits[AT_SEA] = Bounds(-OFF_REFERENCE_M, OFF_REFERENCE_M, "m", "more than EGM96 errs anywhere at sea")
    return limits


def excesses_in(fields: Mapping[str, Array], lon: Array, lat: Array, limits: Mapping[str, Bounds]) -> Excesses:
    at_sea = np.where(fields["distance_to_coast"] > 0, fields["residual"], np.nan)
    return excesses({**fields, SWUNG: fields["geoid"], AT_SEA: at_sea}, lon, lat, limits)


def warnings(found: Iterable[Excesses], limits: Mapping[str, Bounds]) -> list[str]:
    return excess_warnings(found, limits, f"{CURE.removesuffix('.')} with `altimetry inspect --at`.")


def oversmoothed(job: Job, leftovers: Array) -> list[str]:
    """A warning for each mission of swaths whose residuals far exceed both smoothing's and what changes in time."""
    warnings = []
    for code, measured in slopes.measured(job).items():
        count, fitted_m2, plain_m2 = leftovers[code].T
        changing_m2 = np.nan_to_num(measured.variance_m2[np.isin(LAGS, CHECKED_LAGS)], nan=UNMEASURED_M**2)
        excess = np.sqrt(divide(fitted_m2, np.maximum(plain_m2, count * changing_m2), 0)) * (count >= FEWEST_BENDS)
        if excess.max() > OVERSMOOTHED:
            mission, times = grouping.missions(job)[code], np.sqrt(divide(fitted_m2, plain_m2, 0)[excess.argmax()])
            warnings.append(
                f"The fit explains far less of {mission.name} than plain smoothing would: it leaves {times:.0f} "
                "times as much, and more than changes in time, so some of the geoid was smoothed away. Set a smaller "
                f"ocean_variability_m and correlated_noise_m in input {mission.input + 1}, or add cycles, so that "
                "those can be measured. If you have set fit.force_spacing_km or tiles.min_width_km, remove it."
            )
    return warnings


def current_left_in(job: Job, grid: xr.Dataset) -> list[str]:
    """A warning if a rough sea has had no topography taken out, although the user did not ask for that."""
    if (
        "ocean_variability" not in grid
        or "dynamic_topography" in grid
        or job.config.reference.dynamic_topography != "auto"
    ):
        return []
    step = max(grid.geoid.shape) // SAMPLED_NODES + 1
    roughest_m = np.nanmax(grid.ocean_variability[::step, ::step].values, initial=0)
    return [
        f"The sea varies by up to {roughest_m:.2f} m, as it does in strong currents, and the inputs carry no dynamic "
        "topography. A mean current is mapped as gravity, by up to 10 mGal, which the errors leave out. Add inputs "
        'that carry one, or set [reference] dynamic_topography to a grid, or to "none".'
    ] * bool(roughest_m > ROUGH_SEA_M)


def no_value_error(job: Job, unfitted: int) -> InputError:
    first = input_plan.PLAN.summary(job).files()[0].name
    cause = (
        "no two tracks cross in the region, so the slope across them is unknown. Add passes in another direction"
        if unfitted
        else "no node lies near enough to a fitted tile. Widen [region], or raise tiles.max_distance_km"
    )
    return InputError(f"no node of the grid has a value from {first} and any other inputs: {cause}.")
