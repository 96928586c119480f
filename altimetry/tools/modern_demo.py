"""Three generations of altimetry over one simulated sea: the survey, a job for each, their errors, and the floor."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.arrays import rms
from altimetry.formats.csvfile import write_csv
from altimetry.formats.grids.read import read_height_grid
from altimetry.formats.grids.write import write_grid
from altimetry.formats.netcdf import LOCK
from altimetry.interpolate.field import Field
from altimetry.pipeline.config.load import validated
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.run_folder import Run, field_of
from altimetry.region import Region
from altimetry.simulate.lattice import Lattice
from altimetry.simulate.seafloor import DEPTH_KM, made_up_relief
from altimetry.simulate.ships import sound_cruises
from altimetry.simulate.truth import DETAILED_SPACING_DEG, score_grid
from altimetry.tools.depth import predict_depth
from altimetry.tools.simulation import CARIBBEAN_RELIEF, mission_files, write_survey

REGION = Region(-79, -76, 16, 19)  # Jamaica, its banks and open sea: wide enough to measure resolution, yet quick
CRUISES = 12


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


def true_floor(region: Region, truth: xr.Dataset) -> Field:
    """The floor under a survey of the usual seed, in metres; NaN on land."""
    lon, lat = np.meshgrid(truth.lon.values, truth.lat.values)
    lattice, real = Lattice.over(region), read_height_grid(CARIBBEAN_RELIEF).field
    base_m = real.at(lon, lat) if real.covers(region) else -1000 * DEPTH_KM  # whose pull is in the base geoid
    floor_m = np.minimum(base_m + lattice.surface(made_up_relief(lattice, 0)[0])(lon, lat), -10)
    return Field(lon[0], lat[:, 0], np.where(truth.ocean.values, floor_m, np.nan))


def predict_floors(folder: Path, region: Region, truth: xr.Dataset) -> tuple[dict[str, xr.Dataset], Field]:
    """Sound the true floor, and predict it without and with SWOT's gravity. Writes soundings.csv and depth.nc."""
    floor = true_floor(region, truth)
    write_csv(soundings := folder / "soundings.csv", [sound_cruises(floor, region, CRUISES)])
    methods = {"Soundings alone": "soundings", "Soundings and SWOT's gravity": "cokriging"}
    floors = {
        title: predict_depth(folder / SWATHS.output, soundings, method=method) for title, method in methods.items()
    }
    write_grid(folder / "depth.nc", list(floors.values())[-1])
    return floors, floor


def depth_rows(floors: dict[str, xr.Dataset], true: Field) -> list[dict[str, str | float]]:
    rows: list[dict[str, str | float]] = []
    for title, result in floors.items():
        found = field_of(result, "elevation")
        rows.append(
            {"data": title, "depth, m": round(rms(found.values - true.linear_at(found.lon, found.lat[:, None])))}
        )
    return rows
