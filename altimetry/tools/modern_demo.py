"""Three generations of altimetry over one simulated sea: the survey, a job for each, and their errors."""

from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from altimetry.formats.netcdf import LOCK
from altimetry.pipeline.config.load import validated
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.run_folder import Run
from altimetry.region import Region
from altimetry.simulate.truth import DETAILED_SPACING_DEG, score_grid
from altimetry.tools.simulation import mission_files, write_survey

REGION = Region(-79, -76, 16, 19)  # Jamaica, its banks and open sea: wide enough to measure resolution, yet quick


@dataclass(frozen=True)
class Generation:
    """Missions that are gridded together, into the folder `output` of the demo's own."""

    title: str
    missions: tuple[str, ...]
    output: str

    def job(self, folder: Path, region: Region) -> Config:
        table = {
            "region": vars(region),
            "inputs": [{"paths": [mission_files(name)]} for name in self.missions],
            "grid": {"spacing_arcmin": 60 * DETAILED_SPACING_DEG},
            "output": {"directory": self.output},
        }
        return validated(Config, table, f"the job for {self.title}", folder.resolve())

    def run_in(self, folder: Path) -> Run:
        return Run(folder / self.output)


SWATHS = Generation("SWOT", ("swot",), "out_swot")
GENERATIONS = (
    Generation("1987's data", ("geos3", "seasat"), "out_1987"),
    Generation("Today's nadir missions", ("cryosat2", "saral-drift", "jason2-drift"), "out_nadir"),
    SWATHS,
)


def write_generations(folder: Path, region: Region) -> dict[str, int]:
    """Fly every generation's missions over one field, and count their heights."""
    return write_survey(folder, region, [name for generation in GENERATIONS for name in generation.missions])


def read_results(folder: Path) -> tuple[dict[str, xr.Dataset], xr.Dataset]:
    """Each generation's grid by its title, and the truth."""
    with LOCK:
        truth = xr.load_dataset(folder / "truth.nc")
    return {generation.title: generation.run_in(folder).grid() for generation in GENERATIONS}, truth


def error_rows(grids: dict[str, xr.Dataset], truth: xr.Dataset) -> list[dict[str, str | float]]:
    """A row of a table for each grid."""
    columns = {
        "gravity, mGal": "gravity_anomaly_rms",
        "gradient, Eotvos": "vertical_gravity_gradient_rms",
        "resolution, km": "resolution_km",
    }
    rows: list[dict[str, str | float]] = []
    for title, grid in grids.items():
        scores = score_grid(grid, truth)
        rows.append({"data": title, **{heading: round(scores[key], 2) for heading, key in columns.items()}})
    return rows
