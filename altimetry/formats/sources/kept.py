"""Keep a source in a file that opens as the same source, so that a job can resume and other machines can read it."""

import hashlib
import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from altimetry.arrays import Array
from altimetry.formats.files import replacing
from altimetry.formats.netcdf import LOCK
from altimetry.formats.source import Arrays, File, Frame, Source, Variable

LABEL, NAME, ROWS = "altimetry_label", "altimetry_name", "altimetry_table"  # attributes of a kept source
BLOCK_BYTES = 1 << 22
Digest = Callable[[bytes], None]


def keep(source: Source, folder: Path) -> Path:
    """Write a source, a part at a time, under a name that depends only on its content. An earlier copy stays."""
    digest, incoming = hashlib.sha256(), folder / f"incoming-{secrets.token_hex(4)}"
    with replacing(incoming) as scratch:
        if isinstance(source, File):
            with scratch.open("wb") as copy:
                for offset in range(0, source.size_bytes, BLOCK_BYTES):
                    copy.write(block := source.read(BLOCK_BYTES, offset))
                    digest.update(block)
        else:
            assert isinstance(source, Arrays | Frame)
            _write(_as_arrays(source) if isinstance(source, Frame) else source, scratch, digest.update)
    name = Path(re.sub(r"[^\w.-]", "_", source.name)[-150:] if isinstance(source, File) else "object.nc")
    path = folder / f"{name.stem}-{digest.hexdigest()[:16]}{name.suffix}"
    if path.exists():
        incoming.unlink()
        return path
    return incoming.rename(path)


def restored(source: Arrays) -> Source:
    """A source that was kept, as it was; any other as it is."""
    if not {LABEL, NAME} <= set(source.groups[""]):
        return source
    attrs = dict(source.groups[""])
    naming = source.naming | {"label": attrs.pop(LABEL), "name": attrs.pop(NAME)}
    if ROWS not in attrs:
        return source.holding(source.variables.values(), groups=source.groups | {"": attrs}, **naming)
    columns = source.variables.values()
    headings = [str(column.attrs["heading"]) for column in columns if "heading" in column.attrs]
    return Frame(**naming, headings=headings, columns=[_column(column) for column in columns])


def _as_arrays(frame: Frame) -> Arrays:
    arrays = Arrays(**frame.naming, groups={"": {ROWS: "columns"}})
    for k, values in enumerate(frame.columns):
        attrs = {"heading": frame.headings[k]} if frame.headings else {}
        if values.dtype.kind == "M":
            attrs, values = attrs | {"type": str(values.dtype)}, values.view(np.int64)
        arrays.variables[f"column_{k + 1}"] = arrays.made(f"column_{k + 1}", "row", values, **attrs)
    return arrays


def _column(variable: Variable) -> Array:
    values = variable.read(...)
    if "type" in variable.attrs:
        return values.view(variable.attrs["type"])
    return values.astype(np.dtypes.StringDType()) if values.dtype.kind == "O" else values


def _write(source: Arrays, path: Path, digest: Digest) -> None:
    with LOCK, netCDF4.Dataset(path, "w") as file:
        for place, attrs in source.groups.items():
            naming = {} if place else {LABEL: source.label, NAME: source.name}
            _describe(file.createGroup(place) if place else file, {**attrs, **naming}, digest)
        for variable in source.variables.values():
            group = file[variable.group] if variable.group else file
            for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
                if dimension not in group.dimensions:
                    group.createDimension(dimension, size)
            attrs, text = dict(variable.spelt_attrs()), variable.dtype.kind in "UT"
            fill = attrs.pop("_FillValue", None)
            kind = str if text else variable.dtype.newbyteorder("=")
            stored = group.createVariable(variable.name, kind, variable.dimensions, fill_value=None if text else fill)
            stored.set_auto_maskandscale(False)
            stored.set_auto_chartostring(False)
            digest(repr((variable.path, variable.dimensions, variable.shape, kind, fill)).encode())
            _describe(stored, attrs, digest)
            for slab in variable.slabs():
                values = variable.read(slab)
                stored[slab] = values.astype(object) if text else values
                digest(repr(values.tolist()).encode() if text else values.tobytes())


def _describe(item: Any, attrs: dict[str, Any], digest: Digest) -> None:
    item.setncatts({name: value for name, value in attrs.items() if name != "_NCProperties"})
    digest(repr(attrs).encode())
