"""Figures of a grid along a line or a cruise."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from altimetry.arrays import Array
from altimetry.interpolate.field import Field
from altimetry.region import Region
from altimetry.report.figures import ShownFigure, plain
from altimetry.report.land import land_over
from altimetry.report.maps import DATA, draw_field, map_panel, on_the_map
from altimetry.report.styles import LAND, Style
from altimetry.review.profile import Section

GRID, SHIP = "#14599c", "#c8431f"
WIDTH_IN, ROW_IN = 13.0, 3.3


def draw_section(axes: Axes, section: Section, ashore: Array, label: str) -> None:
    along_km, values, errors = section.along_km, section.values, section.errors
    if np.isfinite(errors).any():
        low, high = values - errors, values + errors
        axes.fill_between(along_km, low, high, color=GRID, alpha=0.25, linewidth=0, label="one standard deviation")
    axes.plot(along_km, values, color=GRID, linewidth=1, label="grid")
    if ashore.any():
        height = axes.get_xaxis_transform()
        axes.fill_between(
            along_km, 0, 1, ashore.tolist(), transform=height, color=LAND, alpha=0.5, linewidth=0, label="land"
        )
    if section.ship.size:
        size = np.clip(100 / np.sqrt(section.ship.size), 1.5, 5)
        axes.plot(section.ship_km, section.ship, ".", color=SHIP, markersize=size, markeredgewidth=0, label="ship")
    axes.set(xlabel="Distance, km", ylabel=plain(label), xlim=(np.nanmin(along_km), np.nanmax(along_km) + 1e-6))
    axes.set_title(section.name, parse_math=False, fontsize="medium")
    axes.grid(alpha=0.3, linewidth=0.5)
    axes.legend(markerscale=3, ncols=4, fontsize="small")


def profile_figure(
    sections: Sequence[Section],
    field: Field,
    style: Style,
    title: str,
    unit: str,
    region: Region | None = None,
    ends: Sequence[float] = (),
) -> Figure:
    """A row for each section, with a small map of a `region` that shows where it runs and, by a dot, where it starts.

    `ends` are the lowest and highest value on the axis.
    """
    figure = ShownFigure((WIDTH_IN, ROW_IN * len(sections) + 0.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for section, (axes, beside) in zip(
        sections, figure.subplots(len(sections), 2, squeeze=False, width_ratios=(3, 1)), strict=True
    ):
        known, lon, lat = np.isfinite(section.lon), np.nan_to_num(section.lon), np.nan_to_num(section.lat)
        on_grid = known & np.isfinite(section.values)
        draw_section(axes, section, on_grid & ~land_over(on_the_map(field.region)).sea(lon, lat), unit)
        if ends:
            axes.set_ylim(*ends)
        panel = map_panel(beside, region or field.region, WIDTH_IN / 4)
        draw_field(panel, field, None, style)
        x, y = np.where(known, panel.placed(lon, lat), np.nan)
        beside.plot(x, y, "k.", markersize=1.5, zorder=DATA)
        beside.plot(x[0], y[0], "o", color="white", markeredgecolor="black", zorder=DATA)
    return figure
