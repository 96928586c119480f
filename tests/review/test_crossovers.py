import numpy as np
import pandas as pd
import pytest

import altimetry
from altimetry.profiles.crossovers import adjust_crossings, find_crossings
from altimetry.review.crossings import pass_crossings
from benchmarks.gmt_recipes import GmtSurvey
from tests.helpers import BOX, cli, needs_gmt, survey, waves


def lattice(west=0.0):
    """Five lines each way, sampled unevenly, that cross 25 times."""
    along = np.sort(np.random.default_rng(0).uniform(-0.2, 4.2, (10, 400)))
    fixed = np.tile(np.arange(5.0), 2)[:, None] + 0 * along
    lon, lat = np.r_[along[:5], fixed[5:]] + west, np.r_[fixed[:5], along[5:]]
    return (lon.ravel() + 180) % 360 - 180, lat.ravel(), np.repeat(np.arange(10), 400)


@pytest.mark.parametrize("west", [0, 178])
def test_known_crossings_and_biases_come_back(west):
    lon, lat, track = lattice(west)
    bias = np.random.default_rng(1).normal(size=10)
    found = adjust_crossings(find_crossings(lon, lat, waves(lon, lat) + bias[track], track), 10, tilt=False)
    np.testing.assert_allclose(
        [(found.lon - west + 1) % 360 - 1, found.lat], [found.track_2 - 5, found.track_1], atol=1e-4
    )
    assert found.sizes["crossing"] == 25
    np.testing.assert_allclose(found.bias, bias - bias.mean(), atol=2e-3)


def test_a_crossing_on_shared_records_counts_once_and_none_is_taken_in_a_gap():
    line, zero, track = np.arange(-3, 4) / 20, np.zeros(7), np.repeat([0, 1], 7)
    lon, lat = np.r_[line, zero], np.r_[zero, line]
    assert find_crossings(lon, lat, 1.0 * track, track).difference.values.tolist() == [-1]
    keep = np.r_[0, 6:14]
    assert find_crossings(lon[keep], lat[keep], lat[keep], track[keep]).sizes["crossing"] == 0


@needs_gmt
def test_agrees_with_x2sys_cross(tmp_path):
    tracks = altimetry.read_tracks(survey(tmp_path / "a.nc", name="geos3", duration=0.3))
    ours = pass_crossings(tracks).drop_dims("track").to_dataframe()
    theirs = pd.DataFrame(
        GmtSurvey(tracks, BOX, tmp_path / "gmt").crossings(), columns=["track_1", "track_2", "x", "y", "gmt"]
    )
    both = ours.astype(float).merge(theirs, on=["track_1", "track_2"])
    both = both[np.hypot(both.lon - both.x, both.lat - both.y) < 0.002]
    assert len(both) > 0.97 * max(len(ours), len(theirs)) > 100
    assert np.quantile(np.abs(both.difference - both.gmt), 0.99) < 0.005


def test_the_command_removes_orbit_error_from_a_run(cayman, tmp_path, capsys):
    status, text = cli(capsys, "crossovers", cayman / "out", "--output", tmp_path / "x.csv")
    table = pd.read_csv(tmp_path / "x.csv")
    assert (status, f"{len(table):,} crossings" in text) == (0, True)
    assert table.adjusted.std() < 0.26 < 2 < table.difference.std()
    assert pd.read_csv(tmp_path / "x_tracks.csv").crossings.sum() == 2 * len(table)


def test_cruises_are_crossed_too(tmp_path, capsys):
    lon, lat, track = lattice()
    pd.DataFrame(
        {"lon": lon, "lat": lat, "faa": 20 * lat + 10 * (track == 3), "cruise": [f"c{k}" for k in track]}
    ).to_csv(tmp_path / "a.csv", index=False)
    assert cli(capsys, "crossovers", "--cruises", tmp_path / "a.csv", "--output", tmp_path / "x.csv")[0] == 0
    assert pd.read_csv(tmp_path / "x_tracks.csv", index_col="name").bias["c3"] == pytest.approx(9, abs=0.01)
