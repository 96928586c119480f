"""The one loop that hands a job's tasks to workers of any kind, and sees each finished whatever becomes of them.

A task is handed over only when what it reads is on disk, and returns nothing. So a lost worker takes no result with it,
and only the task that it was running is repeated.
"""

import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from altimetry.errors import AltimetryError
from altimetry.pipeline.engine.graph import Graph, Task

TICK_S = 0.25  # how often the workers are looked at while no task ends
FIRST_NEWS_S, LAST_NEWS_S = 3.0, 600.0  # the gap between reports of a wait grows from the one to the other
RESUME = "Finished work is kept: run again to resume."


class WorkerLost(Exception):
    """A task ended with its worker, and may be tried again."""


class Pool:
    """Some workers. As it stands, they stay for the whole run, and take up to `room` tasks at a time."""

    def __init__(self, submit: Callable[[Task], Future[None]], room: int) -> None:
        self.submit, self.room = submit, room

    def review(self, waiting: Collection[Task], running: Collection[Task]) -> list[Task]:
        """Look after the workers, and return the running tasks that have lost theirs. Raise if there is no hope."""
        return []

    def place(self, waiting: Sequence[Task], running: Collection[Task]) -> list[Task]:
        """The waiting tasks that can start now."""
        return list(waiting[: max(self.room - len(running), 0)])

    def finished(self) -> None:
        """Hear that a task has ended well."""

    def killed(self, task: Task) -> None:
        """Hear that dask has given up on a task whose workers died."""

    def awaited(self, running: Collection[Task]) -> str | None:
        """What the run is waiting for, if no work is going on."""
        return None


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


def dispatch(graph: Graph, pool: Pool, wait_s: float) -> None:
    """Run all of a graph. `wait_s` is the longest wait for a worker."""
    vigil = Vigil(graph.tell_news, wait_s)
    waiting: list[Task] = []
    running: dict[Task, Future[None]] = {}
    try:
        while graph.unfinished():
            for task in pool.review(waiting, running):
                running.pop(task).cancel()
                waiting.append(task)
            waiting = sorted(waiting + graph.take(pool.room - len(waiting) - len(running)), key=graph.rank)
            for task in pool.place(waiting, running):
                waiting.remove(task)
                graph.tell(task.label)
                running[task] = pool.submit(task)
            vigil.keep(pool.awaited(running), time.monotonic())
            if not running:
                time.sleep(TICK_S)
            wait(running.values(), TICK_S, FIRST_COMPLETED)
            for task in [task for task, future in running.items() if future.done()]:
                try:
                    running.pop(task).result()
                except WorkerLost:
                    pool.killed(task)
                    waiting.append(task)
                else:
                    pool.finished()
                    graph.done(task)
    finally:
        for future in running.values():
            future.cancel()
