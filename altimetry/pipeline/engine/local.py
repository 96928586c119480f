"""Workers on this machine that need no scheduler: the calling thread, other threads, or forked processes."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from dask.system import CPU_COUNT

from altimetry.errors import AltimetryError
from altimetry.formats.stagefile import keep_files_open
from altimetry.pipeline.config.compute import Compute
from altimetry.pipeline.engine.dispatch import Pool
from altimetry.pipeline.engine.graph import Task, blas

RESUMING = "Finished work is kept: run again to resume, with fewer compute.workers if it happens again."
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


def _run_here(task: Task) -> Future[None]:
    task.run()
    future: Future[None] = Future()
    future.set_result(None)
    return future


@contextmanager
def local_pool(compute: Compute) -> Iterator[Pool]:
    workers = worker_count(compute)
    if workers == 1:
        yield Pool(_run_here, 1)
        return
    with _executor(workers, compute.scheduler == "auto", RESUMING) as executor:
        yield Pool(lambda task: executor.submit(task.run), workers)


@contextmanager
def parallel_map(
    workers: int | None = None,
) -> Iterator[Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]]:
    """A `map` on this machine's cores, for work that keeps no products. It takes items only as it needs them."""
    count = workers or CPU_COUNT

    def mapped(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        running: deque[Future[Any]] = deque()
        for item in items:
            running.append(executor.submit(function, item))
            if len(running) > 2 * count:
                yield running.popleft().result()
        yield from (future.result() for future in running)

    with blas().limit(limits=1), _executor(count, count > 1, "Try fewer workers.") as executor:
        yield mapped


@contextmanager
def _executor(workers: int, may_fork: bool, cure: str) -> Iterator[Executor]:
    """Forked processes where that is safe (Linux, no other thread), or else threads."""
    can_fork = (
        sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon
    )
    executor: Executor
    if may_fork and can_fork:
        executor = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _follow, (os.getpid(),))
        executor.submit(int).result()  # fork now, before any lock or thread exists
    else:
        executor = ThreadPoolExecutor(workers)
    try:
        yield executor
    except BrokenProcessPool:
        raise AltimetryError(f"a worker process was killed, perhaps for lack of memory. {cure}") from None
    except BaseException:
        for process in list(getattr(executor, "_processes", {}).values()):
            process.kill()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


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

    gc.freeze()  # a collection would copy every page that is shared with the parent
    gc.set_threshold(2000)  # and so collections are cheap, and keep a closed file's memory from piling up
    _keep_freed_memory()
    keep_files_open()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
