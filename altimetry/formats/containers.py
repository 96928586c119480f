"""Folders, compressed files and archives, opened so that a reader only ever meets a plain file.

A container is known by its content, not its name. Its files are unpacked one at a time into a scratch folder, under
names of our own making, so nothing that an archive says can write elsewhere.
"""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any

from altimetry.errors import AltimetryError, InputError, known_as
from altimetry.formats.decode.workbook import is_workbook, unread_spreadsheet
from altimetry.formats.files import as_meant, file_and_variable, first_bytes, stored_file

# Measurements pack to no less than about a twentieth. What swells more than this is refused, unless it stays small.
MOST_SWELLING, HARMLESS_BYTES = 100, 200_000_000
MOST_DEPTH = 4  # a .nc.gz in a .tar.gz in a .zip
CHUNK_BYTES = 1 << 22
_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_NOT_OPENED = {rb"7z\xbc\xaf": "7-Zip", rb"Rar!\x1a": "RAR", rb"\x28\xb5\x2f\xfd": "zstd", rb"\x1f\x9d\x90": "compress"}
_PACKED_ENDING = re.compile(r"\.(gz|gzip|bz2|xz|tgz|tbz2?|txz)$", re.I)
# What is shipped beside data, and what desktops leave there.
_COMPANION = re.compile(
    r"(.*/)?(\.[^/]+|~\$[^/]*|__MACOSX/.*|(read_?me|licen[cs]e|copying|change(s|log)|manifest|(md5|sha\d*|check)sums?)"
    r"(\.\w+)?|thumbs\.db|desktop\.ini"
    r"|[^/]*\.(xml|md|rst|md5|sha\d*|pdf|html?|png|jpe?g|json|toml|ya?ml|py|sh|log|rmp|docx?|prj|tfw|ovr))",
    re.I,
)
_SENTINEL3_TWINS = ("enhanced_measurement.nc", "reduced_measurement.nc")  # the same pass as standard_measurement.nc
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@dataclass(frozen=True)
class Member:
    """A plain file at `path`, which lasts until the next is asked for. The user knows it as `name`."""

    path: Path
    name: Path


def is_companion(name: str, beside: Collection[str] = ()) -> bool:
    """Whether a file of a folder or an archive holds no data, or only those of another that is `beside` it.

    >>> [is_companion(name, {"a.nc"}) for name in ("doc/README.txt", "a.nc.md5", "a.nc.gz", "b.nc.gz", "a.txt")]
    [True, True, True, False, False]
    """
    plain = _PACKED_ENDING.sub("", name)
    return bool(_COMPANION.fullmatch(plain)) or (plain != name and plain in beside) or _is_twin(name, beside)


def _is_twin(name: str, beside: Collection[str]) -> bool:
    path = PurePosixPath(name)
    return path.name in _SENTINEL3_TWINS and str(path.with_name("standard_measurement.nc")) in beside


def passed_over_note(names: Collection[str]) -> str:
    return f"{len(names)} file(s) that hold no further data were passed over, such as {min(names)}"


def files_in_folder(folder: Path, passed_over: list[str]) -> list[Path]:
    """The data files in a folder and below it. Hidden folders, and the outputs of runs, are not entered."""
    names = set()
    for parent, folders, files in os.walk(folder, onerror=_refuse_folder):
        shut = [name for name in folders if name[0] == "." or Path(parent, name, "stages", ".altimetry").exists()]
        linked = [name for name in folders if Path(parent, name).is_symlink()]  # a link may lead round in a circle
        passed_over += [f"{name}/" for name in {*shut, *linked}]
        folders[:] = [name for name in folders if name not in shut]
        names |= {Path(parent, name).relative_to(folder).as_posix() for name in files}
    companions = {name for name in names if is_companion(name, names)}
    passed_over += companions
    if names == companions:
        raise InputError(f"{folder}: is a folder that holds no data file. Check the path.")
    return [folder / name for name in sorted(names - companions)]


def _refuse_folder(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its permissions.")


def members(path: Path, passed_over: list[str]) -> Generator[Member]:
    """Each data file in a folder or an archive; a plain file is its own. ``a.zip/b*.nc`` picks some of an archive's.

    Errors and warnings speak of a member by its name. The names of the other files are added to `passed_over`.
    """
    path = as_meant(path)
    if path.is_dir():
        for file in files_in_folder(path, passed_over):
            yield from members(file, passed_over)
        return
    stored, found = stored_file(path), False
    first_bytes(stored, 1)
    unpacker = _Unpacker(stored, passed_over if stored == path else [])
    with closing(unpacker.members(Member(stored, stored), 0)) as inside:
        for member in inside:
            if stored == path or any(_matches(name, path) for name in (member.name, *member.name.parents)):
                found = True
                yield member
    if not found:
        raise InputError(f"{path}: the archive holds no {'data' if stored == path else 'such'} file. Check its list.")


def _matches(name: Path, pattern: Path) -> bool:
    return name == pattern or fnmatchcase(str(name), str(pattern))


@contextmanager
def plain_file(source: Path) -> Iterator[Path]:
    """The one data file of a container, or a plain file itself, with any ``?NAME`` still on it."""
    path, variable = file_and_variable(source)
    if as_meant(path).is_dir() or _is_archive(stored_file(as_meant(path))):
        names = [member.name for member in members(path, [])]
        if len(names) > 1:
            raise InputError(f"{path}: holds {len(names)} files, and one is needed. Name it, as in {names[0]}")
    with closing(members(path, [])) as inside:
        file = next(inside).path
        yield Path(f"{file}?{variable}") if variable else file


def is_packed(path: Path) -> bool:
    """Whether a file is compressed or an archive."""
    start = first_bytes(path, tarfile.BLOCKSIZE)
    return any(re.match(sign, start) for sign in (*_COMPRESSED, *_NOT_OPENED)) or _is_archive(path)


def _is_archive(path: Path) -> bool:
    """Whether a file may hold several others."""
    start = first_bytes(path, tarfile.BLOCKSIZE)
    if opener := _opener(start):
        with _reporting_damage(path), opener(path) as stream:
            start = stream.read(tarfile.BLOCKSIZE)
    return _is_tar(start) or start.startswith(b"PK\x03\x04")


def _opener(start: bytes) -> Callable[[Path], Any] | None:
    return next((opener for sign, opener in _COMPRESSED.items() if re.match(sign, start)), None)


def _is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar"


@contextmanager
def _reporting_damage(name: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, NotImplementedError) as error:  # a password, or a method that zipfile lacks
        raise InputError(f"{name}: cannot be unpacked here ({error}). Unpack it yourself.") from None
    except _DAMAGE as error:
        raise InputError(f"{name}: is cut off or damaged ({error}). Fetch it again.") from None


class _Unpacker:
    """Opens one stored file, and holds all that comes out of it to one limit."""

    def __init__(self, stored: Path, passed_over: list[str]) -> None:
        self.stored, self.passed_over = stored, passed_over
        self.limit_bytes = max(MOST_SWELLING * stored.stat().st_size, HARMLESS_BYTES)
        self.written_bytes = 0

    def members(self, file: Member, depth: int) -> Generator[Member]:
        with closing(self._entries(file)) as entries:
            for name, stream in entries:
                if stream is None:
                    yield file
                    return
                if depth == MOST_DEPTH:
                    raise InputError(f"{name}: is packed over {MOST_DEPTH} times, which is the limit. Unpack it.")
                with tempfile.TemporaryDirectory(prefix="altimetry-") as scratch:
                    # Some formats are known by their ending, so the copy keeps the end of its name.
                    ending = _PACKED_ENDING.sub("", file.path.name) if name == file.name else name.name
                    copy = Path(scratch).resolve() / ("unpacked-" + re.sub(r"[^\w.-]", "_", ending, flags=re.A)[-100:])
                    self._copy(stream, copy, name)
                    with known_as(copy, str(name)):
                        yield from self.members(Member(copy, name), depth + 1)

    def _entries(self, file: Member) -> Generator[tuple[Path, IO[bytes] | None]]:
        """The name and the open stream of each file that is directly inside another; no stream for a plain file."""
        start = first_bytes(file.path, tarfile.BLOCKSIZE)
        for sign, program in _NOT_OPENED.items():
            if re.match(sign, start):
                raise InputError(f"{file.name}: was packed by {program}. Unpack it, or pack it as .zip, .tar or .gz.")
        with _reporting_damage(file.name), ExitStack() as stack:
            if opener := _opener(start):
                yield file.name, stack.enter_context(opener(file.path))
                return
            listed: list[tuple[str, Any]]
            open_entry: Any
            if _is_tar(start):
                tar = stack.enter_context(tarfile.open(file.path, "r:"))
                listed = [(entry.name, entry) for entry in tar if entry.isfile()]
                open_entry = tar.extractfile
                self.passed_over += [entry.name for entry in tar if not (entry.isfile() or entry.isdir())]
                if tar.offset + tarfile.BLOCKSIZE > file.path.stat().st_size:  # tarfile stops there without a word
                    raise EOFError("its end mark is missing")
            elif start.startswith(b"PK\x03\x04") and not (is_workbook(file.path) or unread_spreadsheet(file.path)):
                archive = stack.enter_context(zipfile.ZipFile(file.path))
                listed = [(entry.filename, entry) for entry in archive.infolist() if not entry.filename.endswith("/")]
                open_entry = archive.open
            else:
                yield file.name, None
                return
            listed = [(re.sub(r"^(\.?/)+", "", name.replace("\\", "/")) or "_", entry) for name, entry in listed]
            names = {name for name, _ in listed}
            for name, entry in sorted(listed, key=lambda pair: pair[0]):
                if is_companion(name, names):
                    self.passed_over.append(name)
                else:
                    with open_entry(entry) as stream:
                        yield file.name / name, stream

    def _copy(self, stream: IO[bytes], copy: Path, name: Path) -> None:
        with copy.open("wb", buffering=0) as file:
            while True:
                with _reporting_damage(name):
                    chunk = stream.read(CHUNK_BYTES)
                if not chunk:
                    return
                self.written_bytes += len(chunk)
                if self.written_bytes > self.limit_bytes:
                    raise InputError(
                        f"{self.stored}: unpacks to over {self.limit_bytes / 1e6:,.0f} MB, and the limit is "
                        f"{MOST_SWELLING} times a packed file's size, or {HARMLESS_BYTES / 1e6:.0f} MB. If it is "
                        "sound, unpack it yourself."
                    )
                try:
                    while chunk:
                        chunk = chunk[file.write(chunk) :]
                except OSError as error:
                    raise AltimetryError(
                        f"cannot unpack {name} into {copy.parents[1]}: {error.strerror}. Set TMPDIR to a larger disk."
                    ) from None
