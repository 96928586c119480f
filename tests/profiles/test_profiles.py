"""The tracks and slopes stages, on passes with known faults."""

import numpy as np
import pytest
import xarray as xr

import altimetry
from tests.helpers import counts, rms, save, slopes_of, stage, straight_pass, waves


def noisy(track, sigma=0.03, seed=0):
    return track.assign(
        ssh=track.ssh.copy(data=track.ssh.values + np.random.default_rng(seed).normal(0, sigma, track.ssh.size))
    )


def slope_error(slopes, field=waves):
    east, north = slopes_of(field, slopes.slope_lon.values, slopes.slope_lat.values)
    azimuth = np.radians(slopes.slope_azimuth.values)
    return slopes.slope.values - east * np.sin(azimuth) - north * np.cos(azimuth)


@pytest.mark.parametrize("azimuth", [0, 20, 90, 200, 300])
def test_slopes_match_the_field_whatever_the_orbit_bias(tmp_path, azimuth):
    track = straight_pass(-68, 15, azimuth, 30, lambda *at: waves(*at) + 7)
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", track))
    assert slopes.sizes["slope_point"] in (14, 15)
    assert np.abs(slope_error(slopes)).max() < 0.5
    assert np.abs((slopes.slope_azimuth - azimuth + 180) % 360 - 180).max() < 1


def test_filter_passes_half_at_its_wavelength(tmp_path):
    track = straight_pass(azimuth=0, count=130, step_km=3.2)
    track["ssh"][:] = 0.03 * np.sin(2 * np.pi * 3.2 * np.arange(130) / 30)
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", track))
    assert rms(slopes.slope[5:-5]) == pytest.approx(0.5 * 2 * np.pi / np.sqrt(2), rel=0.06)


@pytest.mark.parametrize("rows", [[0], [30], [30, 31], [69], [1, 12, 15, 68]])
def test_spikes_go_and_are_counted(tmp_path, rows):
    track = noisy(straight_pass(count=70))
    track["ssh"][rows] += 2
    tracks = stage(tmp_path, "tracks", save(tmp_path / "a.nc", track))
    np.testing.assert_allclose(tracks.rejected_lat, track.lat[rows])
    assert counts(tmp_path / "out", "tracks")["dropped"] == {"spike": len(rows)}


@pytest.mark.parametrize(("start", "count"), [(30, 3), (30, 4), (30, 8), (25, 18), (0, 6), (64, 6)])
@pytest.mark.parametrize("size_m", [-20, 1.5])
def test_a_burst_of_outliers_goes_whole(tmp_path, start, count, size_m):
    track = noisy(straight_pass(count=70))
    track["ssh"][start : start + count] += size_m
    tracks = stage(tmp_path, "tracks", save(tmp_path / "a.nc", track))
    assert np.abs(tracks.ssh - waves(tracks.lon, tracks.lat)).max() < 0.15
    assert tracks.sizes["rejected"] <= count + 2


def test_a_lasting_step_splits_the_pass(tmp_path):
    track = noisy(straight_pass(count=70))
    track["ssh"][35:] += 3
    tracks = stage(tmp_path, "tracks", save(tmp_path / "a.nc", track))
    assert (tracks.records.values.tolist(), counts(tmp_path / "out", "tracks")["passes split at a step"]) == (
        [35, 35],
        1,
    )


def test_a_steep_seamount_is_no_spike(tmp_path):
    track = noisy(straight_pass(count=70), 0.01)
    track["ssh"] += 40 / np.hypot(6.7 * (np.arange(70) - 30), 15)
    assert stage(tmp_path, "tracks", save(tmp_path / "a.nc", track)).sizes["rejected"] == 0


def test_bad_passes_go_and_every_record_is_accounted_for(tmp_path):
    sigmas = [0.03] * 5 + [0.4, 5]
    passes = [
        noisy(straight_pass(-70 + k / 3, start_s=6000 * k, number=k, count=150), s, k) for k, s in enumerate(sigmas)
    ]
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", *passes))
    tracks = counts(tmp_path / "out", "tracks")
    assert tracks["records read"] == 7 * 150 == tracks["records kept"] + sum(tracks["dropped"].values())
    assert {"pass too noisy", "outside the region"} <= set(tracks["dropped"])
    assert slopes.pass_profile.values.tolist() == [0, 1, 2, 3, 4, -1, -1]


def test_35_flights_make_one_good_profile_despite_one_that_is_metres_off(tmp_path):
    random = np.random.default_rng(1)
    flights = []
    for k in range(35):
        track = straight_pass(
            -68 + random.uniform(-0.005, 0.005), 13 + random.uniform(0, 0.01), start_s=1e6 * k, count=70
        )
        flights.append(noisy(track, 0.05, k))
    flights[0]["ssh"] += 5 + np.linspace(0, 2, 70)
    flights[3]["ssh"][20:40] += np.hanning(20)
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", *flights))
    assert len(np.unique(slopes.profile)) == 1
    assert rms(slopes.height - waves(slopes.lon, slopes.lat)) < 0.015
    assert rms(slope_error(slopes)) < 0.9
    assert counts(tmp_path / "out", "slopes")["passes off the level of their stack"] == 1


def test_one_pass_number_on_two_ground_tracks_is_stacked_by_position(tmp_path):
    flights = [straight_pass(lon, azimuth=a, start_s=1e6 * k) for k, (lon, a) in enumerate([(-68, 20), (-67, 340)] * 2)]
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", *flights))
    assert slopes.pass_profile.values.tolist() == [0, 1, 0, 1]
    assert np.abs(slope_error(slopes)).max() < 0.5


def test_records_a_microsecond_apart_are_merged(tmp_path):
    track = straight_pass(count=60)
    twin = track.isel(obs=[20]).copy(deep=True)
    twin["time"] += 1e-6
    twin["ssh"] += 0.01
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", track, twin))
    assert np.abs(slope_error(slopes)).max() < 0.7
    assert counts(tmp_path / "out", "tracks")["dropped"] == {"merged with a record at the same place": 1}


@pytest.mark.parametrize("jump_s", [-300, -25.5, -20])
def test_no_difference_is_taken_across_a_jump_back_in_time(tmp_path, jump_s):
    track = straight_pass(count=70)
    track["time"][35:] += jump_s
    track["ssh"][35:] += 3
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", track))
    assert slopes.sizes["point"] == 70
    assert np.abs(slope_error(slopes)).max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_row_order_does_not_matter(tmp_path, seasat, seed):
    survey = xr.load_dataset(seasat, decode_times=False)
    survey.isel(obs=np.random.default_rng(seed).permutation(survey.sizes["obs"])).to_netcdf(tmp_path / "a.nc")
    np.testing.assert_array_equal(altimetry.read_tracks(tmp_path / "a.nc").ssh, altimetry.read_tracks(seasat).ssh)


def test_gaps_split_and_a_segment_shorter_than_the_filter_is_counted(tmp_path):
    track = straight_pass(count=70)
    track["ssh"][40:] += 1
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", track.isel(obs=np.r_[0:30, 40:44, 55:70])))
    assert np.abs(slope_error(slopes)).max() < 0.5
    assert counts(tmp_path / "out", "slopes")["heights in segments shorter than the filter"] == 4


def test_high_rate_records_are_averaged_not_aliased(tmp_path):
    slopes = stage(tmp_path, "slopes", save(tmp_path / "a.nc", noisy(straight_pass(count=1400, step_km=0.335), 0.08)))
    assert slopes.sizes["point"] < 90
    assert rms(slope_error(slopes)) < 2


def test_slope_uncertainty_goes_by_mission_and_can_be_set(tmp_path):
    blocks = [{"mission": "GEOS-3"}, {"mission": "Seasat"}, {"mission": "Seasat", "slope_sigma_urad": 7}]
    for k, block in enumerate(blocks):
        block["paths"] = [str(save(tmp_path / f"{k}.nc", straight_pass(-69 + k)))]
    slopes = stage(tmp_path, "slopes", *blocks)
    np.testing.assert_allclose(slopes.slope_sigma.groupby(slopes.slope_profile).mean(), [10, 2, 7], rtol=1e-6)
