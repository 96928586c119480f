"""The whole job as a list of steps, and as one dask graph.

How many products a phase has is known only once the phase before it has run. Each phase therefore has a fixed number of
lanes, and lane k makes every product whose number is k modulo that. Products do not depend on the lanes, and one that
is already there is not made again. Only times pass along the graph's edges; data pass through the store.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dask.delayed import Delayed, delayed
from threadpoolctl import ThreadpoolController

from altimetry.notebook import NEWS, Progress
from altimetry.pipeline.engine.job import Job, Phase
from altimetry.pipeline.engine.lag import awaited, patience
from altimetry.pipeline.stages import fits, grid, slopes, tiles, tracks

PIPELINE = {stage.name: stage for stage in (tracks.STAGE, slopes.STAGE, tiles.STAGE, fits.STAGE, grid.STAGE)}
BLAS = ThreadpoolController()


@dataclass(frozen=True)
class Step:
    """One phase of a stage, by its index; or, with none, the writing of the stage's manifest."""

    job: Job
    stage: str
    phase: int | None
    lanes: int
    patience_s: float

    @property
    def label(self) -> str:
        return f"{self.stage}: {'writing' if self.phase is None else PIPELINE[self.stage].phases[self.phase].label}"

    @property
    def rare(self) -> bool:
        return self.phase is not None and PIPELINE[self.stage].phases[self.phase].rare

    def run(self, first: int, stage_started: float, turn_s: float = math.inf) -> tuple[int, int]:
        """Work along a lane from product `first`, starting no further product after `turn_s`.

        Returns the number to go on from, and how many products the phase has.
        """
        with patience(self.patience_s):
            if self.phase is None:
                self._commit(stage_started)
                return 1, 1
            return self._make(PIPELINE[self.stage].phases[self.phase], first, turn_s)

    def _make(self, phase: Phase, first: int, turn_s: float) -> tuple[int, int]:
        for path in _stored_objects(self.job):
            awaited(path, path.stat)
        products, end = phase.products(self.job), time.monotonic() + turn_s
        BLAS.limit(limits=1)  # for good: restoring it here would undo it for the worker's other threads
        for number in range(first, len(products), self.lanes):
            if number > first and time.monotonic() >= end:
                return number, len(products)
            if not products[number].intact():
                phase.make(self.job, number, products[number])
        return len(products), len(products)

    def _commit(self, started: float) -> None:
        job, stage = self.job, PIPELINE[self.stage]
        summary = stage.finish(job) | {"seconds": round(time.time() - started, 2)}
        kept = [product for phase in stage.phases if phase.kept for product in phase.products(job)]
        job.store(self.stage).commit(dict.fromkeys([job.plan(self.stage), *kept]), summary)


def _stored_objects(job: Job) -> list[Path]:
    """The inputs that were handed over in memory, and so have only just been written."""
    config = job.config
    values = [path for block in config.inputs for path in block.paths] + config.reference.sea_level_anomaly
    values += [value for table in (*config.inputs, config.reference, config.coast) for _, value in table]
    return [value for value in values if isinstance(value, Path) and value.parent == job.directory / "objects"]


def plan_steps(job: Job, stages: Sequence[str], lanes: int, patience_s: float) -> list[Step]:
    """Each step needs the one before it. Nothing is computed or read."""
    steps = []
    for name in stages:
        for index, phase in enumerate(PIPELINE[name].phases):
            steps.append(Step(job, name, index, 1 if phase.single else lanes, patience_s))
        steps.append(Step(job, name, None, 1, patience_s))
    return steps


@dataclass
class Tally:
    """Counts finished lanes, and passes them and a cluster's news on to the user's progress."""

    progress: Progress | None
    total: int
    done: int = 0

    def advance(self, label: str, lanes: int = 1) -> None:
        self.done += lanes
        if self.progress:
            self.progress(label, self.done, self.total)

    def count(self, step: Step, lanes: int, products: int) -> None:
        """Hear that some lanes of a step have ended, and how many products it has if that is known."""
        if products or not step.rare:
            self.advance(step.label, 0 if step.rare else lanes)

    def tell(self, news: str) -> None:
        self.advance(NEWS + news, 0)
        if not self.progress:
            logging.getLogger("altimetry").warning(NEWS + news)


def build_graph(steps: Sequence[Step]) -> tuple[Delayed, dict[str, Step]]:
    """The last task of the graph, and the step for the key of each lane."""
    step_of: dict[str, Step] = {}
    last = started = delayed(_now)()
    for step in steps:
        shared = delayed(step, traverse=False)
        lanes = [delayed(_run_lane)(shared, lane, started, last) for lane in range(step.lanes)]
        step_of |= {str(lane.key): step for lane in lanes}
        last = delayed(_now)(*lanes)
        if step.phase is None:
            started = last
    return last, step_of


def _now(*_: object) -> float:
    return time.time()


def _run_lane(step: Step, lane: int, stage_started: float, _: float) -> int:
    return step.run(lane, stage_started)[1]
