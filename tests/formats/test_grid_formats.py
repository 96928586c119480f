"""The same values read back the same from any format of grid."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pyproj
import pytest
import xarray as xr

import altimetry
from altimetry import AltimetryWarning, InputError
from altimetry.formats.grids.geotiff import write_geotiff
from altimetry.formats.grids.heights import read_surface
from altimetry.formats.grids.icgem import is_icgem
from altimetry.formats.grids.read import read_grid, read_height_grid
from altimetry.frames import node_frame
from altimetry.region import Nodes, Region
from altimetry.review.exports import GRID_WRITERS
from tests.formats import grid_files as files
from tests.formats.grid_files import LAT, LON, geoid_m
from tests.geodesy.test_gravity import write_model
from tests.helpers import cli, tool

needs_gdal = pytest.mark.skipif(not shutil.which("gdal_translate"), reason="needs GDAL")
CM = '<Item name="UNITTYPE" sample="0" role="unittype">cm</Item>'
PACKED = '<Item name="SCALE" sample="0">0.5</Item><Item name="OFFSET" sample="0">-7</Item>'
SPELLINGS = {
    "plain.nc": files.netcdf,
    "falling.nc": lambda p, v, x, y: files.netcdf(p, 100 * v[::-1, ::-1], x[::-1], y[::-1], units="cm"),
    "nines.nc": lambda p, v, x, y: files.netcdf(p, np.nan_to_num(v, nan=999.99).astype("f4"), x, y),
    "default_fill.nc": lambda p, v, x, y: files.netcdf(p, np.nan_to_num(v, nan=9.96921e36), x, y),
    "range.nc": lambda p, v, x, y: files.netcdf(p, np.nan_to_num(v, nan=123), x, y, valid_range=[-110.0, 90.0]),
    "a.gtx": files.gtx,
    "huge.gtx": lambda *a: files.gtx(*a, gap=-2147479936),
    "a.gdf": files.gdf,
    "gap.gdf": lambda *a: files.gdf(*a, gap=77.0),
    "strips.tif": files.geotiff,
    "proj.tif": lambda *a: files.geotiff(*a, tile=(16, 16), compression="zlib", predictor=3),
    "lzw.tif": lambda p, v, x, y: files.geotiff(p, 100 * v, x, y, items=CM, compression="lzw", byteorder=">"),
    "packed.tif": lambda p, v, x, y: files.geotiff(p, 2 * (v + 7), x, y, items=PACKED, bigtiff=True),
    "nan.xyz": lambda *a: files.table(*a, "lon lat z"),
    "9999.xyz": lambda p, v, x, y: files.table(p, np.nan_to_num(v, nan=9999), x, y),
    "-999.xyz": lambda p, v, x, y: files.table(p, np.nan_to_num(v, nan=-999), x, y),
    "99.xyz": lambda p, v, x, y: files.table(p, np.nan_to_num(v, nan=99.99), x, y),
    "declared.xyz": lambda p, v, x, y: files.table(p, np.nan_to_num(v, nan=55), x, y, "# nodata: 55"),
    "cm.csv": lambda p, v, x, y: files.table(p, np.nan_to_num(100 * v, nan=9999), x, y, "lon,lat,geoid (cm)", ","),
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize("seed", range(3))
def test_the_same_values_read_back_the_same(tmp_path, name, seed):
    random = np.random.default_rng(seed)
    step = random.choice([1 / 60, 1 / 12, 0.25, 1])
    lon = [-100, 180 - 3 * step, -3 * step][seed] + step * np.arange(random.integers(6, 30))
    lat = random.integers(-60, 40) + step * np.arange(random.integers(6, 30))
    values = random.uniform(-30, 30, (len(lat), len(lon)))
    values[random.random(values.shape) < 0.1] = np.nan
    field = read_surface(SPELLINGS[name](tmp_path / name, values, lon, lat)).field
    np.testing.assert_allclose((field.lon - lon + 180) % 360, 180, atol=1e-5)
    np.testing.assert_allclose(field.lat, lat, atol=1e-5)
    np.testing.assert_allclose(field.values, values, atol=2e-5)


@pytest.mark.parametrize("name", ["plain.nc", "a.gtx", "a.gdf", "proj.tif", "nan.xyz"])
def test_every_format_is_filled_and_inspected_without_a_warning(tmp_path, capsys, name):
    values = geoid_m()
    values[7:9, 7:10] = np.nan
    path = SPELLINGS[name](tmp_path / name, values, LON, LAT)
    for words, expected in ((["fill", path, "--output", tmp_path / "f.nc"], "6 cells"), (["inspect", path], "19 x 17")):
        status, printed = cli(capsys, *words)
        assert (status, expected in printed, "warning" in printed) == (0, True, False), printed
    np.testing.assert_allclose(read_grid(tmp_path / "f.nc").field.values, geoid_m(), atol=0.2)


def test_a_mark_is_counted_and_a_possible_value_is_kept(tmp_path):
    relief = 300 * geoid_m() + 4000
    relief[3, 3], relief[5, 5:7] = 999, 9999
    with pytest.warns(AltimetryWarning, match="2 nodes hold 9999"):
        values = read_height_grid(files.table(tmp_path / "a.xyz", relief)).field.values
    assert (values[3, 3], np.isnan(values).sum()) == (999, 2)
    assert np.isfinite(read_grid(files.gtx(tmp_path / "a.gtx", 300 * geoid_m())).field.values).all()


@pytest.mark.parametrize("step", [0.02, 2.0])
def test_a_table_with_mercator_rows_keeps_its_latitudes_and_a_missing_row(tmp_path, step):
    lat = np.degrees(np.arctan(np.sinh(np.radians(40 + step * np.arange(17)))))
    listed = np.arange(17) != 8
    field = read_grid(files.table(tmp_path / "a.xyz", geoid_m(LON, lat[listed]), LON, lat[listed])).field
    np.testing.assert_allclose(field.lat[listed], lat[listed], atol=1e-5)
    assert np.isnan(field.values).all(axis=1).tolist() == (~listed).tolist()


@pytest.mark.parametrize("digits", [1, 2, 4])
def test_scattered_points_are_no_grid(tmp_path, digits):
    np.savetxt(tmp_path / "a.xyz", np.random.default_rng(0).uniform(20, 21, (1500, 3)), f"%.{digits}f")
    with pytest.raises(InputError, match="altimetry grid"):
        altimetry.fill_grid(tmp_path / "a.xyz")


def test_a_table_of_several_fields_gives_the_one_that_is_wanted(tmp_path):
    rows = np.column_stack([files.rows(geoid_m(), LON, LAT), np.arange(geoid_m().size)])
    np.savetxt(path := tmp_path / "a.csv", rows, delimiter=",", header="lon,lat,geoid,gravity_anomaly", comments="")
    np.testing.assert_allclose(read_surface(path).field.values, geoid_m())
    assert read_grid(Path(f"{path}?gravity_anomaly")).field.values[0, 5] == 5


def test_icgem_points_on_staggered_rows(tmp_path):
    head = """number_of_points 162\ndescription of columns ---\n 1 identifier (from input)
     2 longitude (from input) [degree]\n 3 latitude (from input) [degree]\n 4 h_over_ell (from input) [meter]
     5 gravity_anomaly [mGal] gravity(h) - gamma(h)\nend_of_head ==="""
    lines = [f"{k} {x % 360} {y} 0.0E+00 {z:E}" for k, (x, y, z) in enumerate(files.rows(geoid_m(), LON, LAT)[::2])]
    (path := tmp_path / "a.dat").write_text("\n".join([head, *lines]))
    with pytest.warns(AltimetryWarning, match="161 nodes between"):
        grid = read_grid(path)
    assert (grid.name, grid.attrs["units"], is_icgem(path)) == ("gravity_anomaly", "mGal", False)
    np.testing.assert_allclose(grid.field.values[2:-2, 2:-2], geoid_m()[2:-2, 2:-2], atol=0.03)
    path.write_text("\n".join([head, *lines[:-9]]))
    with pytest.raises(InputError, match="cut off"):
        read_grid(path)


@needs_gdal
@pytest.mark.parametrize(
    "command",
    [
        "gdal_translate -co TILED=YES -co COMPRESS=DEFLATE -co PREDICTOR=3 -mo AREA_OR_POINT=Point",
        "gdal_translate -co COMPRESS=LZW -co PREDICTOR=2 -ot Int16 -scale -30 0 0 3000 -a_scale 0.01 -a_offset -30",
        "gdalwarp -t_srs EPSG:3395",
        "gdalwarp -t_srs EPSG:3857",
        "gdalwarp -t_srs +proj=merc,+lon_0=-60,+lat_ts=20,+x_0=1000,+datum=WGS84",
    ],
)
def test_geotiffs_read_as_gdal_reads_them(tmp_path, command):
    values = geoid_m()
    values[4:7, 5] = np.nan
    files.geotiff(tmp_path / "a.tif", values)
    tool(tmp_path, *(word.replace(",", " ") for word in command.split()), "a.tif", "b.tif")
    tool(tmp_path, "gdal_translate", "-unscale", "-ot", "Float64", "b.tif", "c.tif")
    tool(tmp_path, "gdal_translate", "-of", "XYZ", "c.tif", "c.xyz")
    x, y, z = np.loadtxt(tmp_path / "c.xyz").T
    crs = command.split()[-1].replace(",", " ") if "warp" in command else 4326
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    field = read_grid(tmp_path / "b.tif").field
    expected = [lon, lat, np.where(z == -32000, np.nan, z)]
    np.testing.assert_allclose(files.rows(field.values[::-1], field.lon, field.lat[::-1]).T, expected, atol=1e-5)


@needs_gdal
@pytest.mark.parametrize("crs", ["EPSG:32617", "EPSG:3413", "+proj=tmerc +lon_0=-78 +datum=WGS84"])
def test_other_maps_are_refused(tmp_path, crs):
    tool(tmp_path, "gdalwarp", "-t_srs", crs, files.geotiff(tmp_path / "a.tif", geoid_m()), "b.tif")
    with pytest.raises(InputError, match="gdalwarp -t_srs EPSG:4326"):
        read_grid(tmp_path / "b.tif")


@pytest.mark.parametrize("projection", ["geographic", "mercator"])
@pytest.mark.parametrize("west", [-80, 175])
def test_exported_geotiffs_read_back(tmp_path, projection, west):
    frame = node_frame(nodes := Nodes(Region(west, west + 10, 30, 40), 1, projection))
    values = geoid_m(nodes.lon, nodes.lat)
    grid = frame.assign(geoid=((*frame.lat.dims, *frame.lon.dims), values, {"units": "m"}))
    write_geotiff(tmp_path / "a.tif", grid.assign_attrs(tide_system="mean_tide"), "geoid")
    read = read_surface(tmp_path / "a.tif")
    assert (read.name, read.attrs["tide_system"]) == ("geoid", "mean_tide")
    expected = files.rows(values, nodes.lon, nodes.lat)
    np.testing.assert_allclose(files.rows(read.field.values, read.field.lon, read.field.lat), expected, atol=1e-5)


@pytest.mark.parametrize(("west", "step"), [(0, 2), (-180, 2), (0, 1.7)])
def test_a_global_gtx_reads_back_in_proj(tmp_path, west, step):
    def height_m(lon, lat):
        return 30 * np.sin(np.radians(lon + 20)) + lat / 10

    frame = node_frame(Nodes(Region(west, west + 360, -60, 60), step))
    GRID_WRITERS[".gtx"](tmp_path / "a.gtx", frame.assign(geoid=height_m(frame.lon, frame.lat).T), "geoid")
    proj = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={tmp_path / 'a.gtx'} +multiplier=1")
    lon = np.arange(-179.5, 180)
    np.testing.assert_allclose(proj.transform(lon, 0 * lon + 11, 0 * lon)[2], height_m(lon, 11), atol=0.01)


@pytest.mark.skipif(not shutil.which("gmt"), reason="needs GMT")
def test_an_img_reads_as_in_gmt(tmp_path):
    path, part = tmp_path / "grav_1.img", np.random.default_rng(0).integers(-900, 900, (200, 5400)).astype(">i2")
    with path.open("wb") as file:  # four-minute cells, of which only some rows take up the disk
        file.truncate(2 * 5400 * 3168)
        file.seek(2 * 5400 * 1000)
        file.write(part.tobytes())
    tool(
        tmp_path,
        "gmt",
        "img2grd",
        path,
        "-R-3/4/28/33",
        "-I4m",
        "-S0.1",
        "-M",
        "-Ga.nc",
    )
    theirs = xr.load_dataarray(tmp_path / "a.nc")
    lon, lat = theirs.x, np.degrees(np.arctan(np.sinh(np.radians(theirs.y))))
    with pytest.warns(AltimetryWarning, match="steps of 0.1 mGal"):
        field = read_grid(path, region=Region(-3, 4, 28, 33)).field
    assert field.values.size < 2 * theirs.size
    assert theirs.std() > 10
    np.testing.assert_allclose(field.linear_at(lon.values, lat.values[:, None]), theirs, atol=1e-3)


def test_the_kind_scale_and_part_of_an_img_can_be_set(tmp_path, capsys):
    counts = files.img(path := tmp_path / "a.img.1")
    with warnings.catch_warnings(action="error"):
        grid = read_grid(Path(f"{path}?curv,scale=0.02"))
    np.testing.assert_allclose(grid.field.values[::-1], 0.02 * counts, atol=0.021)
    assert grid.name == "vertical_gravity_gradient"
    assert altimetry.fill_grid(f"{path}?region=-8/8/0/10").z.shape == (13, 20)
    assert "Sandwell" in cli(capsys, "inspect", path)[1]


def test_a_model_is_inspected_and_its_absent_terms_are_counted(tmp_path, capsys):
    status, printed = cli(capsys, "inspect", write_model(tmp_path / "a.gfc", {(12, 5): 1e-6}))
    assert status == 0
    assert all(words in printed for words in ("gravity model", "-0.41 m", "absent"))
