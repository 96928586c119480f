"""The numbers behind `inspect` and the report: summaries, one pass, one node, misfits and spectra."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array, group_mean, rms, robust_sigma
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, map_y_km
from altimetry.errors import InputError
from altimetry.formats.stagefile import join_tables
from altimetry.formats.variables import describe, spoken_unit
from altimetry.mosaic.blend import FittedTile, fitted_over, sample_tiles
from altimetry.mosaic.layout import MapPoints, enclosing, overlapping, tile_boxes
from altimetry.pipeline.run_folder import Run, sea_surface_of
from altimetry.pipeline.stages.by_area import in_flight_order
from altimetry.pipeline.stages.reference import as_fitted
from altimetry.profiles.checks import mean_spectrum, orbit_error_m, pass_misfits
from altimetry.profiles.pixels import as_raster
from altimetry.profiles.slopes import filtered_slopes, raw_slopes_urad
from altimetry.profiles.swath_edit import pixel_places
from altimetry.profiles.swath_stack import long_waves_m
from altimetry.review.raw_summary import MEAN_SURFACE_NOTE, span, time_span

_RANGES = {
    "tracks": ("time", "lon", "lat", "ssh", "noise"),
    "slopes": ("height", "flights", "slope", "slope_sigma"),
    "tiles": ("tile_slopes", "tile_half_width_km", "tile_reach_km"),
    "fits": ("fit_data", "fit_forces", "fit_misfit", "fit_roughness", "fit_condition"),
}


def stage_ranges(run: Run, stage: str) -> dict[str, str]:
    """The ranges of a stage's main variables, gathered a file at a time."""
    if stage == "grid":
        return {str(name): span(array.values, spoken_unit(array.units)) for name, array in run.grid().items()}
    ends: dict[str, list[float]] = {name: [] for name in _RANGES[stage]}
    for part in run.products(stage):
        for name, array in part.read(names=_RANGES[stage]).items():
            values = array.values[np.isfinite(array.values)]
            ends[str(name)] += [values.min(), values.max()] if values.size else []
    return {
        name: time_span(np.array(values)) if name == "time" else span(np.array(values, float), _unit(name))
        for name, values in ends.items()
    }


def _unit(name: str) -> str:
    return describe(name)["units"].removesuffix("1")


@dataclass(frozen=True)
class PassView:
    """One pass: its facts, kept and rejected records, raw and filtered slopes, and the grid along it (NaN if none)."""

    facts: dict[str, Any]
    records: xr.Dataset
    raw_slopes: tuple[Array, Array]
    filtered_slopes: tuple[Array, Array]
    fitted_m: Array
    fitted_slopes: tuple[Array, Array]


@dataclass(frozen=True)
class SwathView:
    """One swath: its facts, the edges of its lines and columns in km, and titled rasters in metres."""

    facts: dict[str, Any]
    along_km: Array
    cross_km: Array
    rasters: dict[str, Array]


def _view_swath(facts: dict[str, Any], pixels: xr.Dataset, fitted_m: Array) -> SwathView:
    if not pixels.sizes["record"]:
        return SwathView(facts, np.zeros(0), np.zeros(0), {})
    at, step_km = pixel_places(pixels), pixels.pass_step.item()
    layers = {"Height less the product's mean surface": pixels.ssh.values - pixels.mean_surface.values}
    if np.isfinite(fitted_m).any():
        layers["Height less the grid: eddies, and what calibration left"] = pixels.ssh.values - fitted_m
    rasters = {title: as_raster(*at, values) for title, values in layers.items()}
    title, last = next(reversed(rasters.items()))
    rasters[f"{title.partition(':')[0]}, less its long waves"] = short_m = last - long_waves_m(last)[0]
    facts |= {"short-wave scatter, m": robust_sigma(short_m), "mean surface": MEAN_SURFACE_NOTE}
    along_km, cross_km = (
        pixels[name].values.min() + step_km * (np.arange(size + 1) - 0.5)
        for name, size in zip(("along_km", "cross_km"), last.shape, strict=True)
    )
    return SwathView(facts, along_km, cross_km, rasters)


def view_pass(run: Run, number: int) -> PassView | SwathView:
    start = 0
    for table in run.track_parts("record", "rejected"):
        if 0 <= number - start < table.sizes["passes"]:
            break
        start += table.sizes["passes"]
    else:
        raise InputError(f"{run.directory}: has no pass {number}. Its passes count from 0 to {start - 1}.")
    one = table.isel(
        passes=number - start, record=table["pass"].values == number, rejected=table.rejected_pass.values == number
    )
    config, stages = run.config(), run.record()["stages"]
    facts = {
        name.removeprefix("pass_"): one[name].item()
        for name in ("pass_file", "pass_mission", "pass_cycle", "pass_number")
    }
    facts |= {"time": time_span(one.time.values), "kept": one.sizes["record"], "rejected": one.sizes["rejected"]}
    facts["noise, m"] = one.noise.item()
    along, height, segment = one.along_km.values, one.ssh.values, one.segment.values
    if "slopes" in stages:
        leaders = run.plan("slopes").read().pass_profile.values
        facts["passes on its track"] = int((leaders == leaders[number]).sum()) if leaders[number] >= 0 else "not used"
    fitted = np.full(len(along), np.nan)
    if "grid" in stages:
        fitted = sea_surface_of(run.grid()).known_at(one.lon.values, one.lat.values)
    if one.get("pass_swath", False):
        return _view_swath(facts, one, fitted)
    points = one[["lon", "lat", "along_km"]].assign(
        height=one.ssh, reference=0 * one.ssh, flights=0 * one.ssh + 1, profile=one["pass"]
    )
    slopes = filtered_slopes(points, config.slopes.filter_km, config.edit.max_gap_km)[0]
    orbit_m = orbit_error_m(one["pass"].values, along, height - fitted)
    facts |= {"orbit error, m": rms(orbit_m), "misfit without it, m": rms(height - fitted - orbit_m)}
    filtered = slopes.slope_along_km.values, slopes.slope.values
    return PassView(
        facts,
        one,
        raw_slopes_urad(along, height, segment),
        filtered,
        fitted + orbit_m,
        raw_slopes_urad(along, fitted, segment),
    )


@dataclass(frozen=True)
class TileView:
    """One tile behind a node. Positions are longitude and map northing, in degrees of the equator."""

    facts: dict[str, Any]
    box: Array
    data: Array
    misfit: Array
    unit: str
    forces: Array


def nearest_node(run: Run, lon: float, lat: float) -> dict[str, float]:
    """The position of the node nearest to a place, and its values if the run has a grid."""
    config, stages = run.config(), run.record()["stages"]
    spacing_arcmin = stages["grid"]["counts"].get("spacing, arcmin") if "grid" in stages else None
    nodes = config.nodes_at(spacing_arcmin) if spacing_arcmin else config.nodes
    if not nodes.region.contains(np.array(lon), np.array(lat)):
        raise InputError(f"{lon:g},{lat:g} lies outside the region {nodes.region}. Write --at=LON,LAT.")
    row, column = np.abs(nodes.lat - lat).argmin(), np.abs(nodes.lon - nodes.region.unwrap(np.array(lon))).argmin()
    fields = run.grid().items() if "grid" in stages else ()
    values = {f"{name}, {spoken_unit(array.units)}": float(array[row, column]) for name, array in fields}
    return {"lon": float(nodes.lon[column]), "lat": float(nodes.lat[row])} | values


def view_node(run: Run, lon: float, lat: float) -> list[TileView]:
    """The tiles that have weight at a place, heaviest first."""
    tiles, node = run.plan("tiles").read("tile"), MapPoints(np.array([lon * KM_PER_DEGREE]), map_y_km([lat]))
    box, products = np.repeat([node.x_km, node.y_km], 2), run.products("fits")
    blocks = np.unique(tiles.tile_block.values[overlapping(tile_boxes(tiles, "tile"), box)])
    fitted = list(fitted_over(box, (products[k].read() for k in blocks)))
    shares = sample_tiles(fitted, node, tiles.sizes["tile"])[0].toarray()[0]
    fitted.sort(key=lambda one: -shares[one.tile_id])
    return [_view_tile(run, one, shares[one.tile_id]) for one in fitted if shares[one.tile_id] > 0]


def _view_tile(run: Run, chosen: FittedTile, share: float) -> TileView:
    tile = run.plan("tiles").read("tile").isel(tile=chosen.tile_ids)
    box, surface = enclosing(tile_boxes(tile, "tile")), chosen.surface
    block = as_fitted(run.config(), run.products("tiles")[tile.tile_block.values[0]].read())
    prefix = "slope_" if run.config().fit.method == "sandwell1987" else ""
    x, y = block[f"{prefix}x_km"].values, block[f"{prefix}y_km"].values
    rows = MapPoints(x, y).within(box)
    x, y = x[rows], y[rows]
    if prefix:
        slopes = block.isel(slope_point=rows)
        azimuth = np.radians(slopes.slope_azimuth.values)
        fitted = (surface.gradient(x, y) * np.column_stack([np.sin(azimuth), np.cos(azimuth)])).sum(axis=1)
        misfit = (slopes.slope - slopes.slope_reference).values - 1000 * fitted / ground_scale(slopes.slope_lat.values)
    else:
        misfit = (block.height - block.reference).values[rows] - surface.height_m(x, y)
        profile = np.unique(block.profile.values[rows], return_inverse=True)[1]
        misfit -= group_mean(profile, misfit)[profile]
    frame, unit, figures = surface.frame, "µrad" if prefix else "m", surface.statistics
    facts = {
        "tile": ", ".join(map(str, chosen.tile_ids)),
        "weight": float(share),
        "data": len(rows),
        "forces": len(surface.series.forces),
    }
    facts |= {
        f"rms misfit, {unit}": rms(misfit),
        "misfit / expected": figures["misfit"],
        "condition": figures["condition"],
    }
    forces = surface.series.forces * frame.length_km + [frame.x_km, frame.y_km]
    data = frame.local(x, y) * frame.length_km + [frame.x_km, frame.y_km]
    return TileView(facts, box / KM_PER_DEGREE, data / KM_PER_DEGREE, misfit, unit, forces / KM_PER_DEGREE)


def misfits_by_pass(run: Run) -> xr.Dataset:
    """Each pass's misfit to the grid, with its `pass_mission`, `pass_file` and `noise`."""
    geoid, tables, start = sea_surface_of(run.grid()), [], 0
    for table in run.track_parts("record"):
        misfits = pass_misfits(table, geoid)
        facts = table[["pass_mission", "pass_file", "noise"]].isel(passes=misfits.number.values - start)
        tables.append(misfits.merge(facts))
        start += table.sizes["passes"]
    return join_tables(tables)


def misfits_by_mission(misfits: xr.Dataset) -> list[dict[str, Any]]:
    rows = []
    for mission in np.unique(misfits.pass_mission.values):
        mine = misfits.isel(passes=(misfits.pass_mission.values == mission) & np.isfinite(misfits.misfit.values))
        weight = mine.compared.values / max(mine.compared.values.mean() if mine.sizes["passes"] else 1, 1)
        row = {"mission": str(mission), "passes": mine.sizes["passes"], "heights": int(mine.compared.sum())}
        sizes = {
            "misfit, m": mine.misfit.values * np.sqrt(weight),
            "white noise, m": mine.noise.values,
            "offset, m": mine.offset.values,
        }
        rows.append(row | {name: rms(values) for name, values in sizes.items()})
    return rows


def slope_spectra(run: Run) -> dict[str, tuple[tuple[Array, Array], tuple[Array, Array]]]:
    """By mission, the spectrum of its slopes before and after the filter, from a sample of the profiles."""
    parts, plan = run.products("slopes"), run.plan("slopes")
    codes, part_of, spectra = plan.read().pass_mission_code.values, plan.read().pass_part.values, {}
    for code, name in enumerate(run.manifest("slopes")["missions"]):
        if (holders := part_of[(codes == code) & (part_of >= 0)]).size:
            table = in_flight_order(parts[np.bincount(holders).argmax()].read("point", "slope_point"))
            table = table.isel(
                point=table.mission.values == code, slope_point=codes[table.slope_profile.values] == code
            )
            if "cross_km" in table and table.sizes["point"]:  # the fullest column stands for a swath
                columns, index = np.unique(np.rint(table.cross_km.values), return_inverse=True)
                table = table.isel(point=index == np.bincount(index, minlength=len(columns)).argmax())
            middle_km, raw = raw_slopes_urad(table.along_km.values, table.height.values, table.profile.values)
            known = np.isfinite(raw)
            spectra[name] = (
                mean_spectrum(table.profile.values[1:][known], middle_km[known], raw[known]),
                mean_spectrum(table.slope_profile.values, table.slope_along_km.values, table.slope.values),
            )
    return spectra
