"""The geoid from averaged gravity, by Stokes's integral over a cap or by collocation, and its error.

Either estimate is a weighted sum of the observed averages, so one formula gives the errors of both.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, sparse
from scipy.spatial import cKDTree

from altimetry.arrays import Array, divide
from altimetry.errors import InputError
from altimetry.geodesy.averages import SPACING_DEG, Averages
from altimetry.geodesy.spectra import KERNEL_DEGREE, Radial, filter_gains, geoid_gains, stokes_kernel
from altimetry.memory import require_memory
from altimetry.region import Region

FILL_NEIGHBOURS = 40  # averages from which a node is filled: more reach further across gaps, at the cube of the cost
MOST_COLLOCATED = 7000  # their full covariance matrix then takes 400 MB
GROUP_DEG = 6.0  # points within about this of one another are estimated together
MOST_PAIRS = 1e11  # of a point and a node that it sums over: about half an hour's work
POINT_BYTES, NODE_BYTES, PAIR_BYTES = 100, 1500, 50  # measured; pairs are held for `PART` points at a time
PART = 1000


def refuse_too_large(points: int, area: Region, cap_deg: float) -> None:
    """Refuse a geoid at so many `points`, from the nodes of an `area`, that it would not fit or not end."""
    nodes = (area.east - area.west) * (area.north - area.south) / SPACING_DEG**2
    summed = min(np.pi * ((cap_deg + GROUP_DEG) / SPACING_DEG) ** 2, nodes)
    work, cure = (
        f"a geoid of {points:,} nodes with a cap of {cap_deg:g} degrees",
        "Raise the spacing, or shrink the region.",
    )
    if points * summed > MOST_PAIRS:
        raise InputError(f"{work} sums {points * summed:.1g} terms, and the limit is {MOST_PAIRS:g}. {cure}")
    require_memory(POINT_BYTES * points + NODE_BYTES * nodes + PAIR_BYTES * min(points, PART) * summed, work, cure)


class Estimator(ABC):
    def __init__(self, averages: Averages) -> None:
        self.averages, variances, passed = averages, averages.variances, filter_gains()
        self._among_data = Radial(variances * passed**2)
        self._data_to_geoid = Radial(variances * passed * geoid_gains())
        self._loose_mgal2 = averages.sampling_mgal2 + averages.noise_mgal2

    @abstractmethod
    def weights(self, points: Array) -> tuple[Array, Array]:
        """For nearby unit vectors: the averages that count, and metres per mGal with shape (points, those)."""

    def geoid_m(self, points: Array) -> Array:
        geoid = np.empty(len(points))
        for rows in _groups(points):
            used, weights = self.weights(points[rows])
            geoid[rows] = weights @ self.averages.values_mgal[used]
        return geoid

    def errors_m(self, points: Array) -> tuple[Array, Array]:
        """The omission error (signal that the estimate misses or misreads), and the error from noise and biases."""
        data, (omission, noise) = self.averages, np.empty((2, len(points)))
        for rows in _groups(points):
            used, weights = self.weights(points[rows])
            at = data.centroids[used]
            spread = sum(
                (weights[:, part] @ self._among_data(at[part] @ at.T) for part in _parts(len(at))), 0 * weights
            )
            omission[rows] = (weights * (spread - 2 * self._data_to_geoid(points[rows] @ at.T))).sum(axis=1)
            omission[rows] += data.variances @ geoid_gains() ** 2 + weights**2 @ data.sampling_mgal2[used]
            noise[rows] = weights**2 @ data.noise_mgal2[used] + ((weights @ data.shared_mgal[used]) ** 2).sum(axis=1)
        return np.sqrt(omission.clip(0)), np.sqrt(noise)

    def degree_response(self, point: Array) -> Array:
        """For degrees 0 to 360, the estimate over the true geoid, for a zonal harmonic about a point."""
        used, weights = self.weights(point[None])
        sums = weights[0] @ legendre.legvander(self.averages.centroids[used] @ point, KERNEL_DEGREE)
        return divide(sums * filter_gains()[: KERNEL_DEGREE + 1], geoid_gains()[: KERNEL_DEGREE + 1], 0)


class StokesIntegral(Estimator):
    """The modified kernel, summed over the nodes in a cap. Nodes are filled from nearby averages by collocation."""

    def __init__(self, averages: Averages, cap_deg: float, modified_degree: int) -> None:
        super().__init__(averages)
        self._cap, self._kernel = np.radians(cap_deg), stokes_kernel(cap_deg, modified_degree)
        count, nodes = min(FILL_NEIGHBOURS, len(averages.observed)), averages.nodes
        index = cKDTree(averages.centroids).query(nodes, count)[1]
        weights = np.empty(index.shape)
        for part in _parts(len(nodes)):
            near = averages.centroids[index[part]]
            system = self._among_data(near @ near.transpose(0, 2, 1)) + self._loose_mgal2[index[part], None] * np.eye(
                count
            )
            weights[part] = np.linalg.solve(system, self._among_data(near @ nodes[part, :, None]))[:, :, 0]
        entries = weights.ravel(), index.ravel(), count * np.arange(len(nodes) + 1)
        self._fill = sparse.csr_array(entries, (len(nodes), len(averages.observed)))

    def weights(self, points: Array) -> tuple[Array, Array]:
        nodes, cell = self.averages.nodes, np.radians(SPACING_DEG)
        reach = self._cap + cell + np.arccos(min((points @ points[0]).min(), 1))
        near = np.flatnonzero(nodes @ points[0] >= np.cos(min(reach, np.pi)))
        cosine = points @ nodes[near].T
        inside = ((self._cap - np.arccos(cosine.clip(-1, 1))) / cell + 0.5).clip(0, 1)
        fill = self._fill[near]
        used = np.unique(fill.indices)
        return used, (self._kernel(cosine) * inside * self.averages.areas[near]) @ fill[:, used]


class SphericalCollocation(Estimator):
    """The Gauss-Markov estimate from all the averages at once."""

    def __init__(self, averages: Averages) -> None:
        super().__init__(averages)
        at, shared = averages.centroids, averages.shared_mgal.toarray()
        if len(at) > MOST_COLLOCATED:
            raise InputError(
                f"collocation takes at most {MOST_COLLOCATED:,} half-degree averages, not {len(at):,}; "
                "shrink the region or the cap, or use the integral"
            )
        require_memory(24 * len(at) ** 2, f"collocation of {len(at):,} averages", "Use the integral.")  # three copies
        system = np.vstack([self._among_data(at[part] @ at.T) + shared[part] @ shared.T for part in _parts(len(at))])
        system[np.diag_indices(len(at))] += self._loose_mgal2
        self._factor = linalg.cho_factor(system, overwrite_a=True)

    def weights(self, points: Array) -> tuple[Array, Array]:
        at = self.averages.centroids
        return np.arange(len(at)), linalg.cho_solve(
            self._factor, self._data_to_geoid(at @ points.T), check_finite=False
        ).T

    def geoid_m(self, points: Array) -> Array:
        strengths = linalg.cho_solve(self._factor, self.averages.values_mgal)
        return np.concatenate(
            [self._data_to_geoid(points[p] @ self.averages.centroids.T) @ strengths for p in _parts(len(points))]
        )


def _parts(count: int) -> list[slice]:
    return [slice(start, start + PART) for start in range(0, count, PART)]


def _groups(points: Array) -> Iterator[Array]:
    group = np.unique(np.floor(points / np.radians(GROUP_DEG)) @ [1, 100, 10_000], return_inverse=True)[1]
    for rows in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]):
        yield from (rows[part] for part in _parts(len(rows)))
