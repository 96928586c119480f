"""Maps and profiles of analytic grids, judged by their pixels and their curves."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

import altimetry
from altimetry import AltimetryWarning, InputError
from altimetry.ellipsoid import GEOD
from altimetry.region import Region
from altimetry.report.land import land_over, northing
from altimetry.report.styles import LAND
from tests.helpers import cli, stage, survey

JAMAICA, SEA = (-77.3, 18.2), (-77.3, 17.0)


def grid_of(region=(-79, -76, 16.5, 19), **fields):
    lon, lat = np.linspace(*region[:2], 91), np.linspace(*region[2:], 76)
    x, y = np.meshgrid(lon, lat)
    units = {"gravity_anomaly": "mGal", "gravity_anomaly_error": "mGal"}
    fields = {name: (("lat", "lon"), at(x, y), {"units": units.get(name, "m")}) for name, at in fields.items()}
    return xr.Dataset(fields, {"lon": lon, "lat": lat})


def ramp(lon, lat):
    return 20 * (lon + 77.5) + 10 * (lat - 18)


def colour_at(figure, lon, lat):
    (canvas := FigureCanvasAgg(figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    x, y = figure.axes[0].transData.transform((lon, float(northing(lat)))).astype(int)
    return np.median(pixels[y - 2 : y + 3, x - 2 : x + 3], axis=(0, 1))


def test_land_is_drawn_and_does_not_set_the_scale():
    sea = land_over(Region(-79, -76, 16.5, 19)).sea
    figure = altimetry.plot(grid_of(geoid_error=lambda lon, lat: np.where(sea(lon, lat), lat - 16, 500)))
    np.testing.assert_allclose(colour_at(figure, *JAMAICA), to_rgb(LAND), atol=0.01)
    assert np.ptp(colour_at(figure, *SEA)) > 0.2 and figure.axes[1].get_ylim()[1] <= 3
    box, cosine = figure.axes[0].get_window_extent(), np.cos(np.radians(17.75))
    assert box.height / box.width == pytest.approx(2.5 / 3 / cosine, rel=0.01)


def test_relief_changes_colour_at_sea_level_and_the_gradient_is_grey():
    figure = altimetry.plot(grid_of(z=lambda lon, lat: 3000 * (lat - 18.4)))
    (_, green, blue), (_, land_green, land_blue) = colour_at(figure, -76.2, 18.33), colour_at(figure, -76.2, 18.47)
    assert blue > green and land_blue < land_green
    assert np.ptp(colour_at(altimetry.plot(grid_of(vertical_gravity_gradient=ramp)), *SEA)) < 0.02


def test_soundings_do_not_paint_land_as_sea_but_a_relief_keeps_its_land():
    sea = land_over(Region(-79, -76, 16.5, 19)).sea
    soundings, relief = (grid_of(z=lambda lon, lat, m=m: np.where(sea(lon, lat), -3000, m)) for m in (-50, 400))
    np.testing.assert_allclose(colour_at(altimetry.plot(soundings), *JAMAICA), to_rgb(LAND), atol=0.01)
    assert np.ptp(colour_at(altimetry.plot(relief), *JAMAICA)) > 0.05


def test_a_strangers_relief_is_known_by_its_values_and_titled_by_its_description():
    relief = grid_of(ROSE=lambda lon, lat: 3000 * (lat - 18.4))
    relief.ROSE.attrs = {"units": "meters", "long_name": "relief of ETOPO5"}
    figure = altimetry.plot(relief)
    _, green, blue = colour_at(figure, -76.2, 18.33)
    assert blue > green and figure.axes[0].get_title() == "Relief of ETOPO5"


def test_a_lake_is_not_painted_over():
    figure = altimetry.plot(grid_of((50, 52, 41, 43), dynamic_topography=lambda lon, lat: lon - 50))
    assert np.ptp(colour_at(figure, 50.27, 42.1)) > 0.1


def test_land_lies_right_across_180_and_on_a_coarse_map():
    fiji = land_over(Region(177, 182, -19, -16))
    assert fiji.sea(np.array([178, -179, 179.3]), np.array([-17.8, -17.8, -16.6])).tolist() == [False, True, False]
    africa = land_over(Region(-20, 60, -40, 10))
    assert africa.sea(np.array([20, 41, 47]), np.array(-20)).tolist() == [False, True, False]


def test_a_profile_has_the_field_its_band_and_the_ship():
    grid = grid_of(gravity_anomaly=ramp, gravity_anomaly_error=lambda lon, lat: 3 + 0 * lon)
    ship = pd.DataFrame({"lon": [-78.01, -78.0, -77.0], "lat": [17.0, 17.5, 17.5], "faa": [1.0, 2.0, 3.0]})
    axes = altimetry.plot(grid, profile=[(-78, 16.6), (-78, 17.8)], ship=ship).axes[0]
    (along_km, values), (ship_km, measured) = (line.get_data() for line in axes.lines)
    np.testing.assert_allclose(values[[0, -1]], ramp(-78, np.array([16.6, 17.8])), atol=1e-6)
    assert along_km[-1] == pytest.approx(GEOD.inv(-78, 16.6, -78, 17.8)[2] / 1000)
    assert measured.tolist() == [1, 2] and ship_km[1] == pytest.approx(along_km[-1] * 0.75, abs=0.2)
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(values.max() + 3)
    followed = altimetry.plot(grid, ship=ship).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(followed[np.isfinite(followed)], ramp(ship.lon, ship.lat), atol=1e-6)
    with pytest.warns(AltimetryWarning, match="No point of the ship"):
        altimetry.plot(grid, profile=[(-76.2, 16.6), (-76.2, 17)], ship=ship)


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_command_draws_part_of_a_run(cayman, tmp_path, capsys, name, start):
    words = "plot", cayman / "out", "geoid", "--region=-79/-76/17/19", "--title", "$a^$", "--output", tmp_path / name
    assert cli(capsys, *words)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_what_is_made_from_simulated_data_says_so(cayman, tmp_path):
    assert altimetry.plot(cayman / "out").axes[0].get_title().startswith("Gravity anomaly (simulated data)")
    rows = "lon lat ssh\n" + "".join(f"-68 {13 + 0.06 * k} {20 + 0.1 * k}\n" for k in range(30))
    (made := tmp_path / "made.txt").write_text("# Simulated for a trial\n" + rows)
    (measured := tmp_path / "measured.txt").write_text("# Not simulated\n" + rows)
    assert "data_origin" not in altimetry.read_tracks(measured).attrs
    assert altimetry.read_tracks([made, measured]).data_origin == "simulated data, beside others"
    assert altimetry.along_track_slopes(altimetry.edit_tracks(made)).data_origin == "simulated data"


def test_a_profile_marks_land_and_doubts_a_ship_that_measured_something_else():
    grid = grid_of(geoid=lambda lon, lat: lat - 38)
    ship = pd.DataFrame({"lon": -77.3, "lat": [17.0, 17.2, 17.4], "faa": [80.0, 120.0, -90.0]})
    with pytest.warns(AltimetryWarning, match="do not look like geoid"):
        figure = altimetry.plot(grid, profile=[(-77.3, 16.6), (-77.3, 18.9)], ship=ship, colour_range=(-30, 0))
    shore_km = figure.axes[0].collections[0].get_paths()[-1].vertices[:, 0].max()
    assert shore_km == pytest.approx(110.7 * (18.46 - 16.6), abs=4)  # Jamaica's north coast
    assert figure.axes[0].get_ylim() == (-30, 0)


def test_plots_are_named_for_their_field_and_an_outdated_grid_is_warned_of(tmp_path, capsys):
    region, out = Region(-69, -67.5, 14, 15.5), tmp_path / "out"
    path = survey(tmp_path / "a.nc", region)
    stage(tmp_path, "slopes", path, region=region)
    assert "Run the job to its end" in cli(capsys, "plot", out)[1]
    stage(tmp_path, "grid", path, region=region)
    assert "out of date" not in cli(capsys, "plot", out)[1]
    assert (out / "plots/gravity_anomaly.png").exists()
    stage(tmp_path, "slopes", path, region=region, edit={"spike_sigmas": 3})
    with pytest.warns(AltimetryWarning, match="out of date"):
        altimetry.sample_grid(out, -68, 15)
    assert "out of date" in cli(capsys, "validate", out, "--grid", out / "grid.nc")[1]


def test_a_map_that_is_all_land_is_warned_of(cayman):
    with pytest.warns(AltimetryWarning, match="lies on land"):
        altimetry.plot(cayman / "out", region=(-77.7, -77.2, 18.05, 18.35))


def test_crossovers_are_drawn_on_request(cayman, tmp_path, capsys):
    assert cli(capsys, "crossovers", cayman / "out", "--plot", tmp_path / "x.svg")[0] == 0
    assert all(title in (tmp_path / "x.svg").read_text() for title in ("Crossovers before", "Histogram after bias"))


def test_a_plane_is_drawn_as_it_is():
    grid = altimetry.grid_points(
        [[0, 0, 1], [900, 0, 3], [0, 600, 1]], "biharmonic", (0, 900, 0, 600), 100, cartesian=True
    )
    assert altimetry.plot(grid, region=(100, 500, 0, 600)).axes[0].axis() == (100, 500, 0, 600)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"field": "geiod"}, 'did you mean "geoid"'),
        ({"region": (10, 20, 0, 5)}, "no value in that region"),
        ({"region": (-76, -79, 17, 19)}, "Give west first"),
        ({"region": (1, 2, 3)}, "west, east, south and north"),
        ({"profile": [(17, -78), (18, -77)]}, "lon before lat"),
        ({"profile": [(-78, 17)]}, "two or more"),
        ({"colour_range": (3, 1)}, "lowest value first"),
        ({"output": "a.docx"}, "png"),
    ],
)
def test_what_cannot_be_drawn_is_refused(how, message):
    with pytest.raises(InputError, match=message):
        altimetry.plot(grid_of(geoid=ramp), **how)
