"""The whole job as one dask graph.

How many products a phase has is known only once the phase before it has run. The graph therefore gives each phase a
fixed number of lanes, and lane k makes every product whose number is k modulo that. Products do not depend on the
lanes, and one that is already there is not made again. Only times pass along the edges; data pass through the store.
"""

import time
from collections.abc import Sequence
from typing import Any

from dask.delayed import Delayed, delayed
from threadpoolctl import ThreadpoolController

from altimetry.pipeline.engine.job import Job
from altimetry.pipeline.stages import fits, grid, slopes, tiles, tracks

PIPELINE = {stage.name: stage for stage in (tracks.STAGE, slopes.STAGE, tiles.STAGE, fits.STAGE, grid.STAGE)}
BLAS = ThreadpoolController()


def build_graph(job: Job, stages: Sequence[str], lanes: int, run_id: str) -> tuple[Delayed, dict[str, str]]:
    """The last task of the graph, and a label for every task's key. Nothing is computed or read."""
    labels: dict[str, str] = {}
    shared = delayed(job, name=f"job-{run_id}", traverse=False)

    def task(label: str, function: Any, *arguments: Any) -> Delayed:
        key = f"{label.replace(': ', '_').replace(' ', '_').replace('-', '_')}-{run_id}{len(labels):06d}"
        labels[key] = label
        return delayed(function, name=f"{function.__name__}-{run_id}")(*arguments, dask_key_name=key)

    last = task(f"{stages[0]}: starting", _now)
    for name in stages:
        started = last
        for index, phase in enumerate(PIPELINE[name].phases):
            count, label = 1 if phase.single else lanes, f"{name}: {phase.label}"
            last = task(
                label, _now, *(task(label, _run_lane, shared, name, index, k, count, last) for k in range(count))
            )
        last = task(f"{name}: writing", _commit, shared, name, started, last)
    return last, labels


def _now(*_: float) -> float:
    return time.time()


def _run_lane(job: Job, stage: str, index: int, lane: int, lanes: int, _: float) -> float:
    phase = PIPELINE[stage].phases[index]
    products = phase.products(job)
    BLAS.limit(limits=1)  # for good: restoring it here would undo it for the worker's other threads
    for number in range(lane, len(products), lanes):
        if not products[number].intact():
            phase.make(job, number, products[number])
    return time.time()


def _commit(job: Job, name: str, started: float, _: float) -> float:
    stage = PIPELINE[name]
    summary = stage.finish(job)
    kept = [product for phase in stage.phases if phase.kept for product in phase.products(job)]
    products = dict.fromkeys([job.plan(name), *kept])
    job.store(name).commit(products, summary | {"seconds": round(time.time() - started, 2)})
    return time.time()
