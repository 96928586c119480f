"""Keep the objects and open files of a job under its output folder, so that it resumes and any worker can read them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from altimetry.errors import InputError
from altimetry.formats.sources.kept import keep
from altimetry.formats.sources.opening import is_address, is_stream, listed, one_source, stream_file
from altimetry.formats.sources.subset import near
from altimetry.pipeline.config.load import ConfigSource, load_config
from altimetry.pipeline.config.settings import WIDEST_MARGIN_KM, Config
from altimetry.pipeline.inputs.reading import tidied
from altimetry.profiles.passes import chosen_passes

_NAMES = {"paths": "ssh", "sea_level_anomaly": "sla"}  # for a DataArray that has none
_GRIDS = {"reference": ("geoid", "dynamic_topography", "sea_level_anomaly"), "coast": ("mask",)}
_UNSET = (type(None), int, float)  # left for the config's own check


def job_settings(config: ConfigSource) -> Config:
    """A job's settings, checked, with the path of a kept copy in the place of each object."""
    return load_config(_with_kept_objects(config) if isinstance(config, Mapping) else config)


def _with_kept_objects(config: Mapping[str, Any]) -> dict[str, Any]:
    def replaced(table: Any, *keys: str) -> Any:
        if not isinstance(table, Mapping):
            return table
        table = dict(table)
        for key in (key for key in keys if not isinstance(table.get(key), _UNSET)):
            several = key in ("paths", "sea_level_anomaly")
            given = listed(table[key]) if several else [table[key]]
            paths = [path for one in given for path in ([one] if is_address(one) else _kept(config, one, key))]
            table[key] = paths if several else paths[0]
        return table

    settings = dict(config)
    if isinstance(settings.get("inputs"), list | tuple):
        settings["inputs"] = [replaced(block, "paths", "mean_surface") for block in settings["inputs"]]
    return settings | {name: replaced(settings[name], *keys) for name, keys in _GRIDS.items() if name in settings}


def _kept(config: Mapping[str, Any], given: Any, key: str) -> list[Path]:
    """Of a chunked object only what is near the region is kept; except of a geoid, whose long waves count."""
    placing = {name: config[name] for name in ("region", "edit", "output") if name in config}
    try:
        job = load_config(placing | {"inputs": [{"paths": "any"}], "grid": {"spacing_arcmin": "auto"}})
    except InputError:  # the whole job is then refused, with all its faults
        return [Path("object")]
    folder, role = job.output.directory / "objects", "tracks" if key == "paths" else key
    if is_stream(given):
        with stream_file(given, role) as file:
            return [keep(file, folder)]
    area = job.data_region if key == "paths" else None if key == "geoid" else job.data_region.widened(WIDEST_MARGIN_KM)
    paths = []
    for part in _by_file(tidied(given)) if key == "paths" else [given]:
        with one_source(part, role, _NAMES.get(key, "z")) as source:
            paths.append(keep(near(source, area), folder))
    return paths


def _by_file(tracks: Any) -> list[Any]:
    """Tracks that `read_tracks` joined, parted again, since editing goes by files; anything else as it is."""
    if not (isinstance(tracks, xr.Dataset) and tracks.sizes.get("passes") and {"pass", "pass_file"} <= set(tracks)):
        return [tracks]
    tracks, origin = tracks.drop_dims("rejected", errors="ignore"), tracks.pass_file.values
    parts = [chosen_passes(tracks, origin == name) for name in dict.fromkeys(origin)]
    return [part for part in parts if part.sizes["record"]] or [tracks]
