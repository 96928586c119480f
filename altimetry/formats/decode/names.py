"""The names by which columns and variables say what they hold."""

import re
from functools import lru_cache

from altimetry.formats.decode.units import METRES, MGAL, MICRORADIANS, unit_factor

_NAMES = {
    "lon": "lon long longitude lng glon lons",
    "lat": "lat latitude glat lats",
    "time": "time t datetime date_time timestamp utc utc_time time_utc mjd time_mjd jday epoch seconds sec",
    "date": "date",
    "ssh": "ssh height h sea_surface_height sea_surface_height_above_reference_ellipsoid ssh_corrected corssh",
    "sla": "sla ssha sla_unfiltered sla_filtered anomaly sea_level_anomaly sea_surface_height_anomaly "
    "sea_surface_height_above_sea_level sea_surface_height_above_mean_sea_level",
    "adt": "adt dot absolute_dynamic_topography sea_surface_height_above_geoid",
    "mss": "mss mssh mean_sea_surface mean_sea_surface_height",
    "slope": "slope along_track_slope sea_surface_slope",
    "azimuth": "azimuth az heading",
    "pass": "pass pass_number pass_id pass_no track track_number track_id trajectory cruise survey_id",
    "mission": "mission mission_name pass_mission",
    "cycle": "cycle cycle_number",
    "gravity": "gravity faa freeair free_air gravity_anomaly free_air_anomaly free_air_gravity grav mgal",
    "weight": "weight weights w",
    "x": "x easting",
    "y": "y northing",
    "z": "z value depth elevation bathymetry topo relief corr_depth water_depth sounding",
} | {part: part for part in ("year", "month", "day", "hour", "minute", "second")}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_MEASURES = {"ssh", "sla", "adt", "mss", "slope", "gravity", "x", "y", "z"}
_OF_MEASURES = METRES | MICRORADIANS | MGAL
_SUFFIXES = {
    "deg",
    "degree",
    "degrees",
    "e",
    "n",
    "w",
    "east",
    "north",
    "west",
    "south",
    "rad",
    "s",
    "days",
}
# Words that may stand beside "lat" or "lon" and leave it a plain coordinate; the first kind states its unit.
_OF_ANGLE = {"deg", "degs", "degree", "degrees", "rad", "radians", "e", "n", "w", "s", "east", "north", "west", "south"}
_ASIDES = {"d", "dd", "dec", "decimal", "decdeg", "ddeg", "dms", "ddm", "dm", "geodetic", "geo", "gps", "ship", "nav"}
_ASIDES |= {"wgs", "wgs84", "84", "nad83", "positive", "pos", "coord", "of"}
# Further names, for columns only. A netCDF variable says such things by its units.
_COLUMN_NAMES = {
    "year": "yr yyyy yy years",
    "month": "mon mo",
    "day": "dd dy",
    "doy": "doy ddd day_of_year dayofyear yday yearday year_day day_of_the_year",
    "hour": "hr hh hours",
    "minute": "min mn mi minutes",
    "second": "ss",
    "date": "yyyymmdd yyyyddd date_utc utc_date",
    "time": "gmt time_gmt hhmmss hhmm time_of_day secs",
}
_COLUMN_ROLES = {name: (role, "") for role, names in _COLUMN_NAMES.items() for name in names.split()}
_COUNTS = {
    "seconds": "sod sec_of_day secs_of_day second_of_day seconds_of_day",
    "decimal years": "decyear dec_year decimal_year decimal_years year_decimal dyear year_frac fractional_year decyr",
    "julian date": "jd julian_date julian_day time_jd",
    "seconds since 1970-01-01": "unix_time unixtime posix_time",
}
_COLUMN_ROLES |= {name: ("time", unit) for unit, names in _COUNTS.items() for name in names.split()}
SOUNDED = re.compile(r"depth|bathy|sounding", re.I)
_FLAG = re.compile(r"\w*fla?gs?\d*|qual\w*|q[acf]|valid\w*|status|edit(ed)?|reject\w*|bad|good|outlier|mask")
_LABEL = re.compile(r"line|id|no|num|number|index|station|point|record|profile|leg|cycle|unnamed")
_TIME = re.compile(
    r"\w*time\w*|date\w*|utc|gmt|tai|epoch|m?jd|jday|doy|sod|years?|yr|month|days?|hours?|sec(ond)?s?|tz"
)


def words_of(label: str) -> list[str]:
    """
    >>> words_of("decimalLatitude_WGS84")
    ['decimal', 'latitude', 'wgs84']
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold())


def looks_like_flag(label: str) -> bool:
    return any(map(_FLAG.fullmatch, words_of(label)))


def looks_like_label(label: str) -> bool:
    """Whether a column seems to number or to mark the rows, rather than to measure anything."""
    return looks_like_flag(label) or looks_like_time(label) or any(map(_LABEL.fullmatch, words_of(label)))


def looks_like_time(label: str) -> bool:
    return any(map(_TIME.fullmatch, words_of(label)))


def column_role_and_unit(label: str) -> tuple[str, str]:
    """As `role_and_unit`, with the names that only a table's header uses."""
    role, unit = role_and_unit(label)
    if role:
        return role, unit
    role, implied = _COLUMN_ROLES.get("_".join(words_of(re.split(r"[(\[]", label)[0])), ("", ""))
    return role, implied or unit


@lru_cache(maxsize=4096)
def role_and_unit(label: str) -> tuple[str, str]:
    """What a name stands for (or ""), and the unit that it states.

    >>> [role_and_unit(label) for label in ("Lat_dd", "decimalLatitude", "West longitude", "lat_error")]
    [('lat', ''), ('lat', ''), ('lon', 'west'), ('', '')]
    >>> [role_and_unit(label) for label in ("SSH (cm)", "lon_deg", "glat.00", "height/mm", "colour")]
    [('ssh', 'cm'), ('lon', 'deg'), ('lat', ''), ('ssh', 'mm'), ('', '')]
    """
    for gap in re.finditer("[_ ]", label[:60]):  # as in faa_um/s2
        name, unit = re.sub(r"[\W_]+", "_", label[: gap.start()].casefold()), label[gap.end() :]
        if _ROLES.get(name) in _MEASURES and unit_factor(unit, _OF_MEASURES) and "(" not in unit:
            return _ROLES[name], unit.casefold().removeprefix("in ")
    name, *stated = re.split(r"[(\[/,]| in ", label, maxsplit=1)
    unit = stated[0].strip(" )]") if stated else ""
    words = words_of(re.sub(r"(?i)^(lat|lon|long)(dd|deg)$", r"\1 \2", name.strip()))
    core = [word for word in words if word not in _OF_ANGLE and word not in _ASIDES]
    if len(core) == 1 and _ROLES.get(core[0]) in ("lon", "lat"):
        return _ROLES[core[0]], " ".join([*(word for word in words if word in _OF_ANGLE), unit]).strip()
    name = re.sub(r"[\W_]+", "_", re.sub(r"\.\d+$", "", name.strip().casefold())).strip("_")
    stem, _, suffix = name.rpartition("_")
    if (name not in _ROLES and suffix in _SUFFIXES) or (name not in _ROLES and stem and suffix in _OF_MEASURES):
        name, unit = stem, unit or suffix
    if re.fullmatch(r"mss_\w+|\w+_mean_sea_surface_height", name):
        name = "mss"
    return _ROLES.get(name, ""), unit or ("mjd" if name.endswith("mjd") else "jday" if name == "jday" else "")
