"""The error grids: the tiles' errors without their steps, and the long-wavelength error that the tie leaves.

Each tile has one spectrum, so its errors step up or down from its neighbour's although the sea floor changes gradually.
The part of a tile's errors that its spectrum sets is therefore taken out before blending, and put back smoothed. What
the tracks and coasts do to the errors stays sharp.
"""

from functools import cache

import numpy as np
import xarray as xr

from altimetry.arrays import URAD_PER_M_PER_KM, Array
from altimetry.ellipsoid import RADIUS_KM, unit_vectors
from altimetry.mosaic.layout import east_of, overlapping, tile_boxes
from altimetry.mosaic.spectrum import Spectrum
from altimetry.mosaic.surface import ERRORS, LAYERS, SPECTRUM
from altimetry.mosaic.uncertainty import TO_EOTVOS, TO_MGAL
from altimetry.region import Region

SMOOTHING = 1.4  # the deviation of a tile's Gaussian weight, in half-widths of its cell: no plateau is left
REACH = 4.5 * SMOOTHING  # beyond 4.5 deviations a tile's weight is under a twenty-thousandth of its peak
SEA_FLOORS = (0.001, 0.2, 0.001)  # of `sea_levels`, so that a tile with none does not drag its neighbours to zero
EDDY_WIDTH_KM = 50.0  # of the Gaussian covariance of the eddies that flights have in common


def spectrum_levels(fits: xr.Dataset, tension: float) -> Array:
    """For each tile and each of `LAYERS`, the logarithm of what its spectrum gives under the job's usual noise."""
    levels = np.full((fits.sizes["tile"], len(LAYERS)), np.nan)
    rows = np.flatnonzero(fits.fit_forces.values > 0)
    terms = np.column_stack([fits[f"fit_{name}"].values[rows] for name in SPECTRUM])
    resolved_km = fits.fit_resolution.values[rows]
    if not np.isfinite(terms).any():  # the paper's fit has no spectrum, and one resolution to a tile
        levels[rows] = np.log(resolved_km)[:, None]
        return levels
    spectra = [Spectrum(roughness, depth, share, tension) for roughness, depth, share in terms.tolist()]
    noise = np.median([s.power(2 * np.pi / km[None]) for s, km in zip(spectra, resolved_km, strict=True)], axis=0)

    @cache  # tiles that were fitted together have one spectrum
    def level(spectrum: Spectrum) -> Array:
        height, slope, gradient = (np.sqrt(spectrum.missed(noise, order)) for order in range(3))
        return np.log([height, slope, slope, gradient, slope, spectrum.wavelength_km(noise)])[:, 0]

    levels[rows] = list(map(level, spectra))
    return levels


def sea_levels(fits: xr.Dataset) -> Array:
    """For each tile, the logarithms of its eddies' rms and slope and of its level's error, to be smoothed."""
    sizes = [fits[name].values for name in ("fit_variability", "fit_eddy_slope", "fit_level_error")]
    return np.log(np.column_stack(sizes).clip(SEA_FLOORS))


def with_broad_error(errors: dict[str, Array], slope_urad: Array, width_km: float) -> dict[str, Array]:
    """The errors with one more, which the fit cannot tell from the geoid: a surface with a Gaussian covariance.

    `slope_urad` is the root sum of squares of its slopes east and north.
    """
    slope, each_urad = slope_urad / URAD_PER_M_PER_KM, slope_urad / np.sqrt(2)
    sizes = slope * width_km / np.sqrt(2), each_urad, each_urad, TO_EOTVOS * 2 * slope / width_km, TO_MGAL * slope
    return errors | {
        f"{name}_error": np.hypot(errors[f"{name}_error"], s) for name, s in zip(ERRORS, sizes, strict=True)
    }


def smoothed_levels(tiles: xr.Dataset, levels: Array, x_km: Array, y_km: Array) -> Array:
    """The tiles' levels as smooth fields, with shape (layers, y, x)."""
    near = overlapping(tile_boxes(tiles, "cell", REACH), np.r_[x_km[[0, -1]], y_km[[0, -1]]])
    tiles, levels = tiles.isel(tile=near & np.isfinite(levels[:, 0])), levels[near & np.isfinite(levels[:, 0])]
    width_km, height_km = (SMOOTHING * tiles[f"cell_half_{side}_km"].values[:, None] for side in ("width", "height"))
    across = np.exp(-0.5 * (east_of(x_km, tiles.tile_x_km.values[:, None]) / width_km) ** 2) / width_km
    up = np.exp(-0.5 * ((y_km - tiles.tile_y_km.values[:, None]) / height_km) ** 2) / height_km
    return (up.T * levels.T[:, None, :]) @ across / (up.T @ across + 1e-300)


def with_long_waves(error_m: Array, region: Region, lon: Array, lat: Array, tilt_urad: float) -> Array:
    """The geoid's error with that of a tilt of the region that orbit errors could mimic."""
    centre = unit_vectors((region.west + region.east) / 2, (region.south + region.north) / 2)
    lever_km = RADIUS_KM * np.linalg.norm(unit_vectors(lon, lat[:, None]) - centre, axis=-1).clip(max=1)
    tilt_m = tilt_urad * lever_km / URAD_PER_M_PER_KM
    # The factor 2 is for a tilt east and a tilt north, each taken to act over the whole lever.
    return np.sqrt(error_m**2 + 2 * tilt_m**2)
