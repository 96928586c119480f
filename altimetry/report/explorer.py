"""The data of the report's interactive map, which explorer.js draws."""

import base64
import zlib
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.path import Path

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD
from altimetry.pipeline.run_folder import field_of
from altimetry.report.field_maps import grid_region, has_inland_data, thinned, unit_of
from altimetry.report.land import land_over
from altimetry.report.maps import COAST, NO_VALUE, on_the_map
from altimetry.report.raster import SHADE, thinning
from altimetry.report.styles import style_of, title_of

MOST_BYTES = 6_000_000  # of the fields as text, which leaves room in the page for its figures
MOST_NODES = 1400  # along a side
FIRST = ("vertical_gravity_gradient", "gravity_anomaly", "geoid")  # the page has opened with the gravity already
LEVELS = 65534  # of a stored value; zero stands for none
# A value is stored no finer than this, in its own unit. It is far below the error, and coarser steps pack better.
STEPS = {"m": 0.001, "mGal": 0.01, "microradian": 0.01, "Eotvos": 0.02, "km": 0.05}


def explorer_data(grid: xr.Dataset, light_deg: float) -> dict[str, Any]:
    """Every field and the coast, at every node or, if that would be too large, at every n-th row and column."""
    region, side = on_the_map(grid_region(grid)), min(max(grid.lon.size, grid.lat.size), MOST_NODES)
    land, names = land_over(region), [str(name) for name, array in grid.items() if array.ndim == 2]
    names.sort(key=lambda name: (name.endswith("_error"), FIRST.index(name) if name in FIRST else len(FIRST)))
    while True:
        shown = thinned(grid, side)
        inland = has_inland_data(shown)
        judged = land.sea(shown.lon.values, shown.lat.values[:, None]) | inland
        fields = [_field(shown, name, judged) for name in names]
        if (size := sum(len(field["packed"]) for field in fields)) <= MOST_BYTES:
            break
        side = int(min(max(shown.lon.size, shown.lat.size) - 1, side * np.sqrt(MOST_BYTES / size)))
    return {
        "lon": shown.lon.values.round(6).tolist(),
        "lat": shown.lat.values.round(6).tolist(),
        "every": thinning((grid.lat.size, grid.lon.size), side),
        "fields": fields,
        "coast": _coast(land.outline) if land.outline else None,
        "coverLand": not inland,
        "eccentricity": np.sqrt(GEOD.es),
        "light": light_deg,
        "shade": SHADE,
        "colours": {"coast": COAST, "none": NO_VALUE},
    }


def _packed(levels: Array) -> str:
    """16-bit numbers as the steps between them, all low bytes and then all high, deflated: smooth fields pack well."""
    steps = np.diff(levels.ravel().astype("<u2"), prepend=np.uint16(0)).astype("<u2")
    return base64.b64encode(zlib.compress(steps.view(np.uint8).reshape(-1, 2).T.tobytes())).decode()


def _field(grid: xr.Dataset, name: str, judged: Array) -> dict[str, Any]:
    values, style, unit = field_of(grid, name).values.astype(float), style_of(name), unit_of(grid, name)
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    step = max((high - low) / (LEVELS - 1), STEPS.get(unit, 1e-6))
    first = step * np.floor(low / step)
    scale = style.scale(values[judged] if (known & judged).any() else values)
    return {
        "name": name,
        "title": title_of(name),
        "unit": unit,
        "first": first,
        "step": step,
        "packed": _packed(np.where(known, np.rint((values - first) / step) + 1, 0)),
        "range": [scale.vmin, scale.vmax],
        "palette": style.colours(np.linspace(0, 1, 256), bytes=True)[:, :3].ravel().tolist(),
        "land": style.land,
        "shaded": style.shaded,
    }


def _coast(outline: Path) -> dict[str, Any]:
    """The vertices on a 16-bit lattice over their own box, and where each ring starts."""
    vertices = np.asarray(outline.vertices)
    first, step = vertices.min(axis=0), np.ptp(vertices, axis=0) / LEVELS
    return {
        "first": first.tolist(),
        "step": step.tolist(),
        "packed": _packed(np.rint((vertices - first) / step).T),
        "starts": np.flatnonzero(np.asarray(outline.codes) == Path.MOVETO).tolist(),
    }
