"""The classic gridders, their comparison, and gap filling."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.spatial.distance import cdist

import altimetry
from altimetry.interpolate.finite_element import FiniteElement
from altimetry.interpolate.gaps import fill_gaps
from altimetry.interpolate.green_spline import GreenSpline
from altimetry.interpolate.gridder import Tiled
from altimetry.interpolate.kriging import Kriging, Variogram
from altimetry.interpolate.local_polynomial import LocalPolynomial
from altimetry.interpolate.methods import METHODS, block_average, make_gridder
from altimetry.interpolate.trials import blocks_of, folds_of
from altimetry.tools.simulation import CARIBBEAN_RELIEF
from tests.helpers import cli, needs_gmt, rms, tool

AXIS = np.linspace(0, 6, 31)
NODES = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)


def hills(points):
    return 100 * np.sin(points[:, 0]) * np.cos(0.8 * points[:, 1]) + 10 * points[:, 0]


def cloud(count, seed=0):
    points = np.random.default_rng(seed).uniform(0, 6, (count, 2))
    return np.column_stack([points, hills(points)])


def grid(rows, method, **options):
    return altimetry.grid_points(rows, method, (0, 6, 0, 6), 0.2, cartesian=True, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [400, 3000])
def test_every_method_recovers_a_smooth_surface_unaided(method, count):
    assert rms(grid(cloud(count), method, block="none").z.values.ravel() - hills(NODES)) < 3


@pytest.mark.parametrize("method", METHODS)
def test_weights_and_repeated_positions(method):
    rows = cloud(60)
    twins = np.vstack([rows, rows[:1] + np.array([0, 0, 40])])
    rows[0, 2] += 10
    first = make_gridder(method, AXIS, AXIS).fit(twins[:, :2], twins[:, 2], np.r_[0.75, np.ones(59), 0.25])
    second = make_gridder(method, AXIS, AXIS).fit(rows[:, :2], rows[:, 2])
    assert first.merged == 1
    assert rms(first.predict(NODES) - second.predict(NODES)) < (
        2 if method in ("kriging", "bspline", "finite-element") else 1e-6
    )


@pytest.mark.parametrize("smoothing", [0, 0.3])
def test_biharmonic_equals_scipy(smoothing):
    rows = cloud(52)
    expected = RBFInterpolator(rows[:, :2], rows[:, 2], smoothing=smoothing)(NODES)
    for solver in ("exact", "svd"):
        found = grid(rows, "biharmonic", smoothing=smoothing, solver=solver, cutoff=0).z.values.ravel()
        np.testing.assert_allclose(found, expected, atol=1e-6)


@needs_gmt
@pytest.mark.parametrize(
    ("method", "words", "limit"),
    [("tension", "greenspline -St0.4 -Z1", 0.001), ("minimum-curvature", "surface -T0.4 -C1e-4", 3)],
)
def test_agrees_with_gmt(tmp_path, method, words, limit):
    np.savetxt(tmp_path / "a.txt", rows := cloud(80))
    tool(tmp_path, "gmt", *words.split(), "a.txt", "-R0/6/0/6", "-I0.2", "-Gz.nc")
    assert rms(grid(rows, method, tension=0.4).z.values - xr.load_dataset(tmp_path / "z.nc").z.values) < limit


@pytest.mark.parametrize("method", ["biharmonic", "tension"])
def test_damped_inverses_trade_resolution_for_noise(method):
    rows = cloud(300)
    rows[:, 2] += np.random.default_rng(1).normal(0, 10, 300)
    found = {
        s: grid(rows, method, solver=s, cutoff=3e-3, resolution_at=(3, 3))
        for s in ("exact", "svd", "tapered", "unbiased")
    }
    errors = {solver: rms(result.z.values.ravel() - hills(NODES)) for solver, result in found.items()}
    assert max(errors["svd"], errors["tapered"], errors["unbiased"]) < errors["exact"]
    assert found["tapered"].resolution.max() < 0.6 * found["exact"].resolution.max()
    assert (np.diff(found["svd"].singular_values) <= 0).all()


def test_resolution_is_the_response_to_a_spike():
    rows = cloud(50)
    fits = [
        GreenSpline(solver="tapered", cutoff=0.01).fit(rows[:, :2], rows[:, 2] + spike * (np.arange(50) == 7))
        for spike in (0, 1)
    ]
    np.testing.assert_allclose(
        fits[0].resolution(rows[7, :2], NODES), fits[1].predict(NODES) - fits[0].predict(NODES), atol=1e-8
    )


@pytest.mark.parametrize("seed", range(3))
def test_full_tension_leaves_no_extremum_away_from_data(seed):
    rows = cloud(40, seed)
    z = grid(rows, "minimum-curvature", tension=1).z.values
    ring = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
    extreme = (z > maximum_filter(z, footprint=ring) + 1e-6) | (z < minimum_filter(z, footprint=ring) - 1e-6)
    assert cdist(NODES[extreme.ravel()], rows[:, :2]).min(axis=1).max() < 0.15
    assert rows[:, 2].min() - 1e-3 < z.min() < z.max() < rows[:, 2].max() + 1e-3


def test_tiles_join_into_what_one_fit_gives():
    rows = cloud(1500)
    tiled = Tiled(GreenSpline, most_points=0).fit(rows[:, :2], rows[:, 2])
    assert len(tiled.tiles.cells) > 8
    np.testing.assert_allclose(tiled.predict(NODES), RBFInterpolator(rows[:, :2], rows[:, 2])(NODES), atol=0.1)


def test_a_local_polynomial_reproduces_its_degree_and_keeps_to_its_radius():
    points, inner = cloud(800)[:, :2], NODES[(np.abs(NODES - 3) < 2).all(axis=1)]
    fit = LocalPolynomial(2, radius=1).fit(points, points[:, 0] * points[:, 1])
    np.testing.assert_allclose(fit.predict(inner), inner.prod(axis=1), atol=0.02)
    assert np.isnan(fit.predict([9, 9]))


def test_kriging_solves_the_ordinary_system_and_its_error_is_honest():
    random, truth = np.random.default_rng(0), Variogram("exponential", 4.0, 1.0, 0.0)
    points = random.uniform(0, 10, (900, 2))
    covariance = truth.covariance(cdist(points, points))
    z = 50 + np.linalg.cholesky(covariance) @ random.normal(size=900)
    system = np.block([[covariance[:600, :600], np.ones((600, 1))], [np.ones(600), 0]])
    weights = np.linalg.solve(system, np.vstack([covariance[:600, 600:], np.ones(300)]))[:600]
    np.testing.assert_allclose(
        Kriging(truth).fit(points[:600], z[:600]).predict(points[600:]), z[:600] @ weights, atol=1e-5
    )
    found, error = Kriging().fit(points[:600], z[:600]).predict_with_error(points[600:])
    assert 0.75 < rms((found - z[600:]) / error) < 1.35


def test_finite_elements_take_slopes():
    points, directions = cloud(1500)[:, :2], np.random.default_rng(2).normal(size=(1500, 2))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    slopes = (hills(points + 1e-5 * directions) - hills(points)) / 1e-5
    fit = FiniteElement().fit(points[:1], hills(points[:1]), slope_points=points, slopes=slopes, directions=directions)
    assert rms(fit.predict(NODES) - hills(NODES)) < 3


def test_block_median_resists_a_blunder_and_the_mean_is_weighted():
    points, values, weights = np.array([[1, 1], [1.02, 1], [1.04, 1]]), np.array([1.0, 2, 900]), np.array([1.0, 1, 2])
    assert [block_average(points, values, weights, AXIS, AXIS, how)[1].item() for how in ("median", "mean")] == [
        2,
        450.75,
    ]


def test_a_trend_is_removed_and_restored():
    rows = cloud(100)
    rows[:, 2] = rows[:, 0] ** 2
    np.testing.assert_allclose(grid(rows, "tension", trend=2).z.values.ravel(), NODES[:, 0] ** 2, atol=1e-6)


def test_the_command_grids_across_180_with_a_mask_an_error_and_a_map(tmp_path, capsys):
    rows = cloud(300)
    np.savetxt(tmp_path / "a.xyz", np.column_stack([(rows[:, 0] + 357) % 360 - 180, rows[:, 1:]]))
    words = (
        "--method",
        "kriging",
        "--region=177/-174/0/6",
        "--spacing",
        "12m",
        "--mask-distance",
        100,
        "--map",
        tmp_path / "a.png",
    )
    assert cli(capsys, "grid", tmp_path / "a.xyz", *words, "--output", tmp_path / "a.nc")[0] == 0
    result = xr.load_dataset(tmp_path / "a.nc")
    assert rms(result.z.values[:, :31].ravel() - hills(NODES)) < 1
    assert result.z.sel(lon=slice(184.1, None)).isnull().all()
    assert (result.z_error.notnull() == result.z.notnull()).all()
    assert (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--method krigging", 'did you mean "kriging"'),
        ("--method kriging --tension 0.5", "takes no tension"),
        ("--tension 2", "from 0 to 1"),
        ("--spacing 1e-7", "at most"),
        ("--region=20/30/0/5", "The points span"),
        ("--output a.tif", "is netCDF"),
        ("--map a.xyz", "name of a plot"),
        ("--output a.xyz", "also an input"),
    ],
)
def test_wrong_requests_are_explained(tmp_path, capsys, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    np.savetxt("a.xyz", cloud(20))
    status, text = cli(capsys, "grid", "a.xyz", "--region=0/6/0/6", "--spacing", 1, "--output", "a.nc", *words.split())
    assert (status, message in text) == (2, True)


def test_folds_keep_blocks_whole():
    blocks = blocks_of(cloud(2000)[:, :2], 0.7)
    fold = folds_of(blocks, 4)
    assert all(len(set(fold[blocks == block])) == 1 for block in set(blocks))
    assert np.ptp(np.bincount(fold)) < 60


@pytest.mark.parametrize("words", ["a.xyz --cartesian", "a.xyz --hold-out tracks", "--synthetic"])
def test_compare_ranks_the_spline_above_the_local_polynomial(tmp_path, capsys, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    lines = np.column_stack([np.repeat(np.linspace(0, 6, 24), 40), np.tile(np.linspace(0, 6, 40), 24)])
    np.savetxt("a.xyz", np.column_stack([lines, hills(lines)]))
    assert cli(capsys, "compare", *words.split(), "--methods", "polynomial,biharmonic")[0] == 0
    assert pd.read_csv("comparison/ranking.csv").method.tolist() == ["biharmonic", "polynomial"]
    assert (tmp_path / "comparison/residuals.png").exists()


def test_fourier_carries_an_oblique_ridge_across_a_gap():
    row, column = np.indices((80, 120))
    ridge = 1000 * np.exp(-(((column - 60 - 1.2 * (row - 40)) / 5) ** 2))
    fourier, cubic = (
        fill_gaps(np.where(np.abs(row - 39.5) < 6, np.nan, ridge), method)[0] for method in ("fourier", "cubic")
    )
    assert abs(fourier[40].argmax() - 60) <= 1
    assert fourier[40].max() > 750 > cubic[40].max()


def test_fill_keeps_known_cells_and_beats_the_cubic_across_the_antilles(tmp_path, capsys):
    relief = (
        xr.load_dataset(CARIBBEAN_RELIEF)
        .relief.sel(lon=slice(-66, -56), lat=slice(11, 19))
        .isel(lat=slice(None, None, -1))
    )
    band = (relief.lat > 15.04) & (relief.lat < 16.04)
    relief.where(~band).drop_encoding().to_netcdf(tmp_path / "a.nc")
    errors = []
    for method in ("fourier", "cubic"):
        assert cli(capsys, "fill", tmp_path / "a.nc", "--method", method, "--output", tmp_path / "b.nc")[0] == 0
        result = xr.load_dataset(tmp_path / "b.nc")
        np.testing.assert_array_equal(result.relief.values[~band], relief.values[~band])
        assert (result.filled.all("lon") == band).all()
        errors.append(rms((result.relief.values - relief.values)[band]))
    assert errors[0] < errors[1]


def test_cells_far_from_any_data_are_filled_smoothly_and_counted():
    values = np.full((150, 150), np.nan)
    values[:30] = 5 + np.random.default_rng(0).normal(0, 0.1, (30, 150))
    filled, beyond = fill_gaps(values, "fourier")
    assert np.abs(filled - 5).max() < 1
    assert beyond[-1].all()
