"""JSON files that show when they are damaged: run.json, manifests and summaries."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.formats.files import write_text
from altimetry.formats.stagefile import check_format_version
from altimetry.version import FORMAT_VERSION


def make_key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist(), "dtype": value.dtype.str}
    return value.item() if isinstance(value, np.generic) else str(value)


def restored_array(item: dict[str, Any]) -> Any:
    """As the `object_hook` of `json.loads`, gives back the arrays that `write_json` was given."""
    return np.array(item["array"], item["dtype"]) if item.keys() == {"array", "dtype"} else item


def write_json(path: Path, content: Mapping[str, Any], keep_nan: bool = False) -> None:
    """Strict JSON has no NaN, so in a file that other programs may read it becomes null."""
    text = json.dumps(content, default=_plain)
    plain = {"format_version": FORMAT_VERSION} | json.loads(text, parse_constant=float if keep_nan else lambda _: None)
    write_text(path, json.dumps(plain | {"seal": make_key(plain)}, indent=None if keep_nan else 1) + "\n", False)


def read_json(path: Path) -> Any:
    """The content of a file from `write_json`; None if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
        seal = content.pop("seal")
    except (OSError, ValueError, KeyError, AttributeError, TypeError):
        return None
    check_format_version(content.get("format_version", 0), path)
    return content if seal == make_key(content) else None
