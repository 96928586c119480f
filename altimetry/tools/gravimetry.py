"""A gravimetric geoid from files of ship and land gravity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.ellipsoid import KM_PER_DEGREE, unit_vectors
from altimetry.errors import InputError, suggest
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.points.options import point_options
from altimetry.formats.points.read import point_counts, read_points
from altimetry.formats.sources.opening import PathOrData, PathsOrData, label_of, listed, one_source
from altimetry.geodesy.averages import SPACING_DEG, average_gravity
from altimetry.geodesy.gravimetric import SphericalCollocation, StokesIntegral, refuse_too_large
from altimetry.geodesy.plausibility import guarded
from altimetry.geodesy.spectra import KERNEL_DEGREE
from altimetry.interpolate.field import Field
from altimetry.notebook import shown_progress
from altimetry.pipeline.inputs.references import Level, load_reference
from altimetry.profiles.cruises import adjust_cruises
from altimetry.tools.gridding import Target, span_of

METHODS = ("integral", "collocation")
MODIFIED_DEGREE = 10
RESOLUTION_KM = 140.0  # the wavelength of which the filter and the kernel together pass about half


@shown_progress("stokes_geoid")
def stokes_geoid(
    paths: PathsOrData,
    reference: PathOrData,
    reference_degree: int,
    region: Sequence[float],
    spacing: float,
    *,
    method: str = "integral",
    cap_deg: float = 10.0,
    modified_degree: int | None = None,
    response_at: Sequence[float] | None = None,
    columns: Mapping[str, int | str] | None = None,
    zero_degree_m: float | None = None,
    reference_ellipsoid: str | None = None,
    limits: Mapping[str, Sequence[float]] | None = None,
    missing_values: Sequence[float] | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """A gravimetric geoid from ship and land gravity, as `altimetry stokes` gives.

    N = N_reference + R / (4 pi g) x the integral, over a cap, of S(psi) (anomaly - reference's anomaly), where S is
    Stokes's kernel with Molodenskii's modification. Each cruise's bias is first found from its crossings.

    Parameters
    ----------
    paths : path, Dataset, DataFrame or array, or a list of them
        Longitude, latitude and free-air anomaly (mGal), and perhaps the cruise.
    reference : path, Dataset or DataArray
        A global geoid; a path may also be a .gfc model.
    reference_degree : int
        The spherical-harmonic degree up to which it is removed and restored.
    region : (west, east, south, north), in degrees
    spacing : float
        Of the nodes, in degrees.
    method : {"integral", "collocation"}
    cap_deg : float
        The radius of the cap, from 1 to 30 degrees.
    modified_degree : int, optional
        The degree up to which the kernel is modified; by default 10, or the reference's if that is lower.
    response_at : (lon, lat), optional
        Adds `degree_response`, what the estimate there keeps of each degree.
    columns : dict, optional
        A name or number for any of ``x``, ``y``, ``z``, ``track`` and ``weight``.
    zero_degree_m : float, optional
        Added to the geoid of a .gfc model; by default NGA's -0.41, or -0.53 for EGM96.
    reference_ellipsoid : {"wgs84", "grs80", "topex"}, optional
        That of a reference grid; by default as it states, else WGS84. The result is on WGS84.
    limits : dict, optional
        For any column, `(lowest, highest)`, outside which a point is rejected and counted.
    missing_values : list of float, optional
        Further numbers that mean missing.
    decimal : {".", ","}, optional
        The decimal mark of a text table; by default detected.

    Returns
    -------
    xarray.Dataset
        `geoid` and `geoid_error` (m), that error's `omission_error` and `noise_error`, and each `cruise_bias` (mGal).

    References
    ----------
    Zlotnicki (1983), PhD thesis, MIT.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> level = xr.DataArray(np.zeros((37, 72)), [("lat", np.arange(-90, 91, 5)), ("lon", np.arange(0, 360, 5))])
    >>> lon, lat = (axis.ravel() for axis in np.mgrid[-3:3:0.4, -3:3:0.4])
    >>> gravity = {"lon": lon, "lat": lat, "faa": 30 * np.exp(-(lon**2) - lat**2)}
    >>> geoid = stokes_geoid(gravity, level, 4, (-1, 1, -1, 1), 1, cap_deg=2).geoid
    >>> bool(geoid.sel(lon=0, lat=0) == geoid.max())
    True
    """
    modified_degree = min(MODIFIED_DEGREE, reference_degree) if modified_degree is None else modified_degree
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; {suggest(method, METHODS)}")
    if not (2 <= reference_degree <= KERNEL_DEGREE and 0 <= modified_degree <= reference_degree and 1 <= cap_deg <= 30):
        raise InputError(
            f"the reference degree must be 2 to {KERNEL_DEGREE}, the modified degree no higher, "
            "and the cap 1 to 30 degrees."
        )
    target = Target.over(region, spacing, cartesian=False)
    assert target.region
    area = target.region.widened((cap_deg + SPACING_DEG) * KM_PER_DEGREE)
    refuse_too_large(target.x.size * target.y.size, area, cap_deg)
    options = point_options(limits, missing_values, decimal)
    given = read_points(listed(paths), columns, options, gravity=True, role="gravity")
    near = given.isel(point=area.widened(150).contains(given.x.values, given.y.values))
    if not near.sizes["point"]:
        raise InputError(
            f"{label_of(listed(paths)[0], 'gravity')}: no point lies in or near the region. The points span "
            f"{span_of(given)}; change `region`."
        )
    level = Level(zero_degree_m, reference_ellipsoid, "`zero_degree_m`", "`reference_ellipsoid`")
    with one_source(reference, "reference") as source:
        known = load_reference(source, reference_degree, area, 150, level)
    points = adjust_cruises(near)
    points["z"] = points.z - known.field.anomaly.at(points.x.values, points.y.values)
    averages = average_gravity(points, area, reference_degree)
    estimator = (
        StokesIntegral(averages, cap_deg, modified_degree) if method == "integral" else SphericalCollocation(averages)
    )

    lon, lat = np.meshgrid(target.x, target.y)
    fields = {
        "geoid": estimator.geoid_m(unit_vectors(lon, lat).reshape(-1, 3)).reshape(lon.shape)
        + known.field.geoid.at(lon, lat)
    }
    coarse = [
        np.linspace(axis[0], axis[-1], min(len(axis), int(np.ptp(axis) / SPACING_DEG) + 2))
        for axis in (target.x, target.y)
    ]
    parts = estimator.errors_m(unit_vectors(coarse[0], coarse[1][:, None]).reshape(-1, 3))
    omission, noise = (
        Field(coarse[0], coarse[1], part.reshape(len(coarse[1]), -1)).linear_at(lon, lat) for part in parts
    )
    fields |= {"geoid_error": np.hypot(omission, noise), "omission_error": omission, "noise_error": noise}
    guarded(fields, Field(target.x, target.y, fields["geoid"]), "geoid", "check that the reference covers the region.")
    grid = target.frame().assign({name: (("lat", "lon"), values) for name, values in fields.items()})
    for name in ("bias", "crossings", "rejected"):
        grid[f"cruise_{name}"] = "cruise", points[name].values * 1
    if response_at is not None:
        if not target.region.contains(np.array(response_at[0]), np.array(response_at[1])):
            raise InputError(f"the point for the degree response lies outside the region {target.region}.")
        grid["degree_response"] = "degree", estimator.degree_response(unit_vectors(response_at[0], response_at[1]))
    reference_name = Path(source.label).name if source.name else "an object in memory"
    facts = {
        "method": method,
        "reference": f"{reference_name} to degree {reference_degree}",
        "geoid_level": known.level,
        "tide_system": known.tide_system,
        "resolution_km": RESOLUTION_KM,
        **point_counts(given),
        "points_beyond_the_cap": given.sizes["point"] - near.sizes["point"],
        "points_in_rejected_cruises": near.sizes["point"] - points.sizes["point"],
        "cruises_rejected": ", ".join(points.name.values[points.rejected.values]) or "none",
        "crossover_scatter_before_mgal": points.crossings_before_mgal,
        "crossover_scatter_after_mgal": points.crossings_after_mgal,
        "common_bias_mgal": averages.shift_mgal + 0.0,
        "nodes_averaged": len(averages.observed),
        "nodes_empty": len(averages.nodes) - len(averages.observed),
    }
    grid = grid.assign_attrs(facts, cruise_names="\n".join(points.name.values))
    return conforming(grid, "Gravimetric geoid", "stokes")
