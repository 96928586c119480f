"""The docs' commands and examples run, and their tables match the code."""

import ast
import re
import shlex
import tomllib
from datetime import datetime, timedelta
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
import xarray as xr

import altimetry
from altimetry.mosaic import citations
from altimetry.region import Region
from altimetry.simulate.ships import sound_cruises
from altimetry.simulate.truth import score_grid
from altimetry.tools import depth as depth_tool
from altimetry.tools.modern_demo import true_floor
from altimetry.tools.simulation import write_survey
from tests.helpers import BOX, cli, rms
from workflows.reference_pages import pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(path):
    return re.findall(r"^```(\w+)\n(.*?)^```", path.read_text("utf-8"), re.S | re.M)


def follow(page, capsys):
    for language, text in blocks(ROOT / "docs" / page):
        if language == "toml":
            Path("job.toml").write_text(text)
        elif language == "python":
            exec(text, {})
        for line in text.splitlines() if language == "bash" else ():
            status, printed = cli(capsys, *shlex.split(line)[1:])
            assert status == 0, printed


def test_the_tutorial_goes_from_no_files_to_the_sea_floor(tmp_path, capsys, monkeypatch, archive):
    write_survey(tmp_path / "nasa", Region(-69, -67.8, 13, 14.2), ["swot"], duration=0.17)
    for k, path in enumerate(sorted((tmp_path / "nasa/swot").iterdir())):
        archive.add(path.name, path.read_bytes(), datetime(2024, 1, 1) + timedelta(hours=k))
    monkeypatch.chdir(tmp_path)
    floor = true_floor(Region(-69, -67.8, 13, 14.2), xr.load_dataset("nasa/truth.nc"))
    Path("ships").mkdir()
    for name, cruise in sound_cruises(floor, floor.region, 5).groupby("cruise"):
        table = cruise.set_axis(["LON", "LAT", "CORR_DEPTH", "SURVEY_ID"], axis=1).assign(FREEAIR=12.5)
        table[["SURVEY_ID", "LAT", "LON", "CORR_DEPTH", "FREEAIR"]].to_csv(f"ships/{name}.m77t", sep="\t", index=False)
    follow("tutorial.md", capsys)
    depth = xr.load_dataset("depth.nc")
    assert rms(depth.elevation.values - floor.linear_at(depth.lon.values, depth.lat.values[:, None])) < 250
    assert all(Path(name).exists() for name in ("out/report.html", "out/plots/gravity_anomaly.png", "gravity.nc"))
    scores = score_grid(altimetry.open_stage("out", "grid"), xr.load_dataset("nasa/truth.nc"))
    assert scores["gravity_anomaly_rms"] < 5


def test_the_1987_recipe_runs(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("1987.md", capsys)
    assert all(Path(name).exists() for name in ("geoid.tif", "out/validation/held_out.csv"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_config_examples_are_valid_and_links_lead_somewhere(page):
    for language, text in blocks(page):
        if language == "toml":
            assert altimetry.load_config({"region": vars(BOX), "inputs": [{"paths": ["a"]}]} | tomllib.loads(text))
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_generated_pages_are_current():
    assert [path.name for path, text in pages().items() if path.read_text("utf-8") != text] == [], "run `make docs`"


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize(
    ("package", "row"), [("altimetry", r"^\| \w+ \| (`.*?`) \|"), ("altimetry/pipeline", r"^\| (`\w+`.*?) \|")]
)
def test_imports_follow_the_architecture_page(package, row):
    layers = (ROOT / "docs/architecture.md").read_text("utf-8").split("## Layers")[1].split("## ")[0]
    layer = {name: k for k, names in enumerate(re.findall(row, layers, re.M)) for name in re.findall(r"`(\w+)`", names)}
    depth = package.count("/") + 1
    for path in (ROOT / package).rglob("*.py"):
        own = path.relative_to(ROOT / package).parts[0].removesuffix(".py")
        for names in () if own.startswith("__") else imports_of(path):
            if names[:depth] == package.split("/"):
                beside = depth > 1 and path.parent.name == "pipeline"
                assert names[depth] == own or beside or layer[names[depth]] > layer[own], path
            assert own != "engine" or "stages" not in names, path
            assert names[0] not in ("dask", "distributed", "dask_jobqueue") or path.parent.name == "engine", path


def test_no_two_packages_import_each_other():
    needs = {}
    for path in (ROOT / "altimetry").glob("*/**/*.py"):
        for names in (names for names in imports_of(path) if names[0] == "altimetry"):
            package = next(p for k in range(len(names), 0, -1) if (p := ROOT.joinpath(*names[:k])).is_dir())
            needs.setdefault(path.parent, set()).update({package} - {path.parent, ROOT / "altimetry"})
    assert len(list(TopologicalSorter(needs).static_order())) > 15


def test_the_shipped_grids_are_small():
    sizes = {path.name: path.stat().st_size for path in (ROOT / "altimetry/data").iterdir()}
    assert sizes.pop("land_mask.nc") < 5_000_000
    assert sizes.pop("egm96.nc") < 2_000_000
    assert sum(sizes.values()) < 1_500_000


def test_the_citation_file_names_this_release_and_every_paper_that_a_grid_does():
    text = (ROOT / "CITATION.cff").read_text("utf-8")
    cited = re.findall(r"doi:([^;\s]+)", " ".join([*citations.PAPERS.values(), *depth_tool.PAPERS.values()]))
    assert f"version: {altimetry.__version__}\n" in text and len(cited) > 5 and all(doi in text for doi in cited)
