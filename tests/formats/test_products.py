"""Products are known by what is left of them, judged by their own mission's rules, and leave nothing unsaid."""

import numpy as np
import pytest
import xarray as xr

from altimetry import InputError, read_tracks
from tests.formats.test_netcdf_formats import ANOMALY, LAT, LON, SECONDS, SSH, TOPEX_SHIFT, marked, write

SURFACE = SSH - ANOMALY
CLEAR = marked(0, 0)
SENTINEL6 = {
    "data_01/time": SECONDS,
    "data_01/longitude": (LON, {"units": "degrees_east"}),
    "data_01/latitude": (LAT, {"units": "degrees_north"}),
    "data_01/ku/ssha": (ANOMALY, {"standard_name": "sea_surface_height_above_sea_level"}),
    "data_01/mean_sea_surface_sol2": (SURFACE + 0.08, {"long_name": "mean sea surface height solution 2"}),
    "data_01/mean_sea_surface_sol1": (SURFACE, {"long_name": "mean sea surface height solution 1"}),
    "data_01/surface_classification_flag": marked(0, 1),
    "data_01/ku/range_ocean_qual": marked(1, 1),
    "data_01/c/range_ocean_qual": marked(5, 1),
    "data_01/rain_flag": CLEAR,
    "data_01/rad_sea_ice_flag": CLEAR,
}
PLACE = {"time": SECONDS, "lon": LON, "lat": LAT}


def without(variables, *words):
    return {name: content for name, content in variables.items() if not any(word in name for word in words)}


@pytest.mark.parametrize("separator", ["/", "__", "_", ".", "-", ":", " "])
@pytest.mark.parametrize("start", ["data_01/", "__data_01/", ""])
def test_flattened_groups_are_the_same_product(tmp_path, separator, start):
    variables = {name.replace("data_01/", start).replace("/", separator): v for name, v in SENTINEL6.items()}
    tracks = read_tracks(write(tmp_path / "a.nc", variables))
    np.testing.assert_allclose(tracks.ssh, SSH[2:], atol=1e-6)
    assert (tracks.dropped, tracks.notes) == ("flagged: not open ocean: 1; flagged: bad range: 1", "")


def test_merged_and_renamed_variables_in_a_file_or_an_object(tmp_path):
    names = {"ssha": "a", "mean_sea_surface_sol1": "b", "mean_sea_surface_sol2": "d", "longitude": "x", "latitude": "y"}
    merged = {name.rpartition("/")[2]: content for name, content in without(SENTINEL6, "/c/").items()}
    path = write(tmp_path / "a.nc", {names.get(name, name): content for name, content in merged.items()})
    for source in (path, xr.load_dataset(path)):
        np.testing.assert_allclose(read_tracks(source).ssh, SSH[2:], atol=1e-6)


@pytest.mark.parametrize("place", [("lon", "lat"), ("longitude", "latitude")])
def test_a_bare_subset_has_its_ellipsoid_stated_or_guessed_aloud(tmp_path, place):
    bare = {"time": SECONDS, place[0]: LON, place[1]: LAT, "ssha": ANOMALY, "mean_sea_surface_sol1": SURFACE}
    path = write(tmp_path / "a.nc", bare)
    assert all(words in read_tracks(path).notes for words in ("see ellipsoid", "not open ocean, bad range, rain, ice"))
    stated = {"mean_sea_surface_sol1": (SURFACE, {"comment": "height above the WGS84 ellipsoid"})}
    for tracks in (
        read_tracks(path, ellipsoid="wgs84"),
        read_tracks(write(tmp_path / "b.nc", bare | stated)),
        read_tracks(write(tmp_path / "c.nc", bare, mission_name="Sentinel-6A")),
    ):
        np.testing.assert_allclose(tracks.ssh, SSH, atol=1e-6)
        assert "ellipsoid" not in tracks.notes


@pytest.mark.parametrize("comment", ["", "... - mean sea surface (mean_sea_surface_sol1)"])
def test_a_mean_surface_that_is_not_the_anomalys_own_is_said(tmp_path, comment):
    variables = without(SENTINEL6, "sol1") | {"data_01/ku/ssha": (ANOMALY, {"comment": comment})}
    assert "mean_sea_surface_sol2 was added, but" in read_tracks(write(tmp_path / "a.nc", variables)).notes


@pytest.mark.parametrize("attrs", [{"mission": "Cryosat"}, {}])
def test_cryosat_is_not_taken_for_sentinel3(tmp_path, attrs):
    variables = {"time_01": SECONDS, "lon_01": LON, "lat_01": LAT, "ssha_01_ku": ANOMALY, "surf_type_01": CLEAR}
    variables |= {"mean_sea_surf_sol1_01": SURFACE, "qual_ssha_01_ku": CLEAR + 1}
    assert read_tracks(write(tmp_path / "a.nc", variables, **attrs)).dropped == "flagged: bad anomaly: 40"


@pytest.mark.parametrize(("attrs", "more"), [({"mission_name": "Jason-1"}, {}), ({}, {"alt_echo_type": CLEAR})])
def test_jason_with_no_surface_type_is_jason(tmp_path, attrs, more):
    variables = PLACE | {"ssha": ANOMALY, "mean_sea_surface": SURFACE, "rain_flag": marked(0, 1)} | more
    tracks = read_tracks(write(tmp_path / "a.nc", variables, **attrs))
    np.testing.assert_allclose(tracks.ssh, (SSH - TOPEX_SHIFT)[1:], atol=1e-4)
    assert "not open ocean" in tracks.notes
    assert "ellipsoid" not in tracks.notes


def test_own_heights_from_a_mission_are_not_taken_for_its_product(tmp_path):
    path = write(tmp_path / "a.nc", PLACE | {"ssh": SSH, "ssha": ANOMALY}, mission="jason3", ellipsoid="WGS84")
    np.testing.assert_allclose(read_tracks(path).ssh, SSH)


# A value that the mission's rules keep, and one that they reject; from RADS's conf/rads.xml.
RADS_CASES = [
    ("GFO-1", "range_numval_ku", "number of valid Ku-band measurements", 10, 8),
    ("GFO-1", "swh_rms_ku", "std dev of Ku-band significant wave height", 0.5, 0.6),
    ("TOPEX", "range_numval_ku", "number of valid Ku-band measurements", 16, 15),
    ("JASON-3", "sig0_ku", "Ku-band backscatter coefficient", 28, 7),
    ("SNTNL-6A", "sig0_ku", "Ku-band backscatter coefficient", 27.5, 6.5),
    ("CRYOSAT2", "swh_ku", "Ku-band significant wave height", -0.3, -0.6),
    ("ENVISAT1", "wet_tropo_rad", "radiometer wet tropospheric correction", 0.04, 0.06),
    ("SARAL", "peakiness_ka", "Ka-band peakiness", 5, 7),
    ("SNTNL-3A", "flags", "flag word", 64, 128),
    ("ENVISAT1", "flags", "flag word", 4096, 32768),
    ("POSEIDON", "flags", "flag word", 2048, 256),
    ("SWOT", "flags", "flag word", 128, 64),
    ("tx", "flags", "flag word", 32768, 8),
]


@pytest.mark.parametrize(("mission", "name", "long_name", "good", "bad"), RADS_CASES)
def test_each_mission_has_its_own_rules_in_netcdf_and_text(tmp_path, mission, name, long_name, good, bad):
    values = marked(0, float(bad), good)
    stored = values.astype("u2").view("i2") if name == "flags" else values
    variables = PLACE | {"sla": ANOMALY, "mss_dtu15": SURFACE, name: stored}
    path = write(tmp_path / "a.nc", variables, title="RADS 4 pass file", mission_name=mission)
    labels = "longitude", "latitude", "sea level anomaly [m]", "DTU15 mean sea surface height [m]", long_name
    lines = ["# RADS_ASC", f"# Satellite = {mission}", *(f"# Col {k} = {text}" for k, text in enumerate(labels, 1))]
    cells = [f"{int(value):016b}" if name == "flags" else value for value in values]
    lines += [" ".join(map(str, row)) for row in zip(LON, LAT, ANOMALY, SURFACE, cells, strict=True)]
    (tmp_path / "a.asc").write_text("\n".join(lines))
    for tracks in map(read_tracks, (path, tmp_path / "a.asc")):
        np.testing.assert_allclose(tracks.ssh, (SSH - TOPEX_SHIFT)[1:], atol=1e-4)


def test_a_mean_surface_is_not_taken_for_heights_by_its_standard_name(tmp_path):
    surface = SURFACE, {"standard_name": "sea_surface_height_above_reference_ellipsoid"}
    tracks = read_tracks(write(tmp_path / "a.nc", PLACE | {"sla": ANOMALY, "mss_dtu15": surface}))
    np.testing.assert_allclose(tracks.ssh, SSH)


def test_limits_replace_a_products_own(tmp_path):
    path = write(tmp_path / "a.nc", SENTINEL6)
    assert read_tracks(path, limits={"surface_classification_flag": [0, 1]}).dropped == "flagged: bad range: 1"


def beams(inner="", heights=""):
    """Three beams side by side, flown at once, each with a dimension of its own length."""
    groups = {"/": xr.Dataset(attrs={"ellipsoid": "WGS84", "pass_number": 7})}
    for k in range(3):
        cut = slice(38 + k)
        place = {"delta_time": ("t", SECONDS[0][cut], SECONDS[1]), "longitude": ("t", LON[cut] + k / 1000)}
        groups[f"gt{k}l{inner}"] = xr.Dataset(place | {"latitude": ("t", LAT[cut])})
        measured = {"h": ("t", SSH[cut] + k), "qual": ("t", marked(k, 1)[cut])}
        groups[f"gt{k}l{heights}"] = groups.get(f"gt{k}l{heights}", xr.Dataset()).assign(measured)
    return groups


@pytest.mark.parametrize(("inner", "heights"), [("", ""), ("/segments", "/segments/heights"), ("/geo", "/heights")])
def test_every_beam_is_a_pass(inner, heights):
    tree = xr.DataTree.from_dict(beams(inner, heights))
    tracks = read_tracks(tree)
    assert np.bincount(tracks["pass"]).tolist() == [38, 39, 40]
    np.testing.assert_allclose(tracks.ssh[-40:], SSH + 2)
    assert "limits = {qual" in tracks.notes
    tracks = read_tracks(tree, variables={"ssh": "h"}, limits={"qual": [0, 0]})
    assert (tracks.dropped, tracks.notes) == ("out of limits: qual: 3", "")


@pytest.mark.parametrize("separator", ["_", "__", "."])
def test_flattened_beams(separator):
    flat = {
        f"{group}{separator}{name}": (group, column.values, column.attrs)
        for group, beam in beams().items()
        for name, column in beam.items()
    }
    assert np.bincount(read_tracks(xr.Dataset(flat))["pass"]).tolist() == [38, 39, 40]


def test_a_branch_of_a_tree_keeps_the_attributes_of_the_whole():
    tracks = read_tracks(xr.DataTree.from_dict(beams())["gt1l"])
    assert (tracks.sizes["record"], tracks.pass_number.item()) == (39, 7)


def test_groups_and_dimensions_that_are_not_read_are_counted():
    tracks = read_tracks(xr.DataTree.from_dict(beams()), variables={"ssh": "gt0l/h"})
    assert tracks.dropped.endswith("not read: 79")
    assert "gt1l/h, gt2l/h" in tracks.notes
    two = {"lon": ("n", LON), "lat": ("n", LAT), "ssh": ("n", SSH), "x": ("m", LON[:9], {"units": "degrees_east"})}
    assert read_tracks(xr.Dataset(two)).dropped.endswith("not read: 9")


def test_unused_flags_and_times_are_said_and_clean_files_are_quiet(tmp_path):
    plain = {"lon": LON, "lat": LAT, "ssh": SSH, "qual": CLEAR, "swh": SSH}
    assert read_tracks(write(tmp_path / "a.nc", plain, ellipsoid="WGS84")).notes == ""
    more = {"k": (marked(3, 1), {"flag_values": [0, 1], "flag_meanings": "sea ice"}), "gps_time": SECONDS[0]}
    path = write(tmp_path / "b.nc", plain | more, tide_system="tide_free")
    assert all(words in read_tracks(path).notes for words in ("(k)", "(gps_time)", "tide-free", "see ellipsoid"))
    with pytest.raises(InputError, match=r"b\.nc.*'quall' for limits.*qual"):
        read_tracks(path, limits={"quall": [0, 0]})


@pytest.mark.parametrize("codes", [{"flag_values": [0, 1, 2]}, {"flag_masks": [4, 1, 2]}])
def test_the_heights_own_cf_flag_is_applied(tmp_path, codes):
    flag = marked(0, 2) + marked(1, 1), codes | {"flag_meanings": "good suspect bad_data"}
    tracks = read_tracks(write(tmp_path / "a.nc", PLACE | {"ssh": (SSH, {"ancillary_variables": "q"}), "q": flag}))
    np.testing.assert_allclose(tracks.ssh, SSH[1:])
    assert tracks.dropped == "flagged: q: 1"


def test_missions_come_from_a_named_variable_and_survive_saving(tmp_path):
    craft = np.repeat(["GFO-1", "ENVISAT1"], 20)
    table = xr.Dataset({"lon": ("n", LON), "lat": ("n", LAT), "ssh": ("n", SSH), "craft": ("n", craft)})
    read_tracks(table, variables={"mission": "craft"}).to_netcdf(tmp_path / "a.nc")
    again = read_tracks(tmp_path / "a.nc", limits={"lat": [LAT[1], 90]})
    assert (again.pass_mission.values.tolist(), again.dropped) == (["gfo", "envisat"], "out of limits: lat: 1")
