"""A grid from a table of longitude, latitude and value."""

import re
from collections.abc import Sequence
from itertools import takewhile

from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.decode.options import TextOptions
from altimetry.formats.decode.text import read_lines
from altimetry.formats.grids.gridfile import GridFile, Say, chosen_name
from altimetry.formats.grids.nodes import field_of_nodes
from altimetry.formats.points.read import read_rows
from altimetry.formats.source import File, Frame

_ROW = re.compile(r"""[\s"]*[-+]?\.?\d""")


def read_node_table(source: File | Frame, prefer: Sequence[str], say: Say) -> GridFile:
    """The lines above the table are kept as its `comment`."""
    lines = read_lines(source) if isinstance(source, File) else [",".join(source.headings)]
    head = list(takewhile(lambda line: not _ROW.match(line), lines))
    comment, names = "\n".join(head), _value_columns(head)
    named = source.wanted or any(name in names for name in prefer)
    name = chosen_name(source, names, prefer) if named and names else ""
    rows = read_rows(source, {"z": names[name]} if name else {}, TextOptions(), geographic=True, gravity=False, say=say)
    attrs = {key: text for key, text in (("units", rows.unit), ("comment", comment.strip())) if text}
    if not name and len(names) == 1:
        attrs["long_name"] = next(iter(names))
    field = field_of_nodes(source, rows.x, rows.y, rows.z, say)
    return GridFile(field, name or "z", attrs=attrs, others=tuple(names) if name else (), format="table of nodes")


def _value_columns(head: list[str]) -> dict[str, str]:
    """The labels beside longitude and latitude in the line that heads the columns, by their names in lower case."""
    for line in reversed(head[-2:]):  # a row of units may follow it
        bare = re.sub(r"\s*[(\[][^)\]]{0,80}[)\]]", "", line[:10_000]).lstrip("#%!/ ")
        labels = [label.strip(' "') for label in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", bare) else " ", bare)]
        roles = {label: role_and_unit(label)[0] for label in labels if label}
        if {"lon", "lat"} <= set(roles.values()) and not {"and", "of", "in"} & set(roles):  # not a sentence
            return {label.lower(): label for label, role in roles.items() if role not in ("lon", "lat")}
    return {}
