"""The config, and what the command line does with wrong ones."""

import subprocess
import sys
from pathlib import Path

import pytest

import altimetry
from altimetry.region import Region
from tests.helpers import cli, counts, job, record, write_job

ROOT = Path(__file__).parents[2]
MINIMAL = '# Übung\n[region]\nwest = -70\neast = -66\nsouth = 13\nnorth = 17\n[[inputs]]\npaths = ["a.nc"]\n'


def test_every_fault_is_reported_at_once_with_the_nearest_key(tmp_path, capsys):
    text = (
        MINIMAL.replace("west", "wset").replace("17", "99")
        + '[fit]\nmethod = "colocation"\nspacing_arcmin = 2\n[gird]\n'
    )
    (tmp_path / "job.toml").write_text(text, encoding="utf-8")
    status, message = cli(capsys, "run", tmp_path / "job.toml")
    assert status == 2
    for part in (
        "job.toml has 6 faults",
        'mean "west"',
        "region.north",
        '"collocation"',
        "under [grid]",
        'mean "grid"',
    ):
        assert part in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(MINIMAL + '[fit]\nmethod = "collocation"', encoding="utf-8")
    text = MINIMAL.replace("region", " Region ").replace("west", "WEST") + '[FIT]\n Method = " Collocation " '
    (tmp_path / "b.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert altimetry.load_config(tmp_path / "a.toml") == altimetry.load_config(tmp_path / "b.toml")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": {"spacing_arcmin": 0.001}}, "limit is 500,000,000"),
        ({"tiles": {"slopes": 225_000}}, "tiles.slopes"),
        ({"format_version": 99}, "format_version"),
        ({"inputs": [{"paths": ["none/*.nc"]}]}, "none/*.nc: matches no file"),
        (
            {"region": vars(Region(10, 20, 40, 50))},
            "The data lie at longitudes -70.0 to -66.0 and latitudes 13.0 to 17.0",
        ),
        ({"reference": {"geoid": "absent.gtx"}}, "absent.gtx: cannot be read"),
    ],
)
def test_wrong_jobs_stop_with_status_2(tmp_path, capsys, seasat, change, message):
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", job("out", seasat) | change))
    assert (status, message in text, "Traceback" in text) == (2, True, False)


def test_an_unreadable_file_stops_the_run_or_is_skipped_and_listed(tmp_path, capsys, seasat):
    (tmp_path / "cut.nc").write_bytes(seasat.read_bytes()[:5000])
    config = job("out", seasat, "cut.nc", compute={"workers": 2})
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", config))
    assert (status, "cut.nc" in text) == (2, True)
    config["inputs"].append({"paths": ["none*.nc"]})
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", config | {"on_error": "skip"}))
    assert (status, "cut.nc" in text, "none*.nc" in text) == (0, True, True)
    assert counts(tmp_path / "out", "tracks")["files skipped"] == 2


def test_paths_start_at_the_config_even_in_an_odd_folder(tmp_path, seasat):
    folder = tmp_path / "survey [1] ü"
    folder.mkdir()
    (folder / "a.nc").write_bytes(seasat.read_bytes())
    altimetry.run(write_job(folder / "job.toml", job("out", "*.nc")), until="tracks")
    assert record(folder / "out")["inputs"] == [str(folder / "a.nc")]


def test_init_writes_a_valid_job_and_never_replaces_one(tmp_path, capsys):
    assert cli(capsys, "init", tmp_path / "job.toml")[0] == 0
    assert altimetry.load_config(tmp_path / "job.toml").fit.method == "biharmonic"
    assert cli(capsys, "init", tmp_path / "job.toml")[0] == 2


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.name)
def test_the_example_jobs_are_valid(path):
    assert altimetry.load_config(path).inputs


def test_help_imports_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "altimetry", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "run" in done.stdout
    assert not [name for name in ("numpy", "dask", "pydantic") if name in done.stderr]


def test_simulate_is_seeded_and_spares_other_files(tmp_path, capsys):
    words = "--region=-80/-77/15/18", "--duration", 0.1
    for name in "ab":
        assert cli(capsys, "simulate", tmp_path / name, *words)[0] == 0
    assert altimetry.read_tracks(tmp_path / "a/geos3.nc").ssh.equals(altimetry.read_tracks(tmp_path / "b/geos3.nc").ssh)
    (tmp_path / "a/geos3.nc").write_text("measured")
    assert cli(capsys, "simulate", tmp_path / "a", *words)[0] == 2
    assert (tmp_path / "a/geos3.nc").read_text() == "measured"
