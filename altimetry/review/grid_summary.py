"""What a grid file or a gravity model was taken for, and what it holds."""

from contextlib import suppress
from typing import Any

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.decode.declared import ellipsoid_name, ellipsoid_of_grid, tide_system_of
from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.decode.variable import role_of
from altimetry.formats.grids.gridfile import GridFile, Say
from altimetry.formats.grids.heights import GEOID_NAMES
from altimetry.formats.grids.icgem import read_icgem
from altimetry.formats.grids.img import img_shape, read_img
from altimetry.formats.grids.netcdf import gridded_variables
from altimetry.formats.grids.read import grid_format, metres_per_unit, read_grid
from altimetry.formats.source import Arrays, File, Source
from altimetry.formats.variables import spoken_unit
from altimetry.geodesy.reference import usual_zero_degree_m
from altimetry.review.raw_summary import span

SAMPLED_COLUMNS = 2000  # of a whole .img, which has up to 373 million cells
LARGEST_TRIED_BYTES = 20_000_000  # a larger table is parsed as a grid only once it has failed as tracks
LISTED_SHARE = 0.4  # of the nodes: with fewer, a table may be tracks that happen to have round positions


def summarise_grid(source: Source, surely: bool = False) -> tuple[dict[str, Any], list[str]] | None:
    """Facts and warnings; None if the file is no grid. With `surely`, a table of any size is tried."""
    wanted = source.wanted
    kind, notes = grid_format(source), list[str]()
    if kind == "gfc":
        return _model_facts(source, notes.append), notes
    if kind == "img" and isinstance(source, File):
        rows, columns = img_shape(source) or (0, 0)
        stride = 1 if "region" in wanted else columns // SAMPLED_COLUMNS + 1
        facts = _grid_facts(source, read_img(source, (), None, notes.append, stride))
        sample = {"sampled": f"one row and column in {stride} of its {columns:,} x {rows:,}"} if stride > 1 else {}
        return facts | sample, notes
    if kind == "text" and (surely or wanted or getattr(source, "size_bytes", 0) < LARGEST_TRIED_BYTES):
        with suppress(InputError):
            grid = read_grid(source, GEOID_NAMES, say=notes.append)
            timed = any(role_and_unit(word)[0] in ("time", "pass") for word in _words(grid))
            if surely or (not timed and np.isfinite(grid.field.values).mean() > LISTED_SHARE):
                return _grid_facts(source, grid), notes
    names = _netcdf_grids(source) if isinstance(source, Arrays) else []
    if names or kind in ("GeoTIFF", "gtx", "gdf"):
        return _grid_facts(source, read_grid(source, (*GEOID_NAMES, *names, "1"), say=notes.append)), notes
    return None


def _words(grid: GridFile) -> list[str]:
    """Those of the line that heads a table."""
    return str(grid.attrs.get("comment", "")).rpartition("\n")[2].replace(",", " ").replace(";", " ").split()


def _netcdf_grids(source: Arrays) -> list[str]:
    """The variables that have longitude, or x, along one dimension, and latitude, or y, along the other."""
    lines = [(v.dimensions[0], role_of(v)) for v in source.variables.values() if v.ndim == 1]
    across, up = ({dim for dim, role in lines if role in roles} for roles in (("lon", "x"), ("lat", "y")))
    grids = gridded_variables(source.variables).items()
    return [name for name, v in grids if set(v.dimensions) & (across - up) and set(v.dimensions) & (up - across)]


def _grid_facts(source: Source, grid: GridFile) -> dict[str, Any]:
    field, unit = grid.field, spoken_unit(str(grid.attrs.get("units", "")))
    x, y = ("longitude", "latitude") if grid.geographic else ("x", "y")
    facts = {
        "format": grid.format,
        "holds": f"a grid of {grid.name}",
        "columns by rows": f"{len(field.lon):,} x {len(field.lat):,}",
        x: f"{span(field.lon)}, in steps of {_steps(field.lon)}",
        y: f"{span(field.lat)}, in steps of {_steps(field.lat)}",
        "values": span(field.values, unit),
        "holes": int(np.isnan(field.values).sum()),
    }
    if grid.geographic and metres_per_unit(grid):
        try:
            shape = ellipsoid_of_grid(source, grid.attrs)
            facts["ellipsoid"] = ellipsoid_name(shape) if shape else "not stated; taken for WGS84"
        except InputError as error:
            facts["ellipsoid"] = str(error).removeprefix(f"{source}: ")
        facts["tide system"] = tide_system_of(grid.attrs) or "not stated"
    others = [name for name in grid.others if name != grid.name]
    return facts | ({"also holds": f"{', '.join(others)}; pick one with FILE?NAME"} if others else {})


def _steps(axis: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{end(np.diff(axis)):.4g}" for end in (np.min, np.max)))


def _model_facts(source: Source, say: Say) -> dict[str, Any]:
    model = read_icgem(source, say=say)
    return {
        "format": "ICGEM .gfc",
        "holds": f"a gravity model, {model.name or 'unnamed'}",
        "degree": len(model.coefficients) - 1,
        "GM": f"{model.gm_m3_s2:.10g} m3/s2",
        "radius": f"{model.radius_m:.2f} m",
        "tide system": model.tide_system or "not stated",
        "zero-degree term": f"{usual_zero_degree_m(model):g} m, unless zero_degree_m or --zero-degree sets another",
    }
