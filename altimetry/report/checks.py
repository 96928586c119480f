"""Each check of a grid, as a table, a figure and a sentence that the terminal and the report both show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import counts_in_words
from altimetry.geodesy.admittance import BAND_KM
from altimetry.pipeline.run_folder import field_of
from altimetry.report.maps import LIGHT_DEG, draw_field, map_figure, new_figure, plain
from altimetry.report.plots import title_of, wavelength_axis
from altimetry.review import validation

MOST_PROFILES = 6


@dataclass(frozen=True)
class Check:
    title: str
    summary: str
    rows: Sequence[Mapping[str, Any]]
    figures: Mapping[str, Figure]  # by file name


def ship_check(
    grid: xr.Dataset, paths: Sequence[Path], columns: Mapping[str, int | str], options: PointOptions
) -> Check:
    rows, points = validation.against_ships(grid, paths, columns, options)
    longest = [k for k in np.argsort([-row["compared"] for row in rows[1:]])[:MOST_PROFILES] if rows[k + 1]["compared"]]
    figure, panels = new_figure(len(longest), width_in=11, aspect=0.28)
    for axes, k in zip(panels, longest, strict=True):
        cruise = points.isel(point=(points.track.values == k) & np.isfinite(points.grid.values))
        for name, label in (("z", "ship"), ("grid", "grid")):
            axes.plot(cruise.along_km, cruise[name], ".", markersize=2, label=label)
        axes.set(
            title=plain(rows[k + 1]["cruise"]), xlabel="Distance along the cruise, km", ylabel="Gravity anomaly, mGal"
        )
        axes.legend(markerscale=4)
    caveat = grid.gravity_anomaly.attrs.get("comment", "")
    summary = f"Grid less ship, in mGal. {counts_in_words(points)} {caveat}"
    return Check("Ship gravity", summary.strip(), rows, {"ship_profiles.png": figure})


def grid_check(grid: xr.Dataset, path: Path) -> Check:
    rows, maps = validation.against_grid(grid, path)
    figure, panels = map_figure(
        field_of(grid).region, [f"{title_of(name)}: difference" for name in maps], min(len(maps), 2)
    )
    for axes, row, field in zip(panels, rows, maps.values(), strict=True):
        draw_field(axes, field, row["unit"], "RdBu_r", symmetric=True)
    return Check(
        "Another grid", f"This grid less {path.name}, on all shared nodes.", rows, {"grid_differences.png": figure}
    )


def relief_check(grid: xr.Dataset, path: Path, light_deg: float | None = None) -> Check:
    relation, relief = validation.against_relief(grid, path)
    geoid, light_deg = field_of(grid), LIGHT_DEG if light_deg is None else light_deg
    maps, panels = map_figure(geoid.region, ["Geoid", "Relief"], 2, 7.5)
    draw_field(panels[0], geoid, "m", light_deg=light_deg)
    draw_field(panels[1], relief, "m", "cividis", light_deg=light_deg)
    spectra, panels = new_figure(1, 2, 7.5, 0.5)
    curves = {
        "Squared coherence": relation.coherence,
        "Admittance, m of geoid per km of relief": relation.admittance_m_per_km,
    }
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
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
    return Check("Relief", summary, rows, {"geoid_and_relief.png": maps, "coherence.png": spectra})
