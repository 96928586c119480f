"""Write a simulated survey: a file for each mission, the truth, and a job that grids them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.files import write_text
from altimetry.formats.gridfile import write_grid
from altimetry.formats.grids import read_height_grid
from altimetry.formats.stagefile import is_stamped, write_table
from altimetry.region import Region
from altimetry.simulate.survey import MISSIONS, simulate_mission
from altimetry.simulate.truth import truth_grid

DATA = Path(__file__).parents[1] / "data"
CARIBBEAN = Region(-90, -55, 7, 27)
CARIBBEAN_GEOID, CARIBBEAN_RELIEF = DATA / "caribbean_geoid.nc", DATA / "caribbean_relief.nc"
JOB_HEADING = "# A job for the simulated survey in this folder. `altimetry simulate` rewrites it.\n"


def write_survey(
    folder: Path,
    region: Region = CARIBBEAN,
    missions: Sequence[str] = ("geos3", "seasat"),
    duration: float = 1.0,
    seed: int = 0,
    geoid: Path | None = None,
    relief: Path | None = None,
) -> dict[str, int]:
    """Simulate over `geoid`, with land where `relief` is above zero (by default the Caribbean's); count records."""
    for name in set(missions) - set(MISSIONS):
        raise InputError(f"cannot simulate the mission {name!r}; {suggest(name, MISSIONS)}")
    _refuse_strangers(folder, [f"{name}.nc" for name in (*missions, "truth")])
    geoid, relief = geoid or CARIBBEAN_GEOID, relief or (None if geoid else CARIBBEAN_RELIEF)
    fields = []
    for path in filter(None, (geoid, relief)):
        field = read_height_grid(path, ["geoid"]).field
        if not field.covers(region):
            raise InputError(
                f"{path}: covers {field.region}, not the region {region}. Give another --geoid or --relief."
            )
        fields.append(field.cut(region))
    surface, land = fields[0], fields[1] if relief else None

    def sea_surface_m(lon: Array, lat: Array) -> Array:
        return np.where(land.linear_at(lon, lat) < 0 if land else True, surface.at(lon, lat), np.nan)

    counts = {}
    for name in missions:
        survey = simulate_mission(name, region, sea_surface_m, duration, seed)
        write_table(folder / f"{name}.nc", survey)
        counts[name] = survey.sizes["obs"]
    write_grid(folder / "truth.nc", truth_grid(surface, land, region))
    limits = "".join(f"{side} = {getattr(region, side):g}\n" for side in ("west", "east", "south", "north"))
    inputs = "".join(f'[[inputs]]\npaths = ["{name}.nc"]\n\n' for name in missions)
    write_text(folder / "job.toml", f'{JOB_HEADING}[region]\n{limits}\n{inputs}[output]\ndirectory = "out"\n')
    return counts


def _refuse_strangers(folder: Path, names: list[str]) -> None:
    job = folder / "job.toml"
    strangers = [folder / name for name in names if (folder / name).exists() and not is_stamped(folder / name)]
    if job.exists() and not job.read_bytes().startswith(JOB_HEADING.encode()):
        strangers.append(job)
    if strangers:
        raise InputError(f"{strangers[0]}: is not from a simulation, and would be replaced. Choose another folder.")
