"""Commands that grid any scattered values, compare the methods, and fill gaps."""

from functools import partial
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
    parse_columns,
    parse_length,
    parse_numbers,
    parse_point_options,
    parse_spacing,
    say,
    say_attributes,
    say_table,
)
from altimetry.errors import InputError

METHOD_NAMES = "biharmonic, tension, minimum-curvature, polynomial, kriging, bspline or finite-element"
Cartesian = Annotated[bool, Option("--cartesian", help="x and y are lengths, not degrees.")]
ByMethod = partial(Option, rich_help_panel="By method (lengths are km, or Cartesian units)")


def grid(
    points: Annotated[Path, Argument(help="Table of x, y and z: text, .xlsx, MGD77T or netCDF.")],
    region: Annotated[str, Option(metavar="W/E/S/N", help="Limits of the grid.")],
    spacing: Annotated[
        str, Option(metavar="DEG", help="Node spacing; 2m is two arc minutes, or with --cartesian two metres.")
    ],
    output: Output,
    method: Annotated[str, Option(help=f"{METHOD_NAMES}.")] = "tension",
    cartesian: Cartesian = False,
    columns: Columns = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
    block: Annotated[str, Option(help="median, mean, none, or auto: median for over 2500 points.")] = "auto",
    trend: Annotated[int | None, Option(metavar="DEGREE", help="Remove and restore a polynomial trend.")] = None,
    mask_distance: Annotated[float | None, Option(min=0, help="Nodes farther than this from data are NaN.")] = None,
    map_file: Annotated[
        Path | None, Option("--map", metavar="PNG", help="Draw the grid with the data's positions.")
    ] = None,
    tension: Annotated[float | None, ByMethod(help="0 to 1: tension, minimum-curvature, finite-element.")] = None,
    length: Annotated[
        float | None, ByMethod(help="tension: length over which it acts; by default the spacing.")
    ] = None,
    smoothing: Annotated[float | None, ByMethod(help="biharmonic, tension: in squared lengths, as scipy's.")] = None,
    solver: Annotated[str | None, ByMethod(help="biharmonic, tension: exact, svd, tapered or unbiased.")] = None,
    cutoff: Annotated[float | None, ByMethod(help="That solver's limit, over the largest singular value.")] = None,
    resolution_at: Annotated[
        str | None, ByMethod(metavar="X,Y", help="biharmonic, tension: add the resolution there.")
    ] = None,
    degree: Annotated[int | None, ByMethod(help="polynomial: 1 to 4.")] = None,
    radius: Annotated[float | None, ByMethod(help="polynomial: radius of the fit.")] = None,
    variogram: Annotated[str | None, ByMethod(help="kriging: exponential, matern32, matern52 or spherical.")] = None,
    misfit: Annotated[float | None, ByMethod(help="bspline: the rms residual to aim for.")] = None,
    roughness: Annotated[float | None, ByMethod(help="finite-element: larger follows the data more closely.")] = None,
    element: Annotated[float | None, ByMethod(help="finite-element: side of an element.")] = None,
) -> None:
    """Grid soundings, ship gravity or any scattered values."""
    from altimetry.formats.grids.write import write_grid
    from altimetry.tools.gridding import Target, grid_points, load_points

    check_outputs(output, map_file, points)
    edges = parse_numbers(region, "--region", "W/E/S/N")
    if not cartesian:
        Target.over(edges, parse_spacing(spacing), cartesian)  # wrong nodes stop the command before the reading
    table = load_points(points, cartesian, parse_columns(columns), parse_point_options(limits, missing, decimal))
    step = parse_length(spacing, table.x_unit) if cartesian else parse_spacing(spacing)
    target = Target.over(edges, step, cartesian)
    spot = parse_numbers(resolution_at, "--resolution-at", "X,Y") if resolution_at else None
    result = grid_points(
        table, method, edges, step, cartesian=cartesian, block=block, trend=trend, mask_distance=mask_distance,
        resolution_at=spot, tension=tension, length=length, smoothing=smoothing, solver=solver, cutoff=cutoff,
        degree=degree, radius=radius, variogram=variogram, misfit=misfit, roughness=roughness, element=element,
    )  # fmt: skip
    write_grid(output, result)
    say_attributes(result.attrs)
    say(f"Wrote {', '.join(map(str, result.data_vars))} to {output}")
    if map_file:
        from altimetry.report.figures import save_figure
        from altimetry.report.grid_plots import gridded_map

        save_figure(gridded_map(result, target, table), map_file)
        say(f"Map: {map_file}")


def compare(
    points: Annotated[Path | None, Argument(help="Table of x, y and z: text, .xlsx, MGD77T or netCDF.")] = None,
    synthetic: Annotated[bool, Option("--synthetic", help="Repeat El Abbass's experiment instead.")] = False,
    methods: Annotated[str | None, Option(help=f"Some of {METHOD_NAMES}, with commas; by default all.")] = None,
    hold_out: Annotated[str, Option(help="Hold out whole blocks or tracks.")] = "blocks",
    block_size: Annotated[
        float | None, Option(min=0, help="In km or Cartesian units; by default 1/30 of the extent.")
    ] = None,
    folds: Annotated[int, Option(min=2, max=100, help="Each is predicted from the others.")] = 4,
    region: Annotated[str | None, Option(metavar="W/E/S/N", help="By default, all points.")] = None,
    spacing: Annotated[str | None, Option(metavar="DEG", help="Of the grid that you have in mind.")] = None,
    cartesian: Cartesian = False,
    columns: Columns = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
    output: Annotated[Path, Option(help="Folder for ranking.csv and residuals.png.")] = Path("comparison"),
) -> None:
    """Rank the gridding methods on your points, by cross-validation."""
    import pandas as pd

    from altimetry.formats.csvfile import write_csv
    from altimetry.formats.points.read import counts_in_words
    from altimetry.interpolate.methods import METHODS, make_gridder
    from altimetry.report.figures import save_figure
    from altimetry.report.grid_plots import held_out_maps, synthetic_maps
    from altimetry.tools import comparison
    from altimetry.tools.gridding import load_points, near_target

    if synthetic == bool(points):
        raise InputError("give either a file of points or --synthetic.")
    makers = {
        name.strip(): partial(make_gridder, name.strip()) for name in (methods.split(",") if methods else METHODS)
    }
    for make in makers.values():
        make(*comparison.SYNTHETIC.axes)  # a wrong name stops the command before any work is done
    if points:
        table = load_points(points, cartesian, parse_columns(columns), parse_point_options(limits, missing, decimal))
        edges = parse_numbers(region, "--region", "W/E/S/N") if region else None
        step = None if not spacing else parse_length(spacing, table.x_unit) if cartesian else parse_spacing(spacing)
        target = comparison.default_target(table, edges, step, cartesian)
        near = near_target(table, target)
        near = near.isel(point=target.holds(target.plane(near.x.values, near.y.values)))
        say(counts_in_words(table))
        say(f"Errors at {near.x.size:,} of {table.rows:,} points, holding out {hold_out}:")
        running = comparison.cross_validate(near, target, makers, hold_out, folds, block_size)
    else:
        say("The rms error over a surface of three bumps, up to 100 high, by survey:")
        running = comparison.synthetic_trials(makers)
    trials = []
    for trial in running:
        trials.append(trial)
        say(f"[{trial.survey}] {trial.method}", err=True)
    say_table(rows := comparison.ranked(trials))
    write_csv(output / "ranking.csv", [pd.DataFrame(rows)])
    save_figure(held_out_maps(trials, target, near) if points else synthetic_maps(trials), output / "residuals.png")
    say(f"Wrote ranking.csv and residuals.png in {output}")


def fill(
    source: Annotated[
        Path, Argument(metavar="GRID", help="A grid with holes, in any format; FILE?NAME picks a variable.")
    ],
    output: Output,
    method: Annotated[str, Option(help="fourier carries lineaments across a gap; cubic is the classic.")] = "fourier",
    window: Annotated[int | None, Option(help="Cells a side; by default 32, or 64 for wide gaps.")] = None,
) -> None:
    """Fill the gaps of a grid."""
    from altimetry.formats.grids.write import write_grid
    from altimetry.tools.filling import fill_grid

    check_outputs(output, None, source)
    result = fill_grid(source, method, window)
    write_grid(output, result)
    say(
        f"Filled {result.cells_filled:,} cells ({result.cells_beyond_any_window:,} smoothly, far from data) in {output}"
    )
