"""Whole runs over analytic fields."""

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.ellipsoid import GEOD, KM_PER_DEGREE, ground_scale
from altimetry.pipeline.engine.graph import Graph
from altimetry.pipeline.runner import PIPELINE, plan_job
from altimetry.pipeline.store.products import STAGES
from altimetry.region import Region
from tests.helpers import (
    BOX,
    job,
    needs_gdal,
    needs_gmt,
    nodes_of,
    record,
    rms,
    save,
    slopes_of,
    stage,
    straight_pass,
    survey,
    tool,
    waves,
)


def errors(grid, field=waves):
    """Scatter of the geoid and rms of the slopes, away from the edges."""
    inner = grid.isel({dim: slice(5, -5) for dim in grid.geoid.dims})
    lon, lat = nodes_of(inner)
    east, north = slopes_of(field, lon, lat)
    return np.nanstd(inner.geoid.values - field(lon, lat)), rms(inner.east_slope - east), rms(inner.north_slope - north)


@pytest.mark.parametrize(
    ("region", "projection", "method"),
    [
        (BOX, "mercator", "sandwell1987"),
        (BOX, "geographic", "biharmonic"),
        (Region(178, 182, -42, -39), "mercator", "collocation"),
        (Region(0, 12, 78, 80), "mercator", "biharmonic"),
        (Region(-6, 6, -80, -78), "geographic", "sandwell1987"),
    ],
)
def test_an_analytic_geoid_comes_back(tmp_path, region, projection, method):
    polar = abs(region.north) > 70
    path = survey(tmp_path / "a.nc", region, *(("saral", waves, 0.1) if polar else ("geosat", waves, 0.3)))
    grid = stage(tmp_path, "grid", path, region=region, method=method, grid={"projection": projection})
    assert np.isfinite(grid.geoid).all()
    assert np.less(errors(grid), [0.06, 3, 3]).all()
    assert abs(np.mean(grid.geoid.values - waves(*nodes_of(grid)))) < 0.06
    assert grid.geoid.dims == (("y", "x") if projection == "mercator" else ("lat", "lon"))


def test_slopes_are_the_derivatives_of_the_geoid_so_there_are_no_seams(tmp_path, seasat):
    grid = stage(tmp_path, "grid", seasat, grid={"spacing_arcmin": 0.75})
    scale = ground_scale(grid.lat.values)[:, None]
    for name, axis in (("east_slope", "x"), ("north_slope", "y")):
        difference = (grid.geoid.astype(float).differentiate(axis) * 1e6 / scale - grid[name])[1:-1, 1:-1]
        assert rms(difference) < 0.05
        assert np.abs(difference).max() < 1


def test_both_spellings_of_a_region_and_of_longitudes_agree(tmp_path):
    region = Region(178, 182, 0, 3)
    data = xr.load_dataset(survey(tmp_path / "a.nc", region), decode_times=False)
    data.assign(lon=data.lon.copy(data=(data.lon.values + 180) % 360 - 180)).to_netcdf(tmp_path / "b.nc")
    first = stage(tmp_path / "1", "grid", tmp_path / "a.nc", region=region)
    second = stage(tmp_path / "2", "grid", tmp_path / "b.nc", region=Region(178, -178, 0, 3))
    xr.testing.assert_allclose(first, second, atol=1e-4)


@pytest.mark.parametrize("method", ["sandwell1987", "biharmonic"])
def test_land_is_masked_and_the_basin_that_it_cuts_off_has_the_right_level(tmp_path, method):
    def split_sea(lon, lat):
        return np.where(np.abs(lon + 68) < 1, np.nan, waves(lon, lat) + 3 * np.tanh(3 * (lon + 68)))

    region = Region(-71, -65, 13, 16)
    path = survey(tmp_path / "a.nc", region, "geosat", split_sea, 0.4)
    grid = stage(tmp_path, "grid", path, region=region, method=method)
    lon, lat = nodes_of(grid)
    error = grid.geoid.values - split_sea(lon, lat)
    assert abs(np.nanmean(error[lon < -68])) < 0.08 > abs(np.nanmean(error[lon > -68]))
    assert np.isnan(grid.geoid.values[np.abs(lon + 68) < 0.2]).all()
    assert np.isfinite(grid.geoid.values[grid.distance_to_data.values < 45]).all()
    data = altimetry.open_stage(tmp_path / "out", "slopes")
    for row, column in ((10, 36), (20, 5)):
        metres = GEOD.inv(*np.broadcast_arrays(lon[row, column], lat[row, column], data.lon.values, data.lat.values))[2]
        assert grid.distance_to_data[row, column] == pytest.approx(metres.min() / 1000, rel=0.01)


def test_tiles_follow_the_density_and_overlap_by_half(tmp_path):
    region = Region(-74, -62, 10, 18)
    dense = survey(tmp_path / "a.nc", Region(-74, -70, 10, 18), "geosat", duration=0.5)
    sparse = survey(tmp_path / "b.nc", region, "saral", duration=0.1)
    grid = stage(tmp_path, "grid", dense, sparse, region=region)
    tiles = altimetry.open_stage(tmp_path / "out", "tiles")
    assert 280 < tiles.tile_slopes.median() < 570
    assert tiles.tile_slopes.max() < 700
    assert (tiles.tile_half_width_km >= 2 * tiles.cell_half_width_km - 1e-9).all()
    area = tiles.cell_half_width_km * tiles.cell_half_height_km
    assert area[tiles.tile_lon > -67].median() > 3 * area[tiles.tile_lon < -71].median()
    assert np.isfinite(grid.geoid).all()


@pytest.mark.parametrize("method", ["sandwell1987", "biharmonic"])
def test_one_track_invents_no_cross_track_slope(tmp_path, method):
    flights = [straight_pass(start_s=1e6 * k) for k in range(3)]
    with pytest.raises(altimetry.InputError, match="no two tracks cross"):
        stage(tmp_path, "grid", save(tmp_path / "a.nc", *flights), method=method)


@pytest.mark.parametrize("name", STAGES)
def test_every_stage_opens_with_described_variables(cayman, name):
    product = altimetry.open_stage(cayman / "out", name)
    assert all("long_name" in product[variable].attrs for variable in product.data_vars if variable != "crs")
    for path in (cayman / "out" / "stages" / name).glob("*.nc"):
        assert xr.load_dataset(path).altimetry_format_version == 3
    assert record(cayman / "out")["stages"][name]["seconds"] >= 0


def test_building_the_graph_computes_nothing(tmp_path, seasat):
    graph = Graph(plan_job(altimetry.load_config(job(tmp_path / "out", seasat)))[0], PIPELINE, 0, None)
    assert [task.name for task in graph.take(9)] == ["tracks-plan-0", "slopes-reference-0"]
    assert not (tmp_path / "out").exists()


def test_progress_rises_to_its_total_and_names_no_idle_step(tmp_path, seasat):
    calls = []
    altimetry.run(job(tmp_path, seasat), until="tiles", progress=lambda *call: calls.append(call))
    labels, done, totals = zip(*calls, strict=True)
    assert list(done) == sorted(done) and done[-1] == totals[-1]
    assert "tiles: collecting" in labels and not {"tracks: reading large files", "tiles: sorting by area"} & set(labels)


@needs_gmt
@needs_gdal
@pytest.mark.parametrize(("projection", "west"), [("mercator", -70), ("geographic", -70), ("mercator", 178)])
def test_gmt_and_gdal_put_a_node_where_xarray_does(tmp_path, projection, west):
    region = Region(west, west + 4, 40, 43)
    grid = stage(tmp_path, "grid", survey(tmp_path / "a.nc", region), region=region, grid={"projection": projection})
    node = grid.geoid[7, 40]
    lon, lat = float(node.lon), float(node.lat)
    found = tool(
        tmp_path, "gdallocationinfo", "-valonly", "-wgs84", "NETCDF:out/grid.nc:geoid", (lon + 180) % 360 - 180, lat
    )
    assert float(found) == pytest.approx(float(node), abs=1e-5)
    x, y = (float(node[dim]) for dim in grid.geoid.dims[::-1])
    assert float(tool(tmp_path, "gmt", "grdtrack", "-Gout/grid.nc", "-Z", stdin=f"{x} {y}")) == pytest.approx(
        float(node), abs=1e-4
    )
    info = tool(tmp_path, "gmt", "grdinfo", "out/grid.nc?geoid")
    assert "Gridline node registration" in info
    assert ("Mercator" in info) == (projection == "mercator")
    if projection == "mercator":
        np.testing.assert_allclose([np.diff(grid.x)[0], *np.diff(grid.y)], KM_PER_DEGREE * 1000 / 12)
