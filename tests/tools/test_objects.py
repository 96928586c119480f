"""The library on objects in memory: they mean what files mean, and the single steps are the stages."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import altimetry
from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.frames import node_frame
from altimetry.region import Nodes, Region
from altimetry.simulate.swot import simulate_swath, swot_passes
from tests.geodesy.test_gravity import buried_mass
from tests.helpers import job, nodes_of, record, rms, slopes_of, straight_pass, survey, waves

SEA = Region(-70, -68, 13, 15)
LIMITS = (-70, -68, 13, 15)
QUICK = {"reference": {"geoid": "none"}, "compute": {"scheduler": "synchronous"}}
pytestmark = pytest.mark.xdist_group("objects")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("objects")
    return [survey(folder / f"{name}.nc", SEA, name, duration=days) for name, days in (("geos3", 0.4), ("seasat", 2))]


@pytest.fixture(scope="module")
def tracks(files):
    return altimetry.read_tracks(files)


@pytest.fixture(scope="module")
def ran(files):
    return altimetry.run(job(files[0].parent / "out", *files, region=SEA, method="biharmonic"))


def saved(table, path):
    table.to_netcdf(path)
    return path


@pytest.mark.parametrize("kind", ["Dataset", "file", "reopened", "DataFrame"])
def test_grid_tracks_equals_run(tmp_path, tracks, ran, kind):
    given = (
        tracks
        if kind == "Dataset"
        else tracks.to_dataframe()
        if kind == "DataFrame"
        else saved(tracks, tmp_path / "a.nc")
    )
    grid = altimetry.grid_tracks(xr.open_dataset(given) if kind == "reopened" else given, LIMITS, **QUICK)
    assert np.abs(grid.geoid - ran.geoid).max() < 1e-4
    assert set(grid) == set(ran)


def test_tracks_become_one_row_for_each_record(files, tracks, ran):
    for table in (tracks, altimetry.open_stage(files[0].parent / "out", "tracks"), tracks.isel(record=slice(50))):
        frame = table.to_dataframe()
        np.testing.assert_array_equal(frame.ssh, table.ssh)
    assert set(tracks.to_dataframe().mission) == {"geos3", "seasat"}


def test_tracks_that_xarray_has_masked_or_turned_are_still_tracks(tracks):
    south = tracks.lat < 14
    expected = altimetry.read_tracks(tracks.isel(record=south))
    for given in (
        tracks.where(south),
        tracks.where(south, drop=True),
        tracks.isel(record=south).swap_dims(record="time"),
    ):
        xr.testing.assert_equal(altimetry.read_tracks(given).drop_vars("pass_file"), expected.drop_vars("pass_file"))
    assert altimetry.edit_tracks(tracks.where(south)).lat.max() < 14


def test_what_would_be_misread_is_refused(tracks):
    with pytest.raises(altimetry.InputError, match="no longer match their passes"):
        altimetry.read_tracks(tracks.isel(passes=slice(5)))
    with pytest.raises(altimetry.InputError, match="lost the lines"):
        altimetry.read_tracks(tracks.to_dataframe().assign(cross_km=20.0))


def test_text_and_time_zones_in_a_table_lose_no_rows():
    lat = 15 + 0.06 * np.arange(8)
    table = pd.DataFrame(
        {"note": ["a", "#1", "% b", "> c", "//", "! d", "e # f", "g, h"], "lon": -70.0, "lat": lat, "ssh": 2 * lat}
    )
    table["time"] = pd.date_range("2020-01-01", periods=8, freq="s", tz="Asia/Tokyo")
    for given in (table, table.to_xarray()):
        read = altimetry.read_tracks(given)
        np.testing.assert_allclose(read.ssh, 2 * lat)
        assert read.time[0] == np.datetime64("2019-12-31T15:00")


def test_grids_keep_their_time_and_may_have_spread_coordinates(ran):
    lon, lat = nodes_of(ran)
    spread = xr.DataArray(ran.geoid.values, {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}, ("j", "i"))
    assert altimetry.sample_grid(spread, lon[4, 9], lat[4, 9]).z == pytest.approx(float(ran.geoid[4, 9]))
    assert altimetry.grid_points(spread[::3, ::3], "biharmonic", LIMITS, 1).z[0, 0] == pytest.approx(
        float(spread[0, 0]), abs=1e-4
    )
    dated = ran.geoid.where(ran.distance_to_data < 8).assign_coords(time=np.datetime64("2020-01-01", "ns"))
    assert altimetry.fill_grid(dated, "cubic").time == dated.time


def test_a_product_with_groups_is_read_from_its_tree():
    track = straight_pass(count=30)
    place = (
        track[["time", "lon", "lat"]].rename(lon="longitude", lat="latitude").assign(mean_sea_surface_sol1=track.ssh)
    )
    tree = xr.DataTree.from_dict({"data_01": place, "data_01/ku": xr.Dataset({"ssha": 0 * track.ssh + 0.25})})
    np.testing.assert_allclose(altimetry.read_tracks(tree).ssh, track.ssh + 0.25)


@pytest.mark.parametrize("kind", ["packed", "undecoded", "DataArray", "indexed", "masked", "structured", "dict"])
def test_every_kind_of_object_gives_the_same_heights(tmp_path, kind):
    track = straight_pass(count=30)
    lon, lat, ssh = (track[name].values for name in ("lon", "lat", "ssh"))
    ssh, wrong = ssh.round(3), np.arange(30) == 7
    track["ssh"] = "obs", np.where(wrong, 3000, 100 * ssh), {"units": "cm", "valid_range": np.int16([-20000, 20000])}
    track.ssh.encoding = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": 32767}
    path, masked = saved(track, tmp_path / "a.nc"), np.ma.array(np.c_[lon, lat, ssh], mask=np.outer(wrong, [0, 0, 1]))
    times = pd.date_range("2020-01-01", periods=30, freq="s", tz="Asia/Tokyo")
    given = {
        "packed": xr.load_dataset(path).assign(ssh=lambda read: read.ssh.where(read.ssh < 2000)),
        "undecoded": xr.load_dataset(path, decode_cf=False),
        "DataArray": xr.DataArray(masked[:, 2], {"lon": ("obs", lon), "lat": ("obs", lat)}, "obs"),
        "indexed": pd.DataFrame(
            {"Latitude": lat, "Longitude": lon, "ssh_mm": np.where(wrong, -9999, 1000 * ssh)}, times
        ),
        "masked": masked,
        "structured": np.rec.fromarrays([lat, lon, masked[:, 2].filled(np.nan)], names="lat,lon,height"),
        "dict": {"lat": lat, "lon": lon, "ssh": masked[:, 2]},
    }[kind]
    read = altimetry.read_tracks(given)
    np.testing.assert_allclose(np.c_[read.lon, read.lat, read.ssh], np.c_[lon, lat, ssh][~wrong], atol=1e-9)
    assert read.dropped == "missing value: 1"
    assert kind != "indexed" or read.time[0] == np.datetime64("2019-12-31T15:00")


def test_errors_and_warnings_name_the_object_and_are_pythons(tracks):
    with pytest.raises(altimetry.InputError, match=r"^the Dataset given as tracks: has no variable .lat"):
        altimetry.read_tracks(tracks.drop_vars("lat"))
    with pytest.raises(altimetry.InputError, match="is no table or grid"):
        altimetry.read_tracks(3.5)
    with pytest.warns(altimetry.AltimetryWarning, match="long wavelengths") as caught:
        altimetry.grid_tracks(tracks, "-70/-68/13/15", fit={"method": "sandwell1987"}, **QUICK)
    assert caught[0].filename == __file__


def test_each_step_takes_what_another_returns(tmp_path, files, tracks, ran):
    edited = altimetry.edit_tracks(tracks)
    xr.testing.assert_equal(edited.ssh, altimetry.open_stage(files[0].parent / "out", "tracks").ssh)
    slopes = altimetry.along_track_slopes(saved(edited, tmp_path / "a.nc"), filter_km=40)
    east, north = slopes_of(waves, slopes.slope_lon.values, slopes.slope_lat.values)
    azimuth = np.radians(slopes.slope_azimuth)
    assert 0.3 < rms((slopes.slope - east * np.sin(azimuth) - north * np.cos(azimuth)) / slopes.slope_sigma) < 1.5
    for given in (slopes, saved(slopes, tmp_path / "b.nc")):
        assert set(altimetry.read_tracks(given).pass_mission.values) == {"geos3", "seasat"}
        crossings = altimetry.find_crossovers(given)
        assert crossings.adjusted.std() < 0.3 < 1.5 < crossings.difference.std()
    grid = altimetry.grid_tracks(slopes, LIMITS, **QUICK)
    assert np.std((grid.geoid - ran.geoid).values) < 0.08


def test_swaths_in_memory_are_still_swaths(tmp_path):
    swath = simulate_swath(max(swot_passes(SEA), key=lambda grid: SEA.contains(grid.lon, grid.lat).sum()), waves)
    read = altimetry.read_tracks(swath)
    xr.testing.assert_allclose(read.ssh, altimetry.read_tracks(saved(swath, tmp_path / "a.nc")).ssh, atol=2e-4)
    edited = altimetry.edit_tracks(read)
    assert edited.pass_swath.values.tolist() == [1]
    assert edited.sizes["record"] + edited.sizes["rejected"] == read.sizes["record"]


def test_a_job_with_objects_resumes_and_reports_its_progress(tmp_path, tracks):
    nodes, seen = Nodes(SEA.widened(200), 0.1), []
    near = xr.DataArray(waves(nodes.lon, nodes.lat[:, None]), [("lat", nodes.lat), ("lon", nodes.lon)])
    config = job(
        tmp_path, {"paths": tracks}, region=SEA, reference={"geoid": near}, coast={"mask": near * 0 + near.lon + 68.5}
    )
    grid = altimetry.run(config, progress=lambda *state: seen.append(state))
    assert grid.distance_to_coast.min() < -40
    assert seen[-1][1] == seen[-1][2] > seen[0][1]
    before = record(tmp_path)["keys"]
    altimetry.run(config, progress=lambda *state: seen.clear())
    assert (record(tmp_path)["keys"], bool(seen)) == (before, True)


def test_a_client_of_ones_own_does_the_work_and_stays_open(tracks, ran):
    with Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None, set_as_default=False
    ) as client:
        grid = altimetry.grid_tracks(tracks, LIMITS, client=client, **QUICK)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20
    assert np.abs(grid.geoid - ran.geoid).max() < 1e-4
    with pytest.raises(altimetry.InputError, match="Client that is open"):
        altimetry.grid_tracks(tracks, LIMITS, client=client)


@pytest.mark.parametrize("layout", ["mercator", "north first, in cm", "transposed"])
def test_gravity_from_a_geoid_is_newtons(layout):
    nodes = Nodes(Region(177, 183, 37, 42), 0.05, "mercator" if layout == "mercator" else "geographic")
    frame = node_frame(nodes)
    fields = buried_mass(*nodes_of(frame), (180, 39.5), 15e3)
    geoid, anomaly, gradient = (frame.assign(v=(frame.lat.dims + frame.lon.dims, values)).v for values in fields)
    given = {"mercator": geoid, "transposed": geoid.T}.get(layout, (100 * geoid[::-1]).assign_attrs(units="cm"))
    with pytest.warns(altimetry.AltimetryWarning, match="long wavelengths"):
        found = altimetry.gravity_from_geoid(given, reference="none")
    assert np.abs(found.gravity_anomaly - anomaly).values[15:-15, 15:-15].max() < 0.02 * anomaly.max()
    assert np.abs(found.vertical_gravity_gradient - gradient).max() < 0.05 * gradient.max()


def test_gravity_from_a_runs_geoid_is_the_runs(cayman):
    grid = altimetry.open_stage(cayman / "out", "grid")
    for given in (grid, cayman / "out"):
        assert rms((altimetry.gravity_from_geoid(given).gravity_anomaly - grid.gravity_anomaly)[6:-6, 6:-6]) < 0.3


def test_a_closed_grid_has_gravity_and_values_across_its_seam():
    lon, lat = np.arange(0, 360, 0.5), np.arange(-20, 20.1, 0.5)
    geoid, anomaly, _ = buried_mass(lon, lat[:, None], (0, 0), 150e3, 10)
    found = altimetry.gravity_from_geoid(xr.DataArray(geoid, [("lat", lat), ("lon", lon)]), reference="none")
    assert np.abs(found.gravity_anomaly - anomaly).max() < 0.06 * anomaly.max()
    west, east = altimetry.sample_grid(found, [-0.25, 0.25], 0).geoid.values
    assert west == pytest.approx(east) == pytest.approx(10 / np.hypot(1, 0.25 * KM_PER_DEGREE / 150), rel=0.01)


def test_a_mercator_grid_is_sampled_by_longitude_and_latitude(tracks, ran):
    nodes = ran.isel(x=xr.DataArray([3, 11], dims="ship"), y=xr.DataArray([20, 5], dims="ship"))
    found = altimetry.sample_grid(ran, nodes.lon + 360, nodes.lat)
    for name in ("geoid", "east_slope_error"):
        np.testing.assert_allclose(found[name], nodes[name], rtol=1e-5)
    assert (found.geoid.dims, found.gravity_anomaly.units) == (("ship",), "mGal")
    assert altimetry.sample_grid(ran.geoid, [-69, -60, np.nan], 14).geoid.isnull().values.tolist() == [
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("kind", ["DataFrame", "Dataset", "masked"])
def test_points_in_memory_are_gridded_as_their_file_is(tmp_path, kind):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"line": np.arange(60), "lat": random.uniform(0, 2, 60), "lon": random.uniform(5, 8, 60)})
    table["depth"] = (3000 + 50 * table.lon * table.lat).where(table.line != 9)
    table.to_csv(tmp_path / "a.csv", index=False)
    rows = table[["lon", "lat", "depth"]].fillna(1e9).to_numpy()
    given = {"DataFrame": table, "Dataset": table.to_xarray(), "masked": np.ma.masked_greater(rows, 1e8)}[kind]
    ours, files = (
        altimetry.grid_points(source, "biharmonic", (5, 8, 0, 2), 0.5) for source in (given, tmp_path / "a.csv")
    )
    xr.testing.assert_allclose(ours, files)
    assert ours.points_without_a_value == 1


def test_grids_in_memory_are_filled_and_turned_into_currents(tmp_path, ran):
    holed = ran.geoid.copy()
    holed[10:13, 10:13] = np.nan
    filled = altimetry.fill_grid(holed, "cubic")
    xr.testing.assert_allclose(filled.geoid, altimetry.fill_grid(saved(holed, tmp_path / "a.nc"), "cubic").geoid)
    assert (filled.cells_filled, filled.geoid.dims) == (9, ("y", "x"))
    ocean = altimetry.ocean_circulation(ran, (ran.geoid - 0.4).assign_attrs(units="m"), tide_system="mean_tide")
    assert ocean.dynamic_topography.median() == pytest.approx(0.4, abs=0.06)
