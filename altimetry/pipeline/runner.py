"""Run a job: work out what is left to do, do it, and record it."""

from __future__ import annotations

import os
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from altimetry.errors import InputError, suggest, warn
from altimetry.formats.decode.options import Settings
from altimetry.formats.files import SCRATCH_NAME, write_text
from altimetry.formats.sources.opening import label_of
from altimetry.formats.stagefile import is_stamped
from altimetry.memory import require_memory
from altimetry.mosaic.noise import COMPONENTS
from altimetry.notebook import Progress, shown_progress
from altimetry.pipeline.config.load import ConfigSource
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine.keys import remove_old_keys
from altimetry.pipeline.engine.local import refuse_starting_worker
from altimetry.pipeline.engine.run import patience_s, run_stages
from altimetry.pipeline.inputs.finding import stamp
from altimetry.pipeline.inputs.objects import job_settings
from altimetry.pipeline.run_folder import RunRecord, open_stage
from altimetry.pipeline.stages import fits, grid, slopes, tiles, tracks
from altimetry.pipeline.stages.input_plan import PLAN, Plan, plan_inputs, with_stored
from altimetry.pipeline.stages.map_lists import map_files
from altimetry.pipeline.stale_report import mark_if_stale
from altimetry.pipeline.store import lag
from altimetry.pipeline.store.locking import locked
from altimetry.pipeline.store.products import STAGES, checksum
from altimetry.pipeline.store.sealed import make_key, read_json, write_json
from altimetry.pipeline.store.steps import Job, code_version
from altimetry.version import FORMAT_VERSION

PIPELINE = tracks.STAGE, slopes.STAGE, tiles.STAGE, fits.STAGE, grid.STAGE
WORKER_BYTES = 200e6  # the least that a small job takes, beyond the libraries
DISK_PER_NODE = 110  # bytes: each field as float32, in the stage and in grid.nc
MANY_NODES, CORE_S_PER_NODE = 20_000_000, 2e-5
LIBRARIES = ("numpy", "scipy", "xarray", "dask", "netCDF4", "pyproj")


@dataclass(frozen=True)
class Outcome:
    """The stages that had to be computed, the content of run.json, and whether report.html is out of date."""

    computed: list[str]
    record: RunRecord
    stale_report: bool


def run(
    config: ConfigSource,
    until: str = "grid",
    force: bool = False,
    *,
    client: Any = None,
    progress: Progress | bool = True,
) -> xr.Dataset:
    """Run a job, keeping every stage in its output folder. What the command line prints as warnings is warned of.

    Parameters
    ----------
    config : path or mapping
        A TOML file, or a mapping of the same layout. In a mapping, an object may stand in the place of any input file.
        It is stored under the output folder's `objects/`, so that the job can resume and a cluster can read it.
    until : {"tracks", "slopes", "tiles", "fits", "grid"}
        The last stage to run.
    force : bool
        Redo the stages that are up to date, too.
    client : dask.distributed.Client, optional
        Runs the work, in place of ``[compute]``, and is left open. Its workers must see the output folder.
    progress : bool or function
        True shows a bar in a notebook. A function is called with the current step, the work done and its total.
        A cluster's news, such as what it is waiting for, comes in the place of a step, and starts with "cluster: ".

    Returns
    -------
    xarray.Dataset
        That stage's product, as from `open_stage`: by default the grid.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> lat = 15 + 0.06 * np.arange(40)
    >>> job = {
    ...     "region": {"west": -71, "east": -69, "south": 15, "north": 16},
    ...     "inputs": [{"paths": {"lon": 0 * lat - 70, "lat": lat, "ssh": 2 * lat}}],
    ...     "edit": {"margin_km": 0},
    ... }
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run(job | {"output": {"directory": folder}}, until="tracks").sizes["record"]
    17
    """
    settings = job_settings(config)
    with shown_progress("altimetry", progress) as on_progress:
        outcome = execute(settings, until, force, on_progress, client)
        for message in outcome.record["warnings"]:
            warn(message)
    with lag.patience(patience_s(settings.compute, client)):
        return open_stage(settings.output.directory, until)


def plan_job(config: Config) -> tuple[Job, Plan]:
    """The job with each stage's key, and the plan of its input files. Nothing is read or written."""
    inputs = plan_inputs(config)

    def stamps(table: Settings) -> list[Any]:
        return [stamp(value) if isinstance(value, Path) else value for _, value in table]

    maps = list(map(stamp, map_files(config)))
    depends_on = {
        "tracks": inputs.model_dump(),
        "slopes": [config.slopes, [table.slope_sigma_urad for table in config.inputs], stamps(config.reference), maps],
        "tiles": [config.tiles, stamps(config.coast)],
        "fits": [config.fit, [table.model_dump(include={"altitude_km", *COMPONENTS}) for table in config.inputs]],
        "grid": config.grid,
    }
    keys, key = {}, code_version()
    for stage in STAGES:
        keys[stage] = key = make_key(key, depends_on[stage])
    return Job(config, keys), inputs


def stages_until(until: str) -> tuple[str, ...]:
    if until not in STAGES:
        raise InputError(f"there is no stage {until!r}; {suggest(until, STAGES)}")
    return STAGES[: STAGES.index(until) + 1]


def up_to_date(job: Job, stage: str) -> bool:
    return job.folder(stage).finished() and (stage != "grid" or _grid_is_current(job))


def _grid_is_current(job: Job) -> bool:
    return checksum(job.directory / "grid.nc") == grid.STAGE.summary(job).grid_checksum


def execute(
    config: Config, until: str = "grid", force: bool = False, progress: Progress | None = None, client: Any = None
) -> Outcome:
    refuse_starting_worker()
    wanted = stages_until(until)
    job, inputs = plan_job(config)
    with _claimed(job.directory), lag.patience(patience_s(config.compute, client)):
        todo = [stage for stage in wanted if force or not up_to_date(job, stage)]
        if todo:
            _require_room(job, todo)
            _foretell(job, todo)
            # Before any change, since the run may be cut short after it has replaced the grid.
            coming = [stage for stage in STAGES if stage in wanted or job.folder(stage).manifest()]
            mark_if_stale(job.directory, {stage: job.keys[stage] for stage in coming})
            for stage in todo if force else ():
                job.folder(stage).sweep(everything=True)
            if "tracks" in todo:
                PLAN.product(job).write(*with_stored(job, inputs))
            run_stages(job, [stage for stage in PIPELINE if stage.name in todo], progress, client)
            _await_results(job, todo)
            for stage in wanted:  # a killed run may have finished a stage, and left it unswept
                job.folder(stage).sweep()
        record = _record(job, inputs, wanted, todo)
        stored = read_json(job.directory / "run.json")
        if todo or stored is None or stored["keys"] != record["keys"]:
            write_json(job.directory / "run.json", record)
        stale_report = mark_if_stale(job.directory, record["keys"])
    return Outcome(todo, record, stale_report)


def _require_room(job: Job, stages: list[str]) -> None:
    """Refuse at once a job that cannot fit. Each reader checks for its own file, before it loads any values."""
    if not job.config.compute.clustered:
        require_memory(WORKER_BYTES, "a worker", "Raise the limit, or run the job on a cluster.")
    if "grid" in stages and job.config.grid.spacing_arcmin != "auto":
        rows, columns = job.config.nodes.shape
        needed_gb, free_gb = DISK_PER_NODE * rows * columns / 1e9, shutil.disk_usage(job.directory).free / 1e9
        if needed_gb > free_gb + sum(path.stat().st_size for path in job.folder("grid").folder.glob("*")) / 1e9:
            raise InputError(
                f"{job.directory}: a grid of {rows:,} x {columns:,} nodes needs about {needed_gb:.1f} GB of disk, and "
                f"the limit is the {free_gb:.1f} GB that are free. Raise grid.spacing_arcmin, or use another disk."
            )


def _foretell(job: Job, stages: list[str]) -> None:
    """Say what a very large grid will cost before any work starts, since it may be a slip of the pen."""
    rows, columns = job.config.nodes.shape
    if "grid" in stages and (nodes := rows * columns) > MANY_NODES:
        warn(
            f"The grid will have {rows:,} x {columns:,} = {nodes / 1e6:,.0f} million nodes. They alone take "
            f"about {DISK_PER_NODE * nodes / 1e9:.0f} GB of disk and {CORE_S_PER_NODE * nodes / 60:.0f} "
            "core-minutes. If that was not meant, stop the run, and check [region] and grid.spacing_arcmin."
        )


def _await_results(job: Job, stages: list[str]) -> None:
    """Succeed only once all that the workers wrote can be seen from here."""

    def require_new_grid() -> None:
        if not _grid_is_current(job):
            raise ValueError("it is missing, or an earlier run's")

    for stage in stages:
        job.folder(stage).await_files()
    if "grid" in stages:
        lag.awaited(job.directory / "grid.nc", require_new_grid)


@contextmanager
def _claimed(directory: Path) -> Iterator[None]:
    """Hold the folder against other runs, having checked that no stranger's file would be replaced."""
    marker = directory / "stages" / ".altimetry"
    for folder in (directory, directory / "stages"):
        if os.path.isdir(folder) and not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"cannot write in {folder}. Choose an output.directory that you can write to.")
    if not os.path.exists(marker):
        for name in ("grid.nc", "run.json"):
            if os.path.exists(directory / name) and not _written_here(directory / name):
                raise InputError(
                    f"{directory / name}: was not written by altimetry, and would be replaced. "
                    "Move it, or choose another output.directory."
                )
        write_text(marker, "This folder holds the stage products of altimetry.\n")
    with locked(directory, marker):
        remove_old_keys(directory)
        for path in directory.glob(".*"):
            if SCRATCH_NAME.fullmatch(path.name) and path.name.startswith((".grid.nc.", ".run.json.")):
                path.unlink()
        yield


def _written_here(path: Path) -> bool:
    return read_json(path) is not None if path.suffix == ".json" else is_stamped(path)


def _record(job: Job, inputs: Plan, finished: tuple[str, ...], computed: list[str]) -> RunRecord:
    folders = {stage: job.folder(stage) for stage in STAGES}
    manifests = {stage: f.awaited_manifest() if stage in finished else f.manifest() for stage, f in folders.items()}
    current = {stage: manifest for stage, manifest in manifests.items() if manifest}
    return {
        "format_version": FORMAT_VERSION,
        "config": job.config.model_dump(mode="json", exclude_none=True),
        "versions": {"altimetry": code_version(), "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES},
        "inputs": [label_of(file.address, "tracks") for file in inputs.files()],
        "keys": {stage: job.keys[stage] for stage in current},
        "stages": {
            stage: {"counts": m["counts"], "seconds": m["seconds"], "reused": stage not in computed}
            for stage, m in current.items()
        },
        "warnings": [warning for m in current.values() for warning in m["warnings"]],
    }
