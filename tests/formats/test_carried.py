"""What measured files state beside their heights: a swath's geometry and flags, a topography, a slope correction."""

import numpy as np
import pandas as pd
import pytest

import altimetry
from altimetry import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.swaths.swot import read_swaths
from altimetry.region import Region
from tests.formats.test_swot_formats import CROSS_KM, DIMS, HEIGHT, LAT, SEEN, level2, level3, pixels
from tests.helpers import stage, straight_pass

UNDER = Region(199, 201.5, 19.5, 21.5)


def swath_of(tmp_path, file, **options):
    file.to_netcdf(tmp_path / "a.nc")
    return read_swaths(tmp_path / "a.nc", ReadOptions(**options))[0]


@pytest.mark.parametrize(
    ("stated", "unit", "note"),
    [
        (CROSS_KM, "km", None),
        (CROSS_KM, "m", "was read as km"),
        (1000 * CROSS_KM, "km", "was read as m"),
        (np.abs(CROSS_KM), "km", "disagrees"),
        (CROSS_KM + 68, "km", "disagrees"),
        (CROSS_KM / 2, "km", "disagrees"),
    ],
)
def test_stated_distances_from_nadir_are_held_to_the_positions(tmp_path, stated, unit, note):
    swath = swath_of(tmp_path, level3().assign(cross_track_distance=(DIMS[1], stated, {"units": unit})))
    np.testing.assert_allclose(swath.cross_km[0], CROSS_KM, atol=0.01)
    np.testing.assert_allclose(swath.height_m, HEIGHT)
    assert [note in text for text in swath.notes] == ([True] if note else [])


@pytest.mark.parametrize("flag", [1, 5, 30])
def test_pixels_that_level_3_edited_out_can_be_kept(tmp_path, flag):
    file, peak = level3(), np.zeros(SEEN.shape, bool)
    peak[20:25, 10:15] = True
    file["ssha_unedited"] = file.ssha_unfiltered + 0.4 * peak
    file["ssha_unfiltered"], file["quality_flag"] = (
        file.ssha_unfiltered.where(~peak),
        file.quality_flag.where(~peak, flag),
    )
    assert np.isnan(swath_of(tmp_path, file).height_m[peak]).all()
    np.testing.assert_allclose(swath_of(tmp_path, file, keep_flags=[flag]).height_m, HEIGHT + 0.4 * peak)
    with pytest.raises(InputError, match="lacks ssha_unedited"):
        swath_of(tmp_path, file.drop_vars("ssha_unedited"), keep_flags=[flag])


@pytest.mark.parametrize(
    ("change", "block", "words"),
    [
        ({"quality_flag": pixels(np.uint8(30))}, {}, "own flags took the last of them .flagged: outlier"),
        (
            {"quality_flag": pixels(np.uint8(102)), "ssha_unfiltered": pixels(np.where(CROSS_KM == 0, 0.1, np.nan))},
            {},
            "holds no swath there",
        ),
        ({}, {"limits": {"mss": [90, 91]}}, "limits on values took"),
    ],
)
def test_when_nothing_is_left_the_step_that_took_it_is_named(tmp_path, change, block, words):
    level3().assign(change).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match=words):
        stage(tmp_path, "tracks", {"paths": [str(tmp_path / "a.nc")]} | block, region=UNDER, method="biharmonic")


@pytest.mark.parametrize(("layout", "name"), [(level2, "mean_dynamic_topography"), (level3, "mdt")])
def test_a_swaths_topography_is_read_and_survives_saving(layout, name):
    tracks = altimetry.read_tracks(layout().assign({name: pixels(100 * (LAT - 20), units="cm")}))
    for table in (tracks, altimetry.read_tracks(tracks)):
        np.testing.assert_allclose(table.mean_topography, table.lat - 20, atol=1e-6)


@pytest.mark.parametrize("name", ["mean_topography", "mean_dyn_topo_01", "mean_dynamic_topography", "mdt"])
def test_a_tracks_topography_is_read_from_files_and_tables(name):
    file = straight_pass()
    file[name] = "obs", file.lat.values - 15
    file[name][3] = np.nan
    tracks = altimetry.read_tracks([file, straight_pass(-67.0)])
    expected = np.r_[file[name], np.full(80, np.nan)]
    for table in (tracks, altimetry.read_tracks(tracks), altimetry.read_tracks(tracks.to_dataframe())):
        np.testing.assert_allclose(table.mean_topography.sortby(table["pass"]), expected, atol=1e-6)
    in_cm = pd.DataFrame({"lon": file.lon, "lat": file.lat, "ssh": file.ssh, f"{name} (cm)": 100 * file[name]})
    np.testing.assert_allclose(altimetry.read_tracks(in_cm).mean_topography, expected[:80], atol=1e-6)


def test_what_is_no_mean_topography_is_not_taken_for_one():
    file = straight_pass()
    assert "mean_topography" not in altimetry.read_tracks(file.assign(dot=0 * file.ssh, adt=0 * file.ssh))
    in_cm = altimetry.read_tracks(file.assign(mdt=("obs", np.linspace(-90, 90, 80))))
    assert ("mean_topography" in in_cm, "beyond 5 m" in in_cm.notes) == (False, True)


@pytest.mark.parametrize(
    ("of_height", "of_correction", "applied"),
    [
        ("", "", False),
        ("", "This correction has been applied to ssh.", True),
        ("", "Already included in the height. It should not be added again.", True),
        ("", "This correction has not been applied.", False),
        ("", "To be added to the range.", False),
        ("", "It shall not be used with the mean sea surface of this product.", False),
        ("altitude - range - tides - surface_slope_cor", "", True),
        ("altitude - range. surface_slope_cor is not applied.", "", False),
    ],
)
def test_a_comment_says_whether_the_slope_correction_is_in(of_height, of_correction, applied):
    file = straight_pass().assign(surface_slope_cor=("obs", np.zeros(80), {"comment": of_correction}))
    file.ssh.attrs["comment"] = of_height
    tracks = altimetry.read_tracks(file)
    assert tracks.pass_slope_corrected.item() == altimetry.read_tracks(tracks).pass_slope_corrected.item() == applied
