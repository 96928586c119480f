"""The report, as a parser reads it and as a user works it in a browser."""

import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.cli import main
from altimetry.frames import node_frame
from altimetry.region import Nodes, Region
from altimetry.report import explorer, page
from altimetry.report.figures import new_figure
from tests.helpers import cli, counts, job, stage, survey

pytestmark = pytest.mark.xdist_group("report")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
READING = re.compile(r"([\d.]+)°W, ([\d.]+)°N: (\S+) ± (\S+) (\w+)")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += "" if self.lasttag in ("script", "style") else data

    def captions(self):
        return " ".join(attrs["alt"] for tag, attrs in self.tags if tag == "img")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.raises(SystemExit) as stop:
        main(["demo", str(folder), "--region=-79/-76/16.5/19"])
    assert stop.value.code == 0
    return folder


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


def test_the_demo_reports_its_place_its_data_and_its_truth(demo):
    report, grid = Page(demo / "out/report.html"), altimetry.open_stage(demo / "out", "grid")
    first_day = str(altimetry.read_tracks(demo / "seasat.nc").time.values.min())[:10]
    error_mgal = float(grid.gravity_anomaly_error.where(grid.distance_to_coast >= 0).median())
    head = report.text.partition("Explore")[0]
    for words in ("79°W to 76°W, 16.5°N to 19°N", "Simulated data", f"seasat {first_day}", f"{error_mgal:.1f} mGal"):
        assert words in head
    assert all(
        words in report.captions() for words in ("Gravity anomaly: this grid less the truth", "Histogram", "Relief")
    )
    assert (demo / "geoid.png").exists()


def test_a_mission_has_one_orbit_error(demo, capsys):
    orbit_m = counts(demo / "out", "grid")["orbit error, m"]["seasat"]
    printed, reported = cli(capsys, "inspect", demo / "out")[1], Page(demo / "out/report.html").text
    for text in (printed, reported):
        assert len(re.findall(r"orbit.error(_m|, m)", text)) == 1 and f"{orbit_m:.4g}" in text


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (375, 740)], ids=["desktop", "phone"])
def test_the_map_can_be_explored(demo, browser, width, height):
    grid, faults = altimetry.open_stage(demo / "out", "grid"), []
    tab = browser.new_context(
        viewport={"width": width, "height": height}, has_touch=width < 500, offline=True
    ).new_page()
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: faults.append(message.text))
    tab.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    tab.goto((demo / "out/report.html").as_uri())
    tab.get_by_text("Point at the map").wait_for()
    assert tab.locator(".headline").bounding_box()["y"] < 0.65 * height
    assert tab.evaluate("document.documentElement.scrollHeight") < 3200

    canvas = tab.locator("#explorer-map")
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + 0.75 * box["height"]

    def read(name, right=0):
        """The place under the pointer, whose value and error must be the grid's."""
        (tab.touchscreen.tap if width < 500 else tab.mouse.move)(x + right, y)
        west, lat, value, error, unit = READING.match(tab.inner_text("#explorer-readout")).groups()
        node = altimetry.sample_grid(grid, -float(west), float(lat))
        assert [float(value), float(error)] == pytest.approx(
            [node[name].item(), node[f"{name}_error"].item()], abs=0.5 if unit == "mGal" else 0.005
        )
        return np.array([-float(west), float(lat)])

    def picture():
        return tab.evaluate("document.getElementById('explorer-map').toDataURL()")

    assert tab.input_value("#explorer-field") == "vertical_gravity_gradient"
    tab.select_option("#explorer-field", "gravity_anomaly")
    middle, gravity = read("gravity_anomaly"), picture()
    assert middle[0] == pytest.approx(-77.5, abs=0.05) and 16.5 < middle[1] < 17.4
    span_deg = read("gravity_anomaly", 120)[0] - middle[0]
    tab.select_option("#explorer-field", "geoid")
    assert picture() != gravity
    tab.mouse.move(x, y)
    tab.mouse.wheel(0, -240)
    tab.wait_for_timeout(200)
    np.testing.assert_allclose(read("geoid"), middle, atol=0.09)  # it zooms about the pointer
    assert read("geoid", 120)[0] - middle[0] == pytest.approx(span_deg / 1.6**2, abs=0.1)
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x + 120, y, steps=3)
    tab.mouse.up()
    np.testing.assert_allclose(read("geoid", 120), middle, atol=0.09)  # what was grabbed has come along
    tab.evaluate("document.getElementById('explorer-whole').click()")
    np.testing.assert_allclose(read("geoid"), middle)

    assert not tab.get_by_alt_text("Histogram").is_visible()
    tab.locator("summary", has_text="Crossovers").click()
    assert tab.get_by_alt_text("Histogram").is_visible()
    tab.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert not faults


def test_names_stay_text_and_an_outdated_report_says_so(tmp_path, capsys):
    region, mission = Region(-69, -67.5, 14, 15.5), "=1+<script>$x^$ 海"
    block = {"paths": [str(survey(tmp_path / "<img src=x>.nc", region))], "mission": mission}
    path = tmp_path / "out/report.html"
    stage(tmp_path, "grid", block, region=region)
    assert cli(capsys, "report", tmp_path / "out", "--azimuth", 90)[0] == 0
    report, fresh = Page(path), path.read_bytes()
    assert all(attrs["src"].startswith("data:image/") for _, attrs in report.tags if "src" in attrs)
    assert [tag for tag, _ in report.tags if tag in ("script", "link")] == ["script", "script"]
    assert all(words in report.captions() for words in ("lit from 90", "Coverage", "Tile misfit", "the filter"))
    assert all(words in report.text for words in (mission, "<img src=x>.nc", "long wavelengths", "Timings"))
    assert cli(capsys, "inspect", tmp_path / "out", "tracks", "--export", tmp_path / "a.csv")[0] == 0
    assert f"'{mission}" in (tmp_path / "a.csv").read_text("utf-8")
    assert cli(capsys, "inspect", tmp_path / "out", "--at=-68,15", "--pass", 3)[0] == 0

    for spacing, banners in ((10, 1), (8, 1), (5, 0)):
        altimetry.run(job(tmp_path / "out", block, region=region, grid={"spacing_arcmin": spacing}))
        assert Page(path).text.count("This report is out of date") == banners
    assert path.read_bytes() == fresh


def test_fields_and_images_that_pack_badly_keep_to_their_budgets(monkeypatch):
    monkeypatch.setattr(explorer, "MOST_BYTES", 100_000)
    frame = node_frame(Nodes(Region(-40, -35, 10, 15), 1 / 60, "mercator"))
    noise = np.random.default_rng(0).normal(0, 100, (frame.lat.size, frame.lon.size))
    data = explorer.explorer_data(frame.assign(geoid=xr.Variable(("y", "x"), noise, {"units": "m"})), 315)
    assert data["every"] == 2 and len(data["fields"][0]["packed"]) < 100_000
    figure, (axes,) = new_figure()
    axes.imshow(noise)
    assert len(page._picture(figure, 20_000).url) < 20_000 * 4 / 3 + 50
