"""Text tables as people save them, and fixed-record binary."""

import gzip
import re
import struct

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry import InputError
from tests.helpers import nodes_of, record, rms, slopes_of, stage, straight_pass, waves

TRACK = xr.concat([straight_pass(count=30), straight_pass(-66, 16, 200, 30, start_s=3000, number=2)], "obs")
LON, LAT, SSH = TRACK.lon.values.round(5), TRACK.lat.values.round(5), TRACK.ssh.values.round(3)
TIMES = pd.Timestamp("2024-02-13T10:00") + pd.to_timedelta(TRACK.time.values, "s")


def table(header="time,lon,lat,ssh", row="{t:%Y-%m-%dT%H:%M:%S},{x},{y},{h}"):
    rows = [
        row.format(t=t, x=x, y=y, h=h, cm=100 * h, s=t.timestamp())
        for t, x, y, h in zip(TIMES, LON, LAT, SSH, strict=True)
    ]
    return "\n".join([header, *rows]) + "\n"


def read(tmp_path, content, **options):
    (tmp_path / "a.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return altimetry.read_tracks(tmp_path / "a.txt", **options)


CLEAN = table()
SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": table("Höhen, März\ntime,lon (°),lat (°),ssh").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "blanks in the time": table("time lon lat ssh (m)", "{t:%Y-%m-%d %H:%M:%S} {x} {y} {h}"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(row='{t},"{x}","{y}","{h}"').replace(".", ","),
    "blanks and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "title, comments, empty rows": "Survey 12 of 2024,,,\n\n"
    + CLEAN.replace("\n", "\n# note\n,,,\n\n", 9)
    + "End of data\n",
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "case and spaces": table(" Time , LONGITUDE,Latitude , Sea Surface Height ", " {t} , {x},{y} , {h} "),
    "fortran": re.sub(r"e(?=\+)", "D", table(row="{t},{x:.8e},{y:.8e},{h:.6e}")),
    "day first": table(row="{t:%d/%m/%Y %H:%M:%S},{x},{y},{h}"),
    "month first": table(row="{t:%m/%d/%y %I:%M:%S %p},{x},{y},{h}"),
    "month name": table(row="{t:%d-%b-%Y %H:%M:%S},{x},{y},{h}"),
    "compact date": table(row="{t:%Y%m%d%H%M%S},{x},{y},{h}"),
    "date and clock": table("date,time,lon,lat,ssh", "{t:%d.%m.%Y},{t:%H:%M:%S},{x},{y},{h}"),
    "calendar": table("year,month,day,hour,minute,second,lon,lat,ssh", "{t:%Y,%m,%d,%H,%M,%S},{x},{y},{h}"),
    "seconds, other order": table("ssh,lat,lon,time [seconds since 1970-01-01]", "{h},{y},{x},{s}"),
    "cm in the header": table("time,lon,lat,ssh_cm", "{t},{x},{y},{cm:.1f}"),
    "cm in a row of units": table("time,lon,lat,ssh\nUTC,deg,deg,cm", "{t},{x},{y},{cm:.1f}"),
    "cm in a comment": table("# heights in cm\ntime,lon,lat,ssh", "{t},{x},{y},{cm:.1f}"),
    "cm that is not the unit": table("# heights in m, noise 3 cm\n# units: ssh m, swh cm\ntime,lon,lat,ssh"),
    "accuracy in cm": table("# Sea surface heights, accurate to 5 cm\ntime,lon,lat,ssh"),
    "title with numbers": "GEOS-3 survey, 1975, 1978\n" + CLEAN,
    "degrees west": table("time,lon (deg W),lat,ssh").replace(",-", ","),
    "date and HHMMSS": table("date,time,lon,lat,ssh", "{t:%Y-%m-%d},{t:%H%M%S},{x},{y},{h}"),
    "a temperature": table("T,time,lon,lat,ssh", "{y},{t},{x},{y},{h}"),
    "repeated header": CLEAN.replace("\n2024-02-13T10:50:00", "\ntime,lon,lat,ssh\n2024-02-13T10:50:00"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_same_tracks(tmp_path, content):
    tracks = read(tmp_path, content)
    np.testing.assert_allclose([tracks.lon, tracks.lat, tracks.ssh], [LON, LAT, SSH], atol=1e-9)
    np.testing.assert_array_equal(tracks.time, TIMES)
    np.testing.assert_array_equal(tracks["pass"], TRACK["pass"] - 1)


@pytest.mark.parametrize("spelling", ["", "NaN", "n/a", "#N/A", "NULL", "-", "-9999", "-99.9", "9.96921e36", "*****"])
def test_missing_values_are_counted(tmp_path, spelling):
    tracks = read(tmp_path, CLEAN.replace(f",{SSH[0]}\n", f",{spelling}\n", 1))
    assert (tracks.sizes["record"], tracks.dropped) == (59, "missing value: 1")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("", "{x} {y} {h}"), {}),
        (table("> a", "{x} {y} {h}").replace("\n-66.0 ", "\n> b\n-66.0 "), {}),
        (table("", "{cm:.1f} 0 {y} {x}"), {"columns": ["ssh", "-", "lat", "lon"], "units": "cm"}),
        (table("Breite;Länge;Pegel", "{y};{x};{h}"), {"columns": {"lon": "länge", "lat": "Breite", "ssh": 3}}),
    ],
)
def test_without_time_passes_come_from_row_order(tmp_path, content, options):
    tracks = read(tmp_path, content, **options)
    np.testing.assert_allclose([tracks.lon, tracks.ssh, tracks["pass"] + 1], [LON, SSH, TRACK["pass"]])


@pytest.mark.parametrize("columns", [["time", "lon", "lat", "ssh"], ["lon", "lat", "ssh"]])
def test_a_survey_without_pass_numbers_splits_into_the_same_passes(tmp_path, seasat, columns):
    survey = xr.load_dataset(seasat).to_dataframe()
    survey = survey[survey.groupby("pass")["pass"].transform("size") > 5]
    passes = read(tmp_path, survey[columns].to_csv(index=False))["pass"].values
    assert len(set(zip(passes, survey["pass"], strict=True))) == passes.max() + 1 <= 1.05 * survey["pass"].nunique()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(row="{t:01/02/2024 %H:%M:%S},{x},{y},{h}"), "line 2, column 1.*date_order"),
        (table("", "{y} 1{y} {h}"), "swapped.*columns"),
        (table(row="{t},{x},{y},{cm:.0f}"), "units"),
        (table("time,lon,lat,ssh (ell)"), "'ell'.*Set units"),
        ("# Converted from the TOPEX ellipsoid to WGS84\n" + CLEAN, "both.*Set ellipsoid"),
        (table("a,b,c,d"), "which columns.*columns ="),
        (table("time,lon,lat,ssh,height", "{t},{x},{y},{h},{h}"), "both 'ssh' and 'height'"),
        (CLEAN.replace(str(LAT[4]), "13.2x"), "line 6, column 3: '13.2x'"),
        (CLEAN[:-18], "line 61.*cut off"),
        (gzip.compress(CLEAN.encode())[:-30], "cut off"),
        (gzip.compress(b"1 " * 2_000_000), "line 1.*limit"),
        ("netcdf a {\n short sla(time) ;\n}", "ncgen.*anomalies"),
    ],
    ids=range(12),
)
def test_ambiguous_and_broken_tables_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.txt.*{message}"):
        read(tmp_path, content)


def test_date_order_settles_an_ambiguous_date(tmp_path):
    content = table(row="{t:01/02/2024 %H:%M:%S},{x},{y},{h}")
    assert [read(tmp_path, content, date_order=order).time.dt.month[0] for order in ("dmy", "mdy")] == [2, 1]


def test_rads2asc(tmp_path):
    names = "time [seconds since 1985-01-01 00:00:00 UTC]", "latitude [degrees_north]", "longitude [degrees_east]"
    names += "sea level anomaly [m]", "DTU15 mean sea surface height [m]", "flag word []"
    lines = []
    for k in range(60):
        if k % 30 == 0:
            lines += ["", "# RADS_ASC", "# Satellite = JASON-2", "# Cycle     = 045", f"# Pass      = 012{k // 30}"]
            lines += [f"# Col {c:2d}    = {name}" for c, name in enumerate(names, 1)]
        lines.append(f"{TRACK.time.values[k]:.3f} {LAT[k]} {LON[k]} 0.1000 {SSH[k] - 0.1:.4f} {32 * (k == 59):016b}")
    tracks = read(tmp_path, "\n".join(lines))
    np.testing.assert_allclose(tracks.ssh, SSH[:59] - 0.701, atol=1e-3)
    assert tracks.pass_number.values.tolist() == [120, 121]
    assert (tracks.pass_mission[0], tracks.time[0]) == ("jason2", np.datetime64("1985-01-01"))


@pytest.mark.parametrize("method", ["sandwell1987", "biharmonic"])
def test_a_table_of_slopes_gives_the_geoid_up_to_a_constant(tmp_path, method):
    starts = [(lon, *rest) for lon in np.arange(-72, -64, 0.25) for rest in ((12.5, 25), (17.5, 155))]
    frames = []
    for k, start in enumerate(starts):
        frame = straight_pass(*start, count=95, number=k).to_dataframe().drop(columns=["ssh", "time"])
        azimuth = np.radians(start[2] + 180 * (k % 3 == 0))
        east, north = slopes_of(waves, frame.lon.values, frame.lat.values)
        slope = east * np.sin(azimuth) + north * np.cos(azimuth) + np.random.default_rng(k).normal(0, 1, 95)
        frames.append(frame.assign(slope_urad=slope, azimuth=np.degrees(azimuth)))
    pd.concat(frames).to_csv(tmp_path / "a.csv", index=False)
    grid = stage(tmp_path, "grid", tmp_path / "a.csv", method=method)
    assert np.std(grid.geoid.values - waves(*nodes_of(grid))) < 0.08
    assert rms(grid.east_slope - slopes_of(waves, *nodes_of(grid))[0]) < 2
    assert any("level of the geoid is arbitrary" in warning for warning in record(tmp_path / "out")["warnings"])


LAYOUT = {
    "size": 16,
    "header_bytes": 4,
    "epoch": "1978-01-01",
    "time": {"offset": 0, "type": "uint32"},
    "lat": {"offset": 4, "type": "int32", "scale": 1e-5},
    "lon": {"offset": 8, "type": "int32", "scale": 1e-5},
    "ssh": {"offset": 12, "type": "int16", "scale": 0.001, "fill": 32767},
    "corrections": [{"offset": 14, "type": "int16", "scale": 0.01}],
}


def packed(order=">"):
    rows = np.rint([TRACK.time, 1e5 * LAT, 1e5 * LON, np.r_[32767, 1000 * SSH[1:] - 2300], np.full(60, -230)]).astype(
        int
    )
    return b"HEAD" + b"".join(struct.pack(f"{order}I2i2h", *row) for row in rows.T)


def geosat(order=">"):
    """Each correction is 10 mm, except the dry one, which stands for a pressure 10 hPa above the mean."""
    content = b""
    for k in range(60):
        dry_mm = round(-2.277 * (1 + 0.0026 * np.cos(np.radians(2 * LAT[k]))) * 1023.3)
        height_cm = round((1000 * SSH[k] + 701 + 60 + dry_mm - 99.5) / 10)
        head = 50_000_000 + int(TRACK.time[k]), 500_000, round(1e6 * LAT[k]), round(1e6 * (LON[k] % 360)), 0
        tail = 10, 10, int(k > 0), 0, 10, 10, 10, 999, dry_mm, 10, 999, 999, 0
        content += struct.pack(f"{order}5i29h", *head, height_cm, *[0] * 15, *tail)
    return content


def test_binary_records_by_a_layout(tmp_path):
    tracks = read(tmp_path, packed(), record=LAYOUT)
    np.testing.assert_allclose([tracks.lon, tracks.ssh], [LON[1:], SSH[1:]])
    assert (tracks.time[0], tracks.dropped) == (np.datetime64("1978-01-01T00:00:01"), "missing value: 1")


def test_geosat_is_detected_and_corrected(tmp_path):
    for tracks in (read(tmp_path, geosat()), read(tmp_path, geosat("<"), byte_order="little")):
        np.testing.assert_allclose(tracks.ssh, SSH[1:], atol=0.006)
        assert tracks.time[0] == np.datetime64("1986-08-02T16:53:21.5")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (packed("<"), {"record": LAYOUT}, 'byte_order = "little"'),
        (geosat("<"), {}, 'byte_order = "little"'),
        (packed()[:-3], {"record": LAYOUT}, "cut off"),
        (packed(), {"record": LAYOUT | {"size": 20}}, "size"),
        (packed(), {}, "describe its record"),
    ],
    ids=range(5),
)
def test_an_implausible_binary_read_names_the_likely_cause(tmp_path, content, options, message):
    with pytest.raises(InputError, match=f"a.txt.*{message}"):
        read(tmp_path, content, **options)
