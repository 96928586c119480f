"""The names by which columns and variables say what they hold."""

import re

from altimetry.formats.decode.units import METRES, MICRORADIANS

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
    "gravity": "gravity faa freeair free_air gravity_anomaly free_air_anomaly mgal",
    "weight": "weight weights w",
    "x": "x easting",
    "y": "y northing",
    "z": "z value depth elevation bathymetry topo relief",
} | {part: part for part in ("year", "month", "day", "hour", "minute", "second")}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_SUFFIXES = {
    *METRES,
    *MICRORADIANS,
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
    "mgal",
    "ft",
}


def role_and_unit(label: str) -> tuple[str, str]:
    """What a name stands for (or ""), and the unit that it states.

    >>> [role_and_unit(label) for label in ("SSH (cm)", "lon_deg", "glat.00", "height/mm", "colour")]
    [('ssh', 'cm'), ('lon', 'deg'), ('lat', ''), ('ssh', 'mm'), ('', '')]
    """
    name, *stated = re.split(r"[(\[/,]| in ", label, maxsplit=1)
    unit = stated[0].strip(" )]") if stated else ""
    name = re.sub(r"[\W_]+", "_", re.sub(r"\.\d+$", "", name.strip().casefold())).strip("_")
    stem, _, suffix = name.rpartition("_")
    if name not in _ROLES and suffix in _SUFFIXES:
        name, unit = stem, unit or suffix
    if re.fullmatch(r"mss_\w+|\w+_mean_sea_surface_height", name):
        name = "mss"
    return _ROLES.get(name, ""), unit or ("mjd" if name.endswith("mjd") else "jday" if name == "jday" else "")
