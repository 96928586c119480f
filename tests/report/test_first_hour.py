"""What a new user meets: a quiet run, a report that is true of swaths, figures for a paper, and all of it in Python."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import altimetry
from altimetry.pipeline.run_folder import Run
from altimetry.region import Region
from altimetry.report.raster import resampled, round_kernel
from altimetry.review.overview import FLAGGED, REJECTED, UNMEASURED, fates_of
from altimetry.tools.simulation import write_survey
from tests.helpers import cli

pytestmark = pytest.mark.xdist_group("first_hour")


@pytest.fixture(scope="module")
def swot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swot")
    write_survey(folder, Region(-69, -67.4, 13, 14.4), ["swot"], duration=0.25)
    altimetry.run(folder / "job.toml")
    return folder


def test_a_run_says_little_unless_asked(swot, capsys):
    said = {}
    for flags in (["--verbose"], []):
        (swot / "out/grid.nc").unlink()
        said[bool(flags)] = cli(capsys, "run", swot / "job.toml", *flags)[1]
    assert len(said[False].splitlines()) <= 8 and "nodes with a value" in said[True]
    assert all(
        word in said[False] for word in ("Read ", "Removed no dynamic", "gravity error", "resolution", "grid.nc")
    )


def test_the_report_of_swaths_shows_only_what_applies(swot):
    page, fates = altimetry.write_report(swot / "out").read_text(), fates_of(Run(swot / "out").record()["stages"])
    titles = re.findall(r"<summary>(.*?) <small>", page)
    assert "The sea" in titles and not {"Crossovers", "Spectra"} & set(titles) and "above noise_m" not in page
    assert "Removed: no dynamic" in page and page.count('alt="Gravity anomaly, lit') == 1
    heights = sum(int(xr.load_dataset(path).ssha_karin_2.count()) for path in swot.glob("swot/*.nc"))
    assert fates.measured == heights and fates.total(UNMEASURED) > 0.2 * heights
    assert fates.percent(FLAGGED) + fates.percent(REJECTED) < 5


def test_the_grid_names_its_release_and_methods(swot):
    grid = altimetry.open_stage(swot / "out", "grid")
    assert grid.source == f"altimetry {altimetry.__version__}" and "collocation" in grid.methods
    assert "Sandwell (1987)" in grid.references and "2014" not in grid.references  # swaths need no slope correction


def test_the_geoids_error_does_not_dip_in_each_tile(swot):
    grid = altimetry.open_stage(swot / "out", "grid")
    covered = (grid.gravity_anomaly_error < 1.2 * grid.gravity_anomaly_error.median()).values
    error = np.log(grid.geoid_error.values)
    bend = np.abs(error[2:, 1:-1] + error[:-2, 1:-1] - 2 * error[1:-1, 1:-1])[covered[1:-1, 1:-1]]
    assert np.quantile(bend, 0.95) < 0.004


def test_validate_takes_objects_and_gives_tables(swot, tmp_path):
    grid = altimetry.open_stage(swot / "out", "grid")
    lon, lat = np.linspace(-68.8, -67.6, 50), np.full(50, 13.7)
    ship = pd.DataFrame({"lon": lon, "lat": lat, "faa": altimetry.sample_grid(grid, lon, lat).gravity_anomaly - 3})
    tables = altimetry.validate(grid, ship=ship, output=tmp_path)
    assert tables["ship"].bias[0] == pytest.approx(3, abs=0.05) and (tmp_path / "ship_profiles.png").exists()
    with pytest.raises(altimetry.InputError, match="`ship`, `grid`"):
        altimetry.validate(grid)


def test_a_map_goes_into_the_users_axes_in_the_users_colours(swot, tmp_path):
    figure = Figure()
    lit, flat = figure.subplots(1, 2)
    assert altimetry.plot(swot / "out", ax=lit, cmap="gray") is figure
    altimetry.plot(swot / "out", ax=flat, cmap="Reds", shading=False, output=tmp_path / "map.pdf")
    greys, reds = (np.asarray(axes.images[0].get_array(), int).reshape(-1, 4) for axes in (lit, flat))
    assert (greys[:, 0] == greys[:, 2]).all() and len(np.unique(reds, axis=0)) <= 257
    assert b"/Type3" not in (pdf := (tmp_path / "map.pdf").read_bytes()) and b"/FontFile2" in pdf
    with pytest.raises(altimetry.InputError, match='did you mean "viridis"'):
        altimetry.plot(swot / "out", cmap="virdis")


def test_a_lone_node_is_shaded_as_a_cone_and_not_a_pyramid():
    nodes, spike = np.arange(-8.0, 9), np.zeros((17, 17))
    spike[8, 8] = 1
    x, y, height = resampled(nodes, nodes, spike, 200, round_kernel)
    ring = height[np.abs(np.hypot(x, y[:, None]) - 1) < 0.02]
    assert len(ring) > 3 and np.ptp(ring) < 0.12 * ring.mean()
