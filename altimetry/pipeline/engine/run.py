"""Make what is missing of some stages, on the workers that the settings name."""

from collections.abc import Sequence
from typing import Any

from altimetry.notebook import Progress
from altimetry.pipeline.config.compute import Compute
from altimetry.pipeline.engine.dispatch import dispatch
from altimetry.pipeline.engine.graph import Graph, blas
from altimetry.pipeline.engine.local import local_pool
from altimetry.pipeline.store import cache, lag
from altimetry.pipeline.store.steps import Job, Stage, StageSummary


def patience_s(compute: Compute, client: Any) -> float:
    """How long to wait for a file that is known to be written."""
    return lag.CLUSTER_S if client is not None or compute.clustered else lag.ONE_MACHINE_S


def run_stages(job: Job, stages: Sequence[Stage[StageSummary]], progress: Progress | None, client: Any = None) -> None:
    """A dask `client` of the caller's takes the place of the settings."""
    compute = job.config.compute
    try:
        with blas().limit(limits=1):
            graph = Graph(job, stages, patience_s(compute, client), progress)
            if client is None and not compute.clustered:
                workers = local_pool(compute)
            else:
                from altimetry.pipeline.engine.clusters import cluster_pool  # slow to import

                workers = cluster_pool(compute, job.directory, graph.tell_news, client)
            with workers as pool:
                dispatch(graph, pool, 60 * compute.wait_minutes)
    finally:
        cache.forget()
