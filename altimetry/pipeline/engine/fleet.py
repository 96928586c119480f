"""Keep a run supplied with batch jobs: replace, retire and release whole jobs, and judge why a worker was lost.

Each task is tied to one worker, so it is known which jobs are busy, and what a lost worker was doing.
"""

import math
import secrets
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress

from altimetry.errors import AltimetryError, InputError
from altimetry.pipeline.engine.batch_job import BatchJob
from altimetry.pipeline.engine.dispatch import RESUME, Pool
from altimetry.pipeline.engine.graph import Task
from altimetry.pipeline.engine.queues import Queue, Refused, Status

POLL_S = 1.0, 30.0  # the queue is read soon after something happens, then ever less often, to spare its controller
GROW_S, IDLE_S = 3.0, 30.0  # adaptive scaling waits so long before it asks for jobs, or gives one up
START_S, SILENT_S = 600.0, 120.0  # a running job is given up if its first worker takes so long, or all stay away
UNLISTED_S = 10.0  # a new job may take a moment to show in the queue
MOST_DEATHS, MOST_LOSSES = 4, 25  # of one task's workers: by its own doing perhaps, and for any cause
MOST_FAILURES, MOST_REFUSALS = 4, 8  # in a row; the pause doubles each time, so refusals are borne for four minutes
LONGEST_PAUSE_S = 300.0


class Fleet(Pool):
    """The workers of batch jobs. `connected` gives the names of the scheduler's workers, by address."""

    def __init__(
        self,
        submit: Callable[[Task], Future[None]],
        queue: Queue,
        workers: int,
        connected: Callable[[], Mapping[str, str]],
        tell: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(submit, 2 * math.ceil(workers / queue.compute.cores) * queue.compute.cores)
        self.queue, self.compute, self.connected, self.tell, self.clock = queue, queue.compute, connected, tell, clock
        self.most_jobs = math.ceil(workers / self.compute.cores)
        self.jobs: list[BatchJob] = []
        self.prefix, self.submitted = f"altimetry-{secrets.token_hex(3)}", 0
        self.failures = self.refusals = 0
        self.last_failure = self.trouble = ""
        self.now = self.stirred = self.polled = self.paused_until = self.kept_up = clock()

    def review(self, waiting: Collection[Task], running: Collection[Task]) -> list[Task]:
        self.now = self.clock()
        lost = self._call_roll(running)
        gap_s = min(max((self.polled - self.stirred) / 2, POLL_S[0]), POLL_S[1])
        if self.jobs and self.now - self.polled >= gap_s:
            self._read_queue()
        self._give_up_silent()
        present = {address for job in self.jobs for address in job.workers}
        lost += [task for task in running if task.worker not in present and task not in lost]
        for task in lost:
            task.losses += 1
            if task.losses >= MOST_LOSSES:
                raise AltimetryError(
                    f'{task.losses} jobs in turn were cancelled or lost before one task of "{task.label}" could '
                    f"finish. Use a queue whose jobs are not pre-empted. {RESUME}"
                )
        self._scale([*waiting, *lost], [task for task in running if task not in lost])
        return lost

    def place(self, waiting: Sequence[Task], running: Collection[Task]) -> list[Task]:
        """Fill the oldest jobs first, so that others can fall idle. A task that a walltime cut short gets a new job."""
        taken, placed = {task.worker for task in running}, []
        free = {a: job for job in self.jobs if not job.retiring(self.now) for a in job.workers if a not in taken}
        for task in sorted(waiting, key=lambda task: -task.expiries) if free else ():
            if address := next((a for a, job in free.items() if not task.expiries or job.fresh(self.now)), None):
                task.worker, job = address, free.pop(address)
                job.busy = self.now
                if job.fresh(self.now):
                    job.first_tasks.add(task)
                placed.append(task)
        return placed

    def finished(self) -> None:
        self.failures = 0
        for job in self.jobs:
            job.failures_before = 0

    def awaited(self, running: Collection[Task]) -> str | None:
        if running:
            return None
        queued = [job for job in self.jobs if job.started is None]
        reasons = ", ".join(sorted({job.reason for job in queued} - {""}))
        text = f"{len(queued)} job(s) queued{f' ({reasons})' * bool(reasons)}, {len(self.jobs) - len(queued)} started"
        return f"{text}; {self.trouble}" if self.trouble else text

    def close(self) -> None:
        self._release(self.jobs)

    def _call_roll(self, running: Collection[Task]) -> list[Task]:
        """Note each job's workers, and return the tasks of those that have gone."""
        by_job: dict[str, dict[str, str]] = {}
        for address, name in self.connected().items():
            by_job.setdefault(name if self.compute.cores == 1 else name.rpartition("-")[0], {})[address] = name
        tasks, lost = {task.worker: task for task in running}, []
        for job in self.jobs:
            before, job.workers = job.workers, by_job.get(job.name, {})
            for address in before.keys() - job.workers.keys():
                self.stirred = self.now
                if address in tasks:
                    job.unexplained[before[address]] = tasks[address]
                    lost.append(tasks[address])
            for name in job.unexplained.keys() & job.workers.values():  # restarted, so the job was not the cause
                self.tell(f"worker {name} of job {job.id} died, and was restarted")
                self._blame(job.unexplained.pop(name), job)
            if job.workers:
                self._note_start(job)
                job.heard = self.now
                if job.joined is None:
                    job.joined = job.busy = self.now
            job.tasks = [tasks[address] for address in job.workers if address in tasks]
            if job.tasks:
                job.busy = self.now
        return lost

    def _note_start(self, job: BatchJob) -> None:
        if job.started is None:
            job.started, job.deadline = self.now, self.now + self.queue.walltime_s

    def _read_queue(self) -> None:
        self.polled = self.now
        try:
            statuses = self.queue.statuses([job.id for job in self.jobs])
        except Refused as error:  # no news is not bad news
            self.trouble = f"the queue cannot be read ({error})"
            return
        self.trouble = self.trouble if self.refusals else ""
        for job in list(self.jobs):
            status = statuses.get(job.id)
            if status is None:
                if not job.workers and (job.started is not None or self.now - job.submitted > UNLISTED_S):
                    self._ended(job, Status("ended", "gone from the queue"))
            elif status.state == "running":
                self._note_start(job)
                if status.left_s is not None:
                    job.deadline = self.now + status.left_s
            elif status.state != "queued":
                self._ended(job, status)
            elif job.joined is not None and not job.workers:
                self._ended(job, Status("lost", "put back in the queue"))
            else:
                job.reason = status.words

    def _give_up_silent(self) -> None:
        for job in list(self.jobs):
            if job.joined is not None and self.now - job.heard > SILENT_S:
                self._ended(job, Status("ended", "its workers fell silent"))
            elif job.joined is None and job.started is not None and self.now - job.started > START_S:
                self._ended(job, Status("failed", "no worker reached the scheduler; check compute.interface"))

    def _ended(self, job: BatchJob, status: Status) -> None:
        status = job.judged(status)
        self._release([job])
        self.tell(f"job {job.id} ended ({status.words})")
        if status.state == "failed":
            self.failures = max(self.failures, job.failures_before + 1)
            self.last_failure = f"The last was job {job.id} ({status.words}). {RESUME}{self.queue.log_tail(job.name)}"
            self._pause(self.failures - 1)
        for task in (*job.unexplained.values(), *job.tasks):
            if status.state == "failed":
                self._blame(task, job, f" ({status.words})")
            elif status.state == "expired":
                task.expiries += 1
                if task.expiries > 1 and task in job.first_tasks:
                    raise AltimetryError(
                        f'one task of "{task.label}" needs longer than the walltime of {self.compute.walltime}: it '
                        f"was cut short again when given a new job. Raise compute.walltime. {RESUME}"
                    )

    def _blame(self, task: Task, job: BatchJob, how: str = "") -> None:
        task.deaths += 1
        if task.deaths >= MOST_DEATHS:
            raise AltimetryError(
                f'one task of "{task.label}" killed {task.deaths} workers, the last in job {job.id}{how}, perhaps '
                f"for lack of memory. Raise compute.memory. {RESUME}{self.queue.log_tail(job.name)}"
            )

    def _scale(self, waiting: Collection[Task], running: Collection[Task]) -> None:
        compute, taken = self.compute, {task.worker for task in running}
        idle = [job for job in self.jobs if not (taken & job.workers.keys() or job.unexplained)]
        spent = [job for job in idle if job.retiring(self.now)]
        for job in spent:
            self.tell(f"job {job.id} retired before its walltime")
        if any(task.expiries for task in waiting) and not any(job.fresh(self.now) for job in self.jobs):
            spent = spent or idle[:1]  # to make room for a new one
        self._release(spent)

        serving, wanted = [job for job in self.jobs if not job.retiring(self.now)], self.most_jobs
        if compute.adaptive:
            needed = min(math.ceil(max(len(waiting) + len(running), compute.min_workers) / compute.cores), wanted)
            spare = [job for job in idle if job in serving and self.now - max(job.busy, job.submitted) > IDLE_S]
            spare.sort(key=lambda job: bool(job.workers))  # those still in the queue go first
            self._release(spare[: max(len(serving) - needed, 0)])
            if needed <= len(serving):
                self.kept_up = self.now
            least = max(math.ceil(compute.min_workers / compute.cores), 1)
            wanted = needed if self.now - self.kept_up >= GROW_S else min(least, needed)

        if self.failures >= MOST_FAILURES and not any(job.workers for job in self.jobs):
            if not self.jobs:
                raise AltimetryError(f"batch jobs keep failing, {self.failures} times in a row. {self.last_failure}")
        elif len(serving) < wanted and self.now >= self.paused_until:
            self._submit(wanted - len(serving))

    def _submit(self, count: int) -> None:
        for _ in range(count):
            name = f"{self.prefix}-{self.submitted + 1}"
            try:
                self.jobs.append(BatchJob(self.queue.submit(name), name, self.clock(), self.failures))
            except Refused as error:
                self.trouble = f"{self.queue.job_class.submit_command} refused the job: {error}"
                if not self.submitted:
                    raise InputError(f"{self.trouble}. Check [compute]; --dry-run shows the script.") from None
                self.refusals += 1
                if self.refusals >= MOST_REFUSALS and not self.jobs:
                    raise AltimetryError(f"{self.trouble}, {self.refusals} times in a row. {RESUME}") from None
                if self.refusals == 1:
                    self.tell(f"{self.trouble}; trying again")
                self._pause(self.refusals)
                return
            self.submitted, self.refusals, self.stirred = self.submitted + 1, 0, self.now
            self.tell(f"job {self.jobs[-1].id} submitted")

    def _pause(self, setbacks: int) -> None:
        self.paused_until = self.now + min(2 ** min(setbacks, 10) - 1, LONGEST_PAUSE_S)

    def _release(self, jobs: Collection[BatchJob]) -> None:
        if jobs:
            with suppress(Refused):  # some may have ended already; and workers leave once the scheduler has
                self.queue.cancel([job.id for job in jobs])
            self.jobs = [job for job in self.jobs if job not in jobs]
