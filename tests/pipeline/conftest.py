import os

import pytest

import altimetry
from tests.helpers import survey
from tests.pipeline.processes import MOCK_PBS, PATCH, tiny_job


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """The least simulated survey that gives several tiles."""
    return survey(tmp_path_factory.mktemp("tiny") / "seasat.nc", PATCH, duration=2)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, tiny):
    return altimetry.run(tiny_job(tmp_path_factory.mktemp("calm"), tiny))


@pytest.fixture
def pbs(tmp_path, monkeypatch):
    """The folder of a mock PBS, whose commands are on the path."""
    folder = tmp_path / "pbs"
    folder.mkdir()
    for name, text in MOCK_PBS.items():
        (folder / name).write_text(f'#!/usr/bin/env bash\nhere=$(dirname "$0")\n{text}')
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder
