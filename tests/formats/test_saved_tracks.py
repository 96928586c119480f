"""What `read_tracks` and the tracks stage give reads back the same, and missions are kept."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from altimetry import InputError, read_tracks
from altimetry.formats.decode.options import ReadOptions
from altimetry.pipeline.inputs.tracks import Reader, described
from altimetry.profiles.edit import edit_tracks
from altimetry.region import Region
from tests.formats.test_swot_formats import level2

STEP = np.arange(60)


def one_pass(lon=200.0, **more):
    return pd.DataFrame({"lon": lon + 0.02 * STEP, "lat": 20 + 0.05 * STEP, **more})


@pytest.fixture
def sources(tmp_path):
    height_m = 20 + np.sin(STEP / 9) + np.random.default_rng(0).normal(0, 0.02, len(STEP))
    missions = [one_pass(ssh=height_m + k, time=1e9 + STEP, mission=m) for k, m in enumerate(["Seasat", "GEOS-3"])]
    pd.concat(missions).to_csv(tmp_path / "missions.csv", index=False)
    one_pass(201, slope=np.cos(STEP / 9)).to_csv(tmp_path / "slopes.csv", index=False)
    level2().to_netcdf(tmp_path / "swath.nc")
    return [tmp_path / name for name in ("missions.csv", "slopes.csv", "swath.nc")]


def test_a_mission_column_is_kept_unless_overridden(sources):
    tracks = read_tracks(sources[0])
    assert tracks.pass_mission.values.tolist() == ["seasat", "geos3"]
    assert np.bincount(tracks["pass"]).tolist() == [60, 60]
    assert set(read_tracks(sources[0], mission="boat").pass_mission.values) == {"boat"}


@pytest.mark.parametrize("chosen", [[0, 1], [1], [2], [0, 1, 2]])
def test_saved_tracks_and_swaths_read_back_the_same(tmp_path, sources, chosen):
    tracks = read_tracks([sources[k] for k in chosen])
    tracks.to_netcdf(tmp_path / "saved.nc")
    again = read_tracks(tmp_path / "saved.nc")
    xr.testing.assert_equal(again.drop_vars("pass_file"), tracks.drop_vars("pass_file"))


def test_edited_tracks_read_back_without_rejected_records_or_time(tmp_path, sources):
    tracks = Reader(ReadOptions()).read(*sources[:2]).tracks()
    tracks.ssh.values[30] += 9
    edited = described(edit_tracks(tracks, 5, 1, 50)).drop_vars("time")
    assert edited.sizes["rejected"]
    edited.to_netcdf(tmp_path / "saved.nc", format="NETCDF3_64BIT", encoding={"rejected_time": {"dtype": "f8"}})
    again = read_tracks(tmp_path / "saved.nc")
    for name in ("ssh", "pass", "pass_mission", "pass_from_slopes"):
        np.testing.assert_array_equal(again[name], edited[name])


def test_a_saved_table_is_cut_to_the_region_and_counted_once(tmp_path, sources):
    tracks = read_tracks(sources)
    tracks.to_netcdf(tmp_path / "saved.nc")
    reading = Reader(ReadOptions(), Region(190, 210, 10, 20.5)).read(tmp_path / "saved.nc")
    assert (reading.counts.formats.total(), reading.counts.read) == (1, tracks.sizes["record"])
    assert reading.everything().sizes["record"] == (tracks.lat <= 20.5).sum()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda tracks: tracks.isel(passes=[0]), "keep all the passes"),
        (lambda tracks: tracks.drop_vars("line_lon"), "lacks line_lon"),
        (lambda tracks: tracks.isel(lines=[0]), "off its lines"),
    ],
)
def test_a_table_that_lost_a_part_is_refused(tmp_path, sources, spoil, message):
    spoil(read_tracks(sources)).to_netcdf(tmp_path / "saved.nc")
    with pytest.raises(InputError, match=message):
        read_tracks(tmp_path / "saved.nc")
