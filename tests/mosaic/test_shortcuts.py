"""Each quick way to a result, against the plain way."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from altimetry.ellipsoid import GEOD, geodesic_steps, unit_vectors, wrap_degrees
from altimetry.formats.grids.landmask import SHIPPED, read_shipped_mask
from altimetry.formats.netcdf import opened
from altimetry.interpolate.cosines import Cosines
from altimetry.interpolate.penalised import inverse_factor
from altimetry.profiles.pixels import blurred
from altimetry.region import Region


@pytest.mark.parametrize("seed", range(4))
def test_the_products_of_modes_are_those_of_their_design_matrix(seed):
    random = np.random.default_rng(seed)
    basis = Cosines(*random.uniform(10, 90, 2), 12.0)
    at, weight = random.uniform(-0.5, 0.5, (150, 2)) * [basis.width, basis.height], random.random(150)
    basis.fill_design(design := np.empty((basis.size, 150)), at)
    np.testing.assert_allclose(basis.products(at, weight), design * weight @ design.T, atol=1e-10)


@pytest.mark.parametrize("size", [1, 64, 65, 200])
def test_the_inverse_of_a_factor_is_numpys(size):
    rows = np.random.default_rng(size).normal(size=(size, 2 * size))
    factor = np.linalg.cholesky(rows @ rows.T)
    np.testing.assert_allclose(inverse_factor(factor), np.linalg.inv(factor), atol=1e-12)


@pytest.mark.parametrize(("shape", "sigmas"), [((1, 1), (4, 4)), ((32, 5), (24, 8)), ((99, 69), (4, 4)), ((50,), (9,))])
def test_a_swath_is_blurred_as_scipy_blurs_it(shape, sigmas):
    values = np.random.default_rng(0).normal(size=shape)
    np.testing.assert_allclose(blurred(values, *sigmas), gaussian_filter(values, sigmas, mode="constant"), atol=1e-13)


@pytest.mark.parametrize("length_km", [0.3, 7, 100])
def test_steps_are_projs_geodesics(length_km):
    lon, lat, azimuth = np.random.default_rng(0).uniform([-180, -88, 0], [360, 88, 360], (300, 3)).T
    end, middle = (GEOD.fwd(lon, lat, azimuth, np.full(300, metres * length_km)) for metres in (1000, 500))
    step_km, heading = geodesic_steps(np.c_[lon, end[0]].ravel(), np.c_[lat, end[1]].ravel())
    assert np.abs(step_km[::2] - length_km).max() < 2e-7 * length_km
    assert np.abs(wrap_degrees(heading[::2] - middle[2] - 180)).max() < 1e-4


def test_unit_vectors_are_exact_at_every_quarter_turn():
    lon, lat = np.meshgrid(np.arange(-360, 541, 22.5), np.arange(-90, 181, 22.5))
    east, north = np.radians([lon, lat])
    expected = np.dstack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    np.testing.assert_allclose(unit_vectors(lon, lat), expected, atol=2e-15)


@pytest.mark.parametrize("limits", [(174, 186, -20, -14), (-183.3, -175, 63, 90), (-5, 5, 35, 40)])
def test_the_mask_in_squares_is_the_files(limits):
    land = read_shipped_mask(Region(*limits))
    rows, columns = (np.floor(120 * cells).astype(int) for cells in (land.lat + 90, (land.lon + 180) % 360))
    with opened(SHIPPED) as file:
        stored = file["land"][rows[0] : rows[-1] + 1]
    assert 0 < land.values.mean() < 1
    np.testing.assert_array_equal(land.values, stored[:, columns])
