"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from altimetry.cli import checking, depth, gridding, inspecting, jobs, ocean, plotting, simulating
from altimetry.cli.console import say, warn
from altimetry.errors import AltimetryError, AltimetryWarning, InputError
from altimetry.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
COMMANDS: dict[str, list[Any]] = {
    "Make the geoid and gravity": [jobs.init, jobs.fetch, jobs.run, simulating.demo, simulating.simulate],
    "Look at it and check it": [
        inspecting.inspect,
        checking.report,
        plotting.plot,
        checking.validate,
        checking.crossovers,
    ],
    "Go on to the sea floor": [depth.depth],
    "Grid any other survey": [gridding.grid, gridding.compare, gridding.fill],
    "Separate ocean from geoid": [ocean.stokes, ocean.circulation],
}
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"altimetry {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Marine gravity, the geoid and the sea floor's depth, from satellite altimetry.

    Start with `altimetry demo`; then `altimetry init`, edit job.toml, and `fetch` and `run` it.
    """


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each warning that is meant for users once, without Python's file and line."""
    seen: set[str] = set()
    with warnings.catch_warnings(action="always", category=AltimetryWarning):
        as_python_does = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, AltimetryWarning):
                as_python_does(message, category, *place, **more)
            elif str(message) not in seen:
                seen.add(str(message))
                warn([str(message)])

        warnings.showwarning = show
        yield


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 for success, 2 for a wrong config or input, and 1 otherwise."""
    gc.set_threshold(100_000)  # the default collects hundreds of times while the libraries load
    atexit.register(gc.freeze)  # and again, for nothing, at exit
    if arguments is None and sys.argv[1:2] == ["run"]:
        # xarray imports this to see whether an array is one of dask's: half a second in each process, and none is.
        sys.modules.setdefault("dask.array", None)  # type: ignore[arg-type]
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # all that a worker uses: more would only slow the start
    try:
        with _plain_warnings():
            app(arguments, prog_name="altimetry")
    except MemoryError:
        say("error: ran out of memory. Use a smaller region, a coarser spacing or fewer workers.", err=True)
        sys.exit(1)
    except (AltimetryError, OSError) as error:
        say(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
