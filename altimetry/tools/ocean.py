"""Dynamic topography and currents from files of a sea surface and a geoid."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.errors import InputError, suggest, warn
from altimetry.formats.decode.declared import tide_system_named
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.grids.gridfile import GridFile
from altimetry.formats.grids.heights import SEA_NAMES, in_tide_system, read_surface
from altimetry.formats.grids.icgem import is_icgem
from altimetry.formats.grids.read import read_height_grid
from altimetry.formats.source import Source
from altimetry.formats.sources.opening import PathOrData, one_source
from altimetry.formats.tracks.carried import LARGEST_TOPOGRAPHY_M
from altimetry.formats.variables import describe
from altimetry.geodesy import circulation
from altimetry.geodesy.circulation import TIDE_SYSTEMS, Estimate
from altimetry.geodesy.plausibility import guarded
from altimetry.interpolate.field import Field
from altimetry.memory import require_memory
from altimetry.notebook import shown_progress
from altimetry.pipeline.inputs.references import Level, level_of, load_reference, read_topography
from altimetry.tools.fields import frame_as_stored, grid_source

DEFAULT_ERROR_M = {"surface": 0.05, "geoid": 0.10, "hydrography": 0.10}
NODE_BYTES = 250  # some thirty fields and their filtered copies
FINEST_KM = 200.0


def ocean_circulation(
    surface: PathOrData,
    geoid: PathOrData,
    *,
    hydrography: PathOrData | None = None,
    tide_system: str | None = None,
    resolution_km: float | None = None,
    prior_m: float = 0.3,
    errors_m: dict[str, float | None] | None = None,
    zero_degree_m: float | None = None,
    surface_ellipsoid: str | None = None,
    geoid_ellipsoid: str | None = None,
) -> xr.Dataset:
    """The ocean's dynamic topography, its surface currents and an improved geoid, as `altimetry circulation` gives.

    The topography is (surface - geoid) Z / (Z + E), smoothed, where Z is its prior variance and E the error variance of
    the difference. The currents are geostrophic: u = -(g / f) d/dy and v = (g / f) d/dx of it.

    Parameters
    ----------
    surface : path, run folder, Dataset or DataArray
        The mean sea surface, such as a run's `mean_sea_surface`. It is mean-tide unless it states another system.
    geoid : path, run folder, Dataset or DataArray
        A geoid that owes nothing to altimetry; a path may also be a .gfc model.
    hydrography : path, Dataset or DataArray, optional
        Another estimate of the topography, in metres, which joins by inverse-variance weights.
    tide_system : {"tide_free", "zero_tide", "mean_tide"}, optional
        The geoid's; by default as it states, else tide-free.
    resolution_km : float, optional
        The wavelength to which the difference is smoothed; by default from the grids, and at least 200.
    prior_m : float
        The expected size of the topography.
    errors_m : dict, optional
        One error for the ``"surface"``, ``"geoid"`` or ``"hydrography"``, in place of its own.
    zero_degree_m : float, optional
        Added to the geoid of a .gfc model; by default NGA's -0.41, or -0.53 for EGM96.
    surface_ellipsoid, geoid_ellipsoid : {"wgs84", "grs80", "topex"}, optional
        That of either grid; by default as it states, else WGS84. The result is on WGS84.

    Returns
    -------
    xarray.Dataset
        `dynamic_topography` and `geoid` (m) with their errors, and `east_current` and `north_current` (m/s), on the
        surface's nodes.

    References
    ----------
    Zlotnicki (1983), PhD thesis, MIT.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> geoid = xr.DataArray(np.full((21, 21), 20.0), [("lat", np.arange(20.0, 41)), ("lon", np.arange(21.0))])
    >>> ocean = ocean_circulation(geoid - 0.02 * (geoid.lat - 30), geoid, tide_system="mean_tide")
    >>> bool(ocean.east_current.sel(lat=30, lon=10) > 0)  # the sea stands higher to the south, so it flows east
    True
    """
    with ExitStack() as stack, shown_progress("ocean_circulation"):
        files = stack.enter_context(grid_source(surface, "surface")), stack.enter_context(grid_source(geoid, "geoid"))
        other = None if hydrography is None else stack.enter_context(one_source(hydrography, "hydrography"))
        level = Level(zero_degree_m, geoid_ellipsoid, "`zero_degree_m`", "`geoid_ellipsoid`")
        result = _circulation(*files, other, tide_system, resolution_km, prior_m, errors_m, surface_ellipsoid, level)
    return conforming(result, "Dynamic topography and geostrophic currents", "circulation")


def _circulation(
    surface: Source,
    geoid: Source,
    hydrography: Source | None,
    tide_system: str | None,
    resolution_km: float | None,
    prior_m: float,
    errors_m: dict[str, float | None] | None,
    surface_ellipsoid: str | None,
    level: Level,
) -> xr.Dataset:
    sea = read_surface(surface, SEA_NAMES, ellipsoid=surface_ellipsoid, setting="`surface_ellipsoid`")
    sea = replace(sea, field=in_tide_system(surface, sea))
    if sea.name != "mean_sea_surface" and sea.attrs.get("dynamic_topography_removed", "no") != "no":
        raise InputError(
            f"{surface}: a dynamic topography was already taken out of its {sea.name}, so no circulation is left. "
            "Give the run's folder or its mean_sea_surface; if it has none, run the job again."
        )
    require_memory(NODE_BYTES * sea.field.values.size, f"{surface}: its circulation", "Cut or thin the grid.")
    lon, lat, facts = sea.field.lon, sea.field.lat, dict[str, Any]()

    def on_nodes(role: str, source: Source, grid: GridFile) -> Estimate:
        values = _sampled(grid.field, sea.field)
        if np.isnan(values + sea.field.values).all():
            raise InputError(
                f"{source}: covers {grid.field.region}, and shares no node with {surface}. Give one that does."
            )
        given, name = (errors_m or {}).get(role), f"{grid.name}_error"
        name = "geoid_error" if grid.name == "mean_sea_surface" and name not in grid.others else name  # as in a run
        if given is None and name in grid.others:
            facts[f"{role}_error"] = f"{name} in {source.name or source}"
            errors = read_height_grid(source.picking(name)).field
            return Estimate(values, errors.cut(sea.field.region).linear_at(lon, lat[:, None]))
        size = DEFAULT_ERROR_M[role] if given is None else given
        facts[f"{role}_error"] = f"{size:g} m, " + ("assumed, as the file has none" if given is None else "as given")
        return Estimate(values, np.full(values.shape, size))

    model = _read_geoid(geoid, sea.field, level)
    facts |= {"surface_level": level_of(sea), "geoid_level": model.attrs["level"]}
    if model.attrs.get("dynamic_topography_removed") == "no" and "dynamic_topography_removed" not in sea.attrs:
        raise InputError(f"{geoid}: is a run's sea surface, not a geoid. Give it first, and the geoid second.")
    if (removed := model.attrs.get("dynamic_topography_removed")) == "no":
        warn(f"{geoid} is a run's sea surface, so the result is only the difference of two runs. Give a true geoid.")
    elif removed and model.name == "geoid":
        warn(
            f"{geoid} is altimetry less the dynamic topography in {removed}, so the result largely gives that "
            "topography back. For a new estimate, give a geoid that owes nothing to altimetry."
        )
    system, facts["geoid_tide_system"] = _tide_system(tide_system, model, geoid)
    stated = sea.attrs["tide_system"] in TIDE_SYSTEMS
    facts["surface_tide_system"] = (
        f"{sea.attrs['tide_system']} (as the file states)" if stated else "mean_tide (assumed)"
    )
    above, below = on_nodes("surface", surface, sea), on_nodes("geoid", geoid, model)
    difference_m = above.value_m - below.value_m - circulation.to_mean_tide_m(system, lat)[:, None]
    if np.nanmedian(np.abs(difference_m)) > LARGEST_TOPOGRAPHY_M:
        raise InputError(
            f"{geoid}: lies typically {np.nanmedian(np.abs(difference_m)):.0f} m from the sea. Is it a geoid on WGS84?"
        )
    if resolution_km is None:
        coarsest_km = max(np.diff(field.lat).max() for field in (sea.field, model.field)) * KM_PER_DEGREE
        resolution_km = max(FINEST_KM, 4 * coarsest_km, 2 * float(model.attrs.get("resolution_km", 0)))
    difference = Estimate(difference_m, np.hypot(above.error_m, below.error_m))
    topography = circulation.dynamic_topography(lon, lat, difference, resolution_km, prior_m)
    if hydrography:
        other = on_nodes("hydrography", hydrography, read_topography(hydrography))
        facts["hydrography_mean_difference_m"] = float(np.nanmean(other.value_m - topography.value_m))
        topography = circulation.combined(topography, other)

    east, north = circulation.geostrophic_currents_m_s(Field(lon, lat, topography.value_m))
    fields = {
        "dynamic_topography": topography.value_m,
        "dynamic_topography_error": topography.error_m,
        "east_current": east,
        "north_current": north,
        "geoid": above.value_m - topography.value_m,
        "geoid_error": np.hypot(above.error_m, topography.error_m),
    }
    unfiltered = {"the sea surface less the geoid": difference_m}  # the prior would shrink an impossible difference
    guarded(fields | unfiltered, sea.field, "dynamic_topography", f"check that {surface} and {geoid} overlap at sea.")
    frame, dims = frame_as_stored(surface, sea)
    facts |= {"resolution_km": resolution_km, "prior_m": prior_m, "tide_system": "mean_tide"}
    return frame.assign(
        {name: (dims, values.astype(np.float32), describe(name)) for name, values in fields.items()}
    ).assign_attrs(facts)


def _sampled(field: Field, nodes: Field) -> Array:
    if field is nodes:
        return field.values
    near = field.cut(nodes.region)
    return (
        near.known_at(nodes.lon, nodes.lat[:, None])
        if min(near.values.shape) > 1
        else np.full(nodes.values.shape, np.nan)
    )


def _read_geoid(source: Source, nodes: Field, level: Level) -> GridFile:
    if not is_icgem(source):
        level.check(source)
        grid = read_surface(source, ellipsoid=level.ellipsoid, setting=level.ellipsoid_setting)
        return replace(grid, attrs=grid.attrs | {"level": level_of(grid)})
    model = load_reference(source, None, nodes.region, level=level)
    shortest_km = 6 * np.diff(model.field.geoid.lat).max() * KM_PER_DEGREE
    attrs = {"tide_system": model.tide_system, "resolution_km": shortest_km, "level": model.level}
    return GridFile(model.field.geoid, attrs=attrs)


def _tide_system(given: str | None, geoid: GridFile, source: Source) -> tuple[str, str]:
    """The geoid's tide system, and a sentence on how it is known."""
    stated = geoid.attrs["tide_system"]
    system = tide_system_named(given or "") or stated or "tide_free"
    if system not in TIDE_SYSTEMS:
        raise InputError(
            f"{source}: the tide system {system!r} is not known. Set `tide_system`; {suggest(system, TIDE_SYSTEMS)}"
        )
    origin = (
        "as given"
        if given
        else "as the file states"
        if stated
        else "assumed, as for EGM96 and EGM2008; set by `tide_system`"
    )
    return system, f"{system} ({origin})"
