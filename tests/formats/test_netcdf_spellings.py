"""The same records in any spelling of netCDF read back the same; locked and oversized files are refused."""

import subprocess
import sys

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from altimetry import InputError, memory, read_tracks
from altimetry.formats.decode.units import time_scale
from altimetry.formats.decode.variable import numbers
from altimetry.formats.sources.opening import one_source
from tests.formats.test_netcdf_formats import LAT, LON, SSH, TOPEX_SHIFT, write

TIMES = pd.date_range("2003-06-14T23:59:40", periods=40, freq="s")
CALENDARS = ["standard", "gregorian", "proleptic_gregorian", "julian", "noleap", "365_day", "all_leap", "360_day"]


def dates_in(calendar):
    if calendar == "julian":
        return [date.change_calendar("julian") for date in dates_in("standard")]
    return [cftime.datetime(*time.timetuple()[:6], calendar=calendar) for time in TIMES]


def assert_times(tracks, expected=TIMES.values):
    assert np.abs(tracks.time.values - expected).max() < np.timedelta64(1, "ms")


def spelt_heights(pick, height_m):
    """Stored values and their attributes, with record 7 missing."""
    unit, size_m = pick([("m", 1), ("centimetres", 0.01), ("mm", 0.001)])
    values, attrs = height_m / size_m, {"units": unit}
    if pick([True, False]):
        attrs |= {"scale_factor": pick([1e-4, -1e-4]) / size_m, "add_offset": pick([0, -20]) / size_m}
        values = np.rint((values - attrs["add_offset"]) / attrs["scale_factor"]).astype("i4")
    mark = values.dtype.type(9_000_000)
    way = pick(["_FillValue", "missing_value", "valid_range", "default"])
    values[7] = netCDF4.default_fillvals[values.dtype.str[1:]] if way == "default" else mark
    if way != "default":
        attrs[way] = np.array([-mark // 2, mark // 2]) if way == "valid_range" else mark
    return values, attrs


@pytest.mark.parametrize("seed", range(40))
def test_any_spelling_reads_back_the_same(tmp_path, seed):
    random = np.random.default_rng(seed)

    def pick(choices):
        return choices[random.integers(len(choices))]

    calendar, topex = pick(CALENDARS), pick([True, False])
    epoch = pick(["1985-01-01", "1-1-1 00:00:0.0", "1500-02-28 12:00", "2000-01-01T00:00:00+05:30"])
    units = f"{pick(['seconds', 'hours', 'days'])} since {epoch}"
    values, attrs = spelt_heights(pick, SSH + topex * TOPEX_SHIFT)
    lon = pick([(LON, "degrees_east"), (LON % 360, "degrees"), (-LON, "degrees_west"), (np.radians(LON), "radians")])
    variables = {
        pick(["time", "when"]): (
            np.array(cftime.date2num(dates_in(calendar), units, calendar), float),
            {"units": units, "calendar": calendar},
        ),
        "longitude": (lon[0], {"units": lon[1]}),
        "latitude": (np.rint(LAT * 1e6).astype("i4"), {"scale_factor": np.float32(1e-6)}),
        pick(["ssh", "h", "SSH"]): (values, attrs),
    }
    group = pick(["", "a/", "a/b/", "a__", "__a__b__", "a.", "a_"])
    kind = "NETCDF4" if "/" in group else pick(["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
    named = {group + name: content for name, content in variables.items()}
    tracks = read_tracks(write(tmp_path / "a.nc", named, kind, ellipsoid="TOPEX" if topex else "WGS84"))
    kept = np.arange(40) != 7
    assert (tracks.dropped, tracks.notes != "") == ("missing value: 1", calendar in ("all_leap", "360_day"))
    np.testing.assert_allclose([(tracks.lon - LON[kept] + 1) % 360 - 1, tracks.lat - LAT[kept]], 0, atol=1e-6)
    np.testing.assert_allclose(tracks.ssh, SSH[kept], atol=2e-4)
    assert_times(tracks, TIMES.values[kept])


@pytest.mark.parametrize("zone", ["00:00:00 -6:00", "00:00-06", "00:00:00 UTC-6", "06:00 UTC", "06:00:00Z", "-06:00"])
def test_an_epoch_with_a_time_zone(zone):
    assert time_scale(f"seconds since 1970-01-01 {zone}") == (1, 6 * 3600)


@pytest.mark.parametrize("calendar", ["julian", "noleap", "360_day"])
def test_objects_with_cftime_dates(calendar):
    table = xr.Dataset({"lon": ("time", LON), "lat": ("time", LAT), "ssh": ("time", SSH)}, {"time": dates_in(calendar)})
    assert_times(read_tracks(table))
    assert_times(read_tracks(table.to_dataframe()))


def test_a_day_that_never_was_keeps_the_records_in_step(tmp_path):
    time = np.arange(40.0), {"units": "seconds since 2001-02-30 23:59:40", "calendar": "360_day"}
    tracks = read_tracks(write(tmp_path / "a.nc", {"time": time, "lon": LON, "lat": LAT, "ssh": SSH}))
    assert (np.diff(tracks.time) == np.timedelta64(1, "s")).all()
    assert "360_day" in tracks.notes


@pytest.mark.skipif(sys.platform == "win32", reason="locks differ")
def test_a_file_that_is_open_for_writing_is_called_locked(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = write(tmp_path / "a.nc", {"lon": LON, "lat": LAT, "ssh": SSH})
    script = "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1], 'a'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen(
        [sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match=r"a\.nc: is locked"):
            read_tracks(path)
    assert read_tracks(path).sizes["record"] == 40


@pytest.mark.parametrize("shape", [(90_000_000,), (2**31, 2**31, 4)])
def test_a_tiny_file_that_declares_a_huge_variable_is_refused(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(memory, "spare_bytes", lambda: 10**9)
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        dims = [file.createDimension(f"d{k}", size).name for k, size in enumerate(shape)]
        for name in ("lon", "lat", "ssh"):
            file.createVariable(name, "i1", dims, zlib=True, chunksizes=[2] * len(shape))
    with pytest.raises(InputError, match=r"a\.nc.*limit"):
        read_tracks(tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"a\.nc.*ssh needs"), one_source(tmp_path / "a.nc") as source:
        numbers(source.variables["ssh"])
