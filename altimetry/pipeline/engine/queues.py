"""Write a worker job's script, and submit, watch and cancel such jobs on SLURM, PBS or Torque."""

import getpass
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal

import dask_jobqueue
from dask.utils import parse_bytes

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
        memory = compute.memory or f"{3 * compute.cores}GB"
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
            memory=memory,
            interface=compute.interface,
            python=shlex.quote(sys.executable),
            job_extra_directives=[*self.no_output, *compute.directives],
            job_script_prologue=prologue,
            worker_extra_args=arguments,
            **{BATCH_SYSTEMS[compute.scheduler][1]: compute.account},
            **self._resources(memory),
        ).job_script()

    def _resources(self, memory: str) -> dict[str, str]:
        """Further options of the job's class, where its own way to ask for cores and memory will not do."""
        return {}

    def submit(self, name: str) -> str:
        """The id of a new job."""
        self.logs.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(suffix=".sh") as file:
            file.write(os.fsencode(self.script(name)))
            file.flush()
            return self._job_id(_ask(*shlex.split(self.job_class.submit_command), file.name))

    def _job_id(self, answer: str) -> str:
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

    def _job_id(self, answer: str) -> str:
        job = super()._job_id(answer)
        if found := re.search(r"on cluster (\S+)|^\d+;(\S+)", answer):
            self._cluster_of[job] = found[1] or found[2]
        return job

    @cached_property
    def _cluster_of(self) -> dict[str, str]:
        return {}

    def _by_cluster(self, ids: Collection[str]) -> Iterator[tuple[list[str], list[str]]]:
        """The options that name a cluster, and the jobs that went there: on another, their ids mean other jobs."""
        named = (re.fullmatch(r"(?:-M ?|--clusters?[= ])(\S+)", text) for text in self.compute.directives)
        asked = next((found[1] for found in named if found), "")
        for cluster in sorted({self._cluster_of.get(job, asked) for job in ids}):
            own = [job for job in ids if self._cluster_of.get(job, asked) == cluster]
            yield [f"--clusters={cluster}"] if cluster else [], own

    def cancel(self, ids: Collection[str]) -> None:
        for there, own in self._by_cluster(ids):
            _ask("scancel", *there, *own)

    def statuses(self, ids: Collection[str]) -> dict[str, Status]:
        options = "--noheader", "--all", "--states=all", f"--user={getpass.getuser()}", "--format=%i|%T|%L|%r"
        found = dict[str, Status]()
        for there, own in self._by_cluster(ids):
            rows = [line.strip().split("|", 3) for line in _ask("squeue", *there, *options).splitlines()]
            found |= {row[0]: self._status(*row[1:]) for row in rows if row[0] in own}
        return found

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
    KILLED = (128 + 15, 256 + 15, 256 + 9)
    # The server's own exit statuses, in which the two families differ. Torque's finished jobs are in state C.
    OPENPBS: ClassVar = dict.fromkeys((-3, -4, -11, -12, -15, -16, -18), Status("lost", "requeued by the server"))
    OPENPBS |= dict.fromkeys((-14, -20, -30, -32), Status("lost", "its node failed"))
    OPENPBS |= dict.fromkeys((-26, -27), Status("failed", "out of memory")) | {-29: Status("expired", "timeout")}
    OPENPBS |= {-10: Status("failed", "the node did not accept your user or group")}
    TORQUE: ClassVar = dict.fromkeys((-3, -4, -13, -14), Status("lost", "requeued by the server"))
    TORQUE |= {-10: Status("failed", "out of memory"), -11: Status("expired", "timeout")}

    @cached_property
    def is_torque(self) -> bool:
        """As the user says; or else as its version does, where OpenPBS and PBS Pro give a pbs_version."""
        with suppress(OSError, subprocess.TimeoutExpired):
            if self.compute.scheduler != "torque":
                done = subprocess.run(["qstat", "--version"], capture_output=True, timeout=COMMAND_S)
                return bool(re.search(rb"^version: \d", done.stdout + done.stderr, re.I | re.M))
        return self.compute.scheduler == "torque"

    def _resources(self, memory: str) -> dict[str, str]:
        megabytes = math.ceil(parse_bytes(memory) / 2**20)
        return {"resource_spec": f"nodes=1:ppn={self.compute.cores},mem={megabytes}mb"} if self.is_torque else {}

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
        if code in self.KILLED:  # by qdel, or in some versions for its walltime
            return Status("ended", "killed")
        return (self.TORQUE if state == "C" else self.OPENPBS).get(code, Status("failed", f"exit status {code}"))


def queue_for(compute: Compute, directory: Path, address: str, key: Path | None) -> Queue:
    return {"slurm": Slurm, "pbs": Pbs, "torque": Pbs}.get(compute.scheduler, Queue)(
        compute, directory / "logs", address, key
    )
