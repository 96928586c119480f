"""What every task is given: the settings, the keys of the stages, and the shape of a stage."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine.cache import remembered
from altimetry.pipeline.engine.store import Product, StageStore
from altimetry.version import __version__


class Plan(Product):
    """A product whose facts grow with the job and are needed for every other, so a process parses them only once."""

    def facts(self) -> dict[str, Any]:
        """Shared with other callers, and not to be changed."""
        return remembered(self.stem.with_suffix(".json"), (), super().facts)


@lru_cache(maxsize=32)
def _numbered(store: StageStore, name: str, count: int) -> list[Product]:
    return [store.product(name, k) for k in range(count)]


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
        return Plan(self.store(stage).product("plan").stem)

    def numbered(self, stage: str, name: str, count: int) -> list[Product]:
        """The products of a phase. The list is shared, since making it for each of them would cost their square."""
        return _numbered(self.store(stage), name, count)


@dataclass(frozen=True)
class Phase:
    """Work that can run side by side: `make(job, k, product)` writes the k-th of `products(job)`.

    The products are listed only when the phase starts, since their number may depend on the phase before. Those that
    are not `kept` serve only later phases of their own stage, and are removed when the run ends. A `rare` phase has
    no products in most jobs, so progress names it only if it has some, and does not count it.
    """

    label: str
    products: Callable[[Job], Sequence[Product]]
    make: Callable[[Job, int, Product], None]
    single: bool = False
    kept: bool = True
    rare: bool = False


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
