"""Each check of a grid, as a table, a figure and a sentence that the terminal and the report both show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from altimetry.errors import InputError
from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import counts_in_words
from altimetry.formats.sources.opening import PathOrData, label_of
from altimetry.geodesy.admittance import BAND_KM
from altimetry.interpolate.field import Field
from altimetry.pipeline.run_folder import field_of
from altimetry.report.field_maps import grid_region, has_inland_data, unit_of
from altimetry.report.figures import new_figure
from altimetry.report.maps import LIGHT_DEG, draw_field, map_figure
from altimetry.report.plots import wavelength_axis
from altimetry.report.profile_plots import profile_figure
from altimetry.report.styles import GEOID, GRAVITY, RELIEF, SIGNED, style_of, title_of
from altimetry.review import validation
from altimetry.review.profile import along_cruise
from altimetry.simulate.truth import SCORED, score_grid


@dataclass(frozen=True)
class Check:
    title: str
    summary: str
    rows: Sequence[Mapping[str, Any]]
    figures: Mapping[str, Figure]  # by file name
    verdict: str = ""  # a few words, for the report to show while the check is folded


def ship_check(
    grid: xr.Dataset, paths: Sequence[PathOrData], columns: Mapping[str, int | str], options: PointOptions
) -> Check:
    rows, points = validation.against_ships(grid, paths, columns, options)
    gravity = field_of(grid, "gravity_anomaly")
    error = field_of(grid, "gravity_anomaly_error") if "gravity_anomaly_error" in grid else None
    figure = profile_figure(along_cruise(gravity, error, points), gravity, GRAVITY, "Gravity along the cruises", "mGal")
    caveat = grid.gravity_anomaly.attrs.get("comment", "")
    summary = f"Grid less ship, in mGal. {counts_in_words(points)} {caveat}"
    return Check(
        "Ship gravity",
        summary.strip(),
        rows,
        {"ship_profiles.png": figure},
        f"standard deviation {rows[0]['std']:.1f} mGal",
    )


def grid_check(grid: xr.Dataset, path: PathOrData) -> Check:
    rows, maps = validation.against_grid(grid, path)
    figure, panels = map_figure(
        grid_region(grid), [f"{title_of(name)}: difference" for name in maps], min(len(maps), 2)
    )
    for panel, row, field in zip(panels, rows, maps.values(), strict=True):
        draw_field(panel, field, row["unit"], SIGNED, inland=has_inland_data(grid))
    return Check(
        "Another grid",
        f"This grid less {Path(label_of(path, 'grid')).name}, on all shared nodes.",
        rows,
        {"grid_differences.png": figure},
    )


def truth_check(grid: xr.Dataset, truth: xr.Dataset) -> Check:
    """A simulated survey's errors, with maps of the true gravity and the error, or failing that of the geoid."""
    inner = grid.isel(dict.fromkeys(grid.geoid.dims, slice(-1)))  # the last row and column may lie beyond the region
    if "ocean" not in truth or not field_of(truth).covers(grid_region(inner)):
        raise InputError("the truth lacks `ocean`, or does not cover the grid. Give the truth.nc of this run's survey.")
    scores = score_grid(grid, truth)
    names = [name for name in SCORED if f"{name}_rms" in scores]
    rows = [
        {"field": name, "unit": unit_of(grid, name), "rms error": scores[f"{name}_rms"]}
        | {"largest": scores[f"{name}_max"], "error over stated error": scores.get(f"{name}_z", np.nan)}
        for name in names
    ]
    name = "gravity_anomaly" if "gravity_anomaly" in names else "geoid"
    own, style, unit = field_of(grid, name), style_of(name), unit_of(grid, name)
    true = Field(own.lon, own.lat, field_of(truth, name).known_at(own.lon, own.lat[:, None]))
    titles = [f"{title_of(name)}: {what}" for what in ("the truth", "this grid less the truth")]
    figure, panels = map_figure(own.region, titles, 2, 6.2)
    draw_field(panels[0], true, unit, style)
    draw_field(panels[1], Field(own.lon, own.lat, own.values - true.values), unit, SIGNED)
    summary = (
        f"The {name.replace('_', ' ')} is off by {scores[f'{name}_rms']:.2g} {unit} rms over the open ocean, "
        "25 km from land and half a degree inside the region. The geoid's mean error is taken out."
    )
    return Check(
        "Against the truth of the simulation",
        summary,
        rows,
        {"truth.png": figure},
        f"{scores[f'{name}_rms']:.2g} {unit} rms",
    )


def relief_check(grid: xr.Dataset, path: PathOrData, light_deg: float = LIGHT_DEG) -> Check:
    relation, relief = validation.against_relief(grid, path)
    geoid = field_of(grid)
    maps, panels = map_figure(geoid.region, ["Geoid", "Relief"], 2, 7.5)
    draw_field(panels[0], geoid, "m", GEOID, inland=has_inland_data(grid), light_deg=light_deg)
    draw_field(panels[1], relief, "m", RELIEF, light_deg=light_deg)
    spectra, frames = new_figure(1, 2, 7.5, 0.5)
    curves = {
        "Squared coherence": relation.coherence,
        "Admittance, m of geoid per km of relief": relation.admittance_m_per_km,
    }
    for axes, (label, values) in zip(frames, curves.items(), strict=True):
        axes.axvspan(*BAND_KM, color="0.92")
        axes.plot(relation.wavelength_km, values, "o-")
        axes.set_title(label)
        wavelength_axis(axes)
    columns = relation.wavelength_km.round(), relation.coherence, relation.admittance_m_per_km
    rows = [
        dict(zip(("wavelength, km", "coherence", "admittance, m/km"), row, strict=True))
        for row in zip(*columns, strict=True)
    ]
    summary = f"Correlation of geoid and sea floor at {BAND_KM[0]:g}-{BAND_KM[1]:g} km: {relation.correlation:.3f}"
    return Check(
        "Relief",
        summary,
        rows,
        {"geoid_and_relief.png": maps, "coherence.png": spectra},
        f"correlation {relation.correlation:.3f}",
    )
