"""Open a path, a URL, an open file or an object. Nothing else in the package asks which of these an input is."""

import io
import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial, wraps
from pathlib import Path
from typing import IO, Any, Concatenate, ParamSpec, TypeAlias, TypeGuard, TypeVar

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from altimetry.errors import InputError, faults_named, optional_module
from altimetry.formats.files import as_meant, file_and_variable, is_server_reply, is_url
from altimetry.formats.netcdf import LOCK
from altimetry.formats.source import Arrays, File, Frame, Source, local_file
from altimetry.formats.sources import containers, urls
from altimetry.formats.sources.kept import restored
from altimetry.formats.sources.netcdf import is_netcdf, netcdf_source, with_netcdf
from altimetry.formats.sources.objects import frame_source, opened_by_xarray, with_xarray
from altimetry.memory import require_memory

_Whole: TypeAlias = xr.Dataset | xr.DataArray | xr.DataTree | pd.DataFrame | pd.Series | netCDF4.Dataset | Source
PathOrData: TypeAlias = (
    str | os.PathLike[str] | IO[bytes] | IO[str] | _Whole | ArrayLike
)  # what a user gives as one input
PathsOrData: TypeAlias = PathOrData | Sequence[PathOrData]
Others = ParamSpec("Others")
Result = TypeVar("Result")
BYTES_PER_CELL = 24  # of Parquet: in Arrow, in pandas, and decoded


def is_address(given: Any) -> TypeGuard[str | Path]:
    """Whether an input is a path or a URL. fsspec's open files pass for paths, and are not."""
    return isinstance(given, str | os.PathLike) and not is_stream(given)


def is_stream(given: Any) -> bool:
    unopened = type(given).__module__.startswith("fsspec") and hasattr(given, "open")
    reads = hasattr(given, "seekable" if isinstance(given, os.PathLike) else "read")  # some paths can `read` too
    return unopened or isinstance(given, bytes) or (reads and not isinstance(given, _Whole))


def _is_zarr_store(given: Any) -> bool:
    return type(given).__module__.startswith(("zarr.storage", "fsspec.mapping"))


def listed(given: Any) -> list[Any]:
    """One input or several, as a list. A list of rows of numbers is one input."""

    def is_one(item: Any) -> bool:
        return isinstance(item, _Whole) or is_address(item) or is_stream(item) or _is_zarr_store(item)

    def is_table(item: Any) -> bool:
        return any(map(np.ndim, item.values())) if isinstance(item, Mapping) else np.ndim(item) == 2

    if is_one(given) or isinstance(given, np.ndarray | Mapping) or not hasattr(given, "__iter__"):
        return [given]
    items = list(given)
    return items if all(is_one(item) or is_table(item) for item in items) else [items]


@dataclass(frozen=True)
class Found:
    """One source of an input, not yet opened. It can be opened until the next is asked for."""

    label: str
    open: Callable[[], AbstractContextManager[Source]]
    alone: bool = True  # as opposed to one of a folder's or an archive's


def found_in(given: Any, passed_over: list[str], role: str = "input", name: str = "z") -> Generator[Found]:
    """Each source in what is given. The names of files that hold no data are added to `passed_over`.

    An object is known in messages by its `role`, and a DataArray with no name takes `name`.
    """
    label = label_of(given, role)
    if is_address(given) and is_url(given):
        pattern, wanted = urls.url_and_variable(str(given))
        for url in (every := urls.matching_urls(pattern, passed_over)):
            if urls.is_zarr_url(url):
                yield _zarr(url, Arrays(label=urls.url_label(url), wanted=wanted), len(every) == 1)
                continue
            with urls.url_file(url) as file:
                yield from _each(containers.members(file, passed_over), wanted, len(every) == 1)
    elif is_address(given):
        place, wanted = file_and_variable(Path(given))
        for path in (paths := containers.files_at(as_meant(place), passed_over)):
            if containers.is_zarr(path):
                yield _zarr(path, Arrays(label=str(path), name=path.name, wanted=wanted), len(paths) == 1)
            else:
                yield from _each(containers.members_at(path, passed_over), wanted, len(paths) == 1)
    elif is_stream(given):
        with stream_file(given, role) as file:
            yield from _each(containers.members(file, passed_over), "", True)
    elif _is_zarr_store(given):
        yield _zarr(given, Arrays(label=label), True)
    else:
        yield Found(label, lambda: nullcontext(_of_object(given, label, name)))


def label_of(given: Any, role: str) -> str:
    """What messages call an input."""
    if is_address(given):
        return urls.url_label(str(given)) if is_url(given) else str(given)
    if isinstance(given, netCDF4.Dataset) and given.isopen():
        with LOCK:
            return given.filepath()
    return f"the {'Dataset' if isinstance(given, xr.Dataset) else type(given).__name__} given as {role}"


def _each(files: Generator[File], wanted: str, alone: bool) -> Generator[Found]:
    with closing(files):
        for file in files:
            yield Found(file.label, partial(_recognised, file, wanted), alone and not file.archived)


@contextmanager
def one_source(given: PathOrData, role: str = "input", name: str = "z") -> Iterator[Source]:
    """The source of an input that must hold just one. A `Source` is itself, and stays open."""
    with closing(found_in(given, [], role, name)) as inside:
        if (first := next(inside)).alone:
            with first.open() as source:
                yield source
            return
        if others := sum(1 for _ in inside):
            whole = label_of(given, role).partition("?")[0]
            raise InputError(f"{whole}: holds {others + 1} files, and one is needed. Name it, as in {first.label}")
    with closing(found_in(given, [], role, name)) as inside, next(inside).open() as source:
        yield source


def is_plain(address: Path | str) -> bool:
    """Whether an address is that of one source which needs no unpacking, and so is cheap to open again and again."""
    if urls.is_zarr_url(str(address)) if is_url(address) else containers.is_zarr(Path(address)):
        return True
    with urls.url_file(str(address)) if is_url(address) else local_file(Path(address)) as file:
        return not containers.is_packed(file)


def opens(read: Callable[Concatenate[Source, Others], Result]) -> Callable[Concatenate[PathOrData, Others], Result]:
    """Let a reader of one source take anything that holds one."""

    @wraps(read)
    def opening(given: PathOrData, /, *others: Others.args, **named: Others.kwargs) -> Result:
        with one_source(given) as source:
            return read(source, *others, **named)

    return opening


def _of_object(given: Any, label: str, name: str) -> Source:
    if isinstance(given, Source):
        return given
    if isinstance(given, netCDF4.Dataset):
        if not given.isopen():
            raise InputError(f"{label}: is closed. Give it while it is open, or give its path.")
        return with_netcdf(Arrays(label=label, name=Path(label).name), given)
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=name if given.name is None else str(given.name))
    if isinstance(given, xr.Dataset | xr.DataTree):
        return with_xarray(Arrays(label=label, name=Path(str(given.encoding.get("source", ""))).name), given)
    return frame_source(given, Source(label=label))


@contextmanager
def stream_file(given: Any, role: str) -> Iterator[File]:
    """All of an open file, which is left open and where it stood. It goes by its own name, if it has one."""
    label = label_of(given, role)
    with ExitStack() as stack:
        try:
            if not hasattr(given, "read"):
                given = io.BytesIO(given) if isinstance(given, bytes) else stack.enter_context(given)
            names = (getattr(given, key, None) for key in ("full_name", "name"))
            label = urls.url_label(next((str(name) for name in names if isinstance(name, str | Path)), label))
            if not (hasattr(given, "seekable") and given.seekable()):
                given = io.BytesIO(_as_bytes(given.read()))
            elif isinstance(given, io.StringIO):
                given = io.BytesIO(_as_bytes(given.getvalue()))
            stream: Any = getattr(given, "buffer", given) if isinstance(given, io.TextIOBase) else given
            stack.callback(stream.seek, stream.tell())
            stream.seek(0, io.SEEK_END)
            size_bytes, _ = stream.tell(), stream.read(0)
        except (OSError, ValueError) as error:
            raise InputError(f"{label}: cannot be read ({error}). Give a file that is open for reading.") from None
        yield File(label=label, name=Path(label).name, stream=stream, size_bytes=size_bytes)


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


@contextmanager
def _recognised(file: File, wanted: str) -> Iterator[Source]:
    """The source that a plain file is, by its first bytes."""
    file = replace(file, wanted=wanted) if wanted else file
    if is_server_reply(file.start):
        raise InputError(
            f"{file}: is a web page or a server's message, not data, so the download failed. Most often the login was "
            "missing, or a licence had not been accepted. Remove the file, and fetch it again."
        )
    if is_netcdf(file):
        with netcdf_source(file) as source:
            yield restored(source)
    else:
        yield _parquet(file) if file.start.startswith(b"PAR1") else file


def _parquet(file: File) -> Frame:
    parquet = optional_module("pyarrow.parquet", f"{file}: reading Parquet")
    with faults_named(file, "Parquet"):
        stored = parquet.ParquetFile(file.rewound())
        values = stored.metadata.num_rows * stored.metadata.num_columns
        require_memory(BYTES_PER_CELL * values, f"{file}: reading {values:,} values", "Split the file.")
        return frame_source(stored.read(use_threads=False).to_pandas(use_threads=False), file)


def _zarr(store: Any, source: Arrays, alone: bool) -> Found:
    optional_module("zarr", f"{source}: reading Zarr")
    return Found(source.label, partial(opened_by_xarray, store, "zarr", source), alone)
