"""SWOT's swath products: how they are known, which variables add up to the height, and which flags reject a pixel."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.source import Variable
from altimetry.formats.tracks.identity import is_simulated

CROSSOVER = "height_cor_xover"
SURFACE_FLAG, LEVEL3_FLAG = "ancillary_surface_classification_flag", "quality_flag"
TIDES_AND_LOADING = ("solid_earth_tide", "ocean_tide_fes", "internal_tide_hret", "pole_tide", "dac")
OPTIONAL_TIDE = "ocean_tide_non_eq"  # only version D takes it off its anomaly
UNEDITED = "ssha_unedited"
_DENOISED = "the anomaly is denoised, which may have altered wavelengths under 50 km; prefer ssha_unfiltered"
# Best first, each with its note. `ssha` and `ssha_noiseless` are the names before version 2.0.
LEVEL3_ANOMALIES = {
    "ssha_unfiltered": "",
    "ssha": "",
    UNEDITED: "",
    "ssha_filtered": _DENOISED,
    "ssha_noiseless": _DENOISED,
}

NOT_OCEAN, BAD, MISSING = "flagged: not open ocean", "flagged: bad quality", "missing value"
# In a level-2 bit mask, the bits below 15 say "suspect". Bit 30 sums up the "degraded" ones.
DEGRADED_BITS = sum(1 << bit for bit in (*range(15, 24), 30))
BAD_BITS = sum(1 << bit for bit in (*range(24, 30), 31))
# Ice and rain flags are 3 where there is no data, which says nothing against the height.
LEVEL2_FLAGS = {
    "flagged: ice": ("dynamic_ice_flag", 2),
    "flagged: probable ice": ("dynamic_ice_flag", 1),
    "flagged: rain": ("rain_flag", 2),
    "flagged: probable rain": ("rain_flag", 1),
}
BAD_CROSSOVER = "flagged: bad crossover correction"
LEVEL3_KEPT = (0, 3)  # good, and in eclipse
LEVEL3_FLAGS = {
    NOT_OCEAN: (101,),
    "flagged: ice": (20,),
    "flagged: probable ice": (18, 19),  # too unsure to be called either ocean or ice
    "flagged: rain": (25,),
    "flagged: coast": (10,),
    "flagged: outlier": (5, 30, 50),
    "flagged: mission event": (70,),
    "flagged: swath edge": (100,),
    MISSING: (102,),
}


@dataclass(frozen=True)
class HeightSum:
    """One way to the height: `measured` + `added` - `subtracted`, and + `mean_surface` if that is an anomaly."""

    level: int
    measured: str
    mean_surface: str
    added: tuple[str, ...] = ()
    subtracted: tuple[str, ...] = ()
    is_anomaly: bool = True
    note: str = ""

    def needs(self, surface_given: bool) -> tuple[str, ...]:
        surface = (self.mean_surface,) if self.is_anomaly and not surface_given else ()
        return (self.measured, *self.added, *self.subtracted, *surface)


def height_sums(variables: Mapping[str, Variable]) -> list[HeightSum]:
    """The sums whose measured term the file has, best first. Names in `_2` use the model's wet troposphere."""
    sums = []
    for name in ("ssha_karin_2", "ssha_karin"):
        comment = str(variables[name].attrs.get("comment")) if name in variables else ""
        named = re.search(r"\bmean_sea_surface_\w+", comment)
        sums.append(HeightSum(2, name, named[0] if named else "mean_sea_surface_cnescls", (CROSSOVER,)))
    for name in ("ssh_karin_2", "ssh_karin"):
        sums.append(HeightSum(2, name, "mean_sea_surface_cnescls", (CROSSOVER,), TIDES_AND_LOADING, is_anomaly=False))
    sums += [HeightSum(3, name, "mss", note=note) for name, note in LEVEL3_ANOMALIES.items()]
    return [terms for terms in sums if terms.measured in variables]


def quality_name(variables: Mapping[str, Variable], terms: HeightSum) -> str | None:
    """The measured term's own quality flag, or else that of its nearest relative."""
    relatives = [f"{name}_qual" for name in (terms.measured, terms.measured.replace("ssha", "ssh"), "ssha_karin")]
    return next((name for name in (relatives if terms.level == 2 else [LEVEL3_FLAG]) if name in variables), None)


def flag_notes(variables: Mapping[str, Variable], attrs: Mapping[str, Any], terms: HeightSum) -> list[str]:
    """Notes on the flags that the whole product has and this file lacks."""
    notes = [] if quality_name(variables, terms) else ["the swath has no quality flag to heed"]
    level2 = (SURFACE_FLAG, *dict.fromkeys(name for name, _ in LEVEL2_FLAGS.values()), f"{CROSSOVER}_qual")
    if terms.level == 2 and not is_simulated(attrs) and (lost := [name for name in level2 if name not in variables]):
        notes.append(f"the swath lacks some of its product's flags, which could not be applied: {', '.join(lost)}")
    return notes


def flagged_pixels(
    variables: Mapping[str, Variable], terms: HeightSum, read: Callable[[str], Array], kept: Sequence[int]
) -> Iterator[tuple[str, Array]]:
    """Each reason and the pixels that it rejects, the most telling first. A flag that is fill rejects nothing.

    Nor do the values of level 3's flag that are to be `kept`.
    """
    quality = quality_name(variables, terms)
    if terms.level == 3:
        if quality:
            flag = read(quality)
            flag = np.where(np.isin(flag, kept), np.nan, flag)
            yield from ((reason, np.isin(flag, values)) for reason, values in LEVEL3_FLAGS.items())
            yield BAD, np.isfinite(flag) & ~np.isin(flag, LEVEL3_KEPT)
        return
    if SURFACE_FLAG in variables:
        yield NOT_OCEAN, read(SURFACE_FLAG) > 0
    for reason, (name, value) in LEVEL2_FLAGS.items():
        if name in variables:
            yield reason, read(name) == value
    if f"{CROSSOVER}_qual" in variables:
        yield BAD_CROSSOVER, read(f"{CROSSOVER}_qual") >= 2
    if quality:
        bits = np.nan_to_num(read(quality)).astype(np.int64)
        plain = str(variables[quality].attrs.get("flag_meanings")).split() == ["good", "bad"]  # before launch
        yield BAD, bits != 0 if plain else bits & BAD_BITS != 0
        yield "flagged: degraded quality", bits & DEGRADED_BITS != 0
