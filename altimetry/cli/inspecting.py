"""Commands that show what a file or a run holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from altimetry.cli.console import parse_numbers, say, say_facts, say_table, warn
from altimetry.errors import InputError

if TYPE_CHECKING:
    from altimetry.pipeline.run_folder import Run


def inspect(
    path: Annotated[Path, Argument(help="A run's output folder, or raw input files, a grid or a .gfc model.")],
    stage: Annotated[str | None, Argument(help="tracks, slopes, tiles, fits or grid.")] = None,
    number: Annotated[int | None, Option("--pass", metavar="ID", help="Plot one pass.")] = None,
    at: Annotated[str | None, Option(metavar="LON,LAT", help="Show the tiles that made a node.")] = None,
    output: Annotated[Path | None, Option(help="Where to write the plot; by default under PATH/plots.")] = None,
    export: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the stage as .csv; the grid also as geographic .nc, .tif or .gtx."),
    ] = None,
    part: Annotated[
        str | None, Option(help="The field or table to export, such as gravity_anomaly or rejected.")
    ] = None,
    config: Annotated[Path | None, Option(help="For a raw file: a job whose input block says how to read it.")] = None,
) -> None:
    """Sum up a raw file, a grid, a run or a stage; plot a pass or a node; export."""
    from altimetry.pipeline.run_folder import Run, is_run_folder
    from altimetry.review.exports import export_stage

    of_a_run = stage or number is not None or at or export
    if of_a_run and not path.is_dir():
        raise InputError(f"{path}: is not a folder. Stages, --pass, --at and --export need a run's output folder.")
    if path.name in ("grid.nc", "run.json") and (path.parent / "stages").is_dir():
        return inspect(path.parent, "grid" if path.suffix == ".nc" else None)
    if not (of_a_run or is_run_folder(path)):
        return _inspect_files(path, config)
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


def _inspect_files(path: Path, config: Path | None) -> None:
    """Sum up a file, or each file of a folder or an archive."""
    from altimetry.formats.sources.containers import passed_over_note
    from altimetry.formats.sources.opening import found_in
    from altimetry.review.grid_summary import summarise_grid
    from altimetry.review.point_summary import names_the_sea, summarise_points
    from altimetry.review.raw_summary import options_for, summarise_file

    passed_over: list[str] = []
    for found in found_in(path, passed_over):
        options = options_for(Path(found.label), config)
        with found.open() as source:
            try:
                summary = summarise_grid(source) or summarise_file(source, options)
                if not config and "passes" in summary[0] and not names_the_sea(summary[0]["holds"]):
                    summary = summarise_points(source) or summary
            except InputError:
                if not (otherwise := summarise_grid(source, surely=True) or (not config and summarise_points(source))):
                    raise
                summary = otherwise
        facts, warnings = summary
        say(found.label)
        say_facts(facts)
        warn(warnings)
    warn([passed_over_note(passed_over)] if passed_over else [])


def _inspect_run(run: "Run", stage: str | None) -> None:
    from altimetry.pipeline.run_folder import told_counts
    from altimetry.review.diagnostics import stage_ranges

    if not stage:
        say(f"{run.directory}: region {run.config().region.limits()}, method {run.config().fit.method}")
    for name in [stage] if stage else run.record()["stages"]:
        manifest = run.manifest(name)
        say(f"{name}: {manifest['seconds']:.1f} s")
        gridded = (run.directory / "stages" / "grid" / "manifest.json").exists()
        counts = told_counts(name, manifest["counts"], gridded)
        say_facts(counts | ({"ranges": stage_ranges(run, name)} if stage or name == "grid" else {}))
        warn(manifest["warnings"])


def _inspect_pass(run: "Run", number: int, path: Path) -> None:
    from altimetry.report.figures import save_figure
    from altimetry.report.plots import pass_plot, swath_plot
    from altimetry.review.diagnostics import SwathView, view_pass

    view = view_pass(run, number)
    say(f"Pass {number}:")
    say_facts(view.facts)
    save_figure(swath_plot(view, number) if isinstance(view, SwathView) else pass_plot(view, number), path)
    say(f"Plot: {path}")


def _inspect_node(run: "Run", lon: float, lat: float, path: Path) -> None:
    from altimetry.report.figures import save_figure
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
