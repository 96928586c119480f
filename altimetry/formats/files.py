"""Find the file that a path means, and write a file whole or not at all."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from altimetry.errors import AltimetryError, InputError

SCRATCH_NAME = re.compile(r"\..+\.[0-9a-f]{8}\.altimetry-tmp")


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is written and, if `durable`, on disk.

    Files with a checksum need not be durable: what a power cut damages is noticed and made again.
    """
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.altimetry-tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
    except OSError as error:
        kind = AltimetryError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
        raise kind(f"cannot write {path}: {error.strerror}. Choose a folder that you can write to.") from error
    try:
        yield scratch
        if durable:
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
        scratch.replace(path)
    except IsADirectoryError as error:
        raise InputError(f"cannot write {path}: it is a folder. Give a file name.") from error
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError
        free_mb = shutil.disk_usage(path.parent).free / 1e6
        raise AltimetryError(
            f"cannot write {path}: {error}. The disk has {free_mb:,.0f} MB free; if it or your quota is full, "
            "make space and run again. Earlier results are intact."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str, durable: bool = True) -> None:
    with replacing(path, durable) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


def open_bytes(path: Path) -> IO[bytes]:
    """A file opened for reading, or an error that says why it cannot be."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: is a pipe or a device, which cannot be read twice. Save the data to a file.")
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error


def first_bytes(path: Path, count: int) -> bytes:
    with open_bytes(path) as stream:
        if not (start := stream.read(count)):
            raise InputError(f"{path}: the file is empty. Download or export it again.")
    return start


def is_server_reply(start: bytes) -> bool:
    """Whether a file starts as a web page does, or as a server's refusal."""
    page = rb"(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|html|head|body|error|exceptionreport)\b"
    refusal = (
        rb'\{\s*"(errors?|message|detail)"|HTTP Basic: Access denied|(\d{3} )?(Unauthorized|Forbidden|Not Found)\s*\Z'
    )
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*(" + page + b"|" + refusal + b")", start, re.I | re.S))


def is_url(address: object) -> bool:
    """
    >>> [is_url(text) for text in ("s3://bucket/a.nc", "simplecache::https://host/a.nc", "C://a.nc", "a.nc")]
    [True, True, False, False]
    """
    return isinstance(address, str) and bool(re.match(r"(\w+::)*[a-z][\w+.-]+://", address.strip(), re.I))


def as_meant(path: Path) -> Path:
    """A path in which Windows's backslashes part the folders, unless a file really has them in its name."""
    return path if os.path.exists(path) else Path(str(path).replace("\\", "/"))


def stored_file(path: Path) -> Path:
    """The archive that a path such as ``a.zip/b.nc`` leads into; any other path as it is."""
    return path if os.path.exists(path) else next(filter(os.path.isfile, path.parents), path)


def file_and_variable(address: Path) -> tuple[Path, str]:
    """The two parts of ``FILE?NAME``. A file that has a question mark in its own name is taken whole."""
    path, _, name = (str(address), "", "") if os.path.exists(address) else str(address).partition("?")
    return Path(path), name
