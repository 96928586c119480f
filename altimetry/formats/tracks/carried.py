"""What a product carries beside its heights: a model of the mean current, and word of a correction for slope."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.decode.variable import is_numeric, numbers, unit_of
from altimetry.formats.source import Variable
from altimetry.formats.tracks.beam import Beam
from altimetry.formats.tracks.groups import leaf
from altimetry.profiles.records import Records

# OpenADB's `dot` and Copernicus's `adt` change with time, and are not among these.
TOPOGRAPHY = re.compile(
    r"(mean[_ ]topography|mean_dyn_topo(_sol\d)?(_01)?|mean[_ ]dynamic[_ ]topography|mdt)([_ ]*[(\[]?[cm]?m[)\]]?)?",
    re.I,
)
LARGEST_TOPOGRAPHY_M = 5.0
_SLOPE_TERM = re.compile(r"(surface|mss|geoid)[_ ]slope[_ ]cor", re.I)
_APPLIED = re.compile(r"\b(applied|added|included|subtracted|corrected)\b", re.I)
_NOT_YET = re.compile(r"\b(not|never|no|without|(to|must|should|shall|can|may) be)\b|n't", re.I)


def topography_in_metres(values: Array, unit: str, name: str) -> tuple[Array | None, list[str]]:
    """A product's mean dynamic topography, if it has values that can be used; and a note on those that cannot."""
    if (factor := unit_factor(unit or "m", METRES)) is None:
        return None, [f"{name} is in {unit!r}, which is no length, so that dynamic topography was not used"]
    wild = np.abs(values * factor) > LARGEST_TOPOGRAPHY_M
    notes = [f"values of {name} beyond {LARGEST_TOPOGRAPHY_M:g} m are no dynamic topography, and were not used"]
    topography_m = np.where(wild | (values == 0), np.nan, values * factor)  # some files have zero for no value
    usable = np.isfinite(topography_m).sum() > wild.sum()  # with a wrong unit, those near zero are wrong too
    return topography_m if usable else None, notes if wild.any() else []


def with_carried(beam: Beam, records: Records) -> Records:
    """All of a beam's records, with what its other variables say of them."""
    measured = [beam.variables[beam.roles[role]] for role in ("ssh", "sla") if role in beam.roles]
    if is_slope_corrected(beam.variables, measured):
        records = replace(records, slope_corrected=np.ones(len(records), bool))
    named = [name for name in beam.variables if TOPOGRAPHY.fullmatch(leaf(name))]
    for name in beam.companions(named):
        if is_numeric(variable := beam.variables[name]):
            topography_m, notes = topography_in_metres(beam.column(name, numbers), unit_of(variable), leaf(name))
            return replace(records, topography_m=topography_m, notes=(*records.notes, *notes))
    return records


def is_slope_corrected(variables: Mapping[str, Variable], heights: Iterable[Variable]) -> bool:
    """Whether a height's comment lists the slope correction among its terms, or the correction's says it is applied."""

    def sentences(variable: Variable) -> list[str]:
        return re.split(r"[.;](?:\s|$)", str(variable.attrs.get("comment", "")))

    claims = [text for height in heights for text in sentences(height) if _SLOPE_TERM.search(text)]
    for name in filter(_SLOPE_TERM.search, variables):
        claims += filter(_APPLIED.search, sentences(variables[name]))
    return any(not _NOT_YET.search(text) for text in claims)
