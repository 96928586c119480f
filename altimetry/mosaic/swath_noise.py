"""The errors of one stacked swath within a tile, and its share of the tile's normal equations.

Beside white noise, they are smooth surfaces: eddies of three sizes, what calibration left, and the columns' offsets.
Each has a covariance that is a function along the swath times one across it, and so is a short sum of products of
eigenvectors. With U those surfaces and D the weights of the white noise, C^-1 = D - D U (1 + U' D U)^-1 U' D
(Woodbury). That is D - G' G, where L L' = 1 + U' D U and G = L^-1 U' D, so no matrix of pixels by pixels is formed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from altimetry.arrays import Array
from altimetry.interpolate.penalised import cholesky, inverse_factor, plus_products
from altimetry.mosaic.noise import (
    COAST,
    CORRELATED,
    CORRELATED_KM,
    OCEAN,
    OCEAN_KM,
    ORBIT,
    PHASE,
    RED,
    RIPPLE,
    ROLL,
    Noise,
    Passes,
    Unresolved,
)
from altimetry.mosaic.whitening import DRAGGED, HARMLESS, rescaled, residual_of
from altimetry.profiles.swath_columns import RIPPLE_KM, edge_error_m, gaussian_correlation

HALF_WIDTH_KM = 60.0  # the errors of calibration are stated at the swath's outer edge
SIDE_MIDDLE_KM, SIDE_HALF_KM = 35.0, 25.0  # each side of SWOT's swath runs from 10 to 60 km off nadir
CALIBRATION_KM = 400.0  # the Gaussian over which they change along the swath: about the distance between crossovers
RED_KM = 4.5  # the Gaussian of the red noise: fronts, internal waves and the wet air, too small to count as eddies
# An edge column's offset wanders along the swath over this Gaussian, by about its own size, and this share of it is
# left after the stack has taken out its mean.
EDGE_KM, EDGE_LEFT = 30.0, 0.2
KNOT_KM = 0.5  # pixels are placed to this, which no smooth error feels
NEGLIGIBLE = 0.2  # a surface with less than this share of the variance that the white noise puts into it
MOST_SURFACES = 150  # for each kind of error: more would follow smaller eddies, at a cost that grows as their square
OUTLIER_SIGMAS = 4.5  # higher than on a track, as pixels are many: one sound pixel in 150,000 is this far out
STRAY_SIGMAS = 4.0  # for the amplitude of a calibration surface: one sound one in 16,000 is this far out
Products = Callable[[Array], Array]  # gives A' D A for the first columns of A, from the diagonal of D


@dataclass(frozen=True)
class Separable:
    """A covariance between pixels: `along` between their lines, times `across` between their columns.

    Each pixel's error is `scale` times as large as that says.
    """

    along: Array
    across: Array
    scale: Array | float = 1.0


class WeightedSwath:
    """The sums A' C^-1 A over one swath's pixels. `table` is A transposed, with the data as its last row.

    `_root` holds L^-1, `_pulls` U' D, `_products` A' D A and `_absorbed` A' G'.
    """

    def __init__(
        self, passes: Passes, table: Array, noise: Noise, unresolved: Unresolved, quickly: Products | None = None
    ) -> None:
        self.passes, self.table, self._noise = passes, table, noise
        self.misfit = np.zeros(table.shape[1])
        self._along_km, self._line = _knots(passes.along_km)
        self._cross_km, self._column = _knots(passes.cross_km)
        self._doubt = 1.0  # multiplies the variance of the calibration, if this swath's is out of the ordinary
        own_m2 = self.independent_m2(noise)
        self.nominal_m2 = self.white_m2 = own_m2 + unresolved.as_white_m2(own_m2, passes.span_km[0])
        first = quickly(1 / self.white_m2) if quickly else np.zeros((0, 0))
        self._products = np.zeros((len(table), len(table)), order="F")
        self._products[: len(first), : len(first)] = first.T
        self._products[len(first) :] = (table[len(first) :] / self.white_m2) @ table.T
        self._eliminate()

    def independent_m2(self, noise: Noise) -> Array:
        """White noise, and what land adds to it."""
        passes = self.passes
        from_land_m = passes.near_land(noise) * noise.sizes[passes.mission[0], COAST]
        return passes.white_m2(noise) + from_land_m**2 / passes.samples

    def calibration(self, noise: Noise) -> Separable:
        """What calibration and the orbit leave in the stack."""
        sizes, cross = noise.sizes[self.passes.mission[0]], self._cross_km
        # Roll tilts the whole swath. Phase and timing errors give each side its own offset, tilt and bend.
        within, same_side = (np.abs(cross) - SIDE_MIDDLE_KM) / SIDE_HALF_KM, np.outer(cross, cross) > 0
        shapes = np.array([np.ones(len(cross)), within, within**2 - 1 / 3])  # the bend has zero mean
        roll = sizes[ROLL] ** 2 * np.outer(cross, cross) / HALF_WIDTH_KM**2
        phase = sizes[PHASE] ** 2 / 2 * same_side * (shapes.T @ shapes)
        across = self._doubt * (roll + phase + sizes[ORBIT] ** 2) / self.passes.flights[0]
        return Separable(gaussian_correlation(self._along_km, CALIBRATION_KM), across)

    def smooth_errors(self, noise: Noise) -> list[Separable]:
        """All of them, with the calibration first."""
        passes, along, cross = self.passes, self._along_km, self._cross_km
        sizes, flights, persistence = noise.sizes[passes.mission[0]], passes.flights[0], passes.persistence[0]
        products = [self.calibration(noise)]
        for size_m, width_km, scale in (  # small eddies do not last as long as large ones
            (sizes[OCEAN], sizes[OCEAN_KM] / np.sqrt(2), passes.eddy_scale * persistence**0.5),
            (sizes[CORRELATED], sizes[CORRELATED_KM], passes.eddy_scale * persistence**0.25),
            (sizes[RED], RED_KM, 1.0),
        ):
            across = size_m**2 / flights * gaussian_correlation(cross, width_km)
            products.append(Separable(gaussian_correlation(along, width_km), across, scale))
        edges_m2 = np.diag(edge_error_m(cross) ** 2)
        fixed_m2 = sizes[RIPPLE] ** 2 * gaussian_correlation(cross, RIPPLE_KM) + EDGE_LEFT**2 * edges_m2
        columns = (CALIBRATION_KM, fixed_m2), (EDGE_KM, edges_m2 / flights)
        return products + [Separable(gaussian_correlation(along, km), across) for km, across in columns if across.any()]

    def _surfaces(self) -> tuple[Array, int]:
        """U transposed, and how many of its first rows are calibration."""
        # White noise puts the variance (lines x columns) / sum(D) into a surface of unit length.
        floor_m2 = NEGLIGIBLE * len(self._along_km) * len(self._cross_km) / np.sum(1 / self.nominal_m2)
        surfaces = []
        for product in self.smooth_errors(self._noise):
            # The eigenvectors of a product are the products of its factors' eigenvectors, and so are the variances.
            along_m2, along = np.linalg.eigh(product.along)
            across_m2, across = np.linalg.eigh(product.across)
            variance_m2 = np.outer(along_m2.clip(0), across_m2.clip(0))
            count = min(MOST_SURFACES, (variance_m2 * np.mean(product.scale**2) > floor_m2).sum())
            i, j = np.unravel_index(np.argsort(-variance_m2, axis=None)[:count], variance_m2.shape)
            by_line, by_column = along.T[i] * np.sqrt(variance_m2[i, j])[:, None], across.T[j]
            surfaces.append(by_line[:, self._line] * by_column[:, self._column] * product.scale)
        # A last row of zeros keeps the matrices from being empty when every surface is negligible.
        return np.vstack([*surfaces, np.zeros((1, len(self._line)))]), len(surfaces[0])

    def _eliminate(self) -> None:
        """Find the two factors of G, where C^-1 = D - G' G."""
        surfaces, self._calibrations = self._surfaces()
        scaled = surfaces / np.sqrt(self.white_m2)
        self._root = inverse_factor(cholesky(scaled @ scaled.T + np.eye(len(scaled))))
        self._pulls = surfaces / self.white_m2
        self._absorbed = blas.dtrmm(1.0, self._root, (self.table @ self._pulls.T).T, lower=True, overwrite_b=True).T

    def normal_equations(self) -> Array:
        """A' D A - (A' G') (A' G')'. Only the lower triangle is filled."""
        return plus_products(self._absorbed, self._products.copy("F"), -1)

    def weigh(self, rows: Array) -> Array:
        """C^-1 times each row."""
        return rows / self.white_m2 - rows @ self._pulls.T @ self._root.T @ self._root @ self._pulls

    def reweigh(self, coefficients: Array) -> float:
        """Give less weight to what stands out from a fit, and say how much did, as `WeightedPasses.reweigh` does."""
        self.misfit = self.weigh(residual_of(coefficients) @ self.table) * np.sqrt(self.white_m2)
        # The surfaces' amplitudes, in prior deviations, are L'^-1 G (d - A x).
        amplitudes = (residual_of(coefficients) @ self._absorbed @ self._root)[: self._calibrations]
        if (largest := np.abs(amplitudes).max(initial=0)) > STRAY_SIGMAS:
            self._doubt *= largest**2
            self._eliminate()
            return np.inf
        z2 = rescaled(self.misfit**2)
        rows = np.flatnonzero(z2 > max(OUTLIER_SIGMAS**2, z2.max() / DRAGGED))
        if z2[rows].sum() < HARMLESS * len(z2):
            return 0.0
        # An outlier's variance grows by the factor z2, so A' D A loses the share 1 - 1 / z2 of its term.
        lost = np.sqrt((1 - 1 / z2[rows]) / self.white_m2[rows])
        self._products = plus_products(self.table[:, rows] * lost, self._products, -1)
        self.white_m2 = self.white_m2.copy()
        self.white_m2[rows] *= z2[rows]
        self._eliminate()
        return z2[rows].sum()

    def evidence(
        self, pull: Array, half: Array, noise: Noise, nudged: dict[int, Noise]
    ) -> tuple[dict[int, Array], dict[int, Array]]:
        """For each term, each pixel's share of a' C_t a - trace(P C_t), and C_t a, where C_t is what its nudge adds.

        `pull` is a. The swath's part of P is C^-1 - half' half, and so D less the squares of the rows of G and half.
        The eddies' lengths are measured before the fit, and get no evidence here.
        """
        rows = np.vstack([pull, self._root @ self._pulls, half])  # so that a a' - P = rows' rows - D
        # Lay those out as lines by columns, where a product covariance acts on each axis separately.
        lines, columns = len(self._along_km), len(self._cross_km)
        places = self._line * columns + self._column, np.arange(len(pull))
        gather = sparse.csr_array((np.ones(len(pull)), places), (lines * columns, len(pull)))

        def rate_across(product: Separable) -> Array:
            """The derivative of a' C a - trace(P C) by each entry of the factor across the swath."""
            rasters = (gather @ (rows * product.scale).T).astype(np.float32).reshape(lines, columns, -1)
            turned = np.ascontiguousarray(rasters.transpose(1, 0, 2))
            flat, weight = turned.reshape(columns, -1), (gather @ (product.scale**2 / self.white_m2)).reshape(lines, -1)
            return (product.along.astype(np.float32) @ turned).reshape(flat.shape) @ flat.T - np.diag(
                weight.sum(axis=0)
            )

        products, rates = self.smooth_errors(noise), dict[int, Array]()
        excess = np.einsum("ij,ij->j", rows, rows) - 1 / self.white_m2  # the diagonal of a a' - P
        gains, pushes = {}, {}
        for term in nudged.keys() - {OCEAN_KM, CORRELATED_KM}:
            change_m2 = self.independent_m2(nudged[term]) - self.independent_m2(noise)
            gains[term], pushes[term] = excess * change_m2, change_m2 * pull
            for k, (old, new) in enumerate(zip(products, self.smooth_errors(nudged[term]), strict=True)):
                if (across_m2 := new.across - old.across).any():
                    rates[k] = rates[k] if k in rates else rate_across(old)
                    gains[term] += np.vdot(across_m2, rates[k]) / len(pull)
                    pulled = (gather @ (pull * old.scale)).reshape(lines, columns)
                    pushes[term] += old.scale * (old.along @ pulled @ across_m2)[self._line, self._column]
        return gains, pushes


def _knots(places_km: Array) -> tuple[Array, Array]:
    """The distinct lines or columns among some pixels, and each pixel's."""
    knots, index = np.unique(np.rint(places_km / KNOT_KM), return_inverse=True)
    return np.bincount(index, places_km) / np.bincount(index, minlength=len(knots)), index
