"""A tile's fit as a surface with errors: the posterior of its coefficients, plus the signal that its forces omit."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array, rms
from altimetry.mosaic.noise import OCEAN, OCEAN_KM, ORBIT, PHASE, ROLL, Noise
from altimetry.mosaic.smoothing import Model, Solution, Tile, fit_tile, tiles_of
from altimetry.mosaic.surface import LatticeSeries, Surface

LATTICE_PER_WAVELENGTH = 2  # nodes of the error lattice to the shortest wave: errors vary no faster than the waves do
LATTICE_LIMITS = (5, 21)
# A geoid in metres, and lengths in km, give these units: microradian, mGal and Eotvos.
TO_URAD, TO_MGAL, TO_EOTVOS = 1000.0, 981.0, 9810.0


def fit_heights(block: xr.Dataset, model: Model, noise: Noise) -> list[Surface | None]:
    """A surface with errors for each tile of a block."""
    return [tile_surface(tile, fit_tile(tile, model, noise), noise) if tile else None for tile in tiles_of(block)]


def tile_surface(tile: Tile, solution: Solution, noise: Noise) -> Surface:
    basis, spectrum, weighted = solution.basis, solution.spectrum, solution.weighted
    amplitudes, plane, _ = np.split(solution.posterior.coefficients, [basis.size, basis.size + 3])
    errors = _lattice_errors(tile, solution)
    statistics = {
        "misfit": rms(weighted.misfit(solution.posterior.coefficients)),
        "condition": solution.posterior.condition,
        "data": len(tile.at),
        "downweighted": int((weighted.white_m2 > weighted.nominal_m2).sum()),
        "level_error": _level_error_m(tile, solution, noise),
        "roughness": spectrum.roughness_urad,
        "depth": spectrum.depth_km,
        "long_share": spectrum.long_share,
        "resolution": float(np.median(errors[..., -1])),
    }
    series = LatticeSeries(basis, spectrum, amplitudes)
    return Surface(tile.frame, series, plane + np.array([solution.level_m, 0, 0]), statistics, errors)


def _level_error_m(tile: Tile, solution: Solution, noise: Noise) -> float:
    """How well the tile's profiles fix its mean height once their orbit errors are known."""
    passes = tile.passes
    looks = np.maximum(passes.length_km / (2 * noise.sizes[passes.mission, OCEAN_KM]), 1)
    variance = passes.variance_m2(noise, OCEAN) / looks + 1 / np.bincount(passes.owner, 1 / solution.weighted.white_m2)
    # So few swaths cross a tile that the tie cannot tell their offsets and tilts from the geoid's.
    variance += (
        np.isfinite(passes.cross_km[passes.first])
        * sum(passes.variance_m2(noise, term) for term in (ORBIT, ROLL, PHASE))
        / 2
    )
    return float(np.sum(1 / variance) ** -0.5)


def _lattice_errors(tile: Tile, solution: Solution) -> Array:
    """Each of `LAYERS` on a lattice over the blended part, with shape (y, x, layers).

    The posterior covariance is R' R, so each row of R is one independent way in which the surface may be wrong. A
    field's variance is the sum of squares of that field over those surfaces.
    """
    basis, spectrum, k = solution.basis, solution.spectrum, solution.basis.wavenumber.astype(np.float32)
    counts = np.clip(np.ceil(2 * tile.reach * LATTICE_PER_WAVELENGTH / basis.shortest) + 1, *LATTICE_LIMITS)
    x, y = (np.linspace(-reach, reach, int(count)) for reach, count in zip(tile.reach, counts, strict=True))
    root = solution.posterior.root[:, : basis.size + 3].astype(np.float32)
    modes, (east, north) = root[:, : basis.size], root[:, -2:].T[:, :, None, None]

    def variance(surfaces: Array) -> Array:
        return np.einsum("ijk,ijk->jk", surfaces, surfaces).astype(float)

    # The tie, not the tile, sets the level, so heights are measured from their mean at the data.
    mean_row = solution.weighted.table[: basis.size + 3].mean(axis=1).astype(np.float32)
    level = (root[:, basis.size] - root @ mean_row)[:, None, None]
    height = basis.on_grid(modes, x, y)
    height += level + east * x.astype(np.float32)
    height += north * y[:, None].astype(np.float32)
    omitted = [spectrum.variance_below(basis.shortest, order) for order in range(3)]
    east_slope = variance(basis.on_grid(modes, x, y, dx=True) + east) + omitted[1] / 2
    north_slope = variance(basis.on_grid(modes, x, y, dy=True) + north) + omitted[1] / 2
    gradient = variance(basis.on_grid(modes * k**2, x, y)) + omitted[2]
    layers = [
        np.sqrt(variance(height) + omitted[0]),
        TO_URAD * np.sqrt(east_slope),
        TO_URAD * np.sqrt(north_slope),
        TO_EOTVOS * np.sqrt(gradient),
        TO_MGAL * np.sqrt(east_slope + north_slope),  # the anomaly is g k N, and the slopes kx N and ky N
        spectrum.resolution_km(east_slope + north_slope),
    ]
    return np.stack(layers, axis=-1)
