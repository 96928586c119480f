"""What a run knows of one of its batch jobs."""

import math
from dataclasses import dataclass, field

from altimetry.pipeline.engine.graph import Task
from altimetry.pipeline.engine.queues import Status

RETIRE_SHARE, RETIRE_S = 0.2, 300.0  # a job takes no more work in the last of its time: the shorter of these
FRESH_SHARE = 0.9  # a job with this much of its time left can show that a task will never fit


@dataclass(eq=False)
class BatchJob:
    """Times are those of the run's own clock."""

    id: str
    name: str
    submitted: float
    failures_before: int  # so that many jobs that fail together count as one failure
    reason: str = ""  # for which it is still queued
    started: float | None = None
    deadline: float = math.inf
    joined: float | None = None  # when its first worker came
    heard: float = 0.0  # when it last had a worker
    busy: float = 0.0  # when it last had a task
    workers: dict[str, str] = field(default_factory=dict)  # names, by address
    first_tasks: set[Task] = field(default_factory=set)  # those given to it while it was fresh
    tasks: list[Task] = field(default_factory=list)  # those running on it
    unexplained: dict[str, Task] = field(default_factory=dict)  # tasks, by the name of the worker that they lost

    def retiring(self, now: float) -> bool:
        if self.joined is None:
            return False
        return self.deadline - now < min(RETIRE_SHARE * (self.deadline - self.joined), RETIRE_S)

    def fresh(self, now: float) -> bool:
        return self.joined is None or self.deadline - now >= FRESH_SHARE * (self.deadline - self.joined)

    def judged(self, status: Status) -> Status:
        """How the job ended, as well as can be told where the batch system does not say."""
        if self.joined is None and status.state in ("ended", "expired"):
            return Status("failed", f"{status.words}, before any worker came")
        if status.state == "ended":
            return Status("expired", "timeout") if self.retiring(self.heard) else Status("lost", status.words)
        return status
