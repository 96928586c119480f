"""Store heights and slopes sorted by area, so that a task can read one area without reading the whole file."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, MAP_WIDTH_KM, map_y_km
from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.layout import east_of
from altimetry.pipeline.engine.store import Product
from altimetry.region import Region

COLUMNS = 72  # of shelves round the globe, 5 degrees each: smaller ones would waste less of a read, but need more reads
SHELF_KM = MAP_WIDTH_KM / COLUMNS
PREFIXES = {"point": "", "slope_point": "slope_"}


def _shelf(x_km: Array, y_km: Array) -> Array:
    return (y_km // SHELF_KM * COLUMNS + x_km // SHELF_KM % COLUMNS).astype(np.int32)


def shelve(table: xr.Dataset, region: Region) -> xr.Dataset:
    """Add map coordinates, sort the rows by square of the map, and add an index of the squares."""
    for dimension, prefix in PREFIXES.items():
        lon = region.unwrap(table[f"{prefix}lon"].values)
        x_km, y_km = lon * KM_PER_DEGREE, map_y_km(table[f"{prefix}lat"].values)
        shelf = _shelf(x_km, y_km)
        shelves, sizes = np.unique(shelf, return_counts=True)
        table = table.assign(
            {f"{prefix}{k}": (dimension, v) for k, v in (("lon", lon), ("x_km", x_km), ("y_km", y_km))}
        )
        table = table.isel({dimension: np.argsort(shelf, kind="stable")})
        table[f"{prefix}shelf"] = (f"{prefix}shelves", "pair"), np.column_stack([shelves, sizes])
    return table


def in_flight_order(table: xr.Dataset) -> xr.Dataset:
    """Undo the sorting by area."""
    return table.isel(
        {
            dimension: np.lexsort((table[f"{prefix}along_km"].values, table[f"{prefix}profile"].values))
            for dimension, prefix in PREFIXES.items()
            if dimension in table.dims
        }
    )


def read_box(parts: Iterable[Product], box: Array) -> xr.Dataset:
    """The heights and slopes within a box of the map (west, east, south and north in km), in flight order."""
    x_km, y_km = (np.append(np.arange(low, high, SHELF_KM), high) for low, high in (box[:2], box[2:]))
    wanted = _shelf(*np.meshgrid(x_km, y_km))
    tables: list[xr.Dataset] = []
    for part in parts:
        index = part.read(*(f"{prefix}shelves" for prefix in PREFIXES.values()))
        rows = {dimension: _stretches(index[f"{prefix}shelf"].values, wanted) for dimension, prefix in PREFIXES.items()}
        if any(rows.values()) or not tables:
            table = part.read(*PREFIXES, rows=rows)
            tables.append(
                table.isel({dimension: _inside(table, prefix, box) for dimension, prefix in PREFIXES.items()})
            )
    return in_flight_order(join_tables(tables))


def _stretches(index: Array, wanted: Array) -> list[slice]:
    """The rows of the wanted shelves, with neighbouring shelves joined."""
    edges = np.r_[0, np.cumsum(index[:, 1])]
    changes = np.flatnonzero(np.diff(np.r_[False, np.isin(index[:, 0], wanted), False]))
    return [slice(*pair) for pair in edges[changes].reshape(-1, 2)]


def _inside(table: xr.Dataset, prefix: str, box: Array) -> Array:
    x_km, y_km = table[f"{prefix}x_km"].values, table[f"{prefix}y_km"].values
    return (np.abs(east_of(x_km, (box[0] + box[1]) / 2)) <= (box[1] - box[0]) / 2) & (y_km >= box[2]) & (y_km <= box[3])
