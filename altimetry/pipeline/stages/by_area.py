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
SLACK_KM = 0.01 * np.array([-1, 1, -1, 1])  # widens a box by far more than storing moves a position


def in_chunks(table: xr.Dataset) -> xr.Dataset:
    """Add map coordinates, sort the rows into chunks of near neighbours, and add the box of each chunk."""
    for dimension, prefix in PREFIXES.items():
        x_km, y_km = table[f"{prefix}lon"].values * KM_PER_DEGREE, map_y_km(table[f"{prefix}lat"].values)
        order, starts = _chunk_order(np.arange(len(x_km)), x_km, y_km), np.arange(0, len(x_km), CHUNK_ROWS)
        table = table.assign({f"{prefix}x_km": (dimension, x_km), f"{prefix}y_km": (dimension, y_km)})
        table = table.isel({dimension: order})
        sides = [end.reduceat(axis[order], starts) for axis in (x_km, y_km) for end in (np.minimum, np.maximum)]
        boxes = np.column_stack(sides) + SLACK_KM
        table[f"{prefix}chunk_box"] = (f"{prefix}chunks", "side"), boxes
    return table


def _chunk_order(rows: Array, x_km: Array, y_km: Array) -> Array:
    """Halve some rows across their longer side until they fit a chunk, in which they keep their order."""
    if len(rows) <= CHUNK_ROWS:
        return np.sort(rows)
    cut = -(-len(rows) // CHUNK_ROWS) // 2 * CHUNK_ROWS
    rows = rows[np.argpartition(max(x_km[rows], y_km[rows], key=np.ptp), cut)]
    return np.concatenate([_chunk_order(half, x_km, y_km) for half in (rows[:cut], rows[cut:])])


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
        index = part.read(*(f"{prefix}chunks" for prefix in PREFIXES.values()))
        rows = {dim: _stretches(index[f"{prefix}chunk_box"].values, boxes) for dim, prefix in PREFIXES.items()}
        if any(rows.values()) or not tables:
            table = part.read(*PREFIXES, rows=rows)
            tables.append(table.isel({dim: _inside(table, prefix, boxes) for dim, prefix in PREFIXES.items()}))
    return in_flight_order(join_tables(tables))


def _stretches(chunks: Array, boxes: Array) -> list[slice]:
    starts = CHUNK_ROWS * np.flatnonzero([overlapping(boxes, chunk).any() for chunk in chunks])
    return stretches_of(starts, starts + CHUNK_ROWS)


def _inside(table: xr.Dataset, prefix: str, boxes: Array) -> Array:
    x_km, y_km = table[f"{prefix}x_km"].values, table[f"{prefix}y_km"].values
    if len(boxes) == 1:  # for which sorting the points would not pay
        return overlapping(np.column_stack([x_km, x_km, y_km, y_km]), boxes[0])
    points, inside = MapPoints(x_km, y_km), np.zeros(len(x_km), bool)
    for box in boxes + SLACK_KM if len(x_km) else ():
        inside[points.within(box)] = True
    return inside
