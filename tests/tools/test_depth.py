"""Predicting depth, over a floor whose gravity is summed column by column, with no transform and no series."""

import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter, map_coordinates

import altimetry
from altimetry.arrays import rms
from altimetry.seafloor import blocks
from altimetry.seafloor.attraction import attraction_mgal
from altimetry.seafloor.sheet import Sheet
from altimetry.seafloor.soundings import Soundings
from tests.helpers import cli, needs_gmt

LON, LAT = np.linspace(-131, -129.5, 61), np.linspace(-0.75, 0.75, 61)
STEP_KM, PLAIN_M = 111.0 / 40, -4500.0
SUMMITS = {(18, 17): 3400.0, (42, 43): 2200.0}
NODE = np.indices((61, 61))


def columns_mgal(floor_m):
    """Each node's column of rock, as a vertical line of mass; its own and its neighbours' as many."""
    total, top_km, base_km = np.zeros(floor_m.shape), -floor_m / 1000, -PLAIN_M / 1000
    padded = np.pad(top_km, 40, constant_values=base_km)
    for north, east in np.ndindex(81, 81):
        parts = np.linspace(-0.375, 0.375, 4) if max(abs(north - 40), abs(east - 40)) < 2 else [0]
        for a, b in ((a, b) for a in parts for b in parts):
            apart2 = STEP_KM**2 * ((north - 40 + a) ** 2 + (east - 40 + b) ** 2)
            tops = padded[north : north + 61, east : east + 61]
            total += ((apart2 + tops**2) ** -0.5 - (apart2 + base_km**2) ** -0.5) / len(parts) ** 2
    return 6.6743 * 1.7 * STEP_KM**2 * total


@cache
def sea(buried=False):
    """The floor and its gravity: two seamounts among hills, which sediment may have buried."""
    hills = gaussian_filter(np.random.default_rng(1).normal(size=(61, 61)), 2.0)
    rock_m = PLAIN_M + 200 * hills / hills.std()
    peaks_m = sum(h * np.exp(-((NODE[0] - r) ** 2 + (NODE[1] - c) ** 2) / 18) for (r, c), h in SUMMITS.items())
    floor_m = (PLAIN_M if buried else rock_m) + peaks_m
    return floor_m, xr.DataArray(columns_mgal(rock_m + peaks_m), {"lat": LAT, "lon": LON}, ("lat", "lon"))


def ships(floor_m, lines=(3, 30, 57)):
    """Cruises along some rows and columns, which miss both seamounts."""
    along, random, tables = np.arange(0, 60.01, 0.5), np.random.default_rng(2), []
    for k, at in enumerate([(line + 0 * along, along)[::way] for way in (1, -1) for line in lines]):
        depth_m = -map_coordinates(floor_m, at, order=3, mode="nearest") + random.normal(0, 5, len(along))
        tables.append(
            pd.DataFrame({"lon": LON[0] + at[1] / 40, "lat": LAT[0] + at[0] / 40, "depth": depth_m, "cruise": f"c{k}"})
        )
    return pd.concat(tables, ignore_index=True)


def predicted(table, buried=False, **options):
    return altimetry.predict_depth(sea(buried)[1], table, workers=1, **options)


@cache
def usual():
    return predicted(ships(sea()[0]))


def test_the_sum_of_parkers_series_is_the_pull_of_the_columns():
    floor_m, gravity = sea()
    apart = (attraction_mgal(Sheet(LON, LAT), [(1, floor_m)]) - gravity.values)[10:-10, 10:-10]
    assert gravity.max() > 150 and np.abs(apart - apart.mean()).max() < 3


@needs_gmt
def test_it_is_also_gravffts(tmp_path):
    floor_m, metres = sea(buried=True)[0], 1000 * STEP_KM * np.arange(61)
    xr.DataArray(floor_m, {"y": metres, "x": metres}, ("y", "x"), "z").to_netcdf(tmp_path / "z.nc")
    subprocess.run(["gmt", "gravfft", "z.nc", "-D1700", "-E10", "-N+a", "-Gg.nc"], cwd=tmp_path, check=True)
    apart = (attraction_mgal(Sheet(LON, LAT), [(1, floor_m)]) - xr.load_dataset(tmp_path / "g.nc").z.values)[
        10:-10, 10:-10
    ]
    assert np.abs(apart - apart.mean()).max() < 2


def test_the_default_beats_the_classic_methods_and_knows_its_error():
    floor_m, table = sea()[0], ships(sea()[0])
    error_m = usual().elevation.values - floor_m
    others = {
        m: rms(predicted(table, method=m).elevation.values - floor_m)
        for m in ("band-pass", "gravity-geologic", "soundings")
    }
    assert (
        rms(error_m) < min(others.values())
        and max(others["band-pass"], others["gravity-geologic"]) < 0.7 * others["soundings"]
    )
    assert 0.5 < rms(error_m / usual().elevation_error.values) < 1.6
    assert rms(error_m[30]) < 15 and usual().distance_to_sounding[30].max() < 0.01
    assert float(usual().distance_to_sounding[15, 15]) == pytest.approx(12 * STEP_KM, rel=0.01)
    assert usual().blunders == 0 and usual().cruises_off == "" and usual().soundings_taken_as.startswith("depths")
    assert float(usual().relief_ratio.median()) == pytest.approx(14, rel=0.2)


def test_seamounts_stand_though_every_sounding_is_of_flat_sediment():
    floor_m = sea(buried=True)[0]
    result = predicted(ships(floor_m), buried=True)
    for summit, height_m in SUMMITS.items():
        assert result.elevation.values[summit] - PLAIN_M == pytest.approx(height_m, rel=0.25)
    plain = floor_m < PLAIN_M + 5
    assert rms(result.elevation.values[plain] - PLAIN_M) < 110  # the buried hills have 200 m
    assert result.relief_ratio[30].median() < 4 and result.relief_ratio[18, 17] > 11


@pytest.mark.parametrize("named", [True, False])
def test_blunders_and_cruises_that_are_off_are_listed_and_harmless(named):
    table = ships(sea()[0], (3, 10, 30, 50, 57))
    clean = predicted(table)
    spoilt = [40, 300, 301, 302, 303, 900]
    table.loc[spoilt, "depth"] += [2000, -900, -900, -900, -900, 4000]
    table.loc[table.cruise == "c1", "depth"] += 200
    table.loc[table.cruise == "c8", "depth"] /= 1.8288
    result = predicted(table if named else table.drop(columns="cruise"))
    assert set(table.lon[spoilt].round(4)) <= set(result.blunder_lon.values.round(4)) and result.blunders < 12
    off = dict(zip(result.cruise_rejected.values, result.cruise_offset.values, strict=True))
    assert result.sizes["cruise"] == 2 and off[0] == pytest.approx(-200, abs=25) and off[1] > 1500
    assert not named or set(result.cruises_off.split()) == {"c1", "c8"}
    assert rms((result.elevation - clean.elevation).values) < 25


def test_signs_units_and_longitudes_do_not_matter(tmp_path):
    table = ships(sea()[0])
    first, second = table[table.cruise < "c3"], table[table.cruise >= "c3"]
    first.assign(depth=-first.depth, lon=first.lon + 360).to_csv(tmp_path / "up.csv", index=False)
    second.assign(depth=second.depth / 0.3048).rename(columns={"depth": "depth (ft)"}).to_csv(
        tmp_path / "down.csv", index=False
    )
    gravity = (1e-5 * sea()[1]).assign_attrs(units="m s-2")[::-1]
    result = altimetry.predict_depth(gravity, [tmp_path / "up.csv", tmp_path / "down.csv"], workers=1)
    assert np.abs(result.elevation - usual().elevation).max() < 5 and "as depths in c3" in result.soundings_taken_as


def test_a_multibeam_grid_with_holes_is_soundings():
    floor_m = sea()[0]
    patch = xr.DataArray(np.where(np.abs(NODE[0] - 18) < 4, floor_m, np.nan), sea()[1].coords, name="elevation")
    result = predicted([patch, ships(floor_m)])
    assert result.soundings_read == 7 * 61 + 726 and np.abs(result.elevation.values - floor_m)[15:22].max() < 60


def test_a_starting_relief_serves_without_soundings():
    floor_m, gravity = sea()
    smooth = gravity.copy(data=gaussian_filter(floor_m, 8)).rename("elevation")
    result = predicted(None, relief=smooth)
    assert rms(result.elevation.values - floor_m) < 0.5 * rms(smooth.values - floor_m)
    assert result.distance_to_sounding.isnull().all()
    smooth[50:54, 5:9] = 120.0
    assert np.allclose(predicted(None, relief=smooth).elevation[50:54, 5:9], 120)
    with pytest.raises(altimetry.InputError, match="Give soundings"):
        predicted(None)


def test_land_stays_land_and_the_sea_stays_sea():
    floor_m, gravity = sea()
    island = gravity.copy(data=1.0 * (np.hypot(NODE[0] - 42, NODE[1] - 43) < 2)).rename("land")
    reef = pd.DataFrame({"lon": [LON[5]], "lat": [LAT[5]], "elevation": [3.0]})
    shoal = ships(floor_m).assign(depth=lambda table: table.depth / 10)
    result = altimetry.predict_depth(2 * gravity, [shoal, reef], land_mask=island, workers=1)
    assert (result.land == island).all() and (result.elevation.values[island > 0] > 0).all()
    assert set(map(tuple, np.argwhere((result.elevation.values >= 0) & (island.values == 0)))) <= {(5, 5)}


def test_holes_in_the_gravity_and_its_errors_widen_those_of_depth():
    gravity = sea()[1].to_dataset(name="gravity_anomaly").copy(deep=True)
    gravity["gravity_anomaly_error"] = gravity.gravity_anomaly * 0 + np.where(NODE[1] > 30, 12, 0.5)
    gravity.gravity_anomaly[40:50, 10:20] = np.nan
    result = altimetry.predict_depth(gravity, ships(sea()[0]), workers=1)
    assert result.nodes_without_gravity == 100 and "its error" in result.gravity and result.elevation.notnull().all()
    error = result.elevation_error
    assert error[45, 15] > 1.5 * error[45, 25] and error[10, 45] > 1.5 * error[45, 25]


def test_blocks_and_workers_leave_no_seam(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_NODES", 35)
    result = altimetry.predict_depth(sea()[1], ships(sea()[0]), workers=2)
    assert np.abs(result.elevation - usual().elevation).max() < 40


@pytest.mark.parametrize("count", [1, 2, 40])
@pytest.mark.parametrize("method", ["cokriging", "band-pass", "gravity-geologic"])
def test_the_least_soundings_are_honoured(count, method):
    table = ships(sea()[0])[121 : 121 + 2 * count : 2]
    result = predicted(table, method=method)
    assert (
        np.isfinite(result.elevation).all()
        and np.abs(result.elevation.values[30, :count] + table.depth.values).max() < 30
    )


def test_filters_follow_the_scale_of_the_map():
    sheet = Sheet(np.linspace(0, 20, 401), np.linspace(30, 70, 401))
    wave = np.cos(np.pi * 40 * (np.arange(401) + 0.5) / 401) + np.zeros(sheet.shape)
    expected = np.exp(-2 * (np.pi * 15 / (401 / 20 * sheet.steps_km[:, 1])) ** 2)
    assert np.abs(sheet.blurred(wave, 15)[:, 200] / wave[:, 200] - expected).max() < 0.02


def test_whole_stretches_are_withheld():
    table = ships(sea()[0])
    out = Soundings(table.lon.values, table.lat.values, -table.depth.values, np.zeros(len(table), int)).withheld()
    assert 0.1 < out.mean() < 0.35 and out.sum() > 10 * np.sum(np.diff(1 * out) == 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "bandpass"}, 'did you mean "band-pass"'),
        ({"soundings": {"lon": [0.1], "lat": [-13], "depth": [4000]}}, "swapped"),
        ({"gravity": lambda gravity: gravity.assign_attrs(units="m")}, "mGal"),
        ({"soundings": {"lon": [-130], "lat": [0], "faa": [40]}}, "gravity, not depth"),
        ({"gravity": lambda gravity: gravity[:3]}, "8 nodes"),
        ({"relief": lambda gravity: gravity[:20] - 4000}, "wider relief"),
    ],
)
def test_bad_input_names_its_cure(change, message):
    given = {"gravity": sea()[1], "soundings": ships(sea()[0])}
    with pytest.raises(altimetry.InputError, match=message):
        altimetry.predict_depth(**given | {k: v(sea()[1]) if callable(v) else v for k, v in change.items()})


def test_the_command_lists_holds_out_and_draws(tmp_path, capsys):
    table = ships(sea()[0]).replace({"c1": "=1+1"})
    table.loc[table.cruise == "=1+1", "depth"] += 300
    table.to_csv(tmp_path / "ships.csv", index=False)
    sea()[1].rename("faa").to_netcdf(tmp_path / "gravity.nc")
    _, said = cli(
        capsys, "depth", tmp_path / "gravity.nc", tmp_path / "ships.csv", "--output", tmp_path / "d.nc", "--hold-out"
    )
    result = xr.load_dataset(tmp_path / "d.nc")
    assert "positive downwards" in said and "gravity-geologic" in said and "m too deep" in said
    assert result.hold_out_rms[0] < 0.6 * result.hold_out_rms[-1] and result.elevation_error.units == "m"
    assert pd.read_csv(tmp_path / "d_rejected.csv").cruise[0] == "'=1+1"
    axes = altimetry.plot(tmp_path / "d.nc").axes[0]
    assert axes.get_title() == "Elevation" and len(axes.lines[0].get_xdata()) == 6 * 61 - 9


def test_the_flags_of_depth_and_plot_reach_their_functions(tmp_path, capsys):
    floor_m, gravity = sea()
    gravity.rename("faa").to_netcdf(tmp_path / "gravity.nc")
    gravity.copy(data=floor_m).rename("elevation").to_netcdf(tmp_path / "relief.nc")
    ships(floor_m).to_csv(tmp_path / "ships.csv", index=False)
    words = "depth", tmp_path / "gravity.nc", tmp_path / "ships.csv", "--output", tmp_path / "d.nc", "--workers", 1
    assert cli(capsys, *words, "--method", "band-pass", "--relief", tmp_path / "relief.nc")[0] == 0
    result = xr.load_dataset(tmp_path / "d.nc")
    assert (result.method, result.long_waves_from) == ("band-pass", "the starting relief")
    assert "--positive 'sideways'" in cli(capsys, *words, "--positive", "sideways")[1]
    pictures = set()
    for flags in ([], ["--no-shading"], ["--cmap", "Reds"]):
        assert cli(capsys, "plot", tmp_path / "d.nc", "--output", tmp_path / "d.png", *flags)[0] == 0
        pictures.add((tmp_path / "d.png").read_bytes())
    assert len(pictures) == 3
