"""Each product is one task, which reads only what it has waited for."""

from collections import Counter

import pytest
from dask.utils import key_split
from distributed import Client, LocalCluster, get_task_stream

import altimetry
from altimetry.pipeline.engine import local
from altimetry.pipeline.runner import PIPELINE
from altimetry.pipeline.store.products import Product
from tests.helpers import cli
from tests.pipeline.processes import assert_same, tiny_job
from tests.pipeline.test_clusters import IN_THIS_PROCESS


def test_a_users_client_gets_one_named_task_for_each_product(tmp_path, tiny, undisturbed):
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **IN_THIS_PROCESS) as cluster,
        Client(cluster, set_as_default=False) as client,
        get_task_stream(client) as stream,
    ):
        assert_same(altimetry.run(tiny_job(tmp_path, tiny), client=client), undisturbed)
    tasks = Counter(key_split(task["key"]) for task in stream.data)
    for stage, name in (("tracks", "part"), ("slopes", "reference"), ("fits", "part"), ("grid", "gravity")):
        assert tasks[f"{stage}-{name}"] == len(list(tmp_path.glob(f"stages/{stage}/*-{name}*.nc"))) > 0


def waited_for(stage, step):
    earlier = [s for before in PIPELINE[: PIPELINE.index(stage)] for s in before.steps if s.kept and not step.early]
    return {*earlier, *step.after, *(s for other in step.after for s in waited_for(stage, other))}


@pytest.mark.filterwarnings("ignore")
def test_every_step_waits_for_all_that_it_reads(tmp_path, monkeypatch, capsys):
    words = "--missions=saral-drift,swot", "--region=-69/-68/14/15", "--duration=0.1", "--current-m=0.5"
    assert cli(capsys, "simulate", tmp_path, *words)[0] == 0
    running, read, run_here = [], set(), local._run_here

    def noting_task(task):
        running.append(task.name.rpartition("-")[0])
        try:
            return run_here(task)
        finally:
            running.pop()

    monkeypatch.setattr(local, "_run_here", noting_task)
    for method in ("read", "summary"):

        def noting(self, *words, original=getattr(Product, method), **options):  # noqa: B008
            read.update((task, f"{self.stem.parent.name}-{self.stem.name.split('-')[1]}") for task in running)
            return original(self, *words, **options)

        monkeypatch.setattr(Product, method, noting)
    config = altimetry.load_config(tmp_path / "job.toml").model_dump(mode="json")
    altimetry.run(config | {"compute": {"scheduler": "synchronous"}})
    allowed = {
        (f"{stage.name}-{step.name}", f"{other.stage}-{other.name}")
        for stage in PIPELINE
        for step in stage.steps
        for other in waited_for(stage, step)
    }
    assert ("slopes-part", "slopes-sampled") in read
    assert {pair for pair in read if not pair[0].endswith("manifest")} <= allowed
