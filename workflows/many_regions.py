"""Run one job over many regions, each into its own folder under the job's output directory.

    python workflows/many_regions.py job.toml workflows/regions.toml
    sbatch --array=0-2 --wrap "python workflows/many_regions.py job.toml workflows/regions.toml"

In a SLURM or PBS job array, each task runs the region with its index. A region that fails does not stop the others.
"""

import argparse
import os
import re
import sys
import tomllib
from pathlib import Path

import altimetry


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", type=Path)
    parser.add_argument("regions", type=Path, help="TOML: a table of west, east, south and north for each name")
    arguments = parser.parse_args()
    regions = list(tomllib.loads(arguments.regions.read_text(encoding="utf-8-sig")).items())
    if index := os.environ.get("SLURM_ARRAY_TASK_ID") or os.environ.get("PBS_ARRAY_INDEX"):
        regions = regions[int(index) : int(index) + 1]
    failures = 0
    for name, region in regions:
        try:
            if not re.fullmatch(r"[\w-]+", name):
                raise altimetry.InputError("a region's name becomes a folder: use letters, digits, - and _")
            base = altimetry.load_config(arguments.job)
            folder = base.output.directory / name
            altimetry.run(base.model_dump(exclude_unset=True) | {"region": region, "output": {"directory": folder}})
            print(f"{name}: {folder / 'grid.nc'}")
        except altimetry.AltimetryError as error:
            failures += 1
            print(f"{name}: {error}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
