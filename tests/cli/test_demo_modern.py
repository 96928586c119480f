"""The demo that compares three generations of altimetry."""

import re

from matplotlib.image import imread

from altimetry.tools.modern_demo import GENERATIONS
from tests.helpers import cli


def test_the_modern_demo_draws_its_picture_and_swot_has_the_best_gradient(tmp_path, capsys):
    status, text = cli(capsys, "demo", tmp_path, "--modern", "--region=-78.4/-77.2/16.7/17.9")
    assert status == 0, text
    assert text.count(str(tmp_path / "gradients.png")) == 1
    picture = imread(tmp_path / "gradients.png")
    assert min(picture.shape[:2]) > 800
    assert picture[..., :3].std() > 0.1
    assert (tmp_path / "out_swot" / "report.html").exists()
    assert all((tmp_path / generation.output / "grid.nc").exists() for generation in GENERATIONS)

    rows = {g.title: re.search(rf"^  {g.title} +(\S+) +(\S+) +(\S+)$", text, re.M) for g in GENERATIONS}
    gradient_error = {title: float(row[2]) for title, row in rows.items()}
    assert min(gradient_error, key=gradient_error.get) == "SWOT", text

    alone_m, with_gravity_m = map(float, re.findall(r"^  Soundings .* (\d+)$", text, re.M))
    assert with_gravity_m < alone_m and (tmp_path / "depth.nc").exists() and imread(tmp_path / "depth.png").std() > 0.1
