"""The grid's nodes in blocks: evaluate the mosaic on each, then turn each block and its halo into gravity."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale
from altimetry.geodesy.gravity import gravity_from_geoid, long_waves
from altimetry.interpolate.field import Field
from altimetry.mosaic.blend import blend_grid
from altimetry.mosaic.distance import distance_km
from altimetry.mosaic.layout import REACH_LIMITS_KM
from altimetry.mosaic.uncertainty import node_errors
from altimetry.pipeline.job import Job, Phase
from altimetry.pipeline.references import pack_gravity, unpack_gravity
from altimetry.pipeline.stages import levels, reference, tiles
from altimetry.pipeline.store import Product
from altimetry.region import Region

COARSE_NODES = 1_000_000  # in the one transform that spans the whole region
HALO = 24  # coarse nodes
NEAR_KM = 25.0
_ON_NODES = ("row", "column")


def windows(job: Job) -> list[tuple[slice, slice]]:
    """The rows and columns of each block of nodes: small enough to share out, and to hold few tiles' data."""
    rows, columns = job.config.nodes.shape
    side = int(np.clip(np.sqrt(rows * columns / job.plan("tiles").facts()["blocks"] * 3), 64, 768))
    up, across = (np.linspace(0, size, -(-size // side) + 1).astype(int).tolist() for size in (rows, columns))
    return [(slice(*a), slice(*b)) for a in pairwise(up) for b in pairwise(across)]


def surface_blocks(job: Job) -> list[Product]:
    return [job.store("grid").product("nodes", k) for k in range(len(windows(job)))]


def gravity_blocks(job: Job) -> list[Product]:
    return [job.store("grid").product("gravity", k) for k in range(len(windows(job)))]


def _distances_km(job: Job, lon: Array, lat: Array) -> Array:
    exact_km = max(job.config.tiles.max_distance_km or 0, REACH_LIMITS_KM[1])
    box = Region(lon[0], lon[-1], lat[0], lat[-1]).widened(exact_km)

    def positions() -> Iterator[tuple[Array, Array]]:
        for part in tiles.blocks_over(job, box.map_box_km(), "tiles"):
            points = part.read(names=("lon", "lat", "owned"))
            at = points.lon.values, points.lat.values
            keep = ((points.owned.values > 0) | ~job.config.region.limits().contains(*at)) & box.contains(*at)
            yield at[0][keep], at[1][keep]

    def occupied() -> tuple[Array, Array]:
        cells = job.plan("tiles").read("occupied")
        return cells.occupied_lon.values, cells.occupied_lat.values

    return distance_km(lon, lat, positions(), occupied, exact_km)


def _evaluate(job: Job, number: int, product: Product) -> None:
    (rows, columns), nodes, mesh = windows(job)[number], job.config.nodes, levels.mesh(job)
    lon, lat, y_km = nodes.lon[columns], nodes.lat[rows], nodes.y_km[rows]
    x_km, tie = lon * KM_PER_DEGREE, job.plan("grid").read("tile", "knot")
    mosaic = blend_grid(levels.pieces(job, np.r_[x_km[[0, -1]], y_km[[0, -1]]]), tie.tile_level.values, x_km, y_km)
    correction, to_urad = tie.correction.values, 1000 / ground_scale(lat)[:, None]
    residual = mosaic["height"] + mesh.on_grid(correction, x_km, y_km)
    fields = {
        "geoid": residual,
        "east_slope": (mosaic["dx"] + mesh.on_grid(correction, x_km, y_km, dx=1)) * to_urad,
        "north_slope": (mosaic["dy"] + mesh.on_grid(correction, x_km, y_km, dy=1)) * to_urad,
    }
    if known := reference.restored(job, Region(lon[0], lon[-1], lat[0], lat[-1])):
        restored = known.geoid.at(lon, lat[:, None]), *known.geoid.slopes_urad(lon, lat[:, None])
        fields = {name: values + more for (name, values), more in zip(fields.items(), restored, strict=True)}
    if job.config.fit.method != "sandwell1987":
        fields |= node_errors(mosaic, nodes.region, lon, lat, job.plan("grid").facts()["tilt_error_urad"])
    distance = _distances_km(job, lon, lat)
    near = distance <= mosaic["reach_km"]
    fields = {name: np.where(near, values, np.nan) for name, values in fields.items()} | {"distance_to_data": distance}
    table = xr.Dataset({name: (_ON_NODES, values.astype(np.float32)) for name, values in fields.items()})
    product.write(
        table.assign(residual=(_ON_NODES, np.where(near, residual, np.nan))),
        filled=near.sum(),
        unfitted=((distance <= NEAR_KM) & np.isnan(residual)).sum(),
    )


def _period(job: Job) -> int:
    """The number of columns in one turn of the globe; zero if the columns do not close."""
    nodes = job.config.nodes
    return nodes.shape[1] - 1 if abs((nodes.shape[1] - 1) * nodes.spacing_deg - 360) < 1e-3 * nodes.spacing_deg else 0


def _stride(job: Job) -> int:
    shape = job.config.nodes.shape
    return max(int(np.ceil(np.sqrt(shape[0] * shape[1] / COARSE_NODES))), 2 if min(shape) > 16 else 1)


def _residual_at(job: Job, rows: Array, columns: Array) -> Array:
    """The geoid less the reference at some rows and columns, read from the blocks that hold them."""
    values = np.full((len(rows), len(columns)), np.nan)
    for window, part in zip(windows(job), surface_blocks(job), strict=True):
        up, across = (
            np.flatnonzero((v >= w.start) & (v < w.stop)) for v, w in zip((rows, columns), window, strict=True)
        )
        if len(up) and len(across):
            block = part.read(names=["residual"]).residual.values
            values[np.ix_(up, across)] = block[np.ix_(rows[up] - window[0].start, columns[across] - window[1].start)]
    return values


def _long_product(job: Job) -> Product:
    return job.store("grid").product("longwaves")


def _long_waves(job: Job, _: int, product: Product) -> None:
    nodes, period = job.config.nodes, _period(job)
    rows, columns = (np.linspace(0, size - 1, -(-(size - 1) // _stride(job)) + 1) for size in nodes.shape)
    columns = columns[:-1] if period else columns
    sample = _residual_at(job, np.rint(rows).astype(int), np.rint(columns).astype(int))
    lon, lat = nodes.lon[0] + nodes.spacing_deg * columns, np.interp(rows, np.arange(nodes.shape[0]), nodes.lat)
    product.write(pack_gravity(long_waves(Field(lon, lat, sample), bool(period))))


def _gravity(job: Job, number: int, product: Product) -> None:
    window, nodes, period, halo = windows(job)[number], job.config.nodes, _period(job), HALO * _stride(job)
    rows, columns = (np.arange(w.start - halo, w.stop + halo) for w in window)
    rows = rows[(rows >= 0) & (rows < nodes.shape[0])]
    columns = columns if period else columns[(columns >= 0) & (columns < nodes.shape[1])]
    residual = _residual_at(job, rows, columns % period if period else columns)
    lon, lat = nodes.lon[0] + nodes.spacing_deg * columns, nodes.lat[rows]
    area = Region(lon[0], lon[-1], lat[0], lat[-1])
    long = unpack_gravity(_long_product(job).read()).cut(area)
    anomaly, gradient = gravity_from_geoid(Field(lon, lat, residual - long.geoid.at(lon, lat[:, None])))
    for known in filter(None, (long, reference.restored(job, area))):
        anomaly, gradient = (
            anomaly + known.anomaly.at(lon, lat[:, None]),
            gradient + known.gradient.at(lon, lat[:, None]),
        )
    inside = tuple(slice(w.start - v[0], w.stop - v[0]) for v, w in zip((rows, columns), window, strict=True))
    fields = {"gravity_anomaly": anomaly, "vertical_gravity_gradient": gradient}
    masked = {name: np.where(np.isnan(residual), np.nan, values)[inside] for name, values in fields.items()}
    product.write(xr.Dataset({name: (_ON_NODES, values.astype(np.float32)) for name, values in masked.items()}))


PHASES = [
    Phase("evaluating nodes", surface_blocks, _evaluate),
    Phase("long-wavelength gravity", lambda job: [_long_product(job)], _long_waves, True),
    Phase("gravity", gravity_blocks, _gravity),
]
