"""Commands that set up and run a job."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from altimetry.cli.console import parse_region, progress_bar, say, say_facts, say_table, warn
from altimetry.errors import InputError, suggest

TEMPLATES = ("swot", "nadir", "1980s")


def run(
    config: Annotated[Path, Argument(help="The job's TOML file.")],
    until: Annotated[str, Option(metavar="STAGE", help="Stop after tracks, slopes, tiles, fits or grid.")] = "grid",
    force: Annotated[bool, Option("--force", help="Redo stages that are up to date.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the plan and any batch script, and stop.")] = False,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Also print every step, and each stage's counts.")] = False,
) -> None:
    """Turn altimeter profiles into geoid, slope and gravity grids."""
    from altimetry.pipeline.config.load import load_config
    from altimetry.pipeline.run_folder import told_counts
    from altimetry.pipeline.runner import execute
    from altimetry.review.overview import summary_lines

    settings = load_config(config)
    if dry_run:
        from altimetry.pipeline.engine.clusters import job_script
        from altimetry.pipeline.estimate import estimate_job

        say("Plan:")
        say_facts(estimate_job(settings, until, force))
        if settings.compute.batch:
            say(f"Batch script:\n{job_script(settings.compute)}")
        return
    try:
        with progress_bar(verbose) as progress:
            outcome = execute(settings, until, force, progress)
    except KeyboardInterrupt:
        say("Interrupted. Finished work is kept: run again to resume.", err=True)
        raise typer.Exit(1) from None
    if not outcome.computed:
        say(f"Nothing to do: {settings.output.directory} is up to date. Use --force to redo it.")
    for stage, entry in outcome.record["stages"].items() if outcome.computed and verbose else ():
        say(f"{stage}: " + ("up to date" if entry["reused"] else f"{entry['seconds']:.1f} s"))
        say_facts({} if entry["reused"] else told_counts(stage, entry["counts"], "grid" in outcome.record["stages"]))
    if outcome.computed:
        say("\n".join(summary_lines(outcome.record["stages"])))
    warn(outcome.record["warnings"])
    if outcome.computed:
        folder, stages = settings.output.directory, outcome.record["stages"]
        reused = ", ".join(stage for stage in stages if stage not in outcome.computed)
        say(
            f"Wrote {folder / ('grid.nc' if until == 'grid' else f'stages/{until}')}"
            + f", reusing {reused}" * bool(reused)
        )
        say("For the detail, use `altimetry inspect` or `altimetry report` on its folder.")
    if outcome.stale_report:
        say(f"The report there is out of date, and now says so. Renew it: altimetry report {settings.output.directory}")


def init(
    path: Annotated[Path, Argument(help="Where to write it.")] = Path("job.toml"),
    template: Annotated[str, Option(metavar="|".join(TEMPLATES), help="The kind of data.")] = "swot",
    region: Annotated[str | None, Option(metavar="W/E/S/N", help="Degrees; by default an example's.")] = None,
) -> None:
    """Write a commented job to edit."""
    from altimetry.formats.files import write_text

    path = path / "job.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path}: exists already. Give another name: altimetry init other.toml")
    if (kind := template.lower()) not in TEMPLATES:
        raise InputError(f"there is no template {template!r}; {suggest(template, TEMPLATES)}")
    folder = Path(__file__).parents[1] / "data"
    text = "\n".join((folder / name).read_text(encoding="utf-8") for name in (f"job_{kind}.toml", "job_options.toml"))
    for side, degrees in vars(parse_region(region)).items() if region else ():
        text = re.sub(rf"(?m)^{side} = .*", f"{side} = {degrees:.10g}", text)
    write_text(path, text)
    first = f"altimetry fetch {path} && " if re.search("(?m)^collection", text) else ""
    say(f"Wrote {path}. Check its region and inputs, then: {first}altimetry run {path}")


def fetch(
    config: Annotated[Path, Argument(help="The job's TOML file.")],
    dry_run: Annotated[bool, Option("--dry-run", help="Say the number and size of the files, and stop.")] = False,
) -> None:
    """Download a job's files from NASA's archive."""
    from altimetry.tools.fetching import download, plan_orders

    orders = plan_orders(config)
    for order in orders:
        say(str(order))
    if dry_run:
        return
    try:
        with progress_bar() as progress:
            download(orders, progress)
    except KeyboardInterrupt:
        say("Interrupted. What has come is kept: run again to resume.", err=True)
        raise typer.Exit(1) from None
    say(f"All the files are there. Next: altimetry run {config}")


def simulate(
    directory: Annotated[Path, Argument(help="Folder for the survey, its truth.nc and a job.toml.")] = Path("survey"),
    region: Annotated[
        str | None,
        Option(metavar="W/E/S/N", help="Degrees; by default the Caribbean, or -80/-75/15/20 at 20 Hz and for swot."),
    ] = None,
    missions: Annotated[
        str,
        Option(help="Any of geos3, seasat, geosat, jason, saral; at 20 Hz, cryosat2, saral-drift, jason2-drift; swot."),
    ] = "geos3,seasat",
    duration: Annotated[float, Option(min=0.001, max=100, help="Multiplies each mission's days of data.")] = 1.0,
    seed: Annotated[int, Option(min=0, help="Seed of the random errors and the made-up sea floor.")] = 0,
    geoid: Annotated[
        Path | None, Option(help="Geoid grid to fly over; by default EGM2008 in the Caribbean, else EGM96.")
    ] = None,
    relief: Annotated[Path | None, Option(help="Relief grid; no data are made above sea level.")] = None,
    depth_km: Annotated[
        float | None, Option(help="Depth of made-up hills and seamounts; by default 4, but none if all is at 1 Hz.")
    ] = None,
    sea_state: Annotated[float, Option(help="Multiplies each mission's noise.")] = 1.0,
    eddies_m: Annotated[float, Option(help="Rms height of the ocean's eddies.")] = 0.07,
    swot_level: Annotated[int, Option(metavar="2|3", help="The product whose layout SWOT's files take.")] = 2,
    current_m: Annotated[
        float, Option(help="Step across a jet, whose eddies are larger; the Gulf Stream has 1.1.")
    ] = 0.0,
    eddy_days: Annotated[
        float | None, Option(help="Lifetime of eddies that all passes share; by default 30 with a jet, else none.")
    ] = None,
    swath_faults: Annotated[
        bool, Option("--swath-faults", help="Add measured swaths' edge columns, ripple and red noise.")
    ] = False,
) -> None:
    """Simulate a survey over a known geoid."""
    from altimetry.tools.simulation import write_survey

    names = list(dict.fromkeys(name.strip().lower() for name in missions.split(",")))
    area = None if region is None else parse_region(region)
    counts = write_survey(
        directory,
        area,
        names,
        duration,
        seed,
        geoid,
        relief,
        depth_km=depth_km,
        sea_state=sea_state,
        eddies_m=eddies_m,
        swot_level=swot_level,
        current_m=current_m,
        eddy_days=eddy_days,
        swath_faults=swath_faults,
    )
    say(f"Simulated heights in {directory}, with a job.toml to grid them:")
    say_facts(counts)


def demo(
    directory: Annotated[Path, Argument(help="Folder to work in.")] = Path("demo"),
    region: Annotated[
        str | None,
        Option(metavar="W/E/S/N", help="A part of the Caribbean, for a quicker run; with --modern, any sea."),
    ] = None,
    modern: Annotated[
        bool, Option("--modern", help="Compare 1987's data, today's nadir missions and SWOT round Jamaica.")
    ] = False,
) -> None:
    """Simulate GEOS-3 and Seasat over the Caribbean, grid them, and check the result."""
    if modern:
        _modern_demo(directory, region)
        return

    import xarray as xr

    from altimetry.pipeline.run_folder import Run
    from altimetry.report.checks import relief_check, truth_check
    from altimetry.report.figures import save_figure
    from altimetry.report.page import write_page
    from altimetry.tools.simulation import CARIBBEAN_RELIEF

    simulate(directory, region)
    run(directory / "job.toml")
    grid = Run(directory / "out").grid()
    truth = truth_check(grid, xr.load_dataset(directory / "truth.nc"))
    say("Error against the truth, rms over the open ocean:")
    say_facts({row["field"]: f"{row['rms error']:.3f} {row['unit']}" for row in truth.rows})
    relief = relief_check(grid, CARIBBEAN_RELIEF)
    say(relief.summary)
    save_figure(relief.figures["geoid_and_relief.png"], directory / "geoid.png")
    say(f"Map of the geoid beside the relief: {directory / 'geoid.png'}")
    say(f"Open the report in a browser: {write_page(Run(directory / 'out'), checks=[truth, relief])}")


def _modern_demo(directory: Path, region: str | None) -> None:
    from altimetry.pipeline.runner import execute
    from altimetry.report.checks import truth_check
    from altimetry.report.demo_plots import floor_figure, gradient_figure
    from altimetry.report.figures import save_figure
    from altimetry.report.page import write_page
    from altimetry.tools import modern_demo

    area = modern_demo.REGION if region is None else parse_region(region)
    jobs = {generation.title: generation.job(directory, area) for generation in modern_demo.GENERATIONS}
    say(f"Simulating heights over {area} in {directory}:")
    say_facts(modern_demo.write_generations(directory, area))
    for title, job in jobs.items():
        say(f"{title}: gridding into {job.output.directory}")
        with progress_bar() as progress:
            outcome = execute(job, progress=progress)
        warn(outcome.record["warnings"])
    grids, truth = modern_demo.read_results(directory)
    say("Error against the truth, rms over the open ocean, and the shortest wavelength resolved:")
    say_table(modern_demo.error_rows(grids, truth))
    report = write_page(
        modern_demo.SWATHS.run_in(directory), checks=[truth_check(grids[modern_demo.SWATHS.title], truth)]
    )
    say(f"Open SWOT's report in a browser: {report}")
    save_figure(gradient_figure(grids, truth, area), directory / "gradients.png")
    say(f"The gravity gradients side by side: {directory / 'gradients.png'}")
    say(f"Predicting the sea floor from {modern_demo.CRUISES} simulated cruises. Its rms error:")
    floors, true_floor = modern_demo.predict_floors(directory, area, truth)
    say_table(modern_demo.depth_rows(floors, true_floor))
    save_figure(floor_figure(floors, true_floor, area), directory / "depth.png")
    say(f"The sea floor beside the true one: {directory / 'depth.png'}")
