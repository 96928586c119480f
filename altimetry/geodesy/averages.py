"""Average point gravity onto half-degree nodes with Zlotnicki's filter, and work out how good each average is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.spatial import cKDTree

from altimetry.arrays import Array, divide
from altimetry.ellipsoid import unit_vectors
from altimetry.errors import InputError
from altimetry.geodesy.spectra import Radial, anomaly_variances, filter_gains, filter_weights
from altimetry.region import Region

SPACING_DEG, BIN_DEG = 0.5, 0.1  # Zlotnicki's nodes; and bins well within his filter, whose deviation is 0.36 degrees
# A node needs data within that deviation; and at this reach the filter has fallen to 0.2%.
NEAR_DEG, FILTER_REACH_DEG = 0.36, 1.3
SAMPLED_NODES = 400  # the sampling error is worked out at these, as each costs the square of its bins
STEADYING_NODES = 15  # in the running mean over those: more is steadier, but blurs the trend with coverage
SAMPLED_CENTROIDS = 1000  # for the variance of the area's mean, which takes every pair of them
# Floors that keep variances positive: the signal's, as a share of the data's and in mGal^2, and the sampling error's,
# as a share of the signal's.
LEAST_SIGNAL, LEAST_MGAL2, LEAST_SAMPLING = 0.1, 1e-4, 1e-3


@dataclass(frozen=True)
class Averages:
    """Filtered gravity at the `observed` nodes of a grid, each standing at the centroid of its data.

    `variances` is the signal's spectrum, scaled to the data. `sampling_mgal2` is what uneven coverage adds to an
    average, and `noise_mgal2` what measurement does. A column of `shared_mgal` is the effect of one bias error.
    """

    nodes: Array
    areas: Array  # as shares of the sphere
    observed: Array
    centroids: Array
    values_mgal: Array
    shift_mgal: float  # taken out of them, as the common bias of the cruises
    sampling_mgal2: Array
    noise_mgal2: Array
    shared_mgal: sparse.csr_array
    variances: Array


def average_gravity(points: xr.Dataset, region: Region, reference_degree: int) -> Averages:
    """`points` come from `adjust_cruises`, with the reference's gravity taken out of `z`."""
    lon, lat = (
        SPACING_DEG * np.arange(np.floor(low / SPACING_DEG), np.ceil(high / SPACING_DEG) + 1)
        for low, high in ((region.west, region.east), (region.south, region.north))
    )
    lon, lat = (axis.ravel() for axis in np.meshgrid(lon[: round(360 / SPACING_DEG)], lat[np.abs(lat) < 90]))
    nodes, areas = unit_vectors(lon, lat), np.radians(SPACING_DEG) ** 2 * np.cos(np.radians(lat)) / (4 * np.pi)

    # Small bins first, so that a densely sampled cruise counts for no more than the ground it covers.
    cell = np.rint(points.y.values / BIN_DEG) * 1e4 + np.rint(points.x.values % 360 / BIN_DEG)
    index = pd.factorize(cell)[0]
    to_bins = _normalised(sparse.csr_array((points.weight.values, (index, np.arange(len(index))))))
    bins = to_bins @ unit_vectors(points.x.values, points.y.values)
    bins /= np.linalg.norm(bins, axis=1, keepdims=True)
    tree = cKDTree(bins)
    observed = np.flatnonzero(tree.query(nodes)[0] <= np.radians(NEAR_DEG))
    if len(observed) < 3:
        raise InputError("too few gravity points lie in the region or its cap; check `region` and the columns")
    near = cKDTree(nodes[observed]).sparse_distance_matrix(tree, np.radians(FILTER_REACH_DEG), output_type="ndarray")
    weights = filter_weights(1 - near["v"] ** 2 / 2)
    to_nodes = _normalised(sparse.csr_array((weights, (near["i"], near["j"])), (len(observed), len(bins))))
    centroids = to_nodes @ bins
    centroids /= np.linalg.norm(centroids, axis=1, keepdims=True)
    values = to_nodes @ (to_bins @ points.z.values)

    variances, passed = anomaly_variances(reference_degree), filter_gains()
    sampling = _sampling_variance(to_nodes, bins, centroids, variances)
    noise = points.noise_mgal**2 * (to_nodes**2 @ np.ones(len(bins)))
    expected = variances @ passed**2 + sampling.mean()
    power = np.var(values) if points.common_error_mgal else np.mean(values**2)
    scale = max(power - noise.mean(), LEAST_SIGNAL * power, LEAST_MGAL2) / expected

    # Crossovers leave the cruises' common level free, and it shifts the geoid by most of a metre for each mGal. Over a
    # wide area the reference leaves almost no mean anomaly, so a mean that is seen is largely put down to that level.
    sample = centroids[:: len(centroids) // SAMPLED_CENTROIDS + 1]
    mean_mgal2 = scale * Radial(variances * passed**2)(sample @ sample.T).mean()
    blame = points.common_error_mgal**2 / (points.common_error_mgal**2 + mean_mgal2)
    shift_mgal = blame * float(np.average(values, weights=areas[observed]))
    track = points.track.values
    biases = sparse.csr_array((points.bias_error.values[track], (np.arange(len(track)), track)))
    common = np.full((len(values), 1), np.sqrt(blame * mean_mgal2))
    shared = sparse.hstack([to_nodes @ (to_bins @ biases), common], "csr")
    errors = scale * sampling, noise, shared
    return Averages(nodes, areas, observed, centroids, values - shift_mgal, shift_mgal, *errors, scale * variances)


def _normalised(matrix: sparse.csr_array) -> sparse.csr_array:
    return (sparse.diags_array(divide(np.array(1.0), matrix.sum(axis=1), 0)) @ matrix).tocsr()


def _sampling_variance(to_nodes: sparse.csr_array, bins: Array, centroids: Array, variances: Array) -> Array:
    """How far an average over the ground that was covered is expected to be from one over all the ground.

    It is worked out for a sample of nodes, and carried to the rest by the effective number of bins in the average.
    """
    passed = filter_gains()
    raw, crossed, smooth = Radial(variances), Radial(variances * passed), variances @ passed**2
    share = to_nodes**2 @ np.ones(len(bins))
    sample = np.argsort(share)[np.unique(np.linspace(0, len(share) - 1, SAMPLED_NODES).astype(int))]
    found = []
    for node in sample:
        row = slice(*to_nodes.indptr[node : node + 2])
        weight, at = to_nodes.data[row], bins[to_nodes.indices[row]]
        found.append(weight @ raw(at @ at.T) @ weight - 2 * weight @ crossed(at @ centroids[node]) + smooth)
    steady = pd.Series(found).rolling(STEADYING_NODES, center=True, min_periods=1).mean().to_numpy()
    return np.interp(share, share[sample], steady).clip(LEAST_SAMPLING * smooth)
