"""Small files in the layouts of SWOT's swaths, and other heights on two dimensions."""

import numpy as np
import pytest
import xarray as xr

from altimetry import InputError
from altimetry.ellipsoid import GEOD
from altimetry.formats.decode import variable as decoder
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.grids.gtx import write_gtx
from altimetry.formats.sources.opening import opens
from altimetry.formats.swaths import swot
from altimetry.formats.swaths.swot import read_swaths
from altimetry.formats.tracks.read import read_records
from altimetry.interpolate.field import Field
from altimetry.region import Region

DIMS = ("num_lines", "num_pixels")
LINES = 60
CROSS_KM = 2.0 * np.arange(-34, 35)
SEEN = np.tile((abs(CROSS_KM) >= 10) & (abs(CROSS_KM) <= 60), (LINES, 1))
EPOCH = {"units": "seconds since 2000-01-01"}
TIDES = ("solid_earth_tide", "ocean_tide_fes", "internal_tide_hret", "pole_tide", "dac")
AUTO = ReadOptions()
is_swath = opens(swot.is_swath)


def positions(lon=200.0, lat=20.0, azimuth=12.0, step_km=2.0):
    start = (np.full(LINES, value) for value in (lon, lat, azimuth))
    lon, lat, back = GEOD.fwd(*start, 1000 * step_km * np.arange(LINES))
    across = np.broadcast_arrays(lon[:, None], lat[:, None], back[:, None] - 90, 1000 * CROSS_KM)
    lon, lat, _ = GEOD.fwd(*map(np.array, across))
    return lon % 360, lat


LON, LAT = positions()
HEIGHT = np.where(SEEN, LAT + 0.1, np.nan)


def pixels(value, **attrs):
    return DIMS, np.broadcast_to(value, SEEN.shape).copy(), attrs


def frame(**place):
    lon, lat = positions(**place)
    time = DIMS[0], 0.3 * np.arange(LINES), EPOCH
    return xr.Dataset({"time": time, "longitude": pixels(lon), "latitude": pixels(lat)})


def level2(**place):
    flags = ("height_cor_xover_qual", "ancillary_surface_classification_flag", "rain_flag", "dynamic_ice_flag")
    file = frame(**place).assign(
        ssha_karin_2=pixels(np.where(SEEN, 0.1 - CROSS_KM / 100, np.nan), units="m"),
        ssha_karin_2_qual=pixels(np.where(SEEN, 0, 2**31).astype("u4")),
        height_cor_xover=pixels(CROSS_KM / 100),
        mean_sea_surface_cnescls=pixels(LAT),
        **{name: pixels(np.uint8(0)) for name in flags},
    )
    return file.assign_attrs(platform="SWOT", cycle_number=7, pass_number=13)


def level3(anomaly="ssha_unfiltered"):
    return frame().assign(
        **{anomaly: pixels(np.where(SEEN, 0.1, np.nan))},
        mss=pixels(LAT, standard_name="sea_surface_height_above_reference_ellipsoid"),
        quality_flag=pixels(np.where(SEEN, 0, 102).astype("u1")),
        cross_track_distance=(DIMS[1], CROSS_KM, {"units": "km"}),
    )


@pytest.fixture
def read(tmp_path):
    """Write a file and read it as a swath, checking what holds for every swath."""

    def read(file, region=None, name="a.nc", **options):
        file.to_netcdf(path := tmp_path / name)
        assert is_swath(path, ReadOptions(**options))
        swath = read_swaths(path, ReadOptions(**options), region)[0]
        kept = np.isfinite(swath.height_m)
        assert swath.dropped.total() + kept.sum() == file.latitude.size
        assert np.isfinite((swath.lon + swath.lat + swath.cross_km + swath.mean_surface_m)[kept]).all()
        assert np.isfinite(swath.nadir_lon + swath.nadir_lat).all()
        assert (np.diff(swath.cross_km, axis=1) > 0).all()
        return swath

    return read


def assert_heights(swath, expected=HEIGHT):
    np.testing.assert_allclose(swath.height_m, expected, atol=2e-4)


def assert_nadir(swath, lines=slice(None)):
    assert GEOD.inv(swath.nadir_lon, swath.nadir_lat, LON[lines, 34], LAT[lines, 34])[2].max() < 30


def test_level2_basic(read):
    swath = read(level2().assign(ssha_karin=pixels(9.0), mean_sea_surface_dtu=pixels(9.0)))
    assert_heights(swath)
    assert_nadir(swath)
    np.testing.assert_allclose(swath.cross_km[0], CROSS_KM, atol=0.01)
    assert swath.dropped == {"missing value": (~SEEN).sum()}
    assert (swath.cycle, swath.pass_number, swath.time_s[0], swath.notes) == (7, 13, 946684800, ())
    assert swath.extent == pytest.approx((LON.min(), LON.max(), LAT.min(), LAT.max()))


def test_the_other_sums_of_level2(read):
    file = level2()
    assert_heights(read(file.assign(ssha_karin=file.ssha_karin_2, ssha_karin_2=pixels(np.nan))))
    full = file.assign(**{name: pixels(0.2) for name in TIDES}, ssh_karin_2=file.ssha_karin_2 + LAT + 1)
    assert_heights(read(full.drop_vars("ssha_karin_2")))
    assert_heights(read(full.drop_vars(["ssha_karin_2", "mean_sea_surface_cnescls"])))
    with pytest.raises(InputError, match="lacks dac"):
        read(full.drop_vars(["ssha_karin_2", "dac"]))
    file.ssha_karin_2.attrs["comment"] = "ssh_karin_2 - mean_sea_surface_dtu - dac"
    assert_heights(read(file.assign(mean_sea_surface_dtu=pixels(LAT + 1))), HEIGHT + 1)


@pytest.mark.parametrize("anomaly", ["ssha_unfiltered", "ssha", "ssha_unedited", "ssha_filtered", "ssha_noiseless"])
def test_level3(read, anomaly):
    file = level3(anomaly)
    file[anomaly][5, 34], file.quality_flag[5, 34] = 0.3, 0
    swath = read(file, name="SWOT_L3_LR_SSH_Expert_004_123_v2.nc")
    assert_heights(swath)
    assert swath.dropped["from the nadir altimeter"] == 1
    assert any("denoised" in note for note in swath.notes) == (anomaly in ("ssha_filtered", "ssha_noiseless"))
    assert (swath.cycle, swath.pass_number) == (4, 123)


def test_packing_units_ranges_ellipsoid_and_mission(read):
    file = level2().assign(mean_sea_surface_cnescls=pixels(100 * LAT, units="cm"))
    file.ssha_karin_2.encoding = {"dtype": "i4", "scale_factor": 1e-4, "_FillValue": 2**31 - 1}
    file.ssha_karin_2.attrs["valid_range"] = np.int32([-20000, 20000])
    file.ssha_karin_2[0, 10] = 3
    expected = HEIGHT.copy()
    expected[0, 10] = np.nan
    file.attrs |= {"ellipsoid_semi_major_axis": 6378136.3, "ellipsoid_flattening": 1 / 298.257}
    assert_heights(read(file), expected - 0.7 - 0.0137 * np.sin(np.radians(LAT)) ** 2)
    swath = read(file, ellipsoid="wgs84", mission="calval")
    assert_heights(swath, expected)
    assert swath.mission == "calval"


def test_a_mean_surface_is_needed_from_the_file_or_the_user(read, tmp_path):
    with pytest.raises(InputError, match=r"a\.nc: lacks mss.*mean_surface"):
        read(level3().drop_vars("mss"))
    with pytest.raises(InputError, match="no sea surface height"):
        read(level3().drop_vars("ssha_unfiltered"))
    lon, lat = np.arange(190.0, 210), np.arange(10.0, 30)
    write_gtx(tmp_path / "mss.gtx", Field(lon, lat, np.tile(lat[:, None], 20)))
    assert_heights(read(level3().drop_vars("mss"), mean_surface=tmp_path / "mss.gtx"))


@pytest.mark.parametrize(
    ("make", "flags", "reason"),
    [
        (level2, {"ssha_karin_2_qual": 4, "height_cor_xover_qual": 1, "rain_flag": 3, "dynamic_ice_flag": 3}, None),
        (level2, {"ssha_karin_2_qual": 2**15}, "degraded quality"),
        (level2, {"ssha_karin_2_qual": 2**31 + 2**30, "ssha_karin_2": np.nan}, "bad quality"),
        (level2, {"ssha_karin_2_qual": 2**31, "ancillary_surface_classification_flag": 1}, "not open ocean"),
        (level2, {"height_cor_xover_qual": 2}, "bad crossover correction"),
        (level2, {"rain_flag": 2}, "rain"),
        (level2, {"rain_flag": 1}, "probable rain"),
        (level2, {"dynamic_ice_flag": 2}, "ice"),
        (level3, {"quality_flag": 3}, None),
        (level3, {"quality_flag": 101, "ssha_unfiltered": np.nan}, "not open ocean"),
        (level3, {"quality_flag": 30}, "outlier"),
        (level3, {"quality_flag": 77}, "bad quality"),
    ],
)
def test_flags(read, make, flags, reason):
    file = make()
    for name, value in flags.items():
        file[name][3, 10] = value
    assert read(file).dropped == {"missing value": (~SEEN).sum()} | ({f"flagged: {reason}": 1} if reason else {})


@pytest.mark.parametrize("term", ["height_cor_xover", "mean_sea_surface_cnescls", "ssha_karin_2"])
def test_an_absent_term_is_refused_but_a_local_hole_is_counted(read, term):
    for file in (level2().drop_vars(term), level2().assign({term: pixels(np.nan)})):
        with pytest.raises(InputError, match=rf"a\.nc.*{term}"):
            read(file)
    file = level2()
    file[term][:40] = np.nan
    swath = read(file, Region.of(199, 201, 19, 20.2))
    assert len(swath.time_s) and np.isnan(swath.height_m).all()


def test_a_cut_over_land_is_counted(read):
    file = level2().assign(ssha_karin_2=pixels(np.nan), ancillary_surface_classification_flag=pixels(1))
    assert read(file).dropped == {"flagged: not open ocean": SEEN.size}


@pytest.mark.parametrize(
    ("place", "limits"),
    [
        ({}, (-159.72, -159.69, 20.3, 20.4)),
        ({"lon": 179.9}, (179.8, -179.8, 20.3, 20.6)),
        ({"lat": 75.0, "azimuth": 70.0, "step_km": 20.0}, (190, 260, 74, 75.1)),
        ({}, (0, 10, 20, 21)),
    ],
    ids=["narrow", "across 180", "crossed twice", "missed"],
)
def test_only_the_lines_in_a_region_are_read(read, monkeypatch, place, limits):
    sizes, unpacked = [], decoder.unpacked

    def counted(variable, index):
        values = unpacked(variable, index)
        sizes.append(values.size * (variable.name == "mean_sea_surface_cnescls"))
        return values

    monkeypatch.setattr(decoder, "unpacked", counted)
    region, file = Region.of(*limits), level2(**place)
    inside = region.contains(file.longitude.values, file.latitude.values)
    lines = inside.any(axis=1)
    swath = read(file, region)
    assert_heights(swath, np.where(inside, HEIGHT, np.nan)[lines])
    assert swath.dropped["outside the region"] == (~inside).sum()
    assert lines.sum() < LINES and max(sizes) <= 69 * lines.sum()
    assert swath.extent


@pytest.mark.parametrize("region", [None, Region.of(190, 210, 10, 30)])
def test_masked_times_and_positions(read, region):
    shown = np.ones(SEEN.shape, bool)
    shown[:3] = False
    shown[1, 7], shown[2, 5:9] = True, True
    swath = read(level2().where(xr.DataArray(shown, dims=DIMS)).drop_attrs(deep=False), region)
    assert_heights(swath, np.where(shown, HEIGHT, np.nan)[1:])
    assert_nadir(swath, slice(1, None))
    assert np.isfinite(swath.time_s).all()


@pytest.mark.parametrize(
    ("columns", "stated", "assumed"),
    [
        (slice(20, 69), False, False),
        (SEEN[0], False, False),
        (slice(31, 60), False, True),
        (slice(45, 60), True, False),
        (slice(50, 51), True, False),
    ],
)
def test_cut_columns(read, columns, stated, assumed):
    file = level2().assign({"cross_track_distance": pixels(1000 * CROSS_KM, units="m")} if stated else {})
    swath = read(file.isel(num_pixels=columns))
    np.testing.assert_allclose(swath.cross_km[0], CROSS_KM[columns], atol=0.01)
    assert bool(swath.notes) == assumed
    np.testing.assert_allclose(swath.nadir_lat, LAT[:, 34], atol=3e-3)


@pytest.mark.parametrize("make", [level2, level3])
def test_reversed_and_transposed_files(read, make):
    backwards = slice(None, None, -1)
    for file in (make().isel(num_pixels=backwards), make().isel(num_lines=backwards), make().transpose(*DIMS[::-1])):
        swath = read(file)
        np.testing.assert_allclose(swath.lat, LAT)
        assert_heights(swath)
        assert_nadir(swath)


def test_other_swot_products(read, tmp_path):
    level2().to_netcdf(path := tmp_path / "unsmoothed.nc", group="left")
    assert is_swath(path, AUTO)
    with pytest.raises(InputError, match="250 m Unsmoothed"):
        read_swaths(path, AUTO)[0]
    with pytest.raises(InputError, match=r"no sea surface height.*swh_karin"):
        read(frame().assign(swh_karin=pixels(2.0)))
    nadir = {"lon": ("n", LON[:, 34]), "lat": ("n", LAT[:, 34]), "ssh": ("n", LAT[:, 34])}
    xr.Dataset(nadir, attrs={"platform": "SWOT"}).to_netcdf(path := tmp_path / "nadir.nc")
    assert not is_swath(path, AUTO)
    assert len(read_records(path, AUTO)) == LINES


def table(lon, lat, time=None, dims=("a", "b")):
    columns = {"lon": (dims, lon), "lat": (dims, lat), "ssh": (dims, lat)}
    return xr.Dataset(columns | ({} if time is None else {"time": (dims[: time.ndim], time, EPOCH)}))


LINE_S = 0.3 * np.arange(LINES)
MAP = xr.Dataset({"ssh": (("lat", "lon"), LAT)}, {"lon": np.arange(69.0), "lat": np.arange(60.0)})
SHEETS = {
    "SWOT": level3().rename(longitude="lon", latitude="lat", mss="ssh"),
    "swath": table(LON, LAT, LINE_S),
    "transposed": table(LON, LAT, LINE_S).transpose(),
    "untimed": table(LON, LAT),
    "scanned": table(LON, LAT, LINE_S[:, None] + np.arange(69) / 250),
    "two beams": table(LON[:, :2], LAT[:, :2], LINE_S),
    "misnamed": table(LON, LAT, LINE_S, ("trajectory", "obs")),
    "map": MAP,
    "maps": MAP.expand_dims(time=2),
    "map with 2-D positions": table(*np.meshgrid(MAP.lon, MAP.lat)),
}


@pytest.mark.parametrize("name", SHEETS)
@pytest.mark.parametrize("options", [{}, {"format": "netcdf", "variables": {k: k for k in ("lon", "lat", "ssh")}}])
def test_swaths_and_maps_are_never_tracks(tmp_path, name, options):
    SHEETS[name].to_netcdf(path := tmp_path / "a.nc")
    assert is_swath(path, AUTO) == (name == "SWOT")
    with pytest.raises(InputError, match=r"a\.nc.*two-dimensional"):
        read_records(path, ReadOptions(**options))


def test_tracks_on_two_dimensions(tmp_path):
    def passes(file):
        file.to_netcdf(tmp_path / "a.nc")
        return np.unique(read_records(tmp_path / "a.nc", AUTO).pass_number, return_counts=True)[1].tolist()

    side_by_side = table(LON.T[:4], LAT.T[:4], LINE_S + 6000 * np.arange(4)[:, None])
    assert passes(side_by_side) == passes(side_by_side.transpose()) == [LINES] * 4
    assert passes(table(LON.T[::34], LAT.T[::34])) == [LINES] * 3
    lon, lat, time = (values.reshape(3, 20) for values in (LON[:, 34], LAT[:, 34], LINE_S))
    for times in (time, time[:, 0], None):
        assert passes(table(lon, lat, times)) == [LINES]


def test_lost_flags_are_said_and_limits_apply_in_a_flattened_subset(read):
    subset = level2().drop_vars("rain_flag")
    swath = read(subset.rename(ssha_karin_2="__ssha_karin_2"), limits={"ssha_karin_2": [50, 60]})
    assert "rain_flag" in swath.notes[0]
    assert swath.dropped["out of limits: ssha_karin_2"] == np.isfinite(read(subset).height_m).sum() > 0
