"""What lies under a swath in every cycle: the sea surface, a model of it, and the land."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD, RADIUS_KM, unit_vectors
from altimetry.simulate.field import Surface
from altimetry.simulate.swath_grid import PIXEL_KM, SwathGrid

# A stencil lists pairs of opposite points round a pixel, each as degrees from the heading and km from the centre.
Stencil = Sequence[tuple[float, float]]

# Gauss's four-point rule for the mean over a square pixel: within 0.02 of the true gain down to waves of 4 km.
FOOTPRINT: Stencil = [(angle, PIXEL_KM / np.sqrt(6)) for angle in (45, 135)]
# Two hexagons, which halve waves of about 22 km: models made from nadir tracks hold little that is shorter.
MODEL_BLUR: Stencil = [(angle, 4.0) for angle in (0, 60, 120)] + [(angle, 7.0) for angle in (30, 90, 150)]
MODEL_ERROR_M = 0.02  # rms; published mean surfaces differ from one another by a few cm
MODEL_ERROR_WAVES_KM = np.geomspace(30, 300, 12)  # from the gaps between their tracks to the eddies left in them


@dataclass(frozen=True)
class Scene:
    """Values for each pixel of `grid`. Heights are NaN where it is not seen, and `sea_m` on land too."""

    grid: SwathGrid
    sea_m: Array
    model_m: Array
    coast_km: Array
    carried_m: Mapping[str, Array] = field(default_factory=dict)  # further models, by their names in level 3

    @classmethod
    def under(cls, grid: SwathGrid, sea_surface_m: Surface, coast_km: Surface | None = None) -> Self:
        """Land is where `sea_surface_m` is NaN or `coast_km` is negative."""
        seen = grid.seen
        offshore_km = _sampled(coast_km, grid.lon, grid.lat, seen) if coast_km else np.full(seen.shape, np.inf)
        centre_m = _sampled(sea_surface_m, grid.lon, grid.lat, seen)
        sea_m = np.where(offshore_km > 0, _averaged_m(sea_surface_m, grid, centre_m, FOOTPRINT), np.nan)
        model_m = _averaged_m(sea_surface_m, grid, centre_m, MODEL_BLUR) + _model_error_m(grid.lon, grid.lat)
        return cls(grid, sea_m, model_m, offshore_km)

    @property
    def land(self) -> Array:
        return self.grid.seen & np.isnan(self.sea_m)


def _sampled(surface: Surface, lon: Array, lat: Array, wanted: Array) -> Array:
    values = np.full(lon.shape, np.nan)
    if wanted.any():
        # Two copies, because pyproj takes an array of one place for a scalar.
        copies = 2 if wanted.sum() == 1 else 1
        values[wanted] = surface(np.repeat(lon[wanted], copies), np.repeat(lat[wanted], copies))[::copies]
    return values


def _averaged_m(surface_m: Surface, grid: SwathGrid, centre_m: Array, stencil: Stencil) -> Array:
    """The mean over a stencil. The centre stands in for a pair that leaves the known sea, so a slope adds no bias."""
    known = np.isfinite(centre_m)

    def height_m(angle_deg: float, distance_km: float) -> Array:
        azimuth_deg = np.zeros(known.shape) + grid.heading_deg[:, None] + angle_deg
        lon, lat, _ = GEOD.fwd(grid.lon, grid.lat, azimuth_deg, np.full(known.shape, 1000 * distance_km))
        return _sampled(surface_m, grid.region.unwrap(lon), lat, known & grid.region.contains(lon, lat))

    pairs_m = np.array([(height_m(angle, km) + height_m(angle + 180, km)) / 2 for angle, km in stencil])
    return np.where(np.isfinite(pairs_m), pairs_m, centre_m).mean(axis=0)


def _model_error_m(lon: Array, lat: Array) -> Array:
    """Plane waves through the Earth: a function of place alone, as one model serves every pass and every survey."""
    random, count = np.random.default_rng(0), len(MODEL_ERROR_WAVES_KM)
    directions = random.normal(size=(3, count))
    wave_vectors = 2 * np.pi / MODEL_ERROR_WAVES_KM * directions / np.linalg.norm(directions, axis=0)
    phases = RADIUS_KM * unit_vectors(lon, lat) @ wave_vectors + random.uniform(0, 2 * np.pi, count)
    return MODEL_ERROR_M * np.sqrt(2 / count) * np.cos(phases).sum(axis=-1)
