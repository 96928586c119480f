"""Points as users have them: odd headers, objects, ships' formats with their codes, and what the commands say."""

import shutil
import subprocess
import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry import InputError
from altimetry.cli import main
from altimetry.errors import AltimetryWarning
from altimetry.formats.decode.m77t import FIELDS
from altimetry.formats.grids.read import read_grid
from altimetry.formats.points.read import read_points

LON, LAT = np.random.default_rng(0).uniform([32, 33], [33, 34], (40, 2)).round(4).T
TABLE = pd.DataFrame({"lon": LON, "lat": LAT, "line": np.arange(40) // 10, "depth": 1000 + 100 * LON - 30 * LAT})
REGION = (32, 33, 33, 34)


def command(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    return stop.value.code, " ".join("".join(capsys.readouterr()).split())


def assert_is_the_plane(grid):
    np.testing.assert_allclose(grid.z, (1000 + 100 * grid.lon - 30 * grid.lat).T, atol=1e-6)


def test_objects_and_files_give_one_grid_and_no_warning(tmp_path):
    holed = TABLE.assign(depth=TABLE.depth.where(TABLE.index != 3, -9999))
    holed.rename(columns={"lon": "Lon_dd", "lat": "Lat_dd"}).iloc[:, [1, 0, 2, 3]].to_csv(
        tmp_path / "a.csv", index=False
    )
    rows = holed[["lon", "lat", "depth"]].to_numpy()
    masked = np.ma.masked_equal(np.where(rows == -9999, 5, rows), 5)
    wordy = holed.assign(**dict.fromkeys("abcdefgijk", "some text"))
    for source in (tmp_path / "a.csv", holed, wordy, holed.to_xarray(), rows, masked, list(masked)):
        with warnings.catch_warnings(action="error"):
            grid = altimetry.grid_points(source, "biharmonic", REGION, 0.5)
        assert_is_the_plane(grid)
        assert (grid.points_read, grid.points_without_a_value) == (40, 1)


@pytest.mark.parametrize(("header", "why"), [("", "there is no header"), ("Breite Länge Tiefe", "no header was under")])
def test_columns_taken_by_their_order_are_said(tmp_path, header, why):
    (path := tmp_path / "a.xyz").write_text(f"{header}\n1 5 7\n2 5 8\n1 6 9\n2 6 3\n", "utf-8")
    with pytest.warns(AltimetryWarning, match=f"{why}.*columns 1, 2, 3 were taken for lon, lat, value.*`columns`"):
        read_points([path])
    with pytest.warns(AltimetryWarning, match="head them lon, lat and z"):
        read_grid(path)
    with warnings.catch_warnings(action="error"):
        assert read_points([path], {"lon": 2, "lat": 1, "z": 3}).x.values.tolist() == [5, 5, 6, 6]


def test_a_warning_names_the_object():
    with pytest.warns(AltimetryWarning, match="line was taken for the value"):
        altimetry.grid_points(TABLE.drop(columns="depth"), "tension", REGION, 0.5)
    with pytest.warns(AltimetryWarning, match="^the DataFrame given as points: not used, though like a flag: qc"):
        altimetry.grid_points(TABLE.assign(qc=1), "biharmonic", REGION, 0.5)


def test_limits_and_missing_values_in_python_and_in_each_command(tmp_path, capsys):
    table = TABLE.assign(qc=1 * (TABLE.index < 3), depth=TABLE.depth.where(TABLE.index > 4, 77))
    for source in (table, table.to_xarray()):
        spoilt = source.assign(depth=source.depth + source.qc)
        grid = altimetry.grid_points(spoilt, "biharmonic", REGION, 0.5, limits={"qc": (0, 0)}, missing_values=[77])
        assert_is_the_plane(grid)
        assert (grid.points_without_a_value, grid.points_rejected) == (2, "out of limits: qc: 3")
    table.assign(faa=table.pop("depth") % 100 + table.qc).to_csv(path := tmp_path / "a.csv", index=False)
    lon, lat = np.arange(0.0, 360, 5), np.arange(-90.0, 91, 5)
    level = xr.DataArray(np.zeros((37, 72)), {"lat": lat, "lon": lon}, attrs={"units": "m"})
    xr.Dataset({"geoid": level, "gravity_anomaly": level}).to_netcdf(zero := tmp_path / "zero.nc")
    nodes = "--region=32/33/33/34", "--spacing=0.5", "--output", tmp_path / "out.nc"
    for words in (
        ("grid", path, *nodes),
        ("compare", path, "--methods=biharmonic", "--output", tmp_path),
        ("stokes", path, "--reference", zero, "--reference-degree=4", "--cap=1", *nodes),
        ("crossovers", path, "--cruises"),
        ("validate", zero, "--ship", path, "--output", tmp_path),
    ):
        status, said = command(capsys, *words, "--limits", "qc=0/0", "--missing", "77", "--decimal", ".")
        assert (status, "out of limits: qc: 3" in said, "like a flag" in said) == (0, True, False), said


@pytest.mark.parametrize(("unit", "size", "spacing"), [("", 1000, "100m"), ("", 1000, "0.1km"), (" (km)", 1, "100m")])
def test_a_spacing_on_a_plane_is_a_length(tmp_path, capsys, unit, size, spacing):
    table = pd.DataFrame({f"x{unit}": (LON - 32) * size, f"y{unit}": (LAT - 33) * size, "z": LON})
    table.to_csv(tmp_path / "a.csv", index=False)
    nodes = f"--region=0/{size}/0/{size}", "--spacing", spacing, "--output", tmp_path / "a.nc"
    assert command(capsys, "grid", tmp_path / "a.csv", "--cartesian", *nodes)[0] == 0
    assert xr.load_dataset(tmp_path / "a.nc").z.shape == (11, 11)


def test_a_grid_that_swings_or_is_empty_is_reported():
    along = np.linspace(0.1, 0.9, 40)
    across = 0.003 * np.sin(40 * along)
    line = np.c_[along, 0.5 + across, 3000 * across]
    with pytest.warns(AltimetryWarning, match=r"data run from -8.9.* to 9.*reaches -?1,500 at.*mask_distance=4.7`"):
        altimetry.grid_points(line.round(9), "biharmonic", (0, 1, 0, 1), 0.05)
    with warnings.catch_warnings(action="error"):
        altimetry.grid_points(line, "biharmonic", (0, 1, 0, 1), 0.05, mask_distance=4.7)
        altimetry.grid_points(line, "minimum-curvature", (0, 1, 0, 1), 0.05, tension=1)
    with pytest.raises(InputError, match=r"no node of the grid has a value.*mask_distance"):
        altimetry.grid_points(line, "biharmonic", (0, 1, 0, 1), 0.5, mask_distance=1e-6)


def test_solves_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr("altimetry.memory.spare_bytes", lambda: 20e6)
    at = np.random.default_rng(0).random((1500, 2))
    with pytest.raises(InputError, match="dense solve of 1,500 data"):
        altimetry.BiharmonicSpline().fit(at, at[:, 0])
    for method, spacing in (("tension", 0.001), ("minimum-curvature", 0.005)):
        with pytest.raises(InputError, match=r"needs about.*Widen the spacing"):
            altimetry.grid_points(TABLE, method, REGION, spacing)


def m77t(gravity=True):
    """Seven records: one for each code of gravity from 3 to 5, bad navigation, a bad depth, and two good ones."""
    codes = [{"GRA_QUALCO": 3}, {"GRA_QUALCO": 4}, {"GRA_QUALCO": 5}, {"NAV_QUALCO": 6}, {"BAT_QUALCO": 4}, {}, {}]
    lines = []
    for k, code in enumerate(codes):
        row = {"SURVEY_ID": "V1", "TIMEZONE": 0, "DATE": 19820113, "TIME": f"010{k}", "LAT": LAT[k], "LON": LON[k]}
        row |= {"CORR_DEPTH": 4000 + k} | ({"FREEAIR": k} if gravity else {}) | code
        lines.append("\t".join(str(row.get(field, "")) for field in FIELDS).rstrip())
    return "\n".join(lines)


@pytest.mark.parametrize("top", ["\t".join(FIELDS), "", "SURVEY_ID\tFORMAT_77\tCENTER_ID\nV1\tMGD77T\t1\t55\t20010101"])
def test_mgd77t_with_its_codes(tmp_path, top):
    (path := tmp_path / "a.txt").write_text(f"{top}\n{m77t()}")
    points = read_points([path], gravity=True)
    np.testing.assert_array_equal([points.x, points.z], [LON[[0, 4, 5, 6]], [0, 4, 5, 6]])
    assert points.rejected.split("; ") == [
        "navigation suspected by the data centre: 1",
        "gravity bad: 1",
        "gravity suspected by its source: 1",
    ]
    with pytest.warns(AltimetryWarning) as said:
        read_points([path])
    assert "also has corr_depth" in str(said[-1].message)
    assert read_points([path], {"z": "CORR_DEPTH"}).z.values.tolist() == [4000, 4001, 4002, 4005, 4006]
    path.write_text(f"{top}\n{m77t(gravity=False)}")
    assert read_points([path]).z.values.tolist() == [4000, 4001, 4002, 4005, 4006]
    with pytest.raises(InputError, match="no free-air anomaly, only depth"):
        read_points([path], gravity=True)


@pytest.mark.skipif(not shutil.which("gmt"), reason="needs GMT")
def test_mgd77_plus_gives_what_gmt_lists(tmp_path):
    def gmt(*words):
        return subprocess.run(["gmt", *words], capture_output=True, cwd=tmp_path, check=True, text=True).stdout

    (tmp_path / "V1.m77t").write_text("SURVEY_ID\tFORMAT_77\nV1\tMGD77T" + "\t" * 56 + f"\n{m77t()}\n")
    gmt("mgd77convert", "V1.m77t", "-Fm", "-Tc")
    with netCDF4.Dataset(path := tmp_path / "V1.nc", "a") as file:
        bit = {name: 1 << k for k, name in enumerate(file.variables)}
        file["faa"].setncatts({"corr_factor": 0.5, "corr_offset": 10.0})
        file.createVariable("MGD77_flags", "i4", "time")[:] = [0, bit["lat"], bit["faa"], bit["depth"], 0, 0, 0]
    listed = np.loadtxt(gmt("mgd77list", path, "-Flon,lat,faa").splitlines())
    points = read_points([path], gravity=True)
    np.testing.assert_allclose(np.c_[points.x, points.y, points.z], listed[np.isfinite(listed[:, 2])])
    assert points.rejected == "lat flagged in MGD77_flags: 1; faa flagged in MGD77_flags: 1"
    with netCDF4.Dataset(path, "a") as file:
        file["nqc"][...] = 6
    with pytest.raises(InputError, match=r"every point is rejected \(navigation suspected by the data centre: 7\)"):
        read_points([path], gravity=True)
