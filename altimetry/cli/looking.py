"""Commands that show what a file or a run holds."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from altimetry.cli.console import say, say_facts, warn


def inspect(path: Annotated[Path, Argument(help="A raw input file.")]) -> None:
    """Say what a raw file holds."""
    from altimetry.formats.options import ReadOptions
    from altimetry.pipeline.raw_summary import summarise_file

    facts, warnings = summarise_file(path, ReadOptions())
    say(str(path))
    say_facts(facts)
    warn(warnings)
