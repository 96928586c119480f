"""Inputs at URLs, through fsspec, which also holds any settings and credentials that they need."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from io import BytesIO
from typing import Any

from altimetry.errors import AltimetryError, InputError, optional_module
from altimetry.formats.source import FETCHED_WHOLE_BYTES, File
from altimetry.formats.sources.containers import ZARR_MARKS, is_companion

_CHANGE_MARKS = (
    "ETag",
    "etag",
    "md5Hash",
    "mtime",
    "LastModified",
    "Last-Modified",
    "last_modified",
    "updated",
    "created",
)


def url_label(url: str) -> str:
    """A URL without the password or the signature that it may carry.

    >>> url_label("https://me:secret@host/a.nc?token=1")
    'https://host/a.nc'
    """
    return re.sub(r"(?<=://)[^/@]*@|\?[^/]*=.*", "", url)


def url_and_variable(url: str) -> tuple[str, str]:
    """The two parts of ``URL?NAME``."""
    found = re.fullmatch(r"(.*)\?([\w/]+)", url)
    return (found[1], found[2]) if found else (url, "")


@contextmanager
def _reached(url: str) -> Iterator[tuple[Any, str]]:
    """The file system and the path of a URL. Each back end has errors of its own, which become one."""
    fsspec = optional_module("fsspec", f"{url_label(url)}: reading a URL")
    try:
        yield fsspec.core.url_to_fs(url)
    except (AltimetryError, MemoryError):
        raise
    except ImportError as error:
        protocol = url.rpartition("::")[2].partition(":")[0]
        extra = "http" if protocol == "https" else protocol
        raise InputError(f'{url_label(url)}: {str(error).rstrip(".")}. Run `pip install "fsspec[{extra}]"`.') from None
    except Exception as error:
        cause = error.__cause__ or error
        said = "not found" if isinstance(cause, FileNotFoundError | KeyError) else getattr(cause, "message", cause)
        reason = url_label(str(said))[:200] or type(cause).__name__
        raise InputError(
            f"{url_label(url)}: cannot be fetched ({reason}). Check the URL and your access; end a folder's with /."
        ) from None


def is_zarr_url(url: str) -> bool:
    """By its ending; or, for a folder, by what it holds."""
    if not url.endswith("/") or url.endswith(".zarr/"):
        return url.rstrip("/").endswith(".zarr")
    with _reached(url) as (system, path):
        return any(system.exists(f"{path.rstrip('/')}/{mark}") for mark in ZARR_MARKS)


def matching_urls(pattern: str, passed_over: list[str]) -> list[str]:
    """The files that a URL names, which may be a glob, or a folder that ends in a slash."""
    folder = pattern.endswith("/") and not is_zarr_url(pattern)
    if not (folder or re.search(r"\*|\[[^:\]]*\]", url_label(pattern))):
        return [pattern]
    with _reached(pattern) as (system, path):
        found = system.glob(f"{path.rstrip('/')}/**" if folder else path, detail=True)
        names = {name for name, facts in found.items() if facts["type"] != "directory" or is_zarr_url(name.rstrip("/"))}
        names = {name for name in names if not re.search(r"\.zarr/.", name)}
        companions = {name for name in names if folder and is_companion(name, names)}
        cache = pattern[: pattern.rfind("::") + 2] if re.match(r"\w+::", pattern) else ""
        urls = [cache + system.unstrip_protocol(name) for name in sorted(names - companions)]
    passed_over += [name.rpartition("/")[2] for name in companions]
    if not urls:
        raise InputError(f"{url_label(pattern)}: matches no file. Check the URL, and that its server lists folders.")
    return urls


def url_state(url: str) -> tuple[int, str]:
    """The size in bytes, and whatever the server says that changes with the content."""
    with _reached(url) as (system, path):
        parts = system.find(path, detail=True).values() if is_zarr_url(url) else [system.info(path)]
        marks = (str(facts[key]) for facts in parts for key in _CHANGE_MARKS if key in facts)
        return sum(facts.get("size") or 0 for facts in parts), sha256(" ".join(marks).encode()).hexdigest()[:16]


@contextmanager
def url_file(url: str) -> Iterator[File]:
    """A small file is fetched at once, and a large one as its parts are read."""
    with _reached(url) as (system, path):
        size_bytes = system.info(path).get("size") or 0
        if size_bytes > FETCHED_WHOLE_BYTES:
            stream = system.open(path, "rb")
        else:
            stream = BytesIO(content := system.cat_file(path))
            size_bytes = len(content)
    with stream:
        label = url_label(url)
        yield File(label=label, name=label.rpartition("/")[2], stream=stream, size_bytes=size_bytes)
