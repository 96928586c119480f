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
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any

from altimetry.errors import AltimetryError, InputError
from altimetry.formats.decode.workbook import is_workbook, unread_spreadsheet
from altimetry.formats.files import stored_file
from altimetry.formats.source import File, local_file

# Measurements pack to no less than about a twentieth. What swells more than this is refused, unless it stays small.
MOST_SWELLING, HARMLESS_BYTES = 100, 200_000_000
MOST_DEPTH = 4  # a .nc.gz in a .tar.gz in a .zip
CHUNK_BYTES = 1 << 22
ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")  # one of these files makes a folder a Zarr store
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_NOT_OPENED = {rb"7z\xbc\xaf": "7-Zip", rb"Rar!\x1a": "RAR", rb"\x28\xb5\x2f\xfd": "zstd", rb"\x1f\x9d\x90": "compress"}
_PACKED_ENDING = re.compile(r"\.(gz|gzip|bz2|xz|tgz|tbz2?|txz)$", re.I)
# What is shipped beside data, and what desktops leave there.
_COMPANION = re.compile(
    r"(.*/)?(\.[^/]+|~\$[^/]*|__MACOSX/.*|(read_?me|licen[cs]e|copying|change(s|log)|manifest|(md5|sha\d*|check)sums?)"
    r"(\.\w+)?|thumbs\.db|desktop\.ini|_SUCCESS|_(common_)?metadata"
    r"|[^/]*\.(xml|md|rst|md5|sha\d*|pdf|html?|png|jpe?g|json|toml|ya?ml|py|sh|log|rmp|docx?|prj|tfw|ovr)"
    # What download tools leave: their notes, the archive's sidecars, and files that are not yet whole.
    r"|[^/]*(citation(\.\w+)?|Zone\.Identifier)|wget-log[.\d]*|nohup\.out|(robots|cookies)\.txt|index\.html[^/]*"
    r"|[^/]*\.(dmrpp|met|hdr|bib|ris|cksum|checksum|url|lock|ipynb|part|partial|filepart|crdownload|download|aria2|tmp))",
    re.I,
)
_SENTINEL3_TWINS = ("enhanced_measurement.nc", "reduced_measurement.nc")  # the same pass as standard_measurement.nc
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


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
        stores = [name for name in folders if name not in shut and is_zarr(Path(parent, name))]
        folders[:] = [name for name in folders if name not in shut + stores]
        names |= {Path(parent, name).relative_to(folder).as_posix() for name in files + stores}
    companions = {name for name in names if is_companion(name, names) or _lists_links(folder / name)}
    passed_over += companions
    if names == companions:
        raise InputError(f"{folder}: is a folder that holds no data file. Check the path.")
    return [folder / name for name in sorted(names - companions)]


def without_companions(files: Sequence[Any], passed_over: list[str]) -> list[Any]:
    """Some inputs, as a glob may list them, less the files that hold no data; unless there are no others."""
    paths = {k: path for k, path in enumerate(files) if isinstance(path, Path)}
    idle = {k for k, path in paths.items() if _COMPANION.fullmatch(path.name.lstrip(".")) or _lists_links(path)}
    if len(idle) == len(files):
        return list(files)
    passed_over += [paths[k].name for k in idle]
    return [file for k, file in enumerate(files) if k not in idle]


def _lists_links(path: Path) -> bool:
    """Whether a file is the list of URLs from which the others were fetched."""
    if path.suffix.lower() not in (".txt", ".lst", ".list", "") or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return bool(re.match(rb"\s*(https?|ftp|s3)://\S+\s*(\Z|(https?|ftp|s3)://)", file.read(2000)))
    return False


def _refuse_folder(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its permissions.")


def is_zarr(path: Path) -> bool:
    return os.path.isdir(path) and any(os.path.exists(path / mark) for mark in ZARR_MARKS)


def files_at(path: Path, passed_over: list[str]) -> list[Path]:
    """The data files of a folder; any other path is its own. A Zarr store counts as one file."""
    return files_in_folder(path, passed_over) if os.path.isdir(path) and not is_zarr(path) else [path]


def members_at(path: Path, passed_over: list[str]) -> Generator[File]:
    """`members` of a file on disk. ``a.zip/b*.nc`` picks some of an archive's."""
    stored, found = stored_file(path), False
    with local_file(stored) as file, closing(members(file, passed_over if stored == path else [])) as inside:
        for member in inside:
            if stored == path or any(
                _matches(name, path) for name in (Path(member.label), *Path(member.label).parents)
            ):
                found = True
                yield member
    if not found:
        raise InputError(f"{path}: the archive holds no such file. Check its list.")


def members(file: File, passed_over: list[str]) -> Generator[File]:
    """Each data file in an archive, until the next is asked for; a plain file is its own.

    The names of the other files are added to `passed_over`.
    """
    found = False
    with closing(_Unpacker(file, passed_over).members(file, 0)) as inside:
        for member in inside:
            found = True
            yield member
    if not found:
        raise InputError(f"{file}: the archive holds no data file. Check its list.")


def _matches(name: Path, pattern: Path) -> bool:
    return name == pattern or fnmatchcase(str(name), str(pattern))


def is_packed(file: File) -> bool:
    """Whether a file is compressed or an archive."""
    return any(re.match(sign, file.start) for sign in (*_COMPRESSED, *_NOT_OPENED, b"PK")) or _is_tar(file.start)


def _opener(start: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next((opener for sign, opener in _COMPRESSED.items() if re.match(sign, start)), None)


def _is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar"


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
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

    def __init__(self, stored: File, passed_over: list[str]) -> None:
        self.stored, self.passed_over = stored, passed_over
        self.limit_bytes = max(MOST_SWELLING * stored.size_bytes, HARMLESS_BYTES)
        self.written_bytes = 0

    def members(self, file: File, depth: int) -> Generator[File]:
        with closing(self._entries(file)) as entries:
            for name, stream in entries:
                if stream is None:
                    yield file
                    return
                label = f"{file}/{name}" if name else file.label
                if depth == MOST_DEPTH:
                    raise InputError(f"{label}: is packed over {MOST_DEPTH} times, which is the limit. Unpack it.")
                with tempfile.TemporaryDirectory(prefix="altimetry-") as scratch:
                    self._copy(stream, copy := Path(scratch, "unpacked"), label)
                    with copy.open("rb") as unpacked:
                        member = File(
                            label=label,
                            name=PurePosixPath(name).name or _PACKED_ENDING.sub("", file.name),
                            path=copy,
                            stream=unpacked,
                            size_bytes=copy.stat().st_size,
                            archived=file.archived or bool(name),
                        )
                        yield from self.members(member, depth + 1)

    def _entries(self, file: File) -> Generator[tuple[str, IO[bytes] | None]]:
        """The name and the open stream of each file that is directly inside another; no stream for a plain file."""
        start = file.start
        for sign, program in _NOT_OPENED.items():
            if re.match(sign, start):
                raise InputError(f"{file}: was packed by {program}. Unpack it, or pack it as .zip, .tar or .gz.")
        with _reporting_damage(file.label), ExitStack() as stack:
            if opener := _opener(start):
                yield "", stack.enter_context(opener(file.rewound()))
                return
            listed: list[tuple[str, Any]]
            open_entry: Any
            if _is_tar(start):
                tar = stack.enter_context(tarfile.open(fileobj=file.rewound(), mode="r:"))
                listed = [(entry.name, entry) for entry in tar if entry.isfile()]
                open_entry = tar.extractfile
                self.passed_over += [entry.name for entry in tar if not (entry.isfile() or entry.isdir())]
                if tar.offset + tarfile.BLOCKSIZE > file.size_bytes:  # tarfile stops there without a word
                    raise EOFError("its end mark is missing")
            elif start.startswith(b"PK\x03\x04") and not (is_workbook(file) or unread_spreadsheet(file)):
                archive = stack.enter_context(zipfile.ZipFile(file.rewound()))
                listed = [(entry.filename, entry) for entry in archive.infolist() if not entry.filename.endswith("/")]
                open_entry = archive.open
            else:
                yield "", None
                return
            listed = [(re.sub(r"^(\.?/)+", "", name.replace("\\", "/")) or "_", entry) for name, entry in listed]
            names = {name for name, _ in listed}
            for name, entry in sorted(listed, key=lambda pair: pair[0]):
                if is_companion(name, names):
                    self.passed_over.append(name)
                else:
                    with open_entry(entry) as stream:
                        yield name, stream

    def _copy(self, stream: IO[bytes], copy: Path, name: str) -> None:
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
