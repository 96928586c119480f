"""Where each level-2 product keeps its 20 or 40 Hz records, and which corrections its anomaly is made with.

Names are plain, not patterns. Where several are given, the first that the file has is used.
"""

from dataclasses import dataclass, replace

Names = tuple[str, ...]


@dataclass(frozen=True)
class Correction:
    """One 1 Hz term that is subtracted from altitude less range.

    The comment on the product's anomaly picks among `usual` and `others`; where it is silent, `usual` holds. An
    `optional` term is left out if the file has no values for it, or if the comment lists the terms without it.
    """

    usual: Names
    others: Names = ()
    optional: bool = False


@dataclass(frozen=True)
class Layout:
    """A file has this layout if it has `time` and all the `signs`.

    `flags` give the high-rate variables that are zero on a good record, by reason. `parent` counts 1 Hz records from
    zero. `total` is the sum of the corrections, where the product has one. High-rate names are looked for in
    `groups`, and 1 Hz names in `groups_1hz`.
    """

    time: str
    lon: str
    lat: str
    altitude: str
    range: str
    flags: dict[str, Names]
    corrections: tuple[Correction, ...]
    signs: Names = ()
    anomaly: str = ""
    mean_surface: Names = ()
    parent: str = ""
    total: str = ""
    groups: Names = ("",)
    groups_1hz: Names = ("",)


NOT_OCEAN, BAD_RANGE = "flagged: not open ocean", "flagged: bad high-rate range"
# A 1 Hz rule that is waived where the high-rate records have this flag, which says the same of each one. A second
# that straddles the coast is marked as land, or has too few ranges, although its seaward records are good.
REPLACED_BY = {NOT_OCEAN: NOT_OCEAN, "out of limits: count of valid ranges": BAD_RANGE}


def _needed(*names: str) -> tuple[Correction, ...]:
    return tuple(Correction((name,)) for name in names)


def _optional(*names: str) -> tuple[Correction, ...]:
    return tuple(Correction((name,), optional=True) for name in names)


def _if_named(*names: str) -> tuple[Correction, ...]:
    return tuple(Correction((), (name,), optional=True) for name in names)


_FLAT = (
    *_needed("model_dry_tropo_corr", "solid_earth_tide", "pole_tide", "inv_bar_corr"),
    Correction(("rad_wet_tropo_corr",), ("model_wet_tropo_corr",)),
    *_optional("hf_fluctuations_corr"),
)
_GOT_TIDE = (
    Correction(("ocean_tide_sol1",), ("ocean_tide_sol2",)),
    *_if_named("ocean_tide_non_equil", "internal_tide"),
)
_FES_TIDE = (
    Correction(("ocean_tide_sol2",), ("ocean_tide_sol1",)),
    *_optional("ocean_tide_non_equil", "internal_tide"),
)
_KA_BAND = _needed("iono_corr_gim", "sea_state_bias")

JASON_FLAT = Layout(
    time="time_20hz",
    lon="lon_20hz",
    lat="lat_20hz",
    altitude="alt_20hz",
    range="range_20hz_ku",
    flags={BAD_RANGE: ("range_used_20hz_ku",)},
    corrections=(
        Correction(("iono_corr_alt_ku",), ("iono_corr_gim_ku",)),
        *_needed("sea_state_bias_ku"),
        *_FLAT,
        *_GOT_TIDE,
    ),
)
SARAL_GDR_T = Layout(
    time="time_40hz",
    lon="lon_40hz",
    lat="lat_40hz",
    altitude="alt_40hz",
    range="range_40hz",
    flags={BAD_RANGE: ("range_used_40hz",)},
    corrections=(*_KA_BAND, *_FLAT, *_GOT_TIDE),
)
SARAL_GDR_F = replace(
    SARAL_GDR_T, signs=("mean_sea_surface_sol1", "ocean_tide_sol2"), corrections=(*_KA_BAND, *_FLAT, *_FES_TIDE)
)
GROUPED = Layout(
    groups=("data_20/ku/", "data_20/"),
    groups_1hz=("data_01/ku/", "data_01/", "ku/", ""),
    time="time",
    lon="longitude",
    lat="latitude",
    altitude="altitude",
    range="range_ocean",
    anomaly="ssha",
    mean_surface=("mean_sea_surface_cnescls", "mean_sea_surface_sol1", "mean_sea_surface_dtu", "mean_sea_surface_sol2"),
    flags={
        NOT_OCEAN: ("surface_classification_flag",),
        BAD_RANGE: ("range_ocean_compression_qual", "range_ocean_qual"),
    },
    total="ocean_geo_corrections",
    corrections=(
        Correction(("iono_cor_alt_filtered",), ("iono_cor_alt", "iono_cor_gim")),
        Correction(("model_dry_tropo_cor_zero_altitude", "model_dry_tropo_cor_measurement_altitude")),
        Correction(("rad_wet_tropo_cor",), ("model_wet_tropo_cor_zero_altitude",)),
        Correction(("ocean_tide_fes", "ocean_tide_sol2"), ("ocean_tide_got", "ocean_tide_sol1")),
        Correction(("dac", "inv_bar_cor")),
        *_needed("sea_state_bias", "solid_earth_tide", "pole_tide"),
        *_optional("ocean_tide_non_eq"),
        Correction(("internal_tide", "internal_tide_hret"), optional=True),
    ),
)
SENTINEL3 = Layout(
    time="time_20_ku",
    lon="lon_20_ku",
    lat="lat_20_ku",
    altitude="alt_20_ku",
    range="range_ocean_20_ku",
    anomaly="ssha_20_ku",
    mean_surface=("mean_sea_surf_sol1_20_ku", "mean_sea_surf_sol2_20_ku"),
    parent="index_1hz_meas_20_ku",
    flags={NOT_OCEAN: ("surf_class_20_ku", "surf_type_20_ku"), BAD_RANGE: ("range_ocean_qual_20_ku",)},
    corrections=(
        Correction(("iono_cor_alt_filtered_01_ku", "iono_cor_alt_01_ku"), ("iono_cor_gim_01_ku",)),
        Correction(("mod_dry_tropo_cor_zero_altitude_01", "mod_dry_tropo_cor_meas_altitude_01")),
        Correction(("rad_wet_tropo_cor_01_ku",), ("gpd_wet_tropo_cor_01",)),
        Correction(("ocean_tide_sol2_01",), ("ocean_tide_sol1_01",)),
        *_needed("sea_state_bias_01_ku", "solid_earth_tide_01", "pole_tide_01", "inv_bar_cor_01"),
        *_optional("hf_fluct_cor_01", "ocean_tide_non_eq_01", "internal_tide_sol1_01"),
    ),
)
CRYOSAT2 = replace(
    SENTINEL3,
    parent="ind_meas_1hz_20_ku",
    flags={
        NOT_OCEAN: ("surf_type_20_ku",),
        BAD_RANGE: ("range_ocean_qual_20_ku",),
        "flagged: bad high-rate anomaly": ("qual_ssha_20_ku",),
    },
    corrections=(
        *_needed("iono_cor_gim_01", "mod_dry_tropo_cor_01", "sea_state_bias_01_ku"),
        *_needed("solid_earth_tide_01", "pole_tide_01"),
        Correction(("gpd_wet_tropo_cor_01", "mod_wet_tropo_cor_01")),
        Correction(("ocean_tide_sol2_01",), ("ocean_tide_sol1_01",)),
        Correction(("hf_fluct_cor_01", "inv_bar_cor_01")),  # here the first already holds the second
        *_if_named("ocean_tide_non_eq_01", "internal_tide_01"),
    ),
)
