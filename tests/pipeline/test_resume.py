"""Reuse of finished work, and recovery from real faults."""

import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
import xarray as xr

import altimetry
from altimetry.pipeline.runner import execute
from altimetry.pipeline.store.products import STAGES
from tests.helpers import cli, job, record, survey, write_job
from tests.pipeline.processes import PATCH, Command, tiny_job

pytestmark = pytest.mark.xdist_group("clusters")
COMMAND = [sys.executable, "-m", "altimetry", "run"]
OWN_FILES = ("notes.txt", "stages/notes.nc", "stages/fits/part-00000.nc", "stages/grid/.draft.tmp")


def computed(config, **options):
    return execute(altimetry.load_config(config), **options).computed


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.fixture
def toml(tmp_path, tiny):
    """A job whose folder already holds files of the user's own."""
    for name in OWN_FILES:
        (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "out" / name).write_text("mine")
    return write_job(tmp_path / "job.toml", tiny_job("out", tiny, workers=2))


def recovers(toml, undisturbed):
    xr.testing.assert_equal(altimetry.run(toml), undisturbed)
    folder = toml.parent / "out"
    assert [(folder / name).read_text() for name in OWN_FILES] == ["mine"] * len(OWN_FILES)
    assert not list(folder.rglob("*.altimetry-tmp"))


def test_a_second_run_does_nothing_and_says_so(toml, capsys):
    assert cli(capsys, "run", toml)[0] == 0
    before = snapshot(toml.parent)
    status, text = cli(capsys, "run", toml.parent / "out" / ".." / toml.name)
    assert (status, "Nothing to do" in text, snapshot(toml.parent) == before) == (0, True, True)


def test_only_what_depends_on_a_change_is_redone(tmp_path, tiny):
    config = job(tmp_path / "out", tiny, survey(tmp_path / "b.nc", PATCH, seed=1), region=PATCH)
    assert computed(config, until="slopes") == ["tracks", "slopes"]
    assert not (tmp_path / "out/grid.nc").exists()
    assert computed(config) == ["tiles", "fits", "grid"]
    assert computed(config | {"compute": {"scheduler": "threads"}}) == []
    assert computed(config | {"fit": {"method": "collocation"}}) == ["fits", "grid"]
    assert computed(config) == ["fits", "grid"]
    assert computed(config | {"grid": {"spacing_arcmin": 10}}) == ["grid"]
    before = snapshot(tmp_path / "out/stages/tracks")
    survey(tmp_path / "b.nc", PATCH, seed=2)
    assert computed(config) == list(STAGES)
    assert (
        len([p for p, _ in before.items() & snapshot(tmp_path / "out/stages/tracks").items() if p.suffix == ".nc"]) == 1
    )
    before = snapshot(tmp_path / "out/stages/fits")
    assert computed(config, force=True) == list(STAGES)
    assert not before.items() & snapshot(tmp_path / "out/stages/fits").items()


def test_changed_code_redoes_everything(tmp_path, tiny, monkeypatch):
    computed(tiny_job(tmp_path, tiny))
    monkeypatch.setattr("altimetry.pipeline.runner.code_version", lambda: "9.9")
    assert computed(tiny_job(tmp_path, tiny)) == list(STAGES)


def test_sigkill_in_each_stage(toml, undisturbed):
    for stage in STAGES:
        command = Command(toml).until(stage)
        command.process.kill()
        assert command.ending()[0] == -signal.SIGKILL
    recovers(toml, undisturbed)
    assert all(record(toml.parent / "out")["stages"][name]["reused"] for name in STAGES[:-1])


def test_ctrl_c_and_writes_that_fail_keep_the_earlier_grid(toml, undisturbed):
    def stops(command, words):
        status, message = command.ending()
        assert (status, words in message, "Traceback" in message) == (1, True, False)
        xr.testing.assert_equal(xr.load_dataset(toml.parent / "out/grid.nc"), undisturbed)

    altimetry.run(toml)
    interrupted = Command(toml, "--force").until("tiles")
    os.killpg(interrupted.pid, signal.SIGINT)
    stops(interrupted, "run again to resume")
    for limit in (2_000, 50_000):
        stops(Command(toml, "--force", largest_file=limit), "cannot write")
    recovers(toml, undisturbed)


def test_a_forked_worker_killed_in_mid_run(toml, undisturbed):
    command = Command(toml).until("tiles")
    psutil.Process(command.pid).children()[-1].kill()
    status, message = command.ending()
    assert (status, "a worker process was killed" in message) == (1, True)
    recovers(toml, undisturbed)


def test_a_full_disk(tmp_path, tiny, undisturbed):
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("cannot mount a small private disk here")
    (tmp_path / "out").mkdir()
    write_job(tmp_path / "job.toml", tiny_job("out", tiny, workers=2))
    script = """mount -t tmpfs -o size=400k none out; "$@" job.toml; echo "status $?"
        mount -o remount,size=50m out; "$@" job.toml && cp out/grid.nc ."""
    done = subprocess.run([*private, "sh", "-c", script, "sh", *COMMAND], cwd=tmp_path, capture_output=True, text=True)
    assert ("status 1" in done.stdout, "make space" in done.stderr, "Traceback" in done.stderr) == (True, True, False)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "grid.nc"), undisturbed)


def test_damaged_files_are_made_again(toml, undisturbed):
    altimetry.run(toml)
    for pattern in ("stages/*/*-p*.nc", "stages/slopes/*-part*.json", "stages/fits/manifest.json", "grid.nc"):
        for path in (toml.parent / "out").glob(pattern):
            content = bytearray(path.read_bytes())
            content[len(content) // 2] ^= 1
            path.write_bytes(content)
        assert computed(toml)
        recovers(toml, undisturbed)


def test_a_second_run_into_the_same_folder_is_refused(toml, undisturbed, capsys):
    first = Command(toml).until("slopes")
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        status, text = cli(capsys, "run", toml)
    finally:
        os.killpg(first.pid, signal.SIGCONT)
    assert (status, "another run" in text, first.ending()[0]) == (2, True, 0)
    recovers(toml, undisturbed)


def test_a_grid_from_another_program_is_never_replaced(toml, capsys):
    (toml.parent / "out/grid.nc").write_text("mine")
    assert cli(capsys, "run", toml)[0] == 2
    assert (toml.parent / "out/grid.nc").read_text() == "mine"
