"""Small files in the layout of each netCDF product."""

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr

import altimetry
from altimetry import InputError
from altimetry.formats.decode import variable as decoder
from altimetry.formats.grids.gtx import write_gtx
from altimetry.interpolate.field import Field
from tests.helpers import cli, counts, stage, straight_pass

TRACK = straight_pass(count=40)
LON, LAT, SSH = (TRACK[name].values for name in ("lon", "lat", "ssh"))
ANOMALY = np.random.default_rng(0).normal(0, 0.08, 40).round(3)
TOPEX_SHIFT = 0.7 + 0.0137 * np.sin(np.radians(LAT)) ** 2
SECONDS = np.arange(40.0), {"units": "seconds since 2000-01-01 00:00:00.0"}


def write(path, variables, kind="NETCDF4", **attrs):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.setncatts(attrs)
        file.createDimension("n", 40)
        for name, content in variables.items():
            values, described = content if isinstance(content, tuple) else (content, {})
            variable = file.createVariable(name, values.dtype, ("n",))
            variable.set_auto_maskandscale(False)
            variable.setncatts(described)
            variable[:] = values
    return path


def marked(row, value, otherwise=0):
    return np.where(np.arange(40) == row, value, otherwise).astype("i1" if isinstance(value, int) else "f8")


GROUPED = (
    "data_01/time data_01/longitude data_01/latitude data_01/ku/ssha data_01/{} data_01/surface_classification_flag"
)
GROUPED += " data_01/ku/swh_ocean"


@pytest.mark.parametrize(
    ("names", "topex"),
    [
        ("time lon lat ssha mean_sea_surface surface_type swh_ku", True),
        ("time lon lat ssha mean_sea_surface_sol1 surf_class swh", True),
        (GROUPED.format("mean_sea_surface_cnescls"), False),
        (GROUPED.format("mean_sea_surface_sol1"), False),
        ("time_01 lon_01 lat_01 ssha_01_ku mean_sea_surf_sol1_01 surf_class_01 swh_ocean_01_ku", False),
    ],
    ids=["Jason GDR-D", "SARAL", "Jason GDR-F", "Sentinel-6", "Sentinel-3"],
)
def test_level2_heights_are_anomaly_plus_mean_surface_on_wgs84(tmp_path, names, topex):
    columns = SECONDS, LON % 360, LAT, ANOMALY, SSH - ANOMALY, marked(0, 1), marked(1, 9.0, 2)
    path = write(tmp_path / "any.name", dict(zip(names.split(), columns, strict=True)), cycle_number=7, pass_number=12)
    tracks = altimetry.read_tracks(path)
    np.testing.assert_allclose(tracks.ssh, (SSH - topex * TOPEX_SHIFT)[2:], atol=1e-4)
    assert tracks.dropped == "flagged: not open ocean: 1; out of limits: wave height: 1"
    assert (tracks.pass_cycle.item(), tracks.pass_number.item()) == (7, 12)
    assert tracks.time[0] == np.datetime64("2000-01-01T00:00:02")


def test_the_mean_surface_is_the_one_that_the_anomaly_names(tmp_path):
    variables = {"time": SECONDS, "lon": LON, "lat": LAT, "ssha": (ANOMALY, {"comment": "- (mean_sea_surface_sol2)"})}
    variables |= {"mean_sea_surface_sol1": SSH + 1, "mean_sea_surface_sol2": SSH - ANOMALY + TOPEX_SHIFT}
    np.testing.assert_allclose(altimetry.read_tracks(write(tmp_path / "a.nc", variables)).ssh, SSH, atol=1e-4)


def test_openadb(tmp_path):
    variables = {
        "jday.00": (np.arange(40) / 86400, {"units": "d"}),
        "glon.00": LON % 360,
        "glat.00": LAT,
        "ssh.40": SSH,
    }
    path = write(tmp_path / "a.nc", variables, mission="saral", cycle="019", pass_number="0803", ellipsoid="topex")
    tracks = altimetry.read_tracks(path)
    np.testing.assert_allclose(tracks.ssh, SSH - TOPEX_SHIFT, atol=1e-4)
    assert (tracks.time[0], tracks.pass_mission.item(), tracks.pass_number) == (
        np.datetime64("2000-01-01T12"),
        "saral",
        803,
    )


@pytest.mark.parametrize(("anomaly", "surface"), [("sla", "mss"), ("ssha", "mss_dtu15")])
def test_rads_files_with_their_flags(tmp_path, anomaly, surface):
    variables = {"time": SECONDS, "lon": LON, "lat": LAT, anomaly: ANOMALY, surface: SSH - ANOMALY}
    variables |= {"flags": marked(0, 32) + marked(1, 2), "pass": np.arange(40) // 20}
    tracks = altimetry.read_tracks(
        write(tmp_path / "a.nc", variables, title="RADS 4 pass file", mission_name="JASON-3")
    )
    np.testing.assert_allclose(tracks.ssh, (SSH - TOPEX_SHIFT)[1:], atol=1e-4)
    assert tracks.pass_mission.values.tolist() == ["jason3"] * 2


def test_variables_in_groups_are_found_by_attributes_or_by_the_config(tmp_path):
    variables = {"g/a": (LON, {"units": "degrees_east"}), "g/b": (LAT, {"standard_name": "latitude"}), "g/c": SECONDS}
    height = {"standard_name": "sea_surface_height_above_reference_ellipsoid", "units": "cm"}
    np.testing.assert_allclose(
        altimetry.read_tracks(write(tmp_path / "a.nc", variables | {"g/k/d": (100 * SSH, height)})).ssh, SSH
    )
    path = write(tmp_path / "b.nc", variables | {"g/k/d": SSH})
    with pytest.raises(InputError, match=r"b\.nc.*g/a, g/b, g/c, g/k/d.*with variables"):
        altimetry.read_tracks(path)
    np.testing.assert_allclose(altimetry.read_tracks(path, variables={"ssh": "/g/k/d"}).ssh, SSH)


def test_packed_integers_are_unpacked_in_float64(tmp_path):
    packed = np.rint(LON % 360 * 1e6).astype("i4"), {"scale_factor": np.float32(1e-6)}
    tracks = altimetry.read_tracks(write(tmp_path / "a.nc", {"lon": packed, "lat": LAT, "ssh": SSH}))
    np.testing.assert_allclose(tracks.lon, LON % 360, atol=6e-7, rtol=0)


def test_valid_range_text_times_and_an_ellipsoid_in_the_long_name(tmp_path):
    times = np.datetime_as_string(np.datetime64("2001-02-03T00:00:00") + np.arange(40)).astype(object)
    height = SSH + marked(0, 140.0), {"valid_range": [-120.0, 120], "long_name": "height above the TOPEX ellipsoid"}
    xr.Dataset(
        {"time": ("n", times), "lon": ("n", -LON, {"units": "degrees_west"}), "lat": ("n", LAT), "ssh": ("n", *height)}
    ).to_netcdf(tmp_path / "a.nc")
    tracks = altimetry.read_tracks(tmp_path / "a.nc")
    np.testing.assert_allclose([tracks.lon, tracks.ssh], [LON[1:], (SSH - TOPEX_SHIFT)[1:]], atol=1e-4)
    assert tracks.time[0] == np.datetime64("2001-02-03T00:00:01")


def test_a_survey_of_anomalies_is_refused_among_good_files_unless_cf_vouches_for_it(tmp_path, seasat):
    survey = xr.load_dataset(seasat)
    survey["ssh"][:] = np.random.default_rng(0).normal(0, 0.1, survey.ssh.size)
    survey.to_netcdf(tmp_path / "a.nc")
    assert "may be sea-level anomalies" in altimetry.read_tracks(tmp_path / "a.nc").notes
    survey.assign(ssh=survey.ssh.drop_attrs()).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match=r"b\.nc.*anomalies"):
        stage(tmp_path, "tracks", {"paths": [str(seasat), str(tmp_path / "b.nc")]})


def test_a_coordinate_of_fill_values_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.nc: variable lat holds only fill"):
        altimetry.read_tracks(write(tmp_path / "a.nc", {"lon": LON, "lat": np.full(40, -2147483647, "i4"), "ssh": SSH}))


def test_many_small_files_are_closed_and_unused_variables_unread(tmp_path, monkeypatch):
    for k in range(160):
        write(tmp_path / f"{k}.nc", {"lon": LON + k / 100, "lat": LAT, "ssh": SSH, "waveform": SSH})
    read, unpacked = set(), decoder.unpacked
    monkeypatch.setattr(decoder, "unpacked", lambda variable, at: read.add(variable.name) or unpacked(variable, at))
    stage(tmp_path, "tracks", tmp_path / "*.nc", tmp_path / "7.nc", compute={"scheduler": "threads", "workers": 4})
    assert read == {"lon", "lat", "ssh"}
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]
    assert [counts(tmp_path / "out", "tracks")[k] for k in ("files", "files listed twice", "records kept")] == [
        160,
        1,
        6400,
    ]


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
@pytest.mark.parametrize("keep", [0, 30, 700, 1500])
def test_a_cut_off_file_is_refused(tmp_path, kind, keep):
    path = write(tmp_path / "cut.nc", {"time": SECONDS, "lon": LON, "lat": LAT, "ssh": SSH}, kind)
    assert altimetry.read_tracks(path).sizes["record"] == 40
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"cut\.nc"):
        altimetry.read_tracks(path)


@pytest.mark.parametrize(
    "content",
    [
        {"sla_unfiltered": ANOMALY, "sla_filtered": ANOMALY / 2},
        {"ssh": (ANOMALY, {"long_name": "sea surface height relative to mean_sea_surface"})},
        {"ssh": ANOMALY, "nasa_flag": marked(99, 1)},
        {"ssh": ANOMALY},
    ],
    ids=["Copernicus", "by long name", "NASA-SSH", "by values"],
)
def test_anomalies_are_refused_unless_a_mean_surface_is_given(tmp_path, content):
    path = write(tmp_path / "a.nc", {"time": SECONDS, "lon": LON, "lat": LAT} | content)
    for read in (altimetry.read_tracks, lambda file: stage(tmp_path, "tracks", file)):
        with pytest.raises(InputError, match=r"a\.nc.*anomalies.*geoid.*mean_surface"):
            read(path)
    lon, lat = np.arange(280.0, 300), np.arange(5.0, 25)
    write_gtx(tmp_path / "mss.gtx", Field(lon, lat, np.tile(2 * lat[:, None], 20)))
    np.testing.assert_allclose(
        altimetry.read_tracks(path, mean_surface=tmp_path / "mss.gtx").ssh, 2 * LAT + ANOMALY, atol=1e-5
    )
    np.testing.assert_allclose(altimetry.read_tracks(path, quantity="height").ssh, ANOMALY)


def test_cf_trajectories_are_passes(tmp_path):
    rows = {"lon": [LON, LON + 1], "lat": [LAT, LAT], "ssh": [SSH, SSH]}
    xr.Dataset({name: (("trajectory", "obs"), values) for name, values in rows.items()}).to_netcdf(tmp_path / "a.nc")
    assert np.bincount(altimetry.read_tracks(tmp_path / "a.nc")["pass"]).tolist() == [40, 40]


def test_inspect_says_what_a_file_was_taken_for(tmp_path, capsys):
    variables = {"time": SECONDS, "lon": LON, "lat": LAT, "sla": ANOMALY}
    status, text = cli(
        capsys, "inspect", write(tmp_path / "a.nc", variables, title="RADS 4 pass file", mission_name="JASON-3")
    )
    assert status == 0
    assert all(word in text for word in ("RADS", "jason3", "TOPEX", "2000-01-01T00:00:39", "would refuse"))
