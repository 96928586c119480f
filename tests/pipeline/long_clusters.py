"""Checks that take minutes, because a walltime is at least one. `make clusters` runs them."""

import os
import signal
import time
from functools import partial
from pathlib import Path

import pytest
import xarray as xr

import altimetry
from altimetry.pipeline.engine.run import run_stages
from altimetry.pipeline.store.products import STAGES, Summary
from altimetry.pipeline.store.steps import Job, Many, Stage, StageSummary
from tests.helpers import tool, write_job
from tests.pipeline.processes import SLURM, Command, assert_same, needs_slurm, run_with_losses, tiny_job

pytestmark = needs_slurm


def sleep(seconds, job, number):
    """With no seconds, kills its worker."""
    if seconds is None:
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(seconds)
    return xr.Dataset(), Summary()


def finish(job):
    return StageSummary(counts={}, warnings=[])


@pytest.fixture
def slow(tmp_path, tiny, monkeypatch):
    """Makes `count` products that take `seconds` each, and gives the cluster's news."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    (tmp_path / "stages").mkdir()

    def run(count, seconds, **compute):
        config, labels = altimetry.load_config(tiny_job(tmp_path, tiny, **SLURM | {"workers": 1} | compute)), []
        step = Many("tracks", "part", "reading", Summary, partial(sleep, seconds), lambda _: count)
        stage = Stage("tracks", [step], finish, StageSummary)
        run_stages(Job(config, {"tracks": "0" * 16}), [stage], lambda label, *_: labels.append(label))
        assert len(list(tmp_path.glob("stages/tracks/*.nc"))) == count
        return "\n".join(labels)

    return run


def test_a_task_longer_than_any_job(slow):
    with pytest.raises(altimetry.AltimetryError, match="needs longer than the walltime"):
        slow(1, 600, walltime="00:01:00")


def test_a_step_longer_than_a_job(slow):
    news = slow(35, 2, walltime="00:01:00")
    assert ("retired before its walltime" in news, "ended" in news) == (True, False)


def test_adaptive_scaling_keeps_the_job_of_a_long_task(slow):
    assert slow(1, 45, cores=2, workers=2, adaptive=True, min_workers=0).count("submitted") == 1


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
