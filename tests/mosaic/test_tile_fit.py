"""One tile's fit, against random fields of known spectrum and against the algebra that it stands for."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import linalg
from scipy.ndimage import map_coordinates

from altimetry.arrays import quantile
from altimetry.interpolate.cosines import Cosines
from altimetry.interpolate.green import DampedKaula, squared_distances
from altimetry.interpolate.penalised import posterior
from altimetry.mosaic.block import USUAL
from altimetry.mosaic.noise import Noise, Passes, Unresolved
from altimetry.mosaic.smoothing import Model, Tile, fit_tile
from altimetry.mosaic.spectrum import Spectrum, SpectrumPrior
from altimetry.mosaic.surface import Frame, LatticeSeries, pack_surfaces, unpack_surfaces
from altimetry.mosaic.uncertainty import tile_surface
from tests.helpers import rms

FREE = Model(SpectrumPrior(Spectrum(), np.array([1.25, 0.6, 0])))
FIXED = Model(SpectrumPrior(Spectrum(), np.zeros(3)), force_spacing_km=4)


def noise(white_m=0.03, orbit_m=0.05, from_slopes=False):
    return Noise(
        np.array([[white_m, 0, orbit_m, 0, 0, 0, 0, 0, 0, 100, 2, 2.5, 0]]), np.array([from_slopes]), np.array([False])
    )


def random_tile(seed, depth_km=4.0, roughness_urad=6.0, width_km=90, passes=80, step_km=3.0):
    """A tile over a draw from the damped Kaula spectrum; and its geoid and gradient, at each km from -128."""
    random, cycles = np.random.default_rng(seed), np.fft.fftfreq(256)
    k = 2 * np.pi * np.hypot(cycles, cycles[:, None])
    k[0, 0] = 100
    amplitude = roughness_urad / 1000 * np.sqrt(8 * np.pi) / k**2 * np.exp(-k * depth_km)
    geoid, gradient = np.fft.ifft2(np.fft.fft2(random.normal(size=k.shape)) * amplitude * [k**0, 9810 * k**2]).real
    number, along = np.meshgrid(np.arange(passes), np.arange(-width_km, width_km, step_km), indexing="ij")
    azimuth = np.where(number % 2, 0.4, -0.4)
    x = random.uniform(-0.7, 0.7, passes)[number] * width_km + along * np.sin(azimuth)
    y = along * np.cos(azimuth) + random.uniform(0, step_km, passes)[number]
    inside = np.maximum(np.abs(x), np.abs(y)) < width_km / 2
    x, y, number, ones = x[inside], y[inside], number[inside], np.ones(inside.sum())
    height = map_coordinates(geoid, [y + 128, x + 128]) + random.normal(0, 0.03, len(x))
    height += random.normal(0, 0.05, passes)[number]
    profiles = Passes(
        number,
        0 * number,
        along[inside],
        ones,
        ones,
        0 * ones,
        ones,
        30 * ones,
        *(usual * ones for usual in USUAL.values()),
    )
    return Tile(Frame(0, 0, 1), np.full(2, 0.375 * width_km), np.c_[x, y], height, profiles, 5.0), geoid, gradient


def surface_of(tile, model=FREE, errors=None):
    errors = errors or noise()
    return tile_surface(tile, fit_tile(tile, model, errors), errors)


MIDDLE = np.arange(-22.0, 23)


@pytest.mark.parametrize(("depth_km", "roughness_urad"), [(2, 6), (4, 6), (6, 25)])
def test_the_spectrum_is_found_and_the_gradient_error_is_honest(depth_km, roughness_urad, monkeypatch):
    monkeypatch.setattr(Spectrum, "steepening", lambda *_: 1.0)  # this field, unlike a sea floor's, never steepens
    found = []
    for seed in range(4):
        tile, _, gradient = random_tile(seed, depth_km, roughness_urad)
        surface = surface_of(tile)
        error = -9810 * surface.on_grid(MIDDLE, MIDDLE)[3] - gradient[106:151, 106:151]
        z = rms(error) / np.median(surface.errors[..., 3])
        found.append([surface.statistics["depth"] / depth_km, surface.statistics["roughness"] / roughness_urad, z])
    np.testing.assert_allclose(np.mean(found, axis=0), 1, atol=0.2)


def test_the_modes_give_what_collocation_with_the_closed_form_kernel_gives():
    tile = random_tile(0, passes=20, step_km=5)[0]
    kernel, nodes = DampedKaula(4.0), np.column_stack([axis.ravel() for axis in np.meshgrid(MIDDLE, MIDDLE)])
    number, plane = tile.passes.profile, np.c_[np.ones(len(tile.at)), tile.at]
    covariance = 0.005**2 * kernel.value(squared_distances(tile.at, tile.at))
    covariance += 0.03**2 * np.eye(len(number)) + 0.05**2 * (number == number[:, None])
    system = np.block([[covariance, plane], [plane.T, np.zeros((3, 3))]])
    weights = np.linalg.solve(system, np.r_[tile.height_m, 0, 0, 0])
    expected = np.c_[0.005**2 * kernel.value(squared_distances(nodes, tile.at)), np.ones(len(nodes)), nodes] @ weights
    assert np.std(surface_of(tile, FIXED).height_m(*nodes.T) - expected) < 0.003 < np.std(expected) / 10


def test_free_offsets_equal_fitting_filtered_slopes_with_their_true_covariance():
    tile, errors = random_tile(1, passes=14, step_km=5)[0], noise(from_slopes=True)
    solution, passes = fit_tile(tile, FIXED, errors), tile.passes
    sigma, table = solution.posterior.sigma, solution.weighted.table
    unresolved = Unresolved(solution.spectrum.variance_below(8), 8)
    blocks = [square for _, square in passes.pairs.squares(passes.covariance(errors, unresolved))]
    filters = [linalg.toeplitz(np.exp(-0.7 * np.arange(n - 1) ** 2)) @ np.diff(np.eye(n), axis=0) for n in passes.count]
    operator = linalg.block_diag(*filters)
    covariance = operator @ (linalg.block_diag(*blocks) + np.diag(solution.weighted.white_m2)) @ operator.T
    rows, slopes = operator @ table[:-1].T, operator @ table[-1]
    signal = (rows * sigma**2) @ rows.T
    expected = signal @ np.linalg.solve(signal + covariance, slopes)
    np.testing.assert_allclose(rows @ solution.posterior.coefficients, expected, atol=2e-4)


@pytest.mark.parametrize("fault", ["spike", "rain", "stray pass"])
def test_what_stands_out_does_no_harm(fault):
    tile = random_tile(2)[0]
    row, added = int(np.hypot(*tile.at.T).argmin()), np.zeros(len(tile.at))
    if fault == "stray pass":
        added[tile.passes.profile == tile.passes.profile[row]] = 3
    else:
        added[row - 1 : row + 3] = [0, 1.5, 0, 0] if fault == "spike" else [0.2, 0.45, -0.3, -0.25]
    clean, spoilt = (surface_of(replace(tile, height_m=tile.height_m + k * added)) for k in (0, 1))
    assert np.ptp(spoilt.on_grid(MIDDLE, MIDDLE)[0] - clean.on_grid(MIDDLE, MIDDLE)[0]) < 0.015
    assert fault == "stray pass" or spoilt.statistics["downweighted"] > 0


def test_many_gross_faults_are_not_taken_for_short_waves():
    tile, random = random_tile(5)[0], np.random.default_rng(0)
    added = np.zeros(len(tile.at))
    for size_m, row in zip(np.geomspace(0.3, 12, 14), random.integers(len(added) - 6, size=14), strict=True):
        added[row : row + 6] += size_m * random.normal(1, 0.5, 6)
    clean, spoilt = (surface_of(replace(tile, height_m=tile.height_m + k * added)) for k in (0, 1))
    assert spoilt.statistics["depth"] == pytest.approx(clean.statistics["depth"], rel=0.2)
    assert 9810 * rms(spoilt.on_grid(MIDDLE, MIDDLE)[3] - clean.on_grid(MIDDLE, MIDDLE)[3]) < 3


def test_averaging_along_the_track_is_undone():
    tile, geoid, _ = random_tile(3, roughness_urad=40, step_km=6, passes=160)
    ahead = np.where(tile.passes.profile[:, None] % 2, 1, -1) * [np.sin(0.4), 0] + [0, np.cos(0.4)]
    spots = tile.at + ahead * np.linspace(-2.7, 2.7, 10)[:, None, None]
    averaged = replace(tile, height_m=map_coordinates(geoid, spots.T[::-1] + 128).mean(axis=1))
    told = replace(averaged, passes=replace(tile.passes, span_km=6 + 0 * tile.height_m))
    blind, aware = (surface_of(t, errors=noise(0.003)).on_grid(MIDDLE, MIDDLE)[0] for t in (averaged, told))
    assert np.std(aware - geoid[106:151, 106:151]) < 0.4 * np.std(blind - geoid[106:151, 106:151])


def test_a_surface_comes_back_from_its_stored_forces():
    surface = surface_of(random_tile(4, depth_km=6)[0])
    (back,) = unpack_surfaces(
        pack_surfaces(xr.Dataset({"tile_id": ("tile", [0, 1])}), [None, surface]).assign_attrs(tension=0.0), [1]
    )
    np.testing.assert_allclose(back.on_grid(MIDDLE, MIDDLE), surface.on_grid(MIDDLE, MIDDLE), atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_derivatives_of_a_cosine_series_match_its_differences(seed):
    random = np.random.default_rng(seed)
    basis = Cosines(*random.uniform(40, 90, 2), random.uniform(8, 20))
    amplitudes, x, y = random.normal(size=basis.size), np.arange(-1, 1, 0.01), np.arange(3, 5, 0.01)
    values, east, north, laplacian = fields = basis.with_derivatives(amplitudes[:, None], x, y)[..., 0]

    def rate(field, axis):
        return np.gradient(field, 0.01, axis=axis, edge_order=2)

    np.testing.assert_allclose([east, north], [rate(values, 1), rate(values, 0)], atol=1e-3)
    np.testing.assert_allclose(laplacian, rate(east, 1) + rate(north, 0), atol=1e-3)
    np.testing.assert_allclose(LatticeSeries(basis, Spectrum(), amplitudes).on_grid(x, y), fields, atol=1e-9)
    np.testing.assert_allclose(basis.at(amplitudes, np.c_[x, y]), values.diagonal(), atol=1e-9)


@pytest.mark.parametrize("size", [7, 49, 203])
def test_the_posterior_is_that_of_a_dense_inverse(size):
    random = np.random.default_rng(size)
    design, sigma = random.normal(size=(size // 2 + 3, size)), np.geomspace(100, 1e-3, size)
    normal, right = design.T @ design, design.T @ random.normal(size=len(design))
    fit, covariance = posterior(np.tril(normal), right, sigma), linalg.inv(normal + np.diag(sigma**-2))
    np.testing.assert_allclose(fit.coefficients, covariance @ right, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(np.sum(fit.root**2, axis=0), covariance.diagonal(), rtol=1e-3)
    np.testing.assert_allclose(np.sum(fit.explained(design.T) ** 2, axis=0), np.diag(design @ covariance @ design.T))
    assert quantile(right, 0.2) == pytest.approx(np.quantile(right, 0.2))
