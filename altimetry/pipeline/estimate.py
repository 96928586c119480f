"""The plan of a job, from a sample of its files, for `--dry-run`. Nothing is written."""

import numpy as np

from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.errors import InputError
from altimetry.mosaic.layout import WIDTH_LIMITS_KM
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.engine.local import worker_count
from altimetry.pipeline.runner import DISK_PER_NODE, plan_job, stages_until, up_to_date
from altimetry.pipeline.stages.input_plan import PIECE_RECORDS, File, LargeFile, reader
from altimetry.pipeline.store.products import Counts

SAMPLE_FILES, SAMPLE_RECORDS = 12, 50_000  # the records are read at as many places in a large file
# Measured with benchmarks/scale.
BASE_GB, BYTES_PER_RECORD = 0.3, 230
DISK_PER_RECORD = 140  # bytes, at one record a second; high-rate records are averaged, and take a third
WORKING_DISK = 65  # more for each record of a large file, until the run ends


def estimate_job(config: Config, until: str, force: bool) -> Counts:
    job, plan = plan_job(config)
    region, points, largest = config.region.limits(), 0.0, 0.0
    for number in range(len(config.inputs)):
        parts = [part.files for part in plan.parts if part.input == number and part.piece is None]
        files = [file for part in parts for file in part]
        sample = files[:: len(files) // SAMPLE_FILES + 1]
        records = sum(reader(config, number).read(file.address).everything().sizes["record"] for file in sample)
        per_byte = records / max(_bytes(sample), 1)
        points += per_byte * _bytes(files)
        largest = max([largest, *(per_byte * _bytes(part) for part in parts)])
    in_pieces = sum(_near_region(config, file) for file in plan.large)
    points += in_pieces
    at_once, disk = max(largest, min(points / 2, PIECE_RECORDS)), DISK_PER_RECORD * points + WORKING_DISK * in_pieces
    sines = np.sin(np.radians([region.south, region.north]))
    area_km2 = (region.east - region.west) * np.degrees(np.ptp(sines)) * KM_PER_DEGREE**2
    rows, columns = config.nodes.shape
    return {
        "files": len(plan.files()),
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


def _near_region(config: Config, large: LargeFile) -> float:
    """About how many of a large file's records the job will use. A stretch that cannot be read counts in full."""
    shares = []
    for start in (k * large.records // SAMPLE_FILES for k in range(SAMPLE_FILES)):
        rows = slice(start, min(start + SAMPLE_RECORDS, large.records))
        try:
            shares.append(len(reader(config, large.input).read_rows(large.file.address, rows)[0]) / (rows.stop - start))
        except InputError:
            shares.append(1.0)
    return large.records * float(np.mean(shares))


def _bytes(files: list[File]) -> int:
    return sum(file.size_bytes for file in files)
