"""Any bytes give a result or an InputError: never another exception, and never a hang. `make fuzz` tries many more."""

import gzip
import os
import shutil
import signal
from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import altimetry
from altimetry import InputError
from altimetry.formats.grids.heights import read_surface
from altimetry.formats.grids.icgem import read_icgem
from altimetry.formats.grids.read import read_grid
from altimetry.formats.grids.write import write_grid
from altimetry.formats.points.read import read_points
from tests.formats import test_binary_records, test_grid_formats, test_ships, test_spellings, test_text_formats
from tests.formats.grid_files import LAT, LON, geoid_m
from tests.geodesy.test_gravity import write_model

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 60))
HUNG_S = 60  # thousands of times what a reading takes
PIECES = [*(bytes([c]) for c in b"0159.,;+-eNW \"'\n\t>#/:=[\\\0\xff"), b"", b"inf", b"nan", b"1e308", b"e400"]
PIECES += [b"9" * 12, b"9" * 30, b"\xff\xff\xff\x7f", b"\x7f\xf0"]
MGD77T = b"V1\t0\t19820113\t0146\t28.2\t135.1\t\t5\t6.1\t4594\n" * 2 + b"V1\t0\t19820113\t0146\t28\t135\t\t\t6\t4"


def damaged(content, random):
    content = bytearray(content)
    for at in random.integers(len(content), size=random.choice([0, 1, 1, 2, 3, 12])):
        piece = PIECES[random.integers(len(PIECES))] if random.random() < 0.7 else random.bytes(1)
        content[at : at + (len(piece) if random.random() < 0.6 else random.integers(4))] = piece
    return bytes(content[: random.integers(len(content) + 1)] if random.random() < 0.15 else content)


def fuzz(path, samples, *readers, rounds=ROUNDS):
    """Some damaged samples must be read, and the rest refused. The file that fails is left at `path`."""

    def hung(*_):
        pytest.fail(f"reading {path} hangs")

    random, outcomes, before = np.random.default_rng(0), set(), signal.signal(signal.SIGALRM, hung)
    try:
        for _ in range(rounds):
            path.write_bytes(damaged(samples[random.integers(len(samples))], random))
            for read in readers:
                signal.alarm(HUNG_S)
                try:
                    read(path)
                    outcomes.add("read")
                except InputError:
                    outcomes.add("refused")
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)
    assert outcomes == {"read", "refused"}


def as_tracks(path, **options):
    tracks = altimetry.read_tracks(path, **options)
    assert np.isfinite([tracks.lon, tracks.lat, tracks.ssh]).all()


def as_points(path, **options):
    points = read_points([path], **options)
    assert np.isfinite([points.x, points.y, points.z]).all()


def test_tables(tmp_path):
    path, nodes = tmp_path / "a.csv", test_spellings.nodes(1)
    samples = [text if isinstance(text, bytes) else text.encode() for text in test_text_formats.SAME.values()]
    for k, case in enumerate(test_spellings.ANGLES):
        samples.append(test_spellings.spelt(nodes[:6], *case).replace("|", ", \t"[k % 3]).encode())
    for header, form, _ in test_spellings.TIMES:
        test_spellings.timed(tmp_path, header, form, [datetime(1999, 1, 1, 0, 0, k) for k in range(4)])
        samples.append(path.read_bytes())
    samples += [test_spellings.write_book(tmp_path / "a.xlsx", data=nodes.tolist()).read_bytes(), MGD77T] * 3
    readers = as_tracks, as_points, lambda path: as_points(path, gravity=True), read_surface
    fuzz(path, samples, *readers, rounds=3 * ROUNDS)


def test_classic_mgd77(tmp_path):
    fuzz(tmp_path / "a.mgd77", [test_ships.classic_mgd77().encode()], as_points, rounds=2 * ROUNDS)


def test_fixed_records(tmp_path):
    layout, geosat = test_text_formats.LAYOUT, test_text_formats.geosat()
    fuzz(tmp_path / "a.bin", [test_text_formats.packed()], lambda path: as_tracks(path, record=layout))
    fuzz(tmp_path / "a.bin", [geosat], as_tracks, lambda path: as_tracks(path, format="geosat_jgm3"))


@pytest.mark.parametrize("target", ["map", "records"])
def test_record_maps(tmp_path, target):
    records, record_map = test_binary_records.pass_file(tmp_path), tmp_path / "a.rmp"
    path = record_map if target == "map" else records
    fuzz(path, [path.read_bytes()], lambda _: as_tracks(records, record=record_map))


@pytest.mark.parametrize("name", ["a.gtx", "a.gdf", "proj.tif", "lzw.tif", "packed.tif", "cm.csv"])
def test_grids(tmp_path, name):
    test_grid_formats.SPELLINGS[name](tmp_path / name, geoid_m(LON[:5], LAT[:4]), LON[:5], LAT[:4])
    fuzz(tmp_path / name, [(tmp_path / name).read_bytes()], read_surface)


def test_img_names_and_options(tmp_path):
    random, outcomes = np.random.default_rng(0), set()
    options = [b"grav,scale=0.1,region=-80/-20/10/50", b"topo,region=170/-170/-72/72", b"scale=1e-3"]
    for _ in range(3 * ROUNDS):
        path = tmp_path / random.choice(["grav_32.1.img", "TOPO.IMG", "a.img.8.2", "curv east.img"])
        path.write_bytes(random.bytes(random.choice([2 * 40 * 50, 2 * 44 * 75, 2 * 4 * 5, 7, 0])))
        try:
            field = read_grid(Path(f"{path}?{damaged(options[random.integers(3)], random).decode('latin-1')}")).field
            assert np.isfinite(field.values).all()
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


ATTRIBUTES = [
    "units",
    "scale_factor",
    "add_offset",
    "missing_value",
    "valid_range",
    "valid_min",
    "valid_max",
    "_Unsigned",
    "calendar",
    "long_name",
    "standard_name",
    "comment",
    "coordinates",
    "grid_mapping",
    "axis",
    "positive",
    "bounds",
    "ellipsoid",
    "semi_major_axis",
    "inverse_flattening",
    "semi_minor_axis",
    "crs_wkt",
    "tide_system",
    "mission_name",
    "title",
    "cycle_number",
    "pass_number",
    "node_offset",
    "history",
]
ODD_VALUES = ["", " ", "1", "crs", "lon lat", "é\n", "x " * 20_000, ["a", "b"], 0, -1, 1e308, 1e-320, np.nan, np.inf]
ODD_VALUES += [np.int8(-128), np.uint64(2**64 - 1), np.zeros(0), np.zeros(0, "i2"), np.arange(3), [np.nan, 1], [5, -5]]


def write_with_odd_attributes(path, gridded, random):
    with netCDF4.Dataset(path, "w") as file:
        file.createVariable("crs", "i4").setncatts({"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563})
        for name, unit in (("lon", "degrees_east"), ("lat", "degrees_north"), ("time", "seconds since 2000-01-01")):
            file.createDimension(name, 5)
            axis = file.createVariable(name, "f8", (name if gridded else "lon",))
            axis[:], axis.units = 10 + 0.05 * np.arange(5), unit
        height = file.createVariable("ssh", random.choice(["f4", "i2"]), ("lat", "lon") if gridded else ("lon",))
        height[:], height.units, height.grid_mapping = 20, "m", "crs"
        owners = [file, height, *file.variables.values()]
        for owner in (owners[k] for k in random.integers(len(owners), size=3)):
            owner.setncattr(random.choice(ATTRIBUTES), ODD_VALUES[random.integers(len(ODD_VALUES))])


def test_odd_netcdf_attributes(tmp_path):
    def filled(path):
        write_grid(tmp_path / "filled.nc", altimetry.fill_grid(path))

    random, outcomes = np.random.default_rng(0), set()
    for k in range(2 * ROUNDS):
        write_with_odd_attributes(tmp_path / "a.nc", k % 2, random)
        for read in (read_surface, filled) if k % 2 else (as_tracks, as_points):
            try:
                read(tmp_path / "a.nc")
                outcomes.add(read)
            except InputError:
                outcomes.add("refused")
    assert outcomes == {read_surface, filled, as_tracks, as_points, "refused"}


def test_gravity_models(tmp_path):
    path = write_model(tmp_path / "a.gfc", {(4, 2): 1e-6})
    fuzz(path, [path.read_bytes()], read_icgem)


def test_archives(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.csv").write_text(text := "lon,lat,ssh\n-70,15,20\n-70,15.06,21\n")
    (tmp_path / "data" / "b.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    kinds = ("zip", "tar", "gztar", "bztar", "xztar")
    samples = [Path(shutil.make_archive(tmp_path / "a", kind, tmp_path / "data")).read_bytes() for kind in kinds]
    fuzz(tmp_path / "archive", samples, as_tracks, rounds=2 * ROUNDS)


def test_configs(tmp_path):
    samples = [path.read_bytes() for path in sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))]
    fuzz(tmp_path / "job.toml", samples, altimetry.load_config)
