"""Agencies' netCDF products, described as data: which variables hold what, and which records to reject.

A name is a regular expression for a variable's path; the first alternative that the file has is used.
"""

from dataclasses import dataclass, field

from altimetry.formats.tracks import high_rate_layouts as layouts
from altimetry.formats.tracks.missions import ATTITUDE, BACKSCATTER_RMS, LIMITS, WAVE_RMS

NONZERO, RAIN = tuple(range(1, 256)), (1, 2, 4)


@dataclass(frozen=True)
class MissionProduct:
    """`flags` give a variable and its bad values, by reason; some versions lack the `optional_flags`.

    `signs` are variables that few other files have. A level-2 product is known by any two of its anomaly, its signs
    and its `missions`; another product by all its signs. `mission` is for a file that names none.
    """

    name: str
    format: str
    signs: tuple[str, ...]
    ellipsoid: str
    roles: dict[str, str]
    flags: dict[str, tuple[str, tuple[int, ...]]] = field(default_factory=dict)
    limited: dict[str, str] = field(default_factory=dict)
    high_rate: tuple[layouts.Layout, ...] = ()
    missions: tuple[str, ...] = ()
    mission: str = ""
    optional_flags: tuple[str, ...] = ()


def _limited(*names: str) -> dict[str, str]:
    return dict(zip(LIMITS, names, strict=True))


def _grouped(*names: str) -> str:
    """A 1 Hz variable of a product with groups, which a subsetter may have merged."""
    return "|".join(f"(data_01/)?(ku/)?{name}" for name in names)


# fmt: off
_FLAT = _limited(
    "ssha", "model_dry_tropo_corr", "rad_wet_tropo_corr", "iono_corr_alt_ku|iono_corr_gim", "inv_bar_corr",
    "solid_earth_tide", "sea_state_bias(_ku)?", "ocean_tide_sol1", "load_tide_sol1", "pole_tide", "swh(_ku)?",
    "sig0(_ku)?", "range_rms(_ku)?", "range_numval(_ku)?",
)
_GROUPED = _limited(*(_grouped(name) for name in (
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
    "tide_solid", "ssb(_cls|_bm3|_hyb|_tx|_tran2019)?", "tide_ocean(_fes14)?", "tide_load(_fes14)?",
    "tide_pole", "swh(_k[ua])?", "sig0(_k[ua])?", "range_rms(_k[ua])?", "range_numval(_k[ua])?",
) | {
    WAVE_RMS: "swh_rms(_k[ua])?", BACKSCATTER_RMS: "sig0_rms(_k[ua])?", "peakiness": "peakiness(_k[ua])?",
    ATTITUDE: "attitude|off_nadir_angle2_wf_k[ua]",
}
EVERY_FLAG = ("ice",)  # for these reasons, each variable that the file has counts, and not only the first
_PLACE = {"time": "time", "lon": "lon", "lat": "lat"}

RADS = MissionProduct(
    "RADS", "rads", (), "topex",
    _PLACE | {"time": "time|time_mjd", "sla": "sla|ssha", "mss": r"mss|mss_dtu15|mss_[a-z]+\d+"},
    limited=_RADS,
)
RADS_SIGNS = r"flags|mss_(dtu|cnescls|comb|hybrid)\d\d|(dry|wet)_tropo_(ecmwf|era|rad)|tide_(ocean|load)_(fes|got)\d+"
_SRAL = {"time": "time_01", "lon": "lon_01", "lat": "lat_01", "sla": "ssha_01_ku", "mss": "mean_sea_surf_sol[12]_01"}
_SRAL_SIGNS = "ssha_01_ku|mean_sea_surf_sol[12]_01"
# Where the evidence is even, the first of these is taken.
LEVEL2 = (
    MissionProduct(
        "Jason GDR-F/G or Sentinel-6", "level2",
        (
            "data_01/ku/ssha|data_20/.*",
            _grouped(
                "mean_sea_surface_(sol[12]|cnescls|dtu)", "surface_classification_flag", r"range_ocean(_[a-z_]+)?",
                "(swh|sig0)_ocean", "rad_wet_tropo_cor", "iono_cor_alt_filtered", "model_dry_tropo_cor_[a-z]+_altitude",
            ),
        ),
        "wgs84",
        {
            "time": _grouped("time"), "lon": _grouped("longitude"), "lat": _grouped("latitude"),
            "sla": _grouped("ssha"),
            "mss": _grouped("mean_sea_surface_cnescls", "mean_sea_surface_sol1", "mean_sea_surface_(dtu|sol2)"),
        },
        {
            "not open ocean": (_grouped("surface_classification_flag"), NONZERO),
            "bad range": (_grouped("range_ocean_compression_qual", "range_ocean_qual"), NONZERO),
            "rain": (_grouped("rain_flag"), RAIN),
            "ice": (_grouped("rad_(side_[12]_)?sea_ice_flag", "ice_flag"), NONZERO),
        },
        _GROUPED,
        high_rate=(layouts.GROUPED,),
        missions=("jason2", "jason3", "sentinel6", "swot"),
    ),
    MissionProduct(
        "Sentinel-3", "level2",
        (_SRAL_SIGNS, "surf_class_(01|20_ku)|(range_ocean_qual|rain_flag|open_sea_ice_flag)_01_ku|index_1hz_meas.*"),
        "wgs84", _SRAL,
        {
            "not open ocean": ("surf_class_01|surf_type_01", NONZERO),
            "bad range": ("range_ocean_qual_01_ku", NONZERO),
            "rain": ("rain_flag_01_ku", RAIN),
            "ice": ("open_sea_ice_flag_01_ku", (1, 2, 3, 4)),
        },
        _SENTINEL3,
        high_rate=(layouts.SENTINEL3,),
        missions=("sentinel3",),
    ),
    MissionProduct(
        "CryoSat-2", "level2", (_SRAL_SIGNS, "qual_ssha_(01|20)_ku|ind_meas_1hz_20_ku|flag_instr_op_mode_01"),
        "wgs84", _SRAL,
        {"not open ocean": ("surf_type_01", NONZERO), "bad anomaly": ("qual_ssha_01_ku", NONZERO)},
        _CRYOSAT2,
        high_rate=(layouts.CRYOSAT2,),
        missions=("cryosat2",),
        mission="cryosat2",
    ),
    MissionProduct(
        "Jason GDR-C/D/E or SARAL", "level2",
        (
            "surface_type|surf_class|mean_sea_surface_sol[12]|time_[24]0hz|alt_echo_type|alt_quality_flag|rad_surf_type",
            r"qual_alt_1hz_\w+|(model_dry|model_wet|rad_wet)_tropo_corr|iono_corr_\w+|(inv_bar|hf_fluctuations)_corr",
            "sea_state_bias_ku",
        ),
        "topex",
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
        missions=("jason1", "jason2", "jason3", "saral"),
        optional_flags=("echo not like the ocean's",),
    ),
    MissionProduct(
        "ERS REAPER", "level2", (r"ocean_range(_\w+)?|mean_sea_surface_[12]",), "wgs84",
        _PLACE | {"sla": "ssha", "mss": "mean_sea_surface(_1|_sol1)?|mean_sea_surface_(sol)?2"},
        {"not open ocean": ("surface_type", NONZERO), "ice": ("ice_flag", NONZERO)},
        _FLAT,
        missions=("ers1", "ers2"),
    ),
)
OTHERS = (
    MissionProduct(
        "NASA-SSH", "netcdf", ("nasa_flag",), "wgs84", {"sla": "ssha|ssh"}, {"NASA's flag": ("nasa_flag", NONZERO)},
    ),
    MissionProduct("OpenADB", "openadb", (r"jday\.\d+", r"glon\.\d+"), "topex", {}),
)
CF = MissionProduct("CF netCDF", "netcdf", (), "wgs84", {})
# fmt: on
