"""Drifting missions at 20 Hz: scales, repeats, noise, the coast, gravity and resolution."""

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.formats.grids.write import write_grid
from altimetry.frames import geographic_frame
from altimetry.geodesy.gravity import gravity_from_geoid
from altimetry.interpolate.field import Field
from altimetry.pipeline.inputs.coasts import SHIPPED_COAST
from altimetry.pipeline.run_folder import field_of
from altimetry.region import Region
from altimetry.simulate.truth import score_grid
from altimetry.tools.simulation import write_survey
from tests.helpers import cli, counts, job, nodes_of, record, rms, save, stage, straight_pass, survey, waves

JAMAICA = Region(-78.4, -76.2, 16.2, 18.4)
MISSIONS = ("saral-drift", "jason2-drift")
pytestmark = pytest.mark.xdist_group("modern")


def modern_job(folder, out="out", **tables):
    files = [folder / f"{name}.nc" for name in MISSIONS]
    defaults = {"region": JAMAICA, "method": "biharmonic", "reference": {}, "grid": {"spacing_arcmin": "auto"}}
    return job(folder / out, *files, **defaults | tables)


@pytest.fixture(scope="module")
def jamaica(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jamaica")
    write_survey(folder, JAMAICA, MISSIONS)
    altimetry.run(modern_job(folder))
    return folder


@pytest.fixture(scope="module")
def grid(jamaica):
    return altimetry.open_stage(jamaica / "out", "grid")


@pytest.fixture(scope="module")
def scores(jamaica, grid):
    return score_grid(grid, xr.load_dataset(jamaica / "truth.nc"))


def test_gravity_is_right_by_default_and_its_errors_are_honest(jamaica, grid, scores):
    assert (grid.reference_geoid, record(jamaica / "out")["warnings"]) == ("EGM96", [])
    assert scores["gravity_anomaly_rms"] < 2.6
    # So small a sea holds few independent errors.
    assert all(0.6 < scores[f"{name}_z"] < 1.4 for name in ("gravity_anomaly", "vertical_gravity_gradient"))


def test_gravity_beside_land_has_an_error_to_match(scores):
    assert 0.55 < scores["coast_gravity_z"] < 1.35


def test_over_a_deep_floor_the_gradients_error_is_not_overstated(tmp_path):
    region = Region(-122, -119.5, -12, -9.5)
    write_survey(tmp_path, region, MISSIONS, depth_km=6, sea_state=1.3)
    grid = altimetry.run(modern_job(tmp_path, region=region, grid={"spacing_arcmin": 1}))
    assert 0.7 < score_grid(grid, xr.load_dataset(tmp_path / "truth.nc"))["vertical_gravity_gradient_z"] < 1.3


def test_the_stated_resolution_is_the_measured_one_and_sets_the_spacing(jamaica, grid, scores):
    assert grid.resolution.median() == pytest.approx(scores["resolution_km"], rel=0.25)
    spacing_km = float(grid.x[1] - grid.x[0]) / 1000
    assert 4 < grid.resolution.median() / spacing_km < 13
    assert counts(jamaica / "out", "grid")["spacing, arcmin"] == 1


def test_a_grid_that_is_too_coarse_says_so(jamaica, capsys):
    config = modern_job(jamaica, "coarse", method="sandwell1987", grid={"spacing_arcmin": 10})
    altimetry.run(config)
    assert 'spacing_arcmin to "auto"' in record(jamaica / "coarse")["warnings"][0]
    assert cli(capsys, "inspect", jamaica / "out", "--at=-77.9,17.2")[0] == 0


def test_the_gradient_is_the_geoids_own_and_has_no_dots(grid):
    from_nodes = gravity_from_geoid(Field(grid.lon.values, grid.lat.values, grid.geoid.values))[1]
    at_sea = (grid.distance_to_coast > 20).values[5:-5, 5:-5]
    apart = (grid.vertical_gravity_gradient.values - from_nodes)[5:-5, 5:-5][at_sea]
    assert rms(apart) < 0.8
    assert np.abs(apart).max() < 5


def test_the_error_grids_show_no_tiles(grid):
    logarithm = np.log(grid.vertical_gravity_gradient_error.where(grid.distance_to_coast > 25).values[12:-12, 12:-12])
    assert np.nanmax(np.abs(np.diff(logarithm, axis=0))) < 0.05


def test_every_part_of_the_noise_is_estimated(jamaica):
    found = counts(jamaica / "out", "fits")["noise"]
    for name, white_m in (("saral", 0.04), ("jason2", 0.07)):
        assert found[name]["noise_m"] == pytest.approx(white_m, rel=0.2)
        assert found[name]["correlated_noise_m"] == pytest.approx(white_m / 2, rel=0.3)
        assert found[name]["coast_error_m"] == pytest.approx(0.3, rel=0.5)
        assert found[name]["coast_bias_m"] == pytest.approx(0.3, rel=0.6)


def test_knowing_the_coast_improves_gravity_there(jamaica, scores):
    blind = altimetry.run(modern_job(jamaica, "blind", coast={"mask": "None"}))
    assert blind.distance_to_coast.isnull().all()
    assert (
        scores["coast_gravity_rms"]
        < 0.75 * score_grid(blind, xr.load_dataset(jamaica / "truth.nc"))["coast_gravity_rms"]
    )


def test_the_edges_of_a_region_cost_nothing_where_the_data_go_on(jamaica, scores):
    truth, errors = xr.load_dataset(jamaica / "truth.nc"), []
    for margin_km in (70, 0):
        settings = {"region": Region(-77.7, -77, 16.7, 17.2), "edit": {"margin_km": margin_km}}
        part = altimetry.run(modern_job(jamaica, "part", **settings))
        error = part.gravity_anomaly.values - field_of(truth, "gravity_anomaly").at(*nodes_of(part))
        edge = np.pad(np.zeros(np.subtract(error.shape, 2), bool), 1, constant_values=True)
        errors.append(rms(error[edge]))
        assert rms((error / part.gravity_anomaly_error.values)[edge]) < 2
    assert errors[0] < 1.3 * scores["gravity_anomaly_rms"] < errors[1]


def test_drifting_passes_are_not_stacked_but_repeats_among_them_are(jamaica, tmp_path):
    assert "passes stacked" not in counts(jamaica / "out", "slopes")
    slopes = stage(
        tmp_path, "slopes", survey(tmp_path / "a.nc", Region(-75, -60, 10, 20)), region=Region(-75, -60, 10, 20)
    )
    sizes = np.bincount(slopes.pass_profile.values[slopes.pass_profile.values >= 0])
    assert sizes.max() >= 9  # Seasat's last month repeats every three days
    assert not np.isin(sizes, [2, 3]).any()


def test_scales_follow_the_data_where_dense_and_sparse_share_a_region(tmp_path):
    region, west = Region(-70, -65, 13, 15), Region(-70, -68.5, 13, 15)
    dense = survey(tmp_path / "a.nc", west, "saral-drift")
    sparse = survey(tmp_path / "b.nc", region, "jason2-drift", duration=0.03)
    tiles = stage(tmp_path, "tiles", dense, sparse, region=region)
    points = altimetry.open_stage(tmp_path / "out", "slopes")
    span_km = points.span_km.where(points.mission == 1)
    assert span_km.where(points.lon > -67).median() > 1.2 * span_km.where(points.lon < -69).median()
    area = tiles.cell_half_width_km * tiles.cell_half_height_km
    assert area[tiles.tile_lon > -67].median() > 3 * area[tiles.tile_lon < -69].median()


def test_the_sea_state_is_followed_along_a_pass(tmp_path):
    track, sigma_m = straight_pass(count=1300, step_km=0.335), np.repeat([0.03, 0.09], 650)
    track["ssh"] += np.random.default_rng(0).normal(0, sigma_m)
    points = stage(tmp_path, "slopes", save(tmp_path / "a.nc", track))
    calm, rough = (points.sea_state.where(side).median() for side in (points.along_km < 170, points.along_km > 270))
    assert rough / calm == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(
    ("lon", "lat", "expected_km"),
    [
        (-159.5, 22.07, -14),
        (200.5, 22.07, -14),
        (-159.5, 21, 60),
        (179.999, -16.0, 17),
        (-180, 89.9, 60),
        (51, 42, -60),
    ],
)
def test_the_shipped_mask_knows_the_world(lon, lat, expected_km):
    assert SHIPPED_COAST.distance_km(np.array([lon]), np.array([lat]), 60)[0] == pytest.approx(expected_km, rel=0.3)


def test_the_distance_to_the_coast_reaches_the_middle_of_the_ocean(tmp_path):
    region = Region(-125, -122, -50, -48)
    grid = stage(tmp_path, "grid", survey(tmp_path / "a.nc", region), region=region)
    assert grid.distance_to_coast.max() == pytest.approx(2690, abs=15)  # Point Nemo


def test_a_job_on_the_caspian_works_and_takes_a_users_mask(tmp_path):
    region = Region(49.5, 52.5, 38, 40.5)
    path = survey(tmp_path / "a.nc", region, "geosat", duration=0.2)
    grid = stage(tmp_path, "grid", path, region=region, method="biharmonic")
    assert np.std(grid.geoid.values - waves(*nodes_of(grid))) < 0.06
    assert "Caspian" in record(tmp_path / "out")["warnings"][0]

    lon, lat = np.arange(48.005, 54, 0.01), np.arange(37, 42, 0.01)
    for name, values in (("relief", 100 * (lon - 52)), ("water", 1.0 * (lon < 52))):
        write_grid(
            tmp_path / "m.nc", geographic_frame(lon, lat).assign({name: (("lat", "lon"), values + 0 * lat[:, None])})
        )
        grid = stage(tmp_path, "grid", path, region=region, coast={"mask": str(tmp_path / "m.nc")})
        at = nodes_of(grid)
        np.testing.assert_allclose(grid.distance_to_coast, (52 - at[0]) * 111.2 * np.cos(np.radians(at[1])), atol=0.7)
    with pytest.raises(altimetry.InputError, match=r"m\.nc.*does not cover"):
        stage(tmp_path, "grid", path, region=Region(45, 52.5, 38, 40.5), coast={"mask": str(tmp_path / "m.nc")})


def test_the_default_reference_leaves_the_papers_fit_alone(tmp_path, cayman, cayman_truth):
    settings = {"region": Region(-82, -76, 14, 20)}
    bare = stage(tmp_path, "grid", cayman / "geos3.nc", cayman / "seasat.nc", **settings)
    default = stage(tmp_path, "grid", cayman / "geos3.nc", cayman / "seasat.nc", **settings, reference={})
    xr.testing.assert_allclose(default[["geoid", "east_slope"]], bare[["geoid", "east_slope"]], atol=1e-4)
    errors = [score_grid(grid, cayman_truth)["gravity_anomaly_rms"] for grid in (default, bare)]
    assert errors[0] < 0.9 * errors[1]


def test_init_asks_for_the_automatic_spacing(tmp_path, capsys):
    cli(capsys, "init", tmp_path)
    assert altimetry.load_config(tmp_path / "job.toml").grid.spacing_arcmin == "auto"
    with pytest.raises(altimetry.InputError, match='"auto", or a number'):
        altimetry.load_config(job(tmp_path, "a.nc", grid={"spacing_arcmin": "fine"}))


def test_heights_that_only_repeat_the_reference_are_warned_of(tmp_path):
    write_survey(tmp_path, Region(-40, -38, 10, 12), ["seasat"], duration=3)
    with pytest.warns(altimetry.AltimetryWarning, match="nothing that the reference geoid lacks"):
        altimetry.run(tmp_path / "job.toml", until="fits")
