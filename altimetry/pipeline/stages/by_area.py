"""Store heights and slopes sorted by area, so that a task can read one area without reading the whole file."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, map_y_km
from altimetry.formats.packing import CHUNK_ROWS
from altimetry.formats.stagefile import join_tables, stretches_of
from altimetry.mosaic.layout import MapPoints, overlapping
from altimetry.pipeline.store.products import Product, Summary

PREFIXES = {"point": "", "slope_point": "slope_"}
SHELF_ROWS = CHUNK_ROWS  # a shelf is what the file deflates together, so dense data have small shelves
SLACK_KM = 0.01 * np.array([-1, 1, -1, 1])  # widens a box by far more than storing moves a position


def shelve(table: xr.Dataset) -> xr.Dataset:
    """Add map coordinates, sort the rows onto shelves of near neighbours, and add the box of each shelf."""
    for dimension, prefix in PREFIXES.items():
        x_km, y_km = table[f"{prefix}lon"].values * KM_PER_DEGREE, map_y_km(table[f"{prefix}lat"].values)
        order, starts = _shelf_order(np.arange(len(x_km)), x_km, y_km), np.arange(0, len(x_km), SHELF_ROWS)
        table = table.assign({f"{prefix}x_km": (dimension, x_km), f"{prefix}y_km": (dimension, y_km)})
        table = table.isel({dimension: order})
        sides = [end.reduceat(axis[order], starts) for axis in (x_km, y_km) for end in (np.minimum, np.maximum)]
        boxes = np.column_stack(sides) + SLACK_KM
        table[f"{prefix}shelf_box"] = (f"{prefix}shelves", "side"), boxes
    return table


def _shelf_order(rows: Array, x_km: Array, y_km: Array) -> Array:
    """Halve some rows across their longer side until they fit a shelf, on which they keep their order."""
    if len(rows) <= SHELF_ROWS:
        return np.sort(rows)
    cut = -(-len(rows) // SHELF_ROWS) // 2 * SHELF_ROWS
    rows = rows[np.argpartition(max(x_km[rows], y_km[rows], key=np.ptp), cut)]
    return np.concatenate([_shelf_order(half, x_km, y_km) for half in (rows[:cut], rows[cut:])])


def in_flight_order(table: xr.Dataset) -> xr.Dataset:
    """Undo the sorting by area."""
    return table.isel(
        {
            dimension: np.lexsort((table[f"{prefix}along_km"].values, table[f"{prefix}profile"].values))
            for dimension, prefix in PREFIXES.items()
            if dimension in table.dims
        }
    )


def read_boxes(parts: Iterable[Product[Summary]], boxes: Array) -> xr.Dataset:
    """The heights and slopes within any of some boxes of the map (west, east, south, north), in flight order."""
    tables: list[xr.Dataset] = []
    for part in parts:
        index = part.read(*(f"{prefix}shelves" for prefix in PREFIXES.values()))
        rows = {dim: _stretches(index[f"{prefix}shelf_box"].values, boxes) for dim, prefix in PREFIXES.items()}
        if any(rows.values()) or not tables:
            table = part.read(*PREFIXES, rows=rows)
            tables.append(table.isel({dim: _inside(table, prefix, boxes) for dim, prefix in PREFIXES.items()}))
    return in_flight_order(join_tables(tables))


def _stretches(shelves: Array, boxes: Array) -> list[slice]:
    starts = SHELF_ROWS * np.flatnonzero([overlapping(boxes, shelf).any() for shelf in shelves])
    return stretches_of(starts, starts + SHELF_ROWS)


def _inside(table: xr.Dataset, prefix: str, boxes: Array) -> Array:
    x_km, y_km = table[f"{prefix}x_km"].values, table[f"{prefix}y_km"].values
    if len(boxes) == 1:  # for which sorting the points would not pay
        return overlapping(np.column_stack([x_km, x_km, y_km, y_km]), boxes[0])
    points, inside = MapPoints(x_km, y_km), np.zeros(len(x_km), bool)
    for box in boxes + SLACK_KM if len(x_km) else ():
        inside[points.within(box)] = True
    return inside
