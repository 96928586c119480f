"""Errors whose message is meant for the user."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

_STAND_INS: dict[Path, str] = {}


@contextmanager
def known_as(scratch: Path, name: str) -> Iterator[None]:
    """Have errors and warnings speak of a scratch file by the name that the user knows."""
    _STAND_INS[scratch] = name
    try:
        yield
    finally:
        _STAND_INS.pop(scratch, None)


def worded(message: str) -> str:
    for scratch, name in reversed(list(_STAND_INS.items())):
        message = message.replace(str(scratch), name).replace(scratch.name, name)
    return message


class AltimetryError(Exception):
    """A failure with a known cause outside the program, such as a full disk. Exit status 1."""


class InputError(AltimetryError, ValueError):
    """A wrong config, argument or input file. Exit status 2."""

    def __init__(self, message: str = "", *details: object) -> None:
        super().__init__(worded(str(message)), *details)


class AltimetryWarning(UserWarning):
    """Something about the data or the result that the user should know. The command line prints the same."""


def warn(message: str) -> None:
    """Warn, in the name of the first caller outside this package."""
    depth, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("altimetry."):
        depth, frame = depth + 1, frame.f_back
    warnings.warn(worded(message), AltimetryWarning, stacklevel=depth)


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the nearest valid choice, or all of them if none is near.

    >>> suggest("wset", ["west", "east"])
    'did you mean "west"?'
    """
    valid = list(choices)
    nearest = get_close_matches(word.lower(), valid, n=1, cutoff=0.5)
    return f'did you mean "{nearest[0]}"?' if nearest else f"choose from {', '.join(valid)}."
