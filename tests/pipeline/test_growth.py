"""Work grows in proportion to the data, and what is shared out or bounded gives the same results."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import lsqr

import altimetry
from altimetry.formats.stagefile import read_table, write_table
from altimetry.mosaic import level, tie
from altimetry.pipeline.config.load import load_config
from altimetry.pipeline.inputs.references import EGM96, load_reference, pack_gravity, unpack_gravity
from altimetry.pipeline.run_folder import Run
from altimetry.pipeline.runner import plan_job
from altimetry.pipeline.stages import by_area, grouping, layout, levels, panels, reference, shuffle, slopes
from altimetry.pipeline.store import cache
from altimetry.pipeline.store.steps import Many
from altimetry.region import Region
from tests.helpers import BOX, job, record, rms, survey


@pytest.fixture
def reads(monkeypatch):
    """Counts the files that are opened for stretches of rows, and the bytes that they give."""
    counted = Counter()

    def counting(path, dimensions, rows, names):
        table = read_table(path, dimensions, rows, names)
        counted.update(opens=1, bytes=table.nbytes) if rows else None
        return table

    monkeypatch.setattr(cache, "read_table", counting)
    return counted


class Held:
    """A product in memory, since the count of reads needs hundreds."""

    def __init__(self, counted):
        self.counted = counted

    def write(self, table, summary=None):
        self.table = {name: (column.dims, column.values) for name, column in table.variables.items()}

    def read(self, *dimensions, rows=None):
        columns = {name: column for name, column in self.table.items() if column[0][0] in dimensions}
        if rows is not None:
            columns = {
                name: (dims, np.concatenate([values[:0], *(values[stretch] for stretch in rows[dims[0]])]))
                for name, (dims, values) in columns.items()
            }
        self.counted.update(opens=1, bytes=sum(values.nbytes for _, values in columns.values()))
        return xr.Dataset(columns)


def collected(monkeypatch, side, width_deg):
    """What side x side blocks read, for each height, from as many parts that each cover the whole area."""
    counted, random, count, each = Counter(), np.random.default_rng(0), side**2, 256
    held = defaultdict(lambda: Held(counted))
    for k in range(count):
        lon, lat = random.uniform(0, width_deg, (2, each))
        columns = {"lon": lon, "lat": lat, "profile": np.full(each, k), "along_km": np.arange(each)}
        table = {name: ("point", values) for name, values in columns.items()}
        held["part", k].write(
            by_area.in_chunks(xr.Dataset(table | {f"slope_{k}": ("slope_point", v[:0]) for k, v in columns.items()}))
        )
    # Blocks are numbered as the layout numbers them: by halving.
    column, row = (sum((np.arange(count) >> (2 * bit + axis) & 1) << bit for bit in range(4)) for axis in (0, 1))
    boxes = np.column_stack([column, column + 1, row, row + 1]) * Region(0, width_deg, 0, 1).map_box_km()[1] / side

    monkeypatch.setattr(Many, "product", lambda step, _, k: held[step.name, k])
    monkeypatch.setattr(slopes, "PARTS", replace(slopes.PARTS, count=lambda _: count))
    monkeypatch.setattr(layout, "block_count", lambda _: count)
    monkeypatch.setattr(layout, "block_boxes", lambda _: boxes)
    for step in shuffle.ROUNDS:
        for k, product in enumerate(step.products(None)):
            product.write(*step.make(None, k))
    found = sum(by_area.read_boxes(shuffle.sources(None, k), boxes[[k]]).sizes["point"] for k in range(count))
    assert found == count * each
    return np.array([counted["opens"], counted["bytes"]]) / found / len({name for name, _ in held})


@pytest.mark.parametrize("widening", [4, 1], ids=["area", "density"])
def test_a_round_reads_no_more_for_each_height_of_sixteen_times_the_data(monkeypatch, widening):
    monkeypatch.setattr(shuffle, "FAN", 4)
    monkeypatch.setattr(by_area, "CHUNK_ROWS", 32)
    assert (collected(monkeypatch, 8, widening) < 1.2 * collected(monkeypatch, 2, 1)).all()


def test_blocks_get_the_same_data_through_the_shuffle(tmp_path, monkeypatch, reads, seasat):
    monkeypatch.setattr(grouping, "PART_RECORDS", (500, 500))
    monkeypatch.setattr("altimetry.pipeline.stages.layout.BLOCK_SLOPES", (250, 250))
    altimetry.run(job(tmp_path / "direct", seasat), until="tiles")
    direct = reads["opens"]
    monkeypatch.setattr(shuffle, "FAN", 2)
    altimetry.run(job(tmp_path / "sorted", seasat), until="tiles")
    assert reads["opens"] != 2 * direct
    for one, other in zip(*(Run(tmp_path / name).products("tiles") for name in ("direct", "sorted")), strict=True):
        xr.testing.assert_equal(one.read(), other.read())
    assert not list(tmp_path.rglob("*-first-*"))


def test_repeats_in_many_files_are_read_once_and_found_from_fewer_waypoints(tmp_path, monkeypatch, reads):
    path = survey(tmp_path / "all.nc", name="saral", duration=0.6)
    table = xr.load_dataset(path, decode_times=False)
    for cycle in range(6):
        table.isel(obs=(table["pass"].values - 1) // 1002 == cycle).to_netcdf(tmp_path / f"cycle{cycle}.nc")
    cycles = tmp_path / "cycle*"
    monkeypatch.setattr("altimetry.pipeline.stages.input_plan.PART_BYTES", 0)
    monkeypatch.setattr("altimetry.pipeline.stages.slopes.CHUNK_ROWS", 1)
    monkeypatch.setattr(grouping, "PART_RECORDS", (1000, 1000))
    every = altimetry.run(job(tmp_path / "every", cycles), until="slopes")
    assert reads["bytes"] <= 4 * 8 * table.sizes["obs"]
    monkeypatch.setattr(
        grouping,
        "MOST_WAYPOINTS",
        0.6 * sum(p.read("waypoint").sizes["waypoint"] for p in Run(tmp_path / "every").products("tracks")),
    )
    fewer = altimetry.run(job(tmp_path / "fewer", cycles), until="slopes")
    assert np.median(every.flights) > 5
    assert np.median(fewer.flights) == pytest.approx(np.median(every.flights), abs=0.1)


@pytest.mark.parametrize(
    ("degree", "region", "mgal"),
    [(40, Region(170, 190, -8, 8), 1e-3), (None, Region(170, 190, -8, 8), 0.3), (20, Region(0, 360, 0, 9), 1e-3)],
)
def test_a_reference_in_panels_is_the_whole_one(tmp_path, monkeypatch, seasat, degree, region, mgal):
    for name, value in {"MOST_NODES": 2000 if region.west else 20_000, "GRID_SIDE": 70, "WINDOW_NODES": 32}.items():
        monkeypatch.setattr(panels, name, value)
    config = load_config(job(tmp_path, seasat, region=region, reference={"geoid": str(EGM96), "degree": degree}))
    planned = plan_job(config)[0]
    for step in (reference.PREPARED, reference.PANELS):
        for product, make in reversed(list(step.missing(planned))):
            product.write(*make())
    assert reference.PANELS.count(planned) > 1
    whole = unpack_gravity(pack_gravity(load_reference(EGM96, degree, region, config.edit.margin_km).field))
    lon, lat = np.random.default_rng(0).uniform((region.west, region.south), (region.east, region.north), (300, 2)).T
    np.testing.assert_allclose(reference.geoid_m(planned, lon, lat), whole.geoid.at(lon, lat), atol=1e-4)
    window = Region(region.east - 12, region.east, 1, 7)
    lon, lat = np.linspace(window.west, window.east, 50), np.linspace(1, 7, 30)[:, None]
    assert rms(reference.restored(planned, window).anomaly.at(lon, lat) - whole.anomaly.at(lon, lat)) < mgal


def test_many_tiles_are_levelled_as_least_squares_levels_them(monkeypatch):
    monkeypatch.setattr(level, "MOST_FACTORISED", 50)
    number, random = np.arange(900).reshape(30, 30), np.random.default_rng(0)
    pairs = np.vstack([np.column_stack([a[:-1].ravel(), a[1:].ravel()]) for a in (number, number.T)])
    pairs = pairs[(pairs[:, 0] < 450) == (pairs[:, 1] < 450)]  # two seas
    design = sparse.csr_array((np.tile([1.0, -1], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)))
    steps_m = random.normal(size=len(pairs))
    links = {"link_tiles": (("link", "side"), pairs), "link_weight": ("link", np.ones(len(pairs)))}
    summary = xr.Dataset(links | {"pull_tile": ("pulls", number.ravel()), "pull": ("pulls", design.T @ steps_m)})
    tiles = xr.Dataset({"tile_x_km": ("tile", number.ravel() % 30), "tile_y_km": ("tile", number.ravel() // 30)})
    level_m, converged = level.solve_levels([summary], tiles)
    assert converged
    np.testing.assert_allclose(level_m, lsqr(design, steps_m, atol=1e-12, btol=1e-12)[0], atol=1e-4)


def test_a_tie_on_a_sample_of_patches_is_bounded_and_nearly_the_same(tmp_path, monkeypatch, seasat):
    sizes = []
    monkeypatch.setattr(
        levels,
        "tie_to_heights",
        lambda table, *rest: sizes.append(table.sizes["patch"]) or tie.tie_to_heights(table, *rest),
    )
    config = job(tmp_path, seasat)
    every = altimetry.run(config)
    monkeypatch.setattr(levels, "MOST_PATCHES", sizes[0] * 2 // 3)
    (tmp_path / "stages" / "grid" / "manifest.json").unlink()
    next((tmp_path / "stages" / "grid").glob("*-tie.nc")).unlink()
    for path in (tmp_path / "stages" / "grid").glob("*-nodes-*"):
        path.unlink()
    sampled = altimetry.run(config)
    assert sizes[1] <= sizes[0] * 2 // 3
    assert 0 < np.nanstd(sampled.geoid - every.geoid) < 0.1
    assert not any("converge" in warning for warning in record(tmp_path)["warnings"])


def test_a_tie_that_does_not_converge_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(tie, "MOST_ITERATIONS", 1)
    with pytest.warns(UserWarning, match="ties the geoid to the heights did not converge"):
        altimetry.run(job(tmp_path / "out", survey(tmp_path / "a.nc", BOX, duration=0.4)))


def test_a_compact_table_keeps_measurements_and_opens_in_xarray(tmp_path):
    lon, lat, height = np.random.default_rng(0).uniform(-80, 80, (3, 10_000))
    points = xr.Dataset({"lon": ("point", lon), "lat": ("point", lat), "height": ("point", height)})
    table = points.assign(
        ssh=("record", height), x_km=111.31949079 * points.lon, reference=points.height.where(lon > 0)
    )
    write_table(tmp_path / "a.nc", table, compact=True)
    back = read_table(tmp_path / "a.nc")
    xr.testing.assert_equal(back[["ssh", "reference"]], table[["ssh", "reference"]])
    xr.testing.assert_allclose(back, table, rtol=0, atol=6e-5)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), back.drop_vars("x_km"))
