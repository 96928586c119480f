"""Single precision changes a map by far less than its error."""

import numpy as np

from altimetry.mosaic import smoothing
from altimetry.region import Region
from tests.helpers import rms, stage, survey


def test_single_precision_gives_the_map_of_double(tmp_path, monkeypatch):
    region = Region(-69, -67, 14, 16)
    path = survey(tmp_path / "a.nc", region, "geos3", duration=0.5)
    single = stage(tmp_path / "single", "grid", path, region=region, method="collocation")
    monkeypatch.setattr(smoothing, "MOST_SEEN", 0)
    double = stage(tmp_path / "double", "grid", path, region=region, method="collocation")
    for name in ("east_slope", "gravity_anomaly"):
        assert 0 < rms((single[name] - double[name]) / double[f"{name}_error"]) < 0.02
        np.testing.assert_allclose(single[f"{name}_error"], double[f"{name}_error"], rtol=0.02)
