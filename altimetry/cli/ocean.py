"""Commands that separate the ocean's own topography from the geoid."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from altimetry.cli.console import (
    Columns,
    Decimal,
    Limits,
    Missing,
    Output,
    check_outputs,
    parse_numbers,
    parse_spacing,
    point_arguments,
    say,
    say_attributes,
    say_table,
)

Metres = Annotated[
    float | None, Option(metavar="M", min=0, max=100, help="One error for that grid, in place of the file's.")
]
ZeroDegree = Annotated[
    float | None, Option(metavar="M", help="Added to the geoid of a .gfc model; by default -0.41, or -0.53 for EGM96.")
]
Ellipsoid = Annotated[
    str | None, Option(help="Of that grid: wgs84, grs80 or topex; by default the file's, else WGS84.")
]
SHOWN_DEGREES = (10, 20, 30, 45, 60, 90, 120, 180, 240, 300, 360)


def stokes(
    points: Annotated[list[Path], Argument(help="Free-air anomalies: text of lon, lat and mGal, or MGD77T.")],
    reference: Annotated[Path, Option(metavar="GEOID", help="A global geoid grid, or a .gfc model.")],
    region: Annotated[str, Option(metavar="W/E/S/N", help="Limits of the grid; data within the cap round it count.")],
    spacing: Annotated[str, Option(metavar="DEG", help="Node spacing; 15m is 15 arc minutes.")],
    output: Output,
    reference_degree: Annotated[
        int, Option(metavar="N", help="The reference is removed and restored up to this.")
    ] = 20,
    method: Annotated[str, Option(help="integral, or for small areas collocation.")] = "integral",
    cap: Annotated[float, Option(metavar="DEG", help="Radius within which gravity is used.")] = 10.0,
    modified_degree: Annotated[int | None, Option(help="Of Molodenskii's modification; by default 10.")] = None,
    response_at: Annotated[
        str | None, Option(metavar="LON,LAT", help="Add the estimate's degree response there.")
    ] = None,
    columns: Columns = None,
    zero_degree: ZeroDegree = None,
    reference_ellipsoid: Ellipsoid = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
) -> None:
    """Turn ship and land gravity into a gravimetric geoid."""
    from altimetry.formats.grids.write import write_grid
    from altimetry.tools.gravimetry import stokes_geoid

    check_outputs(output, None, reference, *points)
    result = stokes_geoid(
        points,
        reference,
        reference_degree,
        parse_numbers(region, "--region", "W/E/S/N"),
        parse_spacing(spacing),
        method=method,
        cap_deg=cap,
        modified_degree=modified_degree,
        response_at=parse_numbers(response_at, "--response-at", "LON,LAT") if response_at else None,
        zero_degree_m=zero_degree,
        reference_ellipsoid=reference_ellipsoid,
        **point_arguments(columns, limits, missing, decimal),
    )
    write_grid(output, result)
    medians = {
        f"median {name}, m": float(result[name].median()) for name in ("geoid_error", "omission_error", "noise_error")
    }
    say_attributes({name: value for name, value in result.attrs.items() if name != "cruise_names"} | medians)
    if result.nodes_empty > result.nodes_averaged:
        say("warning: most of the region and its cap has no data, so the geoid leans on the reference; see its error.")
    if response_at:
        say_table([{"degree": n, "response": float(result.degree_response[n])} for n in SHOWN_DEGREES])
    say(f"Wrote {output}")


def circulation(
    surface: Annotated[Path, Argument(help="A mean sea surface: a grid, or a run's output folder.")],
    geoid: Annotated[Path, Argument(help="A geoid not made from that surface: a grid, or a .gfc model.")],
    output: Output,
    hydrography: Annotated[
        Path | None, Option(metavar="FILE", help="Dynamic topography from hydrography, to join in.")
    ] = None,
    tide_system: Annotated[
        str | None, Option(help="Of the geoid: tide-free, zero-tide or mean-tide; by default the file's.")
    ] = None,
    resolution_km: Annotated[
        float | None, Option(min=0, max=20000, help="Wavelength that the common filter halves.")
    ] = None,
    prior: Annotated[float, Option(metavar="M", min=0.001, max=100, help="Expected size of the topography.")] = 0.3,
    surface_error: Metres = None,
    geoid_error: Metres = None,
    hydrography_error: Metres = None,
    zero_degree: ZeroDegree = None,
    surface_ellipsoid: Ellipsoid = None,
    geoid_ellipsoid: Ellipsoid = None,
    map_file: Annotated[Path | None, Option("--map", metavar="PNG", help="By default beside the output.")] = None,
) -> None:
    """Find dynamic topography and currents from a sea surface and a geoid."""
    from altimetry.formats.grids.write import write_grid
    from altimetry.report.figures import save_figure
    from altimetry.report.ocean_plots import circulation_map
    from altimetry.tools.ocean import ocean_circulation

    check_outputs(output, map_file, surface, surface / "grid.nc", geoid, hydrography)
    errors_m = {"surface": surface_error, "geoid": geoid_error, "hydrography": hydrography_error}
    result = ocean_circulation(
        surface,
        geoid,
        hydrography=hydrography,
        tide_system=tide_system,
        resolution_km=resolution_km,
        prior_m=prior,
        errors_m=errors_m,
        zero_degree_m=zero_degree,
        surface_ellipsoid=surface_ellipsoid,
        geoid_ellipsoid=geoid_ellipsoid,
    )
    write_grid(output, result)
    save_figure(circulation_map(result), map_file := map_file or output.with_suffix(".png"))
    say_attributes(result.attrs)
    say(f"Wrote {output} and {map_file}")
