"""Workers that are reached through a dask client: a local cluster's, the user's own, or those of batch jobs."""

import secrets
import time
from collections.abc import Collection
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import suppress
from functools import partial

import distributed

from altimetry.errors import AltimetryError
from altimetry.pipeline.engine.dispatch import RESUME, TICK_S, Pool, WorkerLost
from altimetry.pipeline.engine.graph import Task

SCHEDULER_GONE = f"the dask scheduler has gone, or has cancelled the work. {RESUME}"
# So many tasks for each thread are with the scheduler, which can then balance them, and grow an adaptive cluster.
TASKS_PER_THREAD = 8


def submit_to(client: distributed.Client, task: Task) -> Future[None]:
    """Start a task as a dask task, which the dashboard shows under the name of its product."""
    remote = client.submit(task.run, key=f"{task.name}-{secrets.token_hex(8)}", workers=task.worker and [task.worker])
    future: Future[None] = Future()

    def settle(_: object) -> None:
        """The result is never fetched: there is none, and its worker may be gone by now."""
        with suppress(InvalidStateError):  # it was cancelled here
            if remote.status not in ("error", "cancelled"):
                future.set_result(None)
            elif remote.status == "cancelled":
                future.set_exception(AltimetryError(SCHEDULER_GONE))
            else:
                error = remote.exception()
                future.set_exception(WorkerLost() if isinstance(error, distributed.KilledWorker) else error)

    def pass_on_cancel(_: object) -> None:
        if future.cancelled() and client.status == "running":
            remote.cancel()
        remote.release()

    remote.add_done_callback(settle)
    future.add_done_callback(pass_on_cancel)
    return future


class DaskPool(Pool):
    """Workers among which dask places the tasks. They are `local` if this run has started them on this machine."""

    def __init__(self, client: distributed.Client, workers: int, local: bool) -> None:
        super().__init__(partial(submit_to, client), TASKS_PER_THREAD * workers)
        self.client, self.local = client, local
        self.threads, self.looked = 0, -TICK_S

    def review(self, waiting: Collection[Task], running: Collection[Task]) -> list[Task]:
        if time.monotonic() - self.looked >= TICK_S:
            if self.client.status != "running":
                raise AltimetryError(SCHEDULER_GONE)
            try:
                self.threads, self.looked = sum(self.client.nthreads().values()), time.monotonic()
            except (OSError, RuntimeError, CancelledError):
                raise AltimetryError(SCHEDULER_GONE) from None
            self.room = max(self.room, TASKS_PER_THREAD * self.threads)
        return []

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
