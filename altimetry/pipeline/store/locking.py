"""Hold an output folder against other runs, on file systems with and without `flock`."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import xarray as xr
from filelock import FileLock, Timeout

from altimetry.errors import AltimetryError, InputError
from altimetry.formats.stagefile import write_table

IN_USE = "another run is using this folder. Wait for it, or choose another output.directory."
GRACE_S = 1.5  # the workers of a killed run hold its lock for a moment longer


@contextmanager
def locked(directory: Path, marker: Path) -> Iterator[None]:
    """Hold `directory`. The lock lies beside `marker`, a file that exists."""
    if not _offers_flock(marker):
        with _owned(directory, marker.with_name(".owner")):
            _require_hdf5_writes(marker.with_name(".probe.nc"))
            yield
        return
    lock = FileLock(marker.with_name(".lock"))
    try:
        lock.acquire(timeout=GRACE_S)
    except Timeout:
        raise InputError(f"{directory}: {IN_USE}") from None
    try:
        yield
    finally:
        lock.release()


def _offers_flock(path: Path) -> bool:
    if sys.platform == "win32":  # which has locks of its own
        return True
    import fcntl

    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return True


@contextmanager
def _owned(directory: Path, path: Path) -> Iterator[None]:
    """A lock that is a file with its owner's name. One left by a dead process of this machine is taken over."""
    here = host = socket.gethostname()
    with suppress(FileNotFoundError, ValueError):
        host, pid = path.read_text().split()
        if host == here and not psutil.pid_exists(int(pid)):
            path.unlink()
    if host != here:
        raise InputError(
            f"{directory}: another run, process {pid} on {host}, is using this folder or was killed in it; this "
            f"file system has no flock to tell which. If that run has ended, delete {path} and run again."
        )
    try:
        with path.open("x") as file:
            file.write(f"{here} {os.getpid()}\n")
    except FileExistsError:
        raise InputError(f"{directory}: {IN_USE} If there is none, delete {path}.") from None
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _require_hdf5_writes(probe: Path) -> None:
    """HDF5 locks each file that it opens, and reads its switch for that only once, as it is loaded."""
    try:
        write_table(probe, xr.Dataset(), durable=False)
    except AltimetryError:
        if os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
            raise
        raise InputError(
            f"{probe.parents[1]}: this file system offers no flock, without which netCDF will not write. "
            "Run `export HDF5_USE_FILE_LOCKING=FALSE` and start again."
        ) from None
    probe.unlink()
