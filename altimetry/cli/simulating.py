"""Commands that simulate a survey, and the demos that grid one."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from altimetry.cli.console import parse_region, progress_bar, say, say_facts, say_table, warn
from altimetry.cli.jobs import run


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
    """Simulate a survey, grid it and check it: of the 1980s, or with --modern from SWOT to the sea floor."""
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
