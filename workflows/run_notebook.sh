#!/usr/bin/env bash
# Run the example notebook against the built wheel, outside the checkout. The argument is a Python that has the
# dependencies; a fresh environment borrows those, but not its editable copy of the package.
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/source"
cp -r "$root"/{altimetry,pyproject.toml,README.md,LICENSE} "$work/source"
cp "$root/examples/gravity_map.ipynb" "$work"
cd "$work"
"$python" -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir . ./source
rm -r source

"$python" -m venv --without-pip fresh
packages='import sysconfig; print(sysconfig.get_path("purelib"))'
"$python" -m pip install --quiet --disable-pip-version-check --no-deps --target "$(fresh/bin/python -c "$packages")" altimetry-*.whl
"$python" -c "$packages" > "$(fresh/bin/python -c "$packages")/borrowed.pth"

PATH=$work/fresh/bin:$PATH fresh/bin/python - <<'PYTHON'
import sys

import nbclient
import nbformat

notebook = nbformat.read("gravity_map.ipynb", as_version=4)
notebook.cells.append(nbformat.v4.new_code_cell(f"assert altimetry.__file__.startswith({sys.prefix!r})"))
nbclient.execute(notebook)
outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
assert any("<progress" in output.get("data", {}).get("text/html", "") for output in outputs), "no progress was shown"
print(*(output["text"] for output in outputs if output.get("name") == "stdout"), "The notebook ran.", sep="")
PYTHON
