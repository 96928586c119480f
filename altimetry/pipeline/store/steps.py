"""How a stage describes its work: which products it has, what each must wait for, and how to make one."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache, partial
from pathlib import Path
from typing import Generic, TypeVar

import xarray as xr

from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.store.products import Counts, Product, S, StageFolder, Summary
from altimetry.version import __version__

Made = tuple[xr.Dataset, S]  # a product before it is stored
Recipe = Callable[[], Made[Summary]]


@dataclass(frozen=True)
class Job:
    """What every task is given: the settings, and each stage's key."""

    config: Config
    keys: dict[str, str]

    @property
    def directory(self) -> Path:
        return self.config.output.directory

    def folder(self, stage: str) -> StageFolder:
        return StageFolder(self.directory / "stages" / stage, self.keys[stage])


@dataclass(frozen=True, eq=False)
class Step(Generic[S]):
    """Makes the products of a stage that have one `name`, and whose summaries are of one `kind`.

    It starts `after` some steps of its stage and, unless it is `early`, after the stage before. Products that are not
    `kept` serve only their own stage, and are removed when the run ends.
    """

    stage: str
    name: str
    doing: str  # for the user's progress
    kind: type[S]
    _: KW_ONLY
    after: Sequence["Step[Summary]"] = ()
    early: bool = False
    kept: bool = True

    def products(self, job: Job) -> list[Product[S]]:
        raise NotImplementedError

    def missing(self, job: Job) -> Iterator[tuple[Product[S], Recipe]]:
        """The products that are still to be made, each with a function that makes it in any process."""
        raise NotImplementedError

    def _product(self, job: Job, key: str, suffix: str = "") -> Product[S]:
        return Product(job.directory / f"stages/{self.stage}/{key}-{self.name}{suffix}", self.kind)


@dataclass(frozen=True, eq=False)
class Single(Step[S]):
    """A step with one product."""

    make: Callable[[Job], Made[S]]

    def product(self, job: Job) -> Product[S]:
        return self._product(job, job.keys[self.stage])

    def read(self, job: Job, *dimensions: str) -> xr.Dataset:
        return self.product(job).read(*dimensions)

    def summary(self, job: Job) -> S:
        return self.product(job).summary()

    def products(self, job: Job) -> list[Product[S]]:
        return [self.product(job)]

    def missing(self, job: Job) -> Iterator[tuple[Product[S], Recipe]]:
        if not self.product(job).intact():
            yield self.product(job), partial(self.make, job)


@dataclass(frozen=True, eq=False)
class Many(Step[S]):
    """A step with numbered products, which can be made side by side. Their `count` may depend on earlier steps.

    A product with a `key` of its own outlasts a change in its stage's. One that is `needless` is not made.
    """

    make: Callable[[Job, int], Made[S]]
    count: Callable[[Job], int]
    key: Callable[[Job, int], str] | None = None
    needless: Callable[[Job, int], bool] | None = None

    def product(self, job: Job, number: int) -> Product[S]:
        if self.key:
            return self._product(job, self.key(job, number))
        return self._product(job, job.keys[self.stage], f"-{number:05d}")

    def products(self, job: Job) -> list[Product[S]]:
        return [self.product(job, number) for number in range(self.count(job))]

    def summaries(self, job: Job) -> list[S]:
        return [product.summary() for product in self.products(job)]

    def missing(self, job: Job) -> Iterator[tuple[Product[S], Recipe]]:
        for number, product in enumerate(self.products(job)):
            if not (self.needless and self.needless(job, number)) and not product.intact():
                yield product, partial(self.make, job, number)


class StageSummary(Summary):
    """What a stage tells the user, and in its own kinds the later stages. It is kept in the manifest."""

    counts: Counts
    warnings: list[str]


T = TypeVar("T", bound=StageSummary, covariant=True)


@dataclass(frozen=True, eq=False)
class Stage(Generic[T]):
    """Some steps, the most urgent first, and a function that checks and sums them up when all are done."""

    name: str
    steps: Sequence[Step[Summary]]
    finish: Callable[[Job], T]
    kind: type[T]

    def summary(self, job: Job) -> T:
        return self.kind.model_validate(job.folder(self.name).awaited_manifest())


@cache
def code_version() -> str:
    """The release and a checksum of the code that computes, so that edited code never reuses old products."""
    root, crc = Path(__file__).parents[2], 0
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] not in ("cli", "report"):
            crc = zlib.crc32(path.read_bytes(), crc)
    return f"{__version__}+{crc:08x}"
