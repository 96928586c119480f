"""Seeded properties: the same values, however a table spells them, read back the same as tracks, points and grids."""

import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry import InputError
from altimetry.errors import AltimetryWarning
from altimetry.formats.decode import workbook
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.grids.read import read_grid
from altimetry.formats.points.read import read_points
from altimetry.formats.tracks.read import read_records
from tests.helpers import straight_pass


def nodes(seed):
    """A small grid anywhere, for some seeds astride the equator and Greenwich, as rows of lon, lat and height."""
    random = np.random.default_rng(seed)
    west, south = (-0.3, -0.2) if seed % 3 == 0 else (random.uniform([-170, -80], [170, 80])).round(2)
    lon, lat = np.meshgrid(west + 0.13 * np.arange(5), south + 0.11 * np.arange(4))
    return np.column_stack([lon.ravel(), lat.ravel(), random.uniform(10, 30, lon.size)]).round(2)


def angle(value, sides, form):
    minutes, seconds = divmod(round(abs(value) * 3600), 60)
    parts = {"d": minutes // 60, "m": minutes % 60, "s": seconds, "dm": minutes % 60 + seconds / 60}
    side = sides[int(value < 0)]
    return form.format(v=value, a=abs(value), h=side[0].upper(), word=side, sign="-" * int(value < 0), **parts)


# The header, with latitude first, and the form of an angle. A bar stands for the delimiter.
ANGLES = [
    *((f"{lat}|{lon}|z", "{v}") for lat, lon in [("Lat_dd", "Lon_dd"), ("LatitudeDeg", "LongitudeDeg")]),
    *((f"{lat}|{lon}|z", "{v}") for lat, lon in [("decimalLatitude", "decimalLongitude"), ("Latitude_N", "Long_E")]),
    ("lat (N/S)|lon (E/W)|z", "{v}"),
    ("lat|lon|z", "{sign}{d}:{m:02}:{s:02}"),
    ("lat (deg S)|lon (deg W)|z", "{a}{h}"),
    ("lat|NS|lon|EW|z", "{a}|{h}"),
    ("lat|lat_hemisphere|lon|lon_hemisphere|z", "{a}|{word}"),
    ("lat_deg|lat_min|lat_sec|N/S|lon_deg|lon_min|lon_sec|E/W|z", "{d}|{m}|{s}|{h}"),
    ("lat_deg|lat_min|lon_deg|lon_min|z", "{sign}{d}|{dm:.6f}"),
]
LETTERED = ["{a}{h}", "{h}{a}", "{a} {h}", "{a}|{h}", "{h}|{a}", "{a}°{h}", "{d}:{m}:{s}{h}", "{d}°{m}'{s}\"{h}"]
LETTERED += ["{d}° {m}' {s}\" {h}", "{d} {dm:.6f} {h}", "{d}|{m}|{s}|{h}", "{d}d{m}m{s}s{h}", "{d:02}{dm:09.6f}|{h}"]
ANGLES += [(header, form) for form in LETTERED for header in ("lat|lon|z", "")]


def spelt(rows, header, form):
    lines = [f"{angle(y, ('north', 'south'), form)}|{angle(x, ('east', 'west'), form)}|{z}" for x, y, z in rows]
    return "\n".join([header, *lines])


def write_book(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_reads_as(path, rows):
    records, points, field = read_records(path, ReadOptions()), read_points([path]), read_grid(path).field
    np.testing.assert_allclose(np.c_[records.lon, records.lat, records.value], rows, atol=1e-6)
    np.testing.assert_allclose(np.c_[points.x, points.y, points.z], rows, atol=1e-6)
    np.testing.assert_allclose((field.lon + 180) % 360 - 180, rows[:5, 0], atol=1e-6)
    np.testing.assert_allclose(field.lat, rows[::5, 1], atol=1e-6)
    np.testing.assert_allclose(field.values.ravel(), rows[:, 2])


@pytest.mark.parametrize(("header", "form"), ANGLES)
def test_any_spelling_of_a_position(tmp_path, header, form):
    for seed, delimiter in enumerate(",; \t", ANGLES.index((header, form))):
        rows = nodes(seed)
        content = spelt(rows, header, form).replace("|", delimiter)
        (path := tmp_path / "a.txt").write_text(content.replace(".", ",") if delimiter == ";" else content, "utf-8")
        assert_reads_as(path, rows)
    cells = [line.split("|") for line in spelt(rows, header, form).splitlines()]
    if not header or len(cells[0]) == len(cells[1]):
        assert_reads_as(write_book(tmp_path / "a.xlsx", data=cells), rows)


def test_a_header_that_counts_west(tmp_path):
    rows = nodes(0)
    for label in ("West longitude", "lon_deg_W", "Longitude (positive west)", "Longitude (°W)"):
        pd.DataFrame(rows * [-1, 1, 1], columns=[label, "lat", "z"]).to_csv(tmp_path / "a.csv", index=False)
        assert_reads_as(tmp_path / "a.csv", rows)


def test_a_letter_of_the_wrong_axis_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text(spelt(nodes(1), "lon|lat|z", "{a}{h}"))
    with pytest.raises(InputError, match=r"line 2, column 1: .* is no longitude"):
        read_points([tmp_path / "a.csv"])


def counts(time):
    days = (time - datetime(1899, 12, 30)) / timedelta(1)
    year, next_year = datetime(time.year, 1, 1), datetime(time.year + 1, 1, 1)
    found = {"serial": days, "mjd": days + 15018, "jd": pd.Timestamp(time).to_julian_date()}
    found |= {"years": time.year + (time - year) / (next_year - year), "doy": 1 + (time - year) / timedelta(1)}
    return found | {"sod": round(days % 1 * 86400), "ms": round((days - 25569) * 86400) * 1000}


# The header, the form, and whether it takes a guess.
TIMES = [
    *(("time", f"{{t:{form}}}", False) for form in ("%Y-%jT%H:%M:%S", "%Y:%j:%H:%M:%S", "%Y-%j %H:%M:%SZ")),
    *(("time", f"{{t:{form}}}", False) for form in ("%Y%m%dT%H%M%S", "%Y%m%d_%H%M%S", "%Y%jT%H%M%S")),
    ("time", "{t:%Y%j%H%M%S}", True),
    *(("time", f"{{{count}}}", True) for count in ("years", "serial", "jd", "mjd", "ms")),
    *((name, f"{{{count}}}", False) for name, count in [("decimal_year", "years"), ("year", "years"), ("JD", "jd")]),
    ("time (days)", "{serial}", True),
    ("year,doy,hour,minute,second", "{t:%Y,%j,%H,%M,%S}", False),
    ("Year,DayOfYear,sod", "{t:%Y,%j},{sod}", False),
    ("year,jday,seconds", "{t:%Y,%j},{sod}", False),
    ("year,day,time", "{t:%Y,%j,%H:%M:%S}", True),
    ("yr,doy", "{t:%y},{doy}", False),
    ("year,month,day,time", "{t:%Y,%b,%d,%H:%M:%S}", False),
    ("YYYY,MM,DD,hh,mm,ss", "{t:%Y,%m,%d,%H,%M,%S}", False),
    ("year,month,day,hour,min,sec", "{t:%Y,%m,%d,%H,%M,%S}", False),
    ("date,time", "{t:%Y%m%d,%H%M%S}", True),
    ("date,time", "{t:%Y%j,%H:%M:%S}", False),
]


def timed(tmp_path, header, form, times, **options):
    lines = [f"{form.format(t=t, **counts(t))},-70,{15 + 0.06 * k:.2f},-25" for k, t in enumerate(times)]
    (tmp_path / "a.csv").write_text("\n".join([f"{header},lon,lat,ssh", *lines]))
    return read_records(tmp_path / "a.csv", ReadOptions(**options))


@pytest.mark.parametrize(("header", "form", "guessed"), TIMES)
def test_any_spelling_of_a_time(tmp_path, header, form, guessed):
    random = np.random.default_rng(len(form))
    starts = [datetime(1991, 1, 1) + timedelta(seconds=int(s)) for s in random.integers(1e9, size=3)]
    for start in [*starts, datetime(2000, 12, 31, 23, 59, 55)]:
        times = [start + timedelta(seconds=k) for k in range(10)]
        records = timed(tmp_path, header, form, times)
        np.testing.assert_allclose(records.time_s, [pd.Timestamp(t).timestamp() for t in times], rtol=0, atol=1e-3)
        assert len(records.notes) == guessed


@pytest.mark.parametrize(("count", "units"), [("mjd", "mjd"), ("years", "decimal years"), ("jd", "julian date")])
def test_time_units_take_the_place_of_a_guess(tmp_path, count, units):
    times = [datetime(1978, 7, 8, 4, 46, k) for k in range(5)]
    assert "time_units" in timed(tmp_path, "time", f"{{{count}}}", times).notes[0]
    records = timed(tmp_path, "time", f"{{{count}}}", times, time_units=units)
    assert (records.time_s[0], records.notes) == (pytest.approx(pd.Timestamp(times[0]).timestamp(), abs=1e-3), ())


@pytest.mark.parametrize("rounding", ["floor", "round"])
def test_times_to_the_minute_split_no_pass_and_join_none(rounding):
    starts = [(-70, 10, 25, 200, 17), (-66, 16, 200, 45, 3000), (-60, 10, 25, 130, 9000), (-50, 10, 25, 130, 9300)]
    passes = [straight_pass(*start[:4], start_s=start[4], number=k) for k, start in enumerate(starts)]
    table = xr.concat(passes, "obs").to_dataframe()
    table = table.reset_index(drop=True).drop(range(30, 42))  # an island
    table["time"] = getattr(pd.to_datetime(table.time, unit="s").dt, rounding)("min")
    np.testing.assert_array_equal(altimetry.read_tracks(table.drop(columns="pass"))["pass"], table["pass"])


def test_unused_flags_and_times_are_said_and_limits_reject():
    table = straight_pass(count=6).to_dataframe().drop(columns="time")
    table = table.assign(qual_flag=[0, 0, 1, 0, 2, 0], obs_time=np.arange(6), sat=["seasat"] * 3 + ["GEOS-3"] * 3)
    with pytest.warns(AltimetryWarning, match="like a flag: qual_flag.*limits.*like a time: obs_time"):
        assert altimetry.read_tracks(table).sizes["record"] == 6
    settings = {"columns": {"time": "obs_time", "mission": "sat"}, "time_units": "s since 1978-01-01"}
    tracks = altimetry.read_tracks(table, limits={"qual_flag": [0, 0]}, **settings)
    assert (tracks.dropped, tracks.notes) == ("out of limits: qual_flag: 2", "")
    assert tracks.to_dataframe().mission.tolist() == ["seasat", "seasat", "geos3", "geos3"]


def test_a_workbook_with_titles_dates_and_more_sheets(tmp_path):
    rows, start = nodes(4), datetime(1978, 7, 8, 4, 46)
    cells = [[None, start + timedelta(seconds=k), *row] for k, row in enumerate((rows * [1, 1, 100]).tolist())]
    top = [["Survey 12, heights in cm"], [], [None, "time", "lon", "lat", "ssh"]]
    sheets = {"about": [["Made in 1978"]], "one": top + cells[:8], "two": [*top, *cells[8:], ["End of data"]]}
    path = write_book(tmp_path / "a.xlsx", **sheets, tides=[["hour", "tide"], [1, 0.2], [2, 0.3]])
    with pytest.warns(AltimetryWarning, match=r"only one, two was read, not about \(1 rows\), tides \(3 rows\)"):
        assert_reads_as(path, rows)
    records = read_records(path, ReadOptions())
    np.testing.assert_allclose(records.time_s - pd.Timestamp(start).timestamp(), np.arange(20), atol=1e-3)
    cells[9][3] = "oops"
    with pytest.raises(InputError, match="sheet 'two', row 5, column 4: 'oops'"):
        read_points([write_book(path, one=top + cells[:8], two=top + cells[8:])])


def test_a_formula_gives_its_saved_value_or_is_counted(tmp_path):
    plain = write_book(tmp_path / "a.xlsx", data=[["lon", "lat", "z"], [1, 2, "=3+4"], [2, 2, "=1+1"], [3, 2, 5]])
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as saved:
        for name in source.namelist():
            content = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            saved.writestr(name, content.replace(b"3+4</f><v>", b"3+4</f><v>7"))
    with pytest.warns(AltimetryWarning, match="1 formulas have no value"):
        points = read_points([tmp_path / "b.xlsx"])
    assert (points.z.values.tolist(), points.missing) == ([7, 5], 1)


def test_other_spreadsheets_and_huge_ones_are_refused(tmp_path, monkeypatch):
    (tmp_path / "a.xls").write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600))
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "")
    for path in (tmp_path / "a.xls", tmp_path / "a.ods"):
        for read in (altimetry.read_tracks, read_grid, lambda path: read_points([path])):
            with pytest.raises(InputError, match=r"Save it as \.xlsx or CSV"):
                read(path)
    monkeypatch.setattr(workbook, "MAX_XML_BYTES", 1000)
    with pytest.raises(InputError, match=r"unpacks to.*limit"):
        read_points([write_book(tmp_path / "a.xlsx", data=nodes(1).tolist())])


def test_a_table_too_large_for_memory_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    (tmp_path / "a.xyz").write_text("1 2 3\n" * 500_000)
    monkeypatch.setattr("altimetry.memory.spare_bytes", lambda: 50e6)
    with pytest.raises(InputError, match=r"reading 3 MB of text needs about.*Split it"):
        read_points([tmp_path / "a.xyz"])
