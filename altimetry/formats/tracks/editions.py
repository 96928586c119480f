"""How final a copy of a pass is, by what agencies write in their products' names."""

import re
from collections.abc import Mapping
from typing import Any

NEAR_REAL_TIME, INTERIM, FINAL = "012"
_SOON = {"NR": NEAR_REAL_TIME, "O": NEAR_REAL_TIME, "N": NEAR_REAL_TIME, "ST": INTERIM, "I": INTERIM}
# Each finds how `soon` a product came, and its `version`.
_NAMES = (
    r"S[36][A-D]_.*_(?P<soon>NR|ST|NT)_(?:.*_)?(?P<version>[A-Z]\d\d|\d{3})\b",  # Sentinel-3 and 6
    r"_(?P<soon>[OIG])P[NRS]_2P(?P<version>[a-zT])",  # Jason, SARAL and SWOT's nadir
    r"SIR_(?P<soon>[NIG])OP.*_(?P<version>[A-Z]\d{3})\b",  # CryoSat-2
    r"\b(?P<soon>[OI]?)GDR\b(?P<version>)",
    r"(?:^|[\W_])(?P<soon>NR|ST|NT)[TC]?(?:[\W_]|$)(?P<version>)",
)
_KARIN = re.compile(r"(?:^|_)P(?P<soon>[OIG])(?P<major>[A-Z])(?P<minor>\w)(?:_(?P<counter>\d\d))?(?![^\W_])")
_KARIN_LEVEL3 = re.compile(r"L3_LR_SSH.*_v(\d[\d.]*\d)")
_NAMING = ("product_name", "crid", "title")


def edition_of(name: str, attrs: Mapping[str, Any]) -> str:
    """Text that sorts later for the better copy of a pass. A file that says nothing counts as final.

    >>> names = "S3A_SR_2_WAT_MAR_O_NR_005.SEN3", "JA3_IPN_2PfP1_2.nc", "mine.nc", "JA3_GPN_2PdP1_2.nc"
    >>> [edition_of(name, {}) for name in (*names, "SWOT_PGC0_01.nc", "SWOT_PID0_01.nc", "SWOT_PGD0_02.nc")]
    ['0005', '1f', '2', '2d', '2C2001', '2D1001', '2D2002']
    """
    texts = [name, *(str(attrs[key])[:300] for key in _NAMING if key in attrs)]
    for text in texts:
        if found := _KARIN_LEVEL3.search(text):  # which is calibrated better than level 2
            return f"{FINAL}v{found[1]}"
        if found := _KARIN.search(text):
            return FINAL + found["major"] + _SOON.get(found["soon"], FINAL) + found["minor"] + (found["counter"] or "")
    for found in filter(None, (re.search(pattern, text) for pattern in _NAMES for text in texts)):
        return _SOON.get(found["soon"], FINAL) + found["version"]
    return FINAL
