"""Open what a run left in its folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from altimetry.errors import InputError, suggest, warn
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.netcdf import LOCK, opened
from altimetry.formats.sources.opening import one_source
from altimetry.formats.stagefile import check_format_version, join_tables, loaded_bytes
from altimetry.formats.tracks.identity import simulation_note
from altimetry.interpolate.field import Field
from altimetry.memory import require_memory, spare_bytes
from altimetry.mosaic.surface import SURFACE_DIMENSIONS
from altimetry.mosaic.tile_table import tile_by_tile
from altimetry.pipeline.config.load import load_config
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.inputs.reading import Tracks
from altimetry.pipeline.inputs.tracks import described
from altimetry.pipeline.stages.by_area import in_flight_order
from altimetry.pipeline.stages.tracks import SIMULATED
from altimetry.pipeline.store.lag import awaited
from altimetry.pipeline.store.products import STAGES, Counts, Manifest, Product, Summary
from altimetry.pipeline.store.sealed import read_json
from altimetry.profiles.passes import numbered_after

LOADED_BYTES = 1_000_000_000  # a larger grid is opened lazily, as is one that would take much of the memory left
LOADED_OVER_STORED = 3  # the parts, their join, and a sorted copy


class StageRecord(TypedDict):
    counts: Counts
    seconds: float
    reused: bool


class RunRecord(TypedDict):
    """The content of run.json."""

    format_version: int
    config: dict[str, Any]
    versions: dict[str, str]
    inputs: list[str]
    keys: dict[str, str]
    stages: dict[str, StageRecord]
    warnings: list[str]


class Run:
    """An output folder."""

    def __init__(self, directory: str | PathLike[str]) -> None:
        self.directory = Path(directory)

    def record(self) -> RunRecord:
        record = read_json(self.directory / "run.json")
        if record is None:
            raise InputError(
                f"{self.directory}: holds no readable run.json. Name a job's output folder, or run the job."
            )
        return record

    def config(self) -> Config:
        return load_config(self.settings())

    def settings(self) -> dict[str, Any]:
        """The job's config, as a mapping from which it can be run again."""
        record = self.record()
        if record["format_version"] == 1:  # which wrote out its default of false, whether or not the user chose it
            record["config"].get("compute", {}).pop("tls", None)
        return record["config"]

    def manifest(self, stage: str) -> Manifest:
        if stage not in STAGES:
            raise InputError(f"there is no stage {stage!r}; {suggest(stage, STAGES)}")
        path = self.directory / "stages" / stage / "manifest.json"

        def read() -> Manifest:
            if manifest := read_json(path):
                return manifest
            raise InputError(f"{self.directory}: holds no finished {stage} stage. Run the job to that stage first.")

        return awaited(path, read)

    def products(self, stage: str, name: str = "part") -> list[Product[Summary]]:
        manifest = self.manifest(stage)
        stems = [stem for stem in manifest["products"] if stem.split("-")[1] == name]
        stems = manifest.get("parts", stems) if name == "part" else stems
        return [Product(self.directory / "stages" / stage / stem, Summary) for stem in stems]

    def plan(self, stage: str) -> Product[Summary]:
        return self.products(stage, "plan")[0]

    def require_room(self, stage: str, cure: str, share: float = 1.0) -> None:
        """Refuse to load a share of a stage that would not fit in memory."""
        stored_bytes = sum(loaded_bytes(part.path) for part in self.products(stage) if part.path.exists())
        require_memory(share * LOADED_OVER_STORED * stored_bytes, f"{self.directory}: loading the {stage} stage", cure)

    def track_parts(self, *dimensions: str) -> Iterator[xr.Dataset]:
        """The parts of the `tracks` stage, with passes and segments numbered through the whole job."""
        passes = segments = 0
        for part in self.products("tracks"):
            table = part.read("passes", *dimensions).drop_vars(
                ["rejected_mean_topography", "pass_edition"], errors="ignore"
            )
            table = numbered_after(table, passes, segments)
            if table.sizes.get("record"):
                segments = int(table.segment[-1]) + 1
            passes += table.sizes["passes"]
            yield table

    def origin(self) -> dict[str, str]:
        """The attribute that marks a product of simulated data."""
        counts = self.manifest("tracks")["counts"]
        return simulation_note(counts.get(SIMULATED, 0), counts["files"])

    def grid(self) -> xr.Dataset:
        return open_grid(self.directory)


def is_run_folder(path: Path) -> bool:
    return any(os.path.exists(path / name) for name in ("stages", "run.json"))


def grid_file(path: Path) -> Path:
    """A grid's file, given that or a run's folder. A grid that a later, unfinished run has outdated draws a warning."""
    if not (is_run_folder(path) or (path / "grid.nc").is_file()):
        return path
    if not (path / "grid.nc").exists():
        raise InputError(f"{path}: holds no grid.nc yet. Run the job to its end first, without `until`.")
    if (record := read_json(path / "run.json")) and "grid" not in record["stages"]:
        warn(
            f"{path / 'grid.nc'} is out of date: the job has been run in part since, with other data, settings or "
            "code. Run it to its end to renew the grid."
        )
    return path / "grid.nc"


def open_grid(path: Path) -> xr.Dataset:
    """The grid of an output folder, or any netCDF file with `geoid`, `lon` and `lat`."""
    named = grid_file(path)
    with one_source(named) as source:
        path = source.path or named  # where it lies once it is unpacked
        with opened(path) as file:
            check_format_version(getattr(file, "altimetry_format_version", 0), path)
            if not {"geoid", "lon", "lat"} <= set(file.variables):
                raise InputError(f"{path}: lacks geoid, lon or lat. Name a run's output folder or its grid.nc.")
        lazy = path == named and path.stat().st_size > min(LOADED_BYTES, spare_bytes() / 4)
        with LOCK:
            opener = xr.open_dataset if lazy else xr.load_dataset
            grid = conforming(opener(path, engine="netcdf4"), named.name, own=False)
    return grid if grid.lat[0] < grid.lat[-1] else grid.isel({grid.lat.dims[0]: slice(None, None, -1)})


def told_counts(stage: str, counts: Counts, gridded: bool) -> Counts:
    """A stage's counts without those for which the `grid` stage has a better figure, so that each quantity has one.

    Within a tile an orbit error is only a pass's offset; the tie sees whole passes.
    """
    if stage != "fits" or not gridded:
        return counts
    told = {name: count for name, count in counts.items() if name != "median resolution, km"}
    noise = counts.get("noise", {}).items()
    return told | {"noise": {name: {k: v for k, v in sizes.items() if k != "orbit_error_m"} for name, sizes in noise}}


def field_of(grid: xr.Dataset, name: str = "geoid") -> Field:
    return Field(grid.lon.values, grid.lat.values, grid[name].transpose(*grid.lat.dims, *grid.lon.dims).values)


def sea_surface_of(grid: xr.Dataset) -> Field:
    """What the heights measure. Grids before format 3 have only their geoid."""
    return field_of(grid, "mean_sea_surface" if "mean_sea_surface" in grid else "geoid")


def open_stage(directory: str | PathLike[str], stage: str) -> xr.Dataset:
    """One stage of a run, joined from its files into a single Dataset.

    Parameters
    ----------
    directory : path
        A job's output folder, from this release or an earlier one.
    stage : {"tracks", "slopes", "tiles", "fits", "grid"}

    Returns
    -------
    xarray.Dataset
        Each variable has its `units` and a `long_name`; docs/products.md lists them.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> from altimetry import run
    >>> lat, folder = 15 + 0.06 * np.arange(40), tempfile.TemporaryDirectory()
    >>> job = {"region": {"west": -71, "east": -69, "south": 15, "north": 18}, "output": {"directory": folder.name}}
    >>> _ = run(job | {"inputs": [{"paths": {"lon": 0 * lat - 70, "lat": lat, "ssh": 2 * lat}}]}, until="slopes")
    >>> open_stage(folder.name, "slopes").slope.units
    'microradian'
    >>> folder.cleanup()
    """
    run = Run(directory)
    manifest = run.manifest(stage)
    if stage == "grid":
        return run.grid()
    run.require_room(stage, "Open a smaller job, or export the stage with `altimetry inspect --export`.")
    if stage == "tracks":
        table = described(join_tables(list(run.track_parts("record", "rejected", "lines"))))
        return Tracks(table.variables, attrs=table.attrs | run.origin())
    if stage == "slopes":
        table = in_flight_order(join_tables([part.read("point", "slope_point") for part in run.products(stage)]))
        table = table.drop_vars(["x_km", "y_km", "slope_x_km", "slope_y_km"])
        table = table.assign(pass_profile=run.plan(stage).read().pass_profile.copy())
        table.attrs["missions"] = np.array(manifest["missions"]).tolist()
        table.attrs |= run.origin()
    elif stage == "tiles":
        table = run.plan(stage).read("tile").copy(deep=True)
    else:
        table = join_tables([tile_by_tile(part.read(*SURFACE_DIMENSIONS)) for part in run.products(stage)])
    return described(table)
