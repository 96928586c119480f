"""The plan of a job, from a sample of its files, for `--dry-run`. Nothing is written."""

from pathlib import Path
from typing import Any

import numpy as np

from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.mosaic.layout import WIDTH_LIMITS_KM
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine.job import file_stamp
from altimetry.pipeline.engine.schedulers import worker_count
from altimetry.pipeline.inputs.tracks import Reading
from altimetry.pipeline.runner import DISK_PER_NODE, plan_job, stages_until, up_to_date

SAMPLE_FILES = 12
# Measured with benchmarks/scale.
BASE_GB, BYTES_PER_RECORD, DISK_PER_RECORD = 0.3, 210, 330


def estimate_job(config: Config, until: str, force: bool) -> dict[str, Any]:
    job, inputs = plan_job(config)
    region, points, files, largest = config.region.limits(), 0.0, 0, 0.0
    for index, block in enumerate(config.inputs):
        batches = [list(map(Path, batch["files"])) for batch in inputs["batches"] if batch["input"] == index]
        paths = [path for batch in batches for path in batch]
        sample = paths[:: len(paths) // SAMPLE_FILES + 1]
        skip = config.skips(index)
        counts = [
            Reading.of([path], block, region, config.edit.margin_km, skip).everything().sizes["record"]
            for path in sample
        ]
        per_byte = sum(counts) / max(_bytes(sample), 1)
        points, files = points + per_byte * _bytes(paths), files + len(paths)
        largest = max([largest, *(per_byte * _bytes(batch) for batch in batches)])
    sines = np.sin(np.radians([region.south, region.north]))
    area_km2 = (region.east - region.west) * np.degrees(np.ptp(sines)) * KM_PER_DEGREE**2
    rows, columns = config.nodes.shape
    return {
        "files": files,
        "points, about": round(points),
        "tiles, at most about": round(
            min(2 * points / config.tiles.slopes, 3 * area_km2 / (config.tiles.min_width_km or WIDTH_LIMITS_KM[0]) ** 2)
        ),
        "grid": "chosen from the data" if config.grid.spacing_arcmin == "auto" else f"{rows:,} x {columns:,} nodes",
        "memory of a worker, about": f"{BASE_GB + BYTES_PER_RECORD * max(largest, min(points / 2, 7e6)) / 1e9:.1f} GB",
        "disk, about": f"{(DISK_PER_RECORD * points + DISK_PER_NODE * rows * columns) / 1e9:.2f} GB",
        "scheduler": f"{config.compute.scheduler}, {worker_count(config.compute)} worker(s)",
        "stages to run": ", ".join(s for s in stages_until(until) if force or not up_to_date(job, s)) or "none",
    }


def _bytes(paths: list[Path]) -> int:
    return sum(sum(file_stamp(path)[1:2]) for path in paths)
