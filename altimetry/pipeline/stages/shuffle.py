"""Steps of the `tiles` stage: sort heights by area in rounds, so that no block has to look into every file.

A part of `slopes` holds whole passes, and so has a little for very many blocks. A task of a round reads `FAN` files,
and keeps what belongs to one run of neighbouring blocks. Each round leaves `FAN` times fewer files for a block to look
into, and opens each file `FAN` times. A job with few parts or few blocks needs no round at all.
"""

from dataclasses import dataclass
from functools import partial

from altimetry.pipeline.stages import by_area, layout, slopes
from altimetry.pipeline.store.products import Product, Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Step

FAN = 16  # more would save rounds, but each read would be smaller


@dataclass(frozen=True)
class Round:
    """A step's products: for each run of `blocks` neighbouring blocks, one from each of some `groups` of the parts."""

    step: Many[Summary]
    groups: int
    blocks: int

    def holding(self, job: Job, block: int) -> list[Product[Summary]]:
        first = block // self.blocks * self.groups
        return [self.step.product(job, first + group) for group in range(self.groups)]


def _rounds(job: Job) -> list[Round]:
    """The parts of `slopes` as they are, and then each round that the job needs."""
    parts, blocks = slopes.PARTS.count(job), layout.block_count(job)
    count = sum(min(parts, blocks) > FAN ** (k + 1) for k in range(len(ROUNDS)))
    rounds = [Round(slopes.PARTS, parts, -(-blocks // FAN**count) * FAN**count)]
    for step in ROUNDS[:count]:
        rounds.append(Round(step, -(-rounds[-1].groups // FAN), rounds[-1].blocks // FAN))
    return rounds


def sources(job: Job, block: int) -> list[Product[Summary]]:
    """The products that hold a block's data, each height once."""
    return _rounds(job)[-1].holding(job, block)


def _count(index: int, job: Job) -> int:
    return sum(this.groups * -(-layout.block_count(job) // this.blocks) for this in _rounds(job)[index + 1 : index + 2])


def _sort(index: int, job: Job, number: int) -> Made[Summary]:
    before, this = _rounds(job)[index : index + 2]
    run, group = divmod(number, this.groups)
    first = run * this.blocks
    # A group takes products from all through the list: neighbours may cover one area, and would fill one task.
    products = before.holding(job, first)[group :: this.groups]
    return by_area.in_chunks(
        by_area.read_boxes(products, layout.block_boxes(job)[first : first + this.blocks])
    ), Summary()


def _round(index: int, name: str, after: Step[Summary]) -> Many[Summary]:
    make, count = partial(_sort, index), partial(_count, index)
    return Many("tiles", name, "sorting by area", Summary, make, count, after=[after], kept=False)


# Three are enough for 65,000 parts, or 40 billion records.
ROUNDS = [_round(0, "first", layout.PLAN)]
ROUNDS += [_round(1, "second", ROUNDS[-1])]
ROUNDS += [_round(2, "third", ROUNDS[-1])]
