"""Commands that check a map: the report, crossovers and validation."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from altimetry.cli.console import (
    Columns,
    Decimal,
    Limits,
    Missing,
    parse_columns,
    parse_point_options,
    point_arguments,
    progress_bar,
    say,
    say_table,
    spare_inputs,
)

Ships = Annotated[list[Path] | None, Option(metavar="FILE", help="Ship gravity, as text or MGD77T; may be repeated.")]
Relief = Annotated[Path | None, Option(metavar="FILE", help="Relief grid, for coherence, admittance and correlation.")]
OtherGrid = Annotated[Path | None, Option(metavar="FILE", help="Another grid, in any format, to subtract.")]
Light = Annotated[float, Option(metavar="DEGREES", min=-360, max=360, help="Azimuth from which shaded maps are lit.")]


def report(
    directory: Annotated[Path, Argument(help="A run's output folder.")],
    azimuth: Light = 315.0,
    ship: Ships = None,
    grid: OtherGrid = None,
    relief: Relief = None,
    columns: Columns = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
    output: Annotated[Path | None, Option(help="Where to write it; by default report.html in the folder.")] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="A simulated survey's truth.nc, to compare with.")
    ] = None,
) -> None:
    """Write one HTML page with every map and check of a run."""
    from altimetry.report.checking import write_report

    page = write_report(
        directory,
        output,
        ship=ship or None,
        grid=grid,
        relief=relief,
        truth=truth,
        azimuth=azimuth,
        **point_arguments(columns, limits, missing, decimal),
    )
    say(f"Report: {page}")


def validate(
    directory: Annotated[Path, Argument(help="A run's output folder, or a netCDF file with a geoid.")],
    ship: Ships = None,
    grid: OtherGrid = None,
    hold_out: Annotated[
        float | None,
        Option(metavar="SHARE", min=0.001, max=0.5, help="Run again without this share of the tracks, such as 0.1."),
    ] = None,
    relief: Relief = None,
    columns: Columns = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
    output: Annotated[Path | None, Option(help="Folder for tables and plots; by default DIRECTORY/validation.")] = None,
) -> None:
    """Compare a map with ships, another grid, held-out passes or the sea floor."""
    from altimetry.report import checking

    output = output or (directory if directory.is_dir() else Path()) / "validation"
    with progress_bar() as progress:
        tables = checking.validate(
            directory,
            ship=ship or None,
            grid=grid,
            relief=relief,
            hold_out=hold_out,
            output=output,
            progress=progress,
            **point_arguments(columns, limits, missing, decimal),
        )
    for table in tables.values():
        say(f"{table.attrs['title']}. {table.attrs['summary']}")
        say_table(table.to_dict("records"))
        for file in table.attrs["plots"]:
            say(f"Plot: {output / file}")
    say(f"Tables: {output}")


def crossovers(
    sources: Annotated[list[Path], Argument(help="A run's output folder, along-track files, or cruises.")],
    output: Annotated[Path | None, Option(help="CSV of the crossings; the tracks' adjustments go beside it.")] = None,
    tilt: Annotated[
        bool | None, Option("--tilt/--no-tilt", help="Solve for a tilt too; the default for passes.")
    ] = None,
    cruises: Annotated[
        bool, Option("--cruises", help="The files hold ship gravity (assumed for .m77t and .mgd77).")
    ] = False,
    max_gap_km: Annotated[float, Option(min=0.001, max=2000, help="No crossing is taken in a longer gap.")] = 20.0,
    columns: Columns = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Draw maps and histograms of the differences.")] = None,
) -> None:
    """Find where passes or cruises cross, and solve for their biases."""
    from altimetry.profiles.crossovers import scatter
    from altimetry.review.crossings import crossings_of, write_crossings

    if output:
        spare_inputs(output, *sources)
    if plot:
        from altimetry.report.figures import plot_format, save_figure
        from altimetry.report.plots import crossover_figure

        plot_format(plot)
    cruises = (
        cruises
        or bool(columns or limits or missing or decimal)
        or any(path.suffix.lower() in (".m77t", ".mgd77") for path in sources)
    )
    tilt = not cruises if tilt is None else tilt
    found = crossings_of(
        sources, max_gap_km, tilt, cruises, parse_columns(columns), parse_point_options(limits, missing, decimal)
    )
    if counts := found.attrs.get("counts"):
        say(counts)
    crossed = int((found.crossings > 0).sum())
    say(f"{found.sizes['crossing']:,} crossings between {crossed:,} tracks.")
    if pixels := found.attrs.get("swath_pixels_left_out"):
        say(f"{pixels:,} pixels of swaths were left out: swaths overlap, and do not cross at points.")
    if not crossed:
        return say(
            "It takes two tracks that cross where neither has a gap; a track's crossings with itself do not count."
        )
    steps = {"difference": "before", "adjusted": "after bias and tilt" if tilt else "after bias"}
    say_table([{f"difference, {found.unit}": when} | scatter(found[name].values) for name, when in steps.items()])
    if output:
        say(f"Wrote {output} and {write_crossings(found, output)}")
    if plot:
        save_figure(crossover_figure(found, steps, found.unit), plot)
        say(f"Plot: {plot}")
