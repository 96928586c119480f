"""Every scheduler gives the same grid, whatever becomes of its workers, and lets no stranger in."""

import os
import subprocess
import sys
import time
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster, Security
from threadpoolctl import threadpool_info

import altimetry
from altimetry.pipeline.engine import dispatch
from altimetry.pipeline.runner import execute
from tests.helpers import cli, job, tool, write_job
from tests.pipeline.processes import (
    PATCH,
    SLURM,
    Command,
    assert_same,
    needs_slurm,
    run_with_losses,
    script_of,
    tiny_job,
    workers_under,
)

pytestmark = pytest.mark.xdist_group("clusters")
WORKFLOWS = Path(__file__).parents[2] / "workflows"
BATCH = {"queue": "test", "account": "geo-1", "walltime": "00:10:00", "cores": 2, "memory": "4GB", "interface": "lo"}
IN_THIS_PROCESS = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


def listening(*processes):
    return {c.laddr for process in processes for c in process.net_connections() if c.status == "LISTEN"}


def assert_closed_to_strangers(addresses):
    """Each port of a cluster that the test started is either HTTP with no pages, or dask's and asks for the key."""
    secured, other_key = 0, Security.temporary()
    for host, port in addresses:
        assert host == "127.0.0.1"
        browser = HTTPConnection(host, port, timeout=20)
        try:
            for page in ("/health", "/metrics", "/json/identity.json", "/info/main/workers.html"):
                browser.request("GET", page)
                reply = browser.getresponse()
                assert reply.status == 404, reply.read()
                reply.read()
        except (OSError, HTTPException):
            secured += 1
            for protocol, security in (("tcp", None), ("tls", other_key)):
                with pytest.raises(OSError):
                    Client(f"{protocol}://{host}:{port}", security=security, timeout=0.2, set_as_default=False)
        finally:
            browser.close()
    assert secured == 3  # the scheduler, the worker and its nanny


@pytest.mark.parametrize("compute", [{"scheduler": "auto", "workers": 3}, {"scheduler": "threads"}])
def test_schedulers_agree(tmp_path, tiny, undisturbed, compute):
    assert Command(write_job(tmp_path / "job.toml", tiny_job("out", tiny, **compute))).ending()[0] == 0
    assert_same(xr.load_dataset(tmp_path / "out/grid.nc"), undisturbed)


def test_a_local_cluster_is_closed_to_strangers_and_survives_a_killed_worker(tmp_path, tiny, undisturbed):
    me, killed = psutil.Process(), []
    before = listening(me)

    def meddle(label, *_):
        if label.startswith("tiles") and not killed:
            killed.extend(workers_under(me.pid))
            assert_closed_to_strangers(listening(me, *killed) - before)
            killed[0].kill()

    config = tiny_job(tmp_path, tiny, scheduler="local", workers=1, adaptive=True)
    assert_same(altimetry.run(config, progress=meddle), undisturbed)
    assert killed


def test_an_existing_scheduler_that_loses_its_workers(tmp_path, tiny, undisturbed, monkeypatch, caplog):
    monkeypatch.setattr(dispatch, "FIRST_NEWS_S", 0.1)
    with LocalCluster(n_workers=1, threads_per_worker=2, **IN_THIS_PROCESS) as cluster:
        config = tiny_job(tmp_path, tiny, scheduler=cluster.scheduler_address, wait_minutes=0.02)
        with pytest.raises(altimetry.AltimetryError, match=r"no worker started .* the scheduler has no workers"):
            altimetry.run(config, progress=lambda label, *_: label.startswith("fits") and cluster.scale(0))
        with Client(cluster, set_as_default=False) as client, pytest.raises(altimetry.AltimetryError):
            altimetry.run(config, client=client)
        assert "for a worker: the scheduler has no workers" in caplog.text
        cluster.scale(1)
        config["compute"]["wait_minutes"] = 3
        assert_same(altimetry.run(config), undisturbed)


def test_a_script_without_a_main_guard_gets_one_line(tmp_path, tiny):
    write_job(tmp_path / "job.toml", tiny_job("out", tiny, scheduler="local"))
    (tmp_path / "mine.py").write_text("import altimetry\naltimetry.run('job.toml')\n")
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), 'if __name__ == "__main__":' in done.stderr) == (1, 1, True)


@needs_slurm
def test_slurm_with_a_loss_in_each_stage(tmp_path, tiny, undisturbed, request):
    folder, before, jobs = tmp_path / 'it\'s "$(id)" 100%j é', listening(psutil.Process()), []
    request.addfinalizer(lambda umask=os.umask(0): os.umask(umask))  # noqa: B008

    def look(job_id):
        if not jobs:
            (key,), script = folder.rglob("*.pem"), script_of(job_id)
            processes = script.children(recursive=True)
            shown = Path(script.cmdline()[-1]).read_text() + str([(p.cmdline(), p.environ()) for p in processes])
            assert (key.stat().st_mode & 0o777, key.read_text().split("\n")[3] in shown) == (0o600, False)
            assert_closed_to_strangers(listening(psutil.Process(), *processes) - before)
        jobs.append(job_id)

    config = tiny_job(folder, tiny, **SLURM, adaptive=True)
    grid, news = run_with_losses(config, ["cancel", "kill", "kill", "cancel", "kill"], look)
    assert_same(grid, undisturbed)
    assert [sum(words in line for line in news) for words in ("submitted", "(cancelled)", "died")] == [3, 2, 3]
    assert (len(list(folder.glob("logs/altimetry-*"))), list(folder.rglob("*.pem"))) == (3, [])
    assert "RUNNING" not in tool(".", "squeue", "--states=all", "--format=%T", f"--jobs={jobs[-1]}")


@needs_slurm
def test_a_job_that_slurm_refuses_is_explained(tmp_path, tiny, capsys):
    path = write_job(tmp_path / "job.toml", tiny_job("out", tiny, **SLURM | {"queue": "absent"}))
    status, text = cli(capsys, "run", path)
    assert (status, "partition" in text, list(tmp_path.rglob("*.pem"))) == (2, True, [])


@needs_slurm
def test_the_workflows_run_as_slurm_jobs(tmp_path, tiny, undisturbed, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    write_job(tmp_path / "job.toml", tiny_job("out", tiny, workers=1))
    write_job(tmp_path / "regions.toml", {"a": vars(PATCH) | {"east": -69}, "b": vars(PATCH) | {"west": -69}})
    array = f"python '{WORKFLOWS}/many_regions.py' job.toml regions.toml"
    small = "sbatch", "--parsable", "--cpus-per-task=1", "--mem-per-cpu=1G", "--time=5"
    jobs = [
        tool(tmp_path, *small, *words).strip()
        for words in (["--array=0-1", "--wrap", array], [WORKFLOWS / "slurm_job.sh", "job.toml"])
    ]
    listing = "squeue", "--noheader", "--format=%T", f"--jobs={','.join(jobs)}"
    while tool(".", *listing, "--states=pending,running,completing"):
        time.sleep(0.3)
    logs = [path.read_text() for path in sorted(tmp_path.glob("slurm-*.out"))]
    assert tool(".", *listing, "--states=all").split() == ["COMPLETED"] * 3, logs
    assert [log.count("grid.nc") for log in logs] == [1, 1, 1]
    assert_same(xr.load_dataset(tmp_path / "out/grid.nc"), undisturbed)
    assert [float(altimetry.open_stage(tmp_path / "out" / name, "grid").lon[0]) for name in "ab"] == [-70, -69]


def test_blas_has_one_thread_during_a_run_and_is_restored(tmp_path, seasat):
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    before, during = threads(), set()
    execute(altimetry.load_config(job(tmp_path, seasat)), "tracks", progress=lambda *_: during.update(threads()))
    assert (during, threads()) == ({1}, before)


@pytest.mark.parametrize(("scheduler", "lines"), [("slurm", "#SBATCH -p test"), ("pbs", "#PBS -q test")])
def test_dry_run_prints_the_plan_and_the_script_and_writes_nothing(tmp_path, seasat, capsys, scheduler, lines):
    config = job("out $(id)", seasat, compute=BATCH | {"scheduler": scheduler, "modules": ["python/3.11"]})
    status, text = cli(capsys, "run", write_job(tmp_path / "job.toml", config), "--dry-run")
    points = f"{altimetry.read_tracks(seasat).sizes['record']:,}"
    assert status == 0
    assert all(
        part in text for part in (points, "tiles", "memory", lines, "geo-1", "00:10:00", "module load python/3.11")
    )
    assert "$(id)" not in text
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]


@pytest.mark.parametrize("key", ["queue", "account", "walltime", "memory", "interface", "directives", "modules"])
@pytest.mark.parametrize("text", ["a\ntouch b", "--a=$(id)", "a; b", "`id`"])
def test_config_text_cannot_become_a_command(tmp_path, key, text):
    with pytest.raises(altimetry.InputError, match=f"compute.{key}.*batch script"):
        altimetry.load_config(job(tmp_path, "a.nc", compute={key: [text] if key.endswith("s") else text}))
