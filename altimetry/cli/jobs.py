"""Commands that set up and run a job."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from altimetry.cli.console import parse_region, progress_bar, say, say_facts, warn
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
