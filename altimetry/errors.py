"""Errors whose message is meant for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class AltimetryError(Exception):
    """A failure with a known cause outside the program, such as a full disk. Exit status 1."""


class InputError(AltimetryError, ValueError):
    """A wrong config, argument or input file. Exit status 2."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the nearest valid choice, or all of them if none is near.

    >>> suggest("wset", ["west", "east"])
    'did you mean "west"?'
    """
    valid = list(choices)
    nearest = get_close_matches(word.lower(), valid, n=1, cutoff=0.5)
    return f'did you mean "{nearest[0]}"?' if nearest else f"choose from {', '.join(valid)}."
