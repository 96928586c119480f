"""Read one band of a GeoTIFF, as PROJ, GDAL and this package write them."""

import html
import logging
import math
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.grids import geokeys
from altimetry.formats.grids.gridfile import GridFile, Say, chosen_name, require_nodes, rising_field
from altimetry.formats.source import File

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF, in either byte order
COMPRESSIONS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
MOST_IMAGES = 200  # looked through for a mask: a damaged file may chain them without end
# Deflate shrinks a constant a thousandfold, so a large image with more nodes than this to a byte has a damaged size.
MOST_NODES_PER_BYTE, FEW_NODES = 1000, 4_000_000
_ITEM = re.compile(r"<Item\s([^<>]*)>([^<]*)</Item>")
_OWN_DESCRIPTION = re.compile(r"(?P<description>\w+) in (?P<unittype>.+); format version \d+")
_LENGTHS = {geokeys.METRE: "m", 9002: "ft", 9003: "US survey ft"}

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # its complaints end as one InputError here


def read_geotiff(file: File, prefer: Sequence[str], say: Say) -> GridFile:
    import tifffile

    with tifffile.TiffFile(file.rewound(), name="grid") as tiff:
        pages: list[Any] = list(islice(tiff.pages, MOST_IMAGES))
        page = pages[0]
        tags = {code: page.tags[code].value for code in page.tags.keys() if code > 32767}  # noqa: SIM118
        keys = geokeys.read_keys(tags)
        _require_readable(file, page)
        x, y, geographic = geokeys.pixel_axes(file, tags, keys, page.imagelength, page.imagewidth)
        items = [_metadata(page, str(tags.get(geokeys.GDAL_METADATA, "")), k) for k in range(page.samplesperpixel)]
        names = _band_names(items)
        band = names.index(name := chosen_name(file, names, prefer))
        stored = _band(page, band)
        values = missing.blanked(stored.astype(float), ())
        if geokeys.GDAL_NO_DATA in tags:
            mark = float(tags[geokeys.GDAL_NO_DATA].replace(",", "."))
            values[stored == (stored.dtype.type(mark) if stored.dtype.kind == "f" else mark)] = np.nan
        for other in pages[1:]:
            if other.is_mask and other.shape == values.shape:
                _require_readable(file, other)
                values[_band(other, 0) == 0] = np.nan
    if unread := sum(not (other.is_mask or other.is_reduced) for other in pages[1:]):
        say(f"{file}: only the first of its {unread + 1} grids is read; gdal_translate can take out another.")

    attrs: dict[str, Any] = items[band]
    values = values * float(attrs.pop("scale", 1)) + float(attrs.pop("offset", 0))
    unit = attrs.pop("unittype", "") or attrs.get("units") or _LENGTHS.get(int(keys.get(geokeys.VERTICAL_UNITS, 0)))
    attrs = geokeys.ellipsoid_attributes(keys) | attrs | ({"units": unit} if unit else {})
    if name != "z":
        attrs.setdefault("long_name", name.replace("_", " "))
    return GridFile(rising_field(file, x, y, values), name, geographic, attrs, tuple(names), "GeoTIFF")


def _require_readable(file: File, page: Any) -> None:
    if (compression := getattr(page.compression, "name", page.compression)) not in COMPRESSIONS:
        raise InputError(f"{file}: is compressed by {compression}. Convert it: gdal_translate -co COMPRESS=DEFLATE")
    if page.dtype is None or page.dtype.kind not in "biuf" or page.photometric in (2, 3) or page.imagedepth != 1:
        raise InputError(f"{file}: is a picture, or holds no plain numbers. Export the values themselves.")
    size, nodes = file.size_bytes, max(math.prod(page.shaped), math.prod(page.chunks))
    ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if len(ends) != math.prod(page.chunked) or max(ends) > size or nodes > max(FEW_NODES, MOST_NODES_PER_BYTE * size):
        raise ValueError("it is shorter than its header says")
    require_nodes(file, nodes // page.imagewidth, page.imagewidth)


def _band(page: Any, band: int) -> Array:
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # bands come first or last, as they are stored
    return planes[band, ..., 0] if len(planes) > 1 else planes[0, ..., band]


def _metadata(page: Any, xml: str, band: int) -> dict[str, str]:
    """GDAL's items for the file and for one band. Those that it took from netCDF keep their names there."""
    own = _OWN_DESCRIPTION.fullmatch(page.description)
    items = own.groupdict() if own else {"title": page.description} if page.description else {}
    for written, text in _ITEM.findall(xml):
        fields = dict(re.findall(r'(\w{1,20})="([^"]*)"', written))
        owner, _, name = fields.get("name", "").lower().rpartition("#")
        of_mapping = name.startswith(("semi_m", "inverse_flattening"))
        if fields.get("sample", str(band)) == str(band) and (owner in ("", "nc_global") or of_mapping):
            items[name] = html.unescape(html.unescape(text)).strip()  # GDAL escapes twice
    return items


def _band_names(items: list[dict[str, str]]) -> list[str]:
    """The bands' own names if these tell them apart, else their numbers from 1."""
    names = [item.get("netcdf_varname") or item.get("description", "") for item in items]
    if len(set(names)) == len(names) and all(re.fullmatch(r"\w+", name) for name in names):
        return names
    return ["z"] if len(items) == 1 else [str(k + 1) for k in range(len(items))]
