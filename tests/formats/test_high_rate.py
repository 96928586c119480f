"""High-rate records, in files made by a forward model: range = altitude - sea surface - corrections."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry import InputError
from altimetry.formats.decode.variable import lasting_attributes, numbers
from altimetry.formats.sources.opening import one_source
from tests.helpers import cli, counts, job, save, stage, straight_pass, write_job

SECONDS = np.arange(40.0)
EPOCH = np.datetime64("2000-01-01")
TIME_UNITS = {"units": "seconds since 2000-01-01 00:00:00.0"}
START_S = 7e8
FILL = 2147483647.0

# Each term's level in metres, and its trend in metres a second. A term held for a second errs by half its trend.
TERMS = {
    "iono": (-0.1, 0.001),
    "dry": (-2.3, 0.002),
    "wet": (-0.4, 0.006),
    "ssb": (-0.08, -0.002),
    "solid": (0.12, 0.001),
    "pole": (0.02, 0.0),
    "barometer": (0.15, -0.003),
    "wind": (0.05, 0.001),
    "tide": (-0.7, 0.03),
    "long_tide": (0.013, 0.0),
    "internal_tide": (0.024, 0.0),
}


def term_m(terms, t):
    return sum(TERMS[name][0] + TERMS[name][1] * t for name in terms.split("+"))


def long_waves_m(t):
    return 20 + 0.1 * t + np.sin(2 * np.pi * t / 11)


def mean_surface_m(t):
    return long_waves_m(t) + 0.05 * np.sin(2 * np.pi * t / 1.3)  # too short for 1 Hz to hold


def sea_m(t):
    return mean_surface_m(t) + 0.2 * np.cos(t / 9)


def altitude_m(t):
    return 1.3e6 + 15 * t


def latitude(t):
    return 13 + 0.055 * t


def pairs(text):
    return dict(word.split("=") for word in text.split())


FLAT = (
    "model_dry_tropo_corr=dry rad_wet_tropo_corr=wet solid_earth_tide=solid pole_tide=pole inv_bar_corr=barometer "
    "hf_fluctuations_corr=wind "
)
SARAL = FLAT + "iono_corr_gim=iono sea_state_bias=ssb "
GROUPED = (
    "data_01/model_dry_tropo_cor_zero_altitude=dry data_01/rad_wet_tropo_cor=wet data_01/ku/sea_state_bias=ssb "
    "data_01/solid_earth_tide=solid data_01/pole_tide=pole data_01/dac=barometer+wind "
    "data_01/ocean_tide_non_eq=long_tide data_01/internal_tide=internal_tide "
)
GROUPED_1HZ = "data_01/time data_01/longitude data_01/latitude data_01/ku/ssha data_01/"
ESA_1HZ = "time_01 lon_01 lat_01 ssha_01_ku mean_sea_surf_sol1_01"
ESA_HIGH = "time_20_ku lon_20_ku lat_20_ku alt_20_ku range_ocean_20_ku ssha_20_ku"
ESA = "sea_state_bias_01_ku=ssb solid_earth_tide_01=solid pole_tide_01=pole ocean_tide_sol2_01=tide "
# Names at 1 Hz; names at the high rate; the corrections; and other variables, which must not be subtracted.
PRODUCTS = {
    "jason_e": (
        "time lon lat ssha mean_sea_surface",
        "time_20hz lon_20hz lat_20hz alt_20hz range_20hz_ku",
        FLAT + "iono_corr_alt_ku=iono sea_state_bias_ku=ssb ocean_tide_sol1=tide",
        "ocean_tide_sol2 ocean_tide_non_equil load_tide_sol1",
    ),
    "saral_t": (
        "time lon lat ssha mean_sea_surface",
        "time_40hz lon_40hz lat_40hz alt_40hz range_40hz",
        SARAL + "ocean_tide_sol1=tide",
        "ocean_tide_sol2 ocean_tide_non_equil",
    ),
    "saral_f": (
        "time lon lat ssha mean_sea_surface_sol1",
        "time_40hz lon_40hz lat_40hz alt_40hz range_40hz",
        SARAL + "ocean_tide_sol2=tide ocean_tide_non_equil=long_tide internal_tide=internal_tide",
        "ocean_tide_sol1",
    ),
    "jason_f": (
        GROUPED_1HZ + "mean_sea_surface_cnescls",
        "data_20/time data_20/longitude data_20/latitude data_20/altitude data_20/ku/range_ocean",
        GROUPED + "data_01/ku/iono_cor_alt_filtered=iono data_01/ocean_tide_fes=tide",
        "data_01/ocean_tide_got data_01/inv_bar_cor data_01/load_tide_fes",
    ),
    "sentinel6": (
        GROUPED_1HZ + "mean_sea_surface_sol1",
        "data_20/ku/time data_20/ku/longitude data_20/ku/latitude data_20/ku/altitude data_20/ku/range_ocean "
        "data_20/ku/ssha data_20/ku/mean_sea_surface_sol1",
        GROUPED + "data_01/iono_cor_alt_filtered=iono data_01/ocean_tide_sol2=tide",
        "data_01/ocean_tide_sol1 data_01/inv_bar_cor",
    ),
    "sentinel3": (
        ESA_1HZ,
        ESA_HIGH + " mean_sea_surf_sol1_20_ku",
        ESA + "iono_cor_alt_filtered_01_ku=iono mod_dry_tropo_cor_zero_altitude_01=dry rad_wet_tropo_cor_01_ku=wet "
        "inv_bar_cor_01=barometer hf_fluct_cor_01=wind",
        "ocean_tide_sol1_01 mean_sea_surf_sol2_01",
    ),
    "cryosat2": (
        ESA_1HZ,
        ESA_HIGH,
        ESA + "iono_cor_gim_01=iono mod_dry_tropo_cor_01=dry gpd_wet_tropo_cor_01=wet hf_fluct_cor_01=barometer+wind",
        "ocean_tide_sol1_01 inv_bar_cor_01",
    ),
}


class Model:
    """A product's variables, to be changed by a test and then read. High-rate ones have a row for each second."""

    def __init__(self, folder, product, seconds=SECONDS):
        slow, fast, corrections, unused = PRODUCTS[product]
        self.path, self.product, self.comments = folder / "pass.nc", product, {}
        self.attrs = {"mission": "Cryosat"} if product == "cryosat2" else {"cycle_number": 7, "pass_number": 12}
        count = 40 if "saral" in product else 20
        t = self.t = seconds[:, None] + (np.arange(count) + 0.5) / count - 0.5
        terms = "+".join(pairs(corrections).values())
        range_m = altitude_m(t) - sea_m(t) - term_m(terms, t)
        anomaly_m = altitude_m(t) - range_m - term_m(terms, seconds)[:, None] - mean_surface_m(t)

        def place(t):
            return START_S + t, 292 + 0.02 * t, latitude(t)

        slow_values = *place(seconds), sea_m(seconds) - mean_surface_m(seconds), mean_surface_m(seconds)
        fast_values = *place(t), altitude_m(t), range_m, anomaly_m, mean_surface_m(t)
        self.values = dict(zip(slow.split(), slow_values, strict=True))
        self.values |= dict(zip(fast.split(), fast_values, strict=False))
        self.values |= {name: term_m(terms, seconds) for name, terms in pairs(corrections).items()}
        self.values |= {name: np.full(len(seconds), 0.3) for name in unused.split()}
        if "lat" in self.values:
            self.values["surface_type"] = np.zeros(len(seconds))

    def mark(self, name, where, value=1, otherwise=0):
        """Set a variable at a second, or at a (second, record) pair; a new one is `otherwise` elsewhere."""
        shape = self.t.shape if isinstance(where, tuple) else len(self.t)
        self.values.setdefault(name, np.full(shape, otherwise, float))[where] = value

    def write(self):
        by_row = self.product in ("jason_e", "saral_t", "saral_f")
        with netCDF4.Dataset(self.path, "w") as file:
            file.setncatts(self.attrs)
            for name, size in {"slow": len(self.t), "within": self.t.shape[1], "fast": self.t.size}.items():
                file.createDimension(name, size)
            for name, values in self.values.items():
                dims = ("slow",) if values.ndim == 1 else ("slow", "within") if by_row else ("fast",)
                variable = file.createVariable(name, "f8", dims, fill_value=FILL)
                variable.setncatts(TIME_UNITS if "time" in name else {})
                variable.comment = self.comments.get(name, "")
                variable[:] = np.nan_to_num(values, nan=FILL).reshape(variable.shape)
        return self.path

    def read(self, **options):
        return altimetry.read_tracks(self.write(), **{"rate": "high"} | options)

    def errors_m(self, tracks, truth_m=sea_m):
        t = seconds_of(tracks)
        on_topex = self.product in ("jason_e", "saral_t", "saral_f")
        return tracks.ssh.values - truth_m(t) + on_topex * (0.7 + 0.0137 * np.sin(np.radians(latitude(t))) ** 2)

    def check(self, **dropped_by_reason):
        """Read the file: every height is the model's, and all other records are counted as given."""
        tracks = self.read()
        assert np.abs(self.errors_m(tracks)).max() < 2e-4
        assert dropped(tracks) == dropped_by_reason
        assert tracks.ssh.size + sum(dropped_by_reason.values()) == self.t.size
        return tracks


def seconds_of(tracks):
    return (tracks.time.values - EPOCH) / np.timedelta64(1, "s") - START_S


def dropped(tracks):
    return {item.rpartition(": ")[0]: int(item.rpartition(": ")[2]) for item in tracks.dropped.split("; ") if item}


@pytest.mark.parametrize("product", PRODUCTS)
def test_heights_keep_short_waves_and_have_no_steps(tmp_path, product):
    model = Model(tmp_path, product)
    tracks = model.check()
    np.testing.assert_allclose(tracks.lat, latitude(model.t).ravel())
    assert tracks.sizes["passes"] == 1
    assert tracks.pass_number.item() == (-1 if product == "cryosat2" else 12)
    assert altimetry.read_tracks(model.path).ssh.size == len(SECONDS)


@pytest.mark.parametrize("product", ["jason_e", "jason_f", "sentinel3", "cryosat2"])
def test_corrections_are_not_carried_over_a_gap(tmp_path, product):
    model = Model(tmp_path, product, np.r_[0:20, 21:40].astype(float))
    _, fast, corrections, _ = PRODUCTS[product]
    tide = next(name for name, term in pairs(corrections).items() if term == "tide")
    model.values[tide][20:] += 1
    model.values[fast.split()[4]][20:] -= 1
    model.check()


def test_a_rejected_seconds_corrections_do_not_reach_its_neighbours(tmp_path):
    model = Model(tmp_path, "jason_e")
    model.mark("rad_wet_tropo_corr", 5, 0.9)
    model.mark("rain_flag", 10)
    model.mark("iono_corr_alt_ku", 10, -0.39)
    model.mark("sea_state_bias_ku", 15, np.nan)
    model.check(**{"out of limits: wet troposphere": 20, "flagged: rain": 20, "missing correction": 20})


def test_single_records_are_counted_by_reason(tmp_path):
    model = Model(tmp_path, "jason_e")
    model.mark("range_used_20hz_ku", (3, 4))
    model.values["range_20hz_ku"][4, 5] -= 4
    model.mark("range_20hz_ku", (5, 6), np.nan)
    model.mark("lat_20hz", (6, 7), np.nan)
    model.mark("time_20hz", (7, 8), np.nan)
    model.mark("time", 20, np.nan)
    model.mark("ssha", 30, np.nan)  # the high-rate heights do not need it
    reasons = "flagged: bad high-rate range", "out of limits: anomaly", "missing value", "missing position"
    model.check(**dict.fromkeys((*reasons, "missing time"), 1), **{"no 1 Hz record": 20})


def test_the_seaward_records_of_a_second_at_the_coast_are_kept(tmp_path):
    model = Model(tmp_path, "sentinel3")
    model.mark("surf_class_01", 39)
    model.mark("range_ocean_numval_01_ku", 39, 8, otherwise=20)
    model.check(**{"flagged: not open ocean": 20})
    model.mark("surf_class_20_ku", (39, slice(8, None)))
    model.check(**{"flagged: not open ocean": 12, "out of limits: count of valid ranges": 8})
    model.mark("range_ocean_qual_20_ku", (39, slice(7, None)))
    tracks = model.read()
    assert dropped(tracks) == {"flagged: not open ocean": 12, "flagged: bad high-rate range": 1}
    assert np.abs(model.errors_m(tracks)).max() < 0.02


@pytest.mark.parametrize("offset", [0, 1, 500], ids=["right", "from one", "stale"])
def test_the_index_of_the_parent_is_used_only_if_it_fits_the_times(tmp_path, offset):
    model = Model(tmp_path, "sentinel3")
    model.values["index_1hz_meas_20_ku"] = np.indices(model.t.shape)[0] + float(offset)
    model.mark("rain_flag_01_ku", 10)
    assert 10 not in np.rint(seconds_of(model.check(**{"flagged: rain": 20})))


def test_the_anomalys_comment_picks_the_corrections(tmp_path):
    model = Model(tmp_path, "saral_f")
    values = model.values
    values["ocean_tide_sol1"] = values["ocean_tide_sol2"] + values["ocean_tide_non_equil"]
    values["ocean_tide_sol2"] = values["ocean_tide_sol2"] + 0.2
    listed = [*pairs(SARAL), "ocean_tide_sol1", "internal_tide"]
    model.comments["ssha"] = "= altitude (alt) - " + " - ".join(f"a term ({name})" for name in listed)
    model.check()
    del values["ocean_tide_sol1"]
    with pytest.raises(InputError, match="no variable ocean_tide_sol1"):
        model.read()


def test_an_optional_correction_that_is_all_fill_is_left_out(tmp_path):
    model = Model(tmp_path, "jason_e")
    model.values["inv_bar_corr"] += model.values["hf_fluctuations_corr"]
    model.mark("hf_fluctuations_corr", slice(None), np.nan)
    model.check()


def test_cryosat_without_the_full_atmospheric_correction_uses_the_barometer(tmp_path):
    model = Model(tmp_path, "cryosat2")
    model.values["inv_bar_cor_01"] = model.values["hf_fluct_cor_01"].copy()
    model.mark("hf_fluct_cor_01", slice(None), np.nan)
    model.check()


@pytest.mark.parametrize(("product", "name"), [("jason_e", "pole_tide"), ("saral_t", "iono_corr_gim")])
def test_a_needed_correction_that_is_missing_is_named(tmp_path, product, name):
    model = Model(tmp_path, product)
    model.mark(name, slice(None), np.nan)
    with pytest.raises(InputError, match=rf'pass\.nc.*{name} holds only fill.*rate = "1hz"'):
        model.read()
    del model.values[name]
    with pytest.raises(InputError, match=rf'pass\.nc.*no variable {name}.*rate = "1hz"'):
        model.read()


def test_a_pass_over_land_is_counted_and_not_refused(tmp_path):
    model = Model(tmp_path, "jason_e")
    model.mark("surface_type", slice(None), 3)
    for name in ("ssha", "range_20hz_ku", "sea_state_bias_ku"):
        model.values[name][:] = np.nan
    assert dropped(model.read()) == {"flagged: not open ocean": 800}


def test_an_anomaly_of_fill_values_gives_way_to_the_range(tmp_path):
    model = Model(tmp_path, "sentinel6")
    model.values["data_20/ku/ssha"][:] = np.nan
    model.check()
    terms = pairs(PRODUCTS["sentinel6"][2])
    model.values["data_01/ku/ocean_geo_corrections"] = sum(model.values.pop(name) for name in terms)
    model.check()
    del model.values["data_20/ku/range_ocean"]
    with pytest.raises(InputError, match=r'pass\.nc.*data_20/ku/ssha holds only fill.*range_ocean.*rate = "1hz"'):
        model.read()


@pytest.mark.parametrize("subtracted", ["curve", "lines", "steps"])
def test_a_1hz_mean_surface_is_added_back_as_it_was_subtracted(tmp_path, subtracted):
    model = Model(tmp_path, "cryosat2")
    del model.values["range_ocean_20_ku"]
    t, surface_m = model.t, long_waves_m(SECONDS)
    surfaces_m = {"curve": long_waves_m(t), "lines": np.interp(t, SECONDS, surface_m), "steps": surface_m[:, None]}
    noise_m = np.random.default_rng(0).normal(0, 0.01, t.shape)
    model.values["mean_sea_surf_sol1_01"] = surface_m
    model.values["ssha_20_ku"] = long_waves_m(t) + noise_m - surfaces_m[subtracted]
    tracks = model.read()
    assert np.abs(model.errors_m(tracks, long_waves_m) - noise_m.ravel())[40:-40].max() < 0.001
    assert "1 Hz mean surface" in tracks.notes


def test_heights_that_disagree_with_1hz_are_noted(tmp_path):
    model = Model(tmp_path, "jason_e")
    model.values["ssha"] = sea_m(model.t).mean(axis=1) - model.values["mean_sea_surface"]
    assert "differ" not in model.read().notes
    model.values["ocean_tide_sol1"] += 0.1
    assert "differ from its 1 Hz heights" in model.read().notes


@pytest.mark.parametrize("attrs", [{"mission": "Cryosat"}, {}])
def test_cryosat_has_its_own_name_and_flags_at_both_rates(tmp_path, attrs):
    model = Model(tmp_path, "cryosat2")
    model.attrs = attrs
    model.mark("qual_ssha_01_ku", 3)
    model.mark("qual_ssha_20_ku", (8, 2))
    fast = model.check(**{"flagged: bad anomaly": 20, "flagged: bad high-rate anomaly": 1})
    slow = model.read(rate="1hz")
    assert dropped(slow) == {"flagged: bad anomaly": 1}
    assert fast.pass_mission.item() == slow.pass_mission.item() == "cryosat2"


@pytest.mark.parametrize("seconds", [SECONDS[::-1], np.r_[SECONDS[20:], SECONDS[:20]]], ids=["reversed", "set back"])
def test_cryosats_time_may_run_backwards(tmp_path, seconds):
    model = Model(tmp_path, "cryosat2", seconds)
    model.values["ind_meas_1hz_20_ku"] = np.indices(model.t.shape)[0].astype(float)
    assert (np.diff(seconds_of(model.check())) > 0).all()


@pytest.mark.parametrize("product", PRODUCTS)
def test_a_reduced_product_is_refused_with_the_cure(tmp_path, product):
    model = Model(tmp_path, product)
    model.values = {name: values for name, values in model.values.items() if values.ndim == 1}
    with pytest.raises(InputError, match=r'pass\.nc: has no high-rate records.*rate = "1hz"'):
        model.read()


@pytest.mark.parametrize("name", ["time_20hz", "lon_20hz"])
def test_a_coordinate_of_fill_values_is_named(tmp_path, name):
    model = Model(tmp_path, "jason_e")
    model.values[name][:] = np.nan
    with pytest.raises(InputError, match=f"{name} holds only fill"):
        model.read()


def test_named_variables_are_not_silently_ignored(tmp_path):
    with pytest.raises(InputError, match="Remove the variables setting"):
        Model(tmp_path, "sentinel3").read(variables={"sla": "ssha_01_ku"})


def test_files_of_one_rate_are_read_as_they_are(tmp_path):
    track = straight_pass()
    track.to_dataframe()[["lon", "lat", "ssh"]].to_csv(tmp_path / "a.csv", index=False)
    for path in (save(tmp_path / "a.nc", track), tmp_path / "a.csv"):
        assert altimetry.read_tracks(path, rate="high").identical(altimetry.read_tracks(path))


def test_a_job_and_inspect_heed_the_rate(tmp_path, capsys):
    path = Model(tmp_path, "cryosat2").write()
    block = {"paths": [str(path)], "rate": "high"}
    status, printed = cli(capsys, "inspect", path, "--config", write_job(tmp_path / "job.toml", job(tmp_path, block)))
    assert status == 0
    assert all(word in printed for word in ("CryoSat-2", "alt_20_ku - range_ocean_20_ku", "800"))
    stage(tmp_path, "tracks", block)
    assert 800 in counts(tmp_path / "out", "tracks").values()


@pytest.mark.parametrize("product", ["jason_f", "sentinel6", "sentinel3"])
def test_flattened_subsets_are_read_at_the_high_rate(tmp_path, product):
    whole = Model(tmp_path, product).read()
    with one_source(tmp_path / "pass.nc") as source:
        flat = {
            "__" + name.replace("/", "__"): (variable.dimensions, numbers(variable), lasting_attributes(variable))
            for name, variable in source.variables.items()
        }
    tracks = altimetry.read_tracks(xr.Dataset(flat), rate="high")
    np.testing.assert_array_equal(tracks.ssh, whole.ssh)
    assert "lacks some high-rate flags" in tracks.notes
