"""Units of length and slope, as files spell them."""

_LENGTHS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0}
_PREFIXES = {"": "m", "deci": "dm", "centi": "cm", "milli": "mm", "kilo": "km"}
METRES = _LENGTHS | {
    f"{prefix}{word}": _LENGTHS[symbol]
    for prefix, symbol in _PREFIXES.items()
    for word in ("meter", "meters", "metre", "metres")
}
MICRORADIANS = dict.fromkeys(("urad", "μrad", "microrad", "microradian", "microradians", "mm/km"), 1.0) | {
    "arcsec": 4.84813681,
    "mrad": 1e3,
    "m/km": 1e3,
    "rad": 1e6,
}


def unit_factor(unit: str, table: dict[str, float]) -> float | None:
    """The size of a unit; also of a scaled one. None if it is not in the table.

    >>> unit_factor("Centimetres", METRES), unit_factor("1e-3 m", METRES), unit_factor("ft", METRES)
    (0.01, 0.001, None)
    """
    *scale, name = unit.casefold().split() or [""]
    try:
        return table[name] * float(" ".join(scale) or 1)
    except (KeyError, ValueError):
        return None
