"""One tile's fitted surface, and the table in which many are stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.interpolate.green import Biharmonic, DampedKaula, Kernel, Tension, series_gradient, series_value
from altimetry.mosaic.layout import east_of

ERRORS = ("geoid", "east_slope", "north_slope", "vertical_gravity_gradient")
STATISTICS = ("misfit", "condition", "roughness", "data", "downweighted", "level_error")
TENSION_LENGTH_KM = 25.0


def tile_kernel(unit_km: float, depth_km: float, tension: float) -> Kernel:
    """The kernel for coordinates in which `unit_km` of ground is one."""
    if depth_km:
        return DampedKaula(depth_km / unit_km)
    return Tension.of(tension, TENSION_LENGTH_KM / unit_km) if tension else Biharmonic(2)


@dataclass(frozen=True)
class Frame:
    """Local coordinates: offsets on the map from an origin, in units of `length_km` of map."""

    x_km: float
    y_km: float
    length_km: float

    def local(self, x_km: Array, y_km: Array) -> Array:
        return np.column_stack([east_of(x_km, self.x_km), y_km - self.y_km]) / self.length_km


@dataclass(frozen=True)
class Surface:
    """A plane plus a sum of Green's functions, in metres.

    `errors` holds a standard deviation for each of `ERRORS` on a lattice over the part of the tile that is blended.
    """

    frame: Frame
    kernel: Kernel
    forces: Array
    strengths: Array
    plane: Array
    statistics: dict[str, float] = field(default_factory=dict)
    errors: Array = field(default_factory=lambda: np.zeros((0, 0, len(ERRORS))))

    def height_m(self, x_km: Array, y_km: Array) -> Array:
        at = self.frame.local(x_km, y_km)
        return series_value(self.kernel, at, self.forces, self.strengths) + self.plane[0] + at @ self.plane[1:]

    def gradient(self, x_km: Array, y_km: Array) -> Array:
        """Metres for each km of map, east and north."""
        at = self.frame.local(x_km, y_km)
        return (series_gradient(self.kernel, at, self.forces, self.strengths) + self.plane[1:]) / self.frame.length_km


def pack_surfaces(tiles: xr.Dataset, surfaces: Sequence[Surface | None]) -> xr.Dataset:
    """The tiles' table with their fits added. A tile that could not be fitted has no forces."""
    nothing = Surface(Frame(np.nan, np.nan, np.nan), Biharmonic(2), np.zeros((0, 2)), np.zeros(0), np.full(3, np.nan))
    fits = [surface or nothing for surface in surfaces]
    columns: dict[str, Any] = {
        "fit_frame": (("tile", "frame_term"), [(s.frame.x_km, s.frame.y_km, s.frame.length_km) for s in fits]),
        "fit_plane": (("tile", "plane_term"), [s.plane for s in fits]),
        "fit_forces": ("tile", [len(s.forces) for s in fits]),
        "fit_lattice": (("tile", "axis"), [s.errors.shape[:2] for s in fits]),
        "force_position": (("force", "axis"), np.concatenate([s.forces for s in fits])),
        "force_strength": ("force", np.concatenate([s.strengths for s in fits])),
        "lattice_error": (
            ("lattice_node", "field"),
            np.concatenate([s.errors.reshape(-1, len(ERRORS)) for s in fits], dtype=np.float32),
        ),
    }
    return tiles.assign(
        columns | {f"fit_{k}": ("tile", [s.statistics.get(k, np.nan) for s in fits]) for k in STATISTICS}
    )


def unpack_surfaces(fits: xr.Dataset, wanted: Array) -> list[Surface]:
    """The surfaces of the `wanted` rows of a table from `pack_surfaces`."""
    v = {name: column.values for name, column in fits.variables.items()}
    force_ends, lattice_ends = np.cumsum(v["fit_forces"]), np.cumsum(v["fit_lattice"].prod(axis=1))
    surfaces = []
    for k in wanted:
        frame, shape = Frame(*v["fit_frame"][k]), v["fit_lattice"][k]
        kernel = tile_kernel(frame.length_km * v["tile_scale"][k], fits.attrs["depth_km"], fits.attrs["tension"])
        rows = slice(force_ends[k] - v["fit_forces"][k], force_ends[k])
        errors = v["lattice_error"][lattice_ends[k] - shape.prod() : lattice_ends[k]].reshape(*shape, len(ERRORS))
        statistics = {name: v[f"fit_{name}"][k] for name in STATISTICS}
        position, strength = v["force_position"][rows], v["force_strength"][rows]
        surfaces.append(Surface(frame, kernel, position, strength, v["fit_plane"][k], statistics, errors))
    return surfaces
