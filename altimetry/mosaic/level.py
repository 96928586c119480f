"""Give each tile the constant that makes it agree with its neighbours, and sum up how the mosaic fits the heights.

Each block of tiles reduces its own points to a few sums (`summarise_block`); only those are gathered.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from altimetry.arrays import Array, group_mean, run_limits, run_starts
from altimetry.interpolate.solvers import factorise
from altimetry.mosaic.blend import FittedTile, sample_tiles
from altimetry.mosaic.layout import MapPoints, group_tiles

PATCH_COLUMNS = ("x_km", "y_km", "along_km", "profile", "mission", "flights")
SWATH_PATCHES = 4  # a swath's patches are squares, this many to the length of a track's patch
SWATH_LOOKS = 1 / SWATH_PATCHES**2  # they share their eddies, so together they count as one
ANCHOR = 1e-8  # pulls every level faintly to zero, since the overlaps fix only differences
MOST_FACTORISED = 40_000  # tiles, or groups of them: the factors grow faster than their number
TOLERANCE, MOST_ITERATIONS = 1e-10, 5000  # of the solver for more tiles, which needs a few hundred
SCRAMBLE = (5**0.5 - 1) / 2  # whole multiples of the golden ratio have evenly spread fractions


def summarise_block(points: xr.Dataset, fitted: Iterable[FittedTile], tiles: int, patch_km: float) -> xr.Dataset:
    """The block's share of the levelling equations, and its mean residuals over short patches of each profile.

    `residual` is each point's from the tiles before levelling. The patches leave out points that are not `clean`.
    """
    share, weighted = sample_tiles(fitted, MapPoints(points.x_km.values, points.y_km.values), tiles)
    mosaic_m = weighted.sum(axis=1)
    # Least squares on share * (tile height + tile level - mosaic)^2, summed over tiles and points.
    coupling = sparse.triu(share.T @ share, 1).tocoo()
    pull = share.T @ mosaic_m - weighted.sum(axis=0)
    pulled = np.flatnonzero(pull)

    rows = np.flatnonzero((share.sum(axis=1) > 0.5) & points.clean.values)
    # Swaths are few, so their patches are small squares, which reach to the edges of the data.
    cross_km = points.cross_km.values[rows] if "cross_km" in points else np.full(len(rows), np.nan)
    side_km = np.where(np.isnan(cross_km), patch_km, patch_km / SWATH_PATCHES)
    labels = points.profile.values[rows], np.nan_to_num(cross_km) // side_km, points.along_km.values[rows] // side_km
    order = np.lexsort(labels[::-1])
    rows, patch = rows[order], np.cumsum(run_starts(*(label[order] for label in labels))) - 1
    count = np.bincount(patch)
    mean = sparse.csr_array((1 / count[patch], (patch, rows)), (len(count), share.shape[0]))
    patch_share = (mean @ share).tocoo()
    columns = {f"patch_{name}": mean @ points[name].values.astype(float) for name in PATCH_COLUMNS}
    residual_m = np.where(share.sum(axis=1) > 0.5, points.height.values - points.reference.values - mosaic_m, np.nan)
    columns["patch_residual"] = mean @ np.nan_to_num(residual_m)
    return xr.Dataset(
        {name: ("patch", column) for name, column in columns.items()}
        | {
            "patch_looks": ("patch", np.where(np.isnan(cross_km[order][np.cumsum(count) - 1]), 1, SWATH_LOOKS)),
            "residual": ("point", residual_m),
            "patch_points": ("patch", count),
            "share_patch": ("shares", patch_share.row),
            "share_tile": ("shares", patch_share.col),
            "share": ("shares", patch_share.data),
            "link_tiles": (("link", "side"), np.column_stack([coupling.row, coupling.col])),
            "link_weight": ("link", coupling.data),
            "pull_tile": ("pulls", pulled),
            "pull": ("pulls", pull[pulled]),
        }
    )


def solve_levels(summaries: Iterable[xr.Dataset], tiles: xr.Dataset) -> tuple[Array, bool]:
    """The constant, in metres, to add to each tile, and whether the solver converged.

    Each connected set of tiles is left with zero mean. Tiles that were fitted together use their leader's.
    """
    count = tiles.sizes["tile"]
    pull, pairs, weights = np.zeros(count), [], []
    for summary in summaries:
        pull[summary.pull_tile.values] += summary.pull.values
        pairs.append(summary.link_tiles.values)
        weights.append(summary.link_weight.values)
    links = sparse.csr_array((np.concatenate(weights), np.concatenate(pairs).T), (count, count))
    links = links + links.T
    normal = sparse.diags_array(links.sum(axis=1) + ANCHOR) - links
    if count <= MOST_FACTORISED:
        return factorise(normal)(pull), True
    # Conjugate gradients, helped by an exact solution in which neighbouring tiles move together.
    group = group_tiles(tiles, -(-count // MOST_FACTORISED))
    spread = sparse.csr_array((np.ones(count), (np.arange(count), group)))
    coarse, diagonal = factorise(spread.T @ normal @ spread), normal.diagonal()
    helper = LinearOperator(normal.shape, lambda rest: rest / diagonal + spread @ coarse(spread.T @ rest), dtype=float)
    level_m, unfinished = cg(normal, pull, rtol=TOLERANCE, maxiter=MOST_ITERATIONS, M=helper)
    connected = connected_components(links > ANCHOR, directed=False)[1]
    return level_m - group_mean(connected, level_m)[connected], not unfinished


def sampled_patches(summary: xr.Dataset, box_km: Array, squares: int, most: int) -> xr.Dataset:
    """Keep at most `most` patches of tracks, evenly over some equal `squares` of a box; and all patches of swaths.

    Sparse squares lose nothing. In a crowded one the missions take turns, each offering its deepest stacks first and
    then profiles in an order that is the same everywhere, so that what is kept of a profile is long enough to show its
    orbit error.
    """
    rows = np.flatnonzero(summary.patch_looks.values == 1)
    if len(rows) <= most // squares:
        return summary
    x_km, y_km, profile, mission, flights = (
        summary[f"patch_{name}"].values[rows] for name in ("x_km", "y_km", "profile", "mission", "flights")
    )
    side_km = np.sqrt(np.ptp(box_km[:2]) * np.ptp(box_km[2:]) / squares)
    square = np.unique((x_km - box_km[0]) // side_km + 1j * ((y_km - box_km[2]) // side_km), return_inverse=True)[1]
    turn = _ranks((square, np.rint(mission)), (-np.rint(np.log2(flights)), np.rint(profile) * SCRAMBLE % 1))
    kept = np.ones(summary.sizes["patch"], bool)
    kept[rows] = _ranks((square,), (turn,)) < max(most // squares, 1)
    summary = summary.isel(patch=kept)
    if "share_patch" in summary:
        summary = summary.isel(shares=kept[summary.share_patch.values])
        summary["share_patch"] = "shares", (np.cumsum(kept) - 1)[summary.share_patch.values]
    return summary


def _ranks(groups: tuple[Array, ...], keys: tuple[Array, ...]) -> Array:
    """Each row's place, from zero, among the rows of its group when they are sorted by the keys."""
    order, rank = np.lexsort((*groups, *keys)[::-1]), np.empty(len(groups[0]), int)
    rank[order] = np.arange(len(order)) - run_limits(run_starts(*(group[order] for group in groups)))[0]
    return rank


def levelled_patches(summary: xr.Dataset, level_m: Array) -> xr.Dataset:
    """A block's patches, with residuals from the levelled mosaic."""
    lift = summary.share.values * level_m[summary.share_tile.values]
    patches = summary[[name for name in summary.data_vars if summary[name].dims == ("patch",)]]
    lift_m = np.bincount(summary.share_patch.values, lift, patches.sizes["patch"])
    return patches.assign(patch_residual=patches.patch_residual - lift_m)
