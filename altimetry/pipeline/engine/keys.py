"""The throw-away key by which batch workers and their scheduler know one another."""

import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from altimetry.errors import InputError

KEY_NAME = re.compile(r"\.key-[0-9a-f]{8}\.pem")
OWNER_ONLY = 0o600


@contextmanager
def shared_key(directory: Path, pem: str) -> Iterator[Path]:
    """A file in the output folder, which every node sees, that holds `pem` and that only its owner can read."""
    path = directory / "stages" / f".key-{secrets.token_hex(4)}.pem"
    try:
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, OWNER_ONLY), "w") as file:
            if not path.stat().st_mode & stat.S_IRUSR:  # the umask took even that
                path.chmod(OWNER_ONLY)
            if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
                raise InputError(
                    f"{directory}: this file system cannot keep a file private, as the cluster's key must be. "
                    "Choose another output.directory; or, on a network that you trust, set compute.tls = false."
                )
            file.write(pem)
        yield path
    finally:
        path.unlink(missing_ok=True)


def remove_old_keys(directory: Path) -> None:
    """Remove what a killed run left. Its scheduler is gone, so those keys open nothing."""
    for path in (directory / "stages").glob(".key-*"):
        if KEY_NAME.fullmatch(path.name):
            path.unlink(missing_ok=True)
