"""Hand a job's steps to a cluster, a lane at a time, and see each one finished whatever becomes of the workers.

A cluster is not given the whole graph: a lost worker would take the results of finished tasks with it, and dask would
go back to the first stage to make them again. Here only the tasks that were running are repeated.
"""

import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass
from typing import Any, Protocol

from distributed import KilledWorker

from altimetry.errors import AltimetryError
from altimetry.pipeline.engine.graph import Step, Tally

TURN_S = 5.0  # a lane reports back this often, between products, so that its worker can be retired
TICK_S = 0.25  # how often the workers are looked at while no task ends
FIRST_NEWS_S, LAST_NEWS_S = 3.0, 600.0  # the gap between reports of a wait grows from the one to the other
RESUME = "Finished work is kept: run again to resume."
SCHEDULER_GONE = f"the dask scheduler has gone, or has cancelled the work. {RESUME}"


@dataclass(eq=False)
class Task:
    """A lane's turn, from product `number` on. Its mishaps are forgotten when the lane moves on."""

    label: str
    number: int
    worker: str | None = None  # the address to which it is tied, if any
    losses: int = 0  # of its worker, for any cause
    deaths: int = 0  # of those, the ones that it may have caused
    expiries: int = 0  # and those at the end of a walltime


class Pool(Protocol):
    """Workers that come and go."""

    def review(self, waiting: Collection[Task], running: Collection[Task]) -> list[Task]:
        """Look after the workers, and return the running tasks that have lost theirs. Raise if there is no hope."""

    def place(self, waiting: Sequence[Task], running: Collection[Task]) -> list[Task]:
        """The waiting tasks that can start now."""

    def finished(self) -> None:
        """Hear that a task has ended well."""

    def killed(self, task: Task) -> None:
        """Hear that dask has given up on a task whose workers died."""

    def awaited(self, running: Collection[Task]) -> str | None:
        """What the run is waiting for, if no work is going on."""


class SharedPool:
    """Workers among which dask places the tasks: a local cluster's, or those of the user's own scheduler."""

    def __init__(self, client: Any, planned: int, local: bool) -> None:
        self.client, self.planned, self.local = client, planned, local
        self.threads, self.looked = 0, -TICK_S

    def review(self, waiting: Collection[Task], running: Collection[Task]) -> list[Task]:
        if time.monotonic() - self.looked >= TICK_S:
            if self.client.status != "running":
                raise AltimetryError(SCHEDULER_GONE)
            try:
                self.threads, self.looked = sum(self.client.nthreads().values()), time.monotonic()
            except (OSError, RuntimeError, CancelledError):
                raise AltimetryError(SCHEDULER_GONE) from None
        return []

    def place(self, waiting: Sequence[Task], running: Collection[Task]) -> list[Task]:
        """Two tasks for each thread, so that an adaptive cluster sees cause to grow."""
        return list(waiting[: max(2 * max(self.threads, self.planned) - len(running), 0)])

    def finished(self) -> None:
        pass

    def killed(self, task: Task) -> None:
        task.deaths += 1
        if self.local:
            raise AltimetryError(
                f'"{task.label}" killed several workers, perhaps for lack of memory. '
                f"Lower compute.workers, so that each has more. {RESUME}"
            )
        if task.deaths >= 3:  # dask counts a job that ended against its task too, so try well beyond its limit
            raise AltimetryError(
                f'worker after worker was lost during one task of "{task.label}". Their logs will tell whether it '
                f"needs more memory, or more time than their jobs are given. {RESUME}"
            )

    def awaited(self, running: Collection[Task]) -> str | None:
        return None if self.threads else "the scheduler has no workers"


def span(seconds: float) -> str:
    """
    >>> span(3.2), span(600)
    ('3 s', '10 min')
    """
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


class Vigil:
    """Says what is being waited for, less and less often, and gives up after `limit_s`."""

    def __init__(self, tell: Callable[[str], None], limit_s: float) -> None:
        self.tell, self.limit_s = tell, limit_s
        self.since: float | None = None
        self.next_s = FIRST_NEWS_S

    def keep(self, awaited: str | None, now: float) -> None:
        if awaited is None or self.since is None:
            self.since, self.next_s = now if awaited else None, FIRST_NEWS_S
            return
        waited_s = now - self.since
        if waited_s >= self.limit_s:
            raise AltimetryError(
                f"no worker started in {self.limit_s / 60:g} minutes: {awaited}. "
                f"Check [compute], or raise compute.wait_minutes. {RESUME}"
            )
        if waited_s >= self.next_s:
            self.tell(f"waiting {span(waited_s)} for a worker: {awaited}")
            self.next_s = waited_s + min(2 * waited_s, LAST_NEWS_S)


def dispatch(client: Any, pool: Pool, wait_s: float, steps: Sequence[Step], tally: Tally) -> None:
    """Run the steps in turn. `wait_s` is the longest wait for a worker."""
    vigil, started = Vigil(tally.tell, wait_s), dict[str, float]()
    running: dict[Task, Future[tuple[int, int]]] = {}

    def start(step: Step, task: Task) -> None:
        tally.count(step, 0, 0)
        executor = client.get_executor(pure=False, workers=task.worker and [task.worker])
        running[task] = executor.submit(step.run, task.number, started.setdefault(step.stage, time.time()), TURN_S)

    try:
        for step in steps:
            waiting = [Task(step.label, lane) for lane in range(step.lanes)]
            while waiting or running:
                for task in pool.review(waiting, running):
                    running.pop(task).cancel()
                    waiting.insert(0, task)
                for task in pool.place(waiting, running):
                    waiting.remove(task)
                    start(step, task)
                vigil.keep(pool.awaited(running), time.monotonic())
                if not running:
                    time.sleep(TICK_S)
                wait(running.values(), TICK_S, FIRST_COMPLETED)
                before, products = len(waiting) + len(running), 0
                for task in [task for task, future in running.items() if future.done()]:
                    waiting, products = _after(task, running.pop(task), waiting, pool)
                if ended := before - len(waiting) - len(running):
                    tally.count(step, ended, products)
    finally:
        for future in running.values() if client.status == "running" else ():
            future.cancel()


def _after(task: Task, future: Future[tuple[int, int]], waiting: list[Task], pool: Pool) -> tuple[list[Task], int]:
    """What is waiting once a task has ended, and the phase's number of products, or zero if the task was killed.

    The rest of the task's lane is waiting too, but no lane beyond the last product.
    """
    try:
        following, products = future.result()
    except KilledWorker:
        pool.killed(task)
        return [task, *waiting], 0
    except CancelledError:
        raise AltimetryError(SCHEDULER_GONE) from None
    pool.finished()
    return [other for other in (*waiting, Task(task.label, following)) if other.number < products], products
