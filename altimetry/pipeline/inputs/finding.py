"""Find the files that a job names, and tell when one has changed."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from altimetry.errors import InputError
from altimetry.formats.containers import files_in_folder
from altimetry.formats.files import as_meant, file_and_variable, stored_file

Address = Path  # where an input lies: cheap to pickle, and `str` of it names it to users


def matching_files(pattern: Address, passed_over: list[str]) -> list[Address]:
    """The files that a path, folder or glob names. Folders that exist are taken literally, brackets and all."""
    pattern = as_meant(pattern)
    if os.path.isdir(pattern):
        return files_in_folder(pattern, passed_over)
    if os.path.exists(stored_file(pattern)):
        return [pattern]
    root = next(filter(os.path.isdir, pattern.absolute().parents))
    found = [
        root / name for name in glob.glob(str(pattern.absolute().relative_to(root)), root_dir=root, recursive=True)
    ]
    files = sorted((path for path in found if not path.is_dir()), key=str)
    # A glob that matches only folders, such as *.SEN3, means what they hold.
    files = files or [file for folder in sorted(found) for file in files_in_folder(folder, passed_over)]
    if not files:
        raise InputError(f"{pattern}: matches no file. Check the path; in a config it starts at the config's folder.")
    return files


def unseen(files: Iterable[Address], seen: set[Address]) -> list[Address]:
    """The files not yet in `seen` under any name, which are added to it."""
    new = []
    for path in files:
        if (real := path.resolve()) not in seen:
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
        status = stored_file(file_and_variable(address)[0]).stat()
    except OSError:
        return Stamp(str(address))
    return Stamp(str(address.resolve()), status.st_size, f"{status.st_mtime_ns} {status.st_ctime_ns}")
