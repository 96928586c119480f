"""The short wavelengths that geoid models lack: the pull of made-up abyssal hills and seamounts."""

import numpy as np
from numpy.random import Generator

from altimetry.arrays import Array, divide, rms, smoothstep
from altimetry.simulate.field import KnownField
from altimetry.simulate.lattice import STEP_KM, Lattice

DEPTH_KM = 4.0  # typical of the open ocean
NEWTON_M3_KG_S2, GRAVITY_M_S2 = 6.6743e-11, 9.8
DENSITY_KG_M3 = 1700.0  # basalt less sea water
ROOT_KM = 30.0  # relief floats on a root this far below it, which cancels its pull at waves over some 270 km
SHORTEST_KM = 4.0  # about the shortest wave that a truth at 1' can hold

HILL_M = 180.0  # rms; gives about 5 mGal from 4 km down
HILL_ACROSS_KM, HILL_ALONG_KM = 15.0, 45.0  # corner wavelengths: hills are ridges, three times as long as wide
PROVINCE_KM = 40.0  # smoothing that makes provinces 100 to 200 km across, so that a small survey has both kinds
PROVINCE_CONTRAST = 4.0  # rough floor over smooth, as between slow and fast spreading

AREA_PER_SEAMOUNT_KM2 = 5000.0  # about 60 in 5 x 5 degrees: a busy part of the Pacific
SEAMOUNT_LEAST_M, SEAMOUNT_EXCESS_M = 700.0, 600.0  # lower ones pass for hills; the excess is exponential
SEAMOUNT_MOST_M = 3500.0  # still under water at the usual depth
SEAMOUNT_WIDTH_PER_HEIGHT = 2.5  # a Gaussian this wide has flanks of 14 degrees

KAULA = 1e-5  # a harmonic coefficient of degree n is about this over n^2
KAULA_SHORTEST_KM = 20.0  # where the hills take over; EGM2008 reaches this far itself


def seafloor_field(lattice: Lattice, depth_km: float, seed: int, base_shortest_km: float) -> KnownField:
    """The field to add to a base geoid that has no waves shorter than `base_shortest_km`.

    One lattice and one seed give the same sea floor at every depth.
    """
    relief_m, roughness, random = made_up_relief(lattice, seed)
    geoid_m = relief_geoid_m(lattice, relief_m, depth_km)
    if base_shortest_km > KAULA_SHORTEST_KM:
        geoid_m += kaula_geoid_m(lattice, roughness * random.normal(size=lattice.shape), base_shortest_km, depth_km)
    return lattice.field(geoid_m)


def made_up_relief(lattice: Lattice, seed: int) -> tuple[Array, Array, Generator]:
    """Hills and seamounts in metres; how rough each place is; and the generator, for what else is made up."""
    random = np.random.default_rng([seed, *b"sea floor"])
    roughness = province_roughness(lattice, random)
    return roughness * hills_m(lattice, random) + seamounts_m(lattice, random), roughness, random


def province_roughness(lattice: Lattice, random: Generator) -> Array:
    """A factor with an rms of 1, high over rough provinces and low over smooth ones."""
    pattern = lattice.filtered(
        random.normal(size=lattice.shape), np.exp(-((PROVINCE_KM * lattice.wavenumber) ** 2) / 2)
    )
    rough_share = smoothstep((pattern - pattern.mean()) / pattern.std() + 0.5)[0]
    roughness = PROVINCE_CONTRAST**rough_share
    return roughness / rms(roughness)


def hills_m(lattice: Lattice, random: Generator) -> Array:
    """Ridges of one random strike, with von Karman's spectrum: level at long waves, and k^-4 past the corner."""
    east, north = lattice.wave_vectors
    strike = random.uniform(0, np.pi)
    along = (east * np.sin(strike) + north * np.cos(strike)) * HILL_ALONG_KM / (2 * np.pi)
    across = (east * np.cos(strike) - north * np.sin(strike)) * HILL_ACROSS_KM / (2 * np.pi)
    hills = lattice.filtered(random.normal(size=lattice.shape), 1 / (1 + along**2 + across**2))
    return HILL_M * hills / hills.std()


def seamounts_m(lattice: Lattice, random: Generator) -> Array:
    """Gaussian mountains at random nodes, many small and a few large."""
    relief_m = np.zeros(lattice.shape)
    for _ in range(random.poisson(relief_m.size * STEP_KM**2 / AREA_PER_SEAMOUNT_KM2)):
        height_m = min(SEAMOUNT_LEAST_M + random.exponential(SEAMOUNT_EXCESS_M), SEAMOUNT_MOST_M)
        width_nodes = SEAMOUNT_WIDTH_PER_HEIGHT * height_m / 1000 / STEP_KM
        reach = int(5 * width_nodes)  # where a centimetre is left
        offsets = np.arange(-reach, reach + 1)
        profile = np.exp(-((offsets / width_nodes) ** 2) / 2)
        rows, columns = ((random.integers(size) + offsets) % size for size in lattice.shape)
        relief_m[np.ix_(rows, columns)] += height_m * np.outer(profile, profile)
    return relief_m


def relief_geoid_m(lattice: Lattice, relief_m: Array, depth_km: float) -> Array:
    """The geoid of relief h, pressed into a sheet of mass at depth d, and of its root a further t down.

    N(k) = 2 pi G rho h(k) exp(-k d) (1 - exp(-k t)) / (g k)
    """
    k = lattice.wavenumber
    sheet_m_per_m = divide(
        2 * np.pi * NEWTON_M3_KG_S2 * DENSITY_KG_M3 * np.exp(-k * depth_km), GRAVITY_M_S2 * k / 1000, 0
    )
    return lattice.filtered(relief_m, sheet_m_per_m * (1 - np.exp(-k * ROOT_KM)) * _longer_than(SHORTEST_KM, k))


def kaula_geoid_m(lattice: Lattice, white: Array, longest_km: float, depth_km: float) -> Array:
    """White noise of unit variance, shaped to Kaula's rule between `longest_km` and the hills, and damped by depth.

    Degree n has the variance 2 (KAULA R)^2 / n^3. On a plane that is the power density 4 pi KAULA^2 / k^4.
    """
    k = lattice.wavenumber
    amplitude_m = divide(1000 * np.sqrt(4 * np.pi) * KAULA * np.exp(-k * depth_km), STEP_KM * k**2, 0)
    band = _longer_than(KAULA_SHORTEST_KM, k) * (1 - _longer_than(longest_km, k))
    return lattice.filtered(white, amplitude_m * band)


def _longer_than(wavelength_km: float, wavenumber: Array) -> Array:
    """A gain that falls from 1 to 0 within a quarter of a wavelength's wavenumber, since a sharp cut would ring."""
    return smoothstep(2.5 - 2 * wavenumber * wavelength_km / (2 * np.pi))[0]
