"""One set of records in some variables, and the flags and limits that reject some of them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.rules import outside
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.decode.variable import is_numeric, spread, unit_of, unpacked
from altimetry.formats.source import Arrays, Variable
from altimetry.formats.tracks.groups import leaf, nearest_first
from altimetry.formats.tracks.missions import family, limits_for, rads_flag_mask
from altimetry.formats.tracks.products import CF, EVERY_FLAG, RADS, MissionProduct
from altimetry.formats.tracks.recognise import matching
from altimetry.formats.tracks.roles import Roles, lead_of, on_records

Rule = tuple[str, str, Array]  # the variable, the reason, and the records that it rejects
_BAD_MEANING = re.compile(
    r"(?!not?_)(\w+_)?(bad|invalid|rejected|failed|fail|unusable)(_\w+)?|not_(valid|usable)", re.I
)


@dataclass(frozen=True)
class Beam:
    """A file's only records, or those of one of its groups."""

    source: Arrays
    variables: Mapping[str, Variable]
    roles: Roles
    alone: bool
    rows: slice | None = None  # to which its variables are cut, if it is read in windows

    @property
    def lead(self) -> Variable:
        return self.variables[lead_of(self.roles)]

    def column(self, name: str, decode: Callable[[Variable], Array] = unpacked) -> Array:
        """A variable's value for each record."""
        lead, dims = self.lead, on_records(self.variables[name], self.lead)
        if dims is None:
            raise InputError(
                f"{self.source}: {name} and {lead.name} are not on the same records. Check the variables and limits "
                "settings."
            )
        return spread(decode(self.variables[name]), dims, dict(zip(lead.dimensions, lead.shape, strict=True))).ravel()

    def companions(self, among: Iterable[str] | None = None) -> list[str]:
        """The variables with no role that have a value for each record, nearest first."""
        others = [name for name in (self.variables if among is None else among) if name not in self.roles.values()]
        near = nearest_first(others, lead_of(self.roles))
        return [name for name in near if on_records(self.variables[name], self.lead) == self.lead.dimensions]

    def _every(self, pattern: str) -> Iterator[str]:
        found = matching(self.variables, pattern)
        return (name for name in found if on_records(self.variables[name], self.lead) is not None)

    def _find(self, pattern: str) -> str | None:
        return next(self._every(pattern), None)

    def rules(self, product: MissionProduct, mission: str) -> Iterator[Rule]:
        """The product's flags and the mission's limits, as far as the file has their variables."""
        for reason, (pattern, bad) in product.flags.items():
            for flag in islice(self._every(pattern), None if reason in EVERY_FLAG else 1):
                yield flag, f"flagged: {reason}", np.isin(self.column(flag), bad)
        if product is RADS and self._find("flags"):
            word = np.nan_to_num(self.column("flags"), nan=-1).astype(int)  # a fill value has bad bits set
            yield "flags", "flagged: RADS flags", word & rads_flag_mask(mission) > 0
        if product is CF:
            yield from self._declared_flags()
        limits = limits_for(mission)
        for quantity, pattern in product.limited.items():
            name = self._find(pattern) or (self.roles.get("sla") if quantity == "anomaly" else None)
            if name and quantity in limits:
                factor = unit_factor(unit_of(self.variables[name]), METRES) or 1
                yield name, f"out of limits: {quantity}", outside(self.column(name) * factor, limits[quantity])

    def _declared_flags(self) -> Iterator[Rule]:
        """CF flags that the heights name as their own, with a meaning that is plainly bad."""
        own = [leaf(name) for name in str(self.lead.attrs.get("ancillary_variables", "")).split()]
        for name in self.companions() if own else ():
            attrs = self.variables[name].attrs
            meanings = str(attrs.get("flag_meanings", "")).split()
            masks = np.ravel(attrs.get("flag_masks", [-1] * len(meanings)))
            codes = np.ravel(attrs.get("flag_values", attrs.get("flag_masks", ())))
            bad = [k for k, meaning in enumerate(meanings) if _BAD_MEANING.fullmatch(meaning)]
            whole = len(meanings) == len(masks) == len(codes) and {masks.dtype.kind, codes.dtype.kind} <= set("iuf")
            if leaf(name) in own and bad and whole and is_numeric(self.variables[name]):
                own.remove(leaf(name))
                word = np.nan_to_num(values := self.column(name)).astype(np.int64)
                rejected = np.any([word & int(masks[k]) == int(codes[k]) for k in bad], axis=0)
                yield name, f"flagged: {leaf(name)}", rejected & np.isfinite(values)

    def lost_flags(self, product: MissionProduct, mission: str) -> list[str]:
        """The reasons for which the whole product has a flag, and this file has none."""
        never = product.optional_flags + (("rain",) if family(mission) == "saral" else ())
        return [
            reason for reason, (pattern, _) in product.flags.items() if reason not in never and not self._find(pattern)
        ]
