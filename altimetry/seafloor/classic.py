"""The published methods, and soundings alone. Each gives the elevation, and its ratio to gravity in m/mGal."""

from collections.abc import Callable

import numpy as np

from altimetry.arrays import Array, divide, rms
from altimetry.seafloor.attraction import SLAB_MGAL_PER_M, continued_down
from altimetry.seafloor.sheet import Sheet
from altimetry.seafloor.soundings import Soundings

# Given the nodes, gravity in mGal, soundings, and perhaps a starting relief in m.
Method = Callable[[Sheet, Array, Soundings, Array | None], tuple[Array, Array]]

LONG_SIGMA_KM = 30.0  # of the Gaussian filter that halves waves of 160 km
WIENER_KM4 = 9500.0
WINDOW_SIGMA_KM, LARGEST_M_PER_MGAL = 60.0, 30.0
POLISH_TENSION = 0.55
DENSITIES_G_CM3 = (0.7, 1.0, 1.3, 1.67, 2.5)
ERROR_CLASSES = 6


def through(sheet: Sheet, soundings: Soundings, guess_m: Array, tension: float = 0.25) -> Array:
    """A guess of the floor, plus a surface in tension through its misfit to the soundings."""
    medians = soundings.thinned(sheet, guess_m)[0]
    return guess_m + sheet.gridded(medians.lon, medians.lat, medians.misfit_m(sheet, guess_m), tension)


def soundings_alone(sheet: Sheet, _: Array, soundings: Soundings, start_m: Array | None) -> tuple[Array, Array]:
    return through(sheet, soundings, _long_m(sheet, start_m)), np.zeros(sheet.shape)


def band_pass(sheet: Sheet, gravity_mgal: Array, soundings: Soundings, start_m: Array | None) -> tuple[Array, Array]:
    """Smith and Sandwell (1994): long waves from the soundings, and shorter ones from gravity continued downwards."""
    regional_m = _long_m(sheet, through(sheet, soundings, np.zeros(sheet.shape)) if start_m is None else start_m)
    pull_mgal = continued_down(sheet, gravity_mgal - _long_m(sheet, gravity_mgal), regional_m, WIENER_KM4)
    sounded_mgal = sheet.at(pull_mgal, soundings.lon, soundings.lat)
    product, square = (
        sheet.blurred(sheet.summed(soundings.lon, soundings.lat, sounded_mgal * values), WINDOW_SIGMA_KM)
        for values in (soundings.misfit_m(sheet, regional_m), sounded_mgal)
    )
    # Far from all soundings the window holds only rounding errors, and the ratio of the whole area takes over.
    product, square = (sums + 1e-4 * sums.mean() for sums in (product, square))
    ratio = divide(product, square, 0).clip(0, LARGEST_M_PER_MGAL)
    return through(sheet, soundings, regional_m + ratio * pull_mgal, POLISH_TENSION), ratio


def gravity_geologic(
    sheet: Sheet, gravity_mgal: Array, soundings: Soundings, start_m: Array | None
) -> tuple[Array, Array]:
    """Ibrahim and Hinze (1972): a slab's relief, at the density that withheld soundings favour (Kim et al. 2011)."""
    if start_m is not None:
        gravity_mgal = gravity_mgal - _long_m(sheet, gravity_mgal)
    long_m, out = _long_m(sheet, start_m), soundings.withheld()

    def predicted_m(density: float, known: Soundings) -> Array:
        return through(sheet, known, long_m + gravity_mgal / (SLAB_MGAL_PER_M * density))

    def error_m(density: float) -> float:
        return rms(soundings.take(out).misfit_m(sheet, predicted_m(density, soundings.take(~out))))

    density = min(DENSITIES_G_CM3, key=error_m) if out.any() else 1.67
    return predicted_m(density, soundings), np.full(sheet.shape, 1 / (SLAB_MGAL_PER_M * density))


def error_by_distance_m(misfit_m: Array, withheld_km: Array, node_km: Array) -> Array:
    """An error for a method that has none: the rms misfit of withheld soundings that lay as far from the others."""
    if not len(misfit_m):
        return np.full(node_km.shape, np.nan)
    classes = np.array_split(np.argsort(withheld_km), min(ERROR_CLASSES, len(misfit_m)))
    errors_m = np.maximum.accumulate([rms(misfit_m[rows]) for rows in classes])
    return np.interp(node_km, [np.median(withheld_km[rows]) for rows in classes], errors_m)


def _long_m(sheet: Sheet, values: Array | None) -> Array:
    return np.zeros(sheet.shape) if values is None else sheet.blurred(values, LONG_SIGMA_KM)
