"""The same values, marked and stated in the same way, come back the same as tracks, points and grids."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from altimetry import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.grids.read import read_grid, read_grid_as_stored, read_height_grid
from altimetry.formats.points.read import read_points
from altimetry.formats.tracks.read import read_records

LON, LAT = np.meshgrid(-78 + 0.25 * np.arange(6), -12 + 0.25 * np.arange(5))
HEIGHT_M = np.random.default_rng(1).uniform(10, 30, LON.shape).round(2)
HOLE = np.isin(np.arange(LON.size), [3, 14, 15]).reshape(LON.shape)
PLACES = {
    "east and north": (LON, "degrees_east", LAT, "degrees_north"),
    "west and south": (-LON, "degrees_west", -LAT, "degrees_south"),
    "radians": (np.radians(LON), "radians", np.radians(LAT), "radians"),
}
PACKED = {"scale_factor": 0.01, "add_offset": 20.0}
# The type, the stored values, what stands in the holes, and the attributes.
STORAGE = {
    "fill value": ("f8", HEIGHT_M, 77, {"_FillValue": 77}),
    "default fill": ("f4", HEIGHT_M, netCDF4.default_fillvals["f4"], {}),
    "missing value": ("f8", HEIGHT_M, 55, {"missing_value": [44.0, 55.0]}),
    "valid range": ("f8", HEIGHT_M, 60, {"valid_range": [-50.0, 50.0]}),
    "valid minimum": ("f8", HEIGHT_M, -60, {"valid_min": 0}),
    "packed range": ("i2", np.rint(HEIGHT_M * 100 - 2000), 1001, PACKED | {"valid_range": np.int16([-1000, 1000])}),
    "undeclared": ("f8", HEIGHT_M, -9999, {"_FillValue": np.nan}),
    "centimetres": ("f8", HEIGHT_M * 100, -99999, {"units": "cm"}),
}


def write_netcdf(path, storage, place, gridded):
    kind, stored, mark, attrs = STORAGE[storage]
    lon, lon_unit, lat, lat_unit = PLACES[place]
    attrs, values = dict(attrs), np.where(HOLE, mark, stored)
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in ({"lat": 5, "lon": 6} if gridded else {"row": 30}).items():
            file.createDimension(dim, size)
        for name, axis, every, unit in (("lon", lon[0], lon, lon_unit), ("lat", lat[:, 0], lat, lat_unit)):
            variable = file.createVariable(name, "f8", name if gridded else "row")
            variable[:], variable.units = axis if gridded else every.ravel(), unit
        variable = file.createVariable("ssh", kind, tuple(file.dimensions), fill_value=attrs.pop("_FillValue", None))
        variable[:] = values if gridded else values.ravel()
        variable.setncatts(attrs)
    return path


def assert_all_alike(rows, grid):
    expected = [LON[~HOLE], LAT[~HOLE], HEIGHT_M[~HOLE]]
    records, points, field = read_records(rows, ReadOptions()), read_points([rows]), read_height_grid(grid).field
    np.testing.assert_allclose([records.lon, records.lat, records.value], expected, atol=1e-5)
    np.testing.assert_allclose([points.x, points.y, points.z], expected, atol=1e-5)
    assert records.dropped.total() == points.missing == HOLE.sum()
    np.testing.assert_allclose([(field.lon + 180) % 360 - 180], LON[:1])
    np.testing.assert_allclose(field.lat, LAT[:, 0])
    np.testing.assert_allclose(field.values, np.where(HOLE, np.nan, HEIGHT_M), atol=1e-5)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("storage", STORAGE)
def test_netcdf_variables(tmp_path, storage, place):
    rows, grid = (write_netcdf(tmp_path / f"{gridded}.nc", storage, place, gridded) for gridded in (False, True))
    assert_all_alike(rows, grid)
    stored, name = read_grid_as_stored(grid)
    np.testing.assert_allclose(stored[name], read_grid(grid).field.values, rtol=1e-6)
    np.testing.assert_allclose(stored.lon, LON[0])
    assert set(stored[name].attrs) <= {"units"}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("mark", ["NA", "-9999", "-99999", "-32768", "9.96921e36"])
@pytest.mark.parametrize(
    "heading", ["lon ({}),lat ({}),ssh (cm)", "lon,lat,ssh\n{},{},cm", "# heights in cm\nlon [{}],lat [{}],ssh"]
)
def test_tables(tmp_path, heading, mark, place):
    lon, lon_unit, lat, lat_unit = PLACES[place]
    cells = np.where(HOLE, mark, (HEIGHT_M * 100).round().astype(str))
    lines = [f"{x},{y},{z}" for x, y, z in zip(lon.flat, lat.flat, cells.flat, strict=True)]
    (path := tmp_path / "table.csv").write_text("\n".join([heading.format(lon_unit, lat_unit), *lines]))
    assert_all_alike(path, path)


def test_numbers_that_may_be_true_are_kept_in_points(tmp_path):
    (path := tmp_path / "a.xyz").write_text("1 1 -999\n2 1 9999\n3 1 -9999\n4 1 99\n")
    assert read_points([path]).z.values.tolist() == [-999, 9999, 99]
    assert read_points([path], gravity=True).z.values.tolist() == [-999, 99]


def test_a_variable_with_a_mark_of_its_own_keeps_its_deepest_sounding(tmp_path):
    points = xr.Dataset({"lon": ("n", [-1.0, 2]), "lat": ("n", [1.0, 2]), "depth": ("n", [-9999.0, np.nan])})
    points.lon.attrs["valid_range"] = [0.0, 360.0]
    points.to_netcdf(tmp_path / "a.nc", encoding={"depth": {"_FillValue": 32767.0}})
    assert read_points([tmp_path / "a.nc"]).z.values.tolist() == [-9999]


def test_a_table_of_nodes_keeps_an_edge_that_has_no_values(tmp_path):
    np.savetxt(tmp_path / "a.xyz", np.c_[LON.ravel(), LAT.ravel(), np.where(LAT == -12, -9999, HEIGHT_M).ravel()])
    assert np.isnan(read_grid(tmp_path / "a.xyz").field.values).all(axis=1).tolist() == [True] + [False] * 4


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_64BIT"])
def test_netcdf_points_by_attributes_or_by_the_names_given(tmp_path, kind):
    three, path = np.arange(3.0), tmp_path / "a.nc"
    table = {"a": ("n", three, {"standard_name": "longitude"}), "b": ("n", three, {"units": "degrees_north"})}
    table |= {"cruise": ("n", ["vema", "conrad", "vema"]), "salt": ("n", three + 30), "n": ("n", three)}
    xr.Dataset(table).to_netcdf(path, format=kind)
    points = read_points([path])
    assert points.z.values.tolist() == [31, 30, 32]
    assert points.name.values[points.track].tolist() == ["conrad", "vema", "vema"]

    xr.Dataset(table | {"heat": ("n", three + 5)}).to_netcdf(path, format=kind)
    assert read_points([path], {"z": "heat"}).z.values.tolist() == [6, 5, 7]
    with pytest.raises(InputError, match="which variable holds z"):
        read_points([path])
    with pytest.raises(InputError, match="no one-dimensional variable 'het'"):
        read_points([path], {"z": "het"})


def test_a_grid_is_not_taken_for_points(tmp_path):
    with pytest.raises(InputError, match="on one dimension"):
        read_points([write_netcdf(tmp_path / "a.nc", "fill value", "radians", True)])
