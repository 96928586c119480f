"""A simulated jet with lasting eddies, and a steep trench, through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.interpolate.field import Field
from altimetry.pipeline.run_folder import Run
from altimetry.region import Region
from altimetry.review.diagnostics import misfits_by_pass
from altimetry.simulate.survey import MISSIONS, simulate_mission
from altimetry.simulate.truth import score_grid
from altimetry.tools.simulation import write_survey
from tests.helpers import counts, job, nodes_of, record, rms, stage

JET = Region(146, 149, 33, 36)
NAMES = "cryosat2", "saral-drift", "jason2-drift"
pytestmark = pytest.mark.xdist_group("real seas")


def run_on(folder, out, names=NAMES, until="grid", reference=None, **tables):
    settings = {"region": JET, "method": "biharmonic", "reference": reference or {}, "grid": {"spacing_arcmin": 2}}
    return altimetry.run(job(folder / out, *(folder / f"{name}.nc" for name in names), **settings) | tables, until)


@pytest.fixture(scope="module")
def jet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jet")
    write_survey(folder, JET, NAMES, duration=0.6, current_m=1.0, eddies_m=0.05)
    run_on(folder, "out")
    run_on(folder, "left", reference={"dynamic_topography": "none"})
    return folder


def true(folder, name, grid):
    truth = xr.load_dataset(folder / "truth.nc")
    return Field(truth.lon.values, truth.lat.values, truth[name].values).at(*nodes_of(grid))


def scores(folder, grid):
    return score_grid(grid, xr.load_dataset(folder / "truth.nc"))


def test_the_mean_current_is_taken_out_by_default_and_the_run_says_so(jet):
    grid = altimetry.open_stage(jet / "out", "grid")
    assert np.std(grid.dynamic_topography.values - true(jet, "dynamic_topography", grid)) < 0.025
    np.testing.assert_allclose(grid.mean_sea_surface, grid.geoid + grid.dynamic_topography, atol=1e-5)
    assert all(name in counts(jet / "out", "slopes")["removed"] for name in ("cryosat2", "saral"))
    left = altimetry.open_stage(jet / "left", "grid")
    assert "dynamic_topography" not in left
    assert (left.mean_sea_surface == left.geoid).all()
    assert rms(left.mean_sea_surface - grid.mean_sea_surface) < 0.02
    assert scores(jet, grid)["gravity_anomaly_rms"] < 0.6 * scores(jet, left)["gravity_anomaly_rms"]


def test_the_seas_variability_is_mapped_and_errors_hold_in_the_jet_and_beside_it(jet):
    grid = altimetry.open_stage(jet / "out", "grid").isel(x=slice(10, -10), y=slice(10, -10))
    variability_m = true(jet, "ocean_variability", grid)
    assert rms(np.log(grid.ocean_variability.values / variability_m)) < 0.3
    z = (grid.gravity_anomaly.values - true(jet, "gravity_anomaly", grid)) / grid.gravity_anomaly_error.values
    assert all(0.6 < rms(z[zone]) < 1.4 for zone in (variability_m > 0.2, variability_m < 0.13))
    assert 15 < counts(jet / "out", "fits")["lifetime of the eddies, days"] < 60


def test_anomaly_maps_take_the_eddies_out(jet):
    plain, mapped = (
        altimetry.open_stage(jet / "out", "grid"),
        run_on(jet, "mapped", reference={"sea_level_anomaly": str(jet / "sla")}),
    )
    assert scores(jet, mapped)["gravity_anomaly_rms"] < 0.92 * scores(jet, plain)["gravity_anomaly_rms"]
    assert 0.6 < scores(jet, mapped)["gravity_anomaly_z"] < 1.4
    assert counts(jet / "mapped", "slopes")["records outside the anomaly maps"] == 0
    assert rms(mapped.ocean_variability) == pytest.approx(rms(plain.ocean_variability), rel=0.3)


def test_records_beyond_the_maps_are_kept_counted_and_trusted_less(jet):
    maps = xr.load_dataset(jet / "sla/cryosat2.nc").isel(time=slice(30))
    (jet / "daily").mkdir()
    for k in range(30):
        maps.isel(time=k).to_netcdf(jet / f"daily/{(7 * k) % 30}.nc")
    with pytest.warns(altimetry.AltimetryWarning, match="cover 2.% of the records"):
        points = run_on(jet, "daily_out", NAMES[:1], "slopes", {"sea_level_anomaly": [str(jet / "daily/*.nc")]})
    tracks = altimetry.open_stage(jet / "daily_out", "tracks")
    late = tracks.time.values > maps.time.values[-1] + np.timedelta64(12, "h")
    assert counts(jet / "daily_out", "slopes")["records outside the anomaly maps"] == late.sum()
    assert points.samples.sum() == pytest.approx(len(late), rel=0.01)
    unmapped = np.isin(points.profile, tracks["pass"][late])
    assert points.unmapped_m[~unmapped].max() < 0.001 < 0.1 < points.unmapped_m[unmapped].mean()
    from_one = run_on(jet, "one_out", NAMES[:1], "slopes", {"sea_level_anomaly": maps})
    np.testing.assert_allclose(from_one.height, points.height, atol=1e-4)


def test_a_path_keeps_its_letter_case_and_a_word_does_not():
    def read(value):
        table = {"region": vars(JET), "inputs": [{"paths": "a"}], "reference": {"dynamic_topography": value}}
        return altimetry.load_config(table).reference.dynamic_topography

    assert (read("MDT.nc").name, read(" Auto"), read("NONE"), read(None)) == ("MDT.nc", "auto", "none", "none")


@pytest.mark.parametrize(("version", "removed"), [(1, False), (2, False), (3, True)])
def test_a_config_keeps_the_meaning_of_its_version(jet, version, removed):
    points = run_on(jet, f"v{version}", NAMES[:1], "slopes", format_version=version)
    assert ("topography" in points) == removed
    again = altimetry.load_config(record(jet / f"v{version}")["config"])
    assert again.reference.dynamic_topography == ("auto" if removed else "none")


def test_a_rough_sea_with_no_topography_is_warned_of(jet):
    with pytest.warns(altimetry.AltimetryWarning, match="A mean current is mapped as gravity"):
        run_on(jet, "bare", NAMES[2:])
    assert "inputs carry none" in counts(jet / "bare", "slopes")["removed"]


def test_passes_are_compared_with_the_mean_sea_surface(jet):
    misfits = misfits_by_pass(Run(jet / "left")), misfits_by_pass(Run(jet / "out"))
    assert rms(misfits[1].misfit) == pytest.approx(rms(misfits[0].misfit), rel=0.05)


def test_heights_over_a_trench_are_corrected_for_its_slope_once(tmp_path):
    def trench(lon, lat):
        return 20 - 12 / (1 + ((lat - 14) / 0.22) ** 2) + 0 * lon  # up to 320 microradians

    region, quiet = Region(-69, -68, 13.2, 14.8), {"noise_m": 0.01, "orbit_error_m": 0.01}
    mission = replace(MISSIONS["jason2-drift"], **quiet)
    survey = simulate_mission("jason2-drift", region, trench, 1.5, mission=mission, eddies_m=0)

    def excess_m(data, **block):
        grid = stage(
            tmp_path, "grid", {"paths": data} | block, region=region, method="biharmonic", grid={"spacing_arcmin": 1}
        )
        error_m, steep = grid.geoid.values - trench(*nodes_of(grid)), np.abs(grid.north_slope.values)
        return error_m[steep > 280].mean() - error_m[steep < 60].mean()

    expected_m = 305e-6**2 * 1336e3 / (2 * (1 + 1336 / 6371))  # Sandwell and Smith (2014)
    assert excess_m(survey, altitude_km=0) == pytest.approx(expected_m, rel=0.2)
    assert abs(excess_m(survey)) < 0.15 * expected_m
    survey.ssh.attrs["comment"] = "altitude - range - surface_slope_cor"
    assert excess_m(survey) == pytest.approx(expected_m, rel=0.2)
    assert counts(tmp_path / "out", "fits")["correction for slope"] == "already in jason2"


def test_maps_that_were_fetched_in_two_halves_act_as_one(jet):
    maps = xr.load_dataset(jet / "sla/cryosat2.nc")
    middle = maps.sizes["longitude"] // 2
    for name, columns in (("west", slice(middle + 4)), ("east", slice(middle - 4, None))):
        maps.isel(longitude=columns).to_netcdf(jet / f"half_{name}.nc")
    whole, halves = (
        run_on(jet, out, NAMES[:1], "slopes", {"sea_level_anomaly": str(jet / pattern)})
        for out, pattern in (("whole", "sla/cryosat2.nc"), ("halves", "half_*.nc"))
    )
    assert counts(jet / "halves", "slopes")["records outside the anomaly maps"] == 0
    assert rms(halves.height - whole.height) < 0.002


@pytest.mark.parametrize("placeholder_m", [0.0, 0.5])
def test_a_topography_that_is_the_same_everywhere_is_none(jet, placeholder_m):
    survey = xr.load_dataset(jet / "saral-drift.nc")
    survey.assign(mean_topography=xr.full_like(survey.mean_topography, placeholder_m)).to_netcdf(jet / "flat.nc")
    run_on(jet, "flat_out", ["flat"], "slopes")
    assert "inputs carry none" in counts(jet / "flat_out", "slopes")["removed"]
