"""A grid's values and errors along a line or a cruise, beside a ship's."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from altimetry.arrays import Array, run_starts
from altimetry.ellipsoid import GEOD, RADIUS_KM, unit_vectors
from altimetry.errors import InputError, warn
from altimetry.interpolate.field import Field
from altimetry.profiles.passes import along_track_km
from altimetry.region import Region

PLACES = 2000  # along a line: more than a figure can show
NEAR_KM = 5.0  # a third of the wavelength that altimetry resolves, so a ship this near sees the same field
GAP_KM = 50.0  # a cruise's curve is broken at a longer step
MOST_CRUISES = 6


@dataclass(frozen=True)
class Section:
    """Places along a path, with the grid's values and errors there (NaN where it has none), and any ship's values."""

    name: str
    lon: Array
    lat: Array
    along_km: Array
    values: Array
    errors: Array
    ship_km: Array = field(default_factory=lambda: np.zeros(0))
    ship: Array = field(default_factory=lambda: np.zeros(0))


def _sampled(grid: Field, error: Field | None, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Errors are bilinear, so that they stay positive."""
    values = (grid.cut(grid.region) if grid.closed else grid).known_at(lon, lat)
    return values, error.cut(error.region).linear_at(lon, lat) if error else np.full(len(lon), np.nan)


def along_line(
    grid: Field, error: Field | None, corners: Sequence[Sequence[float]], ship: xr.Dataset | None
) -> Section:
    """Along the geodesics between corners, with the ship's points that lie within `NEAR_KM`."""
    try:
        lon, lat = np.array(corners, float).T
        azimuth, _, metres = map(np.atleast_1d, GEOD.inv(*(v.tolist() for v in (lon[:-1], lat[:-1], lon[1:], lat[1:]))))
    except (TypeError, ValueError):
        metres = np.zeros(0)
    if not metres.sum() > 0:
        raise InputError(
            f"the profile is {corners!r}; give two or more different places, each as (lon, lat) in degrees."
        )
    ends_km = np.r_[0, np.cumsum(metres)] / 1000
    along_km = np.linspace(0, ends_km[-1], max(PLACES, int(ends_km[-1])))
    leg = np.searchsorted(ends_km[1:-1], along_km)
    lon, lat, _ = GEOD.fwd(lon[leg], lat[leg], azimuth[leg], 1000 * (along_km - ends_km[leg]))
    values, errors = _sampled(grid, error, lon, lat)
    if np.isnan(values).all():
        raise InputError(f"the profile meets no value of the grid, which covers {grid.region}. Give lon before lat.")
    if ship is None:
        return Section("", lon, lat, along_km, values, errors)
    chord, nearest = cKDTree(unit_vectors(lon, lat)).query(unit_vectors(ship.x.values, ship.y.values))
    near = (RADIUS_KM * chord <= NEAR_KM) & (nearest > 0) & (nearest < len(lon) - 1)  # not beyond either end
    if not near.any():
        warn(
            f"No point of the ship lies within {NEAR_KM:g} km of the profile. Leave the profile out to follow the ship."
        )
    name = f"{near.sum():,} of the ship's {len(near):,} points lie within {NEAR_KM:g} km"
    return Section(name, lon, lat, along_km, values, errors, along_km[nearest[near]], ship.z.values[near])


def along_cruise(grid: Field, error: Field | None, ship: xr.Dataset, region: Region | None = None) -> list[Section]:
    """The stretches that lie on the grid, and in any region, of the cruises that have the most points there."""
    lon, lat, track = ship.x.values, ship.y.values, ship.track.values
    (values, errors), along_km = _sampled(grid, error, lon, lat), along_track_km(lon, lat, run_starts(track))
    shown = np.isfinite(values) & (region.contains(lon, lat) if region else True)
    if not shown.any():
        raise InputError(
            f"no point of the ship lies on the grid within {region or grid.region}. Choose another cruise."
        )
    counts, sections = np.bincount(track[shown]), []
    if np.count_nonzero(counts) > MOST_CRUISES:
        warn(f"Only the {MOST_CRUISES} longest of {np.count_nonzero(counts)} cruises are drawn.")
    for number in np.argsort(-counts, kind="stable")[: min(MOST_CRUISES, np.count_nonzero(counts))]:
        rows = np.flatnonzero(shown & (track == number))
        gaps = np.flatnonzero(np.diff(along_km[rows]) > GAP_KM) + 1
        x, y, km, value, spread = (np.insert(v[rows], gaps, np.nan) for v in (lon, lat, along_km, values, errors))
        name = str(ship.name.values[number])
        sections.append(Section(name, x, y, km, value, spread, along_km[rows], ship.z.values[rows]))
    return sections
