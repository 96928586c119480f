"""Run the graph on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any

from dask.delayed import Delayed
from dask.local import get_async, get_sync
from dask.system import CPU_COUNT

from altimetry.errors import AltimetryError
from altimetry.pipeline.cluster_config import Compute

# Computes a graph, and reports the key of each task that ends.
Runner = Callable[[Delayed, Callable[[str], None]], None]


def worker_count(compute: Compute) -> int:
    return 1 if compute.scheduler == "synchronous" else compute.workers or CPU_COUNT


@contextmanager
def scheduler(compute: Compute) -> Iterator[Runner]:
    """`auto` forks one process for each core where that is safe (Linux, no other thread), or else uses threads."""
    workers = worker_count(compute)
    if workers == 1:
        yield partial(_run, get_sync)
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
        yield partial(_run, partial(get_async, pool.submit, workers, chunksize=1))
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


def _run(get: Callable[..., Any], last: Delayed, on_done: Callable[[str], None]) -> None:
    get(dict(last.dask), last.key, callbacks=[(None, None, None, lambda key, *_: on_done(key), None)])


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
