"""What netCDF attributes say of the mission, the cycle and the pass."""

import re
from collections.abc import Mapping
from typing import Any

from altimetry.formats.tracks.values import mission_name

ORIGIN = "data_origin"  # the attribute of our own products that says their data are simulated


def stated_mission(attrs: Mapping[str, Any]) -> str:
    return mission_name(str(next((attrs[k] for k in ("mission", "mission_name", "platform") if k in attrs), "")))


def is_simulated(attrs: Mapping[str, Any]) -> bool:
    """Whether a file says that it is simulated, and so has no rain to flag and no ellipsoid to be mistaken about."""
    statements = (str(attrs.get(key, "")) for key in ("source", "comment", "title", ORIGIN))
    return any(statement.lower().startswith("simulat") for statement in statements)


def simulation_note(simulated_files: int, files: int) -> dict[str, str]:
    """The attribute by which what is made from simulated files says so in its turn."""
    if not simulated_files:
        return {}
    return {ORIGIN: "simulated data" if simulated_files >= files else "simulated data, beside others"}


def inherited_origin(attrs: Mapping[str, Any]) -> dict[str, str]:
    """That attribute alone, to pass from a product to what is made of it."""
    return {ORIGIN: attrs[ORIGIN]} if ORIGIN in attrs else {}


def global_number(attrs: Mapping[str, Any], role: str) -> float | None:
    text = str(attrs.get(f"{role}_number", attrs.get(role, ""))).strip()
    return float(text) if re.fullmatch(r"\d+\.?0*", text) else None
