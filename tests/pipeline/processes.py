"""A tiny job, and the processes and batch systems that tests run it on."""

import multiprocessing
import os
import resource
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

import altimetry
from altimetry.cli import main
from altimetry.pipeline.store.products import STAGES
from altimetry.region import Region
from tests.helpers import job, tool

PATCH = Region(-70, -68, 13, 15)
SLURM = {"scheduler": "slurm", "queue": "test", "interface": "lo", "memory": "2GB", "wait_minutes": 3}
needs_slurm = pytest.mark.skipif(
    not (shutil.which("sbatch") and Path(os.environ.get("SLURM_CONF", "/absent")).exists()),
    reason="no test SLURM: start one with workflows/one_node_slurm.sh, and set SLURM_CONF",
)
# A job's id is the number of its process group. Its exit status, once it has one, is in a file.
MOCK_PBS = {
    "qsub": """script=$(mktemp -p "$here"); cp "$1" "$script"
setsid bash -c 'bash "$0"; echo $? >"$0.end"; mv "$0.end" "$1/$$.mock"' "$script" "$here" >/dev/null 2>&1 &
echo "$!.mock"
""",
    "qdel": """for id; do [ -e "$here/$id" ] || { echo 271 >"$here/$id"; kill -- "-${id%.*}"; }; done
""",
    "qstat": """for id; do
    case $id in -x) history=1; continue;; -f) continue;; esac
    if [ ! -e "$here/$id" ]; then printf 'Job Id: %s\\n    job_state = R\\n\\n' "$id"
    elif [ -n "$history" ]; then
        printf 'Job Id: %s\\n    job_state = F\\n    Exit_status = %s\\n\\n' "$id" "$(cat "$here/$id")"
    else echo "qstat: $id Job has finished, use -x or -H to obtain historical job information" >&2; status=35
    fi
done
exit ${status:-0}
""",
}


def tiny_job(folder, survey, **compute):
    return job(folder, survey, region=PATCH, method="biharmonic", **({"compute": compute} if compute else {}))


def assert_same(grid, undisturbed):
    xr.testing.assert_allclose(grid, undisturbed, atol=1e-5, rtol=0)


def _command(words, errors, largest_file):
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(errors, os.O_WRONLY), 2)
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    main(words)


class Command:
    """`altimetry run` in a process group of its own, forked from a server that has done the slow imports."""

    def __init__(self, toml, *words, largest_file=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["altimetry.pipeline.runner", __name__])
        handle, self.errors = tempfile.mkstemp(".txt", dir=toml.parent)
        os.close(handle)
        self.out, self.before = toml.parent / "out", set((toml.parent / "out").rglob("*"))
        self.process = context.Process(target=_command, args=(["run", str(toml), *words], self.errors, largest_file))
        self.process.start()
        self.pid = self.process.pid

    def until(self, stage):
        """As soon as it has begun to write in a stage."""
        while self.process.is_alive() and not set((self.out / "stages" / stage).glob("*-*")) - self.before:
            time.sleep(0.002)
        return self

    def ending(self):
        """The exit status, and what was said on standard error."""
        self.process.join()
        return self.process.exitcode, Path(self.errors).read_text()


def workers_under(pid):
    return [child for child in psutil.Process(pid).children(recursive=True) if "spawn_main" in str(child.cmdline())]


def run_with_losses(config, losses, look=lambda job_id: None):
    """Run on SLURM, and as each stage starts "cancel" the newest job or "kill" its worker. Gives the grid and news."""
    news, to_come = [], dict(zip(STAGES, losses, strict=True))

    def meddle(label, *_):
        stage, _, text = label.partition(": ")
        if stage == "cluster":
            news.append(text)
        elif text != "starting" and stage in to_come:
            job_id = [line.split()[1] for line in news if line.endswith("submitted")][-1]
            look(job_id)
            if to_come.pop(stage) == "cancel":
                tool(".", "scancel", job_id)
            else:
                workers_under(script_of(job_id).pid)[0].kill()

    return altimetry.run(config, progress=meddle), news


def script_of(job_id):
    """The process that runs the script of one of the test SLURM's jobs."""
    script = Path(os.environ["SLURM_CONF"]).parent / "spool" / f"job{int(job_id):05d}" / "slurm_script"
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if str(script) in process.cmdline():
                return process
    raise LookupError(script)
