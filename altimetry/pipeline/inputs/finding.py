"""Find the files that a job names, and tell when one has changed."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from altimetry.errors import InputError
from altimetry.formats.files import as_meant, file_and_variable, is_url, stored_file
from altimetry.formats.sources.containers import files_at, files_in_folder, is_zarr
from altimetry.formats.sources.urls import matching_urls, url_label, url_state

Address = Path | str  # where an input lies: on disk, or at a URL


def as_address(name: str) -> Address:
    return name if is_url(name) else Path(name)


def matching_files(pattern: Address, passed_over: list[str]) -> list[Address]:
    """The files that a path, folder or glob names. Folders that exist are taken literally, brackets and all."""
    if is_url(pattern):
        return [*matching_urls(str(pattern), passed_over)]
    pattern = as_meant(Path(pattern).expanduser())
    if os.path.exists(stored_file(pattern)):
        return [*files_at(pattern, passed_over)]
    root = next(filter(os.path.isdir, pattern.absolute().parents))
    found = [
        root / name for name in glob.glob(str(pattern.absolute().relative_to(root)), root_dir=root, recursive=True)
    ]
    files = sorted((path for path in found if not path.is_dir() or is_zarr(path)), key=str)
    # A glob that matches only folders, such as *.SEN3, means what they hold.
    files = files or [file for folder in sorted(found) for file in files_in_folder(folder, passed_over)]
    if not files:
        raise InputError(f"{pattern}: matches no file. Check the path; in a config it starts at the config's folder.")
    return [*files]


def unseen(files: Iterable[Address], seen: set[Address]) -> list[Address]:
    """The files not yet in `seen` under any name, which are added to it."""
    new = []
    for path in files:
        if (real := path if is_url(path) else Path(path).resolve()) not in seen:
            seen.add(real)
            new.append(path)
    return new


@dataclass(frozen=True)
class Stamp:
    """What changes when an input does."""

    name: str
    size_bytes: int = 0
    changed: str = ""


def stamp(address: Address) -> Stamp:
    """An input that cannot be reached is left for its reader to report."""
    try:
        if is_url(address):
            return Stamp(url_label(str(address)), *url_state(str(address)))
        stored = stored_file(file_and_variable(Path(address))[0])
        parts = [part.stat() for part in (filter(Path.is_file, stored.rglob("*")) if is_zarr(stored) else [stored])]
    except (OSError, InputError):
        return Stamp(str(address))
    changed = f"{max(part.st_mtime_ns for part in parts)} {max(part.st_ctime_ns for part in parts)}"
    return Stamp(str(Path(address).resolve()), sum(part.st_size for part in parts), changed)
