"""Figures of a run's stages."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, map_latitude
from altimetry.formats.variables import spoken_unit
from altimetry.mosaic.layout import tile_boxes
from altimetry.pipeline.run_folder import field_of
from altimetry.region import Region
from altimetry.report.maps import (
    BLANK,
    add_colour_bar,
    colour_scale,
    draw_field,
    map_figure,
    new_figure,
    northing,
    plain,
)
from altimetry.review.diagnostics import PassView, SwathView, TileView

MOST_DOTS = 250_000
_SIGNED = ("east_slope", "north_slope", "gravity_anomaly", "vertical_gravity_gradient")


def title_of(name: str) -> str:
    return name.replace("_", " ").capitalize()


def grid_map(grid: xr.Dataset, name: str, light_deg: float | None = None, width_in: float = 7.0) -> Figure:
    field = field_of(grid, name)
    shading = "" if light_deg is None else f", lit from {light_deg:g}°"
    figure, (axes,) = map_figure(field.region, [title_of(name) + shading], width_in=width_in)
    colours = (
        "RdBu_r" if name in _SIGNED else "magma" if name.endswith(("_error", "_data", "resolution")) else "viridis"
    )
    draw_field(
        axes,
        field,
        spoken_unit(grid[name].attrs.get("units", "")),
        colours,
        symmetric=name in _SIGNED,
        light_deg=light_deg,
    )
    return figure


def track_map(region: Region, mission: str, lon: Array, lat: Array) -> Figure:
    figure, (axes,) = map_figure(region, [f"Ground tracks: {mission}"])
    every = len(lon) // (4 * MOST_DOTS) + 1
    size = np.clip(400 / np.sqrt(len(lon) / every + 1), 0.7, 2.5)
    axes.plot(lon[::every], northing(lat[::every]), ".", markersize=size, markeredgewidth=0, color="#12355b")
    axes.set_facecolor("white")
    return figure


def tile_map(region: Region, tiles: xr.Dataset, name: str, title: str, label: str) -> Figure:
    """Each tile's cell, coloured by one of its variables."""
    figure, (axes,) = map_figure(region, [title])
    corners = (tile_boxes(tiles, "cell") / KM_PER_DEGREE)[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
    values, line = tiles[name].values.astype(float), min(0.5, 12 / np.sqrt(len(corners)))
    cells = PolyCollection(list(corners), array=values, norm=colour_scale(values), edgecolors="white", linewidths=line)
    add_colour_bar(axes, axes.add_collection(cells, autolim=False), label)
    return figure


def dot_map(region: Region, title: str, lon: Array, lat: Array, values: Array, label: str) -> Figure:
    """Signed values at scattered places."""
    figure, (axes,) = map_figure(region, [title])
    rows = np.random.default_rng(0).permutation(len(lon))[: MOST_DOTS // 4]
    size, scale = np.clip(1.5e5 / (len(rows) + 1), 1, 25), colour_scale(values, symmetric=True)
    dots = axes.scatter(
        region.unwrap(lon[rows]), northing(lat[rows]), size, values[rows], cmap="RdBu_r", norm=scale, linewidths=0
    )
    add_colour_bar(axes, dots, label)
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
        scale = colour_scale(centred, symmetric=True)
        mesh = axes.pcolormesh(view.along_km, view.cross_km, centred, cmap="RdBu_r", norm=scale, rasterized=True)
        axes.set(title=title, ylabel="From nadir, km", facecolor=BLANK)
        add_colour_bar(axes, mesh, "m, about the median")
    panels[-1].set(xlabel="Distance along the pass, km")
    return figure


def node_plot(tiles: list[TileView], lon: float, lat: float) -> Figure:
    boxes = np.array([tile.box for tile in tiles])
    south, north = map_latitude(KM_PER_DEGREE * np.array([boxes[:, 2].min(), boxes[:, 3].max()]))
    region = Region(boxes[:, 0].min(), boxes[:, 1].max(), south, north)
    titles = [f"Tile {tile.facts['tile']}, weight {tile.facts['weight']:.2f}" for tile in tiles]
    figure, panels = map_figure(region, titles, min(len(tiles), 2), 6)
    colours = ScalarMappable(colour_scale(np.concatenate([tile.misfit for tile in tiles]), symmetric=True), "RdBu_r")
    for axes, tile in zip(panels, tiles, strict=True):
        axes.scatter(tile.data[:, 0], tile.data[:, 1], s=12, c=colours.to_rgba(tile.misfit), label="data")
        axes.plot(*tile.forces.T, "k+", markersize=6, markeredgewidth=0.6, label="forces")
        axes.plot(tile.box[[0, 1, 1, 0, 0]], tile.box[[2, 2, 3, 3, 2]], "k", linewidth=0.8)
        axes.plot(region.unwrap(np.array(lon)), northing(lat), "*", color="gold", mec="k", markersize=15, label="node")
        add_colour_bar(axes, colours, f"Misfit, {tile.unit}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
