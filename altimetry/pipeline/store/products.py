"""The products under ``DIR/stages/``, each written whole and named by a key of what it depends on.

A product is a table, ``KEY-NAME.nc``, and a summary, ``KEY-NAME.json``, which is written second and holds the table's
checksum. ``manifest.json`` lists the products of a finished stage.
"""

import json
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NotRequired, TypedDict, TypeVar

import xarray as xr
from pydantic import BaseModel, ConfigDict

from altimetry.formats.files import SCRATCH_NAME
from altimetry.formats.stagefile import Rows, write_table
from altimetry.pipeline.store import cache
from altimetry.pipeline.store.lag import awaited
from altimetry.pipeline.store.sealed import read_json, restored_array, write_json

STAGES = ("tracks", "slopes", "tiles", "fits", "grid")
_OWN_NAME = re.compile(r"[0-9a-f]{16}-[a-z]+(-\d{5,})?\.(nc|json)")
Counts = dict[str, Any]  # figures for people to read, by their captions; no step acts on them


class Summary(BaseModel):
    """What a step tells later ones beside its table. Each step has its own kind. It is shared, so never change one."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)


S = TypeVar("S", bound=Summary, covariant=True)


class Manifest(TypedDict):
    """What the manifests of all releases hold."""

    key: str
    products: list[str]
    seconds: float
    counts: Counts
    warnings: list[str]
    parts: NotRequired[list[str]]  # of `tracks`, from format 3 on
    missions: NotRequired[list[str]]  # of `slopes`
    grid_checksum: NotRequired[str]  # of `grid`


def checksum(path: Path) -> str | None:
    """The size and CRC-32 of a file; None if it cannot be read."""
    try:
        with path.open("rb") as file:
            crc = 0
            while chunk := file.read(1 << 22):
                crc = zlib.crc32(chunk, crc)
            return f"{file.tell()}:{crc:08x}"
    except OSError:
        return None


@dataclass(frozen=True)
class Product(Generic[S]):
    """One table of a stage, with a summary of some `kind`."""

    stem: Path
    kind: type[S]

    @property
    def path(self) -> Path:
        return self.stem.with_suffix(".nc")

    @property
    def summary_path(self) -> Path:
        return self.stem.with_suffix(".json")

    def intact(self) -> bool:
        stored = read_json(self.summary_path)
        return stored is not None and stored["checksum"] == checksum(self.path)

    def write(self, table: xr.Dataset, summary: Summary) -> None:
        write_table(self.path, table, durable=False, compact=True)
        write_json(self.summary_path, {"checksum": checksum(self.path)} | summary.model_dump(), keep_nan=True)

    def read(self, *dimensions: str, rows: Rows | None = None, names: Sequence[str] = ()) -> xr.Dataset:
        return awaited(self.path, lambda: cache.read(self.path, dimensions, rows, names))

    def summary(self) -> S:
        def load() -> S:
            return self.kind.model_validate(json.loads(self.summary_path.read_bytes(), object_hook=restored_array))

        return awaited(self.summary_path, lambda: cache.remembered(self.summary_path, self.kind, load))


@dataclass(frozen=True)
class StageFolder:
    """One stage's folder, as seen by a job with a given key."""

    folder: Path
    key: str

    def manifest(self) -> Manifest | None:
        """The manifest, if one with this key is to be seen now."""
        manifest = read_json(self.folder / "manifest.json")
        return manifest if manifest and manifest["key"] == self.key else None

    def awaited_manifest(self) -> Manifest:
        """The manifest of a stage that is known to be finished."""

        def read() -> Manifest:
            if manifest := self.manifest():
                return manifest
            raise ValueError("it is missing, or an earlier run's")

        return awaited(self.folder / "manifest.json", read)

    def finished(self) -> bool:
        """Whether the stage was completed with this key, and all its files are still as they were written."""
        manifest = self.manifest()
        return manifest is not None and all(Product(self.folder / s, Summary).intact() for s in manifest["products"])

    def await_files(self) -> None:
        """See every file of a stage that has just been finished, perhaps on other nodes."""
        for stem in self.awaited_manifest()["products"]:
            for path in (self.folder / f"{stem}.nc", self.folder / f"{stem}.json"):
                awaited(path, path.stat)

    def commit(self, stems: Sequence[str], summary: Summary, seconds: float) -> None:
        listing = {"key": self.key, "products": stems, "seconds": round(seconds, 2)}
        write_json(self.folder / "manifest.json", listing | summary.model_dump())

    def sweep(self, everything: bool = False) -> None:
        """Remove scratch files, and products that the manifest does not list. Only our own file names are touched.

        Unless `everything` is to go, nothing does until this key's manifest has been read.
        """
        if everything:
            keep = set()
            (self.folder / "manifest.json").unlink(missing_ok=True)
        elif manifest := self.manifest():
            keep = set(manifest["products"])
        else:
            return
        for path in self.folder.glob("*"):
            if SCRATCH_NAME.fullmatch(path.name) or (_OWN_NAME.fullmatch(path.name) and path.stem not in keep):
                path.unlink(missing_ok=True)
