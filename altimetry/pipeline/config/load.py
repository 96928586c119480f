"""Read a job from TOML, and explain everything that is wrong with it at once."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from altimetry.errors import InputError, suggest
from altimetry.formats.decode.text import read_lines
from altimetry.formats.source import local_file
from altimetry.pipeline.config.settings import Config

Model = TypeVar("Model", bound=BaseModel)
ConfigSource = Config | Mapping[str, Any] | str | PathLike[str]
_STRING_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*""")
_ESCAPE = re.compile(
    r'(\\[\\"]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})|\\'
)  # the first group holds those that no path has


def load_config(source: ConfigSource) -> Config:
    """Check a job's settings, and fill in the defaults.

    Parameters
    ----------
    source : path or mapping
        A TOML file, whose paths start at its folder; or a mapping of the same layout, whose paths start at the working
        folder.

    Returns
    -------
    Config
        The settings, with a table for an attribute. An `InputError` lists all the faults at once.

    Examples
    --------
    >>> region = {"west": -90, "east": -55, "south": 7, "north": 27}
    >>> load_config({"region": region, "inputs": [{"paths": "seasat/*.nc"}]}).fit.method
    'biharmonic'
    """
    if isinstance(source, Config):
        return source
    if isinstance(source, Mapping):
        return validated(Config, source, "the config")
    path = Path(source)
    with local_file(path) as file:
        text = "\n".join(read_lines(file)).replace("\N{NO-BREAK SPACE}", " ")
    try:
        table = tomllib.loads(_with_literal_paths(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}. `altimetry init` writes an example.") from None
    return validated(Config, table, str(path), path.parent.resolve())


def _with_literal_paths(text: str) -> str:
    r"""TOML in which a lone backslash within double quotes is a Windows path's, not the start of an escape.

    >>> print(_with_literal_paths(r'''paths = ["data\new\*.nc", "a\\b", "caf\u00e9", 'c\d']'''))
    paths = ["data\\new\\*.nc", "a\\b", "caf\u00e9", 'c\d']
    """

    def doubled(string: re.Match[str]) -> str:
        return _ESCAPE.sub(lambda escape: escape[1] or "\\\\", string[0]) if string[0][0] == '"' else string[0]

    return text if '"""' in text else _STRING_OR_COMMENT.sub(doubled, text)


def validated(model: type[Model], table: Mapping[str, Any], name: str, folder: Path | None = None) -> Model:
    """Settings from a mapping, with paths that start at `folder`; or one error that lists every fault."""
    try:
        return model.model_validate(dict(table), context={"folder": folder or Path.cwd()})
    except ValidationError as error:
        faults = [_explain(model, fault) for fault in error.errors()]
        heading = f"{name} has {len(faults)} fault{'s' * (len(faults) > 1)}:"
        raise InputError("\n  ".join([heading, *faults])) from None


def nested_model(annotation: Any) -> type[BaseModel] | None:
    """The table that a field holds, looking through lists and options."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_model, get_args(annotation))), None)


def _explain(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    location = fault["loc"]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if fault["type"] == "extra_forbidden" and model is not Config and len(location) == 1:  # of a Python call
        return f"{place}: unknown argument; {suggest(place, model.model_fields)}"
    if fault["type"] == "extra_forbidden":
        return f"{place}: unknown key; {_nearest_key(model, location)}"
    if fault["type"] == "missing":
        return f"{place}: is missing; add it."
    if fault["type"] == "literal_error":
        choices = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{place}: {fault['input']!r} is not valid; {suggest(str(fault['input']), choices)}"
    if location == ("inputs",) and fault["type"] == "list_type":
        return "inputs: write [[inputs]], with double brackets, once for each mission."
    if fault["type"] == "value_error":
        return f"{place or 'job'}: {fault['ctx']['error']}."
    return f"{place}: {fault['msg'].replace('Input should', 'should')}, not {str(fault['input'])[:60]!r}."


def _nearest_key(model: type[BaseModel], location: tuple[Any, ...]) -> str:
    for part in location[:-1]:
        if part in model.model_fields:
            model = nested_model(model.model_fields[part].annotation) or model
    for table, field in Config.model_fields.items():
        other = nested_model(field.annotation)
        if other and location[-1] in other.model_fields:
            return f"it belongs under [{'[inputs]' if table == 'inputs' else table}]."
    if location[-1] in Config.model_fields:
        return "it belongs at the top, above the first table."
    return suggest(str(location[-1]), model.model_fields)
