"""`write_report` and `validate`: the checks of a map, from Python and from the command line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from altimetry.errors import InputError
from altimetry.formats.csvfile import write_csv
from altimetry.formats.points.options import PointOptions, point_options
from altimetry.formats.sources.opening import PathOrData, PathsOrData, is_address, listed
from altimetry.notebook import Progress, shown_progress
from altimetry.pipeline.run_folder import Run, open_grid
from altimetry.report.checks import Check, grid_check, relief_check, ship_check, truth_check
from altimetry.report.figures import save_figure
from altimetry.report.maps import LIGHT_DEG
from altimetry.report.page import write_page
from altimetry.review.validation import against_held_out


def write_report(
    directory: str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    ship: PathsOrData | None = None,
    grid: PathOrData | None = None,
    relief: PathOrData | None = None,
    truth: str | PathLike[str] | xr.Dataset | None = None,
    azimuth: float = LIGHT_DEG,
    columns: Mapping[str, int | str] | None = None,
    limits: Mapping[str, Sequence[float]] | None = None,
    missing_values: Sequence[float] | None = None,
    decimal: str | None = None,
) -> Path:
    """Write one HTML page with every map and check of a run, as `altimetry report` does.

    Parameters
    ----------
    directory : path
        A job's output folder. The job need not have run to its end.
    output : path, optional
        By default `report.html` in that folder.
    ship, grid, relief : optional
        Each adds a check, as in `validate`.
    truth : path or Dataset, optional
        A simulated survey's `truth.nc`, to compare with.
    azimuth : float
        From which shaded maps are lit, in degrees clockwise from north.
    columns, limits, missing_values, decimal : optional
        How `ship` is read, as in `grid_points`.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> write_report("out", ship="cruise.m77t")  # doctest: +SKIP
    PosixPath('out/report.html')
    """
    run, checks = Run(directory), []
    if any(given is not None for given in (ship, grid, relief, truth)):
        own, options = run.grid(), point_options(limits, missing_values, decimal)
        checks += [] if truth is None else [truth_check(own, _opened(truth))]
        checks += _checks(own, ship, grid, relief, columns, options, azimuth).values()
    return write_page(run, azimuth, checks, None if output is None else Path(output))


def validate(
    directory: str | PathLike[str] | xr.Dataset,
    *,
    ship: PathsOrData | None = None,
    grid: PathOrData | None = None,
    relief: PathOrData | None = None,
    hold_out: float | None = None,
    output: str | PathLike[str] | None = None,
    columns: Mapping[str, int | str] | None = None,
    limits: Mapping[str, Sequence[float]] | None = None,
    missing_values: Sequence[float] | None = None,
    decimal: str | None = None,
    progress: Progress | bool = True,
) -> dict[str, pd.DataFrame]:
    """Compare a map with what did not go into it, as `altimetry validate` does.

    Parameters
    ----------
    directory : path or Dataset
        A job's output folder; or, but for `hold_out`, a grid with a `geoid`.
    ship : path, Dataset, DataFrame or array, or a list of them, optional
        Longitude, latitude and free-air anomaly, and perhaps the cruise.
    grid : path, Dataset or DataArray, optional
        Another grid, to subtract.
    relief : path, Dataset or DataArray, optional
        The sea floor, for its coherence with the geoid.
    hold_out : float, optional
        Runs the job again without this share of its ground tracks, such as 0.1, and compares them with that map.
    output : path, optional
        A folder for the tables and their plots. By default none is written.
    columns, limits, missing_values, decimal : optional
        How `ship` is read, as in `grid_points`.
    progress : bool or function
        As in `run`.

    Returns
    -------
    dict of pandas.DataFrame
        A table under each of "ship", "grid", "relief" and "held_out" that was asked for. Its `attrs` hold a `title`, a
        `summary`, and the names of its `plots`.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> lon, lat = np.linspace(-70, -68, 21), np.linspace(14, 16, 21)
    >>> ours = xr.Dataset({"geoid": (("lat", "lon"), np.add.outer(lat, lon))}, {"lon": lon, "lat": lat})
    >>> validate(ours, grid=ours - 0.25)["grid"]["mean"].round(2).item()
    0.25
    """
    if ship is None and grid is None and relief is None and not hold_out:
        raise InputError("say what to compare with: `ship`, `grid`, `relief` or `hold_out=0.1`.")
    options = point_options(limits, missing_values, decimal)
    checks = _checks(_opened(directory), ship, grid, relief, columns, options, LIGHT_DEG)
    if hold_out:
        if isinstance(directory, xr.Dataset) or not 0 < hold_out <= 0.5:
            raise InputError("`hold_out` is a share of up to 0.5, and needs a job's output folder to run it again.")
        with shown_progress("validate", progress) as on_progress:
            rows = against_held_out(Run(directory), hold_out, on_progress)
        summary = "The rms of heights less a grid made without them, once each pass's orbit error is taken out."
        checks["held_out"] = Check("Held-out passes", summary, rows, {})
    tables = {}
    for name, check in checks.items():
        tables[name] = pd.DataFrame(check.rows)
        tables[name].attrs = {"title": check.title, "summary": check.summary, "plots": list(check.figures)}
        if output is not None:
            write_csv(Path(output, f"{name}.csv"), [tables[name]])
            for file, figure in check.figures.items():
                save_figure(figure, Path(output, file))
    return tables


def _opened(given: str | PathLike[str] | xr.Dataset) -> xr.Dataset:
    if is_address(given):
        return open_grid(Path(given))
    if not isinstance(given, xr.Dataset) or not {"geoid", "lon", "lat"} <= set(given.variables):
        raise InputError(
            "the map is no Dataset with geoid, lon and lat. Give what `run` returns, or its output folder."
        )
    return given.sortby(given.lat)


def _checks(
    own: xr.Dataset,
    ship: PathsOrData | None,
    grid: PathOrData | None,
    relief: PathOrData | None,
    columns: Mapping[str, int | str] | None,
    options: PointOptions,
    light_deg: float,
) -> dict[str, Check]:
    checks = {} if ship is None else {"ship": ship_check(own, listed(ship), columns or {}, options)}
    checks |= {} if grid is None else {"grid": grid_check(own, grid)}
    return checks | ({} if relief is None else {"relief": relief_check(own, relief, light_deg)})
