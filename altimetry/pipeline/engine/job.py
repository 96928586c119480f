"""What every task is given: the settings, the keys of the stages, and the shape of a stage."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from altimetry.formats.files import file_and_variable, stored_file
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine.store import Product, StageStore
from altimetry.version import __version__


@dataclass(frozen=True)
class Job:
    config: Config
    keys: dict[str, str]

    @property
    def directory(self) -> Path:
        return self.config.output.directory

    def store(self, stage: str) -> StageStore:
        return StageStore(self.directory / "stages" / stage, self.keys[stage])

    def plan(self, stage: str) -> Product:
        """The small product that says how a stage's work is divided."""
        return self.store(stage).product("plan")


@dataclass(frozen=True)
class Phase:
    """Work that can run side by side: `make(job, k, product)` writes the k-th of `products(job)`.

    The products are listed only when the phase starts, since their number may depend on the phase before.
    """

    label: str
    products: Callable[[Job], Sequence[Product]]
    make: Callable[[Job, int, Product], None]
    single: bool = False


@dataclass(frozen=True)
class Stage:
    """`finish` runs last, and returns the `counts` and `warnings` for the manifest."""

    name: str
    phases: Sequence[Phase]
    finish: Callable[[Job], dict[str, Any]]


@cache
def code_version() -> str:
    """The release and a checksum of the code that computes, so that edited code never reuses old products."""
    root, crc = Path(__file__).parents[2], 0
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] not in ("cli", "report"):
            crc = zlib.crc32(path.read_bytes(), crc)
    return f"{__version__}+{crc:08x}"


def file_stamp(path: Path) -> list[Any]:
    """What changes when a file does. A file that cannot be reached is left for its reader to report."""
    try:
        status = stored_file(file_and_variable(path)[0]).stat()
    except OSError:
        return [str(path)]
    return [str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
