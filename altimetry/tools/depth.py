"""The depth of the sea floor, from files or objects of gravity and soundings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import binary_erosion

from altimetry.arrays import Array, rms
from altimetry.errors import InputError, suggest, warn
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.points.options import point_options
from altimetry.formats.sources.opening import PathOrData, PathsOrData, listed
from altimetry.geodesy.coast import on_land
from altimetry.interpolate.field import Field
from altimetry.notebook import shown_progress
from altimetry.pipeline.engine.local import parallel_map
from altimetry.seafloor import classic
from altimetry.seafloor.blocks import Mapper
from altimetry.seafloor.clues import Gravity
from altimetry.seafloor.cokriging import cokriging
from altimetry.seafloor.screening import Screened, screened
from altimetry.seafloor.sheet import Sheet
from altimetry.seafloor.soundings import Soundings
from altimetry.tools.depth_inputs import read_gravity, read_land, read_soundings, read_start

CLASSIC: dict[str, classic.Method] = {
    "band-pass": classic.band_pass,
    "gravity-geologic": classic.gravity_geologic,
    "soundings": classic.soundings_alone,
}
METHODS = ("cokriging", *CLASSIC)
PAPERS = {
    "cokriging": "Smith and Sandwell (1994), doi:10.1029/94JB00988; Parker (1973), Geophys. J. R. Astr. Soc. 31, 447",
    "band-pass": "Smith and Sandwell (1994), doi:10.1029/94JB00988",
    "gravity-geologic": "Ibrahim and Hinze (1972), Ground Water 10(3), 18",
    "soundings": "Smith and Wessel (1990), doi:10.1190/1.1442837",
}
SHORE_M = 1.0  # land stands at least this far above sea level, and the sea floor this far below
SHOAL_M = 20.0  # a deeper sounding is not on land, whatever the mask says


@shown_progress("predict_depth")
def predict_depth(
    gravity: PathOrData,
    soundings: PathsOrData | None = None,
    *,
    method: str = "cokriging",
    relief: PathOrData | None = None,
    positive: str | None = None,
    land_mask: PathOrData | None = None,
    hold_out: bool = False,
    workers: int | None = None,
    columns: Mapping[str, int | str] | None = None,
    limits: Mapping[str, Sequence[float]] | None = None,
    missing_values: Sequence[float] | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """The sea floor's elevation and its error on the nodes of a gravity grid, as `altimetry depth` gives.

    Parameters
    ----------
    gravity : path, run folder, Dataset or DataArray
        A free-air anomaly. A run's errors and resolution are used too.
    soundings : path, Dataset, DataFrame or array, or a list of them
        Longitude, latitude and depth or elevation, and perhaps the cruise; or grids with holes.
    method : {"cokriging", "band-pass", "gravity-geologic", "soundings"}
        The last makes no use of gravity.
    relief : path, Dataset or DataArray, optional
        A starting relief, such as GEBCO's. It gives the waves of over 160 km, and the heights of the land.
    positive : {"up", "down"}, optional
        The sense of the soundings. By default a cruise whose values at sea are mostly positive holds depths.
    land_mask : path, Dataset, DataArray or "none", optional
        A grid that is above zero on land; by default the shipped mask.
    hold_out : bool
        Also tries each method without a fifth of the soundings, and adds `hold_out_rms` and `hold_out_median` (m).
    workers : int, optional
        By default one for each core.
    columns : dict, optional
        A name or number for any of ``x``, ``y``, ``z`` and ``track``.
    limits : dict, optional
        For any column, `(lowest, highest)`, outside which a sounding is rejected and counted.
    missing_values : list of float, optional
        Further numbers that mean missing.
    decimal : {".", ","}, optional
        The decimal mark of a text table; by default detected.

    Returns
    -------
    xarray.Dataset
        `elevation` (m, negative below sea level), `elevation_error`, `distance_to_sounding` (km), `relief_ratio`
        (m/mGal) and `land`. The soundings that were set aside lie on the dimension `blunder`, and the cruises that
        were off on `cruise`, with their names in the attribute `cruises_off`.

    References
    ----------
    Smith and Sandwell (1994), J. Geophys. Res. 99, 21803. Parker (1973), Geophys. J. R. Astr. Soc. 31, 447.

    Examples
    --------
    One ship has passed a seamount by:

    >>> import numpy as np, xarray as xr
    >>> degrees = np.linspace(-1, 1, 61)
    >>> pull = 80 * np.exp(-(degrees**2 + degrees[:, None] ** 2) / 0.15**2)
    >>> gravity = xr.DataArray(pull, {"lat": degrees, "lon": degrees}, ("lat", "lon"))
    >>> ship = {"lon": degrees, "lat": 0.6 + 0 * degrees, "depth": 4000 + 0 * degrees}
    >>> floor = predict_depth(gravity, ship, workers=1).elevation
    >>> bool(-3000 < floor.sel(lon=0, lat=0) < -1500)
    True
    """
    for name, word, choices in (("method", method, METHODS), ("`positive`", positive or "up", ("up", "down"))):
        if word not in choices:
            raise InputError(f"there is no {name} {word!r}; {suggest(str(word), choices)}")
    given = [] if soundings is None or (isinstance(soundings, list | tuple) and not soundings) else listed(soundings)
    grid = read_gravity(gravity)
    sheet, land = grid.gravity.sheet, read_land(land_mask, grid)
    start_m = None if relief is None else read_start(relief, grid)
    survey = read_soundings(given, grid.region, land, positive, columns, point_options(limits, missing_values, decimal))
    if not len(survey.soundings) and (start_m is None or hold_out or method != "cokriging"):
        raise InputError(
            "gravity gives the sea floor's hills, but not its level or its waves of over 160 km. Give soundings; or, "
            "for the default method with no `hold_out`, a starting `relief` such as GEBCO's."
        )
    with parallel_map(workers) as mapped:
        checked = screened(grid.gravity, survey.soundings, start_m, mapped)
        used = checked.soundings.take(~checked.blunder & ~checked.hopeless)
        risen = False if start_m is None else start_m > 0
        job = _Job(grid.gravity, start_m, _land_nodes(sheet, land, used) | risen, mapped)
        fields = job.fields(method, used)
        scores = job.scores(used) if hold_out else {}

    result = grid.frame.assign({name: (grid.dims, values) for name, values in fields.items()})
    result = result.assign(_lists(checked, sheet, fields["elevation"]) | scores)
    attrs: dict[str, Any] = {
        "method": method,
        "references": PAPERS[method],
        **grid.attrs,
        **survey.attrs,
        "soundings_used": len(used),
        "blunders": int(checked.blunder.sum()),
        "soundings_in_cruises_left_out": int(checked.hopeless.sum()),
        "cruises_off": "\n".join(" ".join(survey.names[off.track].split()) for off in checked.off_tracks),
        "long_waves_from": "the soundings" if start_m is None else "the starting relief",
    }
    attrs |= {"hold_out_methods": " ".join(METHODS)} if hold_out else {}
    return conforming(result.assign_attrs(attrs), "Sea floor predicted from gravity and soundings", "depth")


def _land_nodes(sheet: Sheet, land: Field | None, soundings: Soundings) -> Array:
    nodes = on_land(land, sheet.lon, sheet.lat[:, None]) if land else np.zeros(sheet.shape, bool)
    deep = soundings.elevation_m < -SHOAL_M
    ashore = nodes.flat[sheet.cell(soundings.lon, soundings.lat)[deep]]
    if nodes.all() or (len(ashore) and ashore.mean() > 0.5):
        warn("The soundings lie on the land of the mask, as in a lake, so it was not used. Check their positions.")
        return np.zeros(sheet.shape, bool)
    return nodes


@dataclass(frozen=True)
class _Job:
    gravity: Gravity
    start_m: Array | None
    land: Array
    mapped: Mapper

    def floor(self, method: str, soundings: Soundings) -> tuple[Array, Array | None, Array]:
        """The elevation, its error if the method has one, and its ratio to gravity. The shore counts as sounded."""
        sheet, error_m = self.gravity.sheet, None
        row, column = np.nonzero(self.land & ~binary_erosion(self.land, border_value=True))
        known = soundings.joined(Soundings(sheet.lon[column], sheet.lat[row], 0.0 * row, np.full(len(row), -1)))
        if method in CLASSIC:
            floor_m, ratio = CLASSIC[method](sheet, self.gravity.anomaly_mgal, known, self.start_m)
        else:
            floor_m, error_m, ratio = cokriging(self.gravity, known, self.start_m, self.mapped)
        highest_m = np.full(sheet.shape, -SHORE_M)
        np.maximum.at(highest_m.ravel(), sheet.cell(soundings.lon, soundings.lat), soundings.elevation_m)
        land_m = np.maximum(highest_m.clip(SHORE_M), SHORE_M if self.start_m is None else self.start_m)
        return np.where(self.land, land_m, np.minimum(floor_m, highest_m)), error_m, ratio

    def withheld_misfit_m(self, method: str, soundings: Soundings) -> Array:
        out = soundings.withheld()
        return soundings.take(out).misfit_m(self.gravity.sheet, self.floor(method, soundings.take(~out))[0])

    def fields(self, method: str, soundings: Soundings) -> dict[str, Array]:
        sheet = self.gravity.sheet
        floor_m, error_m, ratio = self.floor(method, soundings)
        distance_km = soundings.distance_km(*np.meshgrid(sheet.lon, sheet.lat))
        if error_m is None:
            out = soundings.withheld()
            withheld_km = soundings.take(~out).distance_km(soundings.lon[out], soundings.lat[out])
            error_m = classic.error_by_distance_m(self.withheld_misfit_m(method, soundings), withheld_km, distance_km)
        fields = {
            "elevation": floor_m,
            "elevation_error": error_m,
            "distance_to_sounding": np.where(np.isfinite(distance_km), distance_km, np.nan),
            "relief_ratio": np.where(self.land, np.nan, ratio),
        }
        return {name: v.astype(np.float32) for name, v in fields.items()} | {"land": self.land.astype(np.int8)}

    def scores(self, soundings: Soundings) -> dict[str, tuple[str, list[float]]]:
        if not soundings.withheld().any():
            raise InputError("the soundings lie too close together to withhold any. Add others, or drop `hold_out`.")
        misfits_m = [np.abs(self.withheld_misfit_m(method, soundings)) for method in METHODS]
        return {
            "hold_out_rms": ("tried", [rms(misfit_m) for misfit_m in misfits_m]),
            "hold_out_median": ("tried", [float(np.median(misfit_m)) for misfit_m in misfits_m]),
        }


def _lists(checked: Screened, sheet: Sheet, floor_m: Array) -> dict[str, tuple[str, Array]]:
    """The blunders, and the cruises that were off."""
    blunders, off = checked.soundings.take(checked.blunder), checked.off_tracks
    starts = [np.argmax(checked.soundings.track == cruise.track) for cruise in off]
    return {
        "blunder_lon": ("blunder", blunders.lon),
        "blunder_lat": ("blunder", blunders.lat),
        "blunder_elevation": ("blunder", blunders.elevation_m),
        "blunder_misfit": ("blunder", blunders.misfit_m(sheet, floor_m)),
        "cruise_lon": ("cruise", checked.soundings.lon[starts]),
        "cruise_lat": ("cruise", checked.soundings.lat[starts]),
        "cruise_offset": ("cruise", np.array([cruise.offset_m for cruise in off], float)),
        "cruise_rejected": ("cruise", np.array([cruise.hopeless for cruise in off], np.int8)),
    }
