"""The benchmarks and workflows, which no other test runs whole, still find what they import."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BENCHMARKS = [path for path in sorted((ROOT / "benchmarks").iterdir()) if path.is_file() and not path.suffix]


@pytest.mark.parametrize("script", BENCHMARKS + sorted(ROOT.glob("workflows/*.py")), ids=lambda path: path.name)
def test_a_script_loads(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    assert runpy.run_path(str(script))["__doc__"]
