"""GMT's MGD77+ netCDF: the flags and corrections that `gmt mgd77manage` adds to a cruise."""

from collections.abc import Mapping

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.decode.variable import unpacked
from altimetry.formats.source import Arrays, Variable

FLAGS = ("MGD77_flags", "CDF_flags")  # of MGD77's own columns, and of those that were added
_OWN = "time drt tz lat lon ptc twt depth bcc btc mtf1 mtf2 mag msens diur msd gobs eot faa nqc id sln sspn"


def is_mgd77_plus(source: Arrays) -> bool:
    return {"lon", "lat", "nqc", "ptc"} <= set(source.variables) or FLAGS[0] in source.variables


def corrected(variable: Variable, values: Array, notes: list[str]) -> Array:
    """The values with the scale and shift of the cruise's errata, as GMT lists them."""
    attrs = variable.attrs
    if attrs.get("adjust"):
        notes.append(f"its errata ask for {variable.name} to be computed anew, which was not done; use gmt mgd77list")
    return values * float(attrs.get("corr_factor", 1)) + float(attrs.get("corr_offset", 0))


def flagged(source: Arrays, chosen: Mapping[str, Variable]) -> dict[str, Array]:
    """The records whose position or value is flagged. Bit k is for the k-th column of its set, in the file's order."""
    columns = [name for name in source.variables if name not in FLAGS]
    own = [name for name in columns if name in _OWN.split()]
    rejected = {}
    for flags, names in zip(FLAGS, (own, [name for name in columns if name not in own]), strict=True):
        if flags in source.variables and source.variables[flags].shape == chosen["z"].shape:
            bits = np.nan_to_num(unpacked(source.variables[flags])).astype(np.int64)
            for name in (chosen[field].name for field in "xyz" if chosen[field].name in names):
                rejected[f"{name} flagged in {flags}"] = (bits >> names.index(name)) & 1 == 1
    return rejected
