"""`plot`: any field of any grid, as a map or along a profile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from altimetry.errors import InputError, suggest, warn
from altimetry.formats.grids.gridfile import GridFile
from altimetry.formats.grids.read import read_grid
from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import read_points
from altimetry.formats.source import Source
from altimetry.formats.sources.opening import PathOrData, PathsOrData, listed
from altimetry.formats.tracks.identity import is_simulated
from altimetry.formats.variables import spoken_unit
from altimetry.interpolate.field import Field
from altimetry.region import Region
from altimetry.report.field_maps import lies_inland
from altimetry.report.figures import plot_format, save_figure
from altimetry.report.maps import (
    LIGHT_DEG,
    aspect_of,
    draw_field,
    draw_tracks,
    judged_nodes,
    map_panel,
    plane_panel,
    titled_panels,
)
from altimetry.report.profile_plots import profile_figure
from altimetry.report.styles import Style, style_of, title_of
from altimetry.review.profile import Section, along_cruise, along_line
from altimetry.tools.fields import grid_source

USUAL_FIELDS = (
    "gravity_anomaly",
    "elevation",
    "dynamic_topography",
    "geoid",
    "z",
)  # the first that a grid has is drawn
WIDTH_IN, PRINT_DPI = 9.0, 200
LONGEST_TITLE = 60  # letters


def plot(
    grid: PathOrData,
    field: str | None = None,
    *,
    region: Sequence[float] | None = None,
    profile: Sequence[Sequence[float]] | None = None,
    ship: PathsOrData | None = None,
    output: str | PathLike[str] | None = None,
    colour_range: Sequence[float] | None = None,
    cmap: str | Colormap | None = None,
    shading: bool = True,
    azimuth: float = LIGHT_DEG,
    ax: Axes | None = None,
    title: str | None = None,
    columns: Mapping[str, int | str] | None = None,
    ship_options: PointOptions | None = None,
) -> Figure:
    """Draw one field of a grid, as `altimetry plot` does: as a map, or along a profile with its error band.

    A map is on the Mercator projection, with land and coast, and its colours are scaled over the sea. A predicted
    sea floor is drawn with its soundings.

    Parameters
    ----------
    grid : path, run folder, Dataset or DataArray
    field : str, optional
        By default `gravity_anomaly`, or else `elevation`, `dynamic_topography`, `geoid`, or the only one.
    region : (west, east, south, north), optional
        The part to map, in degrees or in a Cartesian grid's units.
    profile : two or more (lon, lat), optional
        Draws the field along the geodesics between them, with a band of one standard deviation if the grid has one.
    ship : path, Dataset, DataFrame or array, or a list of them, optional
        Measured values of the field. Those within 5 km of a `profile` are drawn on it; with none, the profile follows
        the ship.
    output : path, optional
        A .png, .pdf or .svg file to write.
    colour_range : (lowest, highest), optional
        Of the map's colours, or of a profile's axis, in the field's unit.
    cmap : str or Colormap, optional
        A map's colours, in place of the field's usual ones. Crameri's have names such as "cmc.vik".
    shading : bool
        False draws gravity, the geoid and relief unlit.
    azimuth : float
        From which a shaded map is lit, in degrees clockwise from north.
    ax : matplotlib.axes.Axes, optional
        Axes of your own to draw a map in. Its x is then longitude, and its y Mercator's northing in degrees.
    title : str, optional
    columns : dict, optional
        For `ship`, a name or number for any of ``x``, ``y``, ``z`` and ``track``.
    ship_options : optional
        The command line's `--limits`, `--missing` and `--decimal`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> lon, lat = np.linspace(-79, -76, 31), np.linspace(17, 19, 21)
    >>> grid = xr.Dataset({"geoid": (("lat", "lon"), np.add.outer(lat, lon))}, {"lon": lon, "lat": lat})
    >>> plot(grid, region=(-78.5, -76, 17.5, 19)).axes[0].get_title()
    'Geoid'
    """
    if output is not None:
        plot_format(Path(output))
    limits = _numbers(region, "region", "west, east, south and north", 4)
    ends = _numbers(colour_range, "colour range", "the lowest and the highest value", 2)
    if ends and ends[0] >= ends[1]:
        raise InputError(f"the colour range is {ends[0]:g} to {ends[1]:g}; give the lowest value first.")
    with grid_source(grid, "grid") as source:
        near = (
            Region.of(*limits) if limits and source.name.lower().endswith(".img") else None
        )  # too large to read whole
        given = read_grid(source.picking(field or source.wanted), USUAL_FIELDS, near)
        title = title or _title(given)
        if profile is None and ship is None:
            figure = _map(source, given, limits, _Look(title, ends, cmap, shading, azimuth), ax)
        elif ax is not None:
            raise InputError("a profile is a figure of several panels, and takes no `ax`. Leave that out.")
        elif not given.geographic:
            raise InputError(f"{source}: has no longitudes and latitudes, which a profile needs. Draw it as a map.")
        else:
            files = [] if ship is None else listed(ship)
            gravity = _unit(given).lower() == "mgal"
            points = read_points(files, columns, ship_options, gravity=gravity, role="ship") if files else None
            error = _beside(source, given, f"{given.name}_error")
            part = _part_of(given.field, limits)
            if profile is not None:
                sections = [along_line(given.field, error, profile, points)]
            else:
                assert points is not None
                sections = along_cruise(given.field, error, points, part if limits else None)
            _check_ship(sections, given)
            figure = profile_figure(
                sections, given.field, style_of(given.name, _unit(given)), title, _unit(given), part, ends
            )
    figure.set_label(figure.get_label() or given.name)
    if output is not None:
        save_figure(figure, Path(output), PRINT_DPI)
    return figure


def _numbers(given: Sequence[float] | None, name: str, meaning: str, count: int) -> list[float]:
    with suppress(TypeError, ValueError):
        numbers = (
            [] if given is None else np.array(given.split("/") if isinstance(given, str) else given, float).tolist()
        )
        if given is None or (np.shape(numbers) == (count,) and np.isfinite(numbers).all()):
            return numbers
    raise InputError(f"the {name} is {given!r}; give {meaning}, as numbers.")


def _title(grid: GridFile) -> str:
    """A field of ours goes by its name, and any other by its description, if that is short."""
    described = "" if "altimetry_format_version" in grid.attrs else str(grid.attrs.get("long_name", ""))
    title = title_of(described if 0 < len(described) <= LONGEST_TITLE else grid.name)
    return title + (" (simulated data)" if is_simulated(grid.attrs) else "")


def _unit(grid: GridFile) -> str:
    return spoken_unit(str(grid.attrs.get("units", "")))


def _beside(source: Source, grid: GridFile, name: str) -> Field | None:
    return read_grid(source.picking(name)).field if name in grid.others else None


def _part_of(field: Field, limits: list[float]) -> Region:
    """The region that is asked for, or else the grid's."""
    if not limits:
        return field.region
    region = Region.of(*limits)
    if limits[0] > limits[1] and region.east - region.west > max(180, 2 * np.ptp(field.lon)):
        raise InputError(
            f"the region runs east from {limits[0]:g} to {limits[1]:g}, round most of the globe. Give west first."
        )
    return region


def _check_ship(sections: Sequence[Section], grid: GridFile) -> None:
    """Warn if the ship's values lie farther from the grid's than those vary, as another quantity's would."""
    ship, values = (np.concatenate(parts) for parts in zip(*((s.ship, s.values) for s in sections), strict=True))
    spread = np.nanmax(grid.field.values) - np.nanmin(grid.field.values)
    if ship.size and np.median(np.abs(ship - np.nanmedian(values))) > spread:
        warn(
            f"The ship's values, {ship.min():.4g} to {ship.max():.4g}, do not look like {grid.name}. "
            "Draw the field that the ship measured, or choose another of its columns."
        )


@dataclass(frozen=True)
class _Look:
    title: str
    ends: list[float]
    cmap: str | Colormap | None
    shading: bool
    azimuth: float

    def applied(self, style: Style) -> Style:
        if isinstance(self.cmap, str) and self.cmap not in colormaps:
            raise InputError(f"there is no colour map {self.cmap!r}; {suggest(self.cmap, colormaps)}")
        style = replace(style, colours=colormaps.get_cmap(self.cmap), relief=False) if self.cmap else style
        return replace(style, shaded=style.shaded and self.shading)


def _map(source: Source, grid: GridFile, limits: list[float], look: _Look, ax: Axes | None) -> Figure:
    def axes(aspect: float) -> Axes:
        chosen = ax or titled_panels([""], 1, WIDTH_IN, aspect)[1][0]
        chosen.set_title(look.title, parse_math=False)
        return chosen

    field = grid.field
    if grid.geographic:
        region = _part_of(field, limits)
        panel = map_panel(axes(aspect_of(region)), region, ax.bbox.width / ax.figure.dpi if ax else WIDTH_IN)
        field = field.cut(region)
    else:
        x, y = np.reshape(limits, (2, 2)) if limits else (field.lon, field.lat)
        if not (x[0] < x[-1] and y[0] < y[-1]):
            raise InputError("the region must be W/E/S/N with W < E and S < N.")
        panel = plane_panel(axes(np.ptp(y) / np.ptp(x)), x, y)
        columns, rows = ((axis >= span[0]) & (axis <= span[-1]) for axis, span in ((field.lon, x), (field.lat, y)))
        field = replace(field, lon=field.lon[columns], lat=field.lat[rows], values=field.values[np.ix_(rows, columns)])
    if min(field.values.shape) < 2 or not (judged := judged_nodes(panel, field, False)).any():
        raise InputError(f"{source}: {grid.name} has no value in that region. The grid covers {grid.field.region}.")
    style = look.applied(style_of(grid.name, _unit(grid), field.values[judged]))
    distance = _beside(source, grid, "distance_to_data") if grid.geographic else None
    inland = bool(distance and lies_inland(distance))
    if distance and not inland and not panel.sea(field.lon, field.lat[:, None])[judged].any():
        warn("The whole map lies on land, where nothing was measured and the grid is only carried on from the sea.")
    scale = style.between(*look.ends) if look.ends else None
    draw_field(panel, field, _unit(grid), style, inland=inland, light_deg=look.azimuth, scale=scale)
    if grid.name == "elevation" and (sounded := _beside(source, grid, "distance_to_sounding")):
        draw_tracks(panel, sounded)
    figure = panel.axes.figure.figure
    assert isinstance(figure, Figure)
    return figure
