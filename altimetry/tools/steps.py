"""The pipeline and its first steps, on tracks in memory.

Each runs the stages themselves, in a scratch folder, so its result is theirs.
"""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from altimetry.ellipsoid import compact_longitudes
from altimetry.errors import InputError
from altimetry.formats.sources.opening import PathsOrData, listed
from altimetry.notebook import Progress
from altimetry.pipeline.config.load import validated
from altimetry.pipeline.config.settings import LATITUDE_LIMIT, WIDEST_MARGIN_KM, Edit, Slopes
from altimetry.pipeline.inputs.reading import as_region, read_tracks
from altimetry.pipeline.runner import run
from altimetry.review.crossings import described_crossings, pass_crossings_of


def _region_table(region: Any) -> dict[str, Any]:
    return dict(region) if isinstance(region, Mapping) else vars(as_region(region))


def _run_on(tracks: PathsOrData, until: str, tables: dict[str, Any], **how: Any) -> xr.Dataset:
    """One stage's product. `inputs`, if among the tables, is one block without its paths."""
    block = tables.pop("inputs", {})
    block = block[0] if isinstance(block, list | tuple) and len(block) == 1 else block
    if not isinstance(block, Mapping) or "paths" in block:
        raise InputError(
            "inputs must be one table, without paths. For several blocks, use `run`: its paths take objects."
        )
    if all(isinstance(source, xr.Dataset) and "pass_file" in source for source in listed(tracks)):
        block = {"quantity": "height"} | dict(block)  # they were judged when they were read
    with tempfile.TemporaryDirectory(prefix="altimetry-") as scratch:
        settings = {
            "inputs": [dict(block) | {"paths": tracks}],
            "output": {"directory": Path(scratch).resolve()},
        } | tables
        return run(settings, until, **how).load()


def _step(tracks: PathsOrData, until: str, **tables: Any) -> xr.Dataset:
    """A stage's product for all of some tracks, wherever they lie."""
    if not (isinstance(tracks, xr.Dataset) and {"lon", "lat", "pass_file"} <= set(tracks.variables)):
        tracks = read_tracks(tracks)
    if not (placed := np.isfinite(tracks.lon.values + tracks.lat.values)).any():
        raise InputError(f"the tracks hold no usable record ({tracks.attrs.get('dropped') or 'they are empty'}).")
    lon, lat = compact_longitudes(tracks.lon.values[placed]), tracks.lat.values[placed]
    south, north = np.clip(
        [lat.min() - 0.1, lat.max() + 0.1], [-LATITUDE_LIMIT, 1 - LATITUDE_LIMIT], [LATITUDE_LIMIT - 1, LATITUDE_LIMIT]
    )
    west = max(lon.min() - 0.1, -360)
    tables["edit"] = {"margin_km": WIDEST_MARGIN_KM if np.abs(lat).max() > LATITUDE_LIMIT else 0} | tables["edit"]
    tables["region"] = _region_table((west, min(lon.max() + 0.1, west + 360), south, north))
    fixed = {
        "reference": {"geoid": "none", "dynamic_topography": "none"},
        "grid": {"spacing_arcmin": "auto"},
        "compute": {"scheduler": "synchronous"},
    }
    return _run_on(tracks, until, tables | fixed)


def grid_tracks(
    tracks: PathsOrData,
    region: Sequence[float] | Mapping[str, float] | str,
    *,
    client: Any = None,
    progress: Progress | bool = True,
    **tables: Any,
) -> xr.Dataset:
    """Turn profiles and swaths into grids of the geoid, its slopes and gravity, as `run` does, with no folder.

    Each tile of the region is fitted with w(x) = plane + sum of a_j phi(|x - x_j|), and the tiles are blended.

    Parameters
    ----------
    tracks : anything that `read_tracks` takes, or returns
    region : (west, east, south, north), in degrees
    client : dask.distributed.Client, optional
        Runs the work. If its workers are on other machines, also give an `output` folder that they all see.
    progress : bool or function
        As for `run`.
    **tables
        The config's tables, as dicts, such as ``fit={"method": "collocation"}``. `inputs` is one block without paths.

    Returns
    -------
    xarray.Dataset
        The fields of grid.nc: `geoid` (m), `east_slope` and `north_slope` (microradian), `gravity_anomaly` (mGal),
        `vertical_gravity_gradient` (Eotvos), their errors, `resolution` and the distances (km).

    References
    ----------
    Sandwell (1987), Geophys. Res. Lett. 14, 139-142.

    Examples
    --------
    >>> from altimetry.region import Region
    >>> from altimetry.simulate.survey import simulate_mission
    >>> tracks = simulate_mission("geosat", Region(-70, -68, 13, 15), lambda lon, lat: 0.5 * lat, duration=0.3)
    >>> grid = grid_tracks(tracks, (-70, -68, 13, 15), fit={"method": "sandwell1987"})
    >>> round(float(grid.north_slope.median()) * 2) / 2  # half a metre in a degree
    4.5
    """
    return _run_on(tracks, "grid", {"region": _region_table(region)} | tables, client=client, progress=progress)


def edit_tracks(tracks: PathsOrData, **settings: Any) -> xr.Dataset:
    """Reject spikes, bursts and bad passes, as the `tracks` stage does.

    A spike lies more than `spike_sigmas` deviations off its neighbours and bends them the other way, as no seamount
    does.

    Parameters
    ----------
    tracks : anything that `read_tracks` takes, or returns
    **settings
        Keys of the ``[edit]`` table: `spike_sigmas`, `max_noise_m` and `max_gap_km`.

    Returns
    -------
    xarray.Dataset
        The records that were kept, as from `read_tracks`, with `along_km`, `segment` and each pass's `noise` (m). The
        others are on the dimension `rejected`, with a `rejected_reason`.

    Examples
    --------
    >>> import numpy as np
    >>> lat = 15 + 0.06 * np.arange(40)
    >>> ssh = 2 * lat + 5 * (np.arange(40) == 20)
    >>> edited = edit_tracks({"lon": 0 * lat - 70, "lat": lat, "ssh": ssh})
    >>> edited.sizes["record"], edited.rejected_lat.values.round(2).tolist()
    (39, [16.2])
    """
    validated(Edit, settings, "edit_tracks")
    return _step(tracks, "tracks", edit=settings)


def along_track_slopes(tracks: PathsOrData, *, edit: Mapping[str, Any] | None = None, **settings: Any) -> xr.Dataset:
    """Edit, average and stack the passes, and take their filtered slopes, as the `slopes` stage does.

    The slope is d(height) / d(distance) along the geodesic, smoothed by a Gaussian that passes half at `filter_km`.

    Parameters
    ----------
    tracks : anything that `read_tracks` takes, or returns
    edit : dict, optional
        Keys of the ``[edit]`` table.
    **settings
        Keys of the ``[slopes]`` table, such as `filter_km` and `repeat_km`.

    Returns
    -------
    xarray.Dataset
        `slope` and `slope_sigma` (microradian), `slope_azimuth`, `slope_lon` and `slope_lat` (degrees) on the dimension
        `slope_point`, and the stacked `height` (m) on `point`. Swaths give heights, but no slopes.

    References
    ----------
    Sandwell (1987), Geophys. Res. Lett. 14, 139-142.

    Examples
    --------
    >>> import numpy as np
    >>> lat = 15 + 0.06 * np.arange(40)
    >>> slopes = along_track_slopes({"lon": 0 * lat - 70, "lat": lat, "ssh": 1.1066 * lat})
    >>> round(float(slopes.slope.mean()), 1)  # 1.1066 m in a degree of 110.66 km
    10.0
    """
    validated(Slopes, settings, "along_track_slopes")
    return _step(tracks, "slopes", edit=dict(edit or {}), slopes=settings)


def find_crossovers(tracks: PathsOrData, max_gap_km: float = 20.0, tilt: bool = True) -> xr.Dataset:
    """Find where passes cross, and the bias and tilt of each that best explain their differences there.

    With s the distance from a pass's middle, the difference is modelled as (b1 + t1 s1) - (b2 + t2 s2).

    Parameters
    ----------
    tracks : anything that `read_tracks` takes, or returns
        Swaths are left out, and counted in the attribute `swath_pixels_left_out`.
    max_gap_km : float
        No crossing is taken between records that are farther apart.
    tilt : bool
        Whether to solve for tilts as well as biases.

    Returns
    -------
    xarray.Dataset
        `lon`, `lat`, `track_1`, `track_2`, the `difference` (m) and that `adjusted`, on the dimension `crossing`; and
        each pass's `bias` (m; they sum to zero) and `tilt` (m in 1000 km) on `track`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> step = 0.06 * np.arange(-9.5, 10)
    >>> north = {"lon": 0 * step - 70, "lat": 15 + step, "ssh": 0 * step + 21.0}
    >>> east = {"lon": step - 70, "lat": 0 * step + 15, "ssh": 0 * step + 20.6}
    >>> find_crossovers([pd.DataFrame(north), pd.DataFrame(east)]).difference.values.round(2).tolist()
    [0.4]
    """
    return described_crossings(pass_crossings_of(read_tracks(tracks), "the tracks", max_gap_km, tilt))
