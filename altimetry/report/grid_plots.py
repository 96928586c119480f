"""Figures of gridded points, and of the comparison of gridders."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from altimetry.arrays import Array, rms
from altimetry.interpolate.field import Field
from altimetry.interpolate.trials import synthetic_surveys
from altimetry.report.maps import LIGHT_DEG, add_colour_bar, colour_scale, draw_field, map_figure, new_figure, northing
from altimetry.tools.comparison import SYNTHETIC, Trial
from altimetry.tools.gridding import Canvas


def _panels(canvas: Canvas, titles: list[str], columns: int, width_in: float) -> tuple[Figure, list[Axes]]:
    if canvas.region:
        return map_figure(canvas.region, titles, columns, width_in)
    aspect = float(np.clip(np.ptp(canvas.y) / np.ptp(canvas.x), 0.25, 1.4))
    figure, panels = new_figure(-(-len(titles) // columns), columns, width_in, aspect)
    for axes, title in zip(panels, titles, strict=False):
        axes.set(title=title, aspect="equal", xlim=canvas.x[[0, -1]], ylim=canvas.y[[0, -1]])
    for spare in panels[len(titles) :]:
        spare.remove()
    return figure, panels[: len(titles)]


def _placed(canvas: Canvas, points: xr.Dataset) -> tuple[Array, Array]:
    x, y = points.x.values, points.y.values
    return (canvas.region.unwrap(x), northing(y)) if canvas.region else (x, y)


def gridded_map(grid: xr.Dataset, canvas: Canvas, points: xr.Dataset) -> Figure:
    """Each field with the data's positions, and the singular values if there are any."""
    names = [str(name) for name, array in grid.items() if array.ndim == 2]
    titles = [f"{name}, by {grid.method}" for name in names] + ["Singular values"] * ("singular_values" in grid)
    figure, panels = _panels(canvas, titles, min(len(titles), 2), 7.5)
    for axes, name in zip(panels, names, strict=False):
        field, light = Field(canvas.x, canvas.y, grid[name].values), LIGHT_DEG if name == "z" else None
        draw_field(
            axes, field, name, "viridis" if name == "z" else "magma", light_deg=light, mercator=bool(canvas.region)
        )
        size = np.clip(150 / np.sqrt(points.sizes["point"]), 0.7, 5)
        axes.plot(*_placed(canvas, points), ".", color="k" if name == "z" else "w", markersize=size, markeredgewidth=0)
    if "singular_values" in grid:
        panels[-1].clear()
        panels[-1].semilogy(grid.singular_values.values)
        panels[-1].set(title="Singular values", xlabel="Mode", aspect="auto")
    return figure


def held_out_maps(trials: list[Trial], canvas: Canvas, points: xr.Dataset) -> Figure:
    figure, panels = _panels(
        canvas, [f"{t.method}: rms {rms(t.residuals):.3g}" for t in trials], min(len(trials), 3), 5.5
    )
    figure.set_layout_engine("constrained", wspace=0.12)
    scale = colour_scale(min((trial.residuals for trial in trials), key=rms), symmetric=True)
    (x, y), size = _placed(canvas, points), np.clip(3e4 / points.sizes["point"], 1, 40)
    for axes, trial in zip(panels, trials, strict=True):
        dots = axes.scatter(x, y, size, trial.residuals, cmap="RdBu_r", norm=scale, linewidths=0, rasterized=True)
        add_colour_bar(axes, dots, "Residual")
    return figure


def synthetic_maps(trials: list[Trial]) -> Figure:
    """A row for each survey, on one colour scale, and a column for each method."""
    surveys = synthetic_surveys()
    titles = [f"{t.method}\n{t.survey}: rms {rms(t.residuals):.2f}" for t in trials]
    figure, panels = _panels(SYNTHETIC, titles, len(trials) // len(surveys), 3.6)
    for axes, trial in zip(panels, trials, strict=True):
        scale = colour_scale(np.concatenate([t.residuals for t in trials if t.survey == trial.survey]), symmetric=True)
        field = Field(SYNTHETIC.x, SYNTHETIC.y, trial.residuals.reshape(len(SYNTHETIC.y), -1))
        draw_field(axes, field, "", "RdBu_r", mercator=False, scale=scale)
        axes.plot(*surveys[trial.survey].T, "k.", markersize=1.2, markeredgewidth=0)
    return figure
