"""Download the files that a job names from NASA's archive."""

from __future__ import annotations

import hashlib
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from altimetry.errors import AltimetryError, InputError, optional_module
from altimetry.formats.files import is_server_reply
from altimetry.notebook import Progress, shown_progress
from altimetry.pipeline.config.load import ConfigSource, load_config
from altimetry.pipeline.config.settings import Input
from altimetry.tools import catalogue
from altimetry.tools.catalogue import Granule, find_granules

CHUNK_BYTES = 1 << 16
LOG_IN = (
    "Register at https://urs.earthdata.nasa.gov, then set EARTHDATA_USERNAME and EARTHDATA_PASSWORD or "
    "EARTHDATA_TOKEN, or add that host to ~/.netrc."
)


class Interrupted(Exception):
    """A download failed in a way that another try may cure."""


@dataclass(frozen=True)
class Order:
    """What one block of a job needs."""

    collection: str
    folder: Path
    granules: list[Granule]
    passed_over: int

    @property
    def missing(self) -> list[Granule]:
        return [granule for granule in self.granules if not _is_there(self.folder / granule.name, granule)]

    def __str__(self) -> str:
        missing = self.missing
        others = f" Passed over: {self.passed_over:,} other versions of those passes." * bool(self.passed_over)
        return (
            f"{self.collection}: {len(self.granules):,} files, {_size(self.granules)}. "
            f"To fetch into {self.folder}: {len(missing):,} files, {_size(missing)}.{others}"
        )


def _size(granules: list[Granule]) -> str:
    size_mb, unknown = sum(g.size_bytes for g in granules) / 1e6, sum(not g.size_bytes for g in granules)
    size = f"{size_mb / 1000:,.1f} GB" if size_mb >= 1000 else f"{size_mb:,.1f} MB"
    return size + f" and {unknown:,} of unstated size" * bool(unknown)


def _is_there(path: Path, granule: Granule) -> bool:
    """Whether a whole copy is, from us or from another tool."""
    with suppress(OSError), path.open("rb") as file:
        size_bytes = path.stat().st_size
        whole = size_bytes == granule.size_bytes if granule.exact else size_bytes > 0.9 * granule.size_bytes
        return whole and not is_server_reply(file.read(4096))
    return False


def _folder(block: Input) -> Path:
    """The folder of a block's first path, as far as that is no pattern."""
    if not isinstance(path := block.paths[0], Path):
        raise InputError(f"{block.collection}: its files cannot be fetched into a URL. Set paths to a folder.")
    return Path(*takewhile(lambda part: not re.search(r"[*?]|\.nc4?$", part), path.parts))


def plan_orders(config: ConfigSource) -> list[Order]:
    job = load_config(config)
    if not (blocks := [block for block in job.inputs if block.collection]):
        raise InputError('the job names nothing to fetch. Add collection = "swot" and cycles or dates to an input.')
    earthaccess = optional_module("earthaccess", "fetching")
    return [Order(str(b.collection), _folder(b), *find_granules(earthaccess, b, job.data_region)) for b in blocks]


def fetch(config: ConfigSource, dry_run: bool = False, *, progress: Progress | bool = True) -> list[Path]:
    """Download what a job's inputs name by `collection`, from NASA's archive. It needs `pip install earthaccess`.

    Parameters
    ----------
    config : path or mapping
        The job, as for `run`. Its region, with the margin, picks the passes.
    dry_run : bool
        Only ask the catalogue, which needs no login.
    progress : bool or function
        As for `run`; the work is in bytes.

    Returns
    -------
    list of Path
        One version of each pass, whether it was fetched now, was there before, or in a dry run would be fetched.

    Examples
    --------
    >>> region = {"west": -161, "east": -156, "south": 18, "north": 23}
    >>> files = fetch({"region": region, "inputs": [{"collection": "swot", "cycles": "1-12"}]})  # doctest: +SKIP
    """
    orders = plan_orders(config)
    if not dry_run:
        with shown_progress("fetching", progress) as on_progress:
            download(orders, on_progress)
    return [order.folder / granule.name for order in orders for granule in order.granules]


def download(orders: list[Order], progress: Progress | None) -> None:
    """Fetch what is missing. A file that fails does not stop the others."""
    wanted = [(order.folder / granule.name, granule) for order in orders for granule in order.missing]
    if not wanted:
        return
    _require_room(orders)
    total_bytes, done_bytes, faults = sum(granule.size_bytes or 1 for _, granule in wanted), 0, []

    def tell(label: str, most_bytes: int, got_bytes: int) -> None:
        if progress:
            progress(label, done_bytes + min(got_bytes, most_bytes), total_bytes)

    with _session() as session:
        for number, (path, granule) in enumerate(wanted, 1):
            label = f"fetching file {number:,} of {len(wanted):,}"
            if fault := _fetch_one(session, granule, path, partial(tell, label, granule.size_bytes or 1)):
                faults.append(f"{granule.name}: {fault}")
            done_bytes += granule.size_bytes or 1
            if len(faults) == number == catalogue.TRIES:  # nothing gets through
                break
    if faults:
        heading = f"{len(faults):,} file(s) could not be fetched. The rest are kept: run the command again to resume."
        raise AltimetryError("\n  ".join([heading, *faults[:10]]))


def _require_room(orders: list[Order]) -> None:
    for order in orders:
        try:
            order.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {order.folder}: {error.strerror}. Set paths to another folder.") from None
        if sum(granule.size_bytes for granule in order.missing) > (free := shutil.disk_usage(order.folder).free):
            raise InputError(
                f"{order.folder}: its disk has {free / 1e9:,.1f} GB free, and {_size(order.missing)} are to come. "
                "Fetch fewer cycles, or set paths to a folder on another disk."
            )


def _session() -> Any:
    """A session of earthaccess's that is logged in. Its `login` would also probe for a cloud machine's metadata."""
    import earthaccess
    import requests
    from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable

    auth = earthaccess.__auth__ if earthaccess.__auth__.authenticated else earthaccess.Auth()
    for strategy in ("environment", "netrc", *["interactive"] * sys.stdin.isatty()):
        try:
            if auth.authenticated or auth.login(strategy, system=earthaccess.PROD).authenticated:
                return auth.get_session()
        except LoginStrategyUnavailable:
            continue
        except LoginAttemptFailure:
            raise InputError(f"NASA's Earthdata refused the login from your {strategy}. Check it there.") from None
        except requests.RequestException as error:
            raise AltimetryError(f"NASA's login cannot be reached ({type(error).__name__}). Try again.") from None
    raise InputError(f"fetching needs a login to NASA's Earthdata, which is free. {LOG_IN}")


def _fetch_one(session: Any, granule: Granule, path: Path, tell: Callable[[int], None]) -> str:
    """Give a file its name only once it is whole. Returns why that failed, if it did."""
    import requests

    part, lock = (path.with_name(f".{path.name}.{ending}") for ending in ("part", "lock"))
    address = urlsplit(granule.url)
    if address.scheme != "https" and address.hostname not in ("127.0.0.1", "localhost"):
        return "its link is not encrypted, so your login was not sent there"
    try:
        with FileLock(lock, timeout=0):
            for attempt in range(catalogue.TRIES):
                time.sleep(catalogue.FIRST_WAIT_S * 2 ** (attempt - 1) if attempt else 0)
                try:
                    if not (fault := _extend(session, granule, part, tell)):
                        _verify(part, granule)
                        part.replace(path)
                    break
                except (Interrupted, requests.RequestException) as error:
                    # The library's own words may hold a signed link.
                    fault = str(error) if isinstance(error, Interrupted) else f"the link broke ({type(error).__name__})"
            lock.unlink(missing_ok=True)
    except Timeout:
        return "another command is fetching it"
    except OSError as error:
        raise AltimetryError(f"cannot write {path}: {error.strerror}. Mend that, and run the command again.") from None
    return fault


def _extend(session: Any, granule: Granule, part: Path, tell: Callable[[int], None]) -> str:
    """Fetch the rest of a file. Returns a fault that another try would not cure."""
    had_bytes = part.stat().st_size if part.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={had_bytes}-"} if had_bytes else {})
    with session.get(granule.url, headers=headers, stream=True, timeout=catalogue.TIMEOUT_S) as reply:
        status, resumed = reply.status_code, reply.headers.get("Content-Range", "").startswith(f"bytes {had_bytes}-")
        if status in (401, 403):
            raise _refused(granule, f"status {status}")
        if status == 416 or (status == 206 and not resumed):
            part.unlink(missing_ok=True)
            raise Interrupted("the server would not resume it")
        if status in catalogue.RETRIED:
            raise Interrupted(f"the server answered {status}")
        if status not in (200, 206):
            return f"the server answered {status}"
        with part.open("ab" if status == 206 else "wb") as file:
            for chunk in reply.iter_content(CHUNK_BYTES):
                if not file.tell() and is_server_reply(chunk[:4096]):
                    part.unlink()
                    raise _refused(granule, "it sent a web page")
                file.write(chunk)
                tell(file.tell())
    return ""


def _refused(granule: Granule, how: str) -> InputError:
    return InputError(
        f"{granule.name}: the archive did not accept your login ({how}). Check that it has not expired, and accept "
        "the archive's licence at https://urs.earthdata.nasa.gov."
    )


def _verify(part: Path, granule: Granule) -> None:
    size_bytes = part.stat().st_size
    if not size_bytes or (granule.exact and size_bytes < granule.size_bytes):
        raise Interrupted("it came cut off")
    sound = not granule.exact or size_bytes == granule.size_bytes
    if sound and granule.checksum:
        with part.open("rb") as file:
            digest = hashlib.file_digest(file, granule.checksum[0])
        sound = digest.hexdigest() == granule.checksum[1]
    if not sound:
        part.unlink()
        raise Interrupted("its size or checksum is not the catalogue's")
