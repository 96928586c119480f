"""`Arrays` from netCDF: on disk, in an open file, or in a `netCDF4.Dataset`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from io import BytesIO
from typing import Any

import netCDF4
import numpy as np

from altimetry.arrays import Array
from altimetry.formats.netcdf import LOCK, netcdf_faults, require_whole
from altimetry.formats.source import FETCHED_WHOLE_BYTES, Arrays, File, Variable
from altimetry.formats.sources.objects import opened_by_xarray
from altimetry.memory import require_memory

HDF5 = b"\x89HDF\r\n\x1a\n"
CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
OVERREAD_BYTES = 65536  # the library reads a classic header in blocks, and in memory fails if the file ends first


def is_netcdf(file: File) -> bool:
    return file.start.startswith((HDF5, *CLASSIC))


@contextmanager
def netcdf_source(file: File) -> Iterator[Arrays]:
    far = not (file.path or isinstance(file.stream, BytesIO))
    if far and file.size_bytes > FETCHED_WHOLE_BYTES and file.start.startswith(HDF5) and find_spec("h5netcdf"):
        with opened_by_xarray(file.rewound(), "h5netcdf", Arrays(**file.naming)) as source:
            yield source
        return
    content = None
    if not file.path:
        cure = "Download it; or, to read netCDF-4 in parts, run `pip install h5netcdf h5py`."
        require_memory(2 * file.size_bytes, f"{file}: holding all of it", cure)
        content = file.read(file.size_bytes) + bytes(OVERREAD_BYTES * file.start.startswith(CLASSIC))
    with netcdf_faults(file, file.path):
        dataset = netCDF4.Dataset(file.path or "in memory", memory=content)
    try:
        with netcdf_faults(file, file.path):
            require_whole(dataset, file.size_bytes)
        yield with_netcdf(Arrays(**file.naming), dataset)
    finally:
        with LOCK:
            dataset.close()


def with_netcdf(source: Arrays, top: Any) -> Arrays:
    """An empty source, filled with the variables of a group and of all below it."""

    def attributes(item: Any) -> dict[str, Any]:
        with netcdf_faults(source, source.path):
            return {name: item.getncattr(name) for name in item.ncattrs()}

    def read(variable: Any, index: Any) -> Array:
        with netcdf_faults(source, source.path):
            mask, scale, strings = variable.mask, variable.scale, variable.chartostring  # it may be the user's
            variable.set_auto_maskandscale(False)
            variable.set_auto_chartostring(False)
            try:
                return np.asarray(variable[index])
            finally:
                variable.set_auto_mask(mask)
                variable.set_auto_scale(scale)
                variable.set_auto_chartostring(strings)

    def add(group: Any, sizes: dict[str, int], wanted: bool) -> None:
        place, wanted = group.path.strip("/"), wanted or group is top
        sizes = sizes | {name: len(dimension) for name, dimension in group.dimensions.items()}
        source.groups[place] = attributes(group)
        for name, stored in group.variables.items() if wanted else ():
            dims, described = stored.dimensions, partial(attributes, stored)
            shape, dtype = tuple(sizes[dim] for dim in dims), np.dtype(stored.dtype)
            variable = Variable(source, place, name, dims, shape, dtype, partial(read, stored), described)
            source.variables[variable.path] = variable
        for child in group.groups.values():
            add(child, sizes, wanted)

    root = top
    while root.parent is not None:
        root = root.parent
    with netcdf_faults(source, source.path):
        add(root, {}, False)
    return source
