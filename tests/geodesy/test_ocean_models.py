"""The mean topography from several missions' models, and maps of the anomaly, against analytic seas."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from altimetry import InputError
from altimetry.formats.grids.series import map_times_s, read_map
from altimetry.geodesy.anomaly_maps import DAY_S, sampled_anomaly
from altimetry.geodesy.topography import Samples, joined_topography
from altimetry.region import Region
from tests.helpers import rms, slopes_of

AREA = Region(178, 183, 30, 35)
LON, LAT = np.meshgrid(np.linspace(178.6, 182.4, 60), np.linspace(30.6, 34.4, 60))


def jet(lon, lat, width_deg=0.4):
    return 0.5 * np.tanh((lat - 32.5 - 0.3 * np.sin(np.radians(60 * lon))) / width_deg)


def samples(field, seed, east=183):
    lon, lat = np.random.default_rng(seed).uniform((178, 30), (east, 35), (2500, 2)).T
    return Samples(lon, lat, field(lon, lat))


def slope_misfit_urad(topography):
    return np.hypot(*np.subtract(topography.height_m.slopes_urad(LON, LAT), slopes_of(jet, LON, LAT)))


@pytest.mark.parametrize(
    "worse",
    [
        lambda lon, lat: jet(lon, lat, 0.7) - 0.3,
        lambda lon, lat: jet(lon, lat) + 0.05 * np.sin(4 * lon) * np.sin(3 * lat),
    ],
    ids=["blurred and low", "with false detail"],
)
def test_the_better_model_prevails_and_gives_its_level(worse):
    topography, shares, _ = joined_topography([samples(worse, 0), samples(jet, 1)], AREA)
    assert shares[1] > 0.75
    assert rms(topography.height_m.at(LON, LAT) - jet(LON, LAT)) < 0.012
    assert rms(slope_misfit_urad(topography) / topography.slope_error_urad.at(LON, LAT)) < 1


def test_a_model_that_ends_leaves_no_step_and_the_error_grows_beyond_all():
    half = samples(lambda lon, lat: jet(lon, lat) + 0.4, 0, east=180)
    assert slope_misfit_urad(joined_topography([half, samples(jet, 1)], AREA)[0]).max() < 0.6
    alone = joined_topography([half], AREA)[0].slope_error_urad
    assert alone.at(182.4, 31) > 4 * alone.at(178.8, 31)


def eddy(lon, lat, day):
    return 0.02 * day * np.sin(np.radians(60 * lon)) * np.cos(lat)


def maps(days, lon=np.arange(-180, 180, 0.25), lat=np.arange(28, 37, 0.25)):  # noqa: B008
    time = np.datetime64("2020-01-01") + np.array(days) * np.timedelta64(1, "D")
    values = eddy(lon, lat[:, None], np.array(days)[:, None, None])
    axes = {"time": time.astype("M8[ns]"), "latitude": lat, "longitude": lon}
    return xr.Dataset({"sla": (tuple(axes), values, {"units": "m"})}, axes)


START_S = np.datetime64("2020-01-01", "s").astype(float)


def sampled(path, day, lon, lat, reads=None):
    def read(number):
        (reads if reads is not None else []).append(number)
        return list(filter(None, [read_map(path, number, AREA)]))

    return sampled_anomaly(map_times_s(path), read, *np.broadcast_arrays(START_S + DAY_S * np.array(day), lon, lat))


@pytest.mark.parametrize(
    "saved",
    [
        lambda file: file,
        lambda file: file.assign_coords(longitude=file.longitude % 360).sortby("longitude"),
        lambda file: file.isel(latitude=slice(None, None, -1)).transpose("longitude", "time", "latitude"),
        lambda file: (100 * file).sla.assign_attrs(units="cm").expand_dims("depth").to_dataset(),
    ],
)
def test_maps_are_interpolated_across_their_seam_and_only_those_needed_are_read(tmp_path, saved):
    saved(maps(range(10))).to_netcdf(tmp_path / "a.nc")
    day, reads = np.linspace(3.2, 4.9, LON.size), []
    anomaly_m, held = sampled(tmp_path / "a.nc", day, LON.ravel(), LAT.ravel(), reads)
    np.testing.assert_allclose(anomaly_m, eddy(LON.ravel(), LAT.ravel(), day), atol=1e-4)
    np.testing.assert_allclose(held, 1)
    assert reads == [3, 4, 5]
    assert read_map(tmp_path / "a.nc", 0, AREA).values.shape[1] < 30


def test_maps_do_not_hold_outside_their_times_and_fade_into_their_mask(tmp_path):
    file = maps([10, 11, 80, 81])
    file.where(file.latitude < 33).to_netcdf(tmp_path / "a.nc")
    held = sampled(tmp_path / "a.nc", [9, 9.6, 10.5, 40, 79.6, 81.4, 82, np.nan], 179.0, 31.0)[1]
    assert held.round(6).tolist() == [0, 1, 1, 0, 1, 1, 0, 0]
    anomaly_m, held = sampled(tmp_path / "a.nc", 10.5, 181.5, np.arange(32, 34.5, 0.01))
    assert (held[0], held[-1], anomaly_m[-1]) == (pytest.approx(1), 0, 0)
    assert np.abs(np.diff(anomaly_m)).max() < 0.01


@pytest.mark.parametrize(
    ("spoilt", "words"),
    [
        (lambda file: file.rename(sla="adt"), "no map of the sea-level anomaly"),
        (lambda file: file.isel(time=0, drop=True), "no axis of time"),
        (lambda file: file.assign(sla=file.sla.assign_attrs(units="K")), "not suit a length"),
        (lambda file: file.assign(sla=(1000 * file.sla).assign_attrs(units="m")), "too much for a sea-level anomaly"),
        (lambda file: file.assign(sla=file.sla.expand_dims(member=2)), "more dimensions"),
    ],
)
def test_faulty_maps_are_refused_by_name(tmp_path, spoilt, words):
    spoilt(maps([5, 6])).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=f"a.nc: .*{words}"):
        sampled(Path(tmp_path / "a.nc"), [5.5], 179.0, 31.0)
