"""A first map of what the data can resolve, from their density, their noise and the roughness of the signal.

It is made before anything is fitted, and sets the length over which records are averaged and the size of the tiles.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter

from altimetry.arrays import Array, divide, group_mean, run_starts
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, map_latitude
from altimetry.mosaic.density import Bins
from altimetry.mosaic.spectrum import USUAL_ROUGHNESS_URAD, WAVENUMBERS, Spectrum

CHORD_KM = 14.0  # the bend of three such stretches of a pass stands above the noise even of GEOS-3
SMOOTHING_BINS = 7  # about one small tile
# What is correlated over a few km does not average out as white noise does. At 20 Hz it about triples the variance.
CORRELATED_RECORDS_PER_KM = 1.5
ROUGHNESS_LIMITS_URAD = (1.0, 100.0)  # a fifth to twenty times the usual: a few noisy bends must not set absurd scales
STEPS_PER_WAVELENGTH = 4.5  # of the shortest resolved, which leaves over three to the shortest that the fit uses
# Shorter adds heights within one radar footprint; the longest is about a 1 Hz record's.
AVERAGING_LIMITS_KM = (1.0, 6.0)
UNKNOWN_NOISE_M, QUIETEST_M = 0.1, 0.005  # a pass too short to measure weighs little, and none weighs without limit
BEND_GAIN = 6  # of white noise's variance in a second difference: 1 + 4 + 1
SAMPLE_OFFSET = 0.6  # of a box's half-size: about the middles of its outer thirds


def sum_by_bin(bins: Bins, tracks: xr.Dataset) -> xr.Dataset:
    """For each bin that edited tracks cross: their weight, and a weighted sum of squared bends with its weight."""
    noise_m = np.nan_to_num(tracks.noise.values, nan=UNKNOWN_NOISE_M).clip(QUIETEST_M)[tracks["pass"].values]
    starts = run_starts(tracks.segment.values, tracks.along_km.values // CHORD_KM)
    chord, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
    count, segment = np.bincount(chord, minlength=len(first)), tracks.segment.values[first]
    height_m, along_km = (group_mean(chord, tracks[name].values) for name in ("ssh", "along_km"))
    variance_m2 = noise_m[first] ** 2 * (1 / count + (count > CHORD_KM) / (CORRELATED_RECORDS_PER_KM * CHORD_KM))

    middle = np.flatnonzero(segment[2:] == segment[:-2]) + 1
    slope = divide(np.diff(height_m), np.diff(along_km), 0)
    bend_m, noise_m2 = (slope[middle] - slope[middle - 1]) * CHORD_KM, BEND_GAIN * variance_m2[middle]
    trust, bends = np.zeros((2, len(first)))
    trust[middle] = (1 + noise_m2 / (_bend_m2() * USUAL_ROUGHNESS_URAD**2)) ** -2
    bends[middle] = trust[middle] * (bend_m**2 - noise_m2)
    return bin_sums(bins, tracks.lon.values[first], tracks.lat.values[first], 1 / variance_m2, bends, trust)


def bin_sums(bins: Bins, lon: Array, lat: Array, *columns: Array) -> xr.Dataset:
    numbers, index = np.unique(bins.holding(lon, lat), return_inverse=True)
    sums = np.column_stack([np.bincount(index, column, len(numbers)) for column in columns]).astype(np.float32)
    return xr.Dataset({"scale_bin": ("scale_bins", numbers), "scale_sums": (("scale_bins", "scale_sum"), sums)})


@cache
def _bend_m2() -> float:
    """The variance of the second difference of three chords' mean heights, over a geoid of unit roughness."""
    along = WAVENUMBERS[:, None] * np.cos(np.linspace(0, np.pi / 2, 24)) * CHORD_KM
    gain = ((2 * np.sin(along / 2)) ** 2 * np.sinc(along / 2 / np.pi)) ** 2
    power = Spectrum(1.0).power(WAVENUMBERS) * gain.mean(axis=1)
    return float(np.trapezoid(power * WAVENUMBERS, WAVENUMBERS) / (2 * np.pi))


@dataclass(frozen=True)
class Scales:
    """For each of some `bins`, the roughness and the wavelength at which signal and noise are equally strong."""

    bins: Bins
    roughness_urad: Array
    wavelength_km: Array

    @classmethod
    def of(cls, bins: Bins, parts: Iterable[xr.Dataset]) -> Self:
        sums = np.zeros((bins.size, 3))
        for part in parts:
            np.add.at(sums, part.scale_bin.values, part.scale_sums.values)
        layers = sums.T.reshape(3, bins.rows, bins.columns)
        weight, bends, trust = uniform_filter(layers, (1, SMOOTHING_BINS, SMOOTHING_BINS), mode="reflect")
        doubt = 2 / SMOOTHING_BINS**2  # the usual roughness counts as two clean bends
        squared = (bends / _bend_m2() + doubt * USUAL_ROUGHNESS_URAD**2) / (trust + doubt)
        roughness_urad = np.sqrt(squared.clip(0)).clip(*ROUGHNESS_LIMITS_URAD)
        west, east, south, north = bins.box_km
        scale = ground_scale(map_latitude(bins.centres_km(np.arange(bins.rows) * bins.columns)[1]))
        area_km2 = (east - west) * (north - south) / sums.shape[0] * scale[:, None] ** 2
        wavelength_km = Spectrum(1.0).wavelength_km(area_km2 / weight.clip(1e-6) / roughness_urad**2)
        return cls(bins, roughness_urad.ravel().astype(np.float32), wavelength_km.ravel().astype(np.float32))

    def over(self, layer: Array, boxes: Array) -> Array:
        """Nine samples of a layer from within each box, given as a row of centre x and y and half-sizes on the map."""
        across, up = (SAMPLE_OFFSET * offsets.ravel() for offsets in np.mgrid[-1:2, -1:2])
        x_km, y_km = boxes[:, :1] + boxes[:, 2:3] * across, boxes[:, 1:2] + boxes[:, 3:] * up
        return layer[self.bins.holding(x_km / KM_PER_DEGREE, map_latitude(y_km))]

    def averaging_km(self, lon: Array, lat: Array) -> Array:
        """The length of track over which high-rate records can be averaged with no loss."""
        return (self.wavelength_km[self.bins.holding(lon, lat)] / STEPS_PER_WAVELENGTH).clip(*AVERAGING_LIMITS_KM)
