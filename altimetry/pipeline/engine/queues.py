"""Write a worker job's script, and submit, watch and cancel such jobs on SLURM or PBS."""

import getpass
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import dask_jobqueue

from altimetry.pipeline.config.compute import BATCH_SYSTEMS, Compute
from altimetry.pipeline.store.lag import CLUSTER_S

# "failed" is an end from within, such as an error or too much memory; "lost" is one from outside; "ended" is either.
State = Literal["queued", "running", "expired", "failed", "lost", "ended"]
ENVIRONMENT = (
    "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 HDF5_USE_FILE_LOCKING=FALSE",
    # Serve nothing over HTTP. Never pause for memory: a worker holds no results that it could shed.
    "export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]' DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False",
)
LOOPBACK = "127.0.0.1"
COMMAND_S = 120  # a busy controller is slow, but one that is down may never answer
LOG_LINES, LOG_BYTES = 12, 4000


class Refused(Exception):
    """A command of the batch system failed, for the reason given."""


@dataclass(frozen=True)
class Status:
    state: State
    words: str = ""  # the batch system's own: why the job waits, or how it ended
    left_s: float | None = None


def _ask(*words: str, despite: str | None = None) -> str:
    """What a command prints. A complaint that matches `despite` is no failure."""
    try:
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=COMMAND_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Refused(str(error)) from None
    if done.returncode and not (despite and re.search(despite, done.stderr, re.IGNORECASE)):
        raise Refused(" ".join(done.stderr.split()) or f"{words[0]} exited with status {done.returncode}")
    return done.stdout


class Queue:
    """A batch system, as one run uses it. Workers call `address`, and prove themselves with the file `key`."""

    no_output: tuple[str, ...] = ()  # directives against the system's own log, since they cannot quote a folder's name

    def __init__(self, compute: Compute, logs: Path, address: str, key: Path | None) -> None:
        self.compute, self.logs, self.address, self.key = compute, logs, address, key
        self.job_class: Any = getattr(dask_jobqueue, BATCH_SYSTEMS[compute.scheduler][0]).job_cls

    @staticmethod
    def seconds(text: str) -> float:
        """A time written as [[hours:]minutes:]seconds."""
        return sum(int(part) * 60**k for k, part in enumerate(reversed(text.rpartition("-")[2].split(":"))))

    @property
    def walltime_s(self) -> float:
        return self.seconds(self.compute.walltime) or math.inf

    def statuses(self, ids: Collection[str]) -> dict[str, Status]:
        """Those of the jobs that the system knows of."""
        raise Refused("this batch system's queue cannot be read")

    def script(self, name: str) -> str:
        """A job whose workers are called `name`, or `name`-0, `name`-1 and so on."""
        compute = self.compute
        prologue = [
            f"exec >>{shlex.quote(str(self.log(name)))} 2>&1",
            'echo "job ${SLURM_JOB_ID:-${PBS_JOBID:-}} on $(hostname)"',
            *(f"module load {module}" for module in compute.modules),
            *ENVIRONMENT,
        ]
        arguments = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        if self.key:
            prologue.append(f"key={shlex.quote(str(self.key))}")
            prologue.append(f'for _ in $(seq {CLUSTER_S:.0f}); do [ -s "$key" ] && break; sleep 1; done')
            arguments += ["--protocol", "tls", *(f'--tls-{part} "$key"' for part in ("ca-file", "cert", "key"))]
        return self.job_class(
            self.address,
            name=name,
            job_name="altimetry",
            queue=compute.queue,
            walltime=compute.walltime,
            cores=compute.cores,
            processes=compute.cores,
            memory=compute.memory or f"{3 * compute.cores}GB",
            interface=compute.interface,
            python=shlex.quote(sys.executable),
            job_extra_directives=[*self.no_output, *compute.directives],
            job_script_prologue=prologue,
            worker_extra_args=arguments,
            **{BATCH_SYSTEMS[compute.scheduler][1]: compute.account},
        ).job_script()

    def submit(self, name: str) -> str:
        """The id of a new job."""
        self.logs.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(suffix=".sh") as file:
            file.write(os.fsencode(self.script(name)))
            file.flush()
            answer = _ask(*shlex.split(self.job_class.submit_command), file.name)
        if not (found := re.search(r"\d+(\.[\w.-]+)?", answer.strip().rpartition("\n")[2])):
            raise Refused(f"there is no job id in its answer, {answer!r}")
        return found[0]

    def cancel(self, ids: Collection[str]) -> None:
        _ask(*shlex.split(self.job_class.cancel_command), *ids)

    def log(self, name: str) -> Path:
        return self.logs / f"{name}.log"

    def log_tail(self, name: str) -> str:
        """The end of a job's log, to close a message with."""
        try:
            with self.log(name).open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - LOG_BYTES, 0))
                lines = file.read().decode(errors="replace").splitlines()[-LOG_LINES:]
        except OSError:
            return f"\nIt left no log in {self.logs}: check that every node can write there."
        return "\n  ".join([f"\n{self.log(name)} ends:", *lines])


class Slurm(Queue):
    no_output = ("-o /dev/null",)

    @staticmethod
    def seconds(text: str) -> float:
        """
        >>> [Slurm.seconds(text) for text in ("2", "2:03", "1:02:03", "1-2", "1-2:03")]
        [120, 123, 3723, 93600, 93780]
        """
        days, _, clock = text.rpartition("-")
        parts = [int(part) for part in clock.split(":")]
        units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
        return 86400 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))

    @property
    def _cluster(self) -> list[str]:
        """The options by which jobs were sent to another cluster, where their ids mean other jobs than here."""
        return [
            word for text in self.compute.directives if text.startswith(("-M", "--clusters")) for word in text.split()
        ]

    def cancel(self, ids: Collection[str]) -> None:
        _ask("scancel", *self._cluster, *ids)

    def statuses(self, ids: Collection[str]) -> dict[str, Status]:
        options = "--noheader", "--all", "--states=all", f"--user={getpass.getuser()}", "--format=%i|%T|%L|%r"
        rows = [line.strip().split("|", 3) for line in _ask("squeue", *self._cluster, *options).splitlines()]
        return {row[0]: self._status(*row[1:]) for row in rows if row[0] in ids}

    def _status(self, state: str, left: str, reason: str) -> Status:
        words = state.lower().replace("_", " ")
        match state:
            case "RUNNING":
                return Status("running", words, self.seconds(left) if left[:1].isdigit() else None)
            case "COMPLETING" | "SUSPENDED" | "STOPPED" | "SIGNALING" | "STAGE_OUT" | "RESIZING":
                return Status("running", words)
            case "TIMEOUT":
                return Status("expired", words)
            case "FAILED" | "COMPLETED" | "OUT_OF_MEMORY" | "BOOT_FAIL" | "DEADLINE":
                return Status("failed", words)
            case "CANCELLED" | "PREEMPTED" | "NODE_FAIL" | "REVOKED":
                return Status("lost", words)
        return Status("queued", "" if reason == "None" else reason)


class Pbs(Queue):
    no_output = ("-o /dev/null", "-e /dev/null")
    # Exit statuses that the server gives. Torque's for the walltime is -11, and for memory -10.
    WALLTIME, MEMORY, KILLED = (-29, -11), (-27, -26, -10), (128 + 15, 256 + 15, 256 + 9)

    def statuses(self, ids: Collection[str]) -> dict[str, Status]:
        gone = "unknown job|has finished"
        found = self._parse(_ask("qstat", "-f", *ids, despite=gone), ids)
        if ended := [job for job in ids if job not in found]:
            found |= self._parse(_ask("qstat", "-x", "-f", *ended, despite="."), ids)  # if a history is kept
        return found

    def _parse(self, text: str, ids: Collection[str]) -> dict[str, Status]:
        by_number, found = {job.partition(".")[0]: job for job in ids}, {}
        for entry in text.replace("\n\t", "").split("Job Id:")[1:]:  # long values go on after a tab
            fields = {name.lower(): value for name, value in re.findall(r"^\s*([\w.]+) = (.*)$", entry, re.MULTILINE)}
            if job := by_number.get(entry.split()[0].partition(".")[0]):
                found[job] = self._status(fields)
        return found

    def _status(self, fields: dict[str, str]) -> Status:
        state = fields.get("job_state")
        if state in ("R", "E", "S", "U"):
            limit, used = fields.get("resource_list.walltime"), fields.get("resources_used.walltime")
            return Status("running", "running", self.seconds(limit) - self.seconds(used) if limit and used else None)
        if state not in ("F", "C", "X"):
            return Status("queued", fields.get("comment", ""))
        if "exit_status" not in fields:
            return Status("lost", "deleted")
        code = int(fields["exit_status"])
        if code in self.WALLTIME:
            return Status("expired", "timeout")
        if code in self.KILLED:  # by qdel, or in some versions for its walltime
            return Status("ended", "killed")
        return Status("failed", "out of memory" if code in self.MEMORY else f"exit status {code}")


def queue_for(compute: Compute, directory: Path, address: str, key: Path | None) -> Queue:
    return {"slurm": Slurm, "pbs": Pbs}.get(compute.scheduler, Queue)(compute, directory / "logs", address, key)
