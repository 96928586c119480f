"""Stage 5: level the tiles, tie them to the heights, evaluate the nodes in blocks, and write grid.nc."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale
from altimetry.formats.gridfile import Block, node_frame, write_blocks
from altimetry.formats.stagefile import join_tables
from altimetry.interpolate.bsplines import SplineMesh
from altimetry.mosaic.blend import Piece, blend_grid, pieces_over
from altimetry.mosaic.distance import distance_km
from altimetry.mosaic.layout import REACH_LIMITS_KM, enclosing, tile_boxes
from altimetry.mosaic.level import levelled_patches, solve_levels, summarise_block
from altimetry.mosaic.tie import tie_mesh, tie_to_heights
from altimetry.mosaic.uncertainty import node_errors
from altimetry.pipeline.job import Job, Phase, Stage
from altimetry.pipeline.stages import slopes, tiles
from altimetry.pipeline.store import Product, checksum
from altimetry.region import Region

PATCH_KM = (50.0, 400.0)
MOST_PATCHES = 800_000


def _summaries(job: Job) -> list[Product]:
    return tiles.blocks(job, "grid", "overlap")


def _pieces(job: Job, box: Array) -> Iterator[Piece]:
    return pieces_over(box, (part.read() for part in tiles.blocks_over(job, box, "fits")))


def _summarise(job: Job, number: int, product: Product) -> None:
    block, layout = tiles.blocks(job)[number].read("tile", "point"), job.plan("tiles").facts()
    patch_km = float(np.clip(layout["track_km"] / MOST_PATCHES, *PATCH_KM))
    pieces = _pieces(job, enclosing(tile_boxes(block, "cell")))
    product.write(summarise_block(block.isel(point=block.owned.values > 0), pieces, layout["tiles"], patch_km))


def _mesh(job: Job) -> SplineMesh:
    return tie_mesh(job.config.region.limits(), job.plan("tiles").facts()["width_km"])


def _tie(job: Job, _: int, product: Product) -> None:
    level_m = solve_levels((part.read("link", "pulls") for part in _summaries(job)), job.plan("tiles").facts()["tiles"])
    patches = join_tables([levelled_patches(part.read("patch", "shares"), level_m) for part in _summaries(job)])
    missions, mesh = slopes.missions(job), _mesh(job)
    levelled = [code for code, mission in enumerate(missions) if not mission["from_slopes"]]
    patches = patches.isel(patch=np.isin(np.rint(patches.patch_mission.values), levelled))
    table = xr.Dataset({"tile_level": ("tile", level_m), "correction": ("knot", np.zeros(mesh.size))})
    if not patches.sizes["patch"]:
        product.write(table, tied=False, orbit_error_m={}, tilt_error_urad=0.0)
        return
    given = [job.config.inputs[mission["input"]].orbit_error_m for mission in missions]
    tie = tie_to_heights(patches, mesh, {code: size for code, size in enumerate(given) if size})
    product.write(
        table.assign(correction=("knot", tie.coefficients_m)).merge(tie.profiles),
        tied=True,
        orbit_error_m={missions[code]["name"]: round(size, 3) for code, size in tie.orbit_error_m.items()},
        tilt_error_urad=tie.tilt_error_urad,
    )


def windows(job: Job) -> list[tuple[slice, slice]]:
    """The rows and columns of each block of nodes: small enough to share out, and to hold few tiles' data."""
    rows, columns = job.config.nodes.shape
    side = int(np.clip(np.sqrt(rows * columns / job.plan("tiles").facts()["blocks"] * 3), 64, 768))
    up, across = (np.linspace(0, size, -(-size // side) + 1).astype(int).tolist() for size in (rows, columns))
    return [(slice(*up[j : j + 2]), slice(*across[i : i + 2])) for j in range(len(up) - 1) for i in range(len(across) - 1)]


def node_blocks(job: Job, name: str = "nodes") -> list[Product]:
    return [job.store("grid").product(name, k) for k in range(len(windows(job)))]


def _distances(job: Job, lon: Array, lat: Array) -> Array:
    exact_km = max(job.config.tiles.max_distance_km or 0, REACH_LIMITS_KM[1])
    box = Region(lon[0], lon[-1], lat[0], lat[-1]).widened(exact_km).map_box_km()
    region = job.config.region.limits()

    def positions() -> Iterator[tuple[Array, Array]]:
        for part in tiles.blocks_over(job, box, "tiles"):
            points = part.read("point")
            at = points.lon.values, points.lat.values
            keep = (points.owned.values > 0) | ~region.contains(*at)
            yield at[0][keep], at[1][keep]

    def occupied() -> tuple[Array, Array]:
        cells = job.plan("tiles").read("occupied")
        return cells.occupied_lon.values, cells.occupied_lat.values

    return distance_km(lon, lat, positions(), occupied, exact_km)


def _evaluate(job: Job, number: int, product: Product) -> None:
    (rows, columns), nodes, mesh = windows(job)[number], job.config.nodes, _mesh(job)
    lon, lat, y_km = nodes.lon[columns], nodes.lat[rows], nodes.y_km[rows]
    x_km, tie = lon * KM_PER_DEGREE, job.plan("grid").read("tile", "knot")
    mosaic = blend_grid(_pieces(job, np.r_[x_km[[0, -1]], y_km[[0, -1]]]), tie.tile_level.values, x_km, y_km)
    correction, to_urad = tie.correction.values, 1000 / ground_scale(lat)[:, None]
    fields = {
        "geoid": mosaic["height"] + mesh.on_grid(correction, x_km, y_km),
        "east_slope": (mosaic["dx"] + mesh.on_grid(correction, x_km, y_km, dx=1)) * to_urad,
        "north_slope": (mosaic["dy"] + mesh.on_grid(correction, x_km, y_km, dy=1)) * to_urad,
    }
    if job.config.fit.method != "sandwell1987":
        fields |= node_errors(mosaic, nodes.region, lon, lat, job.plan("grid").facts()["tilt_error_urad"])
    distance = _distances(job, lon, lat)
    near = distance <= mosaic["reach_km"]
    fields = {name: np.where(near, values, np.nan) for name, values in fields.items()} | {"distance_to_data": distance}
    table = xr.Dataset({name: (("row", "column"), values) for name, values in fields.items()})
    product.write(table, filled=near.sum(), unfitted=((distance <= REACH_LIMITS_KM[0] / 2) & ~near).sum())


def _finish(job: Job) -> dict[str, Any]:
    config, parts, tie = job.config, node_blocks(job), job.plan("grid").facts()
    filled, unfitted = (sum(part.facts()[name] for part in parts) for name in ("filled", "unfitted"))
    warnings = []
    if unfitted and not config.tiles.max_distance_km:
        warnings.append(f"{unfitted:,} nodes near data are NaN: no tracks cross there, so the cross-track slope is unknown.")
    if filled and not tie["tied"]:
        warnings.append("The inputs hold only slopes, so the level of the geoid is arbitrary.")

    def blocks() -> Iterator[Block]:
        for (rows, columns), part in zip(windows(job), parts, strict=True):
            yield rows.start, columns.start, {str(name): array.values for name, array in part.read().items()}

    frame = node_frame(config.nodes).assign_attrs(title="Marine geoid from satellite altimetry", method=config.fit.method)
    write_blocks(job.directory / "grid.nc", frame, blocks())
    rows, columns = config.nodes.shape
    counts = {"rows": rows, "columns": columns, "nodes with a value": filled, "orbit error, m": tie["orbit_error_m"]}
    return {"counts": counts, "warnings": warnings, "grid_checksum": checksum(job.directory / "grid.nc")}


STAGE = Stage(
    "grid",
    [
        Phase("comparing overlaps", _summaries, _summarise),
        Phase("levelling and tying", lambda job: [job.plan("grid")], _tie, True),
        Phase("evaluating nodes", node_blocks, _evaluate),
    ],
    _finish,
)
