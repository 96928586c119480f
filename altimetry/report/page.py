"""The report: one HTML page that holds its own images."""

import base64
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment
from matplotlib.figure import Figure

from altimetry.errors import InputError
from altimetry.formats.files import first_bytes, write_text
from altimetry.formats.stagefile import join_tables
from altimetry.pipeline.run_folder import Run
from altimetry.profiles.crossovers import scatter
from altimetry.report import plots
from altimetry.report.checks import Check
from altimetry.report.maps import LIGHT_DEG, render
from altimetry.report.wording import show
from altimetry.review.crossings import in_swath, pass_crossings, run_tracks
from altimetry.review.diagnostics import misfits_by_mission, misfits_by_pass, slope_spectra
from altimetry.review.raw_summary import MEAN_SURFACE_NOTE
from altimetry.version import FORMAT_VERSION, __version__

MOST_RECORDS = 700_000  # drawn and crossed; beyond that, a sample of the passes
WORST_PASSES = 10
SIGNATURE = b'<meta name="generator" content="altimetry'


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    figures: Sequence[Figure] = ()
    tables: Sequence[Sequence[Mapping[str, Any]]] = ()
    wide: bool = False


def write_report(
    run: Run, light_deg: float = LIGHT_DEG, checks: Sequence[Check] = (), path: Path | None = None
) -> Path:
    """Write the page for as many stages as the run has finished."""
    record, path = run.record(), path or run.directory / "report.html"
    if path.is_file() and path.stat().st_size and SIGNATURE not in first_bytes(path, 1000):
        raise InputError(f"{path}: was not written by altimetry, and would be replaced. Move it, or use --output.")
    sections = [*(_grid_sections(run, light_deg) if "grid" in record["stages"] else ())]
    sections += [
        Section(check.title, check.summary, list(check.figures.values()), [check.rows], True) for check in checks
    ]
    sections += _data_sections(run)
    stages = [
        {"stage": name, "seconds": stage["seconds"], "reused": stage["reused"]}
        for name, stage in record["stages"].items()
    ]
    counts = [
        {"stage": name, "what": k, "count": v}
        for name, stage in record["stages"].items()
        for k, v in stage["counts"].items()
    ]
    sections.append(
        Section("Timings and counts", "Seconds are wall time, from the run that made the stage.", (), [stages, counts])
    )

    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"show": show, "image": _data_url, "caption": _caption}
    page = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        name=run.directory.resolve().name,
        record=record,
        region=str(run.config().region.limits()),
        sections=sections,
        config=json.dumps(record["config"], indent=2, ensure_ascii=False),
        generator=f"altimetry {__version__}, format version {FORMAT_VERSION}",
    )
    write_text(path, page)
    return path


def _data_url(figure: Figure) -> str:
    render(figure, buffer := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _caption(figure: Figure) -> str:
    return "; ".join(axes.get_title() for axes in figure.axes if axes.get_title())


def _grid_sections(run: Run, light_deg: float) -> Iterator[Section]:
    grid = run.grid()
    text = f"Height above WGS84. Grey nodes are far from data. {grid.geoid.attrs.get('comment', '')}"
    yield Section("Geoid", text, [plots.grid_map(grid, "geoid", light_deg, 11)], wide=True)
    names = [str(name) for name in grid.data_vars if name != "geoid"]
    errors = [name for name in names if name.endswith(("_error", "_data", "_coast", "resolution"))]
    text = "Look for stripes along the tracks and for straight edges: neither is geology."
    yield Section("Slopes and gravity", text, [plots.grid_map(grid, name) for name in names if name not in errors])
    text = (
        "One standard deviation, and what the data cover and resolve."
        if "geoid_error" in grid
        else "The 1987 method states no errors."
    )
    yield Section("Errors and coverage", text, [plots.grid_map(grid, name) for name in errors])

    misfits = misfits_by_pass(run)
    worst = misfits.isel(
        passes=np.argsort(-np.nan_to_num(misfits.misfit.values) * (misfits.compared.values >= 10))[:WORST_PASSES]
    )
    labels = {
        "number": "pass",
        "pass_mission": "mission",
        "compared": "heights",
        "misfit": "misfit, m",
        "offset": "offset, m",
    }
    rows = [
        {label: worst[name].values[k].item() for name, label in labels.items()}
        | {"pass": str(worst.number.values[k]), "file": Path(worst.pass_file.values[k]).name}
        for k in range(worst.sizes["passes"])
    ]
    text = (
        "The rms of heights less the grid, once each pass's orbit error is taken out; it should be a little above the "
        "white noise. The worst passes follow: plot one with altimetry inspect DIR --pass ID."
    )
    yield Section("Misfit by mission", text, (), [misfits_by_mission(misfits), rows])


def _data_sections(run: Run) -> Iterator[Section]:
    config, stages = run.config(), run.record()["stages"]
    region, (tracks, every) = config.region.limits(), run_tracks(run, MOST_RECORDS)
    sample = f" One pass in {every} is shown." if every > 1 else ""
    mission = tracks.pass_mission.values[tracks["pass"].values]
    maps = [
        plots.track_map(region, name, tracks.lon.values[mission == name], tracks.lat.values[mission == name])
        for name in np.unique(mission)
    ]
    swaths = f" The mean sea surface of the swaths' product is {MEAN_SURFACE_NOTE}." if in_swath(tracks).any() else ""
    yield Section("Ground tracks", "The records that editing kept." + sample + swaths, maps)

    crossings = pass_crossings(tracks.isel(record=tracks.pass_from_slopes.values[tracks["pass"].values] == 0))
    steps = {"difference": "before adjustment", "adjusted": "after adjustment"} if crossings.sizes["crossing"] else {}
    maps = [
        plots.dot_map(
            region, f"Crossovers {when}", crossings.lon.values, crossings.lat.values, crossings[k].values, "m"
        )
        for k, when in steps.items()
    ]
    text = f"Heights at {crossings.sizes['crossing']:,} crossings, before and after a bias and a tilt for each pass."
    yield Section(
        "Crossovers",
        text + sample + (" Swaths are left out, since they overlap and do not cross at points." if swaths else ""),
        maps,
        [[{"in metres": when} | scatter(crossings[k].values) for k, when in steps.items()]],
    )
    if "slopes" in stages:
        text = "Where a dotted line rises towards short wavelengths, noise outweighs the geoid."
        yield Section("Spectra", text, [plots.spectra_plot(slope_spectra(run), config.slopes.filter_km)])
    if "tiles" in stages:
        maps = [
            plots.tile_map(region, run.plan("tiles").read("tile"), "tile_slopes", "Tile layout", "Slopes in the tile")
        ]
        if "fits" in stages:
            fits = join_tables([part.read("tile") for part in run.products("fits")])
            maps.append(plots.tile_map(region, fits, "fit_misfit", "Tile misfit", "Residuals over their expected size"))
        yield Section(
            "Tiles", "Each box is the middle of a tile, which reaches at least half as far again on every side.", maps
        )
