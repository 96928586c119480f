"""`altimetry fetch`, through the real earthaccess, against a stand-in for NASA's servers."""

import sys
from datetime import datetime, timedelta

import numpy as np
import pytest

import altimetry
from altimetry import AltimetryError, InputError
from altimetry.region import Region
from tests.archive import LOGIN_PAGE, TOKEN
from tests.helpers import BOX, cli, job, write_job

START = datetime(2024, 1, 1)
CONTENT = b"\x89HDF" + np.random.default_rng(0).bytes(300_000)


def name_of(cycle, number=7, version="PGD0_01", kind="Basic"):
    return f"SWOT_L2_LR_SSH_{kind}_{cycle:03}_{number:03}_20240101T000000_20240101T005100_{version}.nc"


def stocked(archive, cycles=3):
    for cycle in range(1, cycles + 1):
        archive.add(name_of(cycle), CONTENT, START + timedelta(days=21 * (cycle - 1)))
    return [name_of(cycle) for cycle in range(1, cycles + 1)]


def config(folder, region=BOX, **block):
    return job(folder / "out", {"collection": "swot", "paths": [str(folder / "data")]} | block, region=region)


def held(folder):
    return sorted(path.name for path in (folder / "data").glob("*"))


def test_a_dry_run_counts_and_a_second_run_fetches_nothing(tmp_path, capsys, archive):
    names, toml = (
        stocked(archive),
        write_job(tmp_path / "job.toml", job("out", {"collection": "swot", "cycles": "1-2"})),
    )
    status, text = cli(capsys, "fetch", toml, "--dry-run")
    assert (status, "2 files, 0.6 MB" in text, archive.gets, (tmp_path / "data").exists()) == (0, True, [], False)
    assert "altimetry fetch" in cli(capsys, "run", toml)[1]
    status, text = cli(capsys, "fetch", toml)
    assert status == 0 and "fetching file 2 of 2" in text and TOKEN not in text
    assert {path.name: path.read_bytes() for path in (tmp_path / "data/swot").iterdir()} == dict.fromkeys(
        names[:2], CONTENT
    )
    assert "0 files" in cli(capsys, "fetch", toml)[1] and len(archive.gets) == 2
    assert not any("Authorization" in headers for _, headers in archive.searches)


def test_dates_include_their_last_day_and_a_region_may_cross_180(tmp_path, archive):
    for k, (west, day) in enumerate([(171, 0), (-179, 1.9), (100, 0.5), (171, 2.1)]):
        archive.add(name_of(1, k), CONTENT, START + timedelta(days=day), west=west, east=west + 2)
    files = altimetry.fetch(config(tmp_path, Region(170, 190, 0, 5), dates=["2024-01-01", "2024-01-02"]), dry_run=True)
    assert [path.name for path in files] == [name_of(1, 0), name_of(1, 1)]


def test_one_version_of_each_pass_is_taken_from_every_page(tmp_path, archive):
    versions = [("PIC0_01", "Basic"), ("PGD0_01", "Basic"), ("PGD0_02", "Basic"), ("PID0_01", "Basic")]
    versions += [("PGD0_02", "Expert"), ("PGD0_02", "WindWave"), ("PGD0_03", "Unsmoothed")]
    for number in range(300):
        for version, kind in versions:
            archive.add(
                name_of(1, number, version, kind), b"1", START + timedelta(minutes=50.9 * number), "SWOT_L2_LR_SSH_D"
            )
    files = altimetry.fetch(config(tmp_path, collection="SWOT_L2_LR_SSH_D"), dry_run=True)
    assert [path.name for path in files] == [name_of(1, number, "PGD0_02") for number in range(300)]
    assert [headers.get("cmr-search-after") for _, headers in archive.searches] == [None, None, "2000"]


@pytest.mark.parametrize("mishaps", [[503, 429], ["cut"], ["cut", "no ranges"], ["garbled"]])
def test_a_mishap_is_tried_again(tmp_path, archive, mishaps):
    (name,) = stocked(archive, 1)
    archive.mishaps = {name: list(mishaps), "search": [502]}
    assert altimetry.fetch(config(tmp_path))[0].read_bytes() == CONTENT
    assert held(tmp_path) == [name]
    assert (archive.gets[-1][1] > 0) == ("cut" in mishaps)


def test_a_file_that_keeps_failing_leaves_nothing_under_its_name_and_resumes(tmp_path, archive):
    names = stocked(archive)
    archive.mishaps = {names[0]: ["cut", 500, 500, 500, 500], names[1]: [404]}
    with pytest.raises(AltimetryError, match=r"(?s)2 file.*answered 500.*answered 404") as raised:
        altimetry.fetch(config(tmp_path))
    assert TOKEN not in str(raised.value)
    assert [name for name in held(tmp_path) if name[0] != "."] == names[2:]
    altimetry.fetch(config(tmp_path))
    assert held(tmp_path) == names and archive.gets[-2][1] > 100_000


def test_a_login_page_is_never_kept_and_one_from_another_tool_is_replaced(tmp_path, archive, monkeypatch):
    (name,) = stocked(archive, 1)
    monkeypatch.setenv("EARTHDATA_TOKEN", "expired")
    with pytest.raises(InputError, match=r"did not accept your login \(it sent a web page"):
        altimetry.fetch(config(tmp_path))
    assert name not in held(tmp_path)
    monkeypatch.delenv("EARTHDATA_TOKEN")
    with pytest.raises(InputError, match="needs a login"):
        altimetry.fetch(config(tmp_path))
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    (tmp_path / "data" / name).write_bytes(LOGIN_PAGE)
    assert altimetry.fetch(config(tmp_path))[0].read_bytes() == CONTENT


def test_a_link_cannot_name_another_folder(tmp_path, archive):
    (name,) = stocked(archive, 1)
    for k, link in enumerate(["..%2Fup.nc", ".hidden.nc", "a;b.nc"], 1):
        archive.add(link, CONTENT, START + timedelta(days=k))
    assert altimetry.fetch(config(tmp_path), dry_run=True) == [tmp_path / "data" / name]


def test_what_cannot_be_fetched_is_said(tmp_path, archive, monkeypatch):
    with pytest.raises(InputError, match=r'no file of swott.*did you mean "swot"'):
        altimetry.fetch(config(tmp_path, collection="swott"))
    archive.mishaps["search"] = [400]
    with pytest.raises(InputError, match=r"refused the search.*it went wrong"):
        altimetry.fetch(config(tmp_path))
    archive.mishaps["search"] = [503] * 9
    with pytest.raises(AltimetryError, match="try again later"):
        altimetry.fetch(config(tmp_path))
    with pytest.raises(InputError, match="nothing to fetch"):
        altimetry.fetch(job(tmp_path, "a.nc"))
    with pytest.raises(InputError, match=r"(?s)2 faults.*collection.*cycles"):
        altimetry.load_config(config(tmp_path, collection="a&page_size=1", cycles="3-1"))
    monkeypatch.setitem(sys.modules, "earthaccess", None)
    with pytest.raises(InputError, match="pip install earthaccess"):
        altimetry.fetch(config(tmp_path))


@pytest.mark.parametrize("template", ["swot", "nadir", "1980s"])
def test_each_template_is_a_job(tmp_path, capsys, template):
    assert cli(capsys, "init", tmp_path, "--template", template, "--region=170/-170/-5/5.5")[0] == 0
    settings = altimetry.load_config(tmp_path / "job.toml")
    assert settings.region.limits() == Region(170, 190, -5, 5.5)
    assert bool(settings.inputs[0].collection) == (template == "swot")
