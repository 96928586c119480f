"""What a file says in words means the same in tracks, points and grids."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.errors import AltimetryWarning
from altimetry.formats.grids.heights import read_surface
from altimetry.formats.grids.read import read_grid
from altimetry.formats.points.read import read_points
from tests.formats.grid_files import geoid_m, netcdf, table, topex_m
from tests.helpers import cli

LON, LAT = 70 + 0.01 * np.arange(10), 15 + 0.06 * np.arange(10)
ON_TOPEX = [
    "referenced to TOPEX/Poseidon",
    "heights w.r.t. the Topex-Poseidon ellipsoid",
    "on the ellipsoid of T/P",
    "datum: TOPEX",
    "a = 6378136.3 m, 1/f = 298.257",
]
NOT_ON_TOPEX = ["TOPEX data, relative to WGS-84", "from TOPEX/Poseidon", "radius 6378136.3, 1/f = 298.257223563"]


def track(path, comment, heights=(20.0,) * 10, name="ssh"):
    np.savetxt(path, np.c_[LON, LAT, heights], "%.3f", ",", header=f"# {comment}\nlon,lat,{name}", comments="")
    return path


@pytest.mark.parametrize("words", ON_TOPEX + NOT_ON_TOPEX)
def test_an_ellipsoid_in_words(tmp_path, words):
    on_topex = words in ON_TOPEX
    heights = ("record", np.full(10, 20.0), {"units": "m", "comment": words})
    xr.Dataset({"lon": ("record", LON), "lat": ("record", LAT), "ssh": heights}).to_netcdf(tmp_path / "a.nc")
    for path in (track(tmp_path / "a.csv", words), tmp_path / "a.nc"):
        np.testing.assert_allclose(altimetry.read_tracks(path).ssh, 20 - 0.701 * on_topex, atol=1e-3)
    values = geoid_m() + topex_m() * on_topex
    for path in (netcdf(tmp_path / "b.nc", values, comment=words), table(tmp_path / "b", values, head=f"# {words}")):
        np.testing.assert_allclose(read_surface(path).field.values, geoid_m(), atol=1e-3)


def test_a_vertical_datum_attribute(tmp_path):
    path = netcdf(tmp_path / "a.nc", geoid_m() + topex_m(), geospatial_vertical_datum="TOPEX")
    np.testing.assert_allclose(read_surface(path).field.values, geoid_m(), atol=1e-3)


def test_a_tables_tide_system_is_said(tmp_path):
    with pytest.warns(AltimetryWarning, match="stated as tide-free"):
        altimetry.read_tracks(track(tmp_path / "a.csv", "tide system: tide free"))


@pytest.mark.parametrize(
    ("words", "kept"),
    [("missing value: 88", 9), ("_FillValue = 88.0", 9), ("NoData 88", 9), ("missing: 88 of 900", 10), ("gap 88", 10)],
)
def test_a_stated_gap_value(tmp_path, words, kept):
    path = track(tmp_path / "a.csv", words, [88, *[80] * 9])
    assert (altimetry.read_tracks(path).ssh.size, read_points([path]).z.size) == (kept, kept)


def test_a_gap_value_is_no_gap_among_longitudes(tmp_path):
    path = table(tmp_path / "a.xyz", geoid_m(), head="# nodata -77\nlon lat z")
    np.testing.assert_allclose(read_grid(path).field.values, geoid_m(), atol=1e-4)


@pytest.mark.parametrize(
    ("words", "sign"),
    [("longitude is positive west", -1), ("lon: degrees west", -1), ("longitudes in degrees west are negative", 1)],
)
def test_a_comment_that_counts_west(tmp_path, words, sign):
    path = track(tmp_path / "a.csv", words)
    np.testing.assert_allclose(
        [altimetry.read_tracks(path).lon % 360, read_points([path]).x % 360], [sign * LON % 360] * 2
    )


def test_inspect_tells_soundings_from_faulty_heights(tmp_path, capsys):
    depths = [-9999, *range(3000, 3009)]
    status, said = cli(capsys, "inspect", track(tmp_path / "a.csv", "", depths, "depth"))
    assert status == 0
    assert "points of depth" in said
    assert "3000.000 to 3008.000" in said
    assert cli(capsys, "inspect", track(tmp_path / "b.csv", "", depths))[0] == 2


def test_one_row_with_a_clock_of_four_digits(tmp_path):
    (tmp_path / "a.csv").write_text("date,time,lon,lat,ssh\n1982-01-13,0146,135,28,20\n")
    assert altimetry.read_tracks(tmp_path / "a.csv").time.dt.day == 13


def test_a_missing_value_that_is_stored_as_text(tmp_path):
    values = geoid_m()
    values[3, 4] = -88
    with netCDF4.Dataset(netcdf(tmp_path / "a.nc", values), "a") as file:
        file["geoid"].setncattr("missing_value", "-88")
    assert np.argwhere(np.isnan(read_grid(tmp_path / "a.nc").field.values)).tolist() == [[3, 4]]


def test_a_short_straight_track_is_no_grid(tmp_path):
    with pytest.raises(altimetry.InputError, match="along one track"):
        read_grid(track(tmp_path / "a.csv", ""))
