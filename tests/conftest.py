import pytest
import xarray as xr

import altimetry
from altimetry.region import Region
from altimetry.tools.simulation import write_survey
from tests.helpers import job, survey

CAYMAN = Region(-82, -76, 14, 20)


@pytest.fixture(scope="session")
def seasat(tmp_path_factory):
    """A small simulated survey over an analytic field."""
    return survey(tmp_path_factory.mktemp("seasat") / "seasat.nc", duration=2)


@pytest.fixture(scope="session")
def cayman(tmp_path_factory):
    """A folder with a simulated survey over the real geoid round Jamaica, and its default run in `out`."""
    folder = tmp_path_factory.mktemp("cayman")
    write_survey(folder, CAYMAN, duration=0.6)
    files = folder / "geos3.nc", folder / "seasat.nc"
    altimetry.run(job(folder / "out", *files, region=CAYMAN, method="biharmonic", reference={}))
    return folder


@pytest.fixture(scope="session")
def cayman_truth(cayman):
    return xr.load_dataset(cayman / "truth.nc")


@pytest.fixture
def archive(monkeypatch):
    from tests.archive import mock_archive

    with mock_archive(monkeypatch) as server:
        yield server
