"""Figures of a run's stages."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, compact_longitudes, map_latitude
from altimetry.mosaic.layout import tile_boxes
from altimetry.profiles.crossovers import scatter
from altimetry.region import Region
from altimetry.report.figures import ShownFigure, add_colour_bar, new_figure, plain
from altimetry.report.maps import DATA, FIELD, NO_VALUE, Panel, aspect_of, map_figure, map_panel
from altimetry.report.styles import PLAIN, SIGNED
from altimetry.review.diagnostics import PassView, SwathView, TileView

MOST_DOTS = 250_000
HISTOGRAM_SIGMAS = 5  # robust deviations each side of zero: the tails beyond are counted in the title
WIDTH_IN = 6.2
MARGIN_KM = 50.0  # round the data of a map that has no region


def track_map(region: Region, mission: str, lon: Array, lat: Array) -> Figure:
    figure, (panel,) = map_figure(region, [f"Coverage: {mission}"], width_in=WIDTH_IN)
    every = len(lon) // (4 * MOST_DOTS) + 1
    size = np.clip(400 / np.sqrt(len(lon) / every + 1), 0.7, 2.5)
    panel.axes.plot(*panel.placed(lon[::every], lat[::every]), ".", markersize=size, markeredgewidth=0, color="#12355b")
    panel.axes.set_facecolor("white")
    return figure


def tile_map(region: Region, tiles: xr.Dataset, name: str, title: str, label: str) -> Figure:
    """Each tile's cell, coloured by one of its variables."""
    figure, (panel,) = map_figure(region, [title], width_in=WIDTH_IN)
    corners = (tile_boxes(tiles, "cell") / KM_PER_DEGREE)[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
    values, line = tiles[name].values.astype(float), min(0.5, 12 / np.sqrt(len(corners)))
    lon, lat = tiles.tile_lon.values, tiles.tile_lat.values
    cells = PolyCollection(
        list(corners),
        array=values,
        cmap=PLAIN.colours,
        norm=PLAIN.scale(panel.at_sea(lon, lat, values)),
        edgecolors="white",
        linewidths=line,
        zorder=FIELD,
    )
    if not panel.sea(lon, lat).any():
        panel.uncover()
    add_colour_bar(panel.axes, panel.axes.add_collection(cells, autolim=False), label)
    return figure


def draw_dots(panel: Panel, lon: Array, lat: Array, values: Array, label: str, scale: Normalize | None = None) -> None:
    """Signed values at scattered places; a random sample of them, if they are many."""
    rows = np.random.default_rng(0).permutation(len(lon))[: MOST_DOTS // 4]
    size, scale = np.clip(6e4 / (len(rows) + 1), 1, 30), scale or SIGNED.scale(panel.at_sea(lon, lat, values))
    x, y = panel.placed(lon[rows], lat[rows])
    dots = panel.axes.scatter(x, y, size, values[rows], cmap=SIGNED.colours, norm=scale, linewidths=0, zorder=DATA)
    dots.set_rasterized(True)
    add_colour_bar(panel.axes, dots, label, "both")


def crossover_figure(
    crossings: xr.Dataset, steps: Mapping[str, str], unit: str, region: Region | None = None
) -> Figure:
    """A map and a histogram for each of the `steps`, which name variables of the crossings and describe them."""
    lon, lat = compact_longitudes(crossings.lon.values), crossings.lat.values
    region = region or Region(lon.min(), lon.max(), lat.min(), lat.max()).widened(MARGIN_KM)
    figure = ShownFigure(
        (WIDTH_IN * len(steps), 0.8 * WIDTH_IN * min(aspect_of(region), 1) + 3.4), layout="constrained"
    )
    frames = figure.subplots(2, len(steps), squeeze=False, height_ratios=(figure.get_figheight() - 2.6, 2.6))
    for (name, when), (above, below) in zip(steps.items(), frames.T, strict=True):
        values = crossings[name].values
        above.set_title(f"Crossovers {when}")
        draw_dots(map_panel(above, region, WIDTH_IN), lon, lat, values, unit)
        figures = scatter(values)
        reach = abs(np.nanmedian(values)) + HISTOGRAM_SIGMAS * figures["robust std"] or figures["largest"] or 1.0
        below.hist(values[np.isfinite(values)], np.linspace(-reach, reach, 61).tolist(), color="#14599c")
        beyond = int((np.abs(values) > reach).sum())
        below.set(title=f"Histogram {when}; {beyond:,} lie beyond", xlabel=f"Difference, {unit}", ylabel="Crossings")
    return figure


def wavelength_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Wavelength, km")
    axes.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=ScalarFormatter(), minor_formatter=NullFormatter()
    )
    axes.invert_xaxis()


def spectra_plot(spectra: Mapping[str, tuple[tuple[Array, Array], ...]], filter_km: float) -> Figure:
    figure, (axes,) = new_figure(aspect=0.7)
    for k, (mission, (raw, filtered)) in enumerate(spectra.items()):
        if len(raw[0]):  # some passes are too short to have one
            axes.plot(*raw, ":", color=f"C{k}", label=plain(f"{mission}, before"))
        if len(filtered[0]):  # a swath is not filtered
            axes.plot(*filtered, color=f"C{k}", label=plain(f"{mission}, after"))
    axes.axvline(max(filter_km, 1), color="grey", linewidth=0.8, label="filter")
    axes.set(title="Along-track slopes before and after the filter", ylabel="Power, µrad² km")
    if any(power.any() for pair in spectra.values() for _, power in pair):
        axes.set_yscale("log")
    wavelength_axis(axes)
    axes.legend()
    return figure


def pass_plot(view: PassView, number: int) -> Figure:
    records, along = view.records, view.records.along_km.values
    gridded = bool(np.isfinite(view.fitted_m).any())
    figure, panels = new_figure(2 + gridded, width_in=10, aspect=0.25)
    heights, slopes = panels[0], panels[-1]
    heights.plot(along, records.ssh, ".", markersize=3, label="kept")
    heights.plot(records.rejected_along_km, records.rejected_ssh, "x", color="C3", label="rejected")
    heights.set(ylabel="Height, m", title=plain(f"Pass {number}: {view.facts['mission']}, {view.facts['time']}"))
    slopes.plot(*view.raw_slopes, color="0.75", linewidth=0.7, label="raw")
    slopes.plot(*view.filtered_slopes, ".", markersize=4, label="filtered")
    slopes.set(xlabel="Distance along the pass, km", ylabel="Slope, µrad")
    if gridded:
        fitted = np.where(
            np.diff(records.segment.values, prepend=records.segment.values[:1]) == 0, view.fitted_m, np.nan
        )
        heights.plot(along, fitted, "k", linewidth=0.8, label="fitted surface plus orbit error")
        panels[1].plot(along, records.ssh.values - view.fitted_m, ".", markersize=3, label="height less that surface")
        panels[1].set(ylabel="Misfit, m")
        slopes.plot(*view.fitted_slopes, "k", linewidth=0.8, label="fitted surface")
    for axes in panels:
        axes.legend(ncols=3, fontsize="small")
        axes.set_xlim(heights.get_xlim())
    return figure


def swath_plot(view: SwathView, number: int) -> Figure:
    figure, panels = new_figure(max(len(view.rasters), 1), width_in=10, aspect=0.22)
    figure.suptitle(plain(f"Pass {number}: {view.facts['mission']}, {view.facts['time']}"))
    for axes, (title, raster) in zip(panels, view.rasters.items(), strict=False):
        centred = raster.T - np.nanmedian(raster)
        scale = SIGNED.scale(centred)
        mesh = axes.pcolormesh(view.along_km, view.cross_km, centred, cmap=SIGNED.colours, norm=scale, rasterized=True)
        axes.set(title=title, ylabel="From nadir, km", facecolor=NO_VALUE)
        add_colour_bar(axes, mesh, "m, about the median")
    panels[-1].set(xlabel="Distance along the pass, km")
    return figure


def node_plot(tiles: list[TileView], lon: float, lat: float) -> Figure:
    boxes = np.array([tile.box for tile in tiles])
    south, north = map_latitude(KM_PER_DEGREE * np.array([boxes[:, 2].min(), boxes[:, 3].max()]))
    region = Region(boxes[:, 0].min(), boxes[:, 1].max(), south, north)
    titles = [f"Tile {tile.facts['tile']}, weight {tile.facts['weight']:.2f}" for tile in tiles]
    figure, panels = map_figure(region, titles, min(len(tiles), 2), 6)
    colours = ScalarMappable(SIGNED.scale(np.concatenate([tile.misfit for tile in tiles])), SIGNED.colours)
    for panel, tile in zip(panels, tiles, strict=True):
        axes = panel.axes
        axes.scatter(tile.data[:, 0], tile.data[:, 1], s=12, c=colours.to_rgba(tile.misfit), label="data", zorder=DATA)
        axes.plot(*tile.forces.T, "k+", markersize=6, markeredgewidth=0.6, label="forces")
        axes.plot(tile.box[[0, 1, 1, 0, 0]], tile.box[[2, 2, 3, 3, 2]], "k", linewidth=0.8)
        axes.plot(*panel.placed(np.array(lon), np.array(lat)), "*", color="gold", mec="k", markersize=15, label="node")
        add_colour_bar(axes, colours, f"Misfit, {tile.unit}")
    figure.legend(*panels[0].axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
