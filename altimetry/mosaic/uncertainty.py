"""A tile's fit as a surface with errors: the posterior of its coefficients, plus the signal that its forces omit."""

from functools import cache

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, unit_vectors
from altimetry.interpolate.green import squared_distances
from altimetry.interpolate.penalised import cholesky, explained
from altimetry.interpolate.tiling import BLEND_REACH
from altimetry.mosaic.layout import tile_boxes
from altimetry.mosaic.noise import OCEAN, OCEAN_KM, Noise
from altimetry.mosaic.smoothing import BALANCE, Model, Solution, TileProblem, tile_problems
from altimetry.mosaic.surface import ERRORS, Surface
from altimetry.region import Region

LATTICE_KM, MOST_LATTICE = 14.0, 33
# Errors are those of a height and two slopes taken over a five-point stencil. At a point a thin plate's slope has
# unbounded variance, which the geoid, seen from 4 km above its sources, has not; so the spline's stencil is wider.
STENCIL = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
STENCIL_WEIGHTS = np.array([[0.48, 0.13, 0.13, 0.13, 0.13], [0, 0.5, -0.5, 0, 0], [0, 0, 0, 0.5, -0.5]])
COLLOCATION_STENCIL_KM, SPLINE_STENCIL_KM = 4.0, 9.5
DEPTH_KM = 4.0
GRAVITY_M_S2 = 9.81


def fit_heights(block: xr.Dataset, model: Model, noise: Noise) -> list[Surface | None]:
    """A surface with errors for each tile of a block."""
    pairs = zip(tile_problems(block, model), tile_boxes(block, "cell", BLEND_REACH), strict=True)
    return [_surface(problem, noise, box) if problem else None for problem, box in pairs]


def node_errors(mosaic: dict[str, Array], region: Region, lon: Array, lat: Array, tilt_urad: float) -> dict[str, Array]:
    """The blended errors of the tiles, with the long-wavelength error that the tie to the heights leaves.

    That is the error of each tile's level, and a tilt of the whole region that orbit errors could mimic.
    """
    centre = unit_vectors((region.west + region.east) / 2, (region.south + region.north) / 2)
    lever_km = RADIUS_KM * np.linalg.norm(unit_vectors(lon, lat[:, None]) - centre, axis=-1).clip(max=1)
    long_m2 = mosaic["level_error"] ** 2 + 2 * (tilt_urad * lever_km / 1000) ** 2
    errors = {f"{name}_error": mosaic[f"{name}_error"] for name in ERRORS}
    # The anomaly's spectrum is g |k| N, and the two slopes' are kx N and ky N, so their variances add.
    slope_urad = np.hypot(errors["east_slope_error"], errors["north_slope_error"])
    return errors | {
        "geoid_error": np.sqrt(errors["geoid_error"] ** 2 + long_m2),
        "gravity_anomaly_error": GRAVITY_M_S2 / 10 * slope_urad,
    }


def _surface(problem: TileProblem, noise: Noise, box: Array) -> Surface:
    solution, size = problem.solve(noise), len(problem.forces)
    strengths, plane = np.split(solution.posterior.coefficients[: size + 3], [size])
    statistics = problem.statistics(solution) | {"level_error": _level_error_m(problem, solution, noise)}
    errors = _lattice_errors(problem, solution, box, statistics["roughness"])
    plane[0] += problem.level_m
    return Surface(problem.frame, problem.kernel, problem.forces, strengths, plane, statistics, errors)


def _level_error_m(problem: TileProblem, solution: Solution, noise: Noise) -> float:
    """How well the tile's profiles fix its mean height once their orbit errors are known."""
    passes = problem.passes
    looks = np.maximum(passes.apart_km[np.arange(len(passes.count)), 0, passes.count - 1] / (2 * OCEAN_KM), 1)
    variance = passes.variance_m2(noise, OCEAN) / looks + 1 / np.bincount(passes.owner, 1 / solution.white_m2)
    return float(np.sum(1 / variance) ** -0.5)


def _lattice_errors(problem: TileProblem, solution: Solution, box: Array, roughness_urad: float) -> Array:
    half = np.array([box[1] - box[0], box[3] - box[2]]) / 2 / problem.frame.length_km
    counts = np.clip(np.ceil(2 * half * problem.unit_km / LATTICE_KM).astype(int) + 1, 3, MOST_LATTICE)
    x, y = (np.linspace(-reach, reach, count) for reach, count in zip(half, counts, strict=True))
    at = np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])
    forces, kernel, size = problem.forces, problem.kernel, len(problem.forces)

    reach = (COLLOCATION_STENCIL_KM if problem.model.depth_km else SPLINE_STENCIL_KM) / problem.unit_km
    offsets, weights = reach * STENCIL, STENCIL_WEIGHTS / np.array([1, reach, reach])[:, None]
    spots = (offsets[:, None] + at).reshape(-1, 2)
    design = np.zeros((len(spots), problem.table.shape[1] - 1))
    design[:, :size], design[:, size], design[:, size + 1 : size + 3] = (
        kernel.value(squared_distances(spots, forces)),
        1,
        spots,
    )
    rows = (weights @ design.reshape(len(offsets), -1)).reshape(3, len(at), -1)
    flat = rows.reshape(3 * len(at), -1)
    plane = flat[:, size : size + 3]
    prior = np.repeat((weights @ kernel.value(squared_distances(offsets, offsets)) @ weights.T).diagonal(), len(at))
    between = flat[:, :size] + plane @ (BALANCE * np.vstack([np.ones(size), forces.T]))
    omitted = prior + BALANCE * (plane**2).sum(axis=1) - explained(cholesky(problem.penalty), between)
    rows[0, :, : size + 3] -= problem.table[::4, : size + 3].mean(axis=0)  # the tie, not the tile, sets the level
    variance = explained(solution.posterior.factor, flat) + np.exp(solution.posterior.log_variance) * omitted.clip(0)

    geoid_m, east, north = np.sqrt(variance).reshape(3, len(y), len(x))
    east_urad, north_urad = 1000 * east / problem.unit_km, 1000 * north / problem.unit_km
    gradient = _gradient_error_eotvos(east_urad**2 + north_urad**2, roughness_urad, problem.model.depth_km or DEPTH_KM)
    return np.stack([geoid_m, east_urad, north_urad, gradient], axis=-1)


def _gradient_error_eotvos(slope_urad2: Array, roughness_urad: float, depth_km: float) -> Array:
    """The error of the Laplacian, for the Wiener filter of the damped Kaula spectrum that has this slope error."""
    slope, curvature = _missed_variances(depth_km)
    return GRAVITY_M_S2 * roughness_urad * np.sqrt(np.interp(slope_urad2 / roughness_urad**2, slope, curvature))


@cache
def _missed_variances(depth_km: float) -> tuple[Array, Array]:
    """What Wiener filters of ever longer cut-off miss of the slope and of the Laplacian, for unit roughness."""
    k = np.geomspace(1e-3, 30 / depth_km, 96)
    missed = 4 * np.exp(-2 * depth_km * k) * np.log(k[1] / k[0]) / (1 + (k[::-1, None] / k) ** 4)
    return missed.sum(axis=1), missed @ k**2
