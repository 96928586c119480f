"""Commands that show what a file or a run holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from altimetry.cli.console import parse_numbers, say, say_facts, say_table, warn
from altimetry.errors import InputError

if TYPE_CHECKING:
    from altimetry.pipeline.run_folder import Run


def inspect(
    path: Annotated[Path, Argument(help="A run's output folder, a raw input file, a grid or a .gfc model.")],
    stage: Annotated[str | None, Argument(help="tracks, slopes, tiles, fits or grid.")] = None,
    number: Annotated[int | None, Option("--pass", metavar="ID", help="Plot one pass.")] = None,
    at: Annotated[str | None, Option(metavar="LON,LAT", help="Show the tiles that made a node.")] = None,
    output: Annotated[Path | None, Option(help="Where to write the plot; by default under PATH/plots.")] = None,
    export: Annotated[
        Path | None, Option(metavar="FILE", help="Write the stage as .csv; the grid also as .tif or .gtx.")
    ] = None,
    part: Annotated[
        str | None, Option(help="The field or table to export, such as gravity_anomaly or rejected.")
    ] = None,
    config: Annotated[Path | None, Option(help="For a raw file: a job whose input block says how to read it.")] = None,
) -> None:
    """Sum up a raw file, a grid, a run or a stage; plot a pass or a node; export."""
    if not path.is_dir():
        if stage or number is not None or at or export:
            raise InputError(f"{path}: is not a folder. Stages, --pass, --at and --export need a run's output folder.")
        return _inspect_file(path, config)
    from altimetry.pipeline.run_folder import Run
    from altimetry.review.exports import export_stage

    run = Run(path)
    if export:
        say(f"Wrote {export_stage(run, stage or 'grid', export, part)} to {export}")
    if number is not None:
        _inspect_pass(run, number, output or path / "plots" / f"pass_{number}.png")
    if at:
        lon, lat = parse_numbers(at, "--at", "LON,LAT")
        _inspect_node(run, lon, lat, output or path / "plots" / f"node_{lon:g}_{lat:g}.png")
    if not (export or at or number is not None):
        _inspect_run(run, stage)


def _inspect_file(path: Path, config: Path | None) -> None:
    from altimetry.review.grid_summary import summarise_grid
    from altimetry.review.raw_summary import options_for, summarise_file

    if path.name in ("grid.nc", "run.json") and (path.parent / "stages").is_dir():
        return inspect(path.parent, "grid" if path.suffix == ".nc" else None)
    options = options_for(path, config)
    try:
        summary = summarise_grid(path) or summarise_file(path, options)
    except InputError:
        if not (as_grid := summarise_grid(path, surely=True)):
            raise
        summary = as_grid
    facts, warnings = summary
    say(str(path))
    say_facts(facts)
    warn(warnings)


def _inspect_run(run: "Run", stage: str | None) -> None:
    from altimetry.review.diagnostics import stage_ranges

    if not stage:
        say(f"{run.directory}: region {run.config().region.limits()}, method {run.config().fit.method}")
    for name in [stage] if stage else run.record()["stages"]:
        manifest = run.manifest(name)
        say(f"{name}: {manifest['seconds']:.1f} s")
        say_facts(manifest["counts"] | ({"ranges": stage_ranges(run, name)} if stage or name == "grid" else {}))
        warn(manifest["warnings"])


def _inspect_pass(run: "Run", number: int, path: Path) -> None:
    from altimetry.report.maps import save_figure
    from altimetry.report.plots import pass_plot, swath_plot
    from altimetry.review.diagnostics import SwathView, view_pass

    view = view_pass(run, number)
    say(f"Pass {number}:")
    say_facts(view.facts)
    save_figure(swath_plot(view, number) if isinstance(view, SwathView) else pass_plot(view, number), path)
    say(f"Plot: {path}")


def _inspect_node(run: "Run", lon: float, lat: float, path: Path) -> None:
    from altimetry.report.maps import save_figure
    from altimetry.report.plots import node_plot
    from altimetry.review.diagnostics import nearest_node, view_node

    node = nearest_node(run, lon, lat)
    say("Nearest node:")
    say_facts(node)
    tiles = view_node(run, node["lon"], node["lat"])
    if not tiles:
        return say("No fitted tile reaches it: it is far from data, or no tracks cross there.")
    say_table([tile.facts for tile in tiles])
    save_figure(node_plot(tiles, node["lon"], node["lat"]), path)
    say(f"Plot: {path}")
