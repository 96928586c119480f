"""The 1987 recipe: a biharmonic spline through each tile's filtered slopes."""

import numpy as np
import xarray as xr

from altimetry.arrays import URAD_PER_M_PER_KM
from altimetry.ellipsoid import ground_scale
from altimetry.interpolate.spline import BiharmonicSpline
from altimetry.interpolate.thinning import one_per_cell, separated
from altimetry.mosaic.layout import MapPoints, east_of, tile_boxes
from altimetry.mosaic.surface import ForceSeries, Frame, Surface

FORCE_EVERY = 4  # slopes to a force, as in the paper
FEWEST_SLOPES = 12  # which give three forces; with the plane's two slopes, fewer would hardly be overdetermined
MOST_CANDIDATES = 2000  # for forces: more are first thinned on a lattice, which is quicker than testing their distances
THINNING_CELLS = 3  # of that lattice to the forces' spacing: fine enough to leave the test a choice


def fit_slopes(block: xr.Dataset, force_spacing_km: float, filter_km: float) -> list[Surface | None]:
    """A surface for each tile of a block; None where tracks do not cross, and so give no cross-track slope."""
    points = MapPoints(block.slope_x_km.values, block.slope_y_km.values)
    # The map keeps azimuths, but stretches lengths: a slope in microradians becomes metres per km of map.
    to_map = ground_scale(block.slope_lat.values) / URAD_PER_M_PER_KM
    slope = (block.slope.values - block.slope_reference.values) * to_map
    # A stack weighs as one flight: the detail that so few forces cannot follow does not average out.
    sigma = block.slope_sigma.values * np.sqrt(block.slope_flights.values) * to_map
    azimuth = np.radians(block.slope_azimuth.values)
    direction = np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    surfaces: list[Surface | None] = []
    tiles = tile_boxes(block, "tile"), block.tile_x_km.values, block.tile_scale.values, block.tile_crossed.values
    for box, centre_km, scale, crossed in zip(*tiles, strict=True):
        rows = points.within(box)
        if not crossed or len(rows) < FEWEST_SLOPES:
            surfaces.append(None)
            continue
        at = np.column_stack([centre_km + east_of(points.x_km[rows], centre_km), points.y_km[rows]])
        forces = at[::FORCE_EVERY]
        if len(forces) > MOST_CANDIDATES:
            forces = forces[one_per_cell(forces, force_spacing_km / scale / THINNING_CELLS, MOST_CANDIDATES)]
        spline = BiharmonicSpline(forces[separated(forces, force_spacing_km / scale)])
        spline.fit(slope_points=at, slopes=slope[rows], directions=direction[rows], slope_weights=sigma[rows] ** -2)
        frame = Frame(spline.centre[0], spline.centre[1], spline.length)
        statistics = {"misfit": spline.misfit, "condition": spline.condition, "data": len(rows), "downweighted": 0}
        # No wave is resolved that the filter took out, or that is shorter than twice the forces' mean spacing.
        spacing_km = scale * np.sqrt(np.ptp(at, axis=0).prod() / len(spline.strengths))
        statistics["resolution"] = max(filter_km, 2 * spacing_km)
        series = ForceSeries(spline.kernel, spline.scaled_forces, spline.strengths)
        surfaces.append(Surface(frame, series, spline.plane, statistics))
    return surfaces
