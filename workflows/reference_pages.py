"""Rewrite the generated ends of docs/config.md and products.md from the code (`make docs`)."""

import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import altimetry
from altimetry.formats import variables
from altimetry.formats.decode.options import BinaryField
from altimetry.pipeline.config.load import nested_model
from altimetry.pipeline.config.settings import Config

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- The rest of this page is made by `make docs`. -->\n"
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def _values(field: FieldInfo, schema: dict) -> str:
    choices = [choice for option in (schema, *schema.get("anyOf", ())) for choice in option.get("enum", ())]
    limits = [f"{sign} {getattr(m, key):,}" for m in field.metadata for key, sign in BOUNDS.items() if hasattr(m, key)]
    return ", ".join([*(f"`{choice}`" for choice in choices), *limits])


def _table(heading: str, model: type[BaseModel], path: str = "") -> Iterator[str]:
    yield f"\n## {heading}\n\n{model.__doc__}\n\n| Key | Default | Values | Meaning |\n|---|---|---|---|\n"
    schemas = model.model_json_schema()["properties"]
    for name, field in sorted(model.model_fields.items(), key=lambda item: not item[1].is_required()):
        if field.description:
            shown = f"`{json.dumps(field.default, default=str)}`" if field.default not in (None, [], {}) else ""
            default = "required" if field.is_required() else shown
            yield f"| `{name}` | {default} | {_values(field, schemas[name])} | {field.description} |\n"
    for name, field in model.model_fields.items():
        if (inner := nested_model(field.annotation)) and inner is not BinaryField:
            yield from _table("`[[inputs]]`" if name == "inputs" else f"`[{path}{name}]`", inner, f"{name}.")
    if path == "record.":
        yield from _table("A field of a binary record", BinaryField)


def _variables() -> Iterator[str]:
    titles = {name: f"`{name.lower()}`" for name in ("TRACKS", "SLOPES", "TILES", "FITS", "GRID")}
    titles |= {"DEPTH": "`depth`", "POINTS": "`altimetry grid`", "OCEAN": "`stokes` and `circulation`"}
    for name, title in titles.items():
        yield f"\n## Variables of {title}\n\n| Name | Units | Meaning |\n|---|---|---|\n"
        yield from (f"| `{key}` | {units} | {text} |\n" for key, (units, text) in getattr(variables, name).items())


def _as_markdown(docstring: str) -> Iterator[str]:
    """A docstring in numpy's style."""
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", docstring.replace("``", "`"))
    yield f"{summary}\n"
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            prose, _, code = text.partition(">>>")
            yield f"\n{prose}```pycon\n>>>{code}\n```\n"
        elif title == "References":
            yield f"\nSource: {text}\n"
        else:
            yield f"\n{title}:\n\n"
            for head, body in re.findall(r"^(\S.*)((?:\n +.*)*)", text, re.M):
                name, _, kind = head.partition(" : ")
                yield f"- `{name}`{f': {kind}' * bool(kind)}. {' '.join(body.split())}".rstrip() + "\n"


def _functions() -> Iterator[str]:
    for name in altimetry.__all__:
        item = getattr(altimetry, name)
        if callable(item) and not (isinstance(item, type) and issubclass(item, Exception)):
            for title, member in [(name, item), *([(f"{name}.fit", item.fit)] if isinstance(item, type) else [])]:
                signature = inspect.signature(member)
                bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
                yield f"\n## {title}\n\n`{title}{inspect.Signature(bare)}`\n\n"
                yield from _as_markdown(inspect.getdoc(member) or "")


def python_reference() -> str:
    """The site's page of every public function."""
    return "# Python reference\n" + "".join(_functions())


def pages() -> dict[Path, str]:
    """Each page as it should be."""
    ends = {
        DOCS / "config.md": _table("Top level", Config),
        DOCS / "products.md": _variables(),
    }
    return {path: path.read_text("utf-8").partition(MARK)[0] + MARK + "".join(end) for path, end in ends.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")
