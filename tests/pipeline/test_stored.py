"""What a release stored still opens, whole. tests/data holds a run folder of simulated data for each past format."""

import tarfile
from pathlib import Path

import pytest

import altimetry
from altimetry.pipeline.run_folder import Run
from tests.helpers import cli

# The sizes and the number of variables that each release itself gives for its folder.
FORMATS = {
    1: {
        "tracks": ({"record": 445, "passes": 19, "rejected": 6}, 21),
        "slopes": ({"point": 428, "slope_point": 211, "passes": 19}, 19),
        "tiles": ({"tile": 4}, 14),
        "fits": ({"tile": 4, "force": 478, "lattice_node": 676, "field": 4}, 27),
        "grid": ({"y": 13, "x": 13}, 11),
    },
    2: {
        "tracks": ({"record": 1606, "passes": 8, "rejected": 2, "lines": 72}, 31),
        "slopes": ({"point": 863, "slope_point": 24, "passes": 8}, 22),
        "tiles": ({"tile": 1}, 15),
        "fits": ({"tile": 1, "force": 552, "lattice_node": 441, "field": 6}, 33),
        "grid": ({"y": 19, "x": 19}, 13),
    },
}


def unpacked(version, folder):
    with tarfile.open(Path(__file__).parents[1] / f"data/format{version}_run.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "out"


@pytest.fixture
def old_run(tmp_path):
    return unpacked(1, tmp_path)


@pytest.mark.parametrize(("version", "name"), [(version, name) for version in FORMATS for name in FORMATS[version]])
def test_each_stage_of_a_past_format_opens_and_exports(tmp_path, capsys, version, name):
    out, (sizes, variables) = unpacked(version, tmp_path), FORMATS[version][name]
    product = altimetry.open_stage(out, name)
    assert sizes.items() <= dict(product.sizes).items()
    assert len(product.data_vars) == variables
    assert cli(capsys, "inspect", out, name)[0] == 0
    assert cli(capsys, "inspect", out, name, "--export", out / "a.csv")[0] == 0


def test_format_2_gives_the_misfits_that_its_release_printed_and_gets_a_report(tmp_path, capsys):
    out = unpacked(2, tmp_path)
    status, printed = cli(capsys, "inspect", out, "--at=-68.7,14.3", "--pass", "3")
    assert status == 0
    assert all(figure in printed for figure in ("0.03913", "0.05828"))
    assert cli(capsys, "inspect", out, "--pass", "7")[0] == 0
    assert cli(capsys, "report", out)[0] == 0
    assert "Vertical gravity gradient" in (out / "report.html").read_text("utf-8")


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
