"""Swaths through every stage: stacking, the fit, and looking at them."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry.ellipsoid import GEOD
from altimetry.mosaic import swath_noise
from altimetry.mosaic.noise import CORRELATED, RED, ROLL, WHITE, Noise, Passes, Unresolved
from altimetry.mosaic.swath_noise import WeightedSwath
from altimetry.pipeline.runner import plan_job
from altimetry.pipeline.stages import grouping, slopes
from altimetry.region import Region
from altimetry.simulate.swath_noise import SwathErrors
from altimetry.simulate.swot import simulate_swath, swot_passes
from altimetry.simulate.truth import score_grid
from altimetry.tools.simulation import write_survey
from tests.helpers import cli, counts, job, record, rms, stage, waves

SEA = Region(-69, -67, 13, 15)
TRACK = max(swot_passes(SEA), key=lambda grid: SEA.contains(grid.lon, grid.lat).sum())
NOISE = SwathErrors.only(noise_m=0.008)
pytestmark = pytest.mark.xdist_group("swaths")


def height_of(swath):
    return swath.ssha_karin_2 + swath.height_cor_xover + swath.mean_sea_surface_cnescls


def cycles(count, errors=NOISE, field=waves):
    return [simulate_swath(TRACK, field, cycle, errors=errors) for cycle in range(1, count + 1)]


def stacked(folder, swaths, field=waves):
    """The stack of some cycles, with its `error`."""
    folder.mkdir(exist_ok=True)
    for k, swath in enumerate(swaths):
        swath.to_netcdf(folder / f"{k:02}.nc")
    points = stage(folder, "slopes", folder / "*.nc", region=SEA, method="collocation")
    return points.assign(error=points.height - field(points.lon.values, points.lat.values))


def test_pixels_are_read_as_records_and_every_one_is_accounted_for(tmp_path):
    (swath,) = cycles(1, SwathErrors())
    stacked(tmp_path, [swath])
    read, tracks = altimetry.read_tracks(tmp_path / "00.nc"), counts(tmp_path / "out", "tracks")
    assert np.median(np.abs(read.ssh - waves(read.lon.values, read.lat.values))) < 0.15
    assert read.sizes["passes"] == 1
    assert tracks["records read"] == swath.latitude.size == tracks["records kept"] + sum(tracks["dropped"].values())
    assert tracks["dropped"]["spike"] > 0


def test_cycles_are_weighted_by_their_noise_and_the_stack_knows_its_own(tmp_path):
    swaths = cycles(6)
    swaths[2] = simulate_swath(TRACK, waves, 3, errors=replace(NOISE, noise_m=0.05))
    points = stacked(tmp_path, swaths)
    one = rms(height_of(swaths[0]) - waves(swaths[0].longitude.values, swaths[0].latitude.values))
    assert len(np.unique(points.profile)) == 1
    assert rms(points.error) < 0.6 * one
    usual_m = np.median(altimetry.open_stage(tmp_path / "out", "tracks").noise)
    assert rms(points.error / (usual_m * points.sea_state / np.sqrt(points.samples))) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("count", [2, 8])
def test_a_badly_calibrated_pass_does_no_harm(tmp_path, count):
    swaths = cycles(count)
    swaths[0]["ssha_karin_2"] += np.linspace(-1.5, 1.5, 69)
    assert rms(stacked(tmp_path, swaths).error) < 0.015
    assert counts(tmp_path / "out", "slopes")["swaths down-weighted as badly calibrated"] == 1


@pytest.mark.parametrize(("count", "speckled"), [(1, True), (6, True), (6, False)])
def test_unflagged_rain_does_no_harm(tmp_path, count, speckled):
    swaths = cycles(count)
    line, column = np.indices(swaths[0].latitude.shape)
    cell = np.exp(-((line - line.mean()) ** 2 + (column - 16) ** 2) / 12)
    swaths[0]["ssha_karin_2"] += 0.4 * cell * (np.random.default_rng(0).normal(size=cell.shape) if speckled else 1)
    assert np.abs(stacked(tmp_path, swaths).error).max() < 0.09 / np.sqrt(count)


def test_cycles_cut_differently_stack_without_a_step(tmp_path):
    swaths = cycles(4, replace(NOISE, noise_m=0.001))
    middle = swaths[0].sizes["num_lines"] // 2
    swaths[0]["ssha_karin_2"] += 0.2  # the sea stood high in this cycle, which stops half-way
    swaths[0], swaths[1] = (
        swaths[0].isel(num_lines=slice(middle)),
        swaths[1].isel(num_lines=slice(30, None), num_pixels=slice(9, None)),
    )
    points = stacked(tmp_path, swaths)
    column = points.error.values[np.abs(points.cross_km.values - 30) < 0.5]
    assert points.samples.max() == 4
    assert np.abs(np.diff(column)).max() < 0.008 < 0.2 / 4 / 5


def test_a_sharp_seamount_that_the_mean_surface_lacks_survives(tmp_path):
    swath = cycles(1)[0].isel(num_lines=TRACK.lon.shape[0] // 2, num_pixels=50)

    def field(lon, lat):
        away_km = GEOD.inv(lon, lat, 0 * lon + float(swath.longitude), 0 * lat + float(swath.latitude))[2] / 1000
        return waves(lon, lat) + 3 / np.hypot(away_km, 5)

    points = stacked(tmp_path, cycles(5, field=field), field)
    near = field(points.lon.values, points.lat.values) - waves(points.lon.values, points.lat.values) > 0.35
    assert points.samples[near].mean() > 4.8
    assert np.abs(points.error[near]).max() < 0.025


def test_the_memory_of_a_stack_does_not_grow_with_its_cycles(tmp_path):
    peaks = []
    for count in (8, 24):
        stacked(folder := tmp_path / str(count), cycles(count))
        planned = plan_job(
            altimetry.load_config(job(folder / "out", folder / "*.nc", region=SEA, method="collocation"))
        )[0]
        plan = grouping.PLAN.read(planned)
        slopes.stacked_swath(planned, plan, np.arange(count))  # the store keeps small files, up to its own limit
        tracemalloc.start()
        slopes.stacked_swath(planned, plan, np.arange(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_swaths_weights_and_evidence_are_those_of_its_dense_covariance(monkeypatch):
    monkeypatch.setattr(swath_noise, "MOST_SURFACES", 1000)
    monkeypatch.setattr(swath_noise, "NEGLIGIBLE", 1e-4)
    random = np.random.default_rng(0)
    along, cross = (v.ravel() for v in np.meshgrid(np.arange(0, 60, 4.0), np.r_[-58:-9:6, 10:60:6], indexing="ij"))
    along, cross = (v[random.permutation(len(along))[:220]] for v in (along, cross))
    ones = np.ones(220)
    sea_state, scale = random.uniform(1, 2, 220), 1 + along / 60
    of_swath = cross, scale, 2 * ones, 0 * ones, np.nan * ones
    passes = Passes(0 * ones, np.zeros(220, int), along, ones, ones, 2 * ones, sea_state, 30 * ones, *of_swath)
    sizes = np.array([[0.005, 0.07, 0.02, 0.01, 0, 0.03, 0, 0.001, 0.002, 70, 12, 2.5, 0]])

    def dense(sizes):
        white, ocean, orbit, small, _, roll, _, red, ripple, ocean_km, small_km = sizes[0, :11]
        along2, across2 = (along - along[:, None]) ** 2, (cross - cross[:, None]) ** 2
        apart2, slow = along2 + across2, np.exp(-along2 / 400**2 / 2)
        lasting = orbit**2 + roll**2 * np.outer(cross, cross) / 60**2 + ripple**2 * np.exp(-across2 / 2**2 / 2)
        eddies = 2 * ocean**2 * np.exp(-apart2 / ocean_km**2) + 2**0.5 * small**2 * np.exp(-apart2 / small_km**2 / 2)
        small = red**2 * np.exp(-apart2 / 4.5**2 / 2) + np.diag((white * sea_state) ** 2)
        return lasting * slow + eddies * np.outer(scale, scale) + small

    noise, inverse = Noise(sizes, np.array([False]), np.array([False])), np.linalg.inv(dense(sizes))
    table = np.vstack([random.normal(size=(3, 220)), np.linalg.cholesky(dense(sizes)) @ random.normal(size=220)])
    weighted = WeightedSwath(passes, table, noise, Unresolved())
    np.testing.assert_allclose(
        weighted.normal_equations().diagonal(), (table @ inverse @ table.T).diagonal(), rtol=0.02
    )

    nudged = {
        term: replace(noise, sizes=sizes * np.exp(1e-3 * np.eye(13)[term])) for term in (WHITE, CORRELATED, ROLL, RED)
    }
    pull = inverse @ table[-1]
    gains, pushes = weighted.evidence(pull, np.zeros((1, 220)), noise, nudged)
    for term, other in nudged.items():
        change = dense(other.sizes) - dense(sizes)
        np.testing.assert_allclose(pushes[term], change @ pull, atol=1e-9)
        assert gains[term].sum() == pytest.approx(pull @ change @ pull - np.sum(inverse * change), abs=2e-3)


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swot")
    write_survey(folder, SEA, ["swot", "saral-drift"], duration=0.5)
    for out, inputs in (("out", ["swot/*.nc"]), ("both", ["swot/*.nc", "saral-drift.nc"])):
        settings = {"region": SEA, "method": "collocation", "reference": {}, "grid": {"spacing_arcmin": 1}}
        altimetry.run(job(folder / out, *(folder / name for name in inputs), **settings))
    return folder


def test_swaths_give_gravity_with_honest_errors_and_tracks_improve_it(surveyed):
    truth = xr.load_dataset(surveyed / "truth.nc")
    alone, both = (score_grid(altimetry.open_stage(surveyed / out, "grid"), truth) for out in ("out", "both"))
    assert both["gravity_anomaly_rms"] < alone["gravity_anomaly_rms"] < 1.6
    assert both["vertical_gravity_gradient_rms"] < 1.03 * alone["vertical_gravity_gradient_rms"] < 5
    for scores in (alone, both):
        assert all(0.6 < scores[f"{name}_z"] < 1.6 for name in ("gravity_anomaly", "vertical_gravity_gradient"))
    assert counts(surveyed / "out", "fits")["noise"]["swot"]["noise_m"] == pytest.approx(0.011, rel=0.3)


def test_tiles_that_share_a_fit_under_swaths_keep_a_level_each(surveyed):
    fits = altimetry.open_stage(surveyed / "out", "fits")
    fits = fits.isel(tile=fits.fit_forces.values > 0)
    assert len(np.unique(fits.fit_frame.values, axis=0)) < fits.sizes["tile"]
    np.testing.assert_array_equal(fits.fit_leader, fits.tile_id)


def test_what_the_swaths_miss_shows_in_the_errors_until_tracks_fill_it(surveyed):
    alone, both = (
        altimetry.open_stage(surveyed / out, "grid").isel(x=slice(8, -8), y=slice(8, -8)) for out in ("out", "both")
    )
    gaps, name = alone.distance_to_data > 4, "vertical_gravity_gradient_error"
    assert alone[name].where(gaps).mean() > 1.5 * alone[name].median()
    assert both[name].where(gaps).mean() < 0.95 * alone[name].where(gaps).mean()


def test_the_papers_method_says_that_it_cannot_use_swaths(surveyed, tmp_path):
    with pytest.raises(altimetry.InputError, match="swaths, and sandwell1987 cannot"):
        stage(tmp_path, "grid", next(surveyed.glob("swot/*.nc")), region=SEA)


def test_every_stage_of_a_swath_can_be_looked_at(surveyed, capsys):
    out = surveyed / "both"
    assert "only added back" in cli(capsys, "inspect", next(surveyed.glob("swot/*.nc")))[1]
    tracks = altimetry.open_stage(out, "tracks")
    status, printed = cli(
        capsys, "inspect", out, "--pass", int((tracks.records * tracks.pass_swath).argmax("passes")), "--at=-68,14"
    )
    assert (status, "short-wave scatter" in printed) == (0, True)
    for name, part in (("tracks", "records"), ("slopes", "heights")):
        assert all("long_name" in column.attrs for column in altimetry.open_stage(out, name).values())
        assert cli(capsys, "inspect", out, name, "--export", out / "a.csv", "--part", part)[0] == 0
        assert 0 < pd.read_csv(out / "a.csv").cross_km.isna().mean() < 1
    assert "pixels of swaths were left out" in cli(capsys, "crossovers", out)[1]
    assert cli(capsys, "crossovers", surveyed / "out")[0] == 2
    assert cli(capsys, "report", surveyed / "out")[0] == 0
    assert "only added back" in (surveyed / "out/report.html").read_text("utf-8")


def test_held_out_swaths_misfit_by_their_eddies(surveyed, capsys):
    assert cli(capsys, "validate", surveyed / "out", "--hold-out", "0.1")[0] == 0
    table = pd.read_csv(surveyed / "out/validation/held_out.csv").set_index("passes were")
    assert 0.015 < table.loc["held out", "misfit, m"] < 0.3
    assert record(surveyed / "out/validation/held_out")["stages"]["slopes"]["counts"]["passes held out"] == 6
