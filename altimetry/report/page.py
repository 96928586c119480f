"""The report: one HTML page that holds its own images, and opens with what a user needs to trust a map."""

import base64
import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import xarray as xr
from jinja2 import Environment
from matplotlib.figure import Figure
from PIL import Image

from altimetry.ellipsoid import wrap_degrees
from altimetry.errors import InputError
from altimetry.formats.files import first_bytes, write_text
from altimetry.mosaic.medians import SEA_MEDIANS, sea_medians
from altimetry.pipeline.run_folder import Run
from altimetry.pipeline.stale_report import SIGNATURE, run_digest
from altimetry.region import Region
from altimetry.report.checks import Check
from altimetry.report.explorer import explorer_data
from altimetry.report.field_maps import grid_map, thinned
from altimetry.report.figures import render
from altimetry.report.locator import locator_map
from altimetry.report.maps import LIGHT_DEG, degrees_in_words
from altimetry.report.sections import (
    WIDE_IN,
    Section,
    count_section,
    data_sections,
    fate_section,
    map_sections,
    misfit_section,
)
from altimetry.report.wording import show
from altimetry.review.overview import FLAGGED, REJECTED, fates_of, missions_of, provenance, removed_by
from altimetry.version import FORMAT_VERSION, __version__

# The page stays under 15 MB: 6 for the explorer's fields, up to 2 for its coast, and this for all the images.
IMAGE_BYTES = 4_500_000  # which base64 makes a third larger
FEWEST_SHARES = 20  # of that budget: no image takes more than one share, and the headline three
MOST_ROWS, MOST_MISSIONS, MOST_WARNINGS = 200, 4, 8
HERE = Path(__file__).parent


@dataclass(frozen=True)
class Picture:
    url: str
    caption: str


def write_page(run: Run, light_deg: float = LIGHT_DEG, checks: Sequence[Check] = (), path: Path | None = None) -> Path:
    """Write the page for as many stages as the run has finished."""
    record, path = run.record(), path or run.directory / "report.html"
    if path.is_file() and path.stat().st_size and SIGNATURE not in first_bytes(path, 1000):
        raise InputError(
            f"{path}: was not written by altimetry, and would be replaced. Move it, or name another `output`."
        )
    stages, region = record["stages"], run.config().region.limits()
    whole = run.grid() if "grid" in stages else None
    grid = None if whole is None else thinned(whole)
    sections = [
        Section(check.title, check.summary, list(check.figures.values()), [check.rows], True, check.verdict)
        for check in checks
    ]
    sections += [] if grid is None else [*map_sections(grid, light_deg), misfit_section(run)]
    sections += [fate_section(stages), *data_sections(run), count_section(stages)]
    warnings, more = record["warnings"][:MOST_WARNINGS], record["warnings"][MOST_WARNINGS:]
    if more:
        sections.insert(0, Section("More warnings", "", (), [[{"warning": warning} for warning in more]]))
        warnings.append(f"{len(more):,} more warnings are listed under Detail.")

    share_bytes = IMAGE_BYTES // max(FEWEST_SHARES, 4 + sum(len(section.figures) for section in sections))
    headline = None if grid is None else grid_map(grid, "gravity_anomaly", light_deg, WIDE_IN)
    script, missions = (HERE / "explorer.js").read_text(encoding="utf-8"), missions_of(run)
    simulated, origin = provenance(stages)
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["show"] = show
    page = environment.from_string((HERE / "page.html").read_text(encoding="utf-8")).render(
        title=f"{'Altimetry' if grid is None else 'Marine gravity and geoid'}, {place_in_words(region)}",
        subtitle=_subtitle(run, record),
        simulated=simulated,
        provenance=origin,
        locator=_picture(locator_map(region), share_bytes),
        missions=missions[:MOST_MISSIONS],
        more_missions=max(len(missions) - MOST_MISSIONS, 0),
        facts=_facts(whole, stages),
        removed=removed_by(stages),
        warnings=[warning[:2000] for warning in warnings],
        headline=headline and _picture(headline, 3 * share_bytes),
        explorer=None if whole is None else explorer_data(whole, light_deg),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        sections=[(section, [_picture(figure, share_bytes) for figure in section.figures]) for section in sections],
        most_rows=MOST_ROWS,
        record=record,
        config=json.dumps(record["config"], indent=2, ensure_ascii=False),
        digest=run_digest(record["keys"]),
        generator=f"altimetry {__version__}, format version {FORMAT_VERSION}",
    )
    write_text(path, page)
    return path


def place_in_words(region: Region) -> str:
    """
    >>> place_in_words(Region(170, 190, -5, 7.5))
    '170°E to 170°W, 5°S to 7.5°N'
    """
    west, east = (degrees_in_words(float(wrap_degrees(lon)), "EW") for lon in (region.west, region.east))
    south, north = (degrees_in_words(lat, "NS") for lat in (region.south, region.north))
    return f"{'all longitudes' if region.closed else f'{west} to {east}'}, {south} to {north}"


def _subtitle(run: Run, record: Mapping[str, Any]) -> str:
    made = datetime.fromtimestamp((run.directory / "run.json").stat().st_mtime, UTC)
    stages = list(record["stages"])
    unfinished = "" if "grid" in stages else f" The run has gone only as far as its {stages[-1]} stage."
    folder = "/".join(run.directory.resolve().parts[-2:])
    return f"Method {record['config']['fit']['method']}, run on {made:%Y-%m-%d %H:%M} UTC in {folder}.{unfinished}"


def _facts(grid: xr.Dataset | None, stages: dict[str, Any]) -> list[tuple[str, str, str]]:
    """The name, the value and a remark for each of the figures that head the page."""
    medians, fates = {} if grid is None else sea_medians(grid, (*SEA_MEDIANS, "ocean_variability")), fates_of(stages)
    absent = "there is no grid yet" if grid is None else "not stated by this method or release"
    facts = [
        (name, f"{medians[field]:.{digits}f} {unit}", remark) if field in medians else (name, "-", absent)
        for name, field, digits, unit, remark in (
            ("Gravity error", "gravity_anomaly_error", 1, "mGal", "median at sea, 1 sigma"),
            ("Resolution", "resolution", 1, "km", "median wavelength at sea"),
        )
    ]
    if "ocean_variability" in medians:
        facts.append(("Sea's variability", f"{100 * medians['ocean_variability']:.0f} cm", "median rms at sea"))
    flagged = f"; the agency flagged {fates.percent(FLAGGED):.1f}%" if fates.total(FLAGGED) else ""
    return [*facts, ("Rejected by us", f"{fates.percent(REJECTED):.1f}%", f"of {fates.measured:,} measured{flagged}")]


def _picture(figure: Figure, most_bytes: int) -> Picture:
    """A PNG if that is small enough; else a JPEG, as large as fits."""
    render(figure, buffer := io.BytesIO(), "png")
    content, kind, size = buffer.getvalue(), "png", 1.0
    while len(content) > most_bytes:
        image = Image.open(buffer).convert("RGB")
        image = image.resize((max(round(size * image.width), 1), max(round(size * image.height), 1)))
        image.save(smaller := io.BytesIO(), "jpeg", quality=86)
        content, kind, size = smaller.getvalue(), "jpeg", 0.85 * size
    caption = "; ".join(filter(None, [figure.get_suptitle(), *(axes.get_title() for axes in figure.axes)]))
    return Picture(f"data:image/{kind};base64,{base64.b64encode(content).decode()}", caption or str(figure.get_label()))
