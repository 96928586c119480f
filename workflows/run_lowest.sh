#!/usr/bin/env bash
# Run a small job and its report on the lowest version of each dependency that pyproject.toml allows.
# The argument is a Python that has uv.
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cd "$work"
"$python" -m venv --without-pip lowest
"$python" -m uv pip install --quiet --python lowest/bin/python --resolution lowest-direct --only-binary :all: \
    --requirement "$root/pyproject.toml"
printf '0 0 1\n2 0 3\n0 2 1\n2 2 2\n' >points.xyz

cat >job.py <<'PYTHON'
from altimetry.cli import main


def altimetry(words):
    try:
        main(words.split())
    except SystemExit as stop:
        assert not stop.code, words


if __name__ == "__main__":
    altimetry("simulate survey --region=-78/-77.3/16/16.7 --missions geos3,saral-drift,swot --duration 0.1")
    with open("survey/job.toml", "a") as job:
        job.write('[compute]\nscheduler = "local"\nworkers = 1\n')
    altimetry("run survey/job.toml")
    altimetry("report survey/out")
    altimetry("inspect survey/out --export geoid.tif")
    with open("ship.csv", "w") as ship:
        ship.write("lon,lat,depth\n" + "".join(f"{k / 50 - 78},16.3,{3000 + k}\n" for k in range(30)))
    altimetry("depth survey/out ship.csv --workers 1")
    altimetry("fill geoid.tif --output filled.nc")
    altimetry("grid points.xyz --region 0/2/0/2 --spacing 1 --method biharmonic --output points.nc")
PYTHON
PYTHONPATH=$root lowest/bin/python job.py >log 2>&1 || { cat log; exit 1; }
echo "The lowest versions work."
