"""What gravity says of the floor before the soundings have their say: a first guess, and how it may be wrong."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from altimetry.arrays import Array, smoothstep
from altimetry.seafloor.attraction import M_PER_MGAL, continued_down, higher_terms_mgal
from altimetry.seafloor.classic import LONG_SIGMA_KM, WIENER_KM4, through
from altimetry.seafloor.sheet import Sheet
from altimetry.seafloor.soundings import Soundings

MIDDLE_SIGMA_KM = 9.0  # halves waves of 48 km
FINE_WIENER_KM4 = 300.0  # passes waves down to 12 km at a depth of 4 km, where the usual constant stops at 19
FINE_RESOLUTION_KM, FINE_SHARE = (11.0, 19.0), 0.3  # between which the fine band fades; its share if that is not known
PEAK_M = (300.0, 900.0)  # between these heights, a hill in the gravity comes to be taken for bare rock
ROUGH_SIGMA_KM = 6.0
ROUNDS = 4  # in which the higher terms settle


class Clue(IntEnum):
    """The layers of `clues`. All are in metres of relief, but for the first."""

    ONE = 0
    LONG = 1  # gravity's waves of over 160 km
    MIDDLE = 2  # away from peaks, those down to 48 km,
    SHORT = 3  # to about 19,
    FINE = 4  # and shorter ones
    PEAK = 5  # those three on peaks
    PLAIN = 6  # and away from them
    ROUGH = 7  # the rms of the short waves nearby
    STEEP = 8  # the rise across a km
    DOUBT = 9  # the error of gravity
    GUESS = 10  # the floor that physics gives, short of a level that only soundings or a starting relief can


BANDS = slice(Clue.LONG, Clue.PEAK + 1)


@dataclass(frozen=True)
class Gravity:
    """An anomaly with no holes, on a sheet. Its error is zero, and its resolution NaN, where they are not known."""

    sheet: Sheet
    anomaly_mgal: Array
    error_mgal: Array
    resolution_km: Array


def clues(gravity: Gravity, soundings: Soundings, start_m: Array | None) -> Array:
    """A layer for each `Clue`.

    Peaks are kept apart since ships may have missed them all. The ratio that is found on a plain of sediment then says
    nothing of theirs, which stays at that of rock.
    """
    sheet, layers = gravity.sheet, np.ones((len(Clue), *gravity.sheet.shape), np.float32)
    slab_m = M_PER_MGAL * gravity.anomaly_mgal
    floor_m = sheet.blurred(through(sheet, soundings, slab_m) if start_m is None else start_m, LONG_SIGMA_KM)
    floor_m = np.minimum(floor_m, -1.0)
    linear_mgal = _without_higher_terms(sheet, gravity.anomaly_mgal, floor_m)
    usual_m, finer_m = (
        M_PER_MGAL * continued_down(sheet, linear_mgal, floor_m, damping) for damping in (WIENER_KM4, FINE_WIENER_KM4)
    )
    long_m, middle_m = (sheet.blurred(usual_m, sigma_km) for sigma_km in (LONG_SIGMA_KM, MIDDLE_SIGMA_KM))
    fine_share = np.nan_to_num(np.interp(gravity.resolution_km, FINE_RESOLUTION_KM, (1, 0)), nan=FINE_SHARE)
    short_m = usual_m - middle_m + fine_share * (finer_m - usual_m)
    relief_m = middle_m - long_m + short_m
    peak = smoothstep((sheet.blurred(relief_m, 3.0) - PEAK_M[0]) / np.ptp(PEAK_M))[0]

    layers[Clue.LONG] = long_m
    layers[Clue.MIDDLE : Clue.PEAK] = (1 - peak) * np.array([middle_m - long_m, usual_m - middle_m, finer_m - usual_m])
    layers[Clue.PEAK], layers[Clue.PLAIN] = peak * relief_m, (1 - peak) * relief_m
    layers[Clue.ROUGH] = np.sqrt(sheet.blurred(short_m**2, ROUGH_SIGMA_KM).clip(0))
    layers[Clue.STEEP] = sheet.slope(relief_m)
    layers[Clue.DOUBT] = M_PER_MGAL * gravity.error_mgal
    layers[Clue.GUESS] = relief_m + (long_m if start_m is None else floor_m)
    return layers


def _without_higher_terms(sheet: Sheet, gravity_mgal: Array, floor_m: Array) -> Array:
    """Gravity as it would be if it were in proportion to relief. A summit pulls more than that, and a trough less."""
    excess_mgal = np.zeros(sheet.shape)
    for _ in range(ROUNDS):
        relief_m = M_PER_MGAL * continued_down(sheet, gravity_mgal - excess_mgal, floor_m, WIENER_KM4)
        relief_m = np.minimum(relief_m - sheet.blurred(relief_m, LONG_SIGMA_KM), -floor_m)
        excess_mgal += (higher_terms_mgal(sheet, floor_m, relief_m) - excess_mgal) / 2  # a whole step would overshoot
    return gravity_mgal - excess_mgal
