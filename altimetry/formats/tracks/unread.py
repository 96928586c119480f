"""What a netCDF file of no known product holds, and was not read."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from altimetry.formats.decode.variable import is_numeric
from altimetry.formats.tracks.beam import Beam
from altimetry.formats.tracks.groups import group_of, leaf
from altimetry.formats.tracks.recognise import guessed_roles
from altimetry.formats.tracks.roles import MEASURED

_FLAG_NAME = re.compile(
    r"flag|flg|qual|(\b|_)(qc|qa|qf|status|bad|reject\w*|edit\w*|surf(ace)?_(type|class))(\b|_)", re.I
)
_ZERO_IS_BAD = re.compile(r"(\b|_)(valid(ity)?|good|ok)(\b|_)", re.I)
_TIME_NAME = re.compile(r"time|(\b|_)(date|utc|epoch|year|doy|days?|sec(ond)?s?)(\b|_)", re.I)
MOST_NAMED = 6


def _some(names: Collection[str]) -> str:
    return ", ".join(list(names)[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED))


def unused_notes(beam: Beam, used: Collection[str]) -> list[str]:
    """Notes on variables that look like a flag, or like the time that is lacking. `used` ones have had their say."""
    others = [name for name in beam.companions() if name not in used]
    notes = []
    if flags := dict.fromkeys(leaf(name) for name in others if _is_raised_flag(beam, name)):
        notes.append(
            f"what looks like a quality flag was not applied ({_some(flags)}); to keep only some values, set "
            f"limits = {{{next(iter(flags))} = [lowest, highest]}}"
        )
    if "time" not in beam.roles and (times := dict.fromkeys(filter(_TIME_NAME.search, map(leaf, others)))):
        notes.append(f"what looks like a time was not used ({_some(times)}); see variables and time_units")
    return notes


def _is_raised_flag(beam: Beam, name: str) -> bool:
    """Whether a variable looks like a flag that may have something against a record."""
    variable = beam.variables[name]
    attrs = variable.attrs
    if _ZERO_IS_BAD.search(leaf(name)):
        return True
    declared = {"flag_values", "flag_masks", "flag_meanings"} & set(attrs)
    ancillary = leaf(name) in str(beam.lead.attrs.get("ancillary_variables", "")).split()
    coded = variable.dtype.kind in "iu" and "scale_factor" not in attrs
    if not (declared or (ancillary and coded) or _FLAG_NAME.search(f"{leaf(name)} {attrs.get('standard_name', '')}")):
        return False
    if not is_numeric(variable) or re.match(r"bad|invalid|no_?qc", str(attrs.get("flag_meanings", "")), re.I):
        return True
    return bool(np.nan_to_num(beam.column(name)).any())


def unread_records(beams: Sequence[Beam]) -> tuple[int, list[str]]:
    """The count of records in other groups or on other dimensions, and a note on them."""
    variables = beams[0].variables

    def place(name: str) -> tuple[str, tuple[str, ...]]:
        return group_of(name), tuple(variables[name].dimensions)

    read = {place(name) for beam in beams for name in beam.roles.values()}
    guesses = guessed_roles(variables)
    unread: dict[tuple[str, tuple[str, ...]], str] = {}
    for kinds in (MEASURED, ("lon",)):
        for name in (name for name, role in guesses.items() if role in kinds and place(name) not in read):
            size = variables[name].size
            counted = kinds == ("lon",) and any(
                variables[other].shape == variables[name].shape for other in unread.values()
            )
            if size > 1 and not counted:
                unread.setdefault(place(name), name)
    if not unread:
        return 0, []
    names = [variables[name].path for name in unread.values()]
    note = f"records in other groups or on other dimensions were not read (those of {_some(names)}); see variables"
    return sum(variables[name].size for name in unread.values()), [note]
