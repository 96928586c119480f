"""A window on the records of a netCDF file, which the decoders take for a whole file of that length."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.variable import unpacked
from altimetry.formats.tracks.roles import on_records


class Window:
    """Some rows of a variable whose first dimension is that of the records."""

    def __init__(self, variable: Any, rows: slice) -> None:
        self.whole, self.rows = variable, rows
        self.shape = (len(range(variable.shape[0])[rows]), *variable.shape[1:])
        self.size = math.prod(self.shape)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    def __getitem__(self, index: Any) -> Array:
        return np.asarray(self.whole[self.rows])[index]


def windowed(variables: Mapping[str, Any], lead: Any, rows: slice) -> dict[str, Any]:
    """A file's variables, with those that are on the records of `lead` cut to some rows."""
    return {
        name: Window(variable, rows) if variable.ndim and on_records(variable, lead) else variable
        for name, variable in variables.items()
    }


def ragged_numbers(sizes: Array, lead: Any) -> Array | None:
    """The number of the trajectory of each record, given the trajectories' sizes; None if they do not add up."""
    whole, rows = (lead.whole, lead.rows) if isinstance(lead, Window) else (lead, slice(None))
    if sizes.sum() != whole.size or (sizes < 0).any():
        return None
    return np.searchsorted(np.cumsum(sizes), np.arange(*rows.indices(int(whole.size))), "right")


def require_whole_labels(path: Path, variable: Any) -> None:
    """Refuse fractions as numbers of passes or cycles, since each window would number them in its own way."""
    if isinstance(variable, Window) and (unpacked(variable) % 1 > 0).any():
        raise InputError(f"{path}: is too large to have fractions in {variable.name}. Round them, or split the file.")
