"""A grid's ellipsoid, tide system and units are heeded wherever it is used, and only once."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry import AltimetryWarning, InputError
from altimetry.formats.grids.heights import read_surface
from altimetry.formats.grids.write import write_grid
from altimetry.pipeline.inputs.references import Level, load_reference
from altimetry.region import Region
from altimetry.review.validation import against_grid
from altimetry.tools.simulation import write_survey
from tests.formats import grid_files as files
from tests.formats import test_swot_formats as swot
from tests.formats.grid_files import LAT, LON, dataset, geoid_m, topex_m
from tests.geodesy.test_gravity import write_model
from tests.helpers import cli, job

INSIDE = Region(-80, -78, 15, 17)
TOPEX = {"grid_mapping_name": "latitude_longitude", "semi_major_axis": 6378136.3, "inverse_flattening": 298.257}
FREE_TO_MEAN_M = 1.3 * (0.099 - 0.296 * np.sin(np.radians(LAT[:, None])) ** 2)
ON_TOPEX = {
    "crs": lambda _, v: dataset(v, grid_mapping="crs").assign_coords(crs=((), 0, TOPEX)),
    "attribute": lambda _, v: dataset(100 * v, units="cm").assign_attrs(ellipsoid="T/P"),
    "array": lambda _, v: dataset(v, long_name="height above the TOPEX/Poseidon ellipsoid").geoid,
    "comment.nc": lambda p, v: files.netcdf(p, v, comment="Relative to the T/P reference ellipsoid"),
    "a.xyz": lambda p, v: files.table(p, v, head="# heights above the TOPEX ellipsoid\n# lon lat geoid"),
    "a.gdf": lambda p, v: files.gdf(
        p, v, head="radiusrefpot 6378136.300 m\nflatrefpot 3.3528131778969E-03 (1/298.257)"
    ),
    "a.tif": lambda p, v: files.geotiff(p, v, axes=(6378136.3, 298.257), items='<Item name="DESCRIPTION">geoid</Item>'),
}


@pytest.mark.parametrize("kind", ON_TOPEX)
def test_a_stated_ellipsoid_is_heeded_once(tmp_path, kind):
    sea = ON_TOPEX[kind](tmp_path / kind, geoid_m() + topex_m())
    below = dataset(geoid_m() - 0.3).assign_attrs(tide_system="Mean Tide")
    ocean = altimetry.ocean_circulation(sea, below, prior_m=100)
    np.testing.assert_allclose(ocean.dynamic_topography, 0.3, atol=1e-3)
    assert "TOPEX (as the file states)" in ocean.surface_level
    results = {
        "ocean": (ocean, -0.3),
        "fill": (altimetry.fill_grid(sea), 0),
        "gravity": (altimetry.gravity_from_geoid(sea), 0),
    }
    for name, (result, offset_m) in results.items():
        write_grid(path := tmp_path / f"{name}.nc", result)
        np.testing.assert_allclose(read_surface(path).field.values, geoid_m() + offset_m, atol=1e-3, err_msg=name)

    (sampled,) = altimetry.sample_grid(sea, LON[4], LAT).values()
    np.testing.assert_allclose(sampled * (0.01 if kind == "attribute" else 1), geoid_m()[:, 4], atol=1e-3)
    anomalies = pd.DataFrame({"lon": LON[4], "lat": LAT[4] + 0.05 * np.arange(11), "sla": 0.1})
    for given, offset_m in ((None, 0), ("topex", 0), ("wgs84", topex_m()[4, 0])):
        height_m = altimetry.read_tracks(anomalies, mean_surface=sea, ellipsoid=given).ssh[0]
        assert height_m == pytest.approx(geoid_m()[4, 4] + 0.1 + offset_m, abs=1e-3)


def test_references_checks_and_simulations_heed_ellipsoid_and_tides(tmp_path):
    path = files.netcdf(
        tmp_path / "a.nc", geoid_m() + topex_m() - FREE_TO_MEAN_M, ellipsoid="topex", tide_system="tide free"
    )
    reference = load_reference(path, None, INSIDE)
    assert reference.tide_system == "tide_free"
    assert reference.field.geoid.at(LON[8], LAT[8]) == pytest.approx((geoid_m() - FREE_TO_MEAN_M)[8, 8], abs=1e-3)
    _, maps = against_grid(dataset(geoid_m()).assign_attrs(tide_system="mean_tide"), path)
    np.testing.assert_allclose(maps["geoid"].values, 0, atol=1e-3)
    write_survey(tmp_path / "survey", INSIDE, geoid=path, duration=0.2)
    truth = xr.load_dataset(tmp_path / "survey/truth.nc")
    np.testing.assert_allclose(truth.geoid, geoid_m(truth.lon.values, truth.lat.values), atol=1e-3)
    ocean = altimetry.ocean_circulation(path, dataset(geoid_m()), tide_system="mean")
    np.testing.assert_allclose(ocean.dynamic_topography, 0, atol=1e-3)


@pytest.mark.parametrize(("unit", "size"), [("m s-2", 1e-5), ("uGal", 1e3), ("mgal", 1)])
def test_a_check_heeds_the_unit_of_gravity(tmp_path, unit, size):
    own = dataset(geoid_m()).assign(dataset(geoid_m(), name="gravity_anomaly"))
    _, maps = against_grid(own, files.netcdf(tmp_path / "a.nc", size * geoid_m(), name="z", units=unit))
    np.testing.assert_allclose(maps["gravity_anomaly"].values, 0, atol=1e-6)


@pytest.mark.parametrize("given", [None, "topex"])
def test_a_swath_gets_its_mean_surface_on_wgs84(tmp_path, given):
    swot.level3().drop_vars("mss").to_netcdf(path := tmp_path / "swath.nc")
    lon, lat = np.arange(0.0, 360, 10), np.arange(-80.0, 81, 10)
    plain = altimetry.read_tracks(path, mean_surface=dataset(np.full((17, 36), 20.0), lon, lat))
    assert "assumed" in plain.notes
    surface = dataset(np.full((17, 36), 20.0) + topex_m(lat), lon, lat, ellipsoid="topex")
    np.testing.assert_allclose(
        altimetry.read_tracks(path, mean_surface=surface, ellipsoid=given).ssh, plain.ssh, atol=1e-3
    )


def test_an_unknown_ellipsoid_names_the_flag_that_settles_it(tmp_path, capsys):
    sea = files.netcdf(tmp_path / "sea.nc", geoid_m(), ellipsoid="mine")
    words = "circulation", sea, files.gtx(tmp_path / "a.gtx", geoid_m()), "--output", tmp_path / "ocean.nc"
    status, printed = cli(capsys, *words)
    assert (status, "--surface-ellipsoid" in printed) == (2, True)
    status, printed = cli(capsys, *words, "--surface-ellipsoid", "TOPEX")
    assert (status, "--geoid-ellipsoid" in printed) == (0, True)


@pytest.mark.parametrize(
    ("name", "given", "level_m"), [("EGM2008", None, -0.41), ("EGM96", None, -0.53), ("EGM96", 0, 0)]
)
def test_a_model_has_ngas_level_unless_another_is_set(tmp_path, name, given, level_m):
    path = write_model(tmp_path / "a.gfc", {(20, 0): 0.0})
    path.write_text(path.read_text().replace("end_of_head", f"modelname {name}\ntide_system mean tide\nend_of_head"))
    ocean = altimetry.ocean_circulation(dataset(0 * geoid_m()), path, prior_m=100, zero_degree_m=given)
    np.testing.assert_allclose(ocean.dynamic_topography, -level_m, atol=5e-3)
    assert f"term of {level_m:g} m" in ocean.geoid_level


def test_a_run_states_its_references_level_and_keeps_its_warnings(tmp_path, seasat):
    path = write_model(tmp_path / "a.gfc", {(20, 0): 0.0})
    with pytest.warns(AltimetryWarning, match="absent"):
        altimetry.run(job(tmp_path / "out", seasat, reference={"geoid": path, "zero_degree_m": -0.2}), until="slopes")
    np.testing.assert_allclose(altimetry.open_stage(tmp_path / "out", "slopes").reference, -0.2, atol=5e-3)
    assert all(words in (tmp_path / "out/run.json").read_text() for words in ("term of -0.2 m", "absent"))
    with pytest.raises(InputError, match="has its own level"):
        load_reference(files.gtx(tmp_path / "a.gtx", geoid_m()), None, INSIDE, level=Level(-0.41))
