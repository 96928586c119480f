"""Give each tile the constant that makes it agree with its neighbours, and sum up how the mosaic fits the heights.

Each block of tiles reduces its own points to a few sums (`summarise_block`); only those are gathered.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy import sparse

from altimetry.arrays import Array, run_starts
from altimetry.interpolate.solvers import factorise
from altimetry.mosaic.blend import Piece, sample_pieces
from altimetry.mosaic.layout import MapPoints

PATCH_COLUMNS = ("x_km", "y_km", "along_km", "profile", "mission", "flights")
SWATH_PATCHES = 4  # a swath's patches are squares, this many to the length of a track's patch
SWATH_LOOKS = 1 / SWATH_PATCHES**2  # they share their eddies, so together they count as one
ANCHOR = 1e-8  # pulls every level faintly to zero, since the overlaps fix only differences


def summarise_block(points: xr.Dataset, pieces: Iterable[Piece], tiles: int, patch_km: float) -> xr.Dataset:
    """The block's share of the levelling equations, and its mean residuals over short patches of each profile.

    The patches leave out points that are not `clean`.
    """
    share, weighted = sample_pieces(pieces, MapPoints(points.x_km.values, points.y_km.values), tiles)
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
    columns["patch_residual"] = mean @ (points.height.values - points.reference.values - mosaic_m)
    return xr.Dataset(
        {name: ("patch", column) for name, column in columns.items()}
        | {
            "patch_looks": ("patch", np.where(np.isnan(cross_km[order][np.cumsum(count) - 1]), 1, SWATH_LOOKS)),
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


def solve_levels(summaries: Iterable[xr.Dataset], tiles: int) -> Array:
    """The constant, in metres, to add to each tile. Each connected group of tiles is left with zero mean."""
    pull, pairs, weights = np.zeros(tiles), [], []
    for summary in summaries:
        pull[summary.pull_tile.values] += summary.pull.values
        pairs.append(summary.link_tiles.values)
        weights.append(summary.link_weight.values)
    links = sparse.csr_array((np.concatenate(weights), np.concatenate(pairs).T), (tiles, tiles))
    links = links + links.T
    return factorise(sparse.diags_array(links.sum(axis=1) + ANCHOR) - links)(pull)


def levelled_patches(summary: xr.Dataset, level_m: Array) -> xr.Dataset:
    """A block's patches, with residuals from the levelled mosaic."""
    lift = summary.share.values * level_m[summary.share_tile.values]
    patches = summary[[name for name in summary.data_vars if summary[name].dims == ("patch",)]]
    lift_m = np.bincount(summary.share_patch.values, lift, patches.sizes["patch"])
    return patches.assign(patch_residual=patches.patch_residual - lift_m)
