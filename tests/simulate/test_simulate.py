"""Simulated surveys: their field against Newton's law, their errors against what was asked, and the scores."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import kurtosis

import altimetry
from altimetry.arrays import robust_sigma
from altimetry.ellipsoid import GEOD, normal_gravity_m_s2, unit_vectors
from altimetry.formats.grids.write import write_grid
from altimetry.frames import geographic_frame
from altimetry.interpolate.field import Field
from altimetry.region import Nodes, Region
from altimetry.simulate import seafloor
from altimetry.simulate.field import quintic, without_rounding
from altimetry.simulate.lattice import Lattice
from altimetry.simulate.noise import pass_errors_m, shore_errors_m
from altimetry.simulate.survey import MISSIONS, simulate_mission
from altimetry.simulate.truth import detailed_truth_grid, score_grid
from altimetry.tools.simulation import JAMAICA, coast_distance, known_field, write_survey
from tests.helpers import BOX, cli, needs_gmt, nodes_of, rms, tool

DRIFTING = {"cryosat2": "cryosat2", "saral-drift": "saral", "jason2-drift": "jason2"}
OAHU = Region(-159, -157, 20.5, 22.5)


def level(lon, lat):
    return np.zeros(lon.shape)


def open_sea(lon, lat):
    return np.full(lon.shape, 25.0)


def mesh(region, spacing_deg=0.02):
    nodes = Nodes(region, spacing_deg)
    return np.meshgrid(nodes.lon, nodes.lat)


@pytest.fixture(scope="module")
def oahu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oahu")
    write_survey(folder, OAHU, list(DRIFTING), duration=0.2, seed=3)
    return folder


@pytest.mark.parametrize(("lon0", "lat0", "depth_km"), [(10, 0, 4), (180, -65, 2), (0, 86, 4)])
def test_the_truth_follows_newtons_law_for_a_buried_seamount(lon0, lat0, depth_km):
    region = Region(lon0 - 0.5, lon0 + 0.5, lat0 - 0.5, lat0 + 0.5)
    lattice = Lattice.over(region)
    y_km, x_km = np.indices(lattice.shape) + np.array([lattice.south_km, lattice.west_km])[:, None, None]
    relief_m = 2500 * np.exp(-((x_km - 1) ** 2 + (y_km - 9) ** 2) / (2 * 4**2))
    field = lattice.field(seafloor.relief_geoid_m(lattice, relief_m, depth_km))
    truth = detailed_truth_grid(field, open_sea, region).isel(lon=slice(0, None, 6), lat=slice(0, None, 2))

    # Each cell is a point mass, with its opposite at the root.
    lon, lat = (values.reshape(-1, 1) for values in nodes_of(truth))
    cells = relief_m > 0.01
    places = np.broadcast_arrays(lon, lat, *lattice.projection(x_km[cells], y_km[cells], inverse=True))
    azimuth, _, apart_m = GEOD.inv(*places)
    gm = 6.6743e-11 * seafloor.DENSITY_KG_M3 * 1e6 * relief_m[cells]
    gravity = normal_gravity_m_s2(lat)
    newton = dict.fromkeys(["east_slope", "north_slope", "gravity_anomaly", "vertical_gravity_gradient"], 0)
    for sign, down_m in ((1, 1000 * depth_km), (-1, 1000 * (depth_km + seafloor.ROOT_KM))):
        range_m = np.hypot(apart_m, down_m)
        pull = sign * gm / range_m**3
        newton["east_slope"] += 1e6 * pull * apart_m * np.sin(np.radians(azimuth)) / gravity
        newton["north_slope"] += 1e6 * pull * apart_m * np.cos(np.radians(azimuth)) / gravity
        newton["gravity_anomaly"] += 1e5 * pull * (down_m - 2 * range_m**2 / 6371e3)
        newton["vertical_gravity_gradient"] += 1e9 * pull * (3 * down_m**2 / range_m**2 - 1)
    for name, parts in newton.items():
        expected = parts.sum(axis=1)
        assert abs(expected).max() > 15
        # The sheet's geoid takes g as 9.8 everywhere, which is up to 0.33% off.
        assert truth[name].values.ravel() == pytest.approx(expected, rel=0.004, abs=0.1), name


def test_a_global_geoid_gives_its_gravity_at_all_wavelengths(tmp_path):
    def harmonics(lon, lat):
        """Degrees 3 and 90, with the anomaly g (n - 1) / R times the geoid."""
        x, y, _ = np.moveaxis(unit_vectors(lon, lat), -1, 0)
        parts = {3: 40 * ((x + 1j * y) ** 3).real, 90: 2 * ((x + 1j * y) ** 90).real}
        return sum(parts.values()), sum(9.78e5 * (n - 1) / 6378e3 * part for n, part in parts.items())

    lon, lat = mesh(Region(0, 359.5, -90, 90), 0.5)
    grid = geographic_frame(lon[0], lat[:, 0]).assign(geoid=(("lat", "lon"), harmonics(lon, lat)[0]))
    write_grid(tmp_path / "geoid.nc", grid)
    write_survey(tmp_path, Region(-2, 2, 0, 4), ["seasat"], geoid=tmp_path / "geoid.nc")
    truth = xr.load_dataset(tmp_path / "truth.nc")
    assert rms(truth.gravity_anomaly.values - harmonics(*nodes_of(truth))[1]) < 0.2


@needs_gmt
def test_the_gradient_is_gmts_derivative_of_the_anomaly(tmp_path):
    region = Region(-24, -20, -2, 2)
    truth = detailed_truth_grid(known_field(region), open_sea, region)
    write_grid(tmp_path / "anomaly.nc", truth[["gravity_anomaly"]])
    tool(tmp_path, "gmt", "grdfft", "anomaly.nc", "-D", "-fg", "-N+a", "-Ggradient.nc")
    eotvos = 1e4 * xr.load_dataset(tmp_path / "gradient.nc").z.values
    inner = (slice(30, -30),) * 2
    assert rms(truth.vertical_gravity_gradient.values[inner]) > 10
    assert rms((eotvos - truth.vertical_gravity_gradient.values)[inner]) < 0.3


def test_the_field_is_as_calm_at_a_pole_as_anywhere():
    cap = Region(0, 360, 86, 90)
    fields = known_field(cap).sample(*mesh(cap, 0.5))
    assert rms(fields["gravity_anomaly"]) < 50
    assert rms(fields["vertical_gravity_gradient"]) < 40


def test_the_sea_floor_has_the_size_and_the_provinces_that_it_claims():
    lattice, random, places = Lattice.over(BOX), np.random.default_rng(0), mesh(BOX)
    roughness = seafloor.province_roughness(lattice, random)
    assert np.percentile(roughness, 90) > 3 * np.percentile(roughness, 10)

    def sample(geoid_m):
        return lattice.field(geoid_m).anomaly_mgal(*places)

    hills_m = seafloor.hills_m(lattice, random)
    deep, shallow = (sample(seafloor.relief_geoid_m(lattice, hills_m, depth_km)) for depth_km in (4, 1))
    assert rms(deep) == pytest.approx(5, rel=0.15)
    assert rms(np.diff(shallow)) / rms(shallow) > 1.3 * rms(np.diff(deep)) / rms(deep)
    assert sample(seafloor.relief_geoid_m(lattice, seafloor.seamounts_m(lattice, random), 4)).max() > 50

    n = np.arange(360, 2000)
    kaula_mgal = 9.8e5 * np.sqrt(np.sum((n - 1) ** 2 * (2 * n + 1) * (1e-5 / n**2) ** 2))
    filled = sample(seafloor.kaula_geoid_m(lattice, random.normal(size=lattice.shape), 111, 0))
    assert rms(filled) == pytest.approx(kaula_mgal, rel=0.15)


def test_base_geoids_have_clean_second_derivatives():
    lon, lat = mesh(Region(0, 4, 0, 4), 1 / 24)
    wave_m = 0.1 * np.sin(2 * np.pi * lon / 0.37) + 3 * lat
    rounded = Field(lon[0], lat[:, 0], (wave_m + np.sin(1.1 * lon * lat)).round(3) - np.sin(1.1 * lon * lat))
    x = np.linspace(1, 3, 2001)
    expected = -0.1 * (2 * np.pi / 0.37) ** 2 * np.sin(2 * np.pi * x[1:-1] / 0.37)
    raw, clean = (
        rms(np.diff(quintic(grid)(x, np.full(len(x), 2.0)), 2) / 0.001**2 - expected)
        for grid in (rounded, without_rounding(rounded))
    )
    assert clean < min(0.4 * raw, 0.015 * rms(expected))


@pytest.mark.parametrize(("name", "noise_m"), [("cryosat2", 0.06), ("saral-drift", 0.04), ("jason2-drift", 0.07)])
def test_noise_is_as_asked_and_follows_the_sea_state(name, noise_m):
    survey = simulate_mission(name, BOX, level, duration=0.3, sea_state=2)
    assert np.median(np.diff(survey.time)) == pytest.approx(0.05)
    by_pass = [
        robust_sigma(np.diff(one.ssh)) / np.sqrt(2) for _, one in survey.groupby("pass") if one.sizes["obs"] > 500
    ]
    assert np.median(by_pass) == pytest.approx(2 * noise_m, rel=0.12)
    assert 1.6 < np.percentile(by_pass, 90) / np.percentile(by_pass, 10) < 2.6


@pytest.mark.parametrize("name", DRIFTING)
@pytest.mark.parametrize("duration", [0.1, 1])
def test_drifting_tracks_leave_no_wide_gaps(name, duration):
    strip = Region(0, 10, 0, 0.05)
    survey = simulate_mission(name, strip, level, duration)
    crossings = np.sort(survey.lon.groupby(survey["pass"]).first())
    assert np.diff(crossings).max() < 6 * np.diff(crossings).mean()
    assert survey.sizes["obs"] == pytest.approx(MISSIONS[name].expected_records(strip, duration), rel=0.15)


def test_errors_have_correlated_parts_heavy_tails_and_gaps():
    def errors_m(noise_m, eddies_m):
        return pass_errors_m(400_000, 0.33, noise_m, eddies_m, np.random.default_rng(0))

    def correlation(values, km):
        lag = round(km / 0.33)
        return np.nanmean(values[lag:] * values[:-lag]) / np.nanmean(values**2)

    rain_and_spikes = errors_m(0, 0)
    noise, eddies = errors_m(1, 0) - rain_and_spikes, errors_m(0, 0.1) - rain_and_spikes
    assert correlation(noise, 0.33) == pytest.approx(0.25 / (1.16 + 0.25), rel=0.1)
    assert abs(correlation(noise, 10)) < 0.02
    assert kurtosis(noise, nan_policy="omit") > 1.5
    assert (rms(eddies), correlation(eddies, 100)) == pytest.approx((0.1, np.exp(-1)), rel=0.15)
    assert 0.005 < np.mean(abs(rain_and_spikes) > 0.1) < 0.02
    assert 0.005 < np.isnan(noise).mean() < 0.02


def test_land_disturbs_the_records_near_it():
    at_shore, offshore = (shore_errors_m(np.full(50_000, km), 0.33, np.random.default_rng(0)) for km in (0, 2.5))
    assert (at_shore.mean(), at_shore.std()) == pytest.approx((0.3, 0.3), rel=0.1)
    assert offshore == pytest.approx(at_shore / np.e)


def test_a_survey_lies_on_its_truth_and_off_the_land(oahu):
    truth = xr.load_dataset(oahu / "truth.nc")
    assert (truth.sizes["lon"], truth.sizes["lat"]) == (121, 121)
    assert truth.ocean.sel(lon=-158, lat=[21.5, 20.8], method="nearest").values.tolist() == [0, 1]
    assert altimetry.load_config(oahu / "job.toml").grid.spacing_arcmin == 1
    geoid = Field(truth.lon.values, truth.lat.values, truth.geoid.values)
    for name, satellite in DRIFTING.items():
        survey = xr.load_dataset(oahu / f"{name}.nc")
        assert (survey.mission, "simulated" in survey.comment) == (satellite, True)
        lon, lat = survey.lon.values, survey.lat.values
        error_m, coast_km = survey.ssh.values - geoid.at(lon, lat), coast_distance(OAHU)(lon, lat)
        assert coast_km.min() > 0
        assert 0.07 < robust_sigma(error_m) < 0.14
        assert np.median(error_m[coast_km < 1.5]) > 0.08
    assert altimetry.read_tracks(oahu / "cryosat2.nc").ssh.size > 10_000


def test_the_command_is_seeded_and_passes_its_flags_on(tmp_path, capsys, oahu):
    words = f"--region={OAHU}", "--missions", "cryosat2", "--duration", 0.2, "--seed", 3
    assert cli(capsys, "simulate", tmp_path / "same", *words)[0] == 0
    assert xr.load_dataset(tmp_path / "same/cryosat2.nc").equals(xr.load_dataset(oahu / "cryosat2.nc"))

    assert cli(capsys, "simulate", tmp_path, *words, "--depth-km", 2, "--sea-state", 0, "--eddies-m", 0)[0] == 0
    shallow, deep = (xr.load_dataset(folder / "truth.nc") for folder in (tmp_path, oahu))
    assert shallow.vertical_gravity_gradient.std() > 1.1 * deep.vertical_gravity_gradient.std()
    survey = xr.load_dataset(tmp_path / "cryosat2.nc")
    geoid = Field(shallow.lon.values, shallow.lat.values, shallow.geoid.values)
    assert robust_sigma(survey.ssh.values - geoid.at(survey.lon.values, survey.lat.values)) < 0.05


def test_the_default_region_is_small_at_20_hz(tmp_path):
    write_survey(tmp_path, missions=["saral-drift"], duration=0.02)
    assert Region(**altimetry.load_config(tmp_path / "job.toml").region.model_dump(include=set(vars(BOX)))) == JAMAICA


def test_a_relief_decides_the_land(tmp_path):
    lon, lat = mesh(Region(-1, 2, -1, 2), 0.1)
    write_grid(tmp_path / "relief.nc", geographic_frame(lon[0], lat[:, 0]).assign(z=(("lat", "lon"), lon - 0.55)))
    coast_km = coast_distance(Region(0, 1, 0, 1), tmp_path / "relief.nc")
    assert coast_km(np.array([0.45, 0.65]), np.array([0.5, 0.5])) == pytest.approx([11.1, -11.1], abs=0.1)


def test_1hz_missions_fly_anywhere_without_files(tmp_path):
    write_survey(tmp_path, Region.of(177, -179, -19, -16), ["seasat"])
    truth = xr.load_dataset(tmp_path / "truth.nc")
    assert truth.ocean.sel(lon=[178, 180.5], lat=-17.8, method="nearest").values.tolist() == [0, 1]
    assert 20 < rms(truth.gravity_anomaly.values) < 100


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--missions", ",".join(DRIFTING), "--region=-90/-55/7/27"], "shorter --duration"),
        (["--missions", "cryosat2", "--region=0/360/-60/60", "--duration", 0.001], "smaller --region"),
        (["--missions", "cryosat2", "--region=0/300/0/2", "--duration", 0.001], "under 3500 km"),
        (["--depth-km", 4000], "0.1 to 11 km"),
        (["--sea-state", -1], "zero or more"),
        (["--eddies-m", "nan"], "zero or more"),
    ],
)
def test_impossible_requests_are_refused_before_any_file_is_written(tmp_path, capsys, words, cure):
    status, text = cli(capsys, "simulate", tmp_path, *words)
    assert (status, cure in " ".join(text.split()), list(tmp_path.iterdir())) == (2, True, [])


def test_scores_recover_known_errors():
    lon, lat = mesh(Region(0, 5, -2.5, 2.5), 1 / 60)
    signal = np.random.default_rng(0).normal(size=lon.shape)
    cycles_per_km = np.hypot(*np.meshgrid(*[np.fft.fftfreq(len(lon), 1.85)] * 2))
    error = np.fft.ifft2(np.fft.fft2(signal) * np.sqrt(0.5) * np.minimum(15 * cycles_per_km, 2)).real
    near_land = (lon > 4) & (lon < 4.2)

    def grid(**fields):
        return geographic_frame(lon[0], lat[:, 0]).assign({k: (("lat", "lon"), v + 0 * lon) for k, v in fields.items()})

    scores = score_grid(
        grid(
            geoid=1,
            gravity_anomaly=signal + np.where(near_land, 6, error),
            gravity_anomaly_error=3,
            vertical_gravity_gradient=np.where(lat > 0, -4, 4),
            vertical_gravity_gradient_error=8,
        ),
        grid(geoid=0, gravity_anomaly=signal, vertical_gravity_gradient=0, ocean=lon < 4.19),
    )
    assert scores["resolution_km"] == pytest.approx(15, rel=0.03)
    assert [scores[f"coast_gravity_{kind}"] for kind in ("rms", "z")] == pytest.approx([6, 2])
    assert [scores[f"vertical_gravity_gradient_{kind}"] for kind in ("rms", "max", "z")] == pytest.approx([4, 4, 0.5])
