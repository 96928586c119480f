"""Points from a plain or masked array."""

from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.options import TextOptions
from altimetry.formats.points.rows import Rows


def array_rows(source: Any, options: TextOptions, *, geographic: bool) -> Rows:
    """Rows of x, y, z and perhaps a weight. What is masked is missing, and so are the same numbers as in a table."""
    form = "points must be rows of x, y, z and perhaps a weight"
    try:
        table: Array = np.ma.filled(np.ma.asarray(source, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{form}, all numbers. Give anything else as a DataFrame or a path.") from None
    if table.ndim != 2 or table.shape[1] not in (3, 4):
        raise InputError(f"{form}, not of shape {table.shape}")
    x, y = missing.blanked(table[:, :2], missing.ANGLE if geographic else missing.EVERYWHERE).T
    z = missing.blanked(table[:, 2], [*missing.ANY_VALUE, *options.missing_values])
    weight = table[:, 3] if table.shape[1] == 4 else np.ones(len(z))
    rows = Rows(x, y, z, weight, np.zeros(len(z), int), False, "", "row {}".format, {}, [], [], "")
    if not rows.complete.any():
        raise InputError("no row of the points has a position and a value. Check their mask.")
    return rows
