"""A reference with too many nodes for one task: evaluated in panels, and read back a window at a time."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_slices
from altimetry.ellipsoid import wrap_degrees
from altimetry.formats.stagefile import stretches_of
from altimetry.geodesy.gravity import GravityField
from altimetry.geodesy.reference import SURROUNDINGS_KM, Series, evenly, long_series, with_gravity
from altimetry.interpolate.field import Field, span
from altimetry.pipeline.inputs.references import SPLINE_DEGREE, Reference
from altimetry.pipeline.store.products import Product, Summary
from altimetry.region import Region

MOST_NODES = 1_000_000  # a reference with no more, such as EGM96 over the whole ocean, is kept and read whole
MOST_TERMS = 300_000_000  # rows times coefficients that one task sums: 128 rows at degree 2190, or some ten seconds
GRID_SIDE = 768  # nodes of a panel of a grid: smaller ones would be mostly surroundings
WINDOW_NODES = 256  # the side of the squares in which scattered points share one spline
FIELDS = ("geoid", "anomaly", "gradient")


def plan(reference: Reference) -> xr.Dataset | None:
    """The nodes, the panels, and what they are made from; None if the reference is small, or is a regional grid."""
    source = reference.source
    if isinstance(source, Series):
        lon, lat = source.nodes(reference.region)
        # A row costs the same however long it is, so these panels are bands.
        shape = max(min(2 * MOST_TERMS // source.coefficients.size, MOST_NODES // len(lon)), 1), len(lon)
        if len(lat) <= shape[0]:
            return None
        series, table = source, xr.Dataset()
    else:
        if not reference.complete or source.cut(reference.region).values.size <= MOST_NODES:
            return None
        near = evenly(source.cut(reference.region.widened(SURROUNDINGS_KM)))
        (lon, _), rows = (
            _columns(near.lon, reference.region),
            span(near.lat, reference.region.south, reference.region.north),
        )
        lat, shape, series = near.lat[rows], (GRID_SIDE, GRID_SIDE), long_series(source)
        table = xr.Dataset({"grid": (("grid_row", "grid_column"), near.values)})
        table = table.assign(grid_lon=("grid_lons", near.lon), grid_lat=("grid_lats", near.lat))
    up, across = (
        pairwise(np.linspace(0, len(axis), -(-len(axis) // side) + 1).astype(int))
        for axis, side in zip((lat, lon), shape, strict=True)
    )
    return table.assign(
        node_lon=("node_lons", lon),
        node_lat=("node_lats", lat),
        panel_limits=(("panel", "axis", "end"), np.array(list(product(up, across)))),
        cosine=(("degree", "order"), series.coefficients.real),
        sine=(("degree", "order"), -series.coefficients.imag),
        constants=("constant", [series.gm_m3_s2, series.radius_m, series.zero_degree_m]),
    )


def _columns(lon: Array, region: Region) -> tuple[Array, Array]:
    """The longitudes that `Field.cut` gives for a region, and the columns that hold them."""
    numbers = Field(lon, np.array([-90.0, 90.0]), np.tile(np.arange(len(lon)), (2, 1))).cut(region)
    return numbers.lon, numbers.values[0]


def _stretches(index: Array) -> list[slice]:
    return stretches_of(index, index + 1)


@dataclass(frozen=True)
class Panels:
    """The product that holds the `plan`, and one product for each panel."""

    planned: Product[Summary]
    parts: list[Product[Summary]]

    def _layout(self) -> tuple[Array, Array, Array]:
        table = self.planned.read("node_lons", "node_lats", "panel")
        return table.node_lon.values, table.node_lat.values, table.panel_limits.values

    def evaluated(self, number: int) -> xr.Dataset:
        lon, lat, limits = self._layout()
        lat, lon = (axis[first:last] for axis, (first, last) in zip((lat, lon), limits[number], strict=True))
        table = self.planned.read("degree", "constant", "grid_lons", "grid_lats")
        series = Series(table.cosine.values - 1j * table.sine.values, *table.constants.values)
        if "grid_lon" in table:
            around = Region(lon[0], lon[-1], lat[0], lat[-1]).widened(SURROUNDINGS_KM)
            near_lon, columns = _columns(table.grid_lon.values, around)
            rows = span(table.grid_lat.values, around.south, around.north)
            window = {"grid_row": _stretches(rows), "grid_column": _stretches(columns)}
            near = Field(near_lon, table.grid_lat.values[rows], self.planned.read("grid_row", rows=window).grid.values)
            field = with_gravity(near, series)
            row, column = np.abs(near.lat - lat[0]).argmin(), np.abs(near.lon - lon[0]).argmin()
        else:
            field, row, column = series.on(lon, lat), np.intp(0), np.intp(0)
        own = slice(row, row + len(lat)), slice(column, column + len(lon))
        return xr.Dataset({name: (("row", "column"), getattr(field, name).values[own]) for name in FIELDS})

    def _values(self, rows: Array, columns: Array, names: tuple[str, ...]) -> Array:
        """Some fields at some rows and columns, from the panels that hold them."""
        values = np.empty((len(names), len(rows), len(columns)))
        for part, ((south, north), (west, east)) in zip(self.parts, self._layout()[2], strict=True):
            up, across = (rows >= south) & (rows < north), (columns >= west) & (columns < east)
            if up.any() and across.any():
                window = {"row": _stretches(rows[up] - south), "column": _stretches(columns[across] - west)}
                table = part.read(names=names, rows=window)
                values[:, np.outer(up, across)] = [table[name].values.ravel() for name in names]
        return values

    def cut(self, region: Region) -> GravityField:
        lon, lat, _ = self._layout()
        (lon, columns), rows = _columns(lon, region), span(lat, region.south, region.north)
        return GravityField(*(Field(lon, lat[rows], v, SPLINE_DEGREE) for v in self._values(rows, columns, FIELDS)))

    def geoid_m(self, lon: Array, lat: Array) -> Array:
        """The geoid at scattered points, for which only the squares that hold some are read."""
        node_lon, node_lat, _ = self._layout()
        lon, values = wrap_degrees(lon, (node_lon[0] + node_lon[-1]) / 2 - 180), np.empty(len(lon))
        up, across = (np.searchsorted(axis, v) // WINDOW_NODES for axis, v in ((node_lat, lat), (node_lon, lon)))
        square = up * len(node_lon) + across
        order = np.argsort(square, kind="stable")
        for run in run_slices(square[order]):
            x, y = lon[order[run]], lat[order[run]]
            rows, columns = span(node_lat, y.min(), y.max()), span(node_lon, x.min(), x.max())
            field = Field(node_lon[columns], node_lat[rows], self._values(rows, columns, FIELDS[:1])[0], SPLINE_DEGREE)
            values[order[run]] = field.continued_at(x, y)
        return values
