"""Tie the mosaic's long wavelengths and its level to the measured heights.

Slopes leave those free, and levelling leaks round land. The residuals of the levelled mosaic are fitted with a smooth
B-spline correction, a bias for each mission, and an orbit error for each profile, whose sizes come from the data:

    residual = B c + mission's bias + O t + noise

B holds the B-splines and c their coefficients; O holds the shapes of an orbit error and t each profile's amplitudes.
Each round solves for them all, and then measures the sizes of the errors, and what stands out, for the next.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from altimetry.arrays import URAD_PER_M_PER_KM, Array, divide, group_mean, robust_sigma
from altimetry.ellipsoid import RADIUS_KM, ground_scale
from altimetry.interpolate.bsplines import SplineAxis, SplineMesh
from altimetry.interpolate.solvers import factorise
from altimetry.region import Region

KNOT_SPACING_KM = 80.0  # a little over a patch's 70 km: closer knots would follow eddies, and wider ones miss leaks
KNOT_SPACING_TILES = 0.4  # of a tile's width, if that is more: large tiles mean that tracks are too few for close knots
MOST_KNOTS = 40_000  # bounds the time and memory of the factorisation, which is one task
STEP_M = 5.0  # the change from knot to knot that the correction makes freely: far more than levelling leaks
BEND_M = 0.1  # and the change in that change: smaller smooths eddies away, and larger follows leaks more closely
MISSION_BIAS_M = 1.0  # loose, so that the data set the differences between missions
TOLERANCES = (1e-3, 1e-4, 1e-6)  # of the solver, in each round: the early ones serve only to find the weights
MOST_ITERATIONS = 1000  # of the solver, to bound its time

FIRST_NOISE_M, FIRST_ORBIT_M = 0.2, 2.0  # wide enough for the earliest missions, so no sound pass starts as a stray
# Floors that keep the weights finite on clean data: of the noise, of a measured orbit error, and of one that is given.
LEAST_NOISE_M, LEAST_ORBIT_M, LEAST_GIVEN_ORBIT_M = 0.003, 0.01, 1e-3
FEWEST_PROFILES = 8  # of a mission, for a robust deviation of their orbit errors to mean something
EDDY_SHARE = 0.5  # of a usual patch's variance is taken to be eddies, which more points do not average away
TWICE_SHARE = 0.03  # the twice-a-revolution error over the once-a-revolution one: small, lest it take up the geoid
LONG_ARC = 0.8  # radians, or 5000 km: on shorter profiles the other terms can mimic the twice-a-revolution one
# Beyond these many deviations, a profile's orbit error or a patch's misfit counts for less. Chance seldom gets so far.
STRAY_SIGMAS, OUTLIER_SIGMAS = 3, 4
BEND_ROOM = 3  # a bend that the data forced is allowed this many times its size next, so that it is hardly penalised
BIAS, TILT = 0, 1  # the first two of a profile's orbit terms


@dataclass(frozen=True)
class Tie:
    """The correction's coefficients in metres, and the orbit error of one flight by mission.

    `converged` is false if the solver ran out of iterations in the last round.
    """

    coefficients_m: Array
    orbit_error_m: dict[int, float]
    tilt_error_urad: float
    converged: bool


@dataclass(frozen=True)
class _Patches:
    """How the patches group into profiles and missions, each numbered from zero."""

    codes: Array  # of each mission, in the job
    mission: Array  # of each patch
    profile: Array  # of each patch
    angle: Array  # of each patch round the orbit, from the middle of its profile
    relative_noise: Array  # of each patch, over that of a usual patch of one flight
    owner: Array  # the mission of each profile
    flights: Array  # of each profile

    @classmethod
    def of(cls, patches: xr.Dataset) -> "_Patches":
        _, first, profile = np.unique(np.rint(patches.patch_profile.values), return_index=True, return_inverse=True)
        codes, mission = np.unique(np.rint(patches.patch_mission.values).astype(int), return_inverse=True)
        along_km, points = patches.patch_along_km.values, patches.patch_points.values
        angle = (along_km - group_mean(profile, along_km)[profile]) / RADIUS_KM
        flights = group_mean(profile, patches.patch_flights.values)
        relative = np.sqrt(EDDY_SHARE + (1 - EDDY_SHARE) * np.median(points) / points) / np.sqrt(flights[profile])
        return cls(codes, mission, profile, angle, relative, mission[first], flights)


class _Errors:
    """For one flight of each mission: the noise of a patch, and the orbit's bias and once-a-revolution tilt."""

    def __init__(self, groups: _Patches) -> None:
        self.groups, missions = groups, len(groups.codes)
        self.noise_m = np.full(missions, FIRST_NOISE_M)
        self.bias_m, self.tilt_m = np.full((2, missions), FIRST_ORBIT_M)
        self.doubt = np.ones(len(groups.owner))  # multiplies the orbit error of a profile that strays

    def fix(self, orbit_error_m: Mapping[int, float]) -> None:
        """Put the orbit errors that are given in place of those measured."""
        for k, code in enumerate(self.groups.codes):
            if code in orbit_error_m:
                self.bias_m[k] = max(orbit_error_m[code], LEAST_GIVEN_ORBIT_M)
                self.tilt_m[k] = min(self.tilt_m[k], self.bias_m[k])

    def patch_noise_m(self) -> Array:
        return self.noise_m[self.groups.mission] * self.groups.relative_noise

    def mission_penalty(self) -> sparse.sparray:
        """Each mission's bias costs in proportion to what it knows of the level, so their weighted mean is zero."""
        knows = np.bincount(self.groups.owner, self.groups.flights) / (self.bias_m**2 + self.noise_m**2)
        return sparse.diags_array(knows / knows.max() / MISSION_BIAS_M**2)

    def orbit_spread_m(self, terms: int) -> Array:
        """The prior deviation of each profile's t, in the order of `_orbit_basis`."""
        once, twice = self.tilt_m, TWICE_SHARE * self.tilt_m
        spread = np.column_stack([self.bias_m, once, once, twice, twice])[self.groups.owner, :terms]
        return spread * (self.doubt / np.sqrt(self.groups.flights))[:, None]

    def measure(self, misfit_m: Array, orbit_m: Array) -> None:
        """Take the sizes from a fit's misfits and orbit terms, and doubt the profiles that stand out."""
        groups = self.groups
        one_flight_m = orbit_m * np.sqrt(groups.flights)[:, None]
        bias_m, tilt_m = one_flight_m[:, BIAS], one_flight_m[:, TILT]
        span = np.sqrt(group_mean(groups.profile, groups.angle**2))
        for k in range(len(groups.codes)):
            self.noise_m[k] = max(robust_sigma((misfit_m / groups.relative_noise)[groups.mission == k]), LEAST_NOISE_M)
            mine = groups.owner == k
            if mine.sum() >= FEWEST_PROFILES:
                long = mine & (span >= np.median(span[mine]))  # short profiles hardly show their tilt
                self.bias_m[k] = max(robust_sigma(bias_m[mine] - np.median(bias_m[mine])), LEAST_ORBIT_M)
                self.tilt_m[k] = max(robust_sigma(tilt_m[long]), LEAST_ORBIT_M)
        bias_out = np.abs(bias_m) / (STRAY_SIGMAS * self.bias_m[groups.owner])
        tilt_out = np.abs(tilt_m) / (STRAY_SIGMAS * self.tilt_m[groups.owner])
        self.doubt = np.maximum(np.maximum(bias_out, tilt_out), 1) ** 2

    def tilt_error_urad(self) -> float:
        """The tilt of the region that the profiles' own tilts could mimic: the error of their weighted mean."""
        weight = np.sum(self.groups.flights / self.tilt_m[self.groups.owner] ** 2)
        return weight**-0.5 / RADIUS_KM * URAD_PER_M_PER_KM


def tie_mesh(region: Region, tile_width_km: float) -> SplineMesh:
    """Knots 80 km apart, or wider where tiles are large or the region is vast."""
    west, east, south, north = region.map_box_km()
    spacing = max(KNOT_SPACING_KM, KNOT_SPACING_TILES * tile_width_km) / float(
        ground_scale((region.south + region.north) / 2)
    )
    spacing = max(spacing, np.sqrt((east - west) * (north - south) / MOST_KNOTS))
    return SplineMesh(SplineAxis.spaced(west, east, spacing, region.closed), SplineAxis.spaced(south, north, spacing))


def tie_to_heights(patches: xr.Dataset, mesh: SplineMesh, orbit_error_m: Mapping[int, float]) -> Tie:
    """Fit the correction. `orbit_error_m` fixes the size of the orbit error for some missions."""
    groups, residual = _Patches.of(patches), patches.patch_residual.values
    errors, basis, knots = _Errors(groups), _orbit_basis(groups.angle), slice(mesh.size)

    # The unknowns that profiles share, x, are the coefficients at the knots and then the missions' biases.
    splines = mesh.matrix(patches.patch_x_km.values, patches.patch_y_km.values)
    of_mission = sparse.csr_array((np.ones(len(residual)), groups.mission, np.arange(len(residual) + 1)))
    design = sparse.hstack([splines, of_mission], "csr")
    solution, trust = np.zeros(design.shape[1]), np.ones(len(residual))

    # The correction starts supple, and stays so where it had to bend: levelling leaves steps across land.
    steps, bends = mesh.energy(1) / STEP_M**2, _second_differences(mesh)
    bend_m = np.full(bends.shape[0], STEP_M)
    for tolerance in TOLERANCES:
        # Minimise sum(weight misfit^2) + x' prior x + sum((t / spread)^2).
        errors.fix(orbit_error_m)
        stiffness = steps + (bends.T / bend_m**2) @ bends
        prior = sparse.block_diag([stiffness, errors.mission_penalty()])
        spread = errors.orbit_spread_m(basis.shape[1])
        weight = patches.patch_looks.values * trust / errors.patch_noise_m() ** 2
        solution, orbit_m, converged = _solve(
            design, prior, basis, groups.profile, spread, weight, residual, solution, tolerance
        )

        # Learn from misfit = residual - design x - O t.
        misfit = residual - design @ solution - np.einsum("ij,ij->i", basis, orbit_m[groups.profile])
        errors.measure(misfit, orbit_m)
        bend_m = np.maximum(BEND_M, BEND_ROOM * np.abs(bends @ solution[knots]) - BEND_M)
        trust = np.minimum(1, divide(OUTLIER_SIGMAS * errors.patch_noise_m(), np.abs(misfit), 1)) ** 2

    by_mission = dict(zip(groups.codes.tolist(), errors.bias_m.tolist(), strict=True))
    return Tie(solution[knots], by_mission, errors.tilt_error_urad(), converged)


def _second_differences(mesh: SplineMesh) -> sparse.csr_array:
    """A row c[i - 1] - 2 c[i] + c[i + 1] for every three knots in line, east-west and north-south."""
    knots = np.arange(mesh.size).reshape(mesh.y.size, mesh.x.size)
    around = np.hstack([knots, knots[:, :2]]) if mesh.x.periodic else knots
    triples = np.vstack([sliding_window_view(lines, 3, axis=1).reshape(-1, 3) for lines in (around, knots.T)])
    entries, starts = np.tile([1.0, -2, 1], len(triples)), 3 * np.arange(len(triples) + 1)
    return sparse.csr_array((entries, triples.ravel(), starts), (len(triples), mesh.size))


def _orbit_basis(angle: Array) -> Array:
    """A bias and a once-a-revolution term; on long profiles, also a twice-a-revolution term."""
    terms = [np.ones_like(angle), np.sin(angle), np.cos(angle) - 1]
    return np.column_stack(terms + ([np.sin(2 * angle), np.cos(2 * angle) - 1] if np.ptp(angle) > LONG_ARC else []))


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
) -> tuple[Array, Array, bool]:
    """Eliminate each profile's own terms, and solve for the rest by conjugate gradients.

    With A the `design`, O the `basis` spread out by profile, W the weights and r the residuals:

        N = A' W A + prior,  K = O' W A,  M = O' W O + 1 / spread^2
        (N - K' M^-1 K) x = A' W r - K' M^-1 O' W r
        t = M^-1 (O' W r - K x)

    M has one small block for each profile, so it is inverted outright. N preconditions the solver.
    Returns x, t, and whether the tolerance was met.
    """
    profiles, size = spread.shape
    columns = (profile[:, None] * size + np.arange(size)).ravel()
    own = sparse.csr_array((basis.ravel(), columns, np.arange(len(basis) + 1) * size), (len(basis), profiles * size))
    own_t, design_t = own.T.tocsr(), design.T.tocsr()
    for transposed in (own_t, design_t):
        transposed.data *= weight[transposed.indices]
    inverse = np.linalg.inv(
        (own_t @ basis).reshape(profiles, size, size) + np.eye(size) / spread[:, :, None] ** 2,
    )
    coupling, normal = own_t @ design, design_t @ design + prior
    back = coupling.T

    def own_terms(sums: Array) -> Array:
        """M^-1 times a vector, with a row for each profile."""
        return np.einsum("ijk,ik->ij", inverse, sums.reshape(profiles, size))

    def reduced(x: Array) -> Array:
        return normal @ x - back @ own_terms(coupling @ x).ravel()

    right = design_t @ residual - back @ own_terms(own_t @ residual).ravel()
    operator, helper = (LinearOperator(normal.shape, f, dtype=float) for f in (reduced, factorise(normal)))
    solution, unfinished = cg(operator, right, start, rtol=tolerance, maxiter=MOST_ITERATIONS, M=helper)
    return solution, own_terms(own_t @ residual - coupling @ solution), not unfinished
