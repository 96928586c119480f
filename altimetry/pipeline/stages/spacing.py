"""A step of the `grid` stage: choose the nodes, and the halo of further nodes that gravity needs."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, map_latitude
from altimetry.formats.stagefile import join_tables
from altimetry.geodesy.gravity import HALO, coarse_stride
from altimetry.mosaic.error_maps import sea_levels, spectrum_levels
from altimetry.pipeline.config.settings import MAX_NODES, Config
from altimetry.pipeline.stages import fits, layout
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Single
from altimetry.region import Nodes, Region

ROUND_ARCMIN = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 15.0, 30.0)
# Nodes to the shortest resolved wavelength. The fit keeps some of the waves down to two thirds of that, so with five
# they are well sampled, and with under three they alias.
SUITED_NODES, FEWEST_NODES = 5.0, 3.0
FINEST_PERCENT = 10  # the grid is suited to the best-resolved tenth of the tiles
UNFITTED_ARCMIN = 5  # the paper's spacing, for when no tile was fitted
FEWEST_ROWS = 4  # or columns: a spacing that leaves fewer is never chosen, as it would hardly make a map
# A window of nodes covers about this many blocks of tiles, and its side has these limits: smaller windows would be
# mostly halo when gravity is computed, and larger ones take more memory.
WINDOW_BLOCKS, WINDOW_NODES = 3, (64, 768)


@dataclass(frozen=True)
class WideGrid:
    """The `nodes` of the result, and the `wide` nodes that also cover the halo; `inside` picks the first from those."""

    nodes: Nodes
    wide: Nodes
    inside: tuple[slice, slice]
    windows: list[tuple[slice, slice]]  # of the wide nodes: small enough to share out, and to hold few tiles

    def counted(self, window: tuple[slice, slice]) -> Array:
        """Which nodes of a window belong to the result."""
        up, across = (np.arange(w.start, w.stop) for w in window)
        rows, columns = self.inside
        return np.outer((up >= rows.start) & (up < rows.stop), (across >= columns.start) & (across < columns.stop))


class Chosen(Summary):
    spacing_arcmin: float
    warnings: list[str]


def window_count(job: Job) -> int:
    return len(wide_grid(job).windows)


def wide_grid(job: Job) -> WideGrid:
    nodes = job.config.nodes_at(SPACING.summary(job).spacing_arcmin)
    wide, first_row, first_column = _widened(nodes, layout.PLAN.summary(job).area)
    inside = slice(first_row, first_row + nodes.shape[0]), slice(first_column, first_column + nodes.shape[1])
    side = int(np.clip(np.sqrt(np.prod(wide.shape) / layout.block_count(job) * WINDOW_BLOCKS), *WINDOW_NODES))
    side = max(side, min(2 * HALO * coarse_stride(wide.shape), WINDOW_NODES[1]))  # gravity's halo grows with the grid
    up, across = (np.linspace(0, size, -(-size // side) + 1).astype(int).tolist() for size in wide.shape)
    return WideGrid(nodes, wide, inside, [(slice(*a), slice(*b)) for a in pairwise(up) for b in pairwise(across)])


def _widened(nodes: Nodes, area: Region) -> tuple[Nodes, int, int]:
    """The same nodes carried on over a larger area, and the rows and columns that come before the first of them."""
    region, step = nodes.region, nodes.spacing_deg
    columns, rows = int((region.west - area.west) / step), int((region.south - area.south) / step)
    south = region.south - rows * step
    if nodes.projection == "mercator":
        rows = int((nodes.y_km[0] - area.map_box_km()[2]) / (step * KM_PER_DEGREE) + 1e-9)
        south = float(map_latitude(nodes.y_km[0] - rows * step * KM_PER_DEGREE)) if rows else region.south
    return (
        Nodes(Region(region.west - columns * step, area.east, south, area.north), step, nodes.projection),
        rows,
        columns,
    )


def _suited_arcmin(config: Config, resolved_arcmin: float) -> float:
    """The coarsest round spacing that carries a wavelength, as far as the limits on a grid's size allow."""
    shapes = {spacing: config.nodes_at(spacing).shape for spacing in ROUND_ARCMIN}
    possible = [
        s for s, shape in shapes.items() if min(shape) >= FEWEST_ROWS and np.prod(shape) <= MAX_NODES
    ] or ROUND_ARCMIN[:1]
    return max((spacing for spacing in possible if spacing <= resolved_arcmin / SUITED_NODES), default=possible[0])


def _choose(job: Job) -> Made[Chosen]:
    config, fitted = job.config, join_tables([block.read("tile") for block in fits.BLOCKS.products(job)])
    levels = spectrum_levels(fitted, config.fit.tension)[np.argsort(fitted.tile_id.values)]
    sea = sea_levels(fitted)[np.argsort(fitted.tile_id.values)]
    fitted = fitted.isel(tile=fitted.fit_forces.values > 0)
    resolved_km, scale = fitted.fit_resolution.values, fitted.tile_scale.values
    if config.grid.projection == "geographic":  # rows are farther apart than columns
        scale = np.ones_like(scale)
    resolved_arcmin = SUITED_NODES * UNFITTED_ARCMIN
    if len(resolved_km):
        resolved_arcmin = float(np.percentile(resolved_km / scale, FINEST_PERCENT)) * 60 / KM_PER_DEGREE
    suited, spacing, warnings = _suited_arcmin(config, resolved_arcmin), config.grid.spacing_arcmin, []
    if spacing != "auto" and len(resolved_km) and spacing > max(resolved_arcmin / FEWEST_NODES, suited):
        warnings.append(
            f"The grid is too coarse for these data: they resolve {np.percentile(resolved_km, FINEST_PERCENT):.0f} km, "
            f"which nodes {spacing:g}' apart cannot carry, so detail is lost and gravity is aliased. "
            f'Set [grid] spacing_arcmin to "auto" or to {suited:g}.'
        )
    table = xr.Dataset({"spectrum_level": (("tile", "field"), levels), "sea_level": (("tile", "sea_term"), sea)})
    return table, Chosen(spacing_arcmin=suited if spacing == "auto" else spacing, warnings=warnings)


SPACING = Single("grid", "spacing", "choosing the nodes", Chosen, _choose)
