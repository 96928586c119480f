"""Files as they arrive: twice, among a download tool's litter, joined, or corrected already."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry import AltimetryWarning, InputError
from altimetry.region import Region
from altimetry.simulate.orbits import Orbit
from altimetry.simulate.swot import simulate_swath, swot_passes
from tests.helpers import counts, record, stage, straight_pass, waves

SEA = Region(-69, -68, 13, 14)
COPY = "copy of another pass"


def flown(number=1, start_s=7e8, noise_m=0.0, mission="Sentinel 3A", **more):
    track = straight_pass(lon=-69 + 0.3 * number, start_s=start_s + 6000 * number, number=number, **more)
    track["ssh"].values += np.random.default_rng(number).normal(0, noise_m, track.sizes["obs"])
    return track.assign_attrs(mission=mission)


def same(ours, theirs, atol=0.0):
    assert ours.sizes["passes"] == theirs.sizes["passes"]
    np.testing.assert_allclose(np.sort(ours.ssh), np.sort(theirs.ssh), atol=atol, rtol=0)


NAMINGS = [
    ("S3A_SR_2_WAT_{}_MAR_O_NR_005.nc", "S3A_SR_2_WAT_{}_MAR_O_ST_005.nc", "S3A_SR_2_WAT_{}_MAR_O_NT_005.nc"),
    ("JA3_OPN_2PfS1_{}.nc", "JA3_IPN_2PfP1_{}.nc", "JA3_GPN_2PfP1_{}.nc"),
    ("CS_OFFL_SIR_NOPM_2_{}_C001.nc", "CS_OFFL_SIR_GOPM_2_{}_C001.nc", "CS_OFFL_SIR_GOPM_2_{}_D001.nc"),
]


@pytest.mark.parametrize("names", NAMINGS)
def test_the_most_final_copy_is_kept(tmp_path, names):
    for number in (1, 2):
        for name, noise_m, start_s in zip(names, (0.1, 0.05, 0), (7e8 + 0.4, 7e8, 7e8), strict=True):
            flown(number, start_s, noise_m).to_netcdf(tmp_path / name.format(number))
    with pytest.warns(AltimetryWarning, match="4 pass.* more than once"):
        tracks = altimetry.read_tracks(tmp_path)
    same(tracks, altimetry.read_tracks([flown(1), flown(2)]))
    assert tracks.dropped == f"{COPY}: 320"


def test_a_job_settles_copies_across_its_parts_and_a_copy_comes_back(tmp_path):
    for folder, noise_m in (("a_ST", 0.05), ("b_NT", 0.0)):
        (tmp_path / folder).mkdir()
        for number in range(1, 10):
            flown(number, noise_m=noise_m, count=50).to_netcdf(tmp_path / folder / f"pass{number}_{folder[2:]}.nc")
    clean = stage(tmp_path / "clean", "tracks", tmp_path / "b_NT")
    same(stage(tmp_path, "tracks", tmp_path / "*_?T" / "*.nc"), clean)
    told = counts(tmp_path / "out", "tracks")
    assert told["dropped"][COPY] == told["records kept"] == 450
    assert any("more than once" in warning for warning in record(tmp_path / "out")["warnings"])
    assert stage(tmp_path, "slopes", tmp_path / "*_?T" / "*.nc").sizes["point"] == 450
    (tmp_path / "b_NT" / "pass3_NT.nc").unlink()
    assert sum("_ST.nc" in name for name in stage(tmp_path, "tracks", tmp_path / "*_?T" / "*.nc").pass_file.values) == 1


def test_tandems_repeats_and_neighbouring_beams_stay():
    track = flown()
    later = [track.assign(time=track.time.copy(data=track.time + lag_s)) for lag_s in (30, 27 * 86400)]
    beside = track.assign(lon=track.lon.copy(data=track.lon + 0.03))
    tracks = altimetry.read_tracks([track, *later, beside, track.assign_attrs(mission="Jason-3")])
    assert (tracks.sizes["passes"], tracks.dropped) == (5, "")


@pytest.mark.parametrize("form", ["table", "table with no times", "faster", "overlapping cut"])
def test_the_same_pass_in_another_form_counts_once(form):
    track = flown()
    table = (
        altimetry.read_tracks(track).to_dataframe()[["time", "lon", "lat", "ssh"]].round({"lon": 4, "lat": 4, "ssh": 3})
    )
    given, expected = {
        "table": ([track, table], 80),
        "table with no times": ([track, table.drop(columns="time")], 80),
        "faster": ([track, flown(count=1581, step_km=0.335)], 1581),
        "overlapping cut": ([track.isel(obs=slice(50)), track.isel(obs=slice(30, None))], 80),
    }[form]
    assert altimetry.read_tracks(given).sizes["record"] == expected


def test_copies_of_half_a_revolution_are_found():
    time_s = np.arange(0, 3000.0)
    lon, lat = Orbit.drifting(66, 6700).ground_track(time_s, 0)
    table = pd.DataFrame(
        {"time": pd.to_datetime(1.5e9 + time_s, unit="s"), "lon": lon, "lat": lat, "ssh": waves(lon, lat), "pass": 1}
    )
    assert altimetry.read_tracks([table, table[700:1900].assign(ssh=table.ssh + 0.1)]).sizes["record"] == 3000


LITTER = {
    "COLLECTION.citation.txt": "A centre, 2023.",
    "pass1.nc:Zone.Identifier": "[ZoneTransfer]",
    "pass1.ncZone.Identifier": "[ZoneTransfer]",
    "pass3.nc.part": "CDF",
    "pass4.nc.crdownload": "CDF",
    "wget-log.1": "Saving",
    "links.txt": "https://host/a.nc\nhttps://host/b.nc\n",
}


@pytest.mark.parametrize("way", ["folder", "glob", "list"])
def test_a_download_tools_litter_and_empty_granules_are_counted(tmp_path, way):
    flown().to_netcdf(tmp_path / "pass1.nc")
    flown(2).isel(obs=slice(0)).to_netcdf(tmp_path / "none.nc4")
    flown(2).isel(obs=slice(1)).where(False).to_netcdf(tmp_path / "fill.nc4")
    xr.Dataset(attrs={"title": "subsetted"}).to_netcdf(tmp_path / "bare.nc4")
    for name, text in LITTER.items():
        (tmp_path / name).write_text(text)
    tracks = altimetry.read_tracks(
        {"folder": tmp_path, "glob": tmp_path / "*", "list": sorted(tmp_path.iterdir())}[way]
    )
    assert tracks.sizes["record"] == 80
    assert f"{len(LITTER)} file(s) that hold no further data" in tracks.notes and "holds no records" in tracks.notes


@pytest.mark.parametrize(
    "text",
    ["<!DOCTYPE html><html>", "<?xml version='1.0'?>\n<Error>", '{"errors": []}', "HTTP Basic: Access denied.\n"],
)
def test_a_failed_download_is_named(tmp_path, text):
    (tmp_path / "a.nc").write_text(text)
    for read in (altimetry.read_tracks, altimetry.fill_grid):
        with pytest.raises(InputError, match=r"a\.nc: is a web page.*download failed"):
            read(tmp_path / "a.nc")


@pytest.fixture(scope="module")
def swaths():
    """Two cycles of one pass, and another pass, cut to one length."""
    first, second = sorted(swot_passes(SEA), key=lambda grid: -SEA.contains(grid.lon, grid.lat).sum())[:2]
    made = [simulate_swath(grid, waves, cycle) for grid, cycle in ((first, 1), (first, 2), (second, 1))]
    return [xr.decode_cf(swath).isel(num_lines=slice(30)) for swath in made]


@pytest.mark.parametrize("layout", ["num_lines", "no times", "cycle", "subset_index", "last", "two dimensions"])
def test_swaths_in_one_array_are_parted(swaths, layout):
    if layout in ("num_lines", "no times"):
        joined = xr.concat(swaths, "num_lines").drop_vars(["time"] * (layout == "no times"))
    else:
        joined = xr.concat(
            swaths, "subset_index" if layout == "subset_index" else "cycle", data_vars="all", coords="all"
        )
        joined = joined.assign_coords(cycle=[4, 5, 6]) if layout == "cycle" else joined
        joined = joined.transpose(..., "cycle") if layout == "last" else joined
        joined = joined.expand_dims("file") if layout == "two dimensions" else joined
    tracks = altimetry.read_tracks(joined)
    same(tracks, altimetry.read_tracks(swaths))
    assert tracks.pass_cycle.values.tolist() == ([4, 5, 6] if layout == "cycle" else [-1] * 3)


def test_whole_passes_in_a_row_are_parted_where_they_turn(swaths):
    time_s = np.arange(0, 3300, 0.8) + 1000
    lon, lat = Orbit.drifting(78, 6170).ground_track(time_s, 0)
    swath = swaths[0].isel(num_lines=np.full(len(lon), 10), num_pixels=slice(40, 43))
    swath["time"] = "num_lines", pd.to_datetime(1.7e9 + time_s, unit="s")
    swath["longitude"] = swath.ssha_karin_2.dims, lon[:, None] + [0, 1e-3, 2e-3]
    swath["latitude"] = swath.ssha_karin_2.dims, lat[:, None] + [0, 0.018, 0.036]
    assert np.abs(lat).argmax() in range(200, 3800)
    assert altimetry.read_tracks(swath).sizes["passes"] == 2


def test_versions_of_a_swath_count_once_but_its_halves_stay(tmp_path, swaths):
    swath = swaths[0]
    swath.assign(ssha_karin_2=swath.ssha_karin_2 + 0.02).to_netcdf(tmp_path / "SWOT_PIC0_01.nc")
    swath.to_netcdf(tmp_path / "SWOT_PGD0_01.nc")
    whole = altimetry.read_tracks(swath)
    same(altimetry.read_tracks(tmp_path), whole, 1e-3)
    assert stage(tmp_path, "tracks", tmp_path / "*.nc", region=SEA, method="biharmonic").sizes["passes"] == 1
    halves = [swath.isel(num_pixels=side) for side in (slice(34), slice(34, None))]
    assert altimetry.read_tracks(halves).sizes["record"] == whole.sizes["record"]


@pytest.mark.parametrize("times", [1, 2, -1])
def test_a_crossover_correction_counts_once(swaths, times):
    swath = swaths[0]
    clean = altimetry.read_tracks(swath)
    assert "already" not in clean.notes
    with pytest.warns(AltimetryWarning, match="tilt shows that height_cor_xover had been"):
        tracks = altimetry.read_tracks(swath.assign(ssha_karin_2=swath.ssha_karin_2 + times * swath.height_cor_xover))
    same(tracks, clean, 1e-6)


def test_a_mean_surface_is_not_added_twice(swaths):
    swath, track = swaths[0], flown()
    for spoilt in (
        swath.assign(ssha_karin_2=swath.ssha_karin_2 + swath.mean_sea_surface_cnescls),
        track.rename(ssh="sla").assign(mss=track.ssh - 0.1),
    ):
        with pytest.raises(InputError, match="has been added to it already"):
            altimetry.read_tracks(spoilt)


def product(names, mission, **flags):
    """A pass with a product's names for its time, longitude, latitude, anomaly and mean surface."""
    track = flown().drop_vars("pass")
    track = track.assign(sla=0 * track.ssh + 0.1).rename(
        dict(zip(("time", "lon", "lat", "sla", "ssh"), names, strict=True))
    )
    raised = {name: ("obs", (np.arange(80) == row).astype("i1")) for name, row in flags.items()}
    return track.assign(raised).drop_attrs(deep=False).assign_attrs(mission_name=mission)


@pytest.mark.parametrize("rate", ["1hz", "high"])
def test_a_subset_with_only_its_fast_records(rate):
    names = "time_20_ku", "lon_20_ku", "lat_20_ku", "ssha_20_ku", "mean_sea_surf_sol1_20_ku"
    day = xr.Dataset({"UTC_day_20_ku": ("obs", np.full(80, 8101, "i2"), {"units": "days since 2000-01-01"})})
    subset = product(names, "Sentinel 3A", range_ocean_qual_20_ku=3, surf_class_20_ku=4)
    tracks = altimetry.read_tracks(day.assign(subset).assign_attrs(subset.attrs), rate=rate)
    assert len(np.unique(tracks.time)) == tracks.sizes["record"] == 78
    assert len(np.unique(altimetry.read_tracks(day.assign(flown())).time)) == 80


def test_every_ice_flag_of_swots_nadir_altimeter_counts():
    names = "time", "longitude", "latitude", "ssha", "mean_sea_surface_cnescls"
    nadir = product(
        names, "SWOT", rad_side_1_sea_ice_flag=1, rad_side_2_sea_ice_flag=2, ice_flag=3, surface_classification_flag=-1
    )
    assert altimetry.read_tracks(nadir).dropped == "flagged: ice: 3"


def test_reaper_is_on_wgs84(tmp_path):
    reaper = product(("time", "lon", "lat", "ssha", "mean_sea_surface_1"), "E1", surface_type=-1, ice_flag=-1)
    reaper.to_netcdf(path := tmp_path / "E2_REAP_ERS_ALT_2__19960101T000000_19960101T014000_RP01.NC")
    tracks = altimetry.read_tracks(path)
    np.testing.assert_allclose(tracks.ssh, flown().ssh + 0.1)
    assert tracks.pass_mission.item() == "ers2"


def test_cryosats_ice_product_points_to_the_ocean_product():
    ice = product(("time_20_ku", "lon_poca_20_ku", "lat_poca_20_ku", "ssha_20_ku", "height_1_20_ku"), "Cryosat")
    with pytest.raises(InputError, match=r"ice processor.*ocean product.*GOP"):
        altimetry.read_tracks(ice)
