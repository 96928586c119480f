"""The default method: gravity's guess of the floor, corrected by the soundings tile by tile, with its error."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial import cKDTree

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, unit_vectors
from altimetry.interpolate.gridder import Tiles
from altimetry.interpolate.thinning import one_per_cell
from altimetry.seafloor.attraction import M_PER_MGAL
from altimetry.seafloor.blocks import Mapper, blocks, clues_at, on_plane, places_of
from altimetry.seafloor.clues import Clue, Gravity, clues
from altimetry.seafloor.covariance import Covariance, Places, likeliest, local_scale
from altimetry.seafloor.sheet import Sheet
from altimetry.seafloor.soundings import Soundings

PATCHES, PATCH_SOUNDINGS = 16, 300  # from which the covariance is estimated
TILE_SOUNDINGS, NODES_AT_ONCE = 340, 1000
DENSE_KM = 30.0  # in a narrower cell, the soundings crowd so that distant ones add nothing
LEAST_SCALE = 0.3  # of the variance: soundings of a flat floor do not show that all round them is flat
UNFORESEEN = 1.15  # widens the errors for what kriging leaves out: that its covariance is itself an estimate


def cokriging(gravity: Gravity, soundings: Soundings, start_m: Array | None, mapped: Mapper = map) -> Array:
    """Layers of the elevation in m, its error, and its ratio to gravity in m/mGal."""
    sheet, layers = gravity.sheet, clues(gravity, soundings, start_m)
    medians = soundings.thinned(sheet, layers[Clue.GUESS])[0]
    sounded = clues_at(sheet, layers, medians)
    covariance = usual_covariance(medians, sounded, anchored=start_m is not None)
    if len(medians):
        covariance = likeliest(_patches(medians, sounded), covariance)
    parts = list(blocks(sheet, medians))
    tasks = (
        _Task(
            places_of(medians, sounded, block.rows, block.middle_lon),
            medians.elevation_m[block.rows],
            _nodes(sheet, layers, block.nodes, block.middle_lon),
        )
        for block in parts
    )
    result = np.zeros((3, *sheet.shape), np.float32)
    for block, found in zip(parts, mapped(partial(_in_block, covariance), tasks), strict=True):
        result[:, *block.nodes] += block.share * found.T.reshape(3, *block.share.shape)
    return result


def usual_covariance(medians: Soundings, sounded: Array, anchored: bool) -> Covariance:
    level_m = np.median(medians.elevation_m - sounded[:, Clue.GUESS]) if len(medians) and not anchored else 0.0
    return replace(Covariance.usual(anchored), level_m=float(level_m))


def _patches(medians: Soundings, sounded: Array) -> list[tuple[Places, Array]]:
    """Groups of soundings from all over the area. Half of each are neighbours, and half lie further out."""
    count = min(PATCHES, -(-len(medians) // PATCH_SOUNDINGS))
    at_km, random = RADIUS_KM * unit_vectors(medians.lon, medians.lat), np.random.default_rng(0)
    tree, free, patches = cKDTree(at_km, balanced_tree=False), np.ones(len(medians), bool), []
    centres = one_per_cell(on_plane(medians.lon, medians.lat, medians.lon.mean()), 20.0, 50 * PATCHES, apart=False)
    for centre in np.resize(random.permutation(centres), count):
        near = np.atleast_1d(tree.query(at_km[centre], min(10 * PATCH_SOUNDINGS, len(medians)))[1])
        inner, outer = np.split(near[free[near]], [PATCH_SOUNDINGS // 2])
        rows = np.r_[inner, random.permutation(outer[: 4 * PATCH_SOUNDINGS])[: PATCH_SOUNDINGS // 2]]
        free[rows] = False
        if len(rows):
            patches.append((places_of(medians, sounded, rows, medians.lon[centre]), medians.elevation_m[rows]))
    return patches


def _nodes(sheet: Sheet, layers: Array, nodes: tuple[slice, slice], middle_lon: float) -> Places:
    lon, lat = np.meshgrid(sheet.lon[nodes[1]], sheet.lat[nodes[0]])
    return Places(on_plane(lon.ravel(), lat.ravel(), middle_lon), layers[:, *nodes].reshape(len(Clue), -1).T)


@dataclass(frozen=True)
class _Task:
    data: Places
    elevation_m: Array
    nodes: Places


def _in_block(covariance: Covariance, task: _Task) -> Array:
    def in_tile(rows: Array, nodes: Array) -> Array:
        data = task.data.take(rows)
        root, left_m = np.linalg.cholesky(covariance.among(data)), task.elevation_m[rows] - covariance.mean_m(data)
        weights = cho_solve((root, True), left_m, check_finite=False)
        scale, found = max(local_scale(weights @ left_m, len(rows)), LEAST_SCALE), []
        for some in np.array_split(nodes, len(nodes) // NODES_AT_ONCE + 1):
            at = task.nodes.take(some)
            shared = covariance.between(at, data)
            explained = np.sum(solve_triangular(root, shared.T, lower=True, check_finite=False) ** 2, axis=0)
            error_m = UNFORESEEN * np.sqrt(scale * (covariance.variance_m2(at) - explained).clip(1))
            ratio = M_PER_MGAL * (1 + covariance.ratio_change(at, data, weights))
            found.append(np.column_stack([covariance.mean_m(at) + shared @ weights, error_m, ratio]))
        return np.concatenate(found)

    if len(task.elevation_m) <= 2 * PATCH_SOUNDINGS:
        return in_tile(np.arange(len(task.elevation_m)), np.arange(len(task.nodes.km)))
    return Tiles(task.data.km, TILE_SOUNDINGS, DENSE_KM).blend(task.nodes.km, in_tile)
