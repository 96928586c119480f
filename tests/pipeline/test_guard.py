"""A result that is empty or impossible never passes without a word."""

import re

import numpy as np
import pytest

import altimetry
from altimetry.geodesy.plausibility import excess_warnings, excesses
from altimetry.region import Region
from tests.helpers import cli, job, record, save, straight_pass, survey, write_job

SMALL = Region(-69, -67, 14, 16)


@pytest.mark.parametrize("method", ["sandwell1987", "biharmonic"])
def test_one_pass_gives_an_error_and_no_grid(tmp_path, capsys, method):
    config = job(tmp_path / "out", save(tmp_path / "one.nc", straight_pass()), method=method)
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", config))
    assert status == 2 and "one.nc" in text and "no two tracks cross" in text
    assert not (tmp_path / "out" / "grid.nc").exists()


def test_an_impossible_geoid_is_placed(tmp_path):
    def hill(lon, lat):
        return 85 + 30 * np.exp(-((lon + 68) ** 2) - (lat - 15) ** 2)

    altimetry.run(job(tmp_path / "out", survey(tmp_path / "a.nc", SMALL, field=hill), region=SMALL, reference={}))
    warnings = "\n".join(record(tmp_path / "out")["warnings"])
    found = re.search(r"geoid is outside -120 to 100 m, .* reaches (\S+) m at (\S+),(\S+)\. ", warnings)
    np.testing.assert_allclose([float(number) for number in found.groups()], [115, -68, 15], atol=0.5)
    assert "more than EGM96 errs" in warnings


def test_a_sound_run_draws_no_such_warning(cayman):
    assert not [warning for warning in record(cayman / "out")["warnings"] if "is outside" in warning]


def test_blocks_count_as_the_whole_grid_does():
    gravity = np.random.default_rng(0).normal(0, 600, (20, 30))
    gravity[3, 4] = np.nan
    lon, lat = np.arange(30.0), np.arange(20.0)
    halves = [excesses({"gravity_anomaly": gravity[:, part]}, lon[part], lat) for part in (slice(11), slice(11, 30))]
    assert excess_warnings(halves) == excess_warnings([excesses({"gravity_anomaly": gravity}, lon, lat)])
    assert f"At {((gravity < -1000) | (gravity > 1200)).sum()} nodes" in excess_warnings(halves)[0]
