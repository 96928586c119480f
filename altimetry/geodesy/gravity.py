"""Gravity anomaly and vertical gravity gradient from a geoid grid.

On a sphere the anomaly is g (n - 1) / R times the geoid's degree n. The operator with eigenvalues (n + 1/2) / R
becomes plain |k| on a conformal map, between two powers of the map's scale s:

    anomaly = g (s^-3/2 |k| s^1/2 N - 3 N / 2 R)

So one transform on the Mercator map is right at every latitude. The gradient is -g times the Laplacian of N.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline
from scipy.ndimage import correlate1d, distance_transform_edt, gaussian_filter

from altimetry.arrays import Array, divide, rms, smoothstep
from altimetry.ellipsoid import KM_PER_DEGREE, RADIUS_KM, ground_scale, map_latitude, map_y_km, normal_gravity_m_s2
from altimetry.interpolate.field import Field
from altimetry.interpolate.inpaint import inpaint
from altimetry.region import Region

PAD = 32  # nodes over which the surface levels out beyond an edge, before it is mirrored
FADE = 0.6  # of size over slope, which long waves inflate, and the regional level already carries those
SURROUND_KM = 200.0  # of unknown geoid that is put round a grid
BACKGROUND_KM = 150.0  # a Gaussian this wide passes nothing that a reference lacks, but ocean currents' heights
# Cutting off simulated surveys spoils this share of the anomaly at the edge, and half as much this far inside it.
EDGE_SHARE, EDGE_KM = 0.35, 6.0
# Land is rougher than the sea floor that gave a tile its spectrum. So the geoid errs there by about this many times
# what the tile says, and with one sign over a whole island. What lies within this distance counts in a node's slopes.
LAND_FACTOR, SHORE_KM = 2.0, 5.0
COARSE_NODES = 1_000_000  # in the one transform that spans the whole region, which one task must hold
HALO = 24  # coarse nodes round a window: well beyond the smoothing of the long waves, so the rest pulls little farther
SECOND_DIFFERENCE = np.array([-1, 16, -30, 16, -1]) / 12
TO_MGAL, TO_EOTVOS = 100, 1000  # from g in m/s^2 times metres of geoid per km, and per km^2
BORDER_NODES = (8, 4 * PAD)  # of unknown geoid round a field: room to fade, within a bound on the transform's size
ROUGHNESS_KM = BACKGROUND_KM / 6  # over which steepness is averaged: about a seamount, far less than the level's width
LEAST_WEIGHT = 1e-3  # where the data round about weigh less than this, the level returns to the overall mean
# The Gaussian, in coarse nodes, that leaves long waves smooth enough to interpolate; and a margin wider than its reach.
SMOOTH_NODES, SMOOTH_PAD = 1.5, 8


@dataclass(frozen=True)
class GravityField:
    """A geoid in metres, its anomaly in mGal and its vertical gradient in Eotvos, on the same nodes."""

    geoid: Field
    anomaly: Field
    gradient: Field

    def cut(self, region: Region) -> "GravityField":
        return GravityField(self.geoid.cut(region), self.anomaly.cut(region), self.gradient.cut(region))


def gravity_from_geoid(geoid: Field, periodic: bool = False) -> tuple[Array, Array]:
    """Anomaly (mGal) and gradient (Eotvos) of a geoid with evenly spaced longitudes. Holes are filled smoothly.

    A `periodic` grid has one turn of longitudes, with no column repeated.
    """
    step_km, y_km = np.ptp(geoid.lon) / (len(geoid.lon) - 1) * KM_PER_DEGREE, map_y_km(geoid.lat)
    even_km = np.linspace(y_km[0], y_km[-1], max(int(np.ceil(np.ptp(y_km) / np.diff(y_km).min() - 1e-3)) + 1, 2))
    resample, rise_km = len(even_km) != len(y_km), even_km[1] - even_km[0]
    values = geoid.values.astype(float)
    if resample:
        values = _resampled(y_km, inpaint(values), even_km)
    padded = np.pad(values, ((PAD, PAD), (0, 0)), constant_values=np.nan)
    padded = inpaint(np.pad(padded, ((0, 0), (PAD, PAD)), "wrap") if periodic else _widened(padded))
    padded = padded[:, PAD:-PAD] if periodic else padded
    lat = map_latitude(y_km[0] + rise_km * np.arange(-PAD, len(even_km) + PAD))[:, None]
    scale, gravity = ground_scale(lat), normal_gravity_m_s2(lat)

    # |k| s^1/2 N, by cosine transforms, which mirror the edges; by Fourier's along a full turn.
    rows, columns = padded.shape
    spectrum = fft.dct(padded * np.sqrt(scale), axis=0)
    spectrum = fft.rfft(spectrum) if periodic else fft.dct(spectrum)
    across = np.arange(spectrum.shape[1]) * (2 if periodic else 1) / (columns * step_km)
    spectrum *= np.pi * np.hypot(across, np.arange(rows)[:, None] / (rows * rise_km))
    sharpened = fft.idct(fft.irfft(spectrum, columns) if periodic else fft.idct(spectrum), axis=0)
    anomaly = TO_MGAL * gravity * (sharpened / scale**1.5 - 1.5 * padded / RADIUS_KM)
    laplacian = correlate1d(padded, SECOND_DIFFERENCE, 0) / rise_km**2
    laplacian += correlate1d(padded, SECOND_DIFFERENCE, 1, mode="wrap") / step_km**2
    inside = slice(PAD, -PAD), slice(None) if periodic else slice(PAD, -PAD)
    anomaly, gradient = anomaly[inside], (-TO_EOTVOS * gravity * laplacian / scale**2)[inside]
    return (
        (_resampled(even_km, anomaly, y_km), _resampled(even_km, gradient, y_km)) if resample else (anomaly, gradient)
    )


def _widened(values: Array) -> Array:
    return np.pad(values, ((0, 0), (PAD, PAD)), constant_values=np.nan)


def _resampled(y: Array, rows: Array, target: Array) -> Array:
    return make_interp_spline(y, rows, 5 if len(y) > 5 else 1)(target)


def regional_gravity(geoid: Field, periodic: bool = False) -> GravityField:
    """A geoid with its holes filled, and its gravity. The gravity of its best plane is unknown and left out."""
    known = np.isfinite(geoid.values)
    x, y = np.meshgrid(geoid.lon - geoid.lon.mean(), map_y_km(geoid.lat) / KM_PER_DEGREE)
    terms = np.stack([np.ones_like(x), *([] if periodic else [x, y - y.mean()])], axis=-1)
    plane = terms @ np.linalg.lstsq(terms[known], geoid.values[known])[0]
    rest = Field(geoid.lon, geoid.lat, inpaint(geoid.values - plane))
    return GravityField(
        *(Field(geoid.lon, geoid.lat, v) for v in (rest.values + plane, *gravity_from_geoid(rest, periodic)))
    )


def _steps_km(field: Field) -> Array:
    """The usual distance between rows and between columns."""
    return KM_PER_DEGREE * np.array(
        [np.diff(field.lat).mean(), np.diff(field.lon).mean() * ground_scale(field.lat).mean()]
    )


def faded(field: Field, periodic: bool = False) -> Array:
    """The values of a field that swings about zero, carried smoothly into its holes and dying away there.

    Known values say nothing of the field beyond its correlation length, which is its size over its slope. To carry
    an edge's height or slope further would put a false mass behind every coast and edge.
    """
    values, steps_km = field.values, _steps_km(field)
    slope = np.hypot(*(np.nan_to_num(rms(np.diff(values, axis=axis))) / steps_km[axis] for axis in (0, 1)))
    if np.isfinite(values).all() or not slope:
        return inpaint(values)
    around = values.shape[1] // 8 if periodic else 0
    wide = np.pad(values, ((0, 0), (around, around)), "wrap")
    lengths = distance_transform_edt(np.isnan(wide), steps_km) / max(FADE * rms(values) / slope, 2 * steps_km.max())
    return (inpaint(wide) * np.exp(-(lengths**2)))[:, around : around + values.shape[1]]


def surrounded(field: Field, periodic: bool, width_km: float) -> tuple[Field, tuple[slice, slice]]:
    """A field with a border of NaN, and where the field lies in that."""
    rows, columns = np.ceil(width_km / _steps_km(field)).astype(int).clip(*BORDER_NODES) * [1, not periodic]
    y_km = np.pad(map_y_km(field.lat), rows, "reflect", reflect_type="odd")
    lon = np.pad(field.lon, columns, "reflect", reflect_type="odd")
    values = np.pad(field.values, ((rows, rows), (columns, columns)), constant_values=np.nan)
    inside = slice(rows, rows + len(field.lat)), slice(columns, columns + len(field.lon))
    return Field(lon, map_latitude(y_km), values), inside


def _regional_level(field: Field, periodic: bool) -> Array:
    """A broad mean that goes on beyond the known values. Rough ground, whose swings are local, counts for little."""
    known, steps_km = np.isfinite(field.values), _steps_km(field)

    def blurred(values: Array, width_km: float) -> Array:
        return gaussian_filter(values, width_km / steps_km, mode=("nearest", "wrap" if periodic else "nearest"))

    steepness = np.nan_to_num(np.hypot(*np.gradient(field.values, *steps_km)) ** 2)
    roughness = divide(blurred(steepness, ROUGHNESS_KM), blurred(known * 1.0, ROUGHNESS_KM), 0)
    weight = known / (1 + divide(roughness, np.median(roughness[known]), 0))
    values = np.nan_to_num(field.values)
    mean = np.average(values, weights=weight)
    return mean + blurred(weight * (values - mean), BACKGROUND_KM) / (blurred(weight, BACKGROUND_KM) + LEAST_WEIGHT)


def coarse_stride(shape: tuple[int, ...]) -> int:
    """Every how many nodes a grid is sampled for `long_waves`; each one only if it is too small to spare any."""
    return max(int(np.ceil(np.sqrt(np.prod(shape) / COARSE_NODES))), 2 if min(shape) > 16 else 1)


def long_waves(coarse: Field, periodic: bool, residual: bool) -> GravityField:
    """A smooth stand-in for a large grid and its surroundings, made from a sample of its nodes.

    Its gravity carries all that acts from afar, so what is left of the grid can be transformed window by window. Under
    land and beyond the edges, a `residual` from a reference fades to its regional level; a whole geoid carries on.
    """
    if residual and np.isfinite(coarse.values).any():
        coarse = surrounded(coarse, periodic, SURROUND_KM)[0]
        level_m = _regional_level(coarse, periodic)
        filled = level_m + faded(Field(coarse.lon, coarse.lat, coarse.values - level_m), periodic)
    else:
        filled = inpaint(coarse.values)
    padded = np.pad(filled, ((SMOOTH_PAD, SMOOTH_PAD), (0, 0)), "reflect", reflect_type="odd")
    columns = ((0, 0), (SMOOTH_PAD, SMOOTH_PAD))
    padded = np.pad(padded, columns, "wrap") if periodic else np.pad(padded, columns, "reflect", reflect_type="odd")
    smooth = gaussian_filter(padded, SMOOTH_NODES)[SMOOTH_PAD:-SMOOTH_PAD, SMOOTH_PAD:-SMOOTH_PAD]
    return regional_gravity(Field(coarse.lon, coarse.lat, smooth), periodic)


def short_waves(rest: Field) -> tuple[Array, Array]:
    """The anomaly and gradient of what `long_waves` leaves of a window of the grid."""
    wide, inside = surrounded(rest, False, 0)
    anomaly, gradient = gravity_from_geoid(Field(wide.lon, wide.lat, faded(wide)))
    return anomaly[inside], gradient[inside]


def land_pull_mgal(error_m: Field, reach_nodes: int) -> Array:
    """The error that the geoid's `error_m` on land, which is zero at sea, leaves in the anomaly round about.

    A bump N of area a pulls with g N a / (2 pi r^3) at the distance r.
    """
    if not error_m.values.any():
        return np.zeros(error_m.values.shape)
    steps_km, offsets = _steps_km(error_m), np.arange(-reach_nodes, reach_nodes + 1)
    away_km = np.hypot(steps_km[0] * offsets[:, None], steps_km[1] * offsets)
    kernel = steps_km.prod() / (2 * np.pi) / np.hypot(away_km, max(SHORE_KM, steps_km.max())) ** 3
    kernel *= 1 - smoothstep(2 * np.hypot(offsets[:, None], offsets) / reach_nodes - 1)[0]
    size = [fft.next_fast_len(side + 2 * reach_nodes, real=True) for side in error_m.values.shape]
    pull = fft.irfft2(fft.rfft2(error_m.values, size) * fft.rfft2(kernel, size), size)
    inside = tuple(slice(reach_nodes, reach_nodes + side) for side in error_m.values.shape)
    return LAND_FACTOR * TO_MGAL * normal_gravity_m_s2(error_m.lat)[:, None] * pull[inside].clip(0)


def unknown_pull_mgal(anomaly: Field, open_sides: tuple[tuple[bool, bool], ...], reach_nodes: int) -> Array:
    """The error that the unknown geoid, in holes and beyond the `open_sides` of a window, leaves in its anomaly.

    `anomaly` is less the reference's. What is unseen is taken to be as strong as what is seen nearby.
    """
    steps_km, known = _steps_km(anomaly), np.isfinite(anomaly.values)
    border = np.pad(known, 1, constant_values=np.logical_not(open_sides))
    if border.all():
        return np.zeros(known.shape)
    away_km = distance_transform_edt(border, steps_km)[1:-1, 1:-1] - steps_km.min()
    total, weight = (gaussian_filter(v, reach_nodes / 4) for v in (np.nan_to_num(anomaly.values) ** 2, known * 1.0))
    within_reach = 1 - smoothstep(2 * away_km / (reach_nodes * steps_km.min()) - 1)[0]
    return EDGE_SHARE * np.sqrt(divide(total, weight, 0)) / (1 + away_km.clip(0) / EDGE_KM) * within_reach
