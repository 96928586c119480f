"""Choose a scheduler, and run the graph on this machine's own processes or threads."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from dask.local import get_async, get_sync
from dask.system import CPU_COUNT

from altimetry.errors import AltimetryError
from altimetry.pipeline.config.compute import Compute
from altimetry.pipeline.engine.graph import Step, Tally, build_graph

Runner = Callable[[Sequence[Step], Tally], None]
NO_GUARD = (
    'altimetry: put this script\'s work under `if __name__ == "__main__":`, '
    "since each worker of a local cluster imports the script."
)


def refuse_starting_worker() -> None:
    """Stop a new worker that meets a run while it imports the user's script."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(NO_GUARD)


def worker_count(compute: Compute) -> int:
    return (
        1 if compute.scheduler == "synchronous" else compute.workers or (compute.cores if compute.batch else CPU_COUNT)
    )


@contextmanager
def scheduler(compute: Compute, directory: Path, client: Any = None) -> Iterator[tuple[Runner, int]]:
    """A runner and its number of workers. A `client` of the caller's takes the place of the settings.

    `auto` forks one process for each core where that is safe (Linux, no other thread), or else uses threads.
    """
    workers = worker_count(compute)
    if client is not None or compute.clustered:
        from altimetry.pipeline.engine.clusters import cluster_runner  # slow to import

        with cluster_runner(compute, workers, directory, client) as runner:
            yield runner
        return
    if workers == 1:
        yield partial(_run, get_sync), 1
        return
    can_fork = (
        sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon
    )
    pool: Executor
    if compute.scheduler == "auto" and can_fork:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _follow, (os.getpid(),))
        pool.submit(int).result()  # fork now, before any lock or thread exists
    else:
        pool = ThreadPoolExecutor(workers)
    try:
        yield partial(_run, partial(get_async, pool.submit, workers, chunksize=1)), workers
    except BrokenProcessPool:
        raise AltimetryError(
            "a worker process was killed, perhaps for lack of memory. Finished work is kept: run again to resume, "
            "with fewer compute.workers if it happens again."
        ) from None
    except BaseException:
        for process in list(getattr(pool, "_processes", {}).values()):
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _run(get: Callable[..., Any], steps: Sequence[Step], tally: Tally) -> None:
    last, step_of = build_graph(steps)

    def on_done(key: str, products: Any, *_: Any) -> None:
        if key in step_of:
            tally.count(step_of[key], 1, products)

    get(dict(last.dask), last.key, callbacks=[(None, None, None, on_done, None)])


def _keep_freed_memory() -> None:
    """Have glibc reuse freed arrays, not return them: fresh pages cost a worker about a fifth of its time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 256 << 20)
        mallopt(mmap_threshold, 32 << 20)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    _keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
