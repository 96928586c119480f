"""One tile's fitted surface, and the table in which many are stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.interpolate.cosines import Cosines
from altimetry.interpolate.green import Biharmonic, DampedKaula, Kernel, Tension, series_gradient, series_value
from altimetry.mosaic.layout import east_of
from altimetry.mosaic.spectrum import TENSION_LENGTH_KM, Spectrum

# The layers of a tile's lattice. Format 1 has the first four.
ERRORS = ("geoid", "east_slope", "north_slope", "vertical_gravity_gradient", "gravity_anomaly")
LAYERS = (*(f"{name}_error" for name in ERRORS), "resolution")
SPECTRUM = ("roughness", "depth", "long_share")  # the statistics that make a `Spectrum`
STATISTICS: tuple[str, ...] = (*SPECTRUM, "misfit", "condition", "data", "downweighted", "level_error", "resolution")
STATISTICS += ("variability", "eddy_slope")
SURFACE_DIMENSIONS = ("tile", "force", "lattice_node")  # of the table


@dataclass(frozen=True)
class Frame:
    """Local coordinates: offsets on the map from an origin, in units of `length_km` of map."""

    x_km: float
    y_km: float
    length_km: float

    def axes(self, x_km: Array, y_km: Array) -> tuple[Array, Array]:
        return east_of(x_km, self.x_km) / self.length_km, (y_km - self.y_km) / self.length_km

    def local(self, x_km: Array, y_km: Array) -> Array:
        return np.column_stack(self.axes(x_km, y_km))


@dataclass(frozen=True)
class ForceSeries:
    """Green's functions at scattered forces."""

    kernel: Kernel
    forces: Array
    strengths: Array

    def value(self, at: Array) -> Array:
        return series_value(self.kernel, at, self.forces, self.strengths)

    def on_grid(self, x: Array, y: Array) -> Array:
        """The value, and its derivatives by x and by y. The Laplacian is infinite at each force, and left as NaN."""
        at = np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])
        layers = self.value(at), *series_gradient(self.kernel, at, self.forces, self.strengths).T, at[:, 0] * np.nan
        return np.reshape(layers, (4, len(y), len(x)))


@dataclass(frozen=True)
class LatticeSeries:
    """Green's functions at a lattice of forces, summed as the cosine modes that they make."""

    basis: Cosines
    spectrum: Spectrum
    amplitudes: Array

    @cached_property
    def forces(self) -> Array:
        return np.column_stack([axis.ravel() for axis in np.meshgrid(*self.basis.lattice)])

    @cached_property
    def strengths(self) -> Array:
        return self.basis.forces(self.amplitudes, self.spectrum.kernel(self.basis.wavenumber)).ravel()

    def value(self, at: Array) -> Array:
        return self.basis.at(self.amplitudes.astype(np.float32), at).astype(float)  # to about 0.01 mm

    def on_grid(self, x: Array, y: Array) -> Array:
        """The value, its derivatives by x and by y, and its Laplacian."""
        basis, table = self.basis, self.basis.table(self.amplitudes)
        across, up, (kx, ky) = basis.waves(x, 0), basis.waves(y, 1).T, basis.axes
        rows, laplacian = up @ table, -up @ (table * (kx**2 + ky[:, None] ** 2)) @ across
        return np.array(
            [rows @ across, rows @ basis.waves(x, 0, True), basis.waves(y, 1, True).T @ table @ across, laplacian]
        )


@dataclass(frozen=True)
class Surface:
    """A plane plus a sum of Green's functions, in metres.

    `errors` holds each of `LAYERS` on a lattice over the part of the tile that is blended.
    """

    frame: Frame
    series: ForceSeries | LatticeSeries
    plane: Array
    statistics: dict[str, float] = field(default_factory=dict)
    errors: Array = field(default_factory=lambda: np.zeros((0, 0, len(LAYERS))))

    def height_m(self, x_km: Array, y_km: Array) -> Array:
        at = self.frame.local(x_km, y_km)
        return self.series.value(at) + self.plane[0] + at @ self.plane[1:]

    def gradient(self, x_km: Array, y_km: Array) -> Array:
        """Metres for each km of map, east and north, at scattered places."""
        return np.array([self.on_grid(x, y)[1:3, 0, 0] for x, y in zip(x_km[:, None], y_km[:, None], strict=True)])

    def on_grid(self, x_km: Array, y_km: Array) -> Array:
        """The height, its rise east and north for each km of map, and its Laplacian on the map; shape (4, y, x)."""
        x, y = self.frame.axes(x_km, y_km)
        layers = self.series.on_grid(x, y)
        layers[0] += self.plane[0] + self.plane[1] * x + self.plane[2] * y[:, None]
        layers[1:3] += self.plane[1:, None, None]
        return layers / self.frame.length_km ** np.array([0, 1, 1, 2])[:, None, None]


def pack_surfaces(tiles: xr.Dataset, surfaces: Sequence[Surface | None]) -> xr.Dataset:
    """The tiles' table with their fits added. A tile that could not be fitted has no forces.

    Of tiles that share a surface, only the first, which is their `fit_leader`, has rows of forces and of errors.
    """
    no_forces = ForceSeries(Biharmonic(2), np.zeros((0, 2)), np.zeros(0))
    fits = [surface or Surface(Frame(np.nan, np.nan, np.nan), no_forces, np.full(3, np.nan)) for surface in surfaces]
    first = dict[int, int]()
    leader = [first.setdefault(id(surface), row) for row, surface in enumerate(fits)]
    distinct = [fits[row] for row in first.values()]
    bases = [s.series.basis if isinstance(s.series, LatticeSeries) else Cosines(np.nan, np.nan, np.nan) for s in fits]
    columns: dict[str, Any] = {
        "fit_frame": (("tile", "frame_term"), [(s.frame.x_km, s.frame.y_km, s.frame.length_km) for s in fits]),
        "fit_plane": (("tile", "plane_term"), [s.plane for s in fits]),
        "fit_forces": ("tile", [len(s.series.forces) for s in fits]),
        "fit_leader": ("tile", tiles.tile_id.values[leader]),
        "fit_lattice": (("tile", "axis"), [s.errors.shape[:2] for s in fits]),
        "fit_box": (("tile", "axis"), [(basis.width, basis.height) for basis in bases]),
        "fit_shortest": ("tile", [basis.shortest for basis in bases]),
        "force_position": (("force", "axis"), np.concatenate([s.series.forces for s in distinct])),
        "force_strength": ("force", np.concatenate([s.series.strengths for s in distinct])),
        "lattice_error": (
            ("lattice_node", "field"),
            np.concatenate([s.errors.reshape(-1, len(LAYERS)) for s in distinct], dtype=np.float32),
        ),
    }
    return tiles.assign(
        columns | {f"fit_{k}": ("tile", [float(s.statistics.get(k, np.nan)) for s in fits]) for k in STATISTICS}
    )


def leading_rows(fits: xr.Dataset) -> Array:
    """For each row of a table from `pack_surfaces`, the row of its leader. Before format 3, each tile was its own."""
    leader = fits.get("fit_leader", fits.tile_id).values
    _, first, index = np.unique(leader, return_index=True, return_inverse=True)
    return first[index]


def stored_ends(fits: xr.Dataset, counts: Array) -> Array:
    """Where each tile's rows end along `force` or `lattice_node`, given how many it has."""
    leader = leading_rows(fits)
    return np.cumsum(counts * (leader == np.arange(len(leader))))[leader]


def unpack_surfaces(fits: xr.Dataset, wanted: Array) -> list[Surface]:
    """The surfaces of the `wanted` rows of a table from `pack_surfaces`."""
    v = {name: column.values for name, column in fits.variables.items()}
    force_ends, lattice_ends = stored_ends(fits, v["fit_forces"]), stored_ends(fits, v["fit_lattice"].prod(axis=1))
    surfaces = []
    for k in wanted:
        frame, shape = Frame(*v["fit_frame"][k]), v["fit_lattice"][k]
        rows = slice(force_ends[k] - v["fit_forces"][k], force_ends[k])
        errors = v["lattice_error"][lattice_ends[k] - shape.prod() : lattice_ends[k]]
        statistics = {name: v[f"fit_{name}"][k] for name in STATISTICS if f"fit_{name}" in v}
        series: ForceSeries | LatticeSeries
        if "fit_shortest" in v and np.isfinite(v["fit_shortest"][k]):
            basis = Cosines(v["fit_box"][k, 0], v["fit_box"][k, 1], v["fit_shortest"][k])
            spectrum = replace(Spectrum(*(statistics[name] for name in SPECTRUM)), tension=fits.attrs["tension"])
            strengths = v["force_strength"][rows].reshape(basis.used.shape)
            series = LatticeSeries(basis, spectrum, basis.amplitudes(strengths, spectrum.kernel(basis.wavenumber)))
        else:
            kernel = _scattered_kernel(frame.length_km * v["tile_scale"][k], fits.attrs)
            series = ForceSeries(kernel, v["force_position"][rows], v["force_strength"][rows])
        surfaces.append(Surface(frame, series, v["fit_plane"][k], statistics, errors.reshape(*shape, errors.shape[1])))
    return surfaces


def _scattered_kernel(unit_km: float, attrs: dict[Any, Any]) -> Kernel:
    """The paper's kernel, or those with which format 1 fitted the other methods; `unit_km` of ground is one."""
    if attrs.get("depth_km"):
        return DampedKaula(attrs["depth_km"] / unit_km)
    return Tension.of(attrs["tension"], TENSION_LENGTH_KM / unit_km) if attrs["tension"] else Biharmonic(2)
