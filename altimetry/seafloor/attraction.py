"""The gravity of the sea floor's relief, and the relief that some gravity stands for."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from altimetry.arrays import Array
from altimetry.seafloor.sheet import Gain, Sheet

SLAB_MGAL_PER_M = 0.04193  # 2 pi G, for a density of 1 g/cm3
CONTRAST_G_CM3 = 1.7  # basalt less sea water
M_PER_MGAL = 1 / (SLAB_MGAL_PER_M * CONTRAST_G_CM3)
DEEPEST_KM = 11.0
# Between these depths, exp(-k depth) is a polynomial in the root of depth, to within what the filters pass.
_ROOTS = np.sqrt(DEEPEST_KM) * (1 - np.cos(np.pi * (np.arange(9) + 0.5) / 9)) / 2


def continued_down(sheet: Sheet, gravity_mgal: Array, floor_m: Array, damping_km4: float) -> Array:
    """Gravity on a smooth floor, through Smith and Sandwell's (1994) Wiener filter with its constant A."""

    def gain(depth_km: int, k: Array) -> Array:
        fading = np.exp(-2 * np.pi * k * depth_km)
        return fading / (fading**2 + damping_km4 * k**4)

    depth_km, total = (-floor_m / 1000).clip(0, DEEPEST_KM), np.zeros(sheet.shape, np.float32)
    for level_km in range(int(depth_km.min()), int(np.ceil(depth_km.max())) + 1):
        total += (1 - np.abs(depth_km - level_km)).clip(0) * sheet.filtered(gravity_mgal, partial(gain, level_km))
    return total


def attraction_mgal(sheet: Sheet, floors_m: Sequence[tuple[float, Array]]) -> Array:
    """The gravity at sea level of a weighted sum of floors. It is Parker's (1973) series, summed to all orders.

    A column of rock that rises to depth d pulls with exp(-k d) / k at wavenumber k. Writing that as a sum over a few
    fixed depths leaves one transform for each, however steep or shallow the floor.
    """

    def gain(depth_km: float, cycles_per_km: Array) -> Array:
        k = np.maximum(2 * np.pi * cycles_per_km, 1e-9)
        return 1000 / M_PER_MGAL * np.expm1(-k * depth_km) / k

    roots = [(weight, np.sqrt((-floor_m / 1000).clip(0, DEEPEST_KM))) for weight, floor_m in floors_m]

    def levels() -> Iterator[tuple[Array, Gain]]:
        for level in _ROOTS:
            others = _ROOTS[level != _ROOTS]
            lagrange = np.polynomial.Polynomial.fromroots(others) / np.prod(level - others)
            yield np.sum([weight * lagrange(root) for weight, root in roots], axis=0), partial(gain, level**2)

    return sheet.filtered_sum(levels())


def higher_terms_mgal(sheet: Sheet, floor_m: Array, relief_m: Array) -> Array:
    """The part of the gravity of relief on a smooth floor that is not in proportion to it."""
    small = 0.02
    floors = [(1.0, floor_m + relief_m), (-1 / small, floor_m + small * relief_m), (1 / small - 1, floor_m)]
    return attraction_mgal(sheet, floors)
