"""Start or join a dask.distributed cluster: a local one, an existing scheduler, or SLURM or PBS jobs."""

import dis
import inspect
import logging
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Scheduler, Security, SpecCluster

from altimetry.errors import AltimetryError, InputError
from altimetry.pipeline.config.compute import Compute
from altimetry.pipeline.engine.dask_pool import DaskPool, submit_to
from altimetry.pipeline.engine.dispatch import Pool
from altimetry.pipeline.engine.fleet import MOST_LOSSES, Fleet
from altimetry.pipeline.engine.keys import shared_key
from altimetry.pipeline.engine.local import NO_GUARD, worker_count
from altimetry.pipeline.engine.queues import LOOPBACK, Queue, queue_for

# HTTP asks for no key. So the dashboard gets only pages that show, not dask's proxy or its API, which act.
DASHBOARD_ROUTES = [
    f"distributed.http.{name}"
    for name in ("scheduler.prometheus", "scheduler.info", "scheduler.json", "health", "statics")
]


def job_script(compute: Compute) -> str:
    """The script that each batch job runs, with capitals for what a run fills in. Nothing is started or written."""
    address = f"{'tls' if compute.tls else 'tcp'}://SCHEDULER:PORT"
    return queue_for(compute, Path("OUTPUT"), address, Path("KEY_FILE") if compute.tls else None).script("NAME")


@contextmanager
def cluster_pool(compute: Compute, directory: Path, tell: Callable[[str], None], client: Any = None) -> Iterator[Pool]:
    """A `client` of the caller's takes the place of the settings. News of batch jobs goes to `tell`."""
    workers, local = worker_count(compute), client is None and compute.scheduler == "local"
    with ExitStack() as stack:
        if client is not None:
            if not isinstance(client, Client) or client.status != "running":
                raise InputError(f"client is {client!r}. Give a dask.distributed.Client that is open, or none.")
        elif "://" in compute.scheduler:
            client = stack.enter_context(_joined(compute.scheduler))
        else:
            stack.enter_context(_tidy_when_terminated())
            stack.enter_context(dask.config.set(_dask_settings(compute)))
            if compute.batch:
                client, queue, connected = stack.enter_context(_batch_scheduler(compute, directory))
                yield stack.enter_context(closing(Fleet(partial(submit_to, client), queue, workers, connected, tell)))
                return
            client = stack.enter_context(Client(stack.enter_context(_local(compute, workers)), set_as_default=False))
        yield DaskPool(client, workers, local)


def _joined(address: str) -> Client:
    try:
        return Client(address, timeout=20, set_as_default=False)
    except OSError as error:
        raise InputError(f"compute.scheduler: no answer from {address} ({error}). Start it.") from None
    except TypeError:  # how dask says that it has no certificates
        raise InputError(
            f"compute.scheduler: {address} needs certificates. Name them in dask's distributed.comm.tls settings."
        ) from None


def _has_dashboard(compute: Compute) -> bool:
    return bool(compute.dashboard_port) or not compute.tls


def _dask_settings(compute: Compute) -> dict[str, Any]:
    return {
        "distributed.scheduler.http.routes": list(DASHBOARD_ROUTES) if _has_dashboard(compute) else [],
        "distributed.worker.http.routes": [],
        "distributed.worker.memory.pause": False,  # a worker holds no results that it could shed
    }


def _http_options(compute: Compute) -> dict[str, Any]:
    return {"dashboard": _has_dashboard(compute), "dashboard_address": f"{LOOPBACK}:{compute.dashboard_port}"}


def _local(compute: Compute, workers: int) -> LocalCluster:
    """Its key is in memory, and reaches the workers through a pipe."""
    _require_main_guard()
    try:
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            security=Security.temporary() if compute.tls else None,
            scheduler_kwargs=_http_options(compute),
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise AltimetryError(f'the local cluster did not start ({error}). Try compute.scheduler = "auto".') from None
    if compute.adaptive:
        cluster.adapt(minimum=compute.min_workers, maximum=workers, wait_count=15)
    return cluster


def _require_main_guard() -> None:
    """Stop a script that got here without asking whether it is `__main__`: each new worker would run it again."""
    main = sys.modules["__main__"]
    if Path(getattr(main, "__file__", "__main__.py")).name == "__main__.py":  # no script, or one that workers skip
        return
    frame, frames = inspect.currentframe(), []
    while frame:
        frames += [frame] * (frame.f_globals is vars(main))
        frame = frame.f_back
    passed = [step.argval for f in frames for step in dis.get_instructions(f.f_code) if step.offset <= f.f_lasti]
    if any(f.f_code.co_name == "<module>" for f in frames) and "__main__" not in passed:
        raise SystemExit(NO_GUARD)


@contextmanager
def _batch_scheduler(compute: Compute, directory: Path) -> Iterator[tuple[Client, Queue, Callable[[], dict[str, str]]]]:
    """A scheduler in this process: its client, the queue that brings it workers, and a function that names them."""
    queue = queue_for(compute, directory, "", None)
    if not shutil.which(submit := queue.job_class.submit_command):
        raise InputError(
            f'compute.scheduler is "{compute.scheduler}", but there is no {submit} here. Run on a login node.'
        )
    security = Security.temporary() if compute.tls else None
    site = dask.config.get(f"jobqueue.{compute.scheduler}")  # what the user's or the site's jobqueue.yaml says
    options = dict(dask.config.get("scheduler-options", None, site) or {})
    if compute.interface or "host" not in options:
        options.pop("host", None)
        options["interface"] = compute.interface or options.get("interface") or site.get("interface")
    options |= _http_options(compute) | {"protocol": "tls" if security else "tcp", "security": security}
    options["allowed_failures"] = MOST_LOSSES  # the fleet does that counting
    try:
        cluster = SpecCluster(
            scheduler={"cls": Scheduler, "options": options}, security=security, silence_logs=logging.CRITICAL
        )
    except (RuntimeError, ValueError) as error:
        raise InputError(f"the cluster's scheduler did not start ({error}). Check compute.interface.") from None

    async def names() -> dict[str, str]:
        return {address: str(worker.name) for address, worker in cluster.scheduler.workers.items()}

    with cluster, Client(cluster, set_as_default=False) as client, ExitStack() as stack:
        queue.address = cluster.scheduler_address
        if security:
            queue.key = stack.enter_context(shared_key(directory, security.tls_worker_key + security.tls_worker_cert))
        yield client, queue, partial(cluster.sync, names)


@contextmanager
def _tidy_when_terminated() -> Iterator[None]:
    """Treat `kill` and a closed terminal as Ctrl-C, so that jobs are cancelled and keys removed."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    ours = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in ours:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
