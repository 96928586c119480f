"""Tie the mosaic's long wavelengths and its level to the measured heights.

Slopes leave those free, and levelling leaks round land. The residuals of the levelled mosaic are fitted with a smooth
B-spline correction, a bias for each mission, and an orbit error for each profile, whose sizes come from the data.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from altimetry.arrays import Array, divide, group_mean, robust_sigma
from altimetry.ellipsoid import RADIUS_KM, ground_scale
from altimetry.interpolate.bsplines import SplineAxis, SplineMesh
from altimetry.interpolate.solvers import factorise
from altimetry.region import Region

KNOT_SPACING_KM = 80.0
MOST_KNOTS = 40_000
STEP_M = 5.0  # the change from knot to knot that the correction makes freely
BEND_M = 0.1  # and the change in that change
MISSION_BIAS_M = 1.0
TOLERANCES = (1e-4, 1e-4, 1e-7)  # of the solver, in each round of reweighting


@dataclass(frozen=True)
class Tie:
    """The correction's coefficients in metres, and the orbit error of one flight by mission."""

    coefficients_m: Array
    orbit_error_m: dict[int, float]
    tilt_error_urad: float


def tie_mesh(region: Region, tile_width_km: float) -> SplineMesh:
    """Knots 80 km apart, or wider where tiles are large or the region is vast."""
    west, east, south, north = region.map_box_km()
    spacing = max(KNOT_SPACING_KM, 0.4 * tile_width_km) / float(ground_scale((region.south + region.north) / 2))
    spacing = max(spacing, np.sqrt((east - west) * (north - south) / MOST_KNOTS))
    return SplineMesh(SplineAxis.spaced(west, east, spacing, region.closed), SplineAxis.spaced(south, north, spacing))


def tie_to_heights(patches: xr.Dataset, mesh: SplineMesh, orbit_error_m: Mapping[int, float]) -> Tie:
    """Fit the correction. `orbit_error_m` fixes the size of the orbit error for some missions."""
    numbers, first, profile = np.unique(np.rint(patches.patch_profile.values), return_index=True, return_inverse=True)
    missions, mission = np.unique(np.rint(patches.patch_mission.values).astype(int), return_inverse=True)
    residual, points = patches.patch_residual.values, patches.patch_points.values
    flights, owner = group_mean(profile, patches.patch_flights.values), mission[first]
    angle = (patches.patch_along_km.values - group_mean(profile, patches.patch_along_km.values)[profile]) / RADIUS_KM
    basis = _orbit_basis(angle)
    surface = mesh.matrix(patches.patch_x_km.values, patches.patch_y_km.values)
    design = sparse.hstack(
        [surface, sparse.csr_array((np.ones(len(mission)), (np.arange(len(mission)), mission)))]
    ).tocsr()
    # A patch of few points is noisier, but eddies set a floor under the noise of any patch.
    relative = np.sqrt(0.5 + 0.5 * np.median(points) / points) / np.sqrt(flights[profile])

    noise, bias, tilt = np.full(len(missions), 0.2), np.full(len(missions), 2.0), np.full(len(missions), 2.0)
    doubt, trust = np.ones(len(numbers)), np.ones(len(residual))
    solution = np.zeros(design.shape[1])
    # The correction starts supple, and stays so where it had to bend: levelling leaves steps across land.
    steps, bends = mesh.energy(1) / STEP_M**2, _second_differences(mesh)
    bend_m = np.full(bends.shape[0], STEP_M)
    for tolerance in TOLERANCES:
        stiffness = steps + (bends.T / bend_m**2) @ bends
        for k, code in enumerate(missions):
            if code in orbit_error_m:
                bias[k] = max(orbit_error_m[code], 1e-3)
                tilt[k] = min(tilt[k], bias[k])
        # Each mission's bias costs in proportion to what it knows of the level, so their weighted mean is zero.
        knows = np.bincount(owner, flights) / (bias**2 + noise**2)
        prior = sparse.block_diag([stiffness, sparse.diags_array(knows / knows.max() / MISSION_BIAS_M**2)])
        spread = np.column_stack([bias, tilt, tilt, 0.03 * tilt, 0.03 * tilt])[owner, : basis.shape[1]]
        spread *= (doubt / np.sqrt(flights))[:, None]
        weight = patches.patch_looks.values * trust / (noise[mission] * relative) ** 2
        solution, terms = _solve(design, prior, basis, profile, spread, weight, residual, solution, tolerance)
        misfit = residual - design @ solution - np.einsum("ij,ij->i", basis, terms[profile])
        scaled = terms * np.sqrt(flights)[:, None]
        span = np.sqrt(group_mean(profile, angle**2))
        for k in range(len(missions)):
            mine = owner == k
            noise[k] = max(robust_sigma((misfit / relative)[mission == k]), 0.003)
            if mine.sum() >= 8:
                long = mine & (span >= np.median(span[mine]))
                bias[k] = max(robust_sigma(scaled[mine, 0] - np.median(scaled[mine, 0])), 0.01)
                tilt[k] = max(robust_sigma(scaled[long, 1]), 0.01)
        doubt = np.maximum(np.abs(scaled[:, :2]) / (3 * np.column_stack([bias, tilt])[owner]), 1).max(axis=1) ** 2
        bend_m = np.maximum(BEND_M, 3 * np.abs(bends @ solution[: mesh.size]) - BEND_M)
        trust = np.minimum(1, divide(4 * noise[mission] * relative, np.abs(misfit), 1)) ** 2

    tilt_error = np.sum(flights / tilt[owner] ** 2) ** -0.5 / RADIUS_KM * 1000
    return Tie(solution[: mesh.size], dict(zip(missions.tolist(), bias.tolist(), strict=True)), tilt_error)


def _second_differences(mesh: SplineMesh) -> sparse.csr_array:
    knots = np.arange(mesh.size).reshape(mesh.y.size, mesh.x.size)
    around = np.hstack([knots, knots[:, :2]]) if mesh.x.periodic else knots
    triples = np.vstack([sliding_window_view(lines, 3, axis=1).reshape(-1, 3) for lines in (around, knots.T)])
    entries, starts = np.tile([1.0, -2, 1], len(triples)), 3 * np.arange(len(triples) + 1)
    return sparse.csr_array((entries, triples.ravel(), starts), (len(triples), mesh.size))


def _orbit_basis(angle: Array) -> Array:
    """A bias and a once-a-revolution term; on long profiles, also a twice-a-revolution term."""
    terms = [np.ones_like(angle), np.sin(angle), np.cos(angle) - 1]
    return np.column_stack(terms + ([np.sin(2 * angle), np.cos(2 * angle) - 1] if np.ptp(angle) > 0.8 else []))


def _solve(
    design: sparse.csr_array,
    prior: sparse.sparray,
    basis: Array,
    profile: Array,
    spread: Array,
    weight: Array,
    residual: Array,
    start: Array,
    tolerance: float,
) -> tuple[Array, Array]:
    """Eliminate each profile's own terms, and solve for the rest by conjugate gradients."""
    profiles, size = spread.shape
    columns = (profile[:, None] * size + np.arange(size)).ravel()
    own = sparse.csr_array((basis.ravel(), columns, np.arange(len(basis) + 1) * size), (len(basis), profiles * size))
    own_t, design_t = (own.T * weight).tocsr(), (design.T * weight).tocsr()
    inverse = np.linalg.inv(
        (own_t @ basis).reshape(profiles, size, size) + np.eye(size) / spread[:, :, None] ** 2,
    )
    coupling, normal = own_t @ design, design_t @ design + prior

    def own_terms(sums: Array) -> Array:
        return np.einsum("ijk,ik->ij", inverse, sums.reshape(profiles, size))

    def reduced(x: Array) -> Array:
        return normal @ x - coupling.T @ own_terms(coupling @ x).ravel()

    right = design_t @ residual - coupling.T @ own_terms(own_t @ residual).ravel()
    operator, helper = (LinearOperator(normal.shape, f, dtype=float) for f in (reduced, factorise(normal)))
    solution, _ = cg(operator, right, start, rtol=tolerance, maxiter=1000, M=helper)
    return solution, own_terms(own_t @ residual - coupling @ solution)
