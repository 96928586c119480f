"""The smoothing spline and collocation: accuracy, estimated noise and stated errors."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.region import Region
from altimetry.simulate.survey import MISSIONS
from altimetry.simulate.truth import score_grid
from tests.conftest import CAYMAN
from tests.helpers import counts, nodes_of, rms, stage, survey, waves


def test_the_methods_climb_the_ladder_and_state_honest_errors(tmp_path, cayman, cayman_truth):
    files = cayman / "geos3.nc", cayman / "seasat.nc"
    old, collocation = (
        score_grid(stage(tmp_path, "grid", *files, region=CAYMAN, method=m, reference={}), cayman_truth)
        for m in ("sandwell1987", "collocation")
    )
    spline = score_grid(altimetry.open_stage(cayman / "out", "grid"), cayman_truth)
    for name in ("east_slope", "north_slope"):
        assert collocation[f"{name}_rms"] / 1.01 < spline[f"{name}_rms"] < 0.85 * old[f"{name}_rms"]
    for scores in (spline, collocation):
        assert scores["coverage"] == 1
        assert scores["geoid_rms"] < 0.09
        assert all(
            0.7 < scores[f"{name}_z"] < 1.4 for name in ("geoid", "east_slope", "north_slope", "gravity_anomaly")
        )


def test_noise_and_orbit_error_are_estimated_by_mission(cayman):
    for name, found in counts(cayman / "out", "fits")["noise"].items():
        assert found["noise_m"] == pytest.approx(MISSIONS[name].noise_m, rel=0.15)
        assert found["orbit_error_m"] == pytest.approx(MISSIONS[name].orbit_error_m, rel=0.4)


def test_errors_grow_over_rough_ground(cayman, cayman_truth):
    grid = altimetry.open_stage(cayman / "out", "grid")
    trough, basin = ((grid.lat > low) & (grid.lat < low + 1) for low in (18.7, 14.3))
    assert (
        cayman_truth.north_slope.sel(lat=slice(18.7, 19.7)).std()
        > 2 * cayman_truth.north_slope.sel(lat=slice(14.3, 15.3)).std()
    )
    for name in ("north_slope", "gravity_anomaly", "vertical_gravity_gradient"):
        assert grid[f"{name}_error"][trough].median() > 1.3 * grid[f"{name}_error"][basin].median()


@pytest.mark.parametrize("method", ["biharmonic", "collocation"])
def test_with_good_orbits_heights_count_and_errors_grow_between_tracks(tmp_path, method):
    # With northbound passes alone, nothing but the heights gives the slope across the tracks.
    data, path = xr.load_dataset(survey(tmp_path / "a.nc", name="saral", duration=0.5)), tmp_path / "b.nc"
    data.isel(obs=data["pass"].values % 2 == 1).to_netcdf(path)
    good = stage(tmp_path, "grid", path, method=method)
    assert counts(tmp_path / "out", "fits")["noise"]["saral"]["orbit_error_m"] < 0.2
    bad = stage(tmp_path, "grid", {"paths": [str(path)], "orbit_error_m": 5.0}, method=method)
    assert counts(tmp_path / "out", "fits")["noise"]["saral"]["orbit_error_m"] == 5
    assert good.east_slope_error.mean() < 0.6 * bad.east_slope_error.mean()
    distance = good.distance_to_data
    assert good.geoid_error.where(distance > 40).mean() > 2 * good.geoid_error.where(distance < 4).mean()
    error_m = good.geoid - waves(*nodes_of(good))
    z = (error_m - error_m.median()) / good.geoid_error
    assert all(0.7 < float(z.where(chosen).std()) < 1.4 for chosen in (distance < 4, distance > 20))


def test_a_lone_pass_that_is_metres_off_and_an_offset_mission_do_no_harm(tmp_path):
    region = Region(-70, -67, 13, 16)
    data = xr.load_dataset(survey(tmp_path / "a.nc", region, "geosat", duration=0.25), decode_times=False)
    data["ssh"] += 4.0 * (data["pass"] == np.bincount(data["pass"]).argmax())
    data.to_netcdf(tmp_path / "b.nc")
    other = survey(
        tmp_path / "c.nc",
        region,
        "geos3",
        lambda *at: waves(*at) + 5,
        0.2,
        mission=replace(MISSIONS["geos3"], orbit_error_m=1),
    )
    clean = stage(tmp_path, "grid", tmp_path / "a.nc", region=region, method="biharmonic")
    spoilt = stage(tmp_path, "grid", tmp_path / "b.nc", other, region=region, method="biharmonic")
    assert (
        rms(spoilt.geoid.values - waves(*nodes_of(clean)))
        < 1.3 * rms(clean.geoid.values - waves(*nodes_of(clean))) + 0.03
    )


def test_tension_changes_the_fit_but_keeps_it_accurate(tmp_path, seasat):
    slack, taut = (stage(tmp_path, "grid", seasat, method="biharmonic", fit={"tension": t}) for t in (0, 0.5))
    assert 0.003 < rms(slack.geoid - taut.geoid) < 0.1
