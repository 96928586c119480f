"""Read any along-track file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from altimetry.ellipsoid import ELLIPSOIDS, height_shift_m
from altimetry.formats.netcdf import all_variables, attributes, numbers, opened
from altimetry.formats.options import ReadOptions
from altimetry.formats.records import Records, labels, mission_name


def read_records(path: Path, options: ReadOptions) -> Records:
    """The usable records of a CF or OpenADB file, on WGS84."""
    with opened(path) as file:
        v = {name.split(".")[0]: variable for name, variable in all_variables(file).items()}
        attrs = attributes(file)
        if "jday" in v:
            time_s, lon, lat = numbers(v["jday"]) * 86400 + 946728000, numbers(v["glon"]), numbers(v["glat"])
            number, kind = labels(float(attrs["pass_number"]), len(lon)), "openadb"
        else:
            epoch = np.datetime64(v["time"].units.split("since ")[1], "s").astype(float)
            time_s, lon, lat = numbers(v["time"]) + epoch, numbers(v["lon"]), numbers(v["lat"])
            number, kind = labels(numbers(v["pass"]), len(lon)), "netcdf"
        records = Records(time_s, lon, lat, numbers(v["ssh"]), labels(None, len(lon)), number, kind, "ssh")
    ellipsoid = ELLIPSOIDS[options.ellipsoid or attrs.get("ellipsoid", "wgs84").lower()]
    records = records.without(~np.isfinite(records.value + lon + lat), "missing value")
    mission = mission_name(options.mission or attrs.get("mission", "unknown"))
    return replace(records, value=records.value + height_shift_m(records.lat, *ellipsoid), mission=mission)
