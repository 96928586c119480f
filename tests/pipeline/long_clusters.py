"""Checks that take minutes, because a walltime is at least one. `make clusters` runs them."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr

import altimetry
from altimetry.pipeline.config.compute import Compute
from altimetry.pipeline.engine.clusters import cluster_runner
from altimetry.pipeline.engine.graph import Step, Tally
from altimetry.pipeline.engine.job import Job, Phase
from altimetry.pipeline.engine.store import STAGES
from tests.helpers import tool, write_job
from tests.pipeline.processes import SLURM, Command, assert_same, needs_slurm, run_with_losses, tiny_job

pytestmark = needs_slurm


@dataclass(frozen=True)
class SlowStep(Step):
    """One lane of `count` products that take `seconds` each; or, with no seconds, that kill their worker."""

    count: int
    seconds: float | None

    def run(self, first, stage_started, turn_s):
        def make(job, number, product):
            if self.seconds is None:
                os.kill(os.getpid(), signal.SIGKILL)
            time.sleep(self.seconds)
            product.write(xr.Dataset())

        products = [self.job.store("tracks").product("part", k) for k in range(self.count)]
        return self._make(Phase("reading", lambda _: products, make), first, turn_s)


@pytest.fixture
def slow(tmp_path, tiny, monkeypatch):
    """Runs a `SlowStep`, and gives the cluster's news."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    (tmp_path / "stages").mkdir()

    def run(count, seconds, **compute):
        job, labels = Job(altimetry.load_config(tiny_job(tmp_path, tiny)), {"tracks": "0" * 16}), []
        settings = Compute(**SLURM | compute)
        with cluster_runner(settings, settings.cores, tmp_path) as (runner, _):
            reading = SlowStep(job, "tracks", -1, 1, 1, count, seconds)
            runner([reading], Tally(lambda label, *_: labels.append(label), 1))
        assert len(list(tmp_path.glob("stages/tracks/*.nc"))) == count
        return "\n".join(labels)

    return run


def test_a_task_longer_than_any_job(slow):
    with pytest.raises(altimetry.AltimetryError, match="needs longer than the walltime"):
        slow(1, 600, walltime="00:01:00")


def test_a_lane_longer_than_a_job(slow):
    news = slow(35, 2, walltime="00:01:00")
    assert ("retired before its walltime" in news, "ended" in news) == (True, False)


def test_adaptive_scaling_keeps_the_job_of_a_long_task(slow):
    assert slow(1, 45, cores=2, adaptive=True, min_workers=0).count("submitted") == 1


@pytest.mark.parametrize("scheduler", ["slurm", "local"])
def test_a_task_that_kills_its_workers(slow, scheduler):
    with pytest.raises(altimetry.AltimetryError, match=r'"tracks: reading" killed \w+ workers'):
        slow(1, None, scheduler=scheduler)


@pytest.mark.parametrize(("loss", "words"), [("kill", "died, and was restarted"), ("cancel", "ended (cancelled)")])
def test_the_same_loss_in_each_stage(tmp_path, tiny, undisturbed, loss, words):
    grid, news = run_with_losses(tiny_job(tmp_path, tiny, **SLURM, tls=loss == "kill"), [loss] * len(STAGES))
    assert_same(grid, undisturbed)
    assert sum(words in line for line in news) == len(STAGES)


def test_a_queue_that_stays_empty(tmp_path, tiny):
    with pytest.raises(altimetry.AltimetryError, match=r"no worker started.*JobHeldUser"):
        altimetry.run(tiny_job(tmp_path, tiny, **SLURM | {"directives": ["--hold"], "wait_minutes": 0.1}))


def test_a_run_that_is_terminated_leaves_no_job_and_no_key(tmp_path, tiny):
    command = Command(write_job(tmp_path / "job.toml", tiny_job("out", tiny, **SLURM))).until("slopes")
    command.process.terminate()
    status, said = command.ending()
    job_id = said.split("cluster: job ")[1].split()[0]
    assert (status, "Traceback" in said, list(tmp_path.rglob("*.pem"))) == (1, False, [])
    assert tool(".", "squeue", "-h", "--states=all", "-o", "%T", "-j", job_id).strip() in ("CANCELLED", "COMPLETING")


def test_a_mock_pbs_job_is_replaced(tmp_path, tiny, undisturbed, pbs):
    jobs = []

    def meddle(label, *_):
        if label.endswith("submitted"):
            jobs.append(label.split()[2])
        elif label.startswith("fits"):
            tool(".", "qdel", jobs[0])

    config = tiny_job(tmp_path / "out", tiny, **SLURM | {"scheduler": "pbs"})
    assert_same(altimetry.run(config, progress=meddle), undisturbed)
    assert len(jobs) == 2
