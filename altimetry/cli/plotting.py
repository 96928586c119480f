"""The command that draws one field of a grid."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from altimetry.cli.checking import Light, Ships
from altimetry.cli.console import (
    Columns,
    Decimal,
    Limits,
    Missing,
    parse_columns,
    parse_numbers,
    parse_point_options,
    say,
)
from altimetry.errors import InputError
from altimetry.formats.files import file_and_variable


def plot(
    grid: Annotated[Path, Argument(help="A run's output folder, or any grid.")],
    name: Annotated[
        str | None, Argument(metavar="[FIELD]", help="By default gravity_anomaly, or the only one.")
    ] = None,
    field: Annotated[str | None, Option(help="The field, as an option.")] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="A .png, .pdf or .svg; by default a PNG, named for the field.")
    ] = None,
    region: Annotated[str | None, Option(metavar="W/E/S/N", help="The part to draw.")] = None,
    profile: Annotated[
        str | None, Option(metavar="LON,LAT/LON,LAT", help="Draw the field and its error along a line, with any turns.")
    ] = None,
    ship: Ships = None,
    colour_range: Annotated[
        str | None, Option("--range", metavar="LOW/HIGH", help="Of the colours, or of a profile's axis.")
    ] = None,
    cmap: Annotated[
        str | None, Option(metavar="NAME", help="One of matplotlib's colour maps, or cmc.vik and the like.")
    ] = None,
    shading: Annotated[bool, Option(help="Light gravity, the geoid and relief from one side.")] = True,
    azimuth: Light = 315.0,
    title: Annotated[str | None, Option(help="By default the field's name.")] = None,
    columns: Columns = None,
    limits: Limits = None,
    missing: Missing = None,
    decimal: Decimal = None,
) -> None:
    """Draw a field as a map, or along a profile or a ship's track."""
    from altimetry.report import plotting
    from altimetry.report.figures import save_figure

    if name and field:
        raise InputError(f"the field is given twice, as {name!r} and {field!r}. Give one.")
    corners = None
    if profile:
        count = max(len(profile.replace(",", "/").split("/")) // 2, 2)
        numbers = parse_numbers(profile, "--profile", "/".join(["LON,LAT"] * count))
        corners = list(zip(numbers[::2], numbers[1::2], strict=True))
    figure = plotting.plot(
        grid,
        name or field,
        region=parse_numbers(region, "--region", "W/E/S/N") if region else None,
        profile=corners,
        ship=ship or None,
        output=output,
        colour_range=parse_numbers(colour_range, "--range", "LOW/HIGH") if colour_range else None,
        cmap=cmap,
        shading=shading,
        azimuth=azimuth,
        title=title,
        columns=parse_columns(columns),
        ship_options=parse_point_options(limits, missing, decimal),
    )
    if output is None:
        path = file_and_variable(grid)[0]
        stem = str(figure.get_label()).replace("/", "_") + ("_profile" if profile else "_cruise" if ship else "")
        output = path / "plots" / f"{stem}.png" if path.is_dir() else Path(f"{path.stem}_{stem}.png")
        save_figure(figure, output, plotting.PRINT_DPI)
    say(f"Plot: {output}")
