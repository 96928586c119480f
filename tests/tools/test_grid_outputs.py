"""Results follow the CF conventions, state nothing that is no longer true, and have no seam."""

import warnings

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.formats.grids.read import read_grid
from altimetry.formats.grids.write import write_grid
from tests.formats.grid_files import LAT, LON, dataset, gdf, geoid_m
from tests.helpers import cli, job


@pytest.fixture(scope="module")
def cf_faults():
    """A function that lists what IOOS's checker finds against the requirements of CF in a file."""
    with warnings.catch_warnings(action="ignore"):
        from compliance_checker.base import BaseCheck
        from compliance_checker.cf.cf_1_8 import CF1_8Check
        from compliance_checker.suite import CheckSuite

    def faults(path):
        suite = CheckSuite()
        suite.checkers = {"cf": CF1_8Check}
        with warnings.catch_warnings(action="ignore"), suite.load_dataset(str(path)) as file:
            results, crashes = suite.run_all(file, ["cf"])["cf"]
        assert results
        failed = [r for r in results if (r.value[0] < r.value[1] if isinstance(r.value, tuple) else r.value is False)]
        found = [message for result in failed if result.weight >= BaseCheck.MEDIUM for message in result.msgs]
        # The checker takes the name of the one attribute that Mercator requires for a list of letters.
        found = [message for message in found if message[1:] != " is a required attribute for grid mapping mercator"]
        return found + [f"{name}: {error[0]!r}" for name, error in crashes.items()]

    return faults


def holed():
    values = geoid_m()
    values[7:9, 7:10] = np.nan
    return values


def stokes():
    level = dataset(np.zeros((37, 72)), np.arange(0, 360, 5), np.arange(-90, 91, 5))
    lon, lat = (axis.ravel() for axis in np.mgrid[-2:2:0.5, -2:2:0.5])
    gravity = {"lon": lon, "lat": lat, "faa": 30 * np.exp(-(lon**2) - lat**2)}
    return altimetry.stokes_geoid(gravity, level, 4, (-1, 1, -1, 1), 1, cap_deg=1, response_at=(0, 0))


POINTS = [[0, 0, 1], [2, 0, 3], [0, 2, 1], [1, 1, 2]]
RESULTS = {
    "grid": lambda _: altimetry.grid_points(POINTS, "biharmonic", (0, 2, 0, 2), 1, resolution_at=(1, 1)),
    "grid a plane": lambda _: altimetry.grid_points(POINTS, "biharmonic", (0, 2, 0, 2), 1, cartesian=True),
    "fill": lambda _: altimetry.fill_grid(dataset(holed(), units="Eotvos", name="vgg")),
    "fill a .gdf": lambda folder: altimetry.fill_grid(gdf(folder / "a.gdf", holed())),
    "stokes": lambda _: stokes(),
    "circulation": lambda _: altimetry.ocean_circulation(dataset(geoid_m()), dataset(geoid_m() - 0.3)),
    "gravity": lambda _: altimetry.gravity_from_geoid(dataset(geoid_m())),
}


@pytest.mark.parametrize("name", RESULTS)
def test_results_pass_a_cf_checker_however_they_are_saved(tmp_path, cf_faults, name):
    result = RESULTS[name](tmp_path)
    write_grid(tmp_path / "ours.nc", result)
    result.to_netcdf(tmp_path / "xarray.nc")
    assert cf_faults(tmp_path / "ours.nc") + cf_faults(tmp_path / "xarray.nc") == []


@pytest.mark.parametrize("projection", ["mercator", "geographic"])
def test_a_runs_grid_passes_and_still_prints_eotvos(tmp_path, cf_faults, capsys, seasat, projection):
    grid = altimetry.run(job(tmp_path, seasat, grid={"projection": projection, "spacing_arcmin": 20}))
    grid.to_netcdf(tmp_path / "saved.nc")
    altimetry.sample_grid(grid, grid.lon.values[:3], grid.lat.values[:3]).to_netcdf(tmp_path / "places.nc")
    for name in ("grid.nc", "saved.nc", "places.nc"):
        assert cf_faults(tmp_path / name) == [], name
    assert projection != "mercator" or "longitude_of_projection_origin" in grid.crs.attrs
    assert "Eotvos" in cli(capsys, "inspect", tmp_path, "grid")[1]


@pytest.mark.parametrize("unit", ["m", "km", "ft"])
def test_a_plane_keeps_its_unit_and_its_place(tmp_path, cf_faults, unit):
    np.savetxt(tmp_path / "a.csv", POINTS, delimiter=",", header=f"x ({unit}),y ({unit}),z", comments="")
    grid = altimetry.grid_points(tmp_path / "a.csv", "biharmonic", (0, 2, 0, 2), 1, cartesian=True)
    write_grid(tmp_path / "a.nc", grid)
    assert (altimetry.fill_grid(tmp_path / "a.nc").x.units, cf_faults(tmp_path / "a.nc")) == (unit, [])
    assert not read_grid(tmp_path / "a.nc").geographic


def test_a_filled_grid_states_no_old_range_packing_or_statistics(tmp_path):
    stale = {"valid_range": np.int16([0, 32767]), "STATISTICS_MEAN": 3.0, "data_max": 1.0, "ancillary_variables": "e"}
    grid = dataset(holed(), units="m", **stale).assign_attrs(z_min=0.0, institution="ours")
    packing = {"dtype": "i2", "scale_factor": 0.002, "add_offset": -60.0, "_FillValue": -32768}
    grid.to_netcdf(tmp_path / "a.nc", encoding={"geoid": packing})
    write_grid(tmp_path / "b.nc", altimetry.fill_grid(tmp_path / "a.nc"))
    filled = xr.load_dataset(tmp_path / "b.nc", decode_cf=False)
    assert set(filled.geoid.attrs) == {"units", "long_name", "_FillValue", "actual_range"}
    assert filled.geoid.actual_range.tolist() == [filled.geoid.min(), filled.geoid.max()]
    assert ("z_min" in filled.attrs, filled.institution) == (False, "ours")
    np.testing.assert_allclose(filled.geoid, geoid_m(LON, LAT), atol=0.2)


@pytest.mark.parametrize("lon", [np.arange(-180.0, 181, 4), np.arange(2.0, 360, 4), np.arange(360.0, -1, -4)])
@pytest.mark.parametrize("dims", [("lat", "lon"), ("lon", "lat")])
def test_a_global_grid_is_filled_across_its_seam(lon, dims):
    lat = np.arange(-60.0, 61, 4)
    truth = 100 * np.sin(np.radians(3 * lon)) * np.cos(np.radians(lat[:, None]))
    from_seam = np.minimum(lon - lon.min(), lon.max() - lon)
    grid = dataset(np.where(np.hypot(from_seam, lat[:, None]) < 14, np.nan, truth), lon, lat).transpose(*dims)
    filled = altimetry.fill_grid(grid).geoid.transpose("lat", "lon").values
    np.testing.assert_allclose(filled, truth, atol=2)
    assert np.ptp(lon) < 360 or np.allclose(filled[:, 0], filled[:, -1], rtol=0, atol=1e-9)
