"""Isotropic functions on the sphere as Legendre series: the gravity spectrum, the averaging filter, Stokes's kernel."""

import numpy as np
from numpy.polynomial import legendre

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM

MAX_DEGREE = 1500  # waves of 27 km, of which the filter passes nothing; more would only refine the sampling error
DEGREES = np.arange(MAX_DEGREE + 1)
FILTER_POWER = 50_000  # Zlotnicki's v, for half-degree nodes
KERNEL_DEGREE = 360  # the highest that half-degree nodes carry
FADE_DEGREES = 80  # over which the kernel falls to zero there: a sharp cut would ring far beyond the cap
QUADRATURE_NODES = KERNEL_DEGREE + 40  # Gauss's rule is then exact for the products of the kernel's degrees
RESTORE_FLOOR = 0.1  # the filter is undone where it passes more than about this
METRES_PER_MGAL = 1000 * RADIUS_KM / 9.798e5  # R / g


class Radial:
    """The sum of coefficients times P_n(cos psi), tabulated finely enough for degree 1500."""

    _ROOT_CHORD = np.linspace(0, np.sqrt(2), 4000)

    def __init__(self, coefficients: Array) -> None:
        self._table = legendre.legval(1 - self._ROOT_CHORD**4 / 2, coefficients)

    def __call__(self, cosine: Array) -> Array:
        position = np.sqrt(np.sqrt(np.maximum(2 - 2 * cosine, 0))) / self._ROOT_CHORD[1]
        index = np.minimum(position.astype(np.intp), len(self._table) - 2)
        return self._table[index] + (position - index) * np.diff(self._table)[index]


def anomaly_variances(reference_degree: int) -> Array:
    """Tscherning and Rapp's (1974) degree variances in mGal^2, above the reference's degree."""
    n = np.maximum(DEGREES, 3)
    scale_mgal2, offset, decay = 425.28, 24, 0.999617  # their A, B and s
    variances = scale_mgal2 * (n - 1) / ((n - 2) * (n + offset)) * decay ** (n + 2)
    return np.where(max(reference_degree, 2) < DEGREES, variances, 0)


def geoid_gains() -> Array:
    """Metres of geoid for each mGal of anomaly, by degree."""
    return np.where(DEGREES > 1, METRES_PER_MGAL / np.maximum(DEGREES - 1, 1), 0)


def filter_weights(cosine: Array) -> Array:
    """Zlotnicki's (v + 1) cos(psi / 2)^(2v)."""
    return (FILTER_POWER + 1) * ((1 + cosine) / 2) ** FILTER_POWER


def filter_gains() -> Array:
    """What the filter passes of each degree: (v + 1) (v!)^2 / ((v + n + 1)! (v - n)!), by its recurrence."""
    return np.cumprod(np.r_[1, (FILTER_POWER - DEGREES[:-1]) / (FILTER_POWER + DEGREES[:-1] + 2)])


def stokes_kernel(cap_deg: float, modified_degree: int) -> Radial:
    """Stokes's kernel to degree 360, for filtered data, with Molodenskii's modification.

    The filter is undone as far as is safe. Degrees up to `modified_degree` are then changed so that the kernel is least
    outside the cap, which makes the least of the gravity that is left out there.
    """
    n, passed = DEGREES[: KERNEL_DEGREE + 1], filter_gains()[: KERNEL_DEGREE + 1]
    restored = passed * (1 + RESTORE_FLOOR**2) / (passed**2 + RESTORE_FLOOR**2)
    fade = np.sin(np.pi / 2 * np.minimum((KERNEL_DEGREE - n) / FADE_DEGREES, 1)) ** 2
    coefficients = (2 * n + 1) * geoid_gains()[n] * restored * fade
    nodes, weights = legendre.leggauss(QUADRATURE_NODES)
    outside = -1 + (nodes + 1) / 2 * (1 + np.cos(np.radians(cap_deg)))
    terms, root = legendre.legvander(outside, modified_degree), np.sqrt(weights)
    change = np.linalg.lstsq(terms * root[:, None], legendre.legval(outside, coefficients) * root, rcond=1e-6)[0]
    coefficients[: modified_degree + 1] -= change
    return Radial(coefficients)
