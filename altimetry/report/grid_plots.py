"""Figures of gridded points, and of the comparison of gridders."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from altimetry.arrays import rms
from altimetry.interpolate.field import Field
from altimetry.interpolate.trials import synthetic_surveys
from altimetry.report.maps import Panel, draw_field, judged_nodes, map_figure, plane_figure
from altimetry.report.plots import draw_dots
from altimetry.report.styles import ERROR, SIGNED, style_of
from altimetry.tools.comparison import SYNTHETIC, Trial
from altimetry.tools.gridding import Target


def _panels(target: Target, titles: list[str], columns: int, width_in: float) -> tuple[Figure, list[Panel]]:
    if target.region:
        return map_figure(target.region, titles, columns, width_in)
    return plane_figure(target.x, target.y, titles, columns, width_in)


def gridded_map(grid: xr.Dataset, target: Target, points: xr.Dataset) -> Figure:
    """Each field with the data's positions, and the singular values if there are any."""
    names, x, y = [str(name) for name, array in grid.items() if array.ndim == 2], points.x.values, points.y.values
    titles = [f"{name}, by {grid.method}" for name in names] + ["Singular values"] * ("singular_values" in grid)
    figure, panels = _panels(target, titles, min(len(titles), 2), 7.5)
    on_grid = target.holds(target.plane(x, y))
    for panel, name in zip(panels, names, strict=False):
        field, unit = Field(target.x, target.y, grid[name].values), str(grid[name].attrs.get("units", ""))
        style = style_of(name, unit, field.values[judged_nodes(panel, field, False)]) if name == "z" else ERROR
        draw_field(panel, field, name, style, inland=panel.is_inland(x[on_grid], y[on_grid]))
        size = np.clip(150 / np.sqrt(len(x)), 0.5, 5)
        panel.axes.plot(*panel.placed(x, y), "k.", markersize=size, markeredgewidth=0, rasterized=True)
    if "singular_values" in grid:
        axes = panels[-1].axes
        axes.clear()
        axes.semilogy(grid.singular_values.values)
        axes.set(title="Singular values", xlabel="Mode", aspect="auto", facecolor="white")
    return figure


def held_out_maps(trials: list[Trial], target: Target, points: xr.Dataset) -> Figure:
    titles, x, y = [f"{t.method}: rms {rms(t.residuals):.3g}" for t in trials], points.x.values, points.y.values
    figure, panels = _panels(target, titles, min(len(trials), 3), 5.5)
    scale = SIGNED.scale(panels[0].at_sea(x, y, min((trial.residuals for trial in trials), key=rms)))
    for panel, trial in zip(panels, trials, strict=True):
        draw_dots(panel, x, y, trial.residuals, "Residual", scale)
    return figure


def synthetic_maps(trials: list[Trial]) -> Figure:
    """A row for each survey, on one colour scale, and a column for each method."""
    surveys = synthetic_surveys()
    titles = [f"{t.method}\n{t.survey}: rms {rms(t.residuals):.2f}" for t in trials]
    figure, panels = _panels(SYNTHETIC, titles, len(trials) // len(surveys), 3.6)
    for panel, trial in zip(panels, trials, strict=True):
        scale = SIGNED.scale(np.concatenate([t.residuals for t in trials if t.survey == trial.survey]))
        field = Field(SYNTHETIC.x, SYNTHETIC.y, trial.residuals.reshape(len(SYNTHETIC.y), -1))
        draw_field(panel, field, "", SIGNED, scale=scale)
        panel.axes.plot(*surveys[trial.survey].T, "k.", markersize=1.2, markeredgewidth=0)
    return figure
