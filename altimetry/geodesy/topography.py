"""One surface of mean dynamic topography, with its error, from the models that several missions carry.

Each model has its own level, resolution and errors, and is known only along its own tracks. Removing each from its own
heights would make the missions disagree. So each becomes a surface, and the surfaces are levelled and averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from altimetry.arrays import URAD_PER_M_PER_KM, Array, smoothstep
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, map_latitude, map_y_km
from altimetry.interpolate.bsplines import SplineAxis, SplineMesh
from altimetry.interpolate.field import Field
from altimetry.interpolate.solvers import factorise
from altimetry.region import Region

KNOT_KM, MOST_KNOTS = 20.0, 100_000  # published models hold little under 100 km; the limit bounds the factorisation
NODES_PER_KNOT = 2
# Among samples 10 km apart, this weight of the bending energy halves waves of 45 km: the kinks of a product's bilinear
# interpolation go, and a jet stays. Beyond the samples, a slope dies away over the second length.
BENDING_KM2, LEVELLING_KM = 26.0, 150.0
KNOWN_KM, UNKNOWN_KM = 40.0, 200.0  # a model holds this near its samples, and says nothing this far from them
FADE_POWER = 6  # of a model's cover round a node: at the edge of its samples it has lost most of its weight
WIDTH_KM = 45.0  # of the Gaussian covariance of a model's errors, and of the averages that measure them
# A model errs by 1 to 2 cm in calm water, and misses about this share of a front's slope.
CALM_ERROR_URAD, FRONT_SHARE = 0.4, 0.07
LEAST_CURRENT_URAD = 0.7  # the rms slope of a gyre's interior, which is taken to lie wherever no model reaches
FRONT = 3.0  # a slope this many times the models' usual disagreement is surely a current
UNATTRIBUTED = 0.05  # of the models' disagreement is laid to each, however good it seems


class Samples(NamedTuple):
    """One model's values, about one in every 10 km along its mission's tracks."""

    lon: Array
    lat: Array
    height_m: Array


@dataclass(frozen=True)
class Topography:
    """`slope_error_urad` is the root sum of squares of the errors east and north."""

    height_m: Field
    slope_error_urad: Field


class _Raster:
    """Even nodes on the Mercator map, and the B-splines that are evaluated on them."""

    def __init__(self, region: Region) -> None:
        west, east, south, north = region.map_box_km()
        self.scale = float(ground_scale((region.south + region.north) / 2))
        knot_km = max(KNOT_KM / self.scale, np.sqrt((east - west) * (north - south) / MOST_KNOTS))
        across, up = SplineAxis.spaced(west, east, knot_km, region.closed), SplineAxis.spaced(south, north, knot_km)
        self.region, self.mesh = region, SplineMesh(across, up)
        self.x_km, self.y_km = (np.linspace(a.start, a.stop, NODES_PER_KNOT * a.cells + 2) for a in (across, up))
        self.lon, self.lat = self.x_km / KM_PER_DEGREE, map_latitude(self.y_km)
        self.steps_km = self.scale * np.array([self.y_km[1] - self.y_km[0], self.x_km[1] - self.x_km[0]])

    def _on_map(self, samples: Samples) -> tuple[Array, Array]:
        return self.region.unwrap(samples.lon) * KM_PER_DEGREE, map_y_km(samples.lat)

    def surface_m(self, samples: Samples) -> Array:
        """The spline in tension through some samples."""
        rows, level_m = self.mesh.matrix(*self._on_map(samples)), samples.height_m.mean()
        stiffness = self.mesh.energy(2) / self.scale**2 + self.mesh.energy(1) / LEVELLING_KM**2
        coefficients = factorise(rows.T @ rows + BENDING_KM2 * stiffness)(rows.T @ (samples.height_m - level_m))
        return level_m + self.mesh.on_grid(coefficients, self.x_km, self.y_km)

    def distance_km(self, samples: Samples) -> Array:
        empty, (x_km, y_km) = np.ones((len(self.y_km), len(self.x_km)), bool), self._on_map(samples)
        row, column = (np.interp(v, axis, np.arange(len(axis))) for v, axis in ((y_km, self.y_km), (x_km, self.x_km)))
        empty[np.rint(row).astype(int), np.rint(column).astype(int)] = False
        return distance_transform_edt(empty, self.steps_km)

    def slopes_urad(self, height_m: Array) -> Array:
        """North and east, on a first axis."""
        local = ground_scale(self.lat)[:, None] / self.scale
        return URAD_PER_M_PER_KM * np.array(np.gradient(height_m, *self.steps_km)) / local

    def blurred(self, values: Array) -> Array:
        return gaussian_filter(values, WIDTH_KM / self.steps_km, mode="nearest")

    def topography(self, height_m: Array, variance_urad2: Array | float) -> Topography:
        """A surface with the error that any model has, and some more."""
        steepness_urad2 = self.blurred((self.slopes_urad(height_m) ** 2).sum(axis=0))
        error_urad = np.sqrt(CALM_ERROR_URAD**2 + FRONT_SHARE**2 * steepness_urad2 + variance_urad2)
        return Topography(Field(self.lon, self.lat, height_m), Field(self.lon, self.lat, error_urad, 1))


def given_topography(grid: Field, region: Region) -> Topography:
    """A user's grid as it is, with the error that any model has."""
    raster, near = _Raster(region), grid.cut(region)
    return Topography(near, raster.topography(near.at(raster.lon, raster.lat[:, None]), 0).slope_error_urad)


def joined_topography(models: Sequence[Samples], region: Region) -> tuple[Topography, Array, Field]:
    """The surface, the share that each model has in it, and the distance in km to the nearest sample."""
    raster = _Raster(region)
    surfaces_m, away_km = (np.array([f(model) for model in models]) for f in (raster.surface_m, raster.distance_km))
    slopes_urad = np.array([raster.slopes_urad(surface_m) for surface_m in surfaces_m])
    known = away_km < KNOWN_KM
    merit = _merits(slopes_urad, known)

    # All take the level of the best. Each counts by its merit, and gives way smoothly towards its last samples.
    best = np.argmax(merit * known.sum(axis=(1, 2)))
    for surface_m, own in zip(surfaces_m, known, strict=True):
        if (both := own & known[best]).any():
            surface_m -= np.median((surface_m - surfaces_m[best])[both])
    cover = np.array([raster.blurred(1 / (1 + (km / KNOT_KM) ** 4)) for km in away_km])
    weight = merit[:, None, None] * cover**FADE_POWER
    weight /= weight.sum(axis=0)
    height_m = (weight * surfaces_m).sum(axis=0)

    # Beside any model's error: what these disagree on, and the currents that may lie between or beyond the samples.
    joined_urad, nearest_km = raster.slopes_urad(height_m), away_km.min(axis=0)
    scatter_urad2 = raster.blurred((weight * ((slopes_urad - joined_urad) ** 2).sum(axis=1)).sum(axis=0))
    usual_urad2 = max((joined_urad**2).sum(axis=0)[known.any(axis=0)].mean(), LEAST_CURRENT_URAD**2)
    unseen_urad2 = usual_urad2 * raster.blurred(smoothstep(nearest_km / UNKNOWN_KM)[0] ** 2)
    topography = raster.topography(height_m, scatter_urad2 / max(len(models) - 1, 1) + unseen_urad2)
    return topography, weight[:, known.any(axis=0)].mean(axis=1), Field(raster.lon, raster.lat, nearest_km, 1)


def _merits(slopes_urad: Array, known: Array) -> Array:
    """The inverse of each model's error variance, judged by its slopes where at least two models are known.

    Models err in two ways: they blur fronts, and they add false detail. So in a front the steepest is taken to be
    right, and in calm water the smoothest.
    """
    shared = known & (known.sum(axis=0) > 1)
    if not shared.any():
        return np.ones(len(known))
    mean_urad = (slopes_urad * known[:, None]).sum(axis=0) / known.sum(axis=0).clip(1)
    apart_urad2 = ((slopes_urad - mean_urad) ** 2).sum(axis=1)
    front = (mean_urad**2).sum(axis=0) > FRONT**2 * 4 * np.median(apart_urad2[shared])
    steep_urad = np.linalg.norm(slopes_urad, axis=1)
    blur_urad2 = ((steep_urad * known).max(axis=0) - steep_urad) ** 2
    # A model that is the mean plus d has 2 d.mean + d.d more squared slope: its own errors' less those of the mean.
    detail_urad2 = steep_urad**2 - (mean_urad**2).sum(axis=0)
    blur, detail = (
        (v * shared * where).sum(axis=(1, 2)) / shared.sum(axis=(1, 2)).clip(1)
        for v, where in ((blur_urad2, front), (detail_urad2, ~front))
    )
    disagreement = 4 * apart_urad2[shared].mean() + 1e-6
    blame = blur + detail - detail[shared.any(axis=(1, 2))].min()
    rest = max((disagreement - blame.max()) / 2, UNATTRIBUTED * disagreement)
    return 1 / (blame.clip(0, disagreement) + rest)
