"""Reuse of finished work, and recovery from real faults."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
import xarray as xr

import altimetry
from altimetry.pipeline.engine.store import STAGES
from altimetry.pipeline.runner import execute
from tests.helpers import cli, job, record, survey, write_job

COMMAND = [sys.executable, "-m", "altimetry", "run"]
OWN_FILES = ("notes.txt", "stages/notes.nc", "stages/fits/part-00000.nc", "stages/grid/.draft.tmp")


def computed(config, **options):
    return execute(altimetry.load_config(config), **options).computed


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, seasat):
    return altimetry.run(job(tmp_path_factory.mktemp("calm"), seasat, method="biharmonic"))


@pytest.fixture
def toml(tmp_path, seasat):
    """A job whose folder already holds files of the user's own."""
    for name in OWN_FILES:
        (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "out" / name).write_text("mine")
    return write_job(tmp_path / "job.toml", job("out", seasat, method="biharmonic", compute={"workers": 2}))


def recovers(toml, undisturbed):
    xr.testing.assert_equal(altimetry.run(toml), undisturbed)
    folder = toml.parent / "out"
    assert [(folder / name).read_text() for name in OWN_FILES] == ["mine"] * len(OWN_FILES)
    assert not list(folder.rglob("*.altimetry-tmp"))


def start_until(toml, stage, *words):
    """A run in its own process, as soon as it has begun to write in a stage."""
    process = subprocess.Popen(
        [*COMMAND, toml, *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    folder, before = toml.parent / "out" / "stages" / stage, set((toml.parent / "out").rglob("*"))
    while process.poll() is None and not set(folder.glob("*-*")) - before:
        time.sleep(0.002)
    return process


def test_a_second_run_does_nothing_and_says_so(toml, capsys):
    assert cli(capsys, "run", toml)[0] == 0
    before = snapshot(toml.parent)
    status, text = cli(capsys, "run", toml.parent / "out" / ".." / toml.name)
    assert (status, "Nothing to do" in text, snapshot(toml.parent) == before) == (0, True, True)


def test_only_what_depends_on_a_change_is_redone(tmp_path, seasat):
    config = job(tmp_path / "out", seasat, survey(tmp_path / "b.nc", seed=1))
    assert computed(config, until="slopes") == ["tracks", "slopes"]
    assert not (tmp_path / "out/grid.nc").exists()
    assert computed(config) == ["tiles", "fits", "grid"]
    assert computed(config | {"compute": {"scheduler": "threads"}}) == []
    assert computed(config | {"fit": {"method": "collocation"}}) == ["fits", "grid"]
    assert computed(config) == ["fits", "grid"]
    assert computed(config | {"grid": {"spacing_arcmin": 10}}) == ["grid"]
    before = snapshot(tmp_path / "out/stages/tracks")
    survey(tmp_path / "b.nc", seed=2)
    assert computed(config) == list(STAGES)
    assert (
        len([p for p, _ in before.items() & snapshot(tmp_path / "out/stages/tracks").items() if p.suffix == ".nc"]) == 1
    )
    before = snapshot(tmp_path / "out/stages/fits")
    assert computed(config, force=True) == list(STAGES)
    assert not before.items() & snapshot(tmp_path / "out/stages/fits").items()


def test_changed_code_redoes_everything(tmp_path, seasat, monkeypatch):
    computed(job(tmp_path, seasat))
    monkeypatch.setattr("altimetry.pipeline.runner.code_version", lambda: "9.9")
    assert computed(job(tmp_path, seasat)) == list(STAGES)


@pytest.mark.parametrize("stage", STAGES)
def test_sigkill_in_each_stage(toml, undisturbed, stage):
    with start_until(toml, stage) as process:
        process.kill()
    assert process.returncode == -signal.SIGKILL
    recovers(toml, undisturbed)
    assert all(record(toml.parent / "out")["stages"][name]["reused"] for name in STAGES[: STAGES.index(stage)])


def test_ctrl_c_keeps_the_earlier_grid(toml, undisturbed):
    altimetry.run(toml)
    with start_until(toml, "tiles", "--force") as process:
        os.killpg(process.pid, signal.SIGINT)
        message = process.communicate()[1]
    assert (process.returncode, "run again to resume" in message, "Traceback" in message) == (1, True, False)
    xr.testing.assert_equal(xr.load_dataset(toml.parent / "out/grid.nc"), undisturbed)
    recovers(toml, undisturbed)


@pytest.mark.parametrize(("scheduler", "status"), [("auto", 1), ("local", 0)])
def test_a_worker_killed_in_mid_run(toml, seasat, undisturbed, scheduler, status):
    write_job(toml, job("out", seasat, method="biharmonic", compute={"scheduler": scheduler, "workers": 2}))
    with start_until(toml, "tiles") as process:
        workers = [
            p
            for p in psutil.Process(process.pid).children(recursive=True)
            if "resource_tracker" not in str(p.cmdline())
        ]
        workers[-1].kill()
        message = process.communicate(timeout=200)[1]
    assert process.returncode == status
    assert status == 0 or "a worker process was killed" in message
    recovers(toml, undisturbed)


@pytest.mark.parametrize("limit", [2_000, 150_000])
def test_writes_that_fail_keep_the_earlier_grid(toml, undisturbed, limit):
    altimetry.run(toml)

    def cap_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    done = subprocess.run([*COMMAND, toml, "--force"], capture_output=True, text=True, preexec_fn=cap_file_size)
    assert (done.returncode, "cannot write" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    xr.testing.assert_equal(xr.load_dataset(toml.parent / "out/grid.nc"), undisturbed)
    recovers(toml, undisturbed)


def test_a_full_disk(tmp_path, seasat, undisturbed):
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("cannot mount a small private disk here")
    (tmp_path / "out").mkdir()
    write_job(tmp_path / "job.toml", job("out", seasat, method="biharmonic", compute={"workers": 2}))
    script = """mount -t tmpfs -o size=900k none out; "$@" job.toml; echo "status $?"
        mount -o remount,size=50m out; "$@" job.toml && cp out/grid.nc ."""
    done = subprocess.run([*private, "sh", "-c", script, "sh", *COMMAND], cwd=tmp_path, capture_output=True, text=True)
    assert ("status 1" in done.stdout, "make space" in done.stderr, "Traceback" in done.stderr) == (True, True, False)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "grid.nc"), undisturbed)


@pytest.mark.parametrize(
    "pattern", ["stages/*/*-p*.nc", "stages/slopes/*-part*.json", "stages/fits/manifest.json", "grid.nc"]
)
def test_damaged_files_are_made_again(toml, undisturbed, pattern):
    altimetry.run(toml)
    for path in (toml.parent / "out").glob(pattern):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    assert computed(toml)
    recovers(toml, undisturbed)


def test_a_second_run_into_the_same_folder_is_refused(toml, undisturbed, capsys):
    with start_until(toml, "slopes") as first:
        os.killpg(first.pid, signal.SIGSTOP)
        try:
            status, text = cli(capsys, "run", toml)
        finally:
            os.killpg(first.pid, signal.SIGCONT)
        first.communicate()
    assert (status, "another run" in text, first.returncode) == (2, True, 0)
    recovers(toml, undisturbed)


def test_a_grid_from_another_program_is_never_replaced(toml, capsys):
    (toml.parent / "out/grid.nc").write_text("mine")
    assert cli(capsys, "run", toml)[0] == 2
    assert (toml.parent / "out/grid.nc").read_text() == "mine"
