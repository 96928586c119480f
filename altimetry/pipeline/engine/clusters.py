"""Run the graph on dask.distributed: a local cluster, an existing scheduler, or SLURM or PBS jobs."""

import logging
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask_jobqueue
from dask.delayed import Delayed
from distributed import Client, KilledWorker, LocalCluster, as_completed

from altimetry.errors import AltimetryError, InputError
from altimetry.pipeline.config.compute import BATCH_SYSTEMS, PLAIN_WORD, Compute

ENVIRONMENT = "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 HDF5_USE_FILE_LOCKING=FALSE"
LOOPBACK = "127.0.0.1"


def _cluster_class(compute: Compute) -> Any:
    name, _ = BATCH_SYSTEMS[compute.scheduler]
    return getattr(dask_jobqueue, name)


def _job_options(compute: Compute, directory: Path) -> dict[str, Any]:
    # dask-jobqueue quotes nothing, so an output folder with odd characters must stay out of the script.
    plain = re.fullmatch(f"/{PLAIN_WORD}", str(directory), re.ASCII)
    _, account_keyword = BATCH_SYSTEMS[compute.scheduler]
    return {
        "job_name": "altimetry",
        "queue": compute.queue,
        account_keyword: compute.account,
        "walltime": compute.walltime,
        "cores": compute.cores,
        "processes": compute.cores,
        "memory": compute.memory or f"{3 * compute.cores}GB",
        "interface": compute.interface,
        "python": shlex.quote(sys.executable),
        "job_extra_directives": compute.directives,
        "job_script_prologue": [*(f"module load {name}" for name in compute.modules), ENVIRONMENT],
        "worker_extra_args": ["--dashboard-address", f"{LOOPBACK}:0"],
        "log_directory": str(directory / "logs") if plain else None,
    }


def job_script(compute: Compute, directory: Path) -> str:
    """The script that each batch job runs. Nothing is started or written."""
    options = _job_options(compute, directory) | {"log_directory": None}
    return _cluster_class(compute).job_cls("tcp://SCHEDULER:PORT", name="NAME", **options).job_script()


@contextmanager
def _started(compute: Compute, workers: int, directory: Path) -> Iterator[Any]:
    dashboard = f"{LOOPBACK}:{compute.dashboard_port}"
    if not compute.batch:
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=dashboard,
            worker_dashboard_address=f"{LOOPBACK}:0",
            silence_logs=logging.CRITICAL,
        ) as cluster:
            yield cluster
        return
    system = _cluster_class(compute)
    if not shutil.which(submit := system.job_cls.submit_command):
        raise InputError(
            f'compute.scheduler is "{compute.scheduler}", but there is no {submit} here. Run on a login node.'
        )
    secure = {"security": True, "shared_temp_directory": str(directory)} if compute.tls else {}
    if secure and not re.fullmatch(f"/{PLAIN_WORD}", str(directory), re.ASCII):
        raise InputError(
            f"{directory}: compute.tls needs an output folder with no spaces or odd characters in its path."
        )
    options = _job_options(compute, directory) | secure
    cluster = system(**options, scheduler_options={"dashboard_address": dashboard}, silence_logs=logging.CRITICAL)

    async def submit_jobs() -> None:
        cluster.scale(jobs=1 if compute.adaptive else -(-workers // compute.cores))
        await cluster

    try:
        cluster.sync(submit_jobs)
    except RuntimeError as error:
        with suppress(AssertionError):  # dask expects every job to have started
            cluster.close()
        reason = str(error).rpartition("stderr:")[2].strip()
        raise InputError(f"{submit} refused the job: {reason}. Check [compute]; --dry-run shows the script.") from None
    with cluster:
        yield cluster


@contextmanager
def cluster_runner(
    compute: Compute, workers: int, directory: Path, client: Any = None
) -> Iterator[tuple[Callable[[Delayed, Callable[[str], None]], None], int]]:
    """A function that computes a graph, and the number of workers to plan for."""
    with ExitStack() as stack:
        cluster = None
        if client is not None:
            if not isinstance(client, Client) or client.status != "running":
                raise InputError(f"client is {client!r}. Give a dask.distributed.Client that is open, or none.")
            workers = max(workers, sum(client.nthreads().values()))
        elif "://" in compute.scheduler:
            try:
                client = stack.enter_context(Client(compute.scheduler, timeout=20, set_as_default=False))
            except OSError as error:
                raise InputError(
                    f"compute.scheduler: no answer from {compute.scheduler} ({error}). Start it."
                ) from None
            workers = max(workers, sum(client.nthreads().values()))
        else:
            cluster = stack.enter_context(_started(compute, workers, directory))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        try:
            client.wait_for_workers(1, timeout=60 * compute.wait_minutes)
        except TimeoutError:
            raise AltimetryError(
                f"no worker started in {compute.wait_minutes:g} minutes. See the queue, and the logs in {directory}."
            ) from None
        if compute.adaptive and cluster is not None:
            cluster.adapt(minimum=compute.min_workers, maximum=max(workers, compute.cores), wait_count=15)
        yield partial(_compute, client), workers


def _compute(client: Client, last: Delayed, on_done: Callable[[str], None]) -> None:
    graph = dict(last.dask)
    futures = client.get(graph, [key for key in graph if not key.startswith("job-")], sync=False)
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status != "finished":
                future.result()
            on_done(future.key)
    except KilledWorker:
        raise AltimetryError(
            "one task killed several workers, perhaps for lack of memory. Raise compute.memory and run again to resume."
        ) from None
    finally:
        client.cancel(futures)
