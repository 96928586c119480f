"""However an input arrives, it gives what its path gives."""

import io
import sys
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import altimetry
from altimetry import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.pipeline.inputs.finding import matching_files, stamp
from altimetry.pipeline.inputs.objects import job_settings
from altimetry.pipeline.inputs.tracks import Reader
from altimetry.region import Region
from altimetry.simulate.swot import simulate_swath, swot_passes
from tests.helpers import cli, job, straight_pass, waves

SEA = Region(-70, -66, 13, 15)


@pytest.fixture
def passes(tmp_path):
    """Two packed passes, each of which states the range of its own values."""
    for k, lon in enumerate((-68, -40)):
        track = straight_pass(lon=lon, start_s=86400 * k)[["time", "lon", "lat", "ssh"]].assign_attrs(
            mission="saral", ellipsoid="WGS84"
        )
        track["ssh"] = (track.ssh + 30 * k).assign_attrs(units="m")
        track.ssh.encoding = {"dtype": "int32", "scale_factor": 1e-4, "_FillValue": -(2**31)}
        for name, step in (("lon", 1.0), ("ssh", 1e-4)):
            ends = np.array([track[name].min() - 1, track[name].max() + 1]) / step
            track[name].attrs["valid_range"] = ends.astype("i4" if step < 1 else "f8")
        track.to_netcdf(tmp_path / f"pass{k}.nc", format="NETCDF4" if k else "NETCDF3_64BIT")
    return [tmp_path / "pass0.nc", tmp_path / "pass1.nc"]


@pytest.fixture
def memory(tmp_path):
    yield (url := f"memory://{tmp_path.name}")
    fsspec.filesystem("memory").rm(url, recursive=True)


def upload(paths, url):
    for path in paths:
        fsspec.filesystem("memory").pipe(f"{url}/{path.name}", path.read_bytes())
    return f"{url}/*.nc"


def assert_same_records(given, paths, **options):
    ours, theirs = altimetry.read_tracks(given, **options), altimetry.read_tracks(paths, **options)
    for name in ("time", "lon", "lat", "ssh", "pass"):
        np.testing.assert_array_equal(ours[name], theirs[name])
    assert ours.sizes["record"] and ours.dropped == theirs.dropped


def joined(paths, **how):
    return xr.open_mfdataset(paths, combine="nested", concat_dim="obs", **how)


WAYS = {
    "open file": lambda paths: [path.open("rb") for path in paths],
    "BytesIO": lambda paths: [io.BytesIO(path.read_bytes()) for path in paths],
    "netCDF4": lambda paths: [netCDF4.Dataset(path) for path in paths],
    "fsspec": lambda paths: fsspec.open_files(list(map(str, paths))),
    "concat": lambda paths: [xr.concat(map(xr.load_dataset, paths), "obs")],
    "open_mfdataset": lambda paths: [joined(paths)],
}


@pytest.mark.parametrize("way", WAYS)
def test_objects_give_the_records_of_their_paths_with_no_scratch_file(passes, way, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(passes[0].parent / "no such folder"))
    assert_same_records(given := WAYS[way](passes), passes)
    if way == "netCDF4":  # which is left as it was
        assert given[0]["ssh"][:].dtype == float
    for one in given:
        one.close()


def test_an_anomaly_plus_its_mean_surface_is_a_height(tmp_path):
    track = straight_pass().set_coords(["time", "lon", "lat"])
    track["ssha"] = (0 * track.ssh + 0.1).assign_attrs(standard_name="sea_surface_height_above_sea_level")
    track.rename(ssh="mean_sea_surface").to_netcdf(tmp_path / "a.nc")
    product = xr.load_dataset(tmp_path / "a.nc")
    height = (product.ssha + product.mean_sea_surface).assign_attrs(product.ssha.attrs)
    np.testing.assert_allclose(altimetry.read_tracks(height).ssh, track.ssh + 0.1)
    with pytest.raises(InputError, match="only sea-level anomalies"):
        altimetry.read_tracks(product.ssha)


def test_a_frame_keeps_its_numbers_and_names_the_row_of_a_fault(tmp_path, passes):
    frame = altimetry.read_tracks(passes).to_dataframe()
    frame.to_parquet(tmp_path / "a.parquet")
    assert_same_records(frame, passes)
    assert_same_records(tmp_path / "a.parquet", passes)
    assert_same_records(io.StringIO(frame.to_csv(index=False)), passes)
    single = frame.assign(ssh=frame.ssh.mask(frame.index == 2, 99.99).astype("f4"))
    assert altimetry.read_tracks(single).dropped == "missing value: 1"
    with pytest.raises(InputError, match="the DataFrame given as tracks, row 3, column 4: 'x' is not a number"):
        altimetry.read_tracks(frame.astype({"ssh": object}).assign(ssh=lambda f: f.ssh.mask(f.index == 2, "x")))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_zarr_store_is_one_file(tmp_path, passes):
    store = tmp_path / "stores" / "a.zarr"
    xr.load_dataset(passes[1], decode_cf=False).to_zarr(store)
    for given in (store, store.parent, store.parent / "*.zarr", store.as_uri()):
        assert_same_records(given, passes[1])
    before = stamp(store)
    xr.load_dataset(passes[0], decode_cf=False).to_zarr(store, mode="w")
    assert stamp(store) != before


def test_urls_on_a_server(passes):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=passes[0].parent)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            assert_same_records(f"{url}/pass*.nc", passes)
            assert altimetry.read_tracks(f"{url}/pass0.nc?key=secret").pass_file == f"{url}/pass0.nc"
            with pytest.raises(InputError, match=r"/absent\.nc: cannot be fetched"):
                altimetry.read_tracks(f"{url}/absent.nc")
        finally:
            server.shutdown()


def test_a_large_file_at_a_url_is_read_in_parts(passes, memory, monkeypatch):
    pattern, opened = upload(passes, memory), []
    for module in ("urls", "netcdf"):
        monkeypatch.setattr(f"altimetry.formats.sources.{module}.FETCHED_WHOLE_BYTES", 0)
    monkeypatch.setattr(
        xr, "open_groups", partial(lambda read, *a, **k: opened.append(k) or read(*a, **k), xr.open_groups)
    )
    with open(passes[1], "rb") as file:
        assert_same_records([pattern.replace("*", "pass0"), file], passes)
    assert [options["engine"] for options in opened] == ["h5netcdf"]


def test_a_job_finds_and_stamps_urls(tmp_path, passes, memory):
    settings = job_settings(job(tmp_path, upload(passes, memory)))
    assert altimetry.load_config(settings.model_dump(mode="json")) == settings
    urls = matching_files(settings.inputs[0].paths[0], [])
    assert [stamp(url).size_bytes for url in urls] == [path.stat().st_size for path in passes]
    assert Reader(ReadOptions()).divisible_rows(urls[0]) == 80


def test_a_job_runs_on_urls(tmp_path, passes, memory):
    ours, theirs = (
        altimetry.run(job(tmp_path / name, given, region=SEA), until="tracks")
        for name, given in (("urls", upload(passes, memory)), ("paths", tmp_path / "*.nc"))
    )
    np.testing.assert_array_equal(ours.ssh, theirs.ssh)


@pytest.mark.parametrize(("library", "name"), [("zarr", "a.zarr"), ("pyarrow.parquet", "a.parquet")])
def test_a_missing_library_is_named(tmp_path, monkeypatch, library, name):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "zarr.json").touch()
    (tmp_path / "a.parquet").write_bytes(b"PAR1")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"`pip install {library.partition('.')[0]}`"):
        altimetry.read_tracks(tmp_path / name)


def watched(dataset, name, loaded):
    """A chunked Dataset that lists the size of each chunk of a variable that is loaded."""
    data = dataset[name].data
    seen = data.map_blocks(lambda chunk: loaded.append(chunk.size) or chunk, meta=data._meta)
    return dataset.assign({name: dataset[name].copy(data=seen)})


def test_chunks_far_from_the_region_are_never_loaded(passes):
    loaded = []
    with joined(passes) as lazy:
        assert_same_records(watched(lazy, "ssh", loaded), passes, region=vars(SEA))
    assert sum(loaded) == 80
    nodes = np.arange(-80.0, 80, 0.25)
    grid = xr.Dataset({"z": (("lat", "lon"), waves(nodes, nodes[:, None]))}, {"lat": nodes, "lon": nodes})
    sampled = altimetry.sample_grid(watched(grid.chunk(80), "z", loaded), -70.1, 10.1).z
    assert sampled == pytest.approx(float(altimetry.sample_grid(grid, -70.1, 10.1).z), abs=1e-9)
    assert sum(loaded) < grid.z.size / 10


@pytest.mark.parametrize("kind", ["lazy", "frame", "open file", "netCDF4", "lazy swath"])
def test_a_kept_object_gives_what_the_object_gives(tmp_path, passes, kind):
    if kind == "lazy swath":
        best = max(swot_passes(SEA.widened(600)), key=lambda grid: SEA.contains(grid.lon, grid.lat).sum())
        given = simulate_swath(best, waves).chunk(100)
    else:
        given = {
            "lazy": lambda: joined(passes),
            "frame": lambda: altimetry.read_tracks(passes).to_dataframe().assign(note=["é", None] * 80),
            "open file": lambda: io.BytesIO(passes[0].read_bytes()),
            "netCDF4": lambda: netCDF4.Dataset(passes[0]),
        }[kind]()
    settings = job_settings(job(tmp_path, {"paths": given}, region=SEA))
    (kept,), reader = settings.inputs[0].paths, Reader(ReadOptions(), SEA, settings.edit.margin_km)
    ours, theirs = reader.read(kept), reader.read(given)
    xr.testing.assert_identical(*(reading.everything().drop_vars("pass_file") for reading in (ours, theirs)))
    assert ours.counts == theirs.counts and ours.counts.inside
    if kind == "lazy swath":
        whole = reader.read(given.compute())
        xr.testing.assert_identical(theirs.everything(), whole.everything())
        assert theirs.counts.dropped == whole.counts.dropped
    before = stamp(kept)
    job_settings(job(tmp_path, {"paths": given}, region=SEA))
    assert [stamp(path) for path in kept.parent.iterdir()] == [before]
    getattr(given, "close", list)()


def test_a_mistake_names_the_argument_or_else_the_flag(tmp_path, capsys, passes):
    with pytest.raises(InputError, match='misson: unknown argument; did you mean "mission"'):
        altimetry.read_tracks(passes, misson="saral")
    with pytest.raises(InputError, match="edit_tracks has 1 fault:\n  spike_sigmas"):
        altimetry.edit_tracks(passes, spike_sigmas=1)
    pd.DataFrame({"x": [0, 1, 0], "y": [0, 0, 500], "z": 1}).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="`cartesian=True`"):
        altimetry.grid_points(path, "biharmonic", (0, 2, 0, 2), 1)
    flags = "--method", "biharmonic", "--region", "0/2/0/2", "--spacing", "1", "--output", tmp_path / "a.nc"
    assert "use --cartesian." in cli(capsys, "grid", path, *flags)[1]
