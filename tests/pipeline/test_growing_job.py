"""A job whose files come and go reads each only once, and gives what a new job would."""

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.pipeline.inputs.tracks import Reader
from altimetry.pipeline.stages import input_plan
from altimetry.simulate.survey import simulate_mission
from tests.helpers import BOX, counts, job, record, waves
from tests.pipeline.test_swaths import cycles

NAMES = [f"{k:02}.nc" for k in range(11)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Tracks of unlike noise, with spikes, a step and a topography here and there; and among them three swaths."""
    folder, survey = tmp_path_factory.mktemp("files"), simulate_mission("seasat", BOX, waves, 0.5)
    swaths, random = iter(cycles(3)), np.random.default_rng(0)
    for k, name in enumerate(NAMES):
        own = survey.isel(obs=survey["pass"].values % len(NAMES) == k)
        size = own.sizes["obs"]
        faults_m = random.normal(0, 0.04 * k, size) + 0.9 * (np.arange(size) % 17 == 0) + 9 * (np.arange(size) > 30)
        own = own.assign(ssh=own.ssh.copy(data=own.ssh.values + faults_m))
        own = own.assign(mean_topography=("obs", own.lat.values / 50, {"units": "m"})) if k % 2 else own
        (next(swaths) if k % 4 == 2 else own).to_netcdf(folder / name)
    return folder


@pytest.fixture
def read(monkeypatch):
    """The names of the files that have been read."""
    names = []
    for method in ("read", "read_rows"):

        def noting(self, address, *rows, original=getattr(Reader, method)):  # noqa: B008
            names.append(address.name)
            return original(self, address, *rows)

        monkeypatch.setattr(Reader, method, noting)
    return names


def tracks_of(folder, files, names):
    paths = {"paths": [str(files / name) for name in names]}
    return altimetry.run(job(folder, paths, method="biharmonic"), until="tracks")


@pytest.mark.filterwarnings("ignore")
def test_files_are_added_removed_and_reordered(tmp_path, files, read, monkeypatch):
    monkeypatch.setattr(input_plan, "PART_FILES", (4,))
    before = []
    for k, names in enumerate([NAMES[3:9], NAMES[:9], NAMES[1::2] + NAMES[6:1:-2], NAMES[:0:-1]]):
        read.clear()
        grown = tracks_of(tmp_path / "grown", files, names)
        assert sorted(read) == sorted(set(names) - set(before))
        new = tracks_of(tmp_path / f"new{k}", files, before := names)
        xr.testing.assert_allclose(grown, new, rtol=0, atol=1e-5)
        assert counts(tmp_path / "grown", "tracks") == counts(tmp_path / f"new{k}", "tracks")
        assert record(tmp_path / "grown")["warnings"] == record(tmp_path / f"new{k}")["warnings"]
    assert counts(tmp_path / "grown", "tracks")["passes split at a step"] and new.sizes["rejected"] > 10


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_part_is_not_trusted(tmp_path, files, read):
    tracks_of(tmp_path, files, NAMES[:2])
    next(tmp_path.glob("stages/tracks/*-part.nc")).write_bytes(b"damaged")
    read.clear()
    assert len(set(tracks_of(tmp_path, files, NAMES[:3]).pass_file.values)) == len(read) == 3


@pytest.mark.filterwarnings("ignore")
def test_a_large_file_is_not_read_again(tmp_path, files, read, monkeypatch):
    monkeypatch.setattr(input_plan, "PART_BYTES", 0)
    monkeypatch.setattr(input_plan, "PIECE_RECORDS", 40)
    first = tracks_of(tmp_path, files, NAMES[1:2])
    assert len(read) > 2
    read.clear()
    both = tracks_of(tmp_path, files, NAMES[:2])
    assert set(read) == {NAMES[0]}
    np.testing.assert_array_equal(both.ssh[-first.sizes["record"] :], first.ssh)


@pytest.mark.parametrize(
    ("count", "size_bytes", "parts"), [(3, 1_200_000, [1, 1, 1]), (5, 30_000, [5]), (40, 1_200_000, [16, 16, 8])]
)
def test_a_few_sizeable_files_are_read_side_by_side(count, size_bytes, parts):
    files = [input_plan.File(f"{k}.nc", str(k), size_bytes) for k in range(count)]
    assert list(map(len, input_plan._grouped(files))) == parts
