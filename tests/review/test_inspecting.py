"""inspect, exports, the report and validate, on a finished run."""

import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest

import altimetry
from altimetry.geodesy.admittance import relate_to_relief
from altimetry.interpolate.field import Field
from altimetry.pipeline.run_folder import Run, field_of
from altimetry.pipeline.store.products import STAGES
from altimetry.region import Region
from altimetry.review.diagnostics import slope_spectra, view_node, view_pass
from altimetry.review.validation import against_relief
from altimetry.tools.simulation import CARIBBEAN_RELIEF
from tests.helpers import cli, counts, needs_gdal, rms, stage, survey, tool


@pytest.fixture
def out(cayman, tmp_path):
    """A private copy of the run."""
    return shutil.copytree(cayman / "out", tmp_path / "out")


@pytest.mark.parametrize("name", STAGES)
def test_each_stage_is_summed_up_and_exports_to_csv(out, capsys, name):
    status, text = cli(capsys, "inspect", out, name)
    assert (status, "ranges" in text, next(iter(counts(out, name))) in text) == (0, True, True)
    assert cli(capsys, "inspect", out, name, "--export", out / "a.csv")[0] == 0
    column = {"tracks": "ssh", "slopes": "slope", "tiles": "tile_lon", "fits": "fit_misfit", "grid": "geoid"}[name]
    np.testing.assert_allclose(
        pd.read_csv(out / "a.csv")[column], altimetry.open_stage(out, name)[column].values.ravel(), 1e-6
    )


def test_a_run_is_summed_up_and_wrong_requests_are_explained(out, capsys):
    assert all(word in cli(capsys, "inspect", out)[1] for word in (*STAGES, "spike", "resolution"))
    for words, message in (
        (["slope"], 'did you mean "slopes"'),
        (["--pass", 10**6], "count from 0 to"),
        (["--at=5,5"], "outside the region"),
        (["--export", out / "a.xls"], ".csv"),
        (["--export", out / "a.tif", "--part", "gravity"], "gravity_anomaly"),
    ):
        status, text = cli(capsys, "inspect", out, *words)
        assert (status, message in text) == (2, True)


def test_a_pass_is_shown_with_its_rejects_and_the_fitted_surface(out, capsys):
    tracks = altimetry.open_stage(out, "tracks")
    number = int(tracks.rejected_pass[tracks.rejected_reason == 0][-1])
    view = view_pass(Run(out), number)
    assert view.facts["rejected"] >= 1
    assert rms(view.records.ssh - view.fitted_m) < 0.12 < 5 * view.facts["orbit error, m"]
    for shown in (number, int(tracks.records.argmin("passes"))):
        assert cli(capsys, "inspect", out, "--pass", shown)[0] == 0
        assert (out / f"plots/pass_{shown}.png").stat().st_size > 10_000


def test_the_tiles_behind_a_node_share_it_and_contain_it(out, capsys):
    tiles = view_node(Run(out), -79.1, 16.2)
    assert sum(tile.facts["weight"] for tile in tiles) == pytest.approx(1)
    assert all(t.box[0] < -79.1 < t.box[1] and rms(t.misfit) < 0.3 and len(t.forces) > 20 for t in tiles)
    assert cli(capsys, "inspect", out, "--at=-79.1,16.2", "--output", out / "a.png")[0] == 0
    assert (out / "a.png").exists()


@needs_gdal
@pytest.mark.parametrize(("projection", "west"), [("mercator", -70), ("geographic", -70), ("mercator", 178)])
def test_gdal_and_proj_read_the_exports(tmp_path, capsys, projection, west):
    region = Region(west, west + 4, 50, 53)
    grid = stage(tmp_path, "grid", survey(tmp_path / "a.nc", region), region=region, grid={"projection": projection})
    for name in ("a.tif", "a.gtx"):
        assert cli(capsys, "inspect", tmp_path / "out", "--export", tmp_path / name)[0] == 0
    node = grid.geoid[9, 40]
    lon, lat = (float(node.lon) + 180) % 360 - 180, float(node.lat)
    assert float(tool(tmp_path, "gdallocationinfo", "-valonly", "-wgs84", "a.tif", lon, lat)) == pytest.approx(
        float(node)
    )
    shift = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={tmp_path / 'a.gtx'}")
    assert shift.transform(lon, lat, 0)[2] == pytest.approx(-float(node), abs=0.01)


def test_a_report_covers_an_unfinished_run_and_spares_a_strangers_page(tmp_path, seasat, capsys):
    stage(tmp_path, "tracks", seasat)
    assert [cli(capsys, "report", tmp_path / "out")[0] for _ in range(2)] == [0, 0]
    (tmp_path / "out/report.html").write_text("mine")
    assert cli(capsys, "report", tmp_path / "out")[0] == 2


def test_spectra_show_the_white_noise_and_what_the_filter_takes(cayman):
    (wavelength_km, raw), (filtered_km, filtered) = slope_spectra(Run(cayman / "out"))["geos3"]
    # Differences of white noise: 2 dx sigma^2 (2 sin(pi dx / wavelength) / dx)^2, with sigma = 200 mm.
    expected = 2 * 6.6 * (400 * np.sin(np.pi * 6.6 / wavelength_km) / 6.6) ** 2
    assert np.mean((raw / expected)[wavelength_km < 20]) == pytest.approx(1, abs=0.3)
    assert filtered[filtered_km < 33].mean() < 0.5 * raw[(wavelength_km < 33) & (wavelength_km > 27)].mean()


def test_ships_give_a_bias_for_each_cruise(out, capsys):
    gravity, lon = field_of(Run(out).grid(), "gravity_anomaly"), np.linspace(-83, -77, 61)
    value = gravity.at(lon, 15.0)
    np.savetxt(out / "a.txt", np.column_stack([lon % 360, 0 * lon + 15, value + 7]))
    rows = [f"B2\t15.1\t{x}\t\t{g - 3:.3f}" for x, g in zip(lon, gravity.at(lon, 15.1), strict=True)]
    (out / "b.m77t").write_text("\n".join(["SURVEY_ID\tLAT\tLON\tGRA_OBS\tFREEAIR\tLINEID", "B2\t15\t-80", *rows]))
    assert cli(capsys, "validate", out, "--ship", out / "a.txt", "--ship", out / "b.m77t")[0] == 0
    table = pd.read_csv(out / "validation/ship.csv", index_col="cruise")
    np.testing.assert_allclose(table.bias[["a.txt", "B2"]], [-7, 3], atol=0.01)
    assert (table.rms["all"], table["off the grid"]["all"]) == (pytest.approx(np.sqrt(29), abs=0.01), 20)
    assert (out / "validation/ship_profiles.png").exists()


def test_another_grid_and_held_out_passes(out, cayman, capsys):
    before = (out / "grid.nc").read_bytes()
    assert cli(capsys, "validate", out, "--grid", cayman / "truth.nc", "--hold-out", 0.2)[0] == 0
    assert pd.read_csv(out / "validation/grid.csv", index_col="field")["robust std"]["geoid"] < 0.1
    table = pd.read_csv(out / "validation/held_out.csv", index_col=["passes were", "mission"])
    held, fitted = table.loc["held out"], table.loc["fitted"]
    assert (held["misfit, m"] > fitted["misfit, m"]).all()
    assert held["misfit, m"]["geos3"] < 0.26
    assert 0.15 < held.passes.sum() / table.passes.sum() < 0.3
    assert (out / "grid.nc").read_bytes() == before


def test_admittance_of_a_known_linear_response():
    random, axis = np.random.default_rng(0), np.arange(-96, 97) / 12
    cycles = np.hypot(*np.meshgrid(*[np.fft.fftfreq(193, 9.27)] * 2))
    waves = np.fft.fft2(random.normal(size=(193, 193))) * np.exp(-60 * cycles)
    relief = Field(axis, axis, 1000 * np.fft.ifft2(waves).real - 4000)
    geoid = Field(axis, axis, np.fft.ifft2(waves * 2 * np.exp(-50 * cycles)).real)
    found = relate_to_relief(geoid, relief)
    band = (found.wavelength_km > 50) & (found.wavelength_km < 500)
    np.testing.assert_allclose(found.admittance_m_per_km[band], 2 * np.exp(-50 / found.wavelength_km[band]), rtol=0.08)
    assert found.coherence[band].min() > 0.95
    assert found.correlation > 0.9
    assert abs(relate_to_relief(Field(axis, axis, random.normal(size=(193, 193))), relief).correlation) < 0.1


def test_the_geoid_follows_the_relief_as_the_truth_does(cayman, cayman_truth):
    ours, true = (
        against_relief(grid, CARIBBEAN_RELIEF)[0].correlation for grid in (Run(cayman / "out").grid(), cayman_truth)
    )
    assert true > 0.5
    assert ours == pytest.approx(true, abs=0.05)
