"""What the benchmarks share: finding a survey, and timing a whole `altimetry run`."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr

from altimetry.region import Region
from altimetry.tools.simulation import write_survey

METHODS = ("sandwell1987", "biharmonic", "collocation")


def survey_in(
    folder: Path | None, scratch: Path, patterns: list[str] | None = None
) -> tuple[list[Path], xr.Dataset, Region]:
    """The track files, truth and region of a folder; by default, of the demo's simulated survey."""
    if folder is None:
        write_survey(folder := scratch / "survey")
    files = [path for pattern in patterns or ("*.nc", "passes/*.nc") for path in sorted(folder.glob(pattern))]
    truth = xr.load_dataset(folder / "truth.nc")
    limits = (round(float(truth[axis][end]), 6) for axis in ("lon", "lat") for end in (0, -1))
    tracks = [path.resolve() for path in files if not path.name.startswith(("truth", "etopo", "relief"))]
    return tracks, truth, Region.of(*limits)


def spacing_arcmin(truth: xr.Dataset) -> float:
    """A survey whose truth is at 1' is gridded at 1', and any other at the default."""
    return 1 if truth.lon[1] - truth.lon[0] < 0.02 else 5


def timed_run(
    folder: Path, files: list[Path], region: Region, method: str, reference: Path | None = None, spacing: float = 5
) -> tuple[float, float]:
    """Seconds, and GB of its largest process, for a run from nothing into `folder`/out."""
    folder.mkdir(parents=True)
    lines = ["[region]", *(f"{side} = {value}" for side, value in vars(region).items())]
    lines += ["[[inputs]]", f"paths = {json.dumps(list(map(str, files)))}", "[fit]", f'method = "{method}"']
    lines += ["[grid]", f"spacing_arcmin = {spacing}"]
    lines += ["[reference]", f"geoid = {json.dumps(str(reference.resolve()))}"] if reference else []
    (folder / "job.toml").write_text("\n".join(lines))
    # The launcher is small: a child's peak memory would otherwise start from this process's.
    launch = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True)"
    launch += "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    command = [
        sys.executable,
        "-S",
        "-c",
        launch,
        sys.executable,
        "-m",
        "altimetry",
        "run",
        os.fspath(folder / "job.toml"),
    ]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e9


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(*names: str) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")
