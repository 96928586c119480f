"""The stage store: products under ``DIR/stages/``, each written whole and named by a key of what it depends on.

A product is ``KEY-NAME.nc`` with a receipt ``KEY-NAME.json``, written second, that holds its checksum and its counts.
``manifest.json`` lists the products of a finished stage.
"""

import hashlib
import json
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from altimetry.formats.files import SCRATCH_NAME, write_text
from altimetry.formats.stagefile import Rows, check_format_version, write_table
from altimetry.pipeline.engine import cache
from altimetry.pipeline.engine.lag import awaited
from altimetry.version import FORMAT_VERSION

STAGES = ("tracks", "slopes", "tiles", "fits", "grid")
_OWN_NAME = re.compile(r"[0-9a-f]{16}-[a-z]+(-\d{5,})?\.(nc|json)")


def make_key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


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


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a stamped record. JSON has no NaN, so that becomes null."""
    text = json.dumps(content, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    plain = {"format_version": FORMAT_VERSION} | json.loads(text, parse_constant=lambda _: None)
    write_text(path, json.dumps(plain | {"seal": make_key(plain)}, indent=1) + "\n", durable=False)


def read_json(path: Path) -> dict[str, Any] | None:
    """A record from `write_json`; None if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
        seal = content.pop("seal")
    except (OSError, ValueError, KeyError, AttributeError, TypeError):
        return None
    check_format_version(content.get("format_version", 0), path)
    return content if seal == make_key(content) else None


@dataclass(frozen=True)
class Product:
    """One file of a stage."""

    stem: Path

    @property
    def path(self) -> Path:
        return self.stem.with_suffix(".nc")

    def intact(self) -> bool:
        receipt = read_json(self.stem.with_suffix(".json"))
        return receipt is not None and receipt["checksum"] == checksum(self.path)

    def write(self, table: xr.Dataset, **facts: Any) -> None:
        write_table(self.path, table, durable=False)
        write_json(self.stem.with_suffix(".json"), {"checksum": checksum(self.path)} | facts)

    def read(self, *dimensions: str, rows: Rows | None = None, names: Sequence[str] = ()) -> xr.Dataset:
        return awaited(self.path, lambda: cache.read(self.path, dimensions, rows, names))

    def facts(self) -> dict[str, Any]:
        receipt = self.stem.with_suffix(".json")
        return awaited(receipt, lambda: json.loads(receipt.read_bytes()))


@dataclass(frozen=True)
class StageStore:
    """One stage's folder, as seen by a job with a given key."""

    folder: Path
    key: str

    def product(self, name: str, number: int | None = None, key: str | None = None) -> Product:
        return Product(self.folder / (f"{key or self.key}-{name}" + ("" if number is None else f"-{number:05d}")))

    def manifest(self) -> dict[str, Any] | None:
        """The manifest, if one with this key is to be seen now."""
        manifest = read_json(self.folder / "manifest.json")
        return manifest if manifest and manifest["key"] == self.key else None

    def summary(self) -> dict[str, Any]:
        """The manifest of a stage that is known to be finished."""

        def read() -> dict[str, Any]:
            if manifest := self.manifest():
                return manifest
            raise ValueError("it is missing, or an earlier run's")

        return awaited(self.folder / "manifest.json", read)

    def finished(self) -> bool:
        """Whether the stage was completed with this key, and all its files are still as they were written."""
        manifest = self.manifest()
        return manifest is not None and all(Product(self.folder / stem).intact() for stem in manifest["products"])

    def await_files(self) -> None:
        """See every file of a stage that has just been finished, perhaps on other nodes."""
        for stem in self.summary()["products"]:
            for path in (self.folder / f"{stem}.nc", self.folder / f"{stem}.json"):
                awaited(path, path.stat)

    def commit(self, products: Iterable[Product], summary: Mapping[str, Any]) -> None:
        stems = [product.stem.name for product in products]
        write_json(self.folder / "manifest.json", {"key": self.key, "products": stems, **summary})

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
