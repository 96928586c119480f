"""Reject records, pixels or points by rules, and count each under the first rule that it fails."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.source import LEFT_OUT, Source, Variable
from altimetry.profiles.records import Records

Rules = dict[str, Array]  # the records that each reason rejects
OUTSIDE = "outside the region"
ROUNDING = 1e-9  # of unpacking, which must not push a value that is on a limit beyond it


def outside(values: Array, limits: tuple[float, float]) -> Array:
    """Where values are known to be beyond the limits."""
    return (values < limits[0] - ROUNDING) | (values > limits[1] + ROUNDING)


def user_rule(name: str, values: Array, limits: tuple[float, float]) -> tuple[str, Array]:
    """An entry of the `limits` setting: the reason, and what it rejects."""
    return f"out of limits: {name}", outside(values, limits)


def limit_rules(
    source: Source, limits: Mapping[str, tuple[float, float]], known: Collection[str], values_of: Callable[[str], Array]
) -> Rules:
    """What each entry of the `limits` setting rejects. Its name must be among the `known` variables or fields."""
    for name in (name for name in limits if name not in known):
        raise InputError(f"{source}: has no variable {name!r} for limits; {suggest(name, known)}")
    return dict(user_rule(name, values_of(name), ends) for name, ends in limits.items())


def sift(rules: Iterable[tuple[str, Array]], shape: tuple[int, ...]) -> tuple[Array, Counter[str]]:
    """What passes every rule, and the count of the rest."""
    kept = np.ones(shape, bool)
    dropped: Counter[str] = Counter()
    for reason, bad in rules:
        dropped[reason] += int((kept & bad).sum())
        kept &= ~bad
    return kept, dropped


def sifted(records: Records, rules: Rules) -> Records:
    kept, dropped = sift(rules.items(), (len(records),))
    return replace(records.take(kept), dropped=records.dropped + dropped)


def left_out(variable: Variable) -> Counter[str]:
    """The count of a variable's values that were never loaded, as they lie far from the region."""
    return +Counter({OUTSIDE: int(variable.attrs.get(LEFT_OUT, 0))})
