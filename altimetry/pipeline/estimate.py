"""The plan of a job, from a sample of its files, for `--dry-run`. Nothing is written."""

from pathlib import Path
from typing import Any

import numpy as np

from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.errors import InputError
from altimetry.formats.tracks.read import read_raw
from altimetry.mosaic.layout import WIDTH_LIMITS_KM
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine.schedulers import worker_count
from altimetry.pipeline.inputs.finding import stamp
from altimetry.pipeline.inputs.tracks import Reader
from altimetry.pipeline.runner import DISK_PER_NODE, plan_job, stages_until, up_to_date
from altimetry.pipeline.stages.large_files import PIECE_RECORDS

SAMPLE_FILES, SAMPLE_RECORDS = 12, 50_000  # the records are read at as many places in a large file
# Measured with benchmarks/scale.
BASE_GB, BYTES_PER_RECORD = 0.3, 230
DISK_PER_RECORD = 140  # bytes, at one record a second; high-rate records are averaged, and take a third
WORKING_DISK = 65  # more for each record of a large file, until the run ends


def estimate_job(config: Config, until: str, force: bool) -> dict[str, Any]:
    job, inputs = plan_job(config)
    region, points, files, largest = config.region.limits(), 0.0, 0, 0.0
    for index, block in enumerate(config.inputs):
        batches = [list(map(Path, b["files"])) for b in inputs["batches"] if b["input"] == index and "piece" not in b]
        paths = [path for batch in batches for path in batch]
        sample = paths[:: len(paths) // SAMPLE_FILES + 1]
        skip = config.skips(index)
        counts = [
            Reader(block, region, config.edit.margin_km, skip).read(path).everything().sizes["record"]
            for path in sample
        ]
        per_byte = sum(counts) / max(_bytes(sample), 1)
        points, files = points + per_byte * _bytes(paths), files + len(paths)
        largest = max([largest, *(per_byte * _bytes(batch) for batch in batches)])
    in_pieces = sum(_near_region(config, file) for file in inputs["large"])
    points, files = points + in_pieces, files + len(inputs["large"])
    at_once, disk = max(largest, min(points / 2, PIECE_RECORDS)), DISK_PER_RECORD * points + WORKING_DISK * in_pieces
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
        "memory of a worker, about": f"{BASE_GB + BYTES_PER_RECORD * at_once / 1e9:.1f} GB",
        "disk, about": f"{(disk + DISK_PER_NODE * rows * columns) / 1e9:.2f} GB",
        "scheduler": f"{config.compute.scheduler}, {worker_count(config.compute)} worker(s)",
        "stages to run": ", ".join(s for s in stages_until(until) if force or not up_to_date(job, s)) or "none",
    }


def _near_region(config: Config, file: dict[str, Any]) -> float:
    """About how many of a large file's records the job will use. A stretch that cannot be read counts in full."""
    shares = []
    for start in np.arange(SAMPLE_FILES) * file["records"] // SAMPLE_FILES:
        rows = slice(start, min(start + SAMPLE_RECORDS, file["records"]))
        try:
            records = read_raw(Path(file["path"]), config.inputs[file["input"]], rows)
            shares.append(config.data_region.contains(records.lon, records.lat).sum() / (rows.stop - rows.start))
        except InputError:
            shares.append(1.0)
    return file["records"] * float(np.mean(shares))


def _bytes(paths: list[Path]) -> int:
    return sum(stamp(path).size_bytes for path in paths)
