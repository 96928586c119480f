"""Run a job: work out what is left to do, do it, and record it."""

import platform
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from altimetry.errors import InputError, suggest
from altimetry.formats.files import SCRATCH_NAME, write_text
from altimetry.formats.options import Settings
from altimetry.formats.stagefile import is_stamped
from altimetry.mosaic.noise import COMPONENTS
from altimetry.pipeline.config.load import ConfigSource, load_config
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine import cache
from altimetry.pipeline.engine.graph import BLAS, build_graph
from altimetry.pipeline.engine.job import Job, code_version, file_stamp
from altimetry.pipeline.engine.schedulers import scheduler
from altimetry.pipeline.engine.store import STAGES, checksum, make_key, read_json, write_json
from altimetry.pipeline.run_folder import open_stage
from altimetry.pipeline.stages.tracks import plan_batches

LANES_PER_WORKER = 12
LIBRARIES = ("numpy", "scipy", "xarray", "dask", "netCDF4", "pyproj")
# Called with what is being done, the tasks finished, and their total.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Outcome:
    """The stages that had to be computed, and the content of run.json."""

    computed: list[str]
    record: dict[str, Any]


def run(config: ConfigSource, until: str = "grid", force: bool = False) -> xr.Dataset:
    """Run a job, given as a TOML file or a mapping, and return the grid (with `until`, that stage's product).

    Stages that are up to date are kept, unless `force` is set.
    """
    settings = load_config(config)
    execute(settings, until, force)
    return open_stage(settings.output.directory, until)


def plan_job(config: Config) -> tuple[Job, dict[str, Any]]:
    """The job with each stage's key, and the batches of input files. Nothing is read or written."""
    inputs = plan_batches(config)

    def stamps(table: Settings) -> list[Any]:
        return [file_stamp(value) if isinstance(value, Path) else value for _, value in table]

    depends_on = {
        "tracks": inputs,
        "slopes": [config.slopes, [block.slope_sigma_urad for block in config.inputs], stamps(config.reference)],
        "tiles": [config.tiles, stamps(config.coast)],
        "fits": [config.fit, [block.model_dump(include=set(COMPONENTS)) for block in config.inputs]],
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
    store = job.store(stage)
    if not store.finished():
        return False
    return stage != "grid" or (store.manifest() or {})["grid_checksum"] == checksum(job.directory / "grid.nc")


def execute(config: Config, until: str = "grid", force: bool = False, progress: Progress | None = None) -> Outcome:
    wanted = stages_until(until)
    job, inputs = plan_job(config)
    with _claimed(job.directory):
        todo = [stage for stage in wanted if force or not up_to_date(job, stage)]
        if todo:
            for stage in todo if force else ():
                job.store(stage).sweep(everything=True)
            if "tracks" in todo:
                job.plan("tracks").write(xr.Dataset(), **inputs)
            _compute(job, todo, progress)
            for stage in todo:
                job.store(stage).sweep()
        record = _record(job, inputs, todo)
        stored = read_json(job.directory / "run.json")
        if todo or stored is None or stored["keys"] != record["keys"]:
            write_json(job.directory / "run.json", record)
    return Outcome(todo, record)


def _compute(job: Job, stages: list[str], progress: Progress | None) -> None:
    done: set[str] = set()

    def on_done(key: str) -> None:
        if progress and key in labels:
            done.add(key)
            progress(labels[key], len(done), len(labels))

    try:
        with BLAS.limit(limits=1), scheduler(job.config.compute, job.directory) as (compute, workers):
            last, labels = build_graph(job, stages, LANES_PER_WORKER * workers, secrets.token_hex(4))
            compute(last, on_done)
    finally:
        cache.forget()


@contextmanager
def _claimed(directory: Path) -> Iterator[None]:
    """Hold the folder against other runs, having checked that no stranger's file would be replaced."""
    marker = directory / "stages" / ".altimetry"
    if not marker.exists():
        for name in ("grid.nc", "run.json"):
            if (directory / name).exists() and not _written_here(directory / name):
                raise InputError(
                    f"{directory / name}: was not written by altimetry, and would be replaced. "
                    "Move it, or choose another output.directory."
                )
        write_text(marker, "This folder holds the stage products of altimetry.\n")
    lock = FileLock(directory / "stages" / ".lock")
    try:
        lock.acquire(timeout=1.5)
    except Timeout:
        raise InputError(
            f"{directory}: another run is using this folder. Wait for it, or choose another output.directory."
        ) from None
    try:
        for path in directory.glob(".*"):
            if SCRATCH_NAME.fullmatch(path.name) and path.name.startswith((".grid.nc.", ".run.json.")):
                path.unlink()
        yield
    finally:
        lock.release()


def _written_here(path: Path) -> bool:
    return read_json(path) is not None if path.suffix == ".json" else is_stamped(path)


def _record(job: Job, inputs: dict[str, Any], computed: list[str]) -> dict[str, Any]:
    manifests = {stage: job.store(stage).manifest() or {} for stage in STAGES}
    current = {stage: m for stage, m in manifests.items() if m.get("key") == job.keys[stage]}
    return {
        "config": job.config.model_dump(mode="json", exclude_none=True),
        "versions": {"altimetry": code_version(), "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES},
        "inputs": [path for batch in inputs["batches"] for path in batch["files"]],
        "keys": {stage: job.keys[stage] for stage in current},
        "stages": {
            stage: {"counts": m["counts"], "seconds": m["seconds"], "reused": stage not in computed}
            for stage, m in current.items()
        },
        "warnings": [warning for m in current.values() for warning in m["warnings"]],
    }
