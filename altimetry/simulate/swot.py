"""Simulated SWOT swaths: a known field, plus the errors of each cycle, in the layout of a product."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from altimetry.errors import InputError
from altimetry.region import Region
from altimetry.simulate.field import Surface
from altimetry.simulate.sea import Sea
from altimetry.simulate.swath_grid import CYCLE_S, SwathGrid, swath_grids
from altimetry.simulate.swath_layouts import FIRST_CYCLE_S, LAYOUTS
from altimetry.simulate.swath_noise import SwathErrors, draw_flight
from altimetry.simulate.swath_scene import Scene

SWOT = "swot"
CYCLES = 12  # eight months: enough to average the eddies down, and to outvote a bad pass
USUAL_ERRORS = SwathErrors()


def cycle_count(duration: float) -> int:
    return max(1, round(CYCLES * duration))


def swot_passes(region: Region, seed: int = 0) -> list[SwathGrid]:
    """The passes that see a region, in the order flown."""
    grids = list(swath_grids(region, seed))
    if not grids:
        raise InputError(f"no swath of swot crosses the region {region}. Choose a larger region, within 78 degrees.")
    return grids


def simulate_swath(
    grid: SwathGrid,
    sea_surface_m: Surface,
    cycle: int = 1,
    seed: int = 0,
    *,
    errors: SwathErrors = USUAL_ERRORS,
    coast_km: Surface | None = None,
    level: int = 2,
    sea: Sea | None = None,
) -> xr.Dataset:
    """One cycle of one of `swot_passes`, as a product of level 2 or 3, which `to_netcdf` packs as the real one is.

    There are no heights on land, which is where `sea_surface_m` is NaN or `coast_km` is negative. Only `coast_km` lets
    land disturb the pixels near it. A `sea` adds its current, and its eddies in place of each cycle's own.

    >>> grid = swot_passes(Region(0, 2, 0, 2))[0]
    >>> swath = simulate_swath(grid, lambda lon, lat: 5 + 0 * lon, errors=SwathErrors.only(roll_m=1))
    >>> height_m = swath.ssha_karin_2 + swath.height_cor_xover + swath.mean_sea_surface_cnescls
    >>> round(float(height_m.max()), 6)
    5.0
    """
    return next(
        simulate_cycles(grid, sea_surface_m, [cycle], seed, errors=errors, coast_km=coast_km, level=level, sea=sea)
    )


def simulate_cycles(
    grid: SwathGrid,
    sea_surface_m: Surface,
    cycles: Iterable[int],
    seed: int = 0,
    *,
    errors: SwathErrors = USUAL_ERRORS,
    coast_km: Surface | None = None,
    level: int = 2,
    sea: Sea | None = None,
) -> Iterator[xr.Dataset]:
    """What `simulate_swath` gives for each of some cycles, with the sea surface sampled only once."""
    scene = Scene.under(replace(grid, edges=errors.edge_m > 0), sea_surface_m, coast_km)
    if sea:
        errors, current_m = replace(errors, eddies_m=0), sea.topography_m(grid.lon, grid.lat)
        models = sea.model(SWOT, grid.lon, grid.lat)
        scene = replace(scene, sea_m=scene.sea_m + current_m, model_m=scene.model_m + current_m, carried_m=models)
    for cycle in cycles:
        random = np.random.default_rng([seed, *SWOT.encode(), grid.pass_number, cycle])
        flight = draw_flight(scene.coast_km, errors, random)
        if sea:
            time_s = FIRST_CYCLE_S + (cycle - 1) * CYCLE_S + grid.time_s[:, None]
            flight = replace(flight, error_m=flight.error_m + sea.anomaly_m(grid.lon, grid.lat, time_s))
        yield LAYOUTS[level](scene, flight, cycle)


def height_count(swath: xr.Dataset) -> int:
    """How many pixels have a height, flagged or not."""
    return int(swath["ssha_karin_2" if "ssha_karin_2" in swath else "ssha_unedited"].count())
