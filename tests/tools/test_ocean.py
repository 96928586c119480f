"""The gravimetric geoid, dynamic topography and currents."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.polynomial import legendre

import altimetry
from altimetry.formats.grids.write import write_grid
from altimetry.frames import geographic_frame
from altimetry.geodesy.harmonics import synthesise
from altimetry.geodesy.spectra import anomaly_variances, filter_gains, filter_weights, geoid_gains
from altimetry.interpolate.field import Field
from altimetry.region import Nodes
from tests.geodesy.test_gravity import harmonic, write_model
from tests.helpers import BOX, cli, nodes_of, rms, stage, survey, waves

REGION = -3, 3, 17, 23
LON, LAT = np.arange(-16, 16.01, 0.125), np.arange(5, 35.01, 0.125)


@pytest.fixture
def flat(tmp_path):
    """A reference that is the ellipsoid itself."""
    return write_model(tmp_path / "flat.gfc", {(20, 0): 0.0})


def save_gravity(path, values):
    lon, lat = np.meshgrid(LON, LAT)
    np.savetxt(path, np.column_stack([lon[::2, ::2].ravel(), lat[::2, ::2].ravel(), values[::2, ::2].ravel()]), "%.4f")
    return path


def test_the_filters_gains_are_its_legendre_coefficients():
    psi = np.linspace(0, 0.06, 20_001)
    integrand = (filter_weights(np.cos(psi)) * np.sin(psi) / 2)[:, None] * legendre.legvander(np.cos(psi), 400)
    np.testing.assert_allclose(np.trapezoid(integrand, psi, axis=0), filter_gains()[:401], atol=1e-6)


@pytest.mark.parametrize(
    ("n", "m", "method"),
    [(30, 12, "integral"), (45, 0, "integral"), (80, 50, "integral"), (140, 9, "integral"), (60, 20, "collocation")],
)
def test_a_single_harmonic_comes_back_with_its_size_and_sign(tmp_path, flat, n, m, method):
    path = save_gravity(tmp_path / "a.txt", 9.79e5 * (n - 1) / 6371e3 * harmonic(n, m, LON, LAT[:, None]))
    found = altimetry.stokes_geoid(
        path,
        flat,
        20,
        REGION,
        0.25,
        method=method,
        cap_deg=10 if method == "integral" else 6,
        response_at=(0, 20),
        zero_degree_m=0,
    )
    truth = harmonic(n, m, *nodes_of(found))
    assert rms(found.geoid.values - truth) < 0.1 * rms(truth)
    assert (found.geoid.values * truth).sum() / (truth**2).sum() == pytest.approx(
        float(found.degree_response[n]), abs=0.05
    )


@pytest.fixture(scope="module")
def random_earth():
    """Geoid and gravity with a realistic spectrum from degree 21 to 300."""
    n, random = np.arange(301), np.random.default_rng(3)
    size = np.sqrt(0.5 * anomaly_variances(20)[n] / (2 * n + 1))[:, None]
    coefficients = np.tril(random.normal(size=(301, 301)) + 1j * random.normal(size=(301, 301))) * size
    return [Field(LON, LAT, v) for v in synthesise(coefficients, LON, LAT, np.array([geoid_gains()[n], np.ones(301)]))]


def sail(path, gravity):
    """Ninety straight cruises with biases and noise, one with a wandering meter, and none in a hole at 2E 22N."""
    random, frames = np.random.default_rng(0), []
    for k in range(90):
        along, heading = np.arange(-25, 25, 0.06), random.uniform(0, np.pi)
        lon, lat = random.uniform(-13, 13) + along * np.sin(heading), random.uniform(8, 32) + along * np.cos(heading)
        value = gravity.at(lon, lat) + (30 if k == 1 else random.normal(0, 6)) + random.normal(0, 2, len(lon))
        frame = pd.DataFrame(
            {"lon": lon, "lat": lat, "faa": value + 60 * (k == 0) * np.sin(along), "cruise": f"c{k:02d}"}
        )
        frames.append(frame[(np.abs(lon) < 16) & (np.abs(lat - 20) < 15) & (np.hypot(lon - 2, lat - 22) > 2)])
    pd.concat(frames).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("method", ["integral", "collocation"])
def test_cruises_with_a_hole_give_a_geoid_with_an_honest_error(tmp_path, capsys, flat, random_earth, method):
    words = "--reference", flat, "--reference-degree", 20, "--region=-4/4/16/24", "--spacing", 0.25, "--method", method
    status, text = cli(
        capsys, "stokes", sail(tmp_path / "a.csv", random_earth[1]), *words, "--output", tmp_path / "a.nc"
    )
    found = xr.load_dataset(tmp_path / "a.nc")
    assert (status, found.cruises_rejected, "c00" in text) == (0, "c00", True)
    assert float(found.cruise_bias[1]) == pytest.approx(30, abs=3)
    # Over so small an area the mean error is a single draw, so it is held to three deviations and the rest to two.
    error = found.geoid.values - random_earth[0].at(*nodes_of(found))
    assert abs(error.mean()) < 3 * rms(found.geoid_error)
    assert 0.5 < rms((error - error.mean()) / found.geoid_error.values) < 2
    assert found.geoid_error.sel(lon=2, lat=22) > 2 * found.geoid_error.sel(lon=-3, lat=17)
    np.testing.assert_allclose(found.geoid_error, np.hypot(found.omission_error, found.noise_error))


def test_land_stations_are_not_taken_for_a_cruise(tmp_path, flat, random_earth):
    lon, lat = np.random.default_rng(0).uniform([-5, 15], [5, 25], (20_000, 2)).T
    np.savetxt(tmp_path / "land.txt", np.column_stack([lon, lat, random_earth[1].at(lon, lat)]))
    found = altimetry.stokes_geoid(
        [sail(tmp_path / "a.csv", random_earth[1]), tmp_path / "land.txt"], flat, 20, REGION, 1, cap_deg=3
    )
    assert (found.cruise_crossings[-1], found.cruise_bias[-1]) == (0, 0)


def write(path, lon, lat, attrs=None, **fields):
    grid = geographic_frame(lon, lat).assign(
        {k: (("lat", "lon"), v + np.zeros((len(lat), len(lon)))) for k, v in fields.items()}
    )
    write_grid(path, grid.assign_attrs(attrs or {}))
    return path


MEAN_TIDE = {"tide_system": "mean_tide"}
AXIS = np.arange(-120, 121) / 10


@pytest.mark.parametrize("centre", [30, -30])
def test_currents_run_round_a_high_as_the_hemisphere_demands(tmp_path, capsys, centre):
    lat, bare = AXIS + centre, waves(AXIS, AXIS[:, None] + centre)
    high = 0.6 * np.exp(-(AXIS**2 + AXIS[:, None] ** 2) / 50)
    surface = write(tmp_path / "s.nc", AXIS, lat, geoid=bare + high, geoid_error=0.03)
    geoid = write(tmp_path / "g.nc", AXIS, lat, MEAN_TIDE, geoid=bare, geoid_error=0.04)
    assert cli(capsys, "circulation", surface, geoid, "--output", tmp_path / "c.nc")[0] == 0
    ocean, gain = xr.load_dataset(tmp_path / "c.nc"), 0.09 / (0.09 + 0.0025)
    np.testing.assert_allclose(ocean.dynamic_topography, gain * high, atol=0.01)
    np.testing.assert_allclose(ocean.dynamic_topography_error, 0.05 * np.sqrt(gain), rtol=1e-4)
    np.testing.assert_allclose(ocean.geoid, bare, atol=0.03)
    # On the poleward side of a high the flow is eastward; on its eastern side, towards the equator.
    speed = 9.8 / (1.458e-4 * np.sin(np.radians(35))) * gain * 0.6 * 0.2 * np.exp(-0.5) / 111e3
    assert float(ocean.east_current.sel(lon=0, lat=35 * np.sign(centre))) == pytest.approx(speed, rel=0.03)
    assert ocean.north_current.sel(lon=5, lat=centre) * centre < 0
    assert (tmp_path / "c.png").exists()


def test_detail_that_the_geoid_lacks_is_filtered_and_the_equator_is_masked(tmp_path):
    surface = write(tmp_path / "s.nc", AXIS, AXIS, geoid=0.3 + 0.5 * np.sin(2 * np.pi * AXIS / 1.5))
    ocean = altimetry.ocean_circulation(surface, write(tmp_path / "g.nc", AXIS[::10], AXIS[::10], MEAN_TIDE, geoid=0.0))
    assert np.ptp(ocean.dynamic_topography.values[:, 40:-40]) < 0.02
    assert "assumed" in ocean.attrs["geoid_error"]
    assert (ocean.east_current.isnull().all("lon") == (np.abs(AXIS) < 5)).all()


def test_tide_systems_differ_by_the_permanent_tide_and_the_choice_is_stated(tmp_path):
    lat = np.arange(0, 81.0)
    path, exact = (
        write(tmp_path / "a.nc", AXIS[::10], lat, geoid=0.0),
        {"errors_m": {"surface": 0, "geoid": 0}, "resolution_km": 0},
    )
    assumed, given = (
        altimetry.ocean_circulation(path, path, tide_system=system, **exact) for system in (None, "mean-tide")
    )
    assert (assumed.geoid_tide_system[:18], given.geoid_tide_system[:19]) == (
        "tide_free (assumed",
        "mean_tide (as given",
    )
    assert np.abs(given.dynamic_topography).max() < 1e-6
    # The Sun and Moon raise the mean geoid by 13 cm at the equator, and not at all at 35 degrees.
    np.testing.assert_allclose(assumed.dynamic_topography[[0, 35], 0], [-0.129, 0], atol=0.003)


def test_hydrography_joins_by_inverse_variance(tmp_path):
    axis = AXIS[::10]
    surface = write(tmp_path / "s.nc", axis, axis, geoid=0.4, geoid_error=0.0)
    geoid = write(tmp_path / "g.nc", axis, axis, MEAN_TIDE, geoid=0.0, geoid_error=0.3)
    (tmp_path / "h.csv").write_text("lon,lat,dot_m\n" + "".join(f"{x},{y},0.5\n" for x in axis[:13] for y in axis))
    ocean = altimetry.ocean_circulation(
        surface, geoid, hydrography=tmp_path / "h.csv", errors_m={"hydrography": 0.045**0.5}
    )
    np.testing.assert_allclose(ocean.dynamic_topography[5, [3, -3]], [0.35, 0.2], rtol=1e-5)
    np.testing.assert_allclose(ocean.dynamic_topography_error[5, [3, -3]], [0.15, 0.045**0.5], rtol=1e-5)


def test_the_pipeline_removes_a_known_topography_and_says_so(tmp_path):
    def topography(lon, lat):
        return 0.5 + 0.1 * (lat - 15) + 0 * lon

    nodes, path = (
        Nodes(BOX.widened(200), 0.5),
        survey(tmp_path / "a.nc", BOX, "geosat", lambda *at: waves(*at) + topography(*at), 0.2),
    )
    known = write(tmp_path / "mdt.nc", nodes.lon, nodes.lat, mdt=topography(nodes.lon, nodes.lat[:, None]))
    surface = stage(tmp_path, "grid", path)
    assert "still contains" in surface.geoid.comment
    geoid = write(tmp_path / "g.nc", surface.lon.values, surface.lat.values, MEAN_TIDE, geoid=waves(*nodes_of(surface)))
    ocean = altimetry.ocean_circulation(tmp_path / "out", geoid, prior_m=10)
    assert (ocean.dynamic_topography.dims, ocean.crs.grid_mapping_name) == (("y", "x"), "mercator")
    assert rms(ocean.dynamic_topography.values - topography(*nodes_of(ocean))) < 0.04

    with pytest.raises(altimetry.InputError, match="Give it first"):
        altimetry.ocean_circulation(geoid, tmp_path / "out/grid.nc")

    clean = stage(tmp_path, "grid", path, reference={"dynamic_topography": str(known)})
    assert "mdt.nc has been taken out" in clean.geoid.comment
    assert rms(clean.geoid.values - waves(*nodes_of(clean))) < 0.06
    ocean = altimetry.ocean_circulation(tmp_path / "out", geoid, prior_m=10)
    assert rms(ocean.dynamic_topography.values - topography(*nodes_of(ocean))) < 0.04
    for lacking in (tmp_path / "out/grid.nc?geoid", clean.geoid):
        with pytest.raises(altimetry.InputError, match="already taken out"):
            altimetry.ocean_circulation(lacking, geoid)
    with pytest.warns(altimetry.AltimetryWarning, match="largely gives that topography back"):
        altimetry.ocean_circulation(tmp_path / "out", tmp_path / "out/grid.nc")
