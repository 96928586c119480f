"""The job as a graph of tasks: one for each missing product, and one that finishes each stage.

How many products a step has is known only once the steps before it have run, so the graph unfolds as the job goes. No
data pass along its edges: a task reads what it needs from the stages' folders.
"""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

from threadpoolctl import ThreadpoolController

from altimetry.notebook import NEWS, Progress
from altimetry.pipeline.store.lag import awaited, patience
from altimetry.pipeline.store.products import Product, Summary
from altimetry.pipeline.store.steps import Job, Many, Recipe, Stage, StageSummary, Step

MANY_SHARE = 24  # of the progress, for a step with many products to keep; any other step counts as one
Node = Step[Summary] | Stage[StageSummary]


@dataclass(eq=False)
class Task:
    """Makes one product. Its `name` says which, and its `label` says what is being done."""

    label: str
    name: str = ""
    run: Callable[[], None] = field(default=lambda: None, repr=False)
    worker: str | None = None  # the address to which it is tied, if any
    losses: int = 0  # of its worker, for any cause
    deaths: int = 0  # of those, the ones that it may have caused
    expiries: int = 0  # and those at the end of a walltime


class Graph:
    """Hands out the tasks that can start, and tells the user's `progress` of those that end."""

    def __init__(
        self, job: Job, stages: Sequence[Stage[StageSummary]], patience_s: float, progress: Progress | None
    ) -> None:
        self._job, self._progress = job, progress
        self._on_worker = partial(_on_worker, patience_s, sorted((job.directory / "objects").glob("*")))
        needs: dict[Node, list[Node]] = {}
        for k, stage in enumerate(stages):
            before = stages[:k][-1:]
            needs |= {step: [*step.after, *(() if step.early else before)] for step in stage.steps}
            needs[stage] = [*stage.steps, *before]
        self._order, self._rank = TopologicalSorter(needs), {node: rank for rank, node in enumerate(needs)}
        self._unstarted: dict[Node, list[Task]] = {}  # of each, the last first
        self._node_of: dict[Task, Node] = {}
        self._tasks: dict[Node, int] = {}
        self._left: dict[Node, int] = {}
        self._stage_started = time.time()
        self.tell(f"{stages[0].name}: starting")
        self._order.prepare()
        self._unfold()

    def unfinished(self) -> bool:
        return self._order.is_active()

    def take(self, most: int) -> list[Task]:
        """Up to so many tasks that can start, the most urgent first."""
        taken: list[Task] = []
        for tasks in (self._unstarted[node] for node in sorted(self._unstarted, key=self._rank.__getitem__)):
            while tasks and len(taken) < most:
                taken.append(tasks.pop())
        return taken

    def rank(self, task: Task) -> int:
        """Lower for a task that is more urgent."""
        return self._rank[self._node_of[task]]

    def done(self, task: Task) -> None:
        node = self._node_of.pop(task)
        self._left[node] -= 1
        self.tell(task.label)
        if not self._left[node]:
            self._stage_started = time.time() if isinstance(node, Stage) else self._stage_started
            self._order.done(node)
            self._unfold()

    def tell(self, label: str) -> None:
        if self._progress:
            shares = {node: MANY_SHARE if isinstance(node, Many) and node.kept else 1 for node in self._rank}
            done = sum(shares[n] - shares[n] * left // max(self._tasks[n], 1) for n, left in self._left.items())
            self._progress(label, done, sum(shares.values()))

    def tell_news(self, news: str) -> None:
        self.tell(NEWS + news)
        if not self._progress:
            logging.getLogger("altimetry").warning(NEWS + news)

    def _unfold(self) -> None:
        while ready := self._order.get_ready():
            for node in ready:
                tasks = [self._finishing(node)] if isinstance(node, Stage) else self._making(node)
                self._unstarted[node], self._tasks[node], self._left[node] = tasks[::-1], len(tasks), len(tasks)
                self._node_of |= dict.fromkeys(tasks, node)
                if not tasks:
                    self._order.done(node)

    def _making(self, step: Step[Summary]) -> list[Task]:
        label, name = f"{step.stage}: {step.doing}", f"{step.stage}-{step.name}"
        return [
            Task(label, f"{name}-{k}", partial(self._on_worker, partial(_store, product, recipe)))
            for k, (product, recipe) in enumerate(step.missing(self._job))
        ]

    def _finishing(self, stage: Stage[StageSummary]) -> Task:
        stems = [product.stem.name for step in stage.steps if step.kept for product in step.products(self._job)]
        commit = partial(_commit, self._job, stage.name, stage.finish, stems, self._stage_started)
        return Task(f"{stage.name}: writing", f"{stage.name}-manifest-0", partial(self._on_worker, commit))


@cache
def blas() -> ThreadpoolController:
    """numpy's and scipy's, which are two libraries. A controller knows only those that were loaded before it."""
    import_module("scipy.linalg")
    return ThreadpoolController()


def _on_worker(patience_s: float, just_written: Sequence[Path], work: Callable[[], None]) -> None:
    blas().limit(limits=1)  # for good: restoring it here would undo it for the worker's other threads
    with patience(patience_s):
        for path in just_written:
            awaited(path, path.stat)
        work()


def _store(product: Product[Summary], recipe: Recipe) -> None:
    product.write(*recipe())


def _commit(job: Job, stage: str, finish: Callable[[Job], StageSummary], stems: list[str], started: float) -> None:
    summary = finish(job)
    job.folder(stage).commit(stems, summary, time.time() - started)
