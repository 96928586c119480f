"""Keep a report from misleading once a later run has changed its folder."""

from collections.abc import Mapping
from pathlib import Path

from altimetry.formats.files import replacing
from altimetry.pipeline.store.sealed import make_key

SIGNATURE = b'<meta name="generator" content="altimetry'
BANNER = (
    b'<p id="out-of-date" role="alert" style="position:sticky;top:0;z-index:9;max-width:none;margin:0;padding:.8rem;'
    b'background:#a3150c;color:#fff;font-weight:bold">This report is out of date: the job has been run again since, '
    b"with other data, settings or code. To renew it, run <code>altimetry report</code> on its folder.</p>"
)


def run_digest(keys: Mapping[str, str]) -> str:
    """Stands for a run's finished stages, and is written into their report."""
    return make_key(dict(keys))


def mark_if_stale(folder: Path, keys: Mapping[str, str]) -> bool:
    """Put a banner on the folder's report unless it shows the stages with these keys; True if it has one now."""
    try:
        page = (folder / "report.html").read_bytes()
    except OSError:
        return False
    head, body, rest = page.partition(b"<body>")
    if SIGNATURE not in head[:1000]:
        return False
    stale = run_digest(keys).encode() not in head
    if stale != rest.startswith(BANNER):
        with replacing(folder / "report.html") as scratch:
            scratch.write_bytes(head + body + (BANNER + rest if stale else rest.removeprefix(BANNER)))
    return stale
