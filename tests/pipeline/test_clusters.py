"""Every scheduler gives the same grid, and work that is cut into blocks joins up."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from threadpoolctl import threadpool_info

import altimetry
from altimetry.geodesy.gravity import regional_gravity
from altimetry.interpolate.field import Field
from altimetry.pipeline.runner import execute
from altimetry.region import Region
from tests.conftest import CAYMAN
from tests.helpers import BOX, cli, job, nodes_of, rms, stage, survey, tool, waves, write_job

WORKFLOWS = Path(__file__).parents[2] / "workflows"
BATCH = {"queue": "test", "account": "geo-1", "walltime": "00:10:00", "cores": 2, "memory": "4GB", "interface": "lo"}


def slurm_answers():
    return bool(shutil.which("sbatch")) and Path(os.environ.get("SLURM_CONF", "/absent")).exists()


needs_slurm = pytest.mark.skipif(
    not slurm_answers(), reason="no test SLURM: start one with workflows/one_node_slurm.sh, and set SLURM_CONF"
)


@pytest.fixture(scope="module")
def serial(tmp_path_factory, seasat):
    return altimetry.run(job(tmp_path_factory.mktemp("serial"), seasat, method="biharmonic"))


def agrees(tmp_path, seasat, serial, **compute):
    path = write_job(tmp_path / "job.toml", job("out", seasat, method="biharmonic", compute=compute))
    tool(tmp_path, sys.executable, "-m", "altimetry", "run", path)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out/grid.nc"), serial, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    "compute", [{"scheduler": "auto", "workers": 3}, {"scheduler": "threads"}, {"scheduler": "local", "adaptive": True}]
)
def test_schedulers_agree(tmp_path, seasat, serial, compute):
    agrees(tmp_path, seasat, serial, **compute)


def test_an_existing_scheduler(tmp_path, seasat, serial):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        agrees(tmp_path, seasat, serial, scheduler=cluster.scheduler_address)


@needs_slurm
@pytest.mark.parametrize("extra", [{}, {"adaptive": True, "tls": True}])
def test_a_real_slurm(tmp_path, seasat, serial, extra):
    agrees(tmp_path, seasat, serial, scheduler="slurm", wait_minutes=3, **BATCH, **extra)
    assert list((tmp_path / "out/logs").glob("altimetry-*"))


@needs_slurm
def test_a_job_that_slurm_refuses_is_explained(tmp_path, seasat):
    path = write_job(
        tmp_path / "job.toml", job("out", seasat, compute=BATCH | {"scheduler": "slurm", "queue": "absent"})
    )
    done = subprocess.run([sys.executable, "-m", "altimetry", "run", path], capture_output=True, text=True, timeout=120)
    assert (done.returncode, "partition" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_a_local_cluster_listens_on_loopback_only(tmp_path, seasat):
    addresses = set()

    def look(*_):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            addresses.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")

    execute(
        altimetry.load_config(job(tmp_path, seasat, compute={"scheduler": "local", "workers": 1})),
        "tracks",
        progress=look,
    )
    assert addresses == {"127.0.0.1"}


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


def test_many_regions(tmp_path, seasat):
    write_job(tmp_path / "regions.toml", {"a": vars(BOX) | {"east": -68}, "b": vars(BOX) | {"west": -68}})
    tool(
        tmp_path,
        sys.executable,
        WORKFLOWS / "many_regions.py",
        write_job(tmp_path / "job.toml", job("out", seasat)),
        "regions.toml",
    )
    assert [float(altimetry.open_stage(tmp_path / "out" / name, "grid").lon[0]) for name in "ab"] == [-70, -68]


def test_gravity_in_blocks_equals_one_transform(tmp_path, cayman):
    grid = stage(tmp_path, "grid", cayman / "geos3.nc", region=CAYMAN, grid={"spacing_arcmin": 0.45})
    assert len(list((tmp_path / "out/stages/grid").glob("*-gravity-*.nc"))) > 1
    whole = regional_gravity(Field(grid.lon.values, grid.lat.values, grid.geoid.values.astype(float)))
    # The two continue the surface differently beyond its edges, but a seam between blocks would show as a step.
    apart = np.where(grid.distance_to_data < 15, grid.gravity_anomaly - whole.anomaly.values, np.nan)[60:-60, 60:-60]
    assert np.nanstd(apart) < 1.5
    assert max(np.nanmax(np.abs(np.diff(apart, axis=axis))) for axis in (0, 1)) < 0.15


def test_a_belt_round_the_globe_has_no_seam(tmp_path):
    belt = Region(0, 360, -3, 3)
    path = survey(tmp_path / "a.nc", belt, "saral", duration=0.1)
    grid = stage(tmp_path, "grid", path, region=belt, grid={"spacing_arcmin": 15})
    for name, tolerance in (("geoid", 1e-4), ("east_slope", 1e-3), ("gravity_anomaly", 0.3)):
        np.testing.assert_allclose(grid[name][:, 0], grid[name][:, -1], atol=tolerance)
    error = grid.geoid.values - waves(*nodes_of(grid))
    assert rms(error[:, np.r_[-6:6]]) < 2 * rms(error) < 0.25
