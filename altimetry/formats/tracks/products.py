"""Agencies' netCDF products, described as data: which variables hold what, and which records to reject.

A name is a regular expression for a variable's path; the first alternative that the file has is used. A rule whose
variable the file lacks is passed over.
"""

from dataclasses import dataclass, field

from altimetry.formats.tracks import high_rate_layouts as layouts

# RADS's edit limits, in metres unless the name says otherwise.
LIMITS = {
    "anomaly": (-3, 3),
    "dry troposphere": (-2.4, -2.1),
    "wet troposphere": (-0.6, 0),
    "ionosphere": (-0.4, 0.04),
    "atmospheric loading": (-1, 1),
    "solid tide": (-1, 1),
    "sea-state bias": (-1, 1),
    "ocean tide": (-5, 5),
    "load tide": (-0.5, 0.5),
    "pole tide": (-0.1, 0.1),
    "wave height": (0, 8),
    "backscatter in dB": (6, 27),
    "range rms": (0, 0.4),
    "count of valid ranges": (17, 1000),
}
# By the start of a mission's name: the largest range rms, and the fewest valid ranges.
RANGE_LIMITS = {
    "jason": (0.17, 16),
    "sentinel6": (0.17, 16),
    "saral": (0.17, 33),
    "cryosat": (0.18, 17),
    "geosat": (0.25, 9),
}
RADS_FLAG_MASKS = {"geosat": 51176, "jason3": 65384, "cryosat2": 32}
RADS_FLAG_MASK = 65512
NONZERO, RAIN = tuple(range(1, 256)), (1, 2, 4)


@dataclass(frozen=True)
class Product:
    """A file is this product if it has all the `signs`. `flags` give a variable and its bad values, by reason.

    A product of one `mission` is also known by its first sign in a file that names that mission.
    """

    name: str
    format: str
    signs: tuple[str, ...]
    ellipsoid: str
    roles: dict[str, str]
    flags: dict[str, tuple[str, tuple[int, ...]]] = field(default_factory=dict)
    limited: dict[str, str] = field(default_factory=dict)
    high_rate: tuple[layouts.Layout, ...] = ()
    mission: str = ""


def _limited(*names: str) -> dict[str, str]:
    return dict(zip(LIMITS, names, strict=True))


# fmt: off
_FLAT = _limited(
    "ssha", "model_dry_tropo_corr", "rad_wet_tropo_corr", "iono_corr_alt_ku|iono_corr_gim", "inv_bar_corr",
    "solid_earth_tide", "sea_state_bias(_ku)?", "ocean_tide_sol1", "load_tide_sol1", "pole_tide", "swh(_ku)?",
    "sig0(_ku)?", "range_rms(_ku)?", "range_numval(_ku)?",
)
_GROUPED = _limited(*(f"data_01/(ku/)?{name}" for name in (
    "ssha", "model_dry_tropo_cor_measurement_altitude", "rad_wet_tropo_cor", "iono_cor_alt_filtered", "dac",
    "solid_earth_tide", "sea_state_bias", "ocean_tide_(fes|sol2)", "load_tide_(fes|sol2)", "pole_tide", "swh_ocean",
    "sig0_ocean", "range_ocean_rms", "range_ocean_numval",
)))
_SENTINEL3 = _limited(
    "ssha_01_ku", "mod_dry_tropo_cor_meas_altitude_01", "rad_wet_tropo_cor_01_ku", "iono_cor_alt_filtered_01_ku",
    "inv_bar_cor_01", "solid_earth_tide_01", "sea_state_bias_01_ku", "ocean_tide_sol2_01", "load_tide_sol2_01",
    "pole_tide_01", "swh_ocean_01_ku", "sig0_ocean_01_ku", "range_ocean_rms_01_ku", "range_ocean_numval_01_ku",
)
_CRYOSAT2 = _SENTINEL3 | {
    "dry troposphere": "mod_dry_tropo_cor_01", "wet troposphere": "mod_wet_tropo_cor_01|gpd_wet_tropo_cor_01",
    "ionosphere": "iono_cor_gim_01",
}
_RADS = _limited(
    "sla|ssha", "dry_tropo(_ecmwf|_era)?", "wet_tropo(_rad)?", "iono(_alt_smooth|_gim)?", "dac|inv_bar_mog2d(_era)?",
    "tide_solid", "ssb(_cls|_bm3|_hyb)?", "tide_ocean(_fes14)?", "tide_load(_fes14)?", "tide_pole", "swh(_k[ua])?",
    "sig0(_k[ua])?", "range_rms(_k[ua])?", "range_numval(_k[ua])?",
)
_PLACE = {"time": "time", "lon": "lon", "lat": "lat"}

RADS = Product(
    "RADS", "rads", (), "topex",
    _PLACE | {"time": "time|time_mjd", "sla": "sla|ssha", "mss": r"mss|mss_dtu15|mss_\w+"},
    limited=_RADS,
)
PRODUCTS = (
    Product(
        "Jason GDR-F/G or Sentinel-6", "level2", ("data_01/ku/ssha",), "wgs84",
        {
            "time": "data_01/time", "lon": "data_01/longitude", "lat": "data_01/latitude", "sla": "data_01/ku/ssha",
            "mss": "data_01/mean_sea_surface_cnescls|data_01/mean_sea_surface_sol1|data_01/mean_sea_surface_(dtu|sol2)",
        },
        {
            "not open ocean": ("data_01/surface_classification_flag", NONZERO),
            "bad range": ("data_01/ku/range_ocean_compression_qual|data_01/ku/range_ocean_qual", NONZERO),
            "rain": ("data_01/rain_flag", RAIN),
            "ice": ("data_01/rad_sea_ice_flag", NONZERO),
        },
        _GROUPED,
        high_rate=(layouts.GROUPED,),
    ),
    Product(
        "CryoSat-2", "level2", ("ssha_01_ku", "qual_ssha_(01|20)_ku|ind_meas_1hz_20_ku|flag_instr_op_mode_01"), "wgs84",
        {"time": "time_01", "lon": "lon_01", "lat": "lat_01", "sla": "ssha_01_ku", "mss": "mean_sea_surf_sol[12]_01"},
        {"not open ocean": ("surf_type_01", NONZERO), "bad anomaly": ("qual_ssha_01_ku", NONZERO)},
        _CRYOSAT2,
        high_rate=(layouts.CRYOSAT2,),
        mission="cryosat2",
    ),
    Product(
        "Sentinel-3", "level2", ("ssha_01_ku",), "wgs84",
        {"time": "time_01", "lon": "lon_01", "lat": "lat_01", "sla": "ssha_01_ku", "mss": "mean_sea_surf_sol[12]_01"},
        {
            "not open ocean": ("surf_class_01|surf_type_01", NONZERO),
            "bad range": ("range_ocean_qual_01_ku", NONZERO),
            "rain": ("rain_flag_01_ku", RAIN),
            "ice": ("open_sea_ice_flag_01_ku", (1, 2, 3, 4)),
        },
        _SENTINEL3,
        high_rate=(layouts.SENTINEL3,),
    ),
    Product(
        "Jason GDR-C/D/E or SARAL", "level2",
        ("ssha", "lat", "surface_type|surf_class|mean_sea_surface_sol1|time_[24]0hz"), "topex",
        _PLACE | {"sla": "ssha", "mss": "mean_sea_surface|mean_sea_surface_sol[12]"},
        {
            "not open ocean": ("surf_class|surface_type", NONZERO),
            "echo not like the ocean's": ("alt_echo_type", NONZERO),
            "bad range": ("qual_alt_1hz_range(_ku)?|alt_quality_flag", NONZERO),
            "rain": ("rain_flag", (1,)),
            "ice": ("ice_flag", NONZERO),
        },
        _FLAT,
        high_rate=(layouts.JASON_FLAT, layouts.SARAL_GDR_F, layouts.SARAL_GDR_T),
    ),
    Product(
        "NASA-SSH", "netcdf", ("nasa_flag",), "wgs84", {"sla": "ssha|ssh"}, {"NASA's flag": ("nasa_flag", NONZERO)},
    ),
    Product("OpenADB", "openadb", (r"jday\.\d+", r"glon\.\d+"), "topex", {}),
)
CF = Product("CF netCDF", "netcdf", (), "wgs84", {})
# fmt: on


def limits_for(mission: str) -> dict[str, tuple[float, float]]:
    limits: dict[str, tuple[float, float]] = dict(LIMITS)
    for start, (largest_m, fewest) in RANGE_LIMITS.items():
        if mission.startswith(start):
            limits |= {"range rms": (0, largest_m), "count of valid ranges": (fewest, 1000)}
    return limits
