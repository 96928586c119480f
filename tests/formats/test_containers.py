"""Folders, compressed files and archives give what their plain files give."""

import bz2
import gzip
import io
import lzma
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import altimetry
from altimetry import InputError
from tests.helpers import cli, counts, job, record, stage, straight_pass, write_job

PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}


@pytest.fixture
def folder(tmp_path):
    """A pass as netCDF, and another as packed text in a folder below."""
    (tmp_path / "data" / "more").mkdir(parents=True)
    straight_pass().to_netcdf(tmp_path / "data" / "a.nc")
    table = straight_pass(lon=-69).to_dataframe()[["lon", "lat", "ssh"]].to_csv(index=False)
    (tmp_path / "data" / "more" / "b.csv.gz").write_bytes(gzip.compress(table.encode()))
    return tmp_path / "data"


def both_heights():
    return np.r_[straight_pass().ssh, straight_pass(lon=-69).ssh]


@pytest.mark.parametrize("ending", PACKERS)
def test_a_compressed_file_is_known_by_its_content(folder, ending):
    packed = folder.parent / "no ending"
    packed.write_bytes(PACKERS[ending]((folder / "a.nc").read_bytes()))
    tracks = altimetry.read_tracks(packed)
    np.testing.assert_array_equal(tracks.ssh, straight_pass().ssh)
    assert tracks.pass_file.values.tolist() == [str(packed)]


@pytest.mark.parametrize("kind", ["folder", "zip", "tar", "gztar", "bztar", "xztar"])
def test_all_data_files_are_read_and_the_others_counted(folder, kind):
    (folder / "README.txt").write_text("Some passes.\n")
    (folder / "._a.nc").write_bytes(b"\0\5\26\7")
    (folder / "a.nc.gz").write_bytes(gzip.compress((folder / "a.nc").read_bytes()))
    source = folder if kind == "folder" else Path(shutil.make_archive(folder.parent / "passes", kind, folder))
    tracks = altimetry.read_tracks(source)
    np.testing.assert_allclose(tracks.ssh, both_heights())
    assert tracks.pass_file.values.tolist() == [f"{source}/a.nc", f"{source}/more/b.csv.gz"]
    assert "3 file(s) that hold no further data" in tracks.notes
    assert altimetry.read_tracks(source / "more" / "*.gz").sizes["record"] == 80


def test_a_sentinel3_folder_gives_its_pass_once(tmp_path):
    (tmp_path / "S3A.SEN3").mkdir()
    for name in ("standard", "enhanced", "reduced"):
        straight_pass().to_netcdf(tmp_path / "S3A.SEN3" / f"{name}_measurement.nc")
    assert altimetry.read_tracks(tmp_path / "*.SEN3").sizes["passes"] == 1


def test_a_fault_names_the_member_and_can_be_skipped(folder, tmp_path):
    (folder / "bad.csv").write_text("lon,lat,ssh\n1,2,3\n1,2,x\n4,5,6\n")
    archive = shutil.make_archive(tmp_path / "passes", "zip", folder)
    with pytest.raises(InputError, match=r"^\S+passes\.zip/bad\.csv, line 3"):
        altimetry.read_tracks(archive)
    stage(tmp_path, "tracks", archive, on_error="skip")
    assert (counts(tmp_path / "out", "tracks")["files"], counts(tmp_path / "out", "tracks")["files skipped"]) == (2, 1)


def test_a_job_does_not_read_its_own_output(folder):
    for _ in range(2):
        stage(folder, "tracks", folder)
    assert record(folder / "out")["inputs"] == [f"{folder}/a.nc", f"{folder}/more/b.csv.gz"]


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_a_cut_off_archive_is_refused(folder, kind):
    archive = Path(shutil.make_archive(folder.parent / "passes", kind, folder))
    if kind == "tar":  # between two files, where nothing else shows it
        with tarfile.open(archive) as tar:
            end = tar.getmembers()[-1].offset
    else:
        end = archive.stat().st_size // 2
    archive.write_bytes(archive.read_bytes()[:end])
    with pytest.raises(InputError, match="cut off or damaged"):
        altimetry.read_tracks(archive)


def test_names_in_an_archive_lead_nowhere(folder, tmp_path):
    with tarfile.open(tmp_path / "odd.tar", "w") as tar:
        tar.add(folder / "a.nc", f"../../../../../..{tmp_path}/escaped.nc")
        link = tarfile.TarInfo("link.nc")
        link.type, link.linkname = tarfile.SYMTYPE, str(folder / "a.nc")
        tar.addfile(link)
    tracks = altimetry.read_tracks(tmp_path / "odd.tar")
    assert tracks.sizes["passes"] == 1 and "link.nc" in tracks.notes and not (tmp_path / "escaped.nc").exists()


def test_what_swells_or_nests_without_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("altimetry.formats.sources.containers.HARMLESS_BYTES", 1_000_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"1,2,3\n" * 1_000_000)
    (tmp_path / "swelling.zip").write_bytes(packed.getvalue())
    with pytest.raises(InputError, match=r"swelling\.zip: unpacks to over .* the limit is 100 times"):
        altimetry.read_tracks(tmp_path / "swelling.zip")
    content = b"1,2,3\n"
    for _ in range(9):
        content = gzip.compress(content)
    (tmp_path / "nested.gz").write_bytes(content)
    with pytest.raises(InputError, match="packed over 4 times"):
        altimetry.read_tracks(tmp_path / "nested.gz")


def test_windows_paths_in_a_config(folder, tmp_path):
    (folder / "more").rename(folder / "new")
    config = write_job(tmp_path / "job.toml", job(tmp_path / "out", "PATHS"))
    config.write_text(config.read_text().replace('"PATHS"', r""" "data\new\*.gz", 'data\a.nc' """))
    assert altimetry.run(config, until="tracks").sizes["passes"] == 2


def test_points_and_grids_come_out_of_containers_too(tmp_path, capsys):
    (tmp_path / "data").mkdir()
    rows = [f"{x},{y},{x + 2 * y}\n" for x in range(4) for y in range(4)]
    (tmp_path / "data" / "a.csv").write_text("".join(["lon,lat,z\n", *rows]))
    for source in (tmp_path / "data", shutil.make_archive(tmp_path / "one", "gztar", tmp_path / "data")):
        assert altimetry.sample_grid(source, 1.5, 2).z == pytest.approx(5.5)
        assert altimetry.grid_points(source, "biharmonic", (0, 3, 0, 3), 1).z[2, 1] == pytest.approx(5)
    altimetry.fill_grid(tmp_path / "data").to_netcdf(tmp_path / "data" / "b.nc")
    archive = shutil.make_archive(tmp_path / "two", "zip", tmp_path / "data")
    with pytest.raises(InputError, match=r"holds 2 files, and one is needed. Name it, as in \S+two.zip/a.csv"):
        altimetry.fill_grid(archive)
    assert altimetry.fill_grid(f"{archive}/b.nc?z").z[2, 1] == 5
    status, printed = cli(capsys, "inspect", archive)
    assert status == 0 and "two.zip/a.csv" in printed and "two.zip/b.nc" in printed
