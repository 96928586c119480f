"""Phases of the `tiles` stage: sort heights by area in rounds, so that no block has to look into every file.

A part of `slopes` holds whole passes, and so has a little for very many blocks. A task of a round reads `FAN` files,
and keeps what belongs to one run of neighbouring blocks. Each round leaves `FAN` times fewer files for a block to look
into, and opens each file `FAN` times. A job with few parts or few blocks needs no round at all.
"""

from dataclasses import dataclass
from functools import partial

from altimetry.arrays import Array
from altimetry.pipeline.engine.job import Job, Phase
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.stages import by_area, slopes

FAN = 16  # more would save rounds, but each read would be smaller
NAMES = ("first", "second", "third")  # of the rounds: enough for 65,000 parts, or 40 billion records


@dataclass(frozen=True)
class Round:
    """Its files: for each run of `blocks` neighbouring blocks, one from each of some `groups` of the parts."""

    files: list[Product]
    groups: int
    blocks: int

    def holding(self, block: int) -> list[Product]:
        first = block // self.blocks * self.groups
        return self.files[first : first + self.groups]


def block_boxes(job: Job) -> Array:
    """The box of the map from which each block takes its data."""
    return job.plan("tiles").read("block").block_box.values


def _rounds(job: Job) -> list[Round]:
    """The parts of `slopes` as they are, and then each round that the job needs."""
    parts, blocks = slopes.parts(job), job.plan("tiles").facts()["blocks"]
    count = sum(min(len(parts), blocks) > FAN ** (k + 1) for k in range(len(NAMES)))
    rounds = [Round(parts, len(parts), -(-blocks // FAN**count) * FAN**count)]
    for name in NAMES[:count]:
        groups, run = -(-rounds[-1].groups // FAN), rounds[-1].blocks // FAN
        rounds.append(Round(job.numbered("tiles", name, groups * -(-blocks // run)), groups, run))
    return rounds


def sources(job: Job, block: int) -> list[Product]:
    """The files that hold a block's data, each height once."""
    return _rounds(job)[-1].holding(block)


def _files(index: int, job: Job) -> list[Product]:
    return [file for found in _rounds(job)[index + 1 : index + 2] for file in found.files]


def _sort(index: int, job: Job, number: int, product: Product) -> None:
    before, this = _rounds(job)[index : index + 2]
    run, group = divmod(number, this.groups)
    first = run * this.blocks
    # A group takes files from all through the list: neighbours may cover one area, and would fill one task.
    files = before.holding(first)[group :: this.groups]
    product.write(by_area.shelve(by_area.read_boxes(files, block_boxes(job)[first : first + this.blocks])))


PHASES = [
    Phase("sorting by area", partial(_files, k), partial(_sort, k), kept=False, rare=True) for k in range(len(NAMES))
]
