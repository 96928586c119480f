"""Numbers and tables of counts as short text."""

from collections.abc import Mapping
from typing import Any


def show(value: Any) -> str:
    """
    >>> show({"spikes": 1200, "noise": 0.123456, "left": float("nan")})
    'spikes 1,200; noise 0.1235; left -'
    """
    if isinstance(value, Mapping):
        return (
            "; ".join(f"{k} ({show(v)})" if isinstance(v, Mapping) else f"{k} {show(v)}" for k, v in value.items())
            or "none"
        )
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "-" if value != value else f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
