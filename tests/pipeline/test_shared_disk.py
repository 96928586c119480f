"""File systems that show files late, offer no locks, or keep no secrets."""

import errno
import fcntl
import inspect
import os
import socket
import subprocess
from pathlib import Path

import pytest
import xarray as xr

import altimetry
from altimetry.pipeline.engine.keys import shared_key
from altimetry.pipeline.store import lag, locking
from altimetry.pipeline.store.products import STAGES, Product, StageFolder, Summary
from tests.helpers import cli, record, write_job
from tests.pipeline.processes import tiny_job


@pytest.fixture
def late(monkeypatch):
    """Files that are written but not yet to be seen. Each pause of a reader lets the oldest one through."""
    held = []

    def hold(scratch, path):
        if path.name in (".altimetry", "run.json"):
            return os.replace(scratch, path)
        held.append((scratch.rename(scratch.with_suffix(".late")), path))

    def let_through(_):
        if held:
            os.replace(*held.pop(0))

    monkeypatch.setattr(Path, "replace", hold)
    monkeypatch.setattr(lag.time, "sleep", let_through)
    monkeypatch.setattr(lag, "ONE_MACHINE_S", 1000)
    # A node sees its own writes, so its checksums are right.
    opening = Path.open

    def own_view(path, mode="r", *more, **options):
        caller = inspect.currentframe().f_back
        if caller.f_code.co_name == "checksum" and caller.f_back.f_code.co_name in ("write", "_finish"):
            path = next((scratch for scratch, name in held if name == path), path)
        return opening(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", own_view)
    return held


def test_every_file_may_be_late_even_over_an_earlier_run(tmp_path, tiny, undisturbed, request):
    altimetry.run(tiny_job(tmp_path, tiny) | {"edit": {"margin_km": 0}})
    held = request.getfixturevalue("late")
    xr.testing.assert_equal(altimetry.run(tiny_job(tmp_path, tiny)), undisturbed)
    assert (held, list(record(tmp_path)["stages"])) == ([], list(STAGES))


def test_a_stage_that_never_shows_fails_the_run_and_is_kept(tmp_path, tiny, monkeypatch, capsys):
    monkeypatch.setattr(lag, "ONE_MACHINE_S", 0.05)
    monkeypatch.setattr(StageFolder, "manifest", lambda _: None)
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", tiny_job("out", tiny)), "--until", "tracks")
    assert (status, "manifest.json: was written, but" in text) == (1, True)
    assert altimetry.open_stage(tmp_path / "out", "tracks").sizes["record"]


def test_sweep_needs_this_keys_manifest(tmp_path):
    old, new = StageFolder(tmp_path, "a" * 16), StageFolder(tmp_path, "b" * 16)
    old_part, new_part = (Product(tmp_path / f"{folder.key}-part", Summary) for folder in (old, new))
    for part in (old_part, new_part):
        part.write(xr.Dataset(), Summary())
    new.sweep()
    old.commit([old_part.stem.name], Summary(), 0)
    new.sweep()
    assert old.finished() and new_part.intact()
    new.commit([new_part.stem.name], Summary(), 0)
    new.sweep()
    assert new.finished() and not old_part.path.exists()


def test_neither_an_ordinary_run_nor_inspect_waits(tmp_path, tiny, monkeypatch, capsys):
    monkeypatch.setattr(lag.time, "sleep", lambda _: pytest.fail("waited"))
    altimetry.run(tiny_job(tmp_path, tiny), until="slopes")
    next(tmp_path.glob("stages/slopes/*-part*.nc")).unlink()
    status, text = cli(capsys, "inspect", tmp_path, "slopes")
    assert (status, "is missing or damaged" in text) == (2, True)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def marker(request, tmp_path, monkeypatch):
    """A file in a folder that has no flock."""

    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    (tmp_path / "stages").mkdir()
    (tmp_path / "stages/.altimetry").touch()
    return tmp_path / "stages/.altimetry"


def test_without_flock_a_folder_is_still_held_and_a_dead_owner_is_replaced(tmp_path, marker):
    with subprocess.Popen(["true"]) as dead:
        marker.with_name(".owner").write_text(f"{socket.gethostname()} {dead.pid}")
    with locking.locked(tmp_path, marker), pytest.raises(altimetry.InputError, match="another run"):
        locking.locked(tmp_path, marker).__enter__()
    assert list(marker.parent.iterdir()) == [marker]
    marker.with_name(".owner").write_text(f"node7 {dead.pid}")
    with pytest.raises(altimetry.InputError, match=r"on node7.*delete .*\.owner"):
        locking.locked(tmp_path, marker).__enter__()


def test_hdf5_that_cannot_lock_is_explained(tmp_path, marker, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")  # netCDF's word for it

    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    monkeypatch.setattr("netCDF4.Dataset", refuse)
    with pytest.raises(altimetry.InputError, match="export HDF5_USE_FILE_LOCKING=FALSE"):
        locking.locked(tmp_path, marker).__enter__()


def test_no_key_is_written_where_it_cannot_be_private(tmp_path, monkeypatch):
    def careless(path, *how, opening=os.open):
        os.fchmod(handle := opening(path, *how), 0o644)
        return handle

    (tmp_path / "stages").mkdir()
    with monkeypatch.context() as patch, pytest.raises(altimetry.InputError, match="cannot keep a file private"):
        patch.setattr(os, "open", careless)
        shared_key(tmp_path, "secret").__enter__()
    assert not list((tmp_path / "stages").iterdir())
