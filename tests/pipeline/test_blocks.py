"""Work that is cut into blocks joins up."""

import numpy as np

from altimetry.geodesy.gravity import regional_gravity
from altimetry.interpolate.field import Field
from altimetry.region import Region
from tests.conftest import CAYMAN
from tests.helpers import nodes_of, rms, stage, survey, waves


def test_gravity_in_blocks_equals_one_transform(tmp_path, cayman):
    grid = stage(tmp_path, "grid", cayman / "geos3.nc", region=CAYMAN, grid={"spacing_arcmin": 0.45})
    assert len(list((tmp_path / "out/stages/grid").glob("*-gravity-*.nc"))) > 1
    whole = regional_gravity(Field(grid.lon.values, grid.lat.values, grid.geoid.values.astype(float)))
    # The two continue the surface differently beyond its edges, but a seam between blocks would show as a step.
    apart = np.where(grid.distance_to_data < 15, grid.gravity_anomaly - whole.anomaly.values, np.nan)[60:-60, 60:-60]
    assert np.nanstd(apart) < 1.5
    assert max(np.nanmax(np.abs(np.diff(apart, axis=axis))) for axis in (0, 1)) < 0.15


def test_a_belt_round_the_globe_has_no_seam(tmp_path):
    belt = Region(0, 360, -3, 3)
    path = survey(tmp_path / "a.nc", belt, "saral", duration=0.1)
    grid = stage(tmp_path, "grid", path, region=belt, grid={"spacing_arcmin": 15})
    for name, tolerance in (("geoid", 1e-4), ("east_slope", 1e-3), ("gravity_anomaly", 0.3)):
        np.testing.assert_allclose(grid[name][:, 0], grid[name][:, -1], atol=tolerance)
    error = grid.geoid.values - waves(*nodes_of(grid))
    assert rms(error[:, np.r_[-6:6]]) < 2 * rms(error) < 0.25
