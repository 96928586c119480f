"""Write a simulated survey: the files of each mission, the truth, and a job that grids them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.errors import InputError, suggest
from altimetry.formats.files import replacing, write_text
from altimetry.formats.grids.heights import in_tide_system, read_surface
from altimetry.formats.grids.landmask import read_shipped_mask
from altimetry.formats.grids.read import read_height_grid
from altimetry.formats.grids.write import write_grid
from altimetry.formats.netcdf import LOCK
from altimetry.formats.stagefile import STAMP, is_stamped, write_table
from altimetry.geodesy.coast import Coast, on_land, shore_points
from altimetry.geodesy.reference import POLAR_LIMIT, SURROUNDINGS_KM, is_global, reference_from_grid
from altimetry.interpolate.field import Field
from altimetry.memory import require_memory
from altimetry.region import Nodes, Region
from altimetry.simulate.field import NODES_PER_WAVE, KnownField, Surface, quintic, without_rounding
from altimetry.simulate.lattice import MARGIN_KM, Lattice
from altimetry.simulate.noise import SHORE_REACH_KM
from altimetry.simulate.sea import LIFETIME_DAYS, Sea
from altimetry.simulate.seafloor import DEPTH_KM, seafloor_field
from altimetry.simulate.survey import EDDY_M, MISSIONS, simulate_mission
from altimetry.simulate.swath_grid import CYCLE_S, pixels_per_cycle
from altimetry.simulate.swath_layouts import FIRST_CYCLE_S, LAYOUTS, NAME_START, file_name
from altimetry.simulate.swath_noise import MEASURED_FAULTS, SwathErrors
from altimetry.simulate.swot import SWOT, USUAL_ERRORS, cycle_count, height_count, simulate_cycles, swot_passes
from altimetry.simulate.truth import DETAILED_SPACING_DEG, detailed_truth_grid, truth_grid, truth_nodes

DATA = Path(__file__).parents[1] / "data"
CARIBBEAN = Region(-90, -55, 7, 27)
JAMAICA = Region(-80, -75, 15, 20)  # the default at 20 Hz: islands, a trench and open sea, in 1.5 million records
CARIBBEAN_GEOID, CARIBBEAN_RELIEF = DATA / "caribbean_geoid.nc", DATA / "caribbean_relief.nc"
EGM96, EGM96_DEGREE = DATA / "egm96.nc", 360
JOB_HEADING = "# A job for the simulated survey in this folder. `altimetry simulate` rewrites it.\n"
MAPS = "sla"  # the folder of the anomaly maps
DEPTHS_KM = 0.1, 11.0  # from a shelf to the deepest trench
MOST_RECORDS = {"1 Hz": 100_000_000, "detailed": 20_000_000}  # pixels count too
MOST_TRUTH_NODES = 10_000_000  # at 1'
# Memory while a survey is made, measured: for the shipped grids, for a record, and for a node of each kind of truth.
BASE_BYTES, RECORD_BYTES, NODE_BYTES = 150e6, 190, {"1 Hz": 130, "detailed": 300}
MOST_CHEAP_NODES = 4_000_000  # of a geoid grid whose gravity takes only seconds


def write_survey(
    folder: Path,
    region: Region | None = None,
    missions: Sequence[str] = ("geos3", "seasat"),
    duration: float = 1.0,
    seed: int = 0,
    geoid: Path | None = None,
    relief: Path | None = None,
    *,
    depth_km: float | None = None,
    sea_state: float = 1.0,
    eddies_m: float = EDDY_M,
    swot_level: int = 2,
    current_m: float = 0.0,
    eddy_days: float | None = None,
    swath_faults: bool = False,
) -> dict[str, int]:
    """Simulate over `geoid`, with land where `relief` is above zero, and count each mission's records.

    A 20 Hz mission, SWOT or a `depth_km` makes the survey detailed: a made-up sea floor adds short waves, and the truth
    and the job are at 1'. `sea_state` multiplies the noise, `eddies_m` is the eddies' rms, and `swot_level`, 2 or 3, is
    the product whose layout the swaths take. A jet of `current_m`, or eddies that last `eddy_days`, give all missions
    one sea, and maps of its anomaly. `swath_faults` adds those of measured swaths. See docs/simulating.md.
    """
    sizes = {"--sea-state": sea_state, "--eddies-m": eddies_m, "--current-m": current_m}
    _refuse_bad_options(missions, depth_km, sizes, swot_level, eddy_days)
    detailed = depth_km is not None or SWOT in missions or any(MISSIONS[name].rate_hz > 1 for name in missions)
    region = region or (JAMAICA if detailed else CARIBBEAN)
    _refuse_strangers(folder, missions)
    _refuse_too_large(region, missions, duration, detailed)
    if detailed:
        field, coast_km = known_field(region, geoid, depth_km or DEPTH_KM, seed), coast_distance(region, relief)
        sea_surface_m, truth = field.geoid_m, detailed_truth_grid(field, coast_km, region)
    else:
        coast_km = None
        sea_surface_m, truth = _plain_sea(region, geoid, relief)
    sea = Sea(region, current_m, eddies_m, eddy_days or LIFETIME_DAYS, seed) if current_m or eddy_days else None

    counts, spans_s = {}, {}
    for name in missions:
        if name == SWOT:
            faults = MEASURED_FAULTS if swath_faults else {}
            errors = SwathErrors(noise_m=sea_state * USUAL_ERRORS.noise_m, eddies_m=eddies_m, **faults)
            cycles = range(1, cycle_count(duration) + 1)
            passes = [
                simulate_cycles(
                    grid, sea_surface_m, cycles, seed, errors=errors, coast_km=coast_km, level=swot_level, sea=sea
                )
                for grid in swot_passes(region, seed)
            ]
            counts[name] = _replace_swaths(folder, chain(*passes), swot_level)
            spans_s[name] = FIRST_CYCLE_S + np.array([0, len(cycles) * CYCLE_S])
            continue
        survey = simulate_mission(
            name,
            region,
            sea_surface_m,
            duration,
            seed,
            sea_state=sea_state,
            eddies_m=eddies_m,
            coast_km=coast_km,
            sea=sea,
        )
        write_table(folder / mission_files(name), survey)
        counts[name] = survey.sizes["obs"]
        spans_s[name] = np.datetime64(MISSIONS[name].start, "s").astype(float) + survey.time.values
    if sea:
        at = truth.lon.values, truth.lat.values[:, None]
        truth["dynamic_topography"] = truth.geoid.dims, sea.topography_m(*at)
        truth["ocean_variability"] = truth.geoid.dims, sea.variability_m(*at)
        for name, time_s in spans_s.items():
            write_table(folder / MAPS / f"{name}.nc", sea.maps(time_s.min(), time_s.max()))
    write_grid(folder / "truth.nc", truth)
    write_text(folder / "job.toml", _job_text(region, missions, detailed, bool(sea)))
    return counts


def mission_files(name: str) -> str:
    """The file or glob that holds a mission, within a survey's folder."""
    return f"{SWOT}/*.nc" if name == SWOT else f"{name}.nc"


def known_field(region: Region, geoid: Path | None = None, depth_km: float = DEPTH_KM, seed: int = 0) -> KnownField:
    """The field of a detailed survey: the base geoid, and the pull of a made-up sea floor `depth_km` down."""
    lattice = Lattice.over(region)
    path, base = _base_geoid(region, geoid)
    wide = region.widened(MARGIN_KM)
    if path == EGM96:
        # Its series holds up to the poles, where the grid's columns crowd and their rounding would swamp the gradient.
        series = reference_from_grid(base, wide, EGM96_DEGREE)
        smooth = KnownField(quintic(series.geoid), quintic(series.anomaly))
    else:
        base = without_rounding(base) if path == CARIBBEAN_GEOID else base
        smooth = KnownField(quintic(base.cut(wide)), _anomaly_mgal(base, region))
    return smooth + seafloor_field(lattice, depth_km, seed, NODES_PER_WAVE * _spacing_deg(base) * KM_PER_DEGREE)


def coast_distance(region: Region, relief: Path | None = None) -> Surface:
    """The km from places in a region to the coast, negative on land, as far as `SHORE_REACH_KM`."""
    wide = region.widened(SHORE_REACH_KM)
    if relief:
        heights = _read_relief(relief, region, wide)
        land = Field(heights.lon, heights.lat, ~(heights.values < 0))
    else:
        land = read_shipped_mask(wide)
    coast = Coast(lambda _: land, lambda: shore_points(land))
    return lambda lon, lat: coast.distance_km(lon.ravel(), lat.ravel(), SHORE_REACH_KM).reshape(lon.shape)


def _replace_swaths(folder: Path, swaths: Iterable[xr.Dataset], level: int) -> int:
    """Write swaths in place of all earlier ones, which the job's glob would mix in, and count their heights."""
    for stale in list(folder.glob(mission_files(SWOT))):
        try:
            stale.unlink()
        except OSError as error:
            raise InputError(f"cannot remove {stale}: {error.strerror}. Choose another folder.") from error
    count = 0
    for swath in swaths:
        with replacing(folder / SWOT / file_name(swath, level)) as scratch, LOCK:
            swath.assign_attrs(STAMP).to_netcdf(scratch, engine="netcdf4")
        count += height_count(swath)
    return count


def _plain_sea(region: Region, geoid: Path | None, relief: Path | None) -> tuple[Surface, xr.Dataset]:
    """The sea surface, NaN on land, and the truth of a survey over the base geoid alone."""
    base = _base_geoid(region, geoid)[1]
    surface = base.cut(region)
    land: Field | None
    if relief:
        land = _read_relief(relief, region, region)
    elif geoid:
        land = None  # a user's geoid need not be the Earth's
    else:
        land = _shipped_relief(region)

    def sea_surface_m(lon: Array, lat: Array) -> Array:
        return np.where(land.linear_at(lon, lat) < 0 if land else True, surface.at(lon, lat), np.nan)

    cheap = base.cut(region.widened(SURROUNDINGS_KM)).values.size <= MOST_CHEAP_NODES
    return sea_surface_m, truth_grid(surface, land, region, _anomaly_mgal(base, region) if cheap else None)


def _shipped_relief(region: Region) -> Field:
    """The Caribbean's relief if it covers the region, or else the land mask as +1 on land and -1 at sea."""
    relief = read_height_grid(CARIBBEAN_RELIEF).field
    if relief.covers(region):
        return relief.cut(region)
    spacing_deg = _spacing_deg(relief)  # as fine as 1 Hz records need; a whole ocean at 30" would fill the memory
    lon, lat = (
        np.linspace(low, high, int((high - low) / spacing_deg) + 2)
        for low, high in ((region.west, region.east), (region.south, region.north))
    )
    rows = [
        on_land(read_shipped_mask(Region(region.west, region.east, band[0], band[-1])), lon, band[:, None])
        for band in np.array_split(lat, len(lat) // 60 + 1)  # five degrees at a time
    ]
    return Field(lon, lat, np.where(np.vstack(rows), 1.0, -1.0))


def _base_geoid(region: Region, geoid: Path | None) -> tuple[Path, Field]:
    """The grid that was asked for, or else the finest shipped one that covers the region."""
    if geoid:
        return geoid, _covering(geoid, in_tide_system(geoid, read_surface(geoid)), region)
    caribbean = read_height_grid(CARIBBEAN_GEOID).field
    return (CARIBBEAN_GEOID, caribbean) if caribbean.covers(region) else (EGM96, read_height_grid(EGM96).field)


def _anomaly_mgal(geoid: Field, region: Region) -> Surface:
    """A geoid grid's gravity; NaN next to the poles. What lies beyond a regional grid is taken from EGM96."""
    parts = [geoid]
    if not is_global(geoid):
        egm96, near = read_height_grid(EGM96).field, geoid.cut(region.widened(SURROUNDINGS_KM))
        nodes = Nodes(near.region, min(_spacing_deg(near), _spacing_deg(egm96)))
        lon, lat = np.meshgrid(nodes.lon, nodes.lat)
        rest_m = quintic(near)(lon, lat) - quintic(egm96.cut(near.region))(lon, lat)
        parts = [egm96, Field(nodes.lon, nodes.lat, rest_m)]
    anomalies = [quintic(reference_from_grid(part, region).anomaly) for part in parts]
    return lambda lon, lat: np.where(np.abs(lat) <= POLAR_LIMIT, sum(part(lon, lat) for part in anomalies), np.nan)


def _spacing_deg(grid: Field) -> float:
    return float(np.diff(grid.lat).mean())


def _read_relief(path: Path, region: Region, wide: Region) -> Field:
    return _covering(path, read_height_grid(path, ["relief", "z"], wide).field, region).cut(wide)


def _covering(path: Path, field: Field, region: Region) -> Field:
    if not field.covers(region):
        raise InputError(f"{path}: covers {field.region}, not the region {region}. Give another --geoid or --relief.")
    return field


def _job_text(region: Region, missions: Sequence[str], detailed: bool, mapped: bool) -> str:
    limits = "".join(f"{side} = {getattr(region, side):g}\n" for side in ("west", "east", "south", "north"))
    inputs = "".join(f'[[inputs]]\npaths = ["{mission_files(name)}"]\n\n' for name in missions)
    grid = "[grid]\nspacing_arcmin = 1\n\n" if detailed else ""
    files = ", ".join(f'"{MAPS}/{name}.nc"' for name in missions)
    maps = f"[reference]\nsea_level_anomaly = [{files}]\n\n" if mapped else ""
    return f'{JOB_HEADING}[region]\n{limits}\n{inputs}{maps}{grid}[output]\ndirectory = "out"\n'


def _refuse_bad_options(
    missions: Sequence[str],
    depth_km: float | None,
    sizes: Mapping[str, float],
    swot_level: int,
    eddy_days: float | None,
) -> None:
    known = [*MISSIONS, SWOT]
    for name in set(missions) - set(known):
        raise InputError(f"cannot simulate the mission {name!r}; {suggest(name, known)}")
    if swot_level not in LAYOUTS:
        raise InputError(f"--swot-level is {swot_level}. Give 2 or 3.")
    least_km, most_km = DEPTHS_KM
    if depth_km is not None and not least_km <= depth_km <= most_km:
        raise InputError(f"--depth-km is {depth_km:g}. Give a depth from {least_km:g} to {most_km:g} km.")
    if eddy_days is not None and not 0 < eddy_days < np.inf:
        raise InputError(f"--eddy-days is {eddy_days:g}. Give a number of days, more than zero.")
    for flag, value in sizes.items():
        if not 0 <= value < np.inf:
            raise InputError(f"{flag} is {value:g}. Give a finite number, zero or more.")


def _refuse_too_large(region: Region, missions: Sequence[str], duration: float, detailed: bool) -> None:
    kind, cure = (
        "detailed" if detailed else "1 Hz",
        "Choose a smaller --region, a shorter --duration or fewer --missions.",
    )
    tracked = [MISSIONS[name].expected_records(region, duration) for name in missions if name != SWOT]
    records = sum(tracked) + (pixels_per_cycle(region) * cycle_count(duration) if SWOT in missions else 0)
    if records > MOST_RECORDS[kind]:
        raise InputError(
            f"this survey would hold about {records / 1e6:.0f} million records, and the limit is "
            f"{MOST_RECORDS[kind] / 1e6:.0f} million. {cure}"
        )
    nodes = np.prod((Nodes(region, DETAILED_SPACING_DEG) if detailed else truth_nodes(region)).shape)
    if detailed and nodes > MOST_TRUTH_NODES:
        raise InputError(f"the region {region} is too large for a truth at 1'. Choose a smaller --region.")
    # Missions are made in turn, and swaths a pass at a time.
    needed_bytes = BASE_BYTES + RECORD_BYTES * max(tracked, default=0) + NODE_BYTES[kind] * nodes
    require_memory(needed_bytes, f"a survey of {records / 1e6:.1f} million records over {region}", cure)


def _refuse_strangers(folder: Path, missions: Sequence[str]) -> None:
    job = folder / "job.toml"
    files = [folder / f"{name}.nc" for name in (*missions, "truth") if name != SWOT]
    files += [folder / MAPS / f"{name}.nc" for name in missions]
    strangers = [path for path in files if path.exists() and not is_stamped(path)]
    if SWOT in missions:
        swaths = sorted(folder.glob(mission_files(SWOT)))
        # A run's grid.nc is stamped too, so the name must also be a swath's.
        strangers += [path for path in swaths if not (path.name.startswith(NAME_START) and is_stamped(path))]
    if job.exists() and not job.read_bytes().startswith(JOB_HEADING.encode()):
        strangers.append(job)
    if strangers:
        raise InputError(f"{strangers[0]}: is not from a simulation, and would be replaced. Choose another folder.")
