"""Make a result follow the CF conventions, whether this package or xarray then writes it."""

import numpy as np
import xarray as xr

from altimetry.formats.variables import describe, file_unit
from altimetry.version import __version__

CONVENTIONS = "CF-1.8"


def conforming(result: xr.Dataset, title: str, step: str = "", own: bool = True) -> xr.Dataset:
    """A shallow copy, with the attributes that CF asks for. A `title` that it has is kept; `step` joins its history.

    Fields that are not the package's `own` need not mean what ours of the same name do, and get no description.
    """
    result = result.copy()
    history = [str(result.attrs.get("history", "")), f"altimetry {__version__}: {step}" if step else ""]
    result.attrs |= {
        "Conventions": CONVENTIONS,
        "title": str(result.attrs.get("title", "")) or title,
        "history": "\n".join(filter(None, history)) or f"altimetry {__version__}",
    }
    for name, variable in result.variables.items():
        variable.attrs = (describe(str(name)) if own and name in result.data_vars else {}) | variable.attrs
        attrs = variable.attrs
        if "units" in attrs:
            attrs["units"] = file_unit(str(attrs["units"]))
        if "long_name" not in attrs:
            attrs["long_name"] = "coordinate reference system" if name == "crs" else str(name).replace("_", " ")
        if name in result.dims:
            variable.encoding["_FillValue"] = None
        if variable.dtype == np.int64 and np.abs(variable.values).max(initial=0) < 2**31:
            variable.encoding["dtype"] = np.int32  # CF-1.8 has no wider integer
        if name in result.data_vars and variable.ndim == 2 and "crs" in result.coords:
            attrs["grid_mapping"] = "crs"
            variable.encoding.pop("grid_mapping", None)
    return result
