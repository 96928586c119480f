"""A tile's fit as a surface with errors: the posterior of its coefficients, plus the signal that its forces omit."""

import numpy as np

from altimetry.arrays import URAD_PER_M_PER_KM, Array, quantile, rms
from altimetry.mosaic.noise import OCEAN, OCEAN_KM, ORBIT, PHASE, ROLL, Noise
from altimetry.mosaic.smoothing import Solution, Tile
from altimetry.mosaic.surface import LAYERS, LatticeSeries, Surface

LATTICE_PER_WAVELENGTH = 2  # nodes of the error lattice to the shortest wave: errors vary no faster than the waves do
LATTICE_LIMITS = (5, 17)  # nodes along a side: enough for cubic interpolation, and few enough to store for every tile
# A geoid in metres, and lengths in km, give these units: microradian, mGal and Eotvos.
TO_URAD, TO_MGAL, TO_EOTVOS = URAD_PER_M_PER_KM, 981.0, 9810.0


def tile_surface(tile: Tile, solution: Solution, noise: Noise) -> Surface:
    """`noise` is that in the tile's own sea."""
    basis, spectrum, weighted = solution.basis, solution.spectrum, solution.weighted
    coefficients = solution.posterior.coefficients
    amplitudes, plane = coefficients[solution.modes], coefficients[solution.plane]
    errors, long_m = _lattice_errors(tile, solution)
    statistics = {
        "misfit": rms(weighted.misfit),
        "condition": solution.posterior.condition,
        "data": len(tile.at),
        "downweighted": int((weighted.white_m2 > weighted.nominal_m2).sum()),
        "level_error": float(np.hypot(long_m, _level_error_m(tile, solution, noise))),
        "roughness": spectrum.roughness_urad,
        "depth": spectrum.depth_km,
        "long_share": spectrum.long_share,
        "resolution": quantile(errors[..., LAYERS.index("resolution")].ravel(), 0.5),
    }
    series = LatticeSeries(basis, spectrum, amplitudes)
    return Surface(tile.frame, series, plane + np.array([solution.level_m, 0, 0]), statistics, errors)


def _level_error_m(tile: Tile, solution: Solution, noise: Noise) -> float:
    """How well the tile's profiles fix its mean height once their orbit errors are known."""
    passes = tile.passes
    # A profile's mean has the ocean's variance over the number of eddies that it crosses, and its mean's white noise.
    eddies = np.maximum(passes.length_km / (2 * noise.sizes[passes.mission, OCEAN_KM]), 1)
    white_m2 = 1 / np.bincount(passes.owner, 1 / solution.weighted.white_m2)
    variance = passes.variance_m2(noise, OCEAN) / eddies + white_m2
    # So few swaths cross a tile that the tie cannot tell their offsets and tilts from the geoid's.
    swath = np.isfinite(passes.cross_km[passes.first])
    variance += swath * sum(passes.variance_m2(noise, term) for term in (ORBIT, ROLL, PHASE)) / 2
    return float(np.sum(1 / variance) ** -0.5)


def _lattice_errors(tile: Tile, solution: Solution) -> tuple[Array, float]:
    """Each of `LAYERS` on a lattice over the blended part, with shape (y, x, layers); and the long waves' error in m.

    The posterior covariance is R' R, so each row of R is one independent way in which the surface may be wrong. A
    field's variance is the sum of squares of that field over those surfaces.
    """
    basis, spectrum = solution.basis, solution.spectrum
    x, y = lattice_over(tile.reach, basis.shortest)
    root = solution.posterior.root.T[solution.surface]  # a column for each surface
    constant, east, north = root[solution.plane]
    fields = basis.with_derivatives(root[solution.modes], x, y)

    # Add the plane. The tie, not the tile, sets the level, so each surface is measured from its mean at the data.
    table = solution.weighted.table[solution.surface]
    mean_row = (table @ np.full(len(tile.at), 1 / len(tile.at), table.dtype)).astype(np.float32)
    fields[0] += constant - mean_row @ root + east * x[:, None].astype(np.float32)
    fields[0] += north * y[:, None, None].astype(np.float32)
    fields[1] += east
    fields[2] += north

    # Waves shorter than the modes are missed whole. Their slope's variance falls half east and half north.
    of_height, of_slope, of_gradient = (spectrum.variance_below(basis.shortest, n) for n in range(3))
    omitted = np.array([of_height, of_slope / 2, of_slope / 2, of_gradient])
    height, east_slope, north_slope, gradient = np.vecdot(fields, fields) + omitted[:, None, None]
    resolution_km = spectrum.resolution_km(east_slope + north_slope)
    gradient *= spectrum.steepening(quantile(resolution_km.ravel(), 0.5))
    # The height's error grows from a tile's middle, which the tie undoes. So the lattice keeps only what the slopes'
    # error amounts to over the resolved wavelength, and the rest counts with the level's.
    short = (east_slope + north_slope) * (resolution_km / (2 * np.pi)) ** 2
    layers = [
        np.sqrt(short),
        TO_URAD * np.sqrt(east_slope),
        TO_URAD * np.sqrt(north_slope),
        TO_EOTVOS * np.sqrt(gradient),
        TO_MGAL * np.sqrt(east_slope + north_slope),  # the anomaly is g k N, and the slopes kx N and ky N
        resolution_km,
    ]
    return np.stack(layers, axis=-1), max(quantile((height - short).ravel(), 0.5), 0) ** 0.5


def lattice_over(reach: Array, shortest_km: float) -> tuple[Array, Array]:
    """The x and y, over a box of these half-sizes, at which errors are worked out."""
    columns, rows = np.clip(np.ceil(2 * reach * LATTICE_PER_WAVELENGTH / shortest_km) + 1, *LATTICE_LIMITS)
    east_km, north_km = reach
    return np.linspace(-east_km, east_km, int(columns)), np.linspace(-north_km, north_km, int(rows))
