"""Hand objects in memory to the readers of files.

An object is written to a scratch file, and read from there. Its names, units and masks are therefore heeded by the very
code that heeds a file's, and cannot come to mean something else.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from altimetry.errors import InputError, known_as
from altimetry.formats.decode.calendars import seconds_of_dates
from altimetry.formats.decode.netcdf import LOCK, is_netcdf, opened
from altimetry.formats.files import replacing
from altimetry.formats.tracks.identity import inherited_origin
from altimetry.pipeline.config.load import ConfigSource, load_config, validated
from altimetry.pipeline.config.settings import Config, Output
from altimetry.profiles.passes import some_passes

Source: TypeAlias = str | PathLike[str] | xr.Dataset | xr.DataArray | xr.DataTree | pd.DataFrame | ArrayLike
Sources: TypeAlias = Source | Sequence[Source]
_RANGES = ("valid_min", "valid_max", "valid_range")


def is_path(source: Any) -> bool:
    return isinstance(source, str | PathLike)


def listed(sources: Any) -> list[Any]:
    """One source or several, as a list. A list of rows of numbers is one source."""
    whole = str | PathLike | xr.Dataset | xr.DataArray | xr.DataTree | pd.DataFrame | pd.Series
    if isinstance(sources, whole | np.ndarray | Mapping) or not hasattr(sources, "__iter__"):
        return [sources]
    items = list(sources)
    return items if all(isinstance(item, whole) or np.ndim(item) == 2 for item in items) else [items]


class Handover:
    """Writes objects into a folder, under names that depend only on their content, so that a job can resume."""

    def __init__(self, folder: Path, lasting: ExitStack) -> None:
        self.folder, self._lasting = folder, lasting

    def file(self, source: Any, role: str, name: str = "z") -> Path:
        """A path as it is, or else a file that holds the object. `name` is given to a DataArray that has none."""
        if is_path(source):
            return Path(source)
        label = f"the {'Dataset' if isinstance(source, xr.Dataset) else type(source).__name__} given as {role}"
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=name if source.name is None else str(source.name))
        if isinstance(source, xr.Dataset | xr.DataTree):
            if isinstance(source, xr.DataTree):  # a branch keeps its place, under the attributes of the whole
                groups = {"/": _storable(xr.Dataset(attrs=source.root.attrs))}
                groups |= {node.path: _storable(node.to_dataset(inherit=node is source)) for node in source.subtree}
            else:
                groups = {"/": _storable(source)}
            path, write = self.folder / f"object-{_digest(groups)}.nc", partial(_write_groups, groups)
        else:
            frame = _as_frame(source, label)
            path, write = self.folder / f"object-{_frame_digest(frame)}.csv", partial(_write_frame, frame)
        self._lasting.enter_context(known_as(path, label))
        if not path.exists():
            with replacing(path, durable=False) as scratch:
                write(scratch)
        return path

    def tracks(self, sources: Any) -> list[Path]:
        """Files for some tracks. Those that `read_tracks` joined are parted again, since editing goes by files."""
        files = []
        for source in map(_opened_if_slopes, listed(sources)):
            if isinstance(source, pd.DataFrame) and "cross_km" in source and source.cross_km.notna().any():
                raise InputError(
                    "a table of pixels has lost the lines of its swaths. Pass the Dataset that it came from."
                )
            source = _tidied(_profiles_as_tracks(source)) if isinstance(source, xr.Dataset) else source
            parts = [source]
            if isinstance(source, xr.Dataset) and source.sizes.get("passes") and {"pass", "pass_file"} <= set(source):
                origin = source.pass_file.values
                parts = [some_passes(source, origin == name) for name in dict.fromkeys(origin)]
                parts = [part for part in parts if part.sizes["record"]] or [source]
            files += [self.file(part, "tracks", "ssh") for part in parts]
        return files


@contextmanager
def handed_over(folder: Path | None = None) -> Iterator[Handover]:
    """A `Handover` whose errors and warnings name the objects. With no `folder`, its files are gone afterwards."""
    with tempfile.TemporaryDirectory(prefix="altimetry-") as scratch, ExitStack() as lasting:
        try:
            yield Handover(folder or Path(scratch).resolve(), lasting)
        except InputError as error:  # one from a cluster's worker still names the file
            raise InputError(str(error)).with_traceback(error.__traceback__) from None


@contextmanager
def job_settings(config: ConfigSource) -> Iterator[Config]:
    """A job's settings, checked, which any worker can follow. Errors raised within speak of objects as such."""
    with handed_over(_objects_folder(config)) as handover:
        yield load_config(with_files(config, handover) if isinstance(config, Mapping) else config)


def _objects_folder(config: ConfigSource) -> Path | None:
    """Where a mapping's objects go; None if it is a file, or its output table is at fault and will be refused."""
    try:
        output = validated(Output, config.get("output", {}), "output") if isinstance(config, Mapping) else None
    except (InputError, TypeError, ValueError):
        return None
    return output.directory / "objects" if output else None


def with_files(config: Mapping[str, Any], handover: Handover) -> dict[str, Any]:
    """A job's settings, with a file in the place of each object."""

    def swapped(table: Any, *keys: str) -> Any:
        if not isinstance(table, Mapping):
            return table
        objects = [key for key in keys if isinstance(table.get(key), xr.Dataset | xr.DataArray | pd.DataFrame)]
        return dict(table) | {key: os.fspath(handover.file(table[key], key)) for key in objects}

    def block(table: Any) -> Any:
        if isinstance(table, Mapping) and not isinstance(table.get("paths"), int | float | None):
            table = dict(table) | {"paths": handover.tracks(table["paths"])}
        return swapped(table, "mean_surface")

    settings = dict(config)
    if isinstance(settings.get("inputs"), list | tuple):
        settings["inputs"] = [block(table) for table in settings["inputs"]]
    for name, keys in (("reference", ("geoid", "dynamic_topography")), ("coast", ("mask",))):
        if name in settings:
            settings[name] = swapped(settings[name], *keys)
    if isinstance(table := settings.get("reference"), Mapping) and table.get("sea_level_anomaly") is not None:
        maps = [handover.file(source, "sea_level_anomaly", "sla") for source in listed(table["sea_level_anomaly"])]
        settings["reference"] = dict(table) | {"sea_level_anomaly": maps}
    return settings


def _opened_if_slopes(source: Any) -> Any:
    """The Dataset in a file of saved slopes, whose missions no reader of tracks would find; anything else as it is."""
    with suppress(InputError):  # a fault in the file is for its reader to report
        if is_path(source) and Path(source).is_file() and is_netcdf(Path(source)):
            with opened(Path(source)) as file:
                slopes = "slope_profile" in file.variables and "missions" in file.ncattrs()
            with LOCK:
                return xr.load_dataset(source, engine="netcdf4") if slopes else source
    return source


def _profiles_as_tracks(table: xr.Dataset) -> xr.Dataset:
    """The heights of a `slopes` stage, as tracks with a pass for each profile; any other table as it is."""
    if not {"height", "profile", "mission", "slope_profile"} <= set(table) or "missions" not in table.attrs:
        return table
    if "cross_km" in table:
        raise InputError(
            "stacked swaths cannot be read again. Pass the swaths themselves, as `read_tracks` gives them."
        )
    _, first, number = np.unique(table.profile.values, return_index=True, return_inverse=True)
    tracks = table[["lon", "lat", "height"]].rename(point="record", height="ssh")
    tracks.attrs = inherited_origin(table.attrs)
    missions = np.atleast_1d(table.attrs["missions"])[table.mission.values[first]]
    return tracks.assign({"pass": ("record", number), "pass_mission": ("passes", missions)})


def _tidied(tracks: xr.Dataset) -> xr.Dataset:
    """Tracks from `read_tracks` in their own layout again, after xarray's `swap_dims` or `where`."""
    if "passes" not in tracks.dims or "pass" not in tracks.variables:
        return tracks
    if tracks["pass"].ndim != 1 or (tracks["pass"] >= tracks.sizes["passes"]).any():
        raise InputError(
            "the tracks' records no longer match their passes. Choose records, not passes, as in "
            'tracks.isel(record=tracks.pass_mission[tracks["pass"]] == "saral").'
        )
    if (dimension := tracks["pass"].dims[0]) != "record":
        tracks = tracks.swap_dims({dimension: "record"})
    if tracks["pass"].dtype.kind != "f":
        return tracks
    # `where` spreads the other tables over the records, and blanks them with the records that it masks.
    kept = np.isfinite(tracks["pass"].values)
    if not kept.any():
        raise InputError("every record of the tracks is masked. Loosen the condition.")
    spread = [name for name, column in tracks.items() if "record" in column.dims and column.ndim > 1]
    tracks = tracks.assign({name: tracks[name].isel(record=kept.argmax(), drop=True) for name in spread})
    numbers = {name: tracks[name].fillna(0).astype(int) for name in ("pass", "line_pass") if name in tracks}
    return tracks.assign(numbers)


def _storable(dataset: Any) -> xr.Dataset:
    """A plain copy that netCDF can hold. The values are written as they are now, never packed again."""
    indexes = [
        name for name, index in dataset.indexes.items() if isinstance(index, pd.MultiIndex) and name in dataset.dims
    ]
    dataset = dataset.reset_index(indexes)
    for name, coordinate in dataset.coords.items():  # longitudes and latitudes that were spread over a grid
        for dim in coordinate.dims if coordinate.ndim == 2 and coordinate.dtype.kind == "f" else ():
            if coordinate.sizes[dim] > 1 and not np.ptp(coordinate.values, axis=coordinate.dims.index(dim)).any():
                dataset = dataset.assign_coords({name: coordinate.variable.isel({dim: 0})})
    variables = {}
    for name, variable in dataset.variables.items():
        values, attrs, encoding = variable.values, _plain(variable.attrs), dict[str, Any]()
        for key in set(_RANGES) & set(attrs):  # xarray unpacks the values, but not their range
            if np.asarray(attrs[key]).dtype.kind in "iu" and {"scale_factor", "add_offset"} & set(variable.encoding):
                attrs[key] = attrs[key] * float(variable.encoding.get("scale_factor", 1)) + float(
                    variable.encoding.get("add_offset", 0)
                )
        values = _with_real_dates(values)
        if values.dtype.kind == "O" and pd.api.types.infer_dtype(values.ravel()) == "datetime":  # with a time zone
            values = pd.to_datetime(values.ravel(), utc=True).tz_convert(None).to_numpy().reshape(values.shape)
        if values.dtype.kind == "M":
            values = (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
            attrs["units"] = "seconds since 1970-01-01"
            attrs.pop("calendar", None)
        elif values.dtype.kind == "O" and all(isinstance(value, str) for value in values.flat):
            values = values.astype(str)
        if "grid_mapping" in variable.encoding:
            attrs["grid_mapping"] = variable.encoding["grid_mapping"]
        if values.dtype.kind == "f" and "missing_value" in attrs and "_FillValue" not in attrs:
            encoding["_FillValue"] = None
        variables[str(name)] = xr.Variable(tuple(map(str, variable.dims)), values, attrs, encoding)
    return xr.Dataset(variables, attrs=_plain(dataset.attrs)).set_coords(list(map(str, dataset.coords)))


def _with_real_dates(values: Any) -> Any:
    """cftime's dates as numpy's; any other values as they are."""
    if values.dtype.kind != "O" or not any(isinstance(value, cftime.datetime) for value in values.flat):
        return values
    microseconds = np.rint(seconds_of_dates(values.ravel()) * 1e6).reshape(values.shape)
    return microseconds.astype("datetime64[us]")


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as netCDF has them: text, numbers, or a flat list of either."""

    def storable(value: Any) -> bool:
        return not isinstance(value, Mapping) and np.ndim(value) < 2 and np.asarray(value).dtype.kind in "iufU"

    return {str(key): value if storable(value) else str(value) for key, value in attrs.items() if value is not None}


def _as_frame(source: Any, label: str) -> pd.DataFrame:
    """A table with its index among the columns if that means something, masked values as NaN, and times in UTC."""
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = {name: source[name] for name in source.dtype.names}
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError):
        raise InputError(
            f"{label}: is no table or grid. Give a path, a Dataset, a DataArray, a DataFrame or rows."
        ) from None
    if all(isinstance(column, int | np.integer) for column in frame.columns) and not isinstance(source, pd.Series):
        return frame.reset_index(drop=True)  # bare rows: a name for the index would make the numbers a header
    timed = isinstance(frame.index, pd.DatetimeIndex | xr.CFTimeIndex)
    frame = frame.rename_axis("time") if timed and frame.index.name is None else frame
    frame = frame.reset_index([name for name in frame.index.names if name is not None and name not in frame.columns])
    for k in np.flatnonzero(frame.dtypes == np.dtype(object)):
        frame.isetitem(int(k), _with_real_dates(frame.iloc[:, k].to_numpy()))
    for name in frame.select_dtypes("datetimetz"):
        frame[name] = frame[name].dt.tz_convert(None)
    return frame


def _write_groups(groups: Mapping[str, xr.Dataset], path: Path) -> None:
    with LOCK:
        for name, dataset in groups.items():
            dataset.to_netcdf(path, "w" if name == "/" else "a", group=name, engine="netcdf4")


def _write_frame(frame: pd.DataFrame, path: Path) -> None:
    header = not all(isinstance(column, int | np.integer) for column in frame.columns)
    frame = frame.copy()
    for k, (_, column) in enumerate(frame.items()):  # text must not be taken for a comment, or for a new line
        if not pd.api.types.is_numeric_dtype(column) and column.dtype.kind != "M":
            text = column.astype(str).str.replace(r"\s+", " ", regex=True).str.replace(" # ", " #")
            frame.isetitem(k, text.str.replace(r"^\W*?([#%!>]|//)", r"_\1", regex=True) if k == 0 else text)
    frame.to_csv(path, index=False, header=header, na_rep="NaN", date_format="%Y-%m-%dT%H:%M:%S.%f")


def _frame_digest(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    return hashlib.sha256(repr(list(frame.columns)).encode() + rows).hexdigest()[:16]


def _digest(groups: Mapping[str, xr.Dataset]) -> str:
    digest = hashlib.sha256()
    for group, dataset in groups.items():
        digest.update(repr((group, dataset.attrs)).encode())
        for name, variable in dataset.variables.items():
            values = variable.values.astype(str) if variable.dtype.kind == "O" else variable.values
            digest.update(repr((name, variable.dims, values.shape, values.dtype, variable.attrs)).encode())
            digest.update(values.tobytes())
    return digest.hexdigest()[:16]
