"""What the forms of MGD77 share: which field is the value, and the codes that reject a record."""

from collections.abc import Callable, Collection

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.source import Source

# Each measurement by its names in MGD77T and MGD77+, best first, with its column of quality codes.
_MEASUREMENTS = {
    "gravity": (("freeair", "faa"), "gra_qualco"),
    "depth": (("corr_depth", "depth"), "bat_qualco"),
    "magnetics": (("mag_res", "mag", "mag_tot", "mtf1"), "mag_qualco"),
}
_OF_NAVIGATION = ("nav_qualco", "nqc")
_REJECTING = {4: "bad", 5: "suspected by its source", 6: "suspected by the data centre"}  # 1 to 3 are good to poor
CODES = {*_OF_NAVIGATION, *(codes for _, codes in _MEASUREMENTS.values())}


def is_mgd77(names: Collection[str]) -> bool:
    """Whether a table has the fields of either format. Here and below, names are in lower case."""
    return "freeair" in names or any(pair <= set(names) for pair in ({"survey_id", "corr_depth"}, {"ptc", "nqc"}))


def value_field(source: Source, has_values: Callable[[str], bool], wanted: str, cure: str, notes: list[str]) -> str:
    """The field that is the points' value: of the `wanted` kind, if any; else gravity, depth or magnetics in turn."""
    offers = {kind: name for kind, (names, _) in _MEASUREMENTS.items() for name in names[::-1] if has_values(name)}
    if wanted in offers:
        return offers[wanted]
    if wanted or not offers:
        lacking = {"gravity": "free-air anomaly", "": "gravity, depth or magnetics"}.get(wanted, wanted)
        has = f", only {' and '.join(offers)}" if offers else ""
        raise InputError(f"{source}: this cruise has no {lacking}{has}. Leave it out.")
    (kind, name), *others = offers.items()
    if others or kind == "magnetics":
        also = f", though it also has {' and '.join(other for _, other in others)}" if others else ""
        notes.append(f"its {kind} ({name}) was taken for the value{also}; {cure}")
    return name


def rejections(codes_of: Callable[[str], Array | None], value: str) -> dict[str, Array]:
    """The records that their codes reject, by reason. Only those of the navigation and of the `value` count."""
    fields = dict.fromkeys(_OF_NAVIGATION, "navigation")
    fields |= {codes: kind for kind, (names, codes) in _MEASUREMENTS.items() if value in names}
    rejected: dict[str, Array] = {}
    for field, kind in fields.items():
        if (codes := codes_of(field)) is not None:
            rejected |= {f"{kind} {verdict}": np.equal(codes, code) for code, verdict in _REJECTING.items()}
    return rejected
