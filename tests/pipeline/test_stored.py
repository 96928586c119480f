"""What a release stored still opens, whole. tests/data holds a run folder of simulated data for each past format."""

import tarfile
from pathlib import Path

import pytest

import altimetry
from altimetry.pipeline.run_folder import Run
from tests.helpers import cli

# The sizes and the number of variables that release 0.1 itself gives for this folder.
FORMAT_1 = {
    "tracks": ({"record": 445, "passes": 19, "rejected": 6}, 21),
    "slopes": ({"point": 428, "slope_point": 211, "passes": 19}, 19),
    "tiles": ({"tile": 4}, 14),
    "fits": ({"tile": 4, "force": 478, "lattice_node": 676, "field": 4}, 27),
    "grid": ({"y": 13, "x": 13}, 11),
}


@pytest.fixture
def old_run(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "data/format1_run.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "out"


@pytest.mark.parametrize("name", FORMAT_1)
def test_each_stage_of_format_1_opens_and_exports(old_run, capsys, name):
    product, (sizes, variables) = altimetry.open_stage(old_run, name), FORMAT_1[name]
    assert sizes.items() <= dict(product.sizes).items()
    assert len(product.data_vars) == variables
    assert cli(capsys, "inspect", old_run, name)[0] == 0
    assert cli(capsys, "inspect", old_run, name, "--export", old_run / "a.csv")[0] == 0


def test_the_tiles_of_format_1_give_the_misfits_that_their_release_printed(old_run, capsys):
    status, printed = cli(capsys, "inspect", old_run, "--at=-79,15", "--pass", "3")
    assert status == 0
    assert all(figure in printed for figure in ("-7.997", "0.1789", "0.1854", "0.166"))


def test_format_1_gets_a_report_and_its_config_loads(old_run, capsys):
    assert cli(capsys, "report", old_run)[0] == 0
    assert "Vertical gravity gradient" in (old_run / "report.html").read_text("utf-8")
    assert altimetry.load_config(old_run.parent / "job.toml").grid.spacing_arcmin == 10


def test_the_old_default_of_tls_is_not_taken_for_a_choice(old_run):
    assert (Run(old_run).record()["config"]["compute"]["tls"], Run(old_run).config().compute.tls) == (False, True)
