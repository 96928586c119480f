"""Ships' files: stated units, cruises that are there twice, and MGD77 in its older forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry import AltimetryWarning, InputError
from altimetry.formats.grids.read import read_grid
from altimetry.formats.points.read import read_points
from tests.helpers import cli, needs_gmt, tool

STEP = np.arange(40)
LON, LAT, VALUE = -158 + 0.01 * STEP, 20 + 0.013 * STEP, 30 + 20 * np.sin(STEP / 5)


def written(path, label, values, above="", **more):
    path.write_text(above + pd.DataFrame({"lon": LON, "lat": LAT, label: values} | more).to_csv(index=False), "utf-8")
    return path


@pytest.mark.parametrize(
    ("label", "size"),
    [
        *[
            ("faa [um/s^2]", 0.1),
            ("faa (µm s⁻²)", 0.1),
            ("faa_um/s2", 0.1),
            ("gravity_um_s2", 0.1),
            ("faa (g.u.)", 0.1),
        ],
        *[
            ("faa [m s-2]", 1e5),
            ("faa (10^-5 m/s2)", 1),
            ("faa_uGal", 1e-3),
            ("freeair in Gal", 1e3),
            ("faa [nm/s2]", 1e-4),
        ],
        *[
            ("depth [ft]", 0.3048),
            ("depth_fathoms", 1.8288),
            ("Depth (km, positive down)", 1e3),
            ("depth (corrected)", 1),
        ],
    ],
)
def test_a_stated_unit_is_converted(tmp_path, label, size):
    path = written(tmp_path / "a.csv", label, VALUE / size)
    for gravity in {False, "epth" not in label}:
        np.testing.assert_allclose(read_points([path], gravity=gravity).z, VALUE)


def test_a_unit_may_stand_above_or_below_the_header_or_in_an_attribute(tmp_path):
    above = written(tmp_path / "above.csv", "faa", 1000 * VALUE, "# anomalies in microgal\n")
    lines = written(tmp_path / "below.csv", "faa", 10 * VALUE).read_text().splitlines()
    (tmp_path / "below.csv").write_text("\n".join([lines[0], "deg,deg,gu", *lines[1:]]))
    stored = xr.Dataset(
        {"lon": ("n", 60 * LON, {"units": "arcmin"}), "lat": ("n", LAT), "faa": ("n", VALUE / 1e5, {"units": "m s-2"})}
    )
    for given in (above, tmp_path / "below.csv", stored):
        points = read_points([given], gravity=True)
        np.testing.assert_allclose([points.x, points.z], [LON, VALUE])


@pytest.mark.parametrize("label", ["faa [nT]", "depth [cubits]", "depth [s]"])
def test_a_unit_that_is_not_known_is_refused(tmp_path, label):
    with pytest.raises(InputError, match=r"a\.csv: .* is in '\w+', which does not suit"):
        read_points([written(tmp_path / "a.csv", label, VALUE)])


def test_a_cruise_that_is_there_twice_is_named_and_a_line_sailed_again_stays(tmp_path):
    first = written(tmp_path / "first.csv", "faa", VALUE)
    pd.read_csv(first)[5:].round(4).rename(columns={"faa": "faa [gu]"}).mul([1, 1, 10]).to_csv(
        tmp_path / "copy.csv", index=False
    )
    again = written(tmp_path / "again.csv", "faa", VALUE + np.random.default_rng(0).normal(size=40))
    with pytest.warns(AltimetryWarning, match=r"35 points are copies.*copy\.csv repeats first\.csv"):
        points = read_points([tmp_path / "copy.csv", first, again], gravity=True)
    assert points.name.values.tolist() == ["first.csv", "again.csv"]
    assert (points.sizes["point"], points.attrs["rejected"]) == (80, "copy of another point: 35")


def classic_mgd77():
    header = ["4TEST01  MGD7701010006".ljust(78) + "01", *(" " * 78 + f"{k:02}" for k in range(2, 25))]
    records = [
        f"5TEST01  +001982011301{k:02}000{round(lat * 1e5):+08}{round(lon * 1e5):+09}1999999{40000 + k:06}991"
        + "9" * 12
        + "+999999+9999+999999999999+99999"
        + (f"{round(10 * value):+05}" if k != 3 else "+9999")
        + "9" * 11
        + ("5" if k == 7 else "9")
        for k, (lon, lat, value) in enumerate(zip(LON, LAT, VALUE, strict=True))
    ]
    return "\n".join([*header, *records, ""])


def test_classic_mgd77(tmp_path):
    (path := tmp_path / "TEST01.mgd77").write_text(classic_mgd77())
    points, kept = read_points([path], gravity=True), ~np.isin(STEP, [3, 7])
    np.testing.assert_allclose([points.x, points.y, points.z], np.array([LON, LAT, VALUE.round(1)])[:, kept])
    assert points.name.item() == "TEST01"
    np.testing.assert_allclose(read_points([path], {"z": "depth"}).z[:3], [4000, 4000.1, 4000.2])
    path.write_text(classic_mgd77()[:-30])
    with pytest.raises(InputError, match=r"line 64: is no MGD77 record.*cut off"):
        read_points([path])


def test_gmts_table_of_mgd77_whose_heading_has_doubled_tabs(tmp_path):
    (tmp_path / "TEST01.mgd77").write_text(classic_mgd77())
    ours = read_points([tmp_path / "TEST01.mgd77"], gravity=True)
    heading = "#rec TZ year month day hour min lat  lon  ptc twt depth bcc btc"
    heading += " mtf1 mtf2 mag msens diur msd gobs eot faa nqc id sln sspn"
    rows = [
        f"5 0 1982 1 13 1 5 {y} {x} 1 NaN 4000 99 1 {'NaN ' * 8}{z} 9 TEST01  "
        for x, y, z in zip(*(ours[n].values for n in "xyz"), strict=True)
    ]
    (tmp_path / "a.dat").write_text("\n".join([heading, *rows]).replace(" ", "\t"))
    table = read_points([tmp_path / "a.dat"], gravity=True)
    np.testing.assert_allclose([table.x, table.y, table.z], [ours.x, ours.y, ours.z])


@pytest.mark.parametrize("kind", ["space in a name", "R", "R without quotes"])
def test_tables_of_heights(tmp_path, kind):
    rows = [(f"{x:.3f}", f"{y:.3f}", f"{z / 10:.3f}") for x, y, z in zip(LON, LAT, VALUE, strict=True)]
    lines = {
        "space in a name": ["lon,lat,ssh,mission", *(",".join([*row, "Jason 3"]) for row in rows)],
        "R": [
            '"lon" "lat" "ssh" "mission"',
            *(" ".join([f'"{k + 1}"', *row, '"Jason 3"']) for k, row in enumerate(rows)),
        ],
        "R without quotes": [
            "lon\tlat\tssh\tmission",
            *("\t".join([str(k + 1), *row, "Jason-3"]) for k, row in enumerate(rows)),
        ],
    }[kind]
    (tmp_path / "a.txt").write_text("\n".join(lines))
    tracks = altimetry.read_tracks(tmp_path / "a.txt")
    np.testing.assert_allclose([tracks.lon, tracks.ssh], [LON, VALUE / 10], atol=1e-3)
    assert tracks.pass_mission.item() == "jason3"


@pytest.mark.parametrize(
    "columns", [{"depth": VALUE}, {"z": -100 * VALUE}, {"height": VALUE, "faa": VALUE, "bouguer": VALUE}]
)
def test_inspect_takes_surveys_for_points(tmp_path, capsys, columns):
    pd.DataFrame({"lon": LON, "lat": LAT} | columns).to_csv(tmp_path / "a.csv", index=False)
    status, text = cli(capsys, "inspect", tmp_path / "a.csv")
    assert status == 0 and "points of" in text


@needs_gmt
def test_a_grid_in_mercator_degrees_is_put_on_its_latitudes(tmp_path):
    rows = np.arange(6336)[::-1, None] // 2 * 2
    np.broadcast_to(rows, (6336, 10800)).astype(">i2").tofile(tmp_path / "a.img")
    tool(tmp_path, "gmt", "img2grd", "a.img", "-R140/142/50/52", "-I2", "-M", "-T1", "-S1", "-Gm.nc")
    ours, whole = (
        read_grid(tmp_path / "m.nc").field,
        read_grid(f"{tmp_path / 'a.img'}?topo,scale=1,region=139/143/49/53").field,
    )
    (tmp_path / "a.img").unlink()
    assert ours.lat[[0, -1]] == pytest.approx([50, 52], abs=0.05)
    np.testing.assert_allclose(ours.values, whole.at(ours.lon, ours.lat[:, None]), atol=0.01)
    xr.load_dataset(tmp_path / "m.nc").drop_attrs().assign_attrs(description="Spherical Mercator Projected").to_netcdf(
        tmp_path / "b.nc"
    )
    with pytest.raises(InputError, match="its y is no latitude"):
        read_grid(tmp_path / "b.nc")
