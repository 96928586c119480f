"""Grids that other programs use as they are."""

import io

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry import AltimetryWarning
from altimetry.region import Nodes, Region
from tests.conftest import CAYMAN
from tests.helpers import cli, job, needs_gdal, needs_gmt, record, save, straight_pass, survey, tool, write_job


def test_nodes_cover_any_region():
    random = np.random.default_rng(0)
    for _ in range(200):
        west, south, width, height = random.uniform([-180, -80, 0.3, 0.3], [180, 60, 20, 20])
        nodes = Nodes(
            Region(west, west + width, south, south + height),
            random.choice([1, 2, 7]) / 60,
            random.choice(["mercator", "geographic"]),
        )
        assert nodes.lon[-2] < west + width <= nodes.lon[-1] + 1e-4
        assert nodes.lat[-2] < south + height <= nodes.lat[-1] + 1e-4


@needs_gmt
@needs_gdal
def test_gmt_and_gdal_sample_an_export_by_longitude_and_latitude(tmp_path, capsys, cayman):
    assert cli(capsys, "inspect", cayman / "out", "--export", tmp_path / "g.nc", "--part", "gravity_anomaly")[0] == 0
    corners = [(lon, lat) for lon in (CAYMAN.west, CAYMAN.east) for lat in (CAYMAN.south, CAYMAN.north)]
    places = np.r_[corners, np.random.default_rng(0).uniform(corners[0], corners[-1], (2000, 2))]
    ours = altimetry.sample_grid(cayman / "out", *places.T).gravity_anomaly.values
    lines = "\n".join(f"{lon} {lat}" for lon, lat in places)
    theirs = np.loadtxt(io.StringIO(tool(tmp_path, "gmt", "grdtrack", "-Gg.nc", stdin=lines)))[:, 2]
    assert np.abs(theirs - ours).max() < 0.3
    tool(tmp_path, "gmt", "grdcut", "g.nc", "-R-80/-78/15/17", "-Gcut.nc")
    assert tool(tmp_path, "gmt", "grdinfo", "-Cn", "cut.nc").split()[:4] == ["-80", "-78", "15", "17"]
    located = tool(tmp_path, "gdallocationinfo", "-valonly", "-wgs84", "g.nc", -79, 15)
    assert float(located) == pytest.approx(
        altimetry.sample_grid(cayman / "out", -79, 15).gravity_anomaly.item(), abs=0.01
    )


def test_an_export_holds_every_field_and_spares_the_run(tmp_path, capsys, cayman):
    assert cli(capsys, "inspect", cayman / "out", "--export", tmp_path / "all.nc")[0] == 0
    exported, grid = xr.load_dataset(tmp_path / "all.nc"), altimetry.open_stage(cayman / "out", "grid")
    assert set(grid) <= set(exported) and exported.geoid.dims == ("lat", "lon")
    assert exported.geoid_error.min() > 0 and exported.gravity_anomaly.units == "mGal"
    assert cli(capsys, "inspect", cayman / "out", "--export", cayman / "out/grid.nc")[0] == 2


def test_exact_repeats_alone_are_warned_of(tmp_path, seasat):
    region = Region(-72, -64, 11, 19)
    repeats = survey(tmp_path / "jason.nc", region, "jason")
    with pytest.warns(
        AltimetryWarning, match=r"exact-repeat orbits, whose tracks lie about [234]\d\d km apart.*CryoSat-2"
    ):
        altimetry.run(job(tmp_path / "out", repeats, region=region), "tiles")
    altimetry.run(job(tmp_path / "out", repeats, seasat), "tiles")
    assert not record(tmp_path / "out")["warnings"]


def test_a_huge_grid_is_said_before_any_work(tmp_path, capsys, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("altimetry.pipeline.runner.run_stages", stop)
    monkeypatch.setattr("altimetry.pipeline.runner._require_room", lambda *_: None)
    config = job(tmp_path / "out", save(tmp_path / "a.nc", straight_pass()), grid={"spacing_arcmin": 0.02})
    assert (
        "million nodes. They alone take about 16 GB" in cli(capsys, "run", write_job(tmp_path / "job.toml", config))[1]
    )
