"""Analytic fields, small surveys and shortcuts that the tests share."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import altimetry
from altimetry.cli import main
from altimetry.ellipsoid import GEOD, unit_vectors
from altimetry.region import Region
from altimetry.simulate.survey import simulate_mission

BOX = Region(-70, -66, 13, 17)
EGM96 = Path("/usr/share/proj/egm96_15.gtx")
needs_gmt = pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is not installed")
needs_gdal = pytest.mark.skipif(not shutil.which("gdallocationinfo"), reason="GDAL's programs are not installed")
needs_egm96 = pytest.mark.skipif(not EGM96.exists(), reason="Debian's proj-data is not installed")


def waves(lon, lat):
    """A geoid in metres that is smooth over the whole globe, with wavelengths of 200 km and more."""
    x, y, z = np.moveaxis(unit_vectors(lon, lat) * 6371, -1, 0)
    return 10 + 0.002 * x + np.sin(x / 50 + 1) * np.cos(z / 60) + 0.7 * np.sin(y / 55 + z / 90)


def slopes_of(field, lon, lat):
    """East and north slopes in microradians, by stepping 100 m along geodesics."""
    lon, lat = np.broadcast_arrays(lon, lat)
    step = np.full(lon.shape, 100.0)
    ends = [[field(*GEOD.fwd(lon, lat, 0 * step + a, s)[:2]) for s in (step, -step)] for a in (90, 0)]
    return [(ahead - behind) / 200 * 1e6 for ahead, behind in ends]


def nodes_of(grid):
    return np.meshgrid(grid.lon.values, grid.lat.values)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def survey(path, region=BOX, name="seasat", field=waves, duration=1.0, **options):
    simulate_mission(name, region, field, duration, **options).to_netcdf(path)
    return path


def straight_pass(lon=-68.0, lat=13.0, azimuth=20.0, count=80, field=waves, start_s=0.0, number=1, step_km=6.7):
    """Noise-free records along a geodesic, one a second, as CF."""
    metres = 1000 * step_km * np.arange(count)
    lon, lat, _ = GEOD.fwd(*np.broadcast_arrays(float(lon), float(lat), float(azimuth), metres))
    columns = {
        "time": ("obs", start_s + np.arange(count) * step_km / 6.7, {"units": "seconds since 2000-01-01"}),
        "lon": ("obs", lon, {"units": "degrees_east"}),
        "lat": ("obs", lat, {"units": "degrees_north"}),
        "ssh": ("obs", field(lon, lat), {"units": "m"}),
        "pass": ("obs", np.full(count, number)),
    }
    return xr.Dataset(columns, attrs={"mission": "test"})


def save(path, *passes):
    xr.concat(passes, "obs").to_netcdf(path)
    return path


def job(folder, *inputs, region=BOX, method="sandwell1987", **tables):
    """A config as a mapping. Each input is a path or a whole block. No reference suits an analytic field."""
    blocks = [block if isinstance(block, dict) else {"paths": [str(block)]} for block in inputs]
    tables["fit"] = {"method": method} | tables.get("fit", {})
    base = {"region": vars(region), "inputs": blocks, "output": {"directory": str(folder)}}
    return base | {"compute": {"scheduler": "synchronous"}, "reference": {"geoid": "none"}} | tables


def write_job(path, config):
    """Write a mapping as TOML, with inline tables."""

    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(v)}" for key, v in item.items()) + "}"
        return "[" + ", ".join(map(value, item)) + "]" if isinstance(item, list) else json.dumps(item)

    path.write_text("".join(f"{key} = {value(item)}\n" for key, item in config.items()))
    return path


def stage(folder, name, *inputs, **settings):
    return altimetry.run(job(folder / "out", *inputs, **settings), until=name)


def record(folder):
    return json.loads((folder / "run.json").read_text())


def counts(folder, name):
    return record(folder)["stages"][name]["counts"]


def cli(capsys, *words):
    """The exit status of a command, and all that it printed."""
    with pytest.raises(SystemExit) as stop:
        main([str(word) for word in words])
    return stop.value.code, "".join(capsys.readouterr())


def tool(folder, *words, stdin=""):
    words = [str(word) for word in words]
    return subprocess.run(words, cwd=folder, input=stdin, capture_output=True, text=True, check=True).stdout
