"""Ask NASA's catalogue, through earthaccess, which files of a collection cross a job's region."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

from altimetry.ellipsoid import wrap_degrees
from altimetry.errors import AltimetryError, InputError, suggest
from altimetry.formats.tracks.editions import edition_of
from altimetry.pipeline.config.settings import Input
from altimetry.region import Region

COLLECTIONS = {
    "swot": "SWOT_L2_LR_SSH_BASIC_D",
    "swot-expert": "SWOT_L2_LR_SSH_EXPERT_D",
    "swot-nadir": "SWOT_L2_NALT_GDR_D",
    "jason1": "JASON-1_L2_OST_GPN_E",
    "jason1-geodetic": "JASON-1_L2_OST_GPN_E_GEODETIC",
}
RETRIED = (408, 429, 500, 502, 503, 504)
TRIES, FIRST_WAIT_S, TIMEOUT_S = 5, 2.0, 120.0  # each wait is twice the last
_DATA_FILE = re.compile(r"\w[\w.+-]{0,200}\.(nc4?|h5|zip|gz)", re.I | re.A)
_UNREAD = re.compile(r"_(WindWave|Unsmoothed)_|\.bufr", re.I)
_BULKY = re.compile(r"_Expert_|_[OIG]PS_")  # has the heights of a smaller file, where a collection holds both
_REDUCED = re.compile(r"_[OIG]PR_")
_CYCLE = re.compile(r"(?:_SSH_[A-Za-z]+_|_2P[a-zT][A-Z]|_(?:NR|ST|NT)_)(\d{3})_")
_BYTES = {"B": 1, "KB": 2**10, "MB": 2**20, "GB": 2**30}


@dataclass(frozen=True)
class Granule:
    """One file in the archive."""

    name: str
    url: str
    size_bytes: int  # 0 if the catalogue gives none
    exact: bool  # whether that size is to the byte
    checksum: tuple[str, str] | None  # the algorithm, as hashlib names it, and the digest
    cycle: int | None
    span_s: tuple[float, float] | None


def find_granules(earthaccess: Any, block: Input, region: Region) -> tuple[list[Granule], int]:
    """One version of each pass that a block asks for, and the number of other files that were passed over."""
    collection, found = str(block.collection), dict[str, Granule]()
    short_name = COLLECTIONS.get(collection.lower(), collection)
    for box in _boxes(region):
        query = earthaccess.DataGranules().short_name(short_name).bounding_box(*box)
        if block.dates:
            query = query.temporal(*block.dates)
        found |= {granule.name: granule for entry in _entries(earthaccess, query) for granule in _granules(entry)}
    if block.cycles and found and all(granule.cycle is None for granule in found.values()):
        raise InputError(f"{short_name}: the catalogue gives its files no cycles. Choose them by dates.")
    wanted = [granule for granule in found.values() if not block.cycles or granule.cycle in block.cycles]
    if not (chosen := _one_of_each(wanted)):
        ours = "" if collection.lower() in COLLECTIONS else f" For a name of ours, {suggest(collection, COLLECTIONS)}"
        raise InputError(
            f"NASA's catalogue has no file of {short_name} for this region and these dates or cycles. Check those, "
            f"and the collection's name at https://search.earthdata.nasa.gov.{ours}"
        )
    return chosen, len(wanted) - len(chosen)


def _boxes(region: Region) -> list[tuple[float, float, float, float]]:
    """West, south, east and north within 180 degrees of Greenwich.

    >>> _boxes(Region(170, 190, 0, 5))
    [(170.0, 0, 180, 5), (-180, 0, -170.0, 5)]
    """
    west = -180.0 if region.closed else float(wrap_degrees(region.west))
    east = west + region.east - region.west
    sides = [(west, east)] if east <= 180 else [(west, 180), (-180, east - 360)]
    return [(left, region.south, right, region.north) for left, right in sides]


def _entries(earthaccess: Any, query: Any) -> list[Mapping[str, Any]]:
    """All the pages of an answer. The catalogue is open, so no login goes to it."""
    import requests
    from urllib3.util import Retry

    class Patient(requests.adapters.HTTPAdapter):
        def send(self, request: Any, *given: Any, **options: Any) -> Any:
            options["timeout"] = TIMEOUT_S
            return super().send(request, *given, **options)

    query.mode(address := earthaccess.PROD.cmr_base_url)
    query.session.mount(
        address, Patient(max_retries=Retry(TRIES - 1, backoff_factor=FIRST_WAIT_S, status_forcelist=RETRIED))
    )
    try:
        with query.session, warnings.catch_warnings(action="ignore", category=FutureWarning):
            return [entry["umm"] for entry in query.get_all()]
    except RuntimeError as error:  # earthaccess's, with the catalogue's own words
        raise InputError(f"NASA's catalogue refused the search: {str(error)[:300]}. Check the block.") from None
    except (requests.RequestException, KeyError, TypeError, ValueError) as error:
        raise AltimetryError(
            f"NASA's catalogue at {urlsplit(address).hostname} gave no answer that can be used "
            f"({type(error).__name__}). Check the connection, and try again later."
        ) from None


def _granules(entry: Mapping[str, Any]) -> Iterator[Granule]:
    """The data files of one entry, in the catalogue's UMM-G form. A link's name must be a plain file's."""
    listed = {
        item.get("Name"): item for item in entry.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    }
    track = entry.get("SpatialExtent", {}).get("HorizontalSpatialDomain", {}).get("Track", {})
    times = entry.get("TemporalExtent", {}).get("RangeDateTime", {})
    try:
        first, last = (datetime.fromisoformat(times[f"{end}DateTime"]).timestamp() for end in ("Beginning", "Ending"))
        span_s = first, last
    except (KeyError, TypeError, ValueError):
        span_s = None
    for url in (link.get("URL", "") for link in entry.get("RelatedUrls", []) if link.get("Type") == "GET DATA"):
        name = urlsplit(url).path.rpartition("/")[2]
        if url.startswith("http") and _DATA_FILE.fullmatch(name):
            facts = listed.get(name) or (next(iter(listed.values())) if len(listed) == 1 else {})
            size_bytes = facts.get("SizeInBytes") or facts.get("Size", 0) * _BYTES.get(
                str(facts.get("SizeUnit")), 2**20
            )
            stated = facts.get("Checksum", {})
            algorithm = str(stated.get("Algorithm")).lower().replace("-", "")
            checksum = (
                (algorithm, str(stated.get("Value")).lower())
                if algorithm in ("md5", "sha1", "sha256", "sha512")
                else None
            )
            cycle = track.get("Cycle", int(found[1]) if (found := _CYCLE.search(name)) else None)
            yield Granule(name, url, round(size_bytes), bool(facts.get("SizeInBytes")), checksum, cycle, span_s)


def _one_of_each(granules: list[Granule]) -> list[Granule]:
    """The best of those files that cover the same time, and so the same pass."""

    def merit(granule: Granule) -> tuple[Any, ...]:
        name = granule.name
        return edition_of(name, {}), not _REDUCED.search(name), not _BULKY.search(name), name

    usable = [granule for granule in granules if not _UNREAD.search(granule.name)]
    passes, ends_s = [[granule] for granule in usable if not granule.span_s], (0.0, 0.0)
    for granule in sorted((granule for granule in usable if granule.span_s), key=lambda granule: granule.span_s or ()):
        start_s, end_s = granule.span_s or ends_s
        if passes and min(end_s, ends_s[1]) - start_s > 0.5 * min(end_s - start_s, ends_s[1] - ends_s[0]) > 0:
            passes[-1].append(granule)
        else:
            passes.append([granule])
            ends_s = start_s, end_s
    return sorted((max(versions, key=merit) for versions in passes), key=lambda granule: granule.name)
