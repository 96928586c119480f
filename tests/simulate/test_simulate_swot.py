"""Simulated SWOT swaths: their geometry, each error, the two layouts, and the files of a survey."""

import tomllib

import numpy as np
import pytest
import xarray as xr

from altimetry.arrays import rms
from altimetry.ellipsoid import GEOD, KM_PER_DEGREE, geodesic_steps
from altimetry.formats.stagefile import is_stamped, write_table
from altimetry.region import Region
from altimetry.simulate.swath_grid import CROSS_KM, IN_SWATH, pixels_per_cycle
from altimetry.simulate.swath_noise import SwathErrors
from altimetry.simulate.swot import simulate_cycles, simulate_swath, swot_passes
from altimetry.tools.simulation import coast_distance, known_field, write_survey
from tests.helpers import cli

SEA = Region(10, 14, -2, 2)
SHORE = Region(-78.4, -77.4, 17.3, 18.3)
SUSPECT, DEGRADED, BAD = 1 << 2, 1 << 30, 1 << 31


@pytest.fixture(scope="module")
def grid():
    return max(swot_passes(SEA), key=lambda grid: grid.seen.sum())


def flat(lon, lat):
    return 0 * lon


def height_m(swath):
    return (swath.ssha_karin_2 + swath.height_cor_xover + swath.mean_sea_surface_cnescls).values


def errors_m(grid, cycles=30, **sizes):
    """Cycles by lines by pixels, on the lines whose swath is all in the region."""
    swaths = simulate_cycles(grid, flat, range(1, cycles + 1), errors=SwathErrors.only(**sizes))
    return np.array([height_m(swath) for swath in swaths])[:, grid.seen[:, IN_SWATH].all(axis=1)]


@pytest.mark.parametrize("region", [SEA, Region(179, 181, -41, -39), Region(-3, 3, 77, 78)], ids=str)
def test_pixels_are_2_km_apart_and_run_from_left_to_right(region):
    grids = swot_passes(region)
    for grid in (grid for grid in grids if len(grid.time_s) > 1):
        along_km, heading = geodesic_steps(grid.lon[:, 34], grid.lat[:, 34])
        across_km, sideways = geodesic_steps(grid.lon[0], grid.lat[0])
        assert np.r_[along_km, across_km] == pytest.approx(2, abs=1e-3)
        assert (sideways[34] - heading[0]) % 360 == pytest.approx(90, abs=0.2)
        assert (grid.lat[-1, 34] > grid.lat[0, 34]) == (grid.pass_number % 2 == 1)
    if region.north < 70:
        assert sum(grid.seen.sum() for grid in grids) == pytest.approx(pixels_per_cycle(region), rel=0.15)


def test_cycles_share_a_grid_and_are_21_days_apart(grid):
    first, second = (simulate_swath(grid, flat, cycle) for cycle in (1, 2))
    assert first.sizes["num_pixels"] == 69
    assert first.longitude.equals(second.longitude)
    assert (second.time - first.time).values / 86400 == pytest.approx(20.86, abs=0.01)
    assert np.abs(CROSS_KM[np.isfinite(height_m(first)).any(axis=0)])[[0, 25, 26, -1]].tolist() == [60, 10, 10, 60]
    assert first.identical(simulate_swath(grid, flat, 1))
    assert rms(height_m(first) - height_m(second)) > 0.02


def test_heights_are_means_over_the_pixel_and_the_model_is_smoother(grid):
    def waves(lon, lat):
        return np.sin(2 * np.pi * lat * KM_PER_DEGREE / 10)

    swath = simulate_swath(grid, waves, errors=SwathErrors.only())
    inner = grid.seen & Region(10.1, 13.9, -1.9, 1.9).contains(grid.lon, grid.lat)
    assert height_m(swath)[inner] == pytest.approx(np.sinc(2 / 10) * waves(grid.lon, grid.lat)[inner], abs=0.005)
    assert rms(swath.mean_sea_surface_cnescls.values[inner]) < 0.3
    assert 0.01 < rms(simulate_swath(grid, flat).mean_sea_surface_cnescls.values) < 0.03


def test_noise_doubles_at_the_edges_and_follows_the_sea_state(grid):
    noise_m = errors_m(grid, noise_m=0.008)
    for km, size_m in ((10, 0.016), (36, 0.008), (60, 0.016)):
        assert rms(noise_m[..., np.abs(CROSS_KM) == km]) == pytest.approx(size_m, rel=0.15)
    by_cycle_m = [rms(cycle) for cycle in noise_m]
    assert 1.6 < max(by_cycle_m) / min(by_cycle_m) < 2.4


def test_eddies_are_smooth_both_ways_and_average_out(grid):
    eddies_m = errors_m(grid, eddies_m=0.07)
    assert rms(eddies_m) == pytest.approx(0.07, rel=0.2)
    assert rms(eddies_m.mean(axis=0)) < 0.03
    for axis in (1, 2):
        assert 0.0003 < rms(np.diff(eddies_m, 2, axis)) < 0.002  # without fronts it would be under 0.0001


def test_the_correction_takes_away_the_roll_but_for_a_parabola_on_each_side(grid):
    swaths = list(simulate_cycles(grid, flat, range(1, 31), errors=SwathErrors.only(roll_m=1)))
    assert rms(np.array([swath.ssha_karin_2 for swath in swaths])) == pytest.approx(1, rel=0.3)
    assert rms(height_m(swaths[0])) < 1e-12
    left_m = errors_m(grid, residual_m=0.015)
    assert rms(left_m) == pytest.approx(0.026, rel=0.2)
    assert rms(np.diff(left_m, 3, axis=2)) < 1e-12
    assert rms(np.diff(left_m, axis=1)) < 2e-4


def test_bad_passes_and_spikes_are_rare_and_unflagged(grid):
    sizes_m = np.array([rms(cycle) for cycle in errors_m(grid, bad_pass_m=0.3, bad_pass_share=0.2)])
    assert 2 <= np.count_nonzero(sizes_m > 0.29) == np.count_nonzero(sizes_m > 1e-9) <= 12
    assert np.mean(np.abs(errors_m(grid, spike_m=0.5)[..., IN_SWATH]) > 1e-9) == pytest.approx(0.001, rel=0.3)
    swath = simulate_swath(grid, flat, errors=SwathErrors.only(bad_pass_m=0.3, bad_pass_share=1, spike_m=0.5))
    assert not (swath.ssha_karin_2_qual.values | swath.height_cor_xover_qual.values)[grid.seen].any()


def test_half_of_the_rain_is_flagged_and_suspect_pixels_are_good(grid):
    swaths = list(simulate_cycles(grid, flat, range(1, 41), errors=SwathErrors.only(rain_m=0.15, suspect_share=0.05)))
    wet = np.abs([height_m(swath)[grid.seen] for swath in swaths]) > 0.03
    quality = np.array([swath.ssha_karin_2_qual.values[grid.seen] for swath in swaths])
    assert np.mean(quality[wet] & DEGRADED > 0) == pytest.approx(0.5, abs=0.15)
    assert np.mean(quality[~wet] & SUSPECT > 0) == pytest.approx(0.05, rel=0.1)


def test_land_is_flagged_and_disturbs_the_sea_beside_it(grid):
    def coast_km(lon, lat):
        return -lat * KM_PER_DEGREE

    swath = simulate_swath(grid, flat, errors=SwathErrors.only(shore_m=0.1), coast_km=coast_km)
    offshore_km, land = coast_km(grid.lon, grid.lat), grid.seen & (grid.lat > 0)
    assert np.array_equal(swath.ancillary_surface_classification_flag, land)
    assert np.array_equal(swath.ssha_karin_2_qual.values & BAD > 0, land | ~grid.seen)
    assert np.isnan(height_m(swath)[land]).all()
    assert rms(height_m(swath)[offshore_km < 2]) > 0.05
    assert rms(height_m(swath)[offshore_km > 20]) < 1e-4


def test_level_3_holds_the_same_heights_calibrated_and_edited(grid):
    second, third = (simulate_swath(grid, flat, 2, level=level) for level in (2, 3))
    usable = second.ssha_karin_2_qual.values < DEGRADED
    assert np.array_equal(third.quality_flag == 0, usable)
    np.testing.assert_allclose(third.ssha_unedited + third.mss, height_m(second), atol=1e-12)
    assert np.array_equal(third.ssha_unfiltered.notnull(), usable)


def test_a_survey_flies_over_the_detailed_field_and_replaces_its_own_swaths(tmp_path, capsys):
    counts = write_survey(tmp_path, SHORE, ["swot"], duration=0.25, eddies_m=0)
    paths = sorted((tmp_path / "swot").iterdir())
    assert len(paths) == 3 * len(swot_passes(SHORE))
    assert all(map(is_stamped, paths))
    swaths = [xr.load_dataset(path) for path in paths]
    assert {(swath.platform, swath.comment) for swath in swaths} == {("SWOT", "simulated; not measured data")}
    assert swaths[0].ellipsoid_semi_major_axis == GEOD.a
    assert swaths[0].ssha_karin_2_qual.dtype == np.uint32
    rows = np.hstack([np.reshape([s.longitude, s.latitude, height_m(s)], (3, -1)) for s in swaths])
    lon, lat, heights_m = rows[:, np.isfinite(rows[2])]
    assert counts == {"swot": len(lon)}
    assert np.median(np.abs(heights_m - known_field(SHORE).geoid_m(lon, lat))) < 0.03
    assert coast_distance(SHORE)(lon, lat).min() > 0
    job = tomllib.loads((tmp_path / "job.toml").read_text())
    assert (job["inputs"], job["grid"]) == ([{"paths": ["swot/*.nc"]}], {"spacing_arcmin": 1})

    words = f"--region={SHORE}", "--missions=swot", "--duration=0.01", "--swot-level=3"
    assert cli(capsys, "simulate", tmp_path, *words)[0] == 0
    names = sorted(path.name for path in (tmp_path / "swot").iterdir())
    assert names == [f"SWOT_L3_LR_SSH_Expert_001_{grid.pass_number:03d}.nc" for grid in swot_passes(SHORE)]


def test_swot_leaves_the_other_missions_files_as_they_are(tmp_path):
    write_survey(tmp_path / "alone", SHORE, ["cryosat2"], duration=0.1)
    write_survey(tmp_path / "both", SHORE, ["swot", "cryosat2"], duration=0.1)
    assert (tmp_path / "alone/cryosat2.nc").read_bytes() == (tmp_path / "both/cryosat2.nc").read_bytes()


@pytest.mark.parametrize(("name", "stamped"), [("SWOT_L2_LR_SSH_Basic_001_001.nc", False), ("grid.nc", True)])
def test_other_files_among_the_swaths_are_never_removed(tmp_path, capsys, name, stamped):
    path, table = tmp_path / "swot" / name, xr.Dataset({"a": ("n", [1.0])})
    path.parent.mkdir()
    if stamped:
        write_table(path, table)
    else:
        table.to_netcdf(path)
    status, text = cli(capsys, "simulate", tmp_path, "--missions=swot")
    assert (status, path.exists()) == (2, True)
    assert "is not from a simulation" in text


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--swot-level=4"], "Give 2 or 3"),
        (["--duration=100"], "million records"),
        (["--region=0/25/0/25"], "million records"),
        (["--region=0/3/82/83"], "no swath"),
    ],
)
def test_impossible_requests_are_refused_before_any_file_is_written(tmp_path, capsys, words, cure):
    status, text = cli(capsys, "simulate", tmp_path, "--missions=swot", *words)
    assert status == 2
    assert cure in text
    assert not list(tmp_path.iterdir())
