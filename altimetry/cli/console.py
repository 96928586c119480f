"""Printing, progress, and the options that several commands share."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import ascii_letters
from typing import TYPE_CHECKING, Annotated, Any

import typer

from altimetry.errors import InputError
from altimetry.formats.files import file_and_variable
from altimetry.notebook import NEWS
from altimetry.report.wording import show

if TYPE_CHECKING:
    from altimetry.formats.points.options import PointOptions
    from altimetry.region import Region

Columns = Annotated[
    str | None,
    typer.Option(metavar="x=1,y=2,z=NAME", help="Columns of a table for x, y, z, track and weight, from 1 or by name."),
]
Limits = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=LOW/HIGH", help="Reject points whose column is outside these; may be repeated."),
]
Missing = Annotated[
    list[float] | None, typer.Option(metavar="NUMBER", help="A further number that means missing; may be repeated.")
]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="A table's decimal mark; by default detected.")]
Output = Annotated[Path, typer.Option(metavar="F.nc", help="The netCDF file to write.")]
_NAMED_ALIKE = "columns limits decimal cartesian region spacing method tension radius mask_distance tide_system"
_NAMED_ALIKE += (
    " surface_ellipsoid geoid_ellipsoid reference_ellipsoid relief positive hold_out ship grid output until cruises"
)
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in _NAMED_ALIKE.split()}
_FLAGS |= {"zero_degree_m": "--zero-degree", "missing_values": "--missing"}


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def with_flags(text: str) -> str:
    """A message in which the arguments of Python calls, which stand in backticks, are named as flags.

    >>> with_flags('Use `columns={"x": 2, "y": 1}`, `limits={"q": (0, 1)}` or `cartesian=True`; see `altimetry grid`.')
    'Use --columns x=2,y=1, --limits q=0/1 or --cartesian; see `altimetry grid`.'
    """

    def flag(argument: re.Match[str]) -> str:
        value = re.sub(r"\((.*), (.*)\)", r"\1/\2", argument[2] or "").replace(": ", "=")
        value = re.sub(r'[{}" ]|^True$', "", value)
        return f"{_FLAGS[argument[1]]} {value}".strip()

    return re.sub(rf"`({'|'.join(_FLAGS)})(?:=([^`]*))?`", flag, text)


def say(text: str = "", err: bool = False) -> None:
    """Print text as it is, except that control characters from file names cannot act on the terminal."""
    typer.echo(_printable(with_flags(text)), err=err)


def warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def say_facts(facts: Mapping[str, Any], indent: int = 2) -> None:
    """Print names and values in two columns; a table of values goes on lines of its own."""
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        if isinstance(value, Mapping) and value:
            say(f"{'':{indent}}{name}:")
            say_facts(value, indent + 2)
        else:
            say(f"{'':{indent}}{name:{width}}  {show(value)}")


def say_attributes(attrs: Mapping[str, Any]) -> None:
    shown = {
        name: value for name, value in attrs.items() if name not in ("Conventions", "title", "history", "references")
    }
    say_facts({name.replace("_", " "): value for name, value in shown.items() if value != ""})


def say_table(rows: Sequence[Mapping[str, Any]]) -> None:
    """Print rows that have the same keys, under those keys."""
    cells = [list(rows[0]), *([show(value) for value in row.values()] for row in rows)] if rows else []
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        say(
            "  " + "  ".join(c.rjust(w) if k else c.ljust(w) for k, (c, w) in enumerate(zip(line, widths, strict=True)))
        )


@contextmanager
def progress_bar(verbose: bool = False) -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; in a log, a line for each stage, or if `verbose` each step.

    A cluster's news gets a line on both. It starts no thread, so workers can still be forked.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console, seen = Console(stderr=True), set()
    columns = TextColumn("{task.description:32}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting", total=None)

        def update(label: str, done: int, total: int) -> None:
            if label.startswith(NEWS) and console.is_terminal:
                console.print(_printable(label), markup=False, highlight=False, emoji=False)
                return
            bar.update(task, description=label, completed=done, total=total, refresh=True)
            said = label if verbose or label.startswith(NEWS) else label.partition(":")[0]
            if not console.is_terminal and (said not in seen or label.startswith(NEWS)):
                seen.add(said)
                say(f"[{100 * done // total:3d}%] {said}", err=True)

        yield update


def parse_numbers(text: str, option: str, form: str) -> list[float]:
    """The finite numbers of an option written like `form`, such as ``W/E/S/N``."""
    try:
        numbers = [float(word) for word in text.replace(",", "/").split("/")]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.replace(",", "/").split("/")) or not all(abs(n) < float("inf") for n in numbers):
        raise InputError(f"{option} is {text!r}; write it as {option}={form}, with numbers.")
    return numbers


def parse_spacing(text: str) -> float:
    """
    >>> parse_spacing("30m"), parse_spacing("0.25")
    (0.5, 0.25)
    """
    parts = {"m": 60, "'": 60, "s": 3600}.get(text[-1:], 1)
    return parse_numbers(text[:-1] if parts > 1 else text, "--spacing", "DEG")[0] / parts


def parse_length(text: str, unit: str) -> float:
    """A spacing on a plane, in the `unit` of its axes, which are in metres unless they say otherwise.

    >>> parse_length("100m", ""), parse_length("2 km", ""), parse_length("500m", "km"), parse_length("3", "ft")
    (100.0, 2000.0, 0.5, 3.0)
    """
    from altimetry.formats.decode.units import METRES, unit_factor

    number = text.strip().rstrip(ascii_letters)
    own = text.strip().removeprefix(number)
    size, axes = unit_factor(own, METRES), unit_factor(unit or "m", METRES)
    if own and not (size and axes):
        raise InputError(
            f"--spacing is {text!r}; on a plane, give it as a number in the units of x and y, or in m or km."
        )
    return parse_numbers(number, "--spacing", "LENGTH")[0] * (size / axes if size and axes else 1)


def spare_inputs(output: Path, *inputs: Path | None) -> None:
    """Refuse to write over a file that the command reads."""
    if output.resolve() in (file_and_variable(path)[0].resolve() for path in inputs if path):
        raise InputError(f"{output}: is also an input, and would be lost. Choose another --output.")


def check_outputs(output: Path, map_file: Path | None, *inputs: Path | None) -> None:
    """Refuse, before any work is done, a grid or a map that could not be written as it is named."""
    spare_inputs(output, *inputs)
    if output.suffix.lower() in (".tif", ".tiff", ".gtx", ".csv", ".txt", ".xyz", ".png"):
        raise InputError(f"{output}: the result is netCDF. End its name with .nc, and convert it with gdal_translate.")
    if map_file:
        from altimetry.report.figures import plot_format

        plot_format(map_file)


def parse_columns(text: str | None) -> dict[str, int | str]:
    """
    >>> parse_columns("lon=2, lat=1, z=depth")
    {'x': 2, 'y': 1, 'z': 'depth'}
    """
    from altimetry.formats.points.options import by_role

    columns: dict[str, int | str] = {}
    for item in text.split(",") if text else ():
        role, _, where = (word.strip() for word in item.partition("="))
        if not where:
            raise InputError(f"--columns has {item!r}; write ROLE=COLUMN, such as x=2,y=1,z=depth.")
        columns[role] = int(where) if where.isdecimal() else where
    return by_role(columns)


def parse_point_options(limits: list[str] | None, missing: list[float] | None, decimal: str | None) -> "PointOptions":
    """
    >>> parse_point_options(["qual=0/2"], None, None).limits
    {'qual': (0.0, 2.0)}
    """
    from altimetry.formats.points.options import point_options

    ranges = {}
    for item in limits or ():
        name, _, ends = item.rpartition("=")
        if not name:
            raise InputError(f"--limits has {item!r}; write NAME=LOW/HIGH, such as flag=0/0.")
        ranges[name.strip()] = parse_numbers(ends, f"--limits {name}", "LOW/HIGH")
    return point_options(ranges, missing, decimal)


def point_arguments(
    columns: str | None, limits: list[str] | None, missing: list[float] | None, decimal: str | None
) -> dict[str, Any]:
    """The flags that say how points are read, as the arguments of a Python call."""
    ranges = parse_point_options(limits, missing, decimal).limits
    return {"columns": parse_columns(columns), "limits": ranges, "missing_values": missing, "decimal": decimal}


def parse_region(text: str) -> "Region":
    from altimetry.region import Region

    return Region.of(*parse_numbers(text, "--region", "W/E/S/N"))
