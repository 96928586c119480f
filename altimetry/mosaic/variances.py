"""Estimate each mission's noise, ocean variability and orbit error from a sample of tiles, by restricted likelihood."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.interpolate.penalised import whitened
from altimetry.mosaic.noise import Noise
from altimetry.mosaic.smoothing import TileProblem

ROUNDS = 5
FIRST_OCEAN_M, FIRST_ORBIT_M = 0.06, 1.0
SMALLEST_M = np.array([0.002, 0.01, 0.01])
PRIOR_WEIGHT = np.array([10.0, 2.0, 0.5])  # in degrees of freedom: what holds a variance that the data hardly see


def estimate_noise(problems: Sequence[TileProblem], first: Noise, fixed: Array) -> Noise:
    """Refine `first`, except where `fixed`, by MacKay's update: scale each variance by its misfit over its freedom."""
    noise = first
    for _ in range(ROUNDS if problems and not fixed.all() else 0):
        misfit, freedom = sum(_evidence(problem, noise) for problem in problems) + PRIOR_WEIGHT
        sigma_m = np.maximum(noise.sigma_m * np.sqrt(misfit / freedom), SMALLEST_M)
        settled = np.allclose(sigma_m[~fixed], noise.sigma_m[~fixed], rtol=0.1)
        noise = replace(noise, sigma_m=np.where(fixed, first.sigma_m, sigma_m))
        if settled:
            break
    return noise


def _evidence(problem: TileProblem, noise: Noise) -> Array:
    """a' C a and trace(P C) for each mission and component C, where P projects out the surface and a = P data."""
    solution, passes = problem.solve(noise), problem.passes
    white = passes.padded(solution.white_m2)[:, :, None] * np.eye(passes.filled.shape[1])
    bias = solution.bias_m2[:, None, None] * passes.pairs
    inverse = np.linalg.inv(passes.covariance(noise, solution.white_m2) + bias)
    table = inverse @ passes.padded(problem.table)
    pull = table @ np.append(-solution.posterior.coefficients, 1)
    half = passes.padded(whitened(solution.posterior.factor, table[passes.filled][:, :-1]))
    evidence = np.zeros((2, *noise.sigma_m.shape))
    for k, matrix in enumerate((pull[:, :, None] * pull[:, None, :], inverse - half @ half.transpose(0, 2, 1))):
        for component, covariance in enumerate((white, passes.ocean_m2(noise), bias)):
            by_profile = np.einsum("ijk,ijk->i", matrix, covariance)
            evidence[k, :, component] = np.bincount(passes.mission, by_profile, len(noise.sigma_m)).clip(0)
    return evidence
