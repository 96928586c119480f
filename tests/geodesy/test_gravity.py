"""Gravity and reference fields, against buried masses, spherical harmonics and GMT."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import eval_legendre, factorial, lpmv

import altimetry
from altimetry.ellipsoid import GEOD, KM_PER_DEGREE, meridian_km_per_degree, normal_gravity_m_s2
from altimetry.formats.grids.gtx import write_gtx
from altimetry.formats.grids.read import read_grid
from altimetry.formats.grids.write import write_grid
from altimetry.frames import geographic_frame
from altimetry.geodesy.gravity import LAND_FACTOR, gravity_from_geoid, land_pull_mgal, regional_gravity
from altimetry.geodesy.harmonics import analyse, geocentric_latitude, synthesise
from altimetry.interpolate.field import Field
from altimetry.pipeline.inputs.references import load_reference
from altimetry.region import Nodes, Region
from tests.helpers import (
    BOX,
    EGM96,
    needs_egm96,
    needs_gmt,
    nodes_of,
    record,
    rms,
    slopes_of,
    stage,
    survey,
    tool,
    waves,
)

GLOBE = Nodes(Region(-180, 180, -90, 90), 1.0)


def buried_mass(lon, lat, at, depth_m=30e3, peak_m=2.0):
    """Geoid (m), anomaly (mGal) and vertical gradient (Eotvos) of a point mass, by Newton's law."""
    lon, lat = np.broadcast_arrays(lon, lat)
    distance = np.hypot(GEOD.inv(lon, lat, 0 * lon + at[0], 0 * lat + at[1])[2], depth_m)
    gravity = normal_gravity_m_s2(at[1])
    gm = peak_m * gravity * depth_m
    return (
        gm / gravity / distance,
        1e5 * gm * depth_m / distance**3,
        1e9 * gm * (3 * depth_m**2 - distance**2) / distance**5,
    )


def harmonic(n, m, lon, lat):
    norm = (-1) ** m * np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
    return norm * lpmv(m, n, np.sin(np.radians(geocentric_latitude(lat)))) * np.cos(m * np.radians(lon))


def test_the_pull_of_an_error_on_land_is_that_of_the_transform():
    lon = lat = np.arange(-60, 61) / 60
    bump = Field(lon, lat, 0.3 * np.exp(-(lon**2 + lat[:, None] ** 2) / 0.04**2))
    exact_mgal, bound_mgal = -gravity_from_geoid(bump)[0][60, 72:84], land_pull_mgal(bump, 60)[60, 72:84]
    np.testing.assert_allclose(bound_mgal / LAND_FACTOR, exact_mgal, rtol=0.15)


@pytest.mark.parametrize("projection", ["mercator", "geographic"])
def test_buried_masses_from_the_equator_to_72_degrees_on_one_grid(projection):
    nodes = Nodes(Region(0, 24, -6, 76), 0.1, projection)
    lon, lat = np.meshgrid(nodes.lon, nodes.lat)
    geoid, anomaly, gradient = sum(np.array(buried_mass(lon, lat, (12, centre))) for centre in (0, 40, 72))
    found = regional_gravity(Field(nodes.lon, nodes.lat, geoid))
    inner = (np.abs(lon - 12) < 6) & (lat > -3) & (lat < 73.5)
    assert np.abs(found.anomaly.values - anomaly)[inner].max() < 0.025 * anomaly.max()
    assert np.abs(found.gradient.values - gradient)[inner].max() < 0.05 * gradient.max()


def test_a_harmonic_on_a_closed_grid_gets_the_spherical_factor():
    nodes = Nodes(Region(0, 359, -80, 80), 1.0, "mercator")
    geoid = harmonic(12, 7, nodes.lon, nodes.lat[:, None])
    anomaly = gravity_from_geoid(Field(nodes.lon, nodes.lat, geoid), periodic=True)[0]
    assert rms(anomaly - 9.8e5 * 11 / 6371e3 * geoid) < 0.015 * rms(anomaly)


def test_an_island_of_nan_causes_no_ringing():
    nodes = Nodes(Region(0, 10, 0, 10), 0.08, "mercator")
    lon, lat = np.meshgrid(nodes.lon, nodes.lat)
    geoid, away = buried_mass(lon, lat, (5, 5))[0] + 30 + lon, np.hypot(lon - 6.5, lat - 5)
    whole, holed = (
        regional_gravity(Field(nodes.lon, nodes.lat, v)) for v in (geoid, np.where(away < 0.6, np.nan, geoid))
    )
    assert np.abs(whole.anomaly.values - holed.anomaly.values)[away > 0.6].max() < 0.3


@needs_gmt
def test_agrees_with_gmt_grdfft(tmp_path):
    lon = lat = np.arange(-80, 81) / 20
    geoid = buried_mass(lon, lat[:, None], (0.5, 0), 20e3)[0] - buried_mass(lon, lat[:, None], (-0.7, 0.4), 20e3)[0]
    metres = {"y": 1000 * lat * meridian_km_per_degree(0), "x": 1000 * lon * KM_PER_DEGREE}
    xr.DataArray(geoid, metres, ("y", "x"), "z").to_netcdf(tmp_path / "n.nc")
    tool(tmp_path, "gmt", "grdfft", "n.nc", "-Dg", "-N+l", "-Gg.nc")
    theirs, ours = xr.load_dataset(tmp_path / "g.nc").z.values, gravity_from_geoid(Field(lon, lat, geoid))[0]
    assert np.abs(ours - theirs)[30:-30, 30:-30].max() < 0.015 * theirs.max()


def test_a_run_over_a_buried_mass_gives_its_gravity_and_says_what_is_missing(tmp_path):
    region, centre = Region(0, 10, 53, 58), (5, 55.5)
    path = survey(tmp_path / "a.nc", region, "geosat", lambda *at: buried_mass(*at, centre, peak_m=5)[0], 0.15)
    grid = stage(tmp_path, "grid", path, region=region, method="collocation")
    _, anomaly, gradient = buried_mass(*nodes_of(grid), centre, peak_m=5)
    assert grid.gravity_anomaly.max() == pytest.approx(anomaly.max(), rel=0.12)
    assert np.std((grid.gravity_anomaly.values - anomaly)[15:-15, 15:-15]) < 2.5
    assert grid.vertical_gravity_gradient.values.flat[gradient.argmax()] == pytest.approx(gradient.max(), rel=0.35)
    assert "long wavelengths" in grid.gravity_anomaly.comment
    assert "long wavelengths" in record(tmp_path / "out")["warnings"][0]


def test_harmonics_go_there_and_back_and_hold_at_high_degree():
    values = 2 * harmonic(9, 4, GLOBE.lon, GLOBE.lat[:, None]) + harmonic(30, 0, GLOBE.lon, GLOBE.lat[:, None])
    expected = np.zeros((41, 41))
    expected[9, 4], expected[30, 0] = 2, 1
    np.testing.assert_allclose(analyse(Field(GLOBE.lon, GLOBE.lat, values), 40), expected, atol=1e-4)
    zonal = np.zeros((2191, 2191), complex)
    zonal[2190, 0] = 1
    found = synthesise(zonal, np.zeros(1), np.array([68.0]), np.ones((1, 2191)))
    assert found.item() == pytest.approx(np.sqrt(4381) * eval_legendre(2190, np.sin(np.radians(68))), rel=1e-6)


def write_model(path, terms):
    """WGS84's own zonals, from its defining report, plus some terms."""
    normal = {
        (2, 0): -0.484166774985e-3,
        (4, 0): 0.790303733511e-6,
        (6, 0): -0.168724961151e-8,
        (8, 0): 0.346052468394e-11,
    }
    rows = [
        f"gfc {n} {m} {value:.12E} 0.0".replace("E", "D") for (n, m), value in ({(0, 0): 1} | normal | terms).items()
    ]
    head = (
        f"earth_gravity_constant 3.986004418E+14\nradius 6378137.0\nmax_degree {max(terms)[0]}\ntide_system tide_free"
    )
    path.write_text("\n".join([head, "end_of_head ====", *rows]))
    return path


@pytest.mark.parametrize("kind", ["gfc", "gtx", "nc", "north first"])
@pytest.mark.parametrize("degree", [None, 12])
def test_every_kind_of_reference_gives_the_harmonics_geoid_and_gravity(tmp_path, kind, degree):
    def geoid(lon, lat, high=True):
        return 6.378 * (harmonic(12, 5, lon, lat) + 0.2 * high * harmonic(25, 20, lon, lat))

    values, path = geoid(GLOBE.lon, GLOBE.lat[:, None]), tmp_path / f"model.{kind}"
    if kind == "gfc":
        write_model(path, {(12, 5): 1e-6, (25, 20): 2e-7})
    elif kind == "gtx":
        write_gtx(path, Field(GLOBE.lon, GLOBE.lat, values))
    else:
        grid = geographic_frame(GLOBE.lon, GLOBE.lat).assign(geoid=(("lat", "lon"), values))
        write_grid(path, grid.isel(lat=slice(None, None, -1 if kind == "north first" else 1)))
    field = load_reference(path, degree, Region(170, 190, -8, 8)).field
    lon, lat = np.meshgrid(np.linspace(170, 190, 9), np.linspace(-8, 8, 9))
    low, high = geoid(lon, lat, False), (geoid(lon, lat) - geoid(lon, lat, False)) * (degree is None)
    np.testing.assert_allclose(field.geoid.at(lon, lat), low + high - 0.41 * (kind == "gfc"), atol=0.05)
    np.testing.assert_allclose(field.anomaly.at(lon, lat), 9.78e5 / 6378e3 * (11 * low + 24 * high), atol=0.15)


def test_a_reference_is_removed_and_restored(tmp_path, seasat):
    nodes = Nodes(BOX.widened(300), 0.1)
    write_gtx(tmp_path / "near.gtx", Field(nodes.lon, nodes.lat, waves(nodes.lon, nodes.lat[:, None])))
    plain = stage(tmp_path, "grid", seasat, method="biharmonic")
    helped = stage(tmp_path, "grid", seasat, method="biharmonic", reference={"geoid": str(tmp_path / "near.gtx")})
    truth = waves(*nodes_of(plain))
    assert np.std(helped.geoid.values - truth) < 0.85 * np.std(plain.geoid.values - truth)
    assert rms(helped.east_slope - plain.east_slope) < 4
    assert np.std((helped.gravity_anomaly - plain.gravity_anomaly).values[10:-10, 10:-10]) < 4


def test_a_reference_that_only_just_covers_the_region_leaves_the_edges_sound(tmp_path):
    nodes, path = Nodes(BOX, 0.1), survey(tmp_path / "a.nc", BOX.widened(100), "geosat", duration=0.15)
    write_gtx(tmp_path / "a.gtx", Field(nodes.lon, nodes.lat, waves(nodes.lon, nodes.lat[:, None])))
    grid = stage(tmp_path, "grid", path, method="biharmonic", reference={"geoid": str(tmp_path / "a.gtx")})
    assert rms((grid.north_slope - slopes_of(waves, *nodes_of(grid))[1])[[0, -1]]) < 2


@needs_egm96
def test_egm96_has_its_known_geoid_low_and_trench_gravity():
    assert read_grid(EGM96).field.cut(Region(78, 79, 4, 5)).at(78.75, 4.75) == pytest.approx(-107, abs=0.2)
    trench = load_reference(EGM96, None, Region(-68, -64, 18, 21)).field.anomaly
    assert -400 < trench.values.min() < -300  # Puerto Rico


@pytest.mark.parametrize(
    ("west", "degree", "message"), [(100, None, "does not cover"), (-75, 20, "not a whole global")]
)
def test_a_reference_that_cannot_serve_is_refused(tmp_path, west, degree, message):
    write_gtx(tmp_path / "a.gtx", Field(west + np.arange(20.0), np.arange(20.0), np.ones((20, 20))))
    with pytest.raises(altimetry.InputError, match=f"a.gtx.*{message}"):
        load_reference(tmp_path / "a.gtx", degree, BOX)


def test_a_cut_off_model_is_refused(tmp_path):
    path = write_model(tmp_path / "a.gfc", {(12, 5): 1e-6})
    path.write_text(path.read_text().rpartition("\n")[0])
    with pytest.raises(altimetry.InputError, match="cut off"):
        load_reference(path, None, BOX)
