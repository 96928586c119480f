"""A simulated swath under the names, flags and packing of SWOT's level-2 and level-3 products."""

from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD
from altimetry.simulate.swath_grid import CROSS_KM, CYCLE_S
from altimetry.simulate.swath_noise import Flight
from altimetry.simulate.swath_scene import Scene

LINES, PIXELS = "num_lines", "num_pixels"
EPOCH = "2000-01-01 00:00:00"
FIRST_CYCLE_S = np.datetime64("2023-07-21", "s").astype(float)  # the science orbit's first day, counted from 1970
START_S = FIRST_CYCLE_S - np.datetime64(EPOCH, "s").astype(float)
HEIGHT_STEP_M, ANGLE_STEP_DEG = 1e-4, 1e-6  # the products pack both in 32-bit integers
NAME_START = "SWOT_L"  # of every file's name

# Level 2 has a bit for each fault, and two that sum up the others; level 3 has one value for each pixel.
QUALITY_BITS = {"suspect_large_nrcs_std": 1 << 2, "degraded": 1 << 30, "bad_not_usable": 1 << 31}
QUALITY_VALUES = {"good": 0, "rain": 25, "not_on_sea": 101, "no_data": 102}


def level2(scene: Scene, flight: Flight, cycle: int) -> xr.Dataset:
    """The Basic product, whose height is ssha_karin_2 + height_cor_xover + mean_sea_surface_cnescls."""
    anomaly_m = scene.sea_m + flight.error_m - scene.model_m - flight.correction_m
    seen, missing = scene.grid.seen, np.isnan(anomaly_m)
    faults = flight.suspect & ~missing, flight.rain & ~missing, missing
    quality = sum(np.uint32(bit) * fault for bit, fault in zip(QUALITY_BITS.values(), faults, strict=True))
    masks = {"flag_meanings": " ".join(QUALITY_BITS), "flag_masks": np.array([*QUALITY_BITS.values()], np.uint32)}
    variables = {
        "ssha_karin_2": _height(anomaly_m, "sea surface height anomaly", quality_flag="ssha_karin_2_qual"),
        "ssha_karin_2_qual": _on_pixels(quality, {"standard_name": "status_flag"} | masks),
        "height_cor_xover": _height(np.where(seen, flight.correction_m, np.nan), "crossover calibration, to be added"),
        "height_cor_xover_qual": _flag(np.where(seen, 0, 2), {"good": 0, "suspect": 1, "bad": 2}),
        "mean_sea_surface_cnescls": _height(scene.model_m, "model of the mean sea surface"),
        "ancillary_surface_classification_flag": _flag(scene.land, {"open_ocean": 0, "land": 1}),
    }
    return _product(scene, cycle, variables).assign_attrs(
        platform="SWOT",
        short_name="L2_LR_SSH",
        title="Simulated SWOT level-2 low-rate sea surface height, Basic",
        product_file_id="Basic",
        ellipsoid_semi_major_axis=GEOD.a,
        ellipsoid_flattening=GEOD.f,
    )


def level3(scene: Scene, flight: Flight, cycle: int) -> xr.Dataset:
    """The Expert product, already calibrated, whose height is ssha_unfiltered + mss."""
    anomaly_m = scene.sea_m + flight.error_m - scene.model_m
    seen = scene.grid.seen
    quality = np.select(
        [~seen, scene.land, flight.rain], [QUALITY_VALUES[k] for k in ("no_data", "not_on_sea", "rain")]
    )
    anomaly = {"standard_name": "sea_surface_height_above_mean_sea_level"}
    variables = {
        "ssha_unfiltered": _height(np.where(quality == 0, anomaly_m, np.nan), "edited height anomaly", **anomaly),
        "ssha_unedited": _height(anomaly_m, "height anomaly before editing", **anomaly),
        "quality_flag": _flag(quality, QUALITY_VALUES),
        "calibration": _height(np.where(seen, flight.correction_m, np.nan), "crossover calibration, already added"),
        # The real product too gives its model the standard name of a measured height.
        "mss": _height(
            scene.model_m, "model of the mean sea surface", standard_name="sea_surface_height_above_reference_ellipsoid"
        ),
        "cross_track_distance": xr.Variable(PIXELS, CROSS_KM, {"units": "km"}),
    }
    variables |= {name: _height(values_m, "mean dynamic topography") for name, values_m in scene.carried_m.items()}
    title = "Simulated SWOT level-3 low-rate sea surface height, Expert"
    return _product(scene, cycle, variables).assign_attrs(platform="Swot", title=title)


LAYOUTS = {2: level2, 3: level3}


def file_name(swath: xr.Dataset, level: int) -> str:
    kind = "Basic" if level == 2 else "Expert"
    return f"{NAME_START}{level}_LR_SSH_{kind}_{swath.cycle_number:03d}_{swath.pass_number:03d}.nc"


def _product(scene: Scene, cycle: int, variables: dict[str, xr.Variable]) -> xr.Dataset:
    """The variables with the times, positions and attributes that both levels have."""
    grid = scene.grid
    time_s = START_S + (cycle - 1) * CYCLE_S + grid.time_s
    time = xr.Variable(LINES, time_s, {"standard_name": "time", "units": f"seconds since {EPOCH}"})
    positions = {
        "latitude": _packed(grid.lat, ANGLE_STEP_DEG, standard_name="latitude", units="degrees_north"),
        "longitude": _packed(grid.lon % 360, ANGLE_STEP_DEG, standard_name="longitude", units="degrees_east"),
    }
    attrs = {
        "cycle_number": np.int16(cycle),
        "pass_number": np.int16(grid.pass_number),
        "comment": "simulated; not measured data",
    }
    return xr.Dataset({"time": time} | variables, positions, attrs)


def _height(values_m: Array, long_name: str, **attrs: str) -> xr.Variable:
    return _packed(values_m, HEIGHT_STEP_M, long_name=long_name, units="m", **attrs)


def _packed(values: Array, step: float, **attrs: str) -> xr.Variable:
    return _on_pixels(values, attrs, dtype="int32", scale_factor=step, _FillValue=np.iinfo(np.int32).max)


def _flag(values: Array, meanings: dict[str, int]) -> xr.Variable:
    attrs = {"flag_meanings": " ".join(meanings), "flag_values": np.array([*meanings.values()], np.uint8)}
    return _on_pixels(values.astype(np.uint8), attrs)


def _on_pixels(values: Any, attrs: dict[str, Any], **packing: Any) -> xr.Variable:
    return xr.Variable((LINES, PIXELS), values, attrs, {"zlib": True} | packing)
