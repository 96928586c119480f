"""Mercator maps with land, coast and a graticule, and the fields that are drawn on them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, map_latitude, wrap_degrees
from altimetry.interpolate.field import Field
from altimetry.region import Region
from altimetry.report.figures import add_colour_bar, new_figure
from altimetry.report.land import land_over, northing
from altimetry.report.raster import resampled, round_kernel, shade, thinning
from altimetry.report.styles import LAND, Style

LIGHT_DEG = 315.0
COAST, NO_VALUE = "#2b2b2b", "#e3ebf1"
BELOW_FIELD, FIELD, CONTOURS, ABOVE_FIELD, GRATICULE, DATA = 0.5, 1, 1.2, 1.5, 1.7, 2  # the order of drawing
LATITUDE_LIMIT = 85.0  # the map has no poles
FLATTEST, TALLEST = 0.15, 1.6  # a panel's height over its width; a map beyond these does not fill it
PIXELS_PER_INCH = 150
MOST_DOTS = 300_000
CONTOUR_COUNT = 12  # at most
RISEN = 0.8  # a relief with less of the land than this above sea level, as from soundings, knows nothing of land
INLAND = 0.3  # with more of the data than this on the mask's land, as on a lake, land must not hide them


@dataclass(frozen=True)
class Panel:
    """One map. With no `region` it is a plane, whose coordinates are drawn as they are."""

    axes: Axes
    region: Region | None = None
    land: PathPatch | None = None

    def placed(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return (self.region.unwrap(lon), northing(lat)) if self.region else (lon, lat)

    def sea(self, lon: Array, lat: Array) -> Array:
        if not self.region:
            return np.ones(np.broadcast_shapes(lon.shape, lat.shape), bool)
        return land_over(self.region).sea(lon, lat)

    def uncover(self) -> None:
        """Put the land below the field; the coast stays above."""
        if self.land:
            self.land.set_zorder(BELOW_FIELD)

    def is_inland(self, lon: Array, lat: Array) -> bool:
        """Whether so many data are on land that its values matter."""
        return bool(lon.size and 1 - self.sea(lon, lat).mean() > INLAND)

    def at_sea(self, lon: Array, lat: Array, values: Array) -> Array:
        """The values of scattered data that should set a colour scale."""
        return values if self.is_inland(lon, lat) else values[self.sea(lon, lat)]


def on_the_map(region: Region) -> Region:
    """A region without what lies too near a pole, unless that is all of it."""
    south, north = np.clip([region.south, region.north], -LATITUDE_LIMIT, LATITUDE_LIMIT)
    if south == north:
        south, north = np.clip([region.south, region.north], -88.5, 88.5)
    return Region(float(region.west), float(region.east), float(south), float(north))


def titled_panels(titles: list[str], columns: int, width_in: float, aspect: float) -> tuple[Figure, list[Axes]]:
    figure, panels = new_figure(
        -(-len(titles) // columns), columns, width_in, float(np.clip(aspect, FLATTEST, TALLEST))
    )
    for spare in panels[len(titles) :]:
        spare.remove()
    for axes, title in zip(panels, titles, strict=False):
        axes.set_title(title, parse_math=False)
    return figure, panels[: len(titles)]


def aspect_of(region: Region) -> float:
    """A map's height over its width."""
    region = on_the_map(region)
    return float(np.ptp(northing([region.south, region.north])) / (region.east - region.west))


def map_panel(axes: Axes, region: Region, width_in: float) -> Panel:
    """Make some axes a map that shows only land, coast and graticule."""
    region, aspect = on_the_map(region), aspect_of(region)
    lons = _ticks(region.west, region.east, width_in * min(1, TALLEST / aspect))
    lats = _ticks(region.south, region.north, width_in * min(TALLEST, 1.3 * aspect))
    axes.set_xticks(lons, [degrees_in_words(float(wrap_degrees(lon)), "EW") for lon in lons])
    axes.set_yticks(northing(lats), [degrees_in_words(lat, "NS") for lat in lats])
    axes.set(xlim=(region.west, region.east), ylim=northing([region.south, region.north]))
    axes.set(aspect="equal", facecolor=NO_VALUE)
    axes.grid(color="black", alpha=0.22, linewidth=0.4)
    axes.xaxis.set_zorder(GRATICULE)
    axes.yaxis.set_zorder(GRATICULE)
    if not (outline := land_over(region).outline):
        return Panel(axes, region)
    # They are added as plain artists, since matplotlib would measure a patch's limits segment by segment.
    axes.add_artist(land := PathPatch(outline, color=LAND, linewidth=0, zorder=ABOVE_FIELD, in_layout=False))
    axes.add_artist(PathPatch(outline, fill=False, color=COAST, linewidth=0.45, zorder=ABOVE_FIELD, in_layout=False))
    return Panel(axes, region, land)


def map_figure(
    region: Region, titles: list[str], columns: int = 1, width_in: float = 7.0
) -> tuple[Figure, list[Panel]]:
    figure, frames = titled_panels(titles, columns, width_in, aspect_of(region))
    return figure, [map_panel(axes, region, width_in) for axes in frames]


def plane_figure(x: Array, y: Array, titles: list[str], columns: int, width_in: float) -> tuple[Figure, list[Panel]]:
    figure, frames = titled_panels(titles, columns, width_in, np.ptp(y) / np.ptp(x))
    return figure, [plane_panel(axes, x, y) for axes in frames]


def plane_panel(axes: Axes, x: Array, y: Array) -> Panel:
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]], aspect="equal", facecolor=NO_VALUE)
    return Panel(axes)


def _ticks(low: float, high: float, length_in: float) -> Array:
    count = max(round(0.9 * length_in), 2)
    steps = [1, 2, 3, 5, 6, 10] if high - low > 10 * count else [1, 2, 5, 10]  # 30 and 60 are round only in tens
    ticks = np.array(MaxNLocator(count, steps=steps).tick_values(low, high))
    return ticks[(ticks >= low - 1e-9) & (ticks <= high + 1e-9)]


def degrees_in_words(value: float, letters: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{'' if value in (0, -180) else letters[int(value < 0)]}"


def judged_nodes(panel: Panel, field: Field, with_land: bool) -> Array:
    """The nodes that set a field's colour scale: those on the map, and at sea unless that has no value."""
    known = np.isfinite(field.values)
    if panel.region:
        known &= panel.region.contains(field.lon, field.lat[:, None])
    at_sea = known & panel.sea(field.lon, field.lat[:, None])
    return known if with_land or not at_sea.any() else at_sea


def _has_land_relief(panel: Panel, field: Field) -> bool:
    ashore_m = field.values[np.isfinite(field.values) & ~panel.sea(field.lon, field.lat[:, None])]
    return bool(ashore_m.size and np.mean(ashore_m >= 0) > RISEN and ashore_m.max() > 1)  # 1 m is `depth`'s token


def draw_field(
    panel: Panel,
    field: Field,
    label: str | None,
    style: Style,
    *,
    inland: bool = False,
    light_deg: float = LIGHT_DEG,
    scale: Normalize | None = None,
) -> ScalarMappable:
    """Draw a grid, with a colour bar unless the `label` is None. Land covers it, unless its data are `inland`."""
    axes, step = panel.axes, thinning(field.values.shape)
    rows = np.flatnonzero(np.abs(field.lat) < 89)[::step] if panel.region else slice(None, None, step)
    field = Field(field.lon[::step], field.lat[rows], field.values[rows, ::step])
    with_land = inland or (style.relief and _has_land_relief(panel, field))
    judged = judged_nodes(panel, field, with_land)
    if with_land or not panel.sea(field.lon, field.lat[:, None])[judged].any():
        panel.uncover()
    if panel.land:
        panel.land.set_color(style.land)
    scale = scale or style.scale(field.values[judged])
    mappable = ScalarMappable(scale, style.colours_for(scale))

    size_in = max(axes.bbox.width, axes.bbox.height) / axes.figure.dpi
    northings = northing(field.lat) if panel.region else field.lat
    nodes = field.lon, northings, field.values, round(PIXELS_PER_INCH * size_in)
    x, y, values = resampled(*nodes)
    pixels = mappable.to_rgba(values).astype(np.float32)
    if style.shaded:
        lat = map_latitude(KM_PER_DEGREE * y) if panel.region else y
        lit = judged_nodes(panel, Field(x, lat, values), with_land)
        shade(pixels, resampled(*nodes, round_kernel)[2], lit, light_deg)
    half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent, limits = (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y), axes.axis()
    axes.imshow((255 * pixels).astype(np.uint8), origin="lower", extent=extent, interpolation="bilinear", zorder=FIELD)
    if style.contours and judged.any():
        _draw_contours(axes, field.lon, northings, field.values, field.values[judged])
    axes.axis(limits)
    if label is not None:
        add_colour_bar(axes, mappable, label, "both")
    return mappable


def draw_tracks(panel: Panel, distance_km: Field) -> None:
    """Dot the nodes whose cells hold a sounding."""
    cell_km = KM_PER_DEGREE * np.gradient(distance_km.lat)[:, None]
    rows, columns = np.nonzero(distance_km.values < 0.55 * cell_km)
    every = len(rows) // MOST_DOTS + 1
    x, y = panel.placed(distance_km.lon[columns[::every]], distance_km.lat[rows[::every]])
    faint = float(np.clip(0.03 * distance_km.values.size / max(len(rows), 1), 0.15, 0.7))
    panel.axes.plot(
        x, y, ".", color="k", ms=1.8, mew=0, alpha=faint, zorder=DATA, scalex=False, scaley=False, rasterized=True
    )


def _draw_contours(axes: Axes, x: Array, y: Array, values: Array, judged: Array) -> None:
    levels = np.array(MaxNLocator(CONTOUR_COUNT, steps=[1, 2, 5, 10]).tick_values(judged.min(), judged.max()))
    levels = levels[(levels > judged.min()) & (levels < judged.max())]
    if len(levels):
        lines = axes.contour(x, y, values, levels, colors="k", linewidths=0.45, linestyles="solid", zorder=CONTOURS)
        for label in axes.clabel(lines, fmt="%g", fontsize=7, zorder=CONTOURS):
            label.set_path_effects([withStroke(linewidth=1.5, foreground="white", alpha=0.7)])
