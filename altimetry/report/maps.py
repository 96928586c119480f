"""Maps with degree axes and a true Mercator aspect."""

import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from altimetry.arrays import Array, rms
from altimetry.ellipsoid import KM_PER_DEGREE, map_y_km, wrap_degrees
from altimetry.errors import InputError
from altimetry.formats.files import replacing
from altimetry.interpolate.field import Field
from altimetry.region import Region

MOST_PIXELS = 1400
DPI = 110
LIGHT_DEG = 315.0
BLANK = "#d8d4cc"


def northing(lat: Any) -> Array:
    """The y coordinate of a map whose x is longitude."""
    return map_y_km(lat) / KM_PER_DEGREE


def new_figure(
    rows: int = 1, columns: int = 1, width_in: float = 7.0, aspect: float = 0.6
) -> tuple[Figure, list[Axes]]:
    """A figure with panels `width_in` wide; `aspect` is their height over their width."""
    figure = Figure((width_in * columns, (0.78 * width_in * aspect + 0.8) * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def map_figure(region: Region, titles: list[str], columns: int = 1, width_in: float = 7.0) -> tuple[Figure, list[Axes]]:
    """A figure of empty maps."""
    bottom, top = northing([region.south, region.north])
    aspect = float(np.clip((top - bottom) / (region.east - region.west), 0.25, 1.4))
    figure, panels = new_figure(-(-len(titles) // columns), columns, width_in, aspect)
    for spare in panels[len(titles) :]:
        spare.remove()
    for axes, title in zip(panels, titles, strict=False):
        lons, lats = (
            np.array(MaxNLocator(count, steps=[1, 2, 3, 5, 10]).tick_values(*limits))
            for count, limits in ((6, (region.west, region.east)), (5, (region.south, region.north)))
        )
        lats = lats[np.abs(lats) < 89]
        axes.set_xticks(lons, [_degrees(float(wrap_degrees(lon)), "EW") for lon in lons])
        axes.set_yticks(northing(lats), [_degrees(lat, "NS") for lat in lats])
        axes.set(xlim=(region.west, region.east), ylim=(bottom, top), aspect="equal", facecolor=BLANK)
        axes.set_title(title, parse_math=False)
    return figure, panels[: len(titles)]


def _degrees(value: float, letters: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{'' if value in (0, -180) else letters[int(value < 0)]}"


def colour_scale(values: Array, symmetric: bool = False) -> Normalize:
    """Limits that leave out the extreme half percent at each end."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.5, 99.5]) if finite.size else (0.0, 1.0)
    reach = max(abs(low), abs(high)) or 1.0
    return Normalize(-reach, reach) if symmetric else Normalize(low, high if high > low else low + 1)


def add_colour_bar(axes: Axes, mappable: ScalarMappable, label: str) -> None:
    axes.figure.colorbar(mappable, cax=axes.inset_axes((1.03, 0, 0.035, 1))).set_label(label, parse_math=False)


def draw_field(
    axes: Axes,
    field: Field,
    label: str,
    colours: str = "viridis",
    *,
    symmetric: bool = False,
    light_deg: float | None = None,
    mercator: bool = True,
    scale: Normalize | None = None,
) -> None:
    """Draw a grid; with `light_deg`, shaded by a light from that azimuth."""
    step = -(-max(field.values.shape) // MOST_PIXELS)
    values, x, y = field.values[::step, ::step].astype(float), field.lon[::step], field.lat[::step]
    y = northing(y) if mercator else y
    mappable = ScalarMappable(scale or colour_scale(values, symmetric), colormaps[colours])
    pixels = mappable.to_rgba(values)
    if light_deg is not None:
        north, east = np.gradient(values, y, x)
        facing = -(east * np.sin(np.radians(light_deg)) + north * np.cos(np.radians(light_deg)))
        facing -= np.nanmedian(facing) if np.isfinite(facing).any() else 0
        light = np.nan_to_num(np.arctan(facing / (0.5 * rms(facing) + 1e-9)) * 2 / np.pi)[..., None]
        # Level ground keeps the colour of the bar; slopes move towards white or black.
        pixels[..., :3] += 0.6 * np.abs(light) * ((light > 0) - pixels[..., :3])
    axes.pcolormesh(x, y, pixels, shading="nearest", rasterized=True)
    add_colour_bar(axes, mappable, label)


def plain(text: str) -> str:
    """A user's text, kept from being read as a formula, or as a legend entry to hide."""
    return re.sub(r"^_", " _", text.replace("$", r"\$"))


def render(figure: Figure, target: Path | BinaryIO, kind: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(target, dpi=DPI, format=kind, bbox_inches="tight")


def plot_format(path: Path) -> str:
    kind = path.suffix[1:].lower()
    if kind not in ("png", "pdf", "svg", "jpg"):
        raise InputError(f"{path}: end the name of a plot with .png, .pdf, .svg or .jpg.")
    return kind


def save_figure(figure: Figure, path: Path) -> None:
    kind = plot_format(path)
    with replacing(path) as scratch:
        render(figure, scratch, kind)
