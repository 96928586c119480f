"""Write tables as CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from altimetry.formats.files import replacing


def write_csv(path: Path, frames: Iterable[pd.DataFrame]) -> int:
    """Write frames one below another, and count the rows. Text that would run as a formula gets a leading quote."""
    rows = 0
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="", errors="backslashreplace") as file:
        for number, frame in enumerate(frames):
            text = [name for name, column in frame.items() if pd.api.types.is_string_dtype(column)]
            frame = frame.assign(
                **{str(k): frame[k].str.replace(r"^(?=\s*[=+@-]|[\t\r])", "'", regex=True) for k in text}
            )
            frame.to_csv(file, index=False, header=number == 0, date_format="%Y-%m-%dT%H:%M:%S.%f")
            rows += len(frame)
    return rows
