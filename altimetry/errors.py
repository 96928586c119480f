"""Errors whose message is meant for the user."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class AltimetryError(Exception):
    """A failure with a known cause outside the program, such as a full disk. Exit status 1."""


class InputError(AltimetryError, ValueError):
    """A wrong config, argument or input file. Exit status 2."""


class AltimetryWarning(UserWarning):
    """Something about the data or the result that the user should know. The command line prints the same."""


def warn(message: str) -> None:
    """Warn, in the name of the first caller outside this package."""
    depth, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("altimetry."):
        depth, frame = depth + 1, frame.f_back
    warnings.warn(message, AltimetryWarning, stacklevel=depth)


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the nearest valid choice, or all of them if none is near.

    >>> suggest("wset", ["west", "east"])
    'did you mean "west"?'
    """
    valid = list(choices)
    nearest = get_close_matches(word.lower(), valid, n=1, cutoff=0.5)
    return f'did you mean "{nearest[0]}"?' if nearest else f"choose from {', '.join(valid)}."


def optional_module(name: str, work: str) -> ModuleType:
    """A library that is not installed with this package, or an error that says how to get it."""
    try:
        return import_module(name)
    except ImportError:
        library = name.partition(".")[0]
        raise InputError(f"{work} needs {library}, which is not installed. Run `pip install {library}`.") from None


@contextmanager
def faults_named(source: object, kind: str) -> Iterator[None]:
    """Turn whatever a damaged input makes a library raise into an `InputError`."""
    try:
        yield
    except (AltimetryError, MemoryError, Warning):
        raise
    except Exception as error:
        reason = str(error)[:200] or type(error).__name__
        raise InputError(f"{source}: is cut off, damaged or not {kind} ({reason}). Fetch or make it again.") from None
