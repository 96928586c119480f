"""A file that is read in pieces gives what it gives when read whole."""

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.errors import InputError
from altimetry.pipeline.config.load import load_config
from altimetry.pipeline.estimate import estimate_job
from altimetry.pipeline.run_folder import Run
from altimetry.pipeline.stages import input_plan, large_files
from altimetry.region import Region
from altimetry.simulate.orbits import Orbit
from altimetry.simulate.survey import simulate_mission
from tests.helpers import BOX, counts, job, record, waves


def shuffled(survey):
    return survey.isel(obs=np.random.default_rng(0).permutation(survey.sizes["obs"]))


def ragged(survey):
    sizes = np.unique(survey["pass"], return_counts=True)[1]
    return survey.drop_vars("pass").assign(sizes=("trajectory", sizes, {"sample_dimension": "obs"}))


def restarted(survey):
    """Two satellites' records of the same weeks, one after the other, with nothing to tell them apart."""
    half = np.searchsorted(survey["pass"], np.median(survey["pass"]))
    other = survey.isel(obs=slice(half)).drop_vars("pass")
    return xr.concat([other, other.assign(lon=other.lon.copy(data=-136 - other.lon.values))], "obs")


def two_missions(survey):
    return shuffled(survey.assign(mission=("obs", np.where(survey["pass"] % 3, "zeta", "alpha"))))


def with_holes(survey):
    return survey.assign(ssh=survey.ssh.where(np.arange(survey.sizes["obs"]) % 97 > 0))


LAYOUTS = {
    "numbered, with holes": with_holes,
    "shuffled, with no numbers": lambda survey: shuffled(survey.drop_vars("pass")),
    "neither numbers nor times": lambda survey: survey.drop_vars(["pass", "time"]),
    "ragged": ragged,
    "times that recur": restarted,
    "two missions": two_missions,
    "each record twice": lambda survey: xr.concat([survey, survey], "obs"),
    "saved": lambda survey: altimetry.read_tracks(survey),
}


@pytest.fixture(scope="module")
def survey():
    return simulate_mission("seasat", BOX, waves, 1.0)


def in_pieces(monkeypatch, records):
    monkeypatch.setattr(input_plan, "PART_BYTES", 0)
    monkeypatch.setattr(input_plan, "PIECE_RECORDS", records)


def both_ways(folder, monkeypatch, block, records, until="tracks", **settings):
    whole = altimetry.run(job(folder / "whole", block, **settings), until=until)
    in_pieces(monkeypatch, records // 4 + 1)
    cut = altimetry.run(job(folder / "cut", block, **settings), until=until)
    assert counts(folder / "cut", "tracks") == counts(folder / "whole", "tracks")
    assert all(record(folder / "cut")[key] == record(folder / "whole")[key] for key in ("warnings", "inputs"))
    xr.testing.assert_allclose(cut, whole, rtol=0, atol=1e-5)
    return [part.read("record").sizes["record"] for part in Run(folder / "cut").products("tracks")]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_pieces_hold_the_same_passes_and_counts(tmp_path, monkeypatch, survey, layout):
    (table := LAYOUTS[layout](survey)).to_netcdf(tmp_path / "a.nc")
    kept = both_ways(tmp_path, monkeypatch, tmp_path / "a.nc", table.ssh.size)
    assert len(kept) == 4
    assert max(kept) < 0.6 * sum(kept)
    assert not list((tmp_path / "cut").rglob("*-window-*"))


def test_an_unbroken_orbit_is_cut_where_it_turns(tmp_path, monkeypatch, survey):
    time_s = np.arange(0, 40_000, 2.0)
    lon, lat = Orbit.drifting(66, 6700).ground_track(time_s, 0)
    columns = {"time": time_s, "lon": lon % 360, "lat": lat, "ssh": 10 + lat / 10}
    xr.Dataset({k: ("obs", v, survey[k].attrs) for k, v in columns.items()}, attrs=survey.attrs).to_netcdf(
        tmp_path / "a.nc"
    )
    kept = both_ways(tmp_path, monkeypatch, tmp_path / "a.nc", len(lon), region=Region(0, 360, -70, 70))
    assert min(kept) > 2000


def test_binary_records_give_the_same_grid(tmp_path, monkeypatch, survey):
    names = "time", "lon", "lat", "ssh"
    np.column_stack([survey[name].values for name in names]).astype(">f8").tofile(tmp_path / "a.bin")
    layout = {name: {"offset": 8 * k, "type": "float64"} for k, name in enumerate(names)}
    block = {"paths": [str(tmp_path / "a.bin")], "record": layout | {"size": 32, "epoch": "1978-07-06"}}
    assert len(both_ways(tmp_path, monkeypatch, block, survey.sizes["obs"], "grid")) == 4
    assert estimate_job(load_config(job(tmp_path, block)), "grid", False)["points, about"] == survey.sizes["obs"]


def test_a_window_is_not_refused_for_what_the_file_may_have(tmp_path, monkeypatch, survey):
    count = survey.sizes["obs"]
    survey.assign(lon=survey.lon.where(np.arange(count) > count / 3)).to_netcdf(tmp_path / "a.nc")
    assert both_ways(tmp_path, monkeypatch, tmp_path / "a.nc", count)[1:] == [0, 0, 0]


def test_a_fault_is_named_in_a_file_too_large_to_read_whole(tmp_path, monkeypatch, survey):
    survey.assign(ssh=survey.ssh.copy(data=1000 * survey.ssh.values)).to_netcdf(tmp_path / "a.nc")
    in_pieces(monkeypatch, 1000)
    monkeypatch.setattr(large_files, "MAX_RECORDS", 1000)
    with pytest.raises(InputError, match=r"a\.nc: .*State its units.*In records 1 to"):
        altimetry.run(job(tmp_path / "out", tmp_path / "a.nc"))
