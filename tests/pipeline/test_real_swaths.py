"""Swaths as measured ones are: a sharp ridge under one pass, faults that every cycle has, and eddies that last."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import altimetry
from altimetry.mosaic.noise import TERMS
from altimetry.mosaic.swath_sizes import Measured, measured_sizes
from altimetry.mosaic.variances import first_guess
from altimetry.profiles.lifetime import likeliest_days, mean_correlation
from altimetry.profiles.swath_changes import ChangeMeter
from altimetry.simulate.swath_noise import MEASURED_FAULTS, SwathErrors
from altimetry.simulate.swot import simulate_cycles
from tests.helpers import job, nodes_of, record, rms, slopes_of, waves
from tests.pipeline.test_swaths import NOISE, SEA, TRACK, cycles, stacked

FAULTY = SwathErrors(**MEASURED_FAULTS, bad_pass_share=0)
pytestmark = pytest.mark.xdist_group("real swaths")


def ridge(lon, lat):
    """Two metres high and 25 km wide, across the swath: its slopes reach 100 microradians."""
    across_km = 111 * (lat - 14 + 0.3 * (lon + 68))
    return waves(lon, lat) + 2 / (1 + (across_km / 13) ** 2)


def gridded(folder, swaths, region=SEA, **block):
    settings = {"region": region, "method": "biharmonic", "grid": {"spacing_arcmin": 1}}
    return altimetry.run(job(folder, {"paths": swaths} | block, **settings))


def slope_errors(grid):
    """The rms of the slopes' error well inside the swath, and of that over the stated one."""
    inside = gaussian_filter((grid.distance_to_data.values < 2) * 1.0, 2, mode="constant") > 0.97
    error = np.hypot(*np.subtract([grid.east_slope, grid.north_slope], slopes_of(ridge, *nodes_of(grid))))[inside]
    return rms(error), rms(error / np.hypot(grid.east_slope_error, grid.north_slope_error).values[inside])


@pytest.fixture(scope="module")
def flown():
    return list(simulate_cycles(TRACK, ridge, range(1, 7), errors=FAULTY))


@pytest.fixture(scope="module")
def lone(flown, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lone")
    return slope_errors(gridded(folder, flown[:1])), record(folder)["warnings"]


def test_one_cycle_keeps_a_ridge_and_more_cycles_do_better(flown, lone, tmp_path):
    (one, z), warnings = lone
    many, many_z = slope_errors(gridded(tmp_path, flown))
    assert many < 0.65 * one < 0.65 * 3.5
    assert 0.6 < z < 1.5
    assert 0.6 < many_z < 1.5
    assert not [text for text in warnings if "smoothed away" in text]


def test_the_map_leans_neither_on_the_mean_surface_nor_on_the_regions_edge(flown, lone, tmp_path):
    swath = flown[0].copy(deep=True)
    surface = swath.mean_sea_surface_cnescls
    known = np.isfinite(surface.values)
    blurred = gaussian_filter(np.nan_to_num(surface), (5, 1)) / gaussian_filter(known * 1.0, (5, 1)).clip(1e-9)
    swath["ssha_karin_2"] += np.where(known, surface - blurred, 0)
    surface.values[known] = blurred[known]
    assert slope_errors(gridded(tmp_path / "a", [swath]))[0] == pytest.approx(
        lone[0][0], rel=0.2
    )  # all is near the ridge
    shifted = replace(SEA, west=SEA.west - 0.4, north=SEA.north + 0.3)
    assert slope_errors(gridded(tmp_path / "b", flown[:1], shifted))[0] == pytest.approx(lone[0][0], rel=0.1)


def test_a_fit_that_smooths_the_ridge_away_is_warned_of(flown, tmp_path):
    with pytest.warns(altimetry.AltimetryWarning, match="explains far less of swot than plain smoothing"):
        gridded(tmp_path, flown[:1], ocean_variability_m=1.0, correlated_noise_m=1.0)


def test_eddies_that_no_sea_has_are_warned_of(tmp_path):
    with pytest.warns(altimetry.AltimetryWarning, match="ocean_variability_m is .* more than any sea explains"):
        gridded(tmp_path, cycles(2, replace(NOISE, eddies_m=2.0)))


def test_the_stack_loses_the_offsets_of_its_edges_and_its_ripple(tmp_path):
    points = stacked(tmp_path, cycles(4, replace(NOISE, edge_m=0.05, ripple_m=0.003)))
    by_column = points.error.groupby(points.cross_km.round()).mean()
    assert len(by_column) == 62
    assert np.abs(by_column).max() < 0.008
    assert rms(by_column.where(np.abs(np.abs(by_column.cross_km) - 35) <= 25)) < 0.002


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_cycles_scatter_gives_the_eddies_size_place_and_lifetime_whatever_the_floor(correlation):
    random, shape = np.random.default_rng(0), (900, 60)
    floor_m, size_m = (
        gaussian_filter(random.normal(size=shape), 2) * 3,
        np.where(np.arange(900) < 450, 0.05, 0.2)[:, None],
    )
    meter, eddies = ChangeMeter(shape), 0
    for cycle in range(12):
        fresh = (
            gaussian_filter(random.normal(size=(1100, 260)), 25 / 2**0.5)[100:-100, 100:-100] * 25 * (2 * np.pi) ** 0.5
        )
        eddies = correlation * eddies + np.sqrt(1 - correlation**2 * bool(cycle)) * fresh
        meter.add(floor_m + gaussian_filter(size_m, 10) * eddies + random.normal(0, 0.01, shape), 21.0 * cycle)
    changes = meter.changes(np.zeros(shape))
    assert changes.eddies_m[550:].mean() / changes.eddies_m[:350].mean() == pytest.approx(4, rel=0.35)
    assert np.exp(-21 / likeliest_days(changes.lifetime_evidence)) == pytest.approx(correlation, abs=0.17)
    usual = np.array(first_guess(0.01, 2, False, True))
    sizes = measured_sizes(usual, Measured(changes.variance_m2, changes.weight, 0, 0, 0), 2.0)
    assert sizes[TERMS.index("ocean_variability_m")] == pytest.approx(rms(size_m), rel=0.3)


def test_the_mean_correlation_of_flights_is_that_of_all_their_pairs():
    days, weight = np.random.default_rng(0).uniform(1, 200, (2, 50))
    pairs = np.outer(weight, weight) * ~np.eye(50, dtype=bool)
    expected = np.sum(pairs * np.exp(-np.abs(days - days[:, None]) / 30)) / pairs.sum()
    assert mean_correlation(days, 30, weight) == pytest.approx(expected)
    assert mean_correlation(days[:1], 30) == mean_correlation(days[:0], 30) == 0
