"""The folded parts of the report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.medians import SEA_MEDIANS
from altimetry.pipeline.run_folder import Run, told_counts
from altimetry.profiles.crossovers import scatter
from altimetry.report import plots
from altimetry.report.field_maps import grid_map
from altimetry.review.crossings import in_swath, pass_crossings, run_tracks
from altimetry.review.diagnostics import misfits_by_mission, misfits_by_pass, slope_spectra
from altimetry.review.overview import fates_of
from altimetry.review.raw_summary import MEAN_SURFACE_NOTE

MOST_RECORDS = 700_000  # drawn and crossed; beyond that, a sample of the passes
MOST_TRACK_MAPS = 8
WORST_PASSES = 10
WIDE_IN = 12.0
ORBIT = "orbit error, m"
SHOWN_ABOVE = ("noise", ORBIT, *SEA_MEDIANS.values())


@dataclass(frozen=True)
class Section:
    """The `verdict` shows while the section is folded."""

    title: str
    text: str
    figures: Sequence[Figure] = ()
    tables: Sequence[Sequence[Mapping[str, Any]]] = ()
    wide: bool = False
    verdict: str = ""


def map_sections(grid: xr.Dataset, light_deg: float) -> Iterator[Section]:
    def maps(names: Sequence[str], **how: float) -> list[Figure]:
        return [grid_map(grid, name, light_deg, **how) for name in names if name in grid]

    text = "It shows seamounts best. Look for stripes along the tracks, dots and straight edges: none is geology."
    yield Section("Vertical gravity gradient", text, maps(["vertical_gravity_gradient"], width_in=WIDE_IN), wide=True)
    text = f"Height above WGS84. Pale blue is sea far from data. {grid.geoid.attrs.get('comment', '')}"
    yield Section("Geoid", text, maps(["geoid"], width_in=WIDE_IN), wide=True)
    if sea := maps(["ocean_variability", "dynamic_topography"]):
        text = "How much the sea changes in time, which sets the weights; and any mean topography that was removed."
        yield Section("The sea", text, sea)
    text = "The geoid's rise eastwards and northwards. The deflection of the vertical has the opposite sign."
    yield Section("Slopes", text, maps(["east_slope", "north_slope"]))
    errors = sorted(
        (str(name) for name in grid if str(name).endswith("_error")), key=lambda name: "gravity_an" not in name
    )
    text = (
        "One standard deviation, and what the data cover and resolve."
        if errors
        else "The 1987 method states no errors."
    )
    yield Section("Errors and resolution", text, maps([*errors, "resolution", "distance_to_data"]))


def misfit_section(run: Run) -> Section:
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
    tracks = run.record()["stages"]["tracks"]["counts"]
    swaths = tracks.get("passes that are swaths", 0)
    text = "The misfit is the rms of a pass's heights less the grid, once its offset and tilt are taken out."
    text += " A track's should be a little above noise_m, the white noise." * (swaths < tracks["passes"])
    text += " A swath's is mostly that cycle's eddies and roll, and should be near ocean_variability_m." * bool(swaths)
    text += " The worst passes follow: plot one with altimetry inspect DIR --pass ID."
    shown = ("mission", "passes", "heights", "misfit, m")  # the others are rougher measures of the errors below
    missions = [{name: row[name] for name in shown} for row in misfits_by_mission(misfits)]
    return Section("Misfit and errors by mission", text, (), [missions, _error_rows(run.record()["stages"]), rows])


def _error_rows(stages: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The estimated errors, with a column for each mission."""
    noise, orbit_m = told_counts("fits", stages["fits"]["counts"], True)["noise"], stages["grid"]["counts"][ORBIT]
    sizes = {name: terms | {"orbit_error_m": orbit_m.get(name, np.nan)} for name, terms in noise.items()}
    terms = dict.fromkeys(term for mission in sizes.values() for term in mission)
    return [{"error": term} | {f"of {name}": sizes[name].get(term, np.nan) for name in sizes} for term in terms]


def fate_section(stages: dict[str, Any]) -> Section:
    fates = fates_of(stages)
    rows = [{"records": fates.kept, "were": "kept", "reason": ""}] + [
        {"records": count, "were": fate, "reason": reason.removeprefix("flagged: ")}
        for fate, reasons in fates.dropped.items()
        for reason, count in reasons.items()
    ]
    text = "Files hold records where nothing of the sea was measured, as over land and between a swath's halves."
    return Section("What became of the records", text, (), [rows])


def data_sections(run: Run) -> Iterator[Section]:
    config, stages = run.config(), run.record()["stages"]
    region, (tracks, every) = config.region.limits(), run_tracks(run, MOST_RECORDS)
    sample = f" One pass in {every} is shown." if every > 1 else ""
    mission = tracks.pass_mission.values[tracks["pass"].values]
    names, counts = np.unique(mission, return_counts=True)
    more = f" Only the {MOST_TRACK_MAPS} largest missions are drawn." if len(names) > MOST_TRACK_MAPS else ""
    maps = [
        plots.track_map(region, name, tracks.lon.values[mission == name], tracks.lat.values[mission == name])
        for name in names[np.argsort(-counts)][:MOST_TRACK_MAPS]
    ]
    swaths = f" The mean sea surface of the swaths' product is {MEAN_SURFACE_NOTE}." if in_swath(tracks).any() else ""
    yield Section("Coverage", "The records that editing kept." + sample + more + swaths, maps)

    crossings = pass_crossings(tracks.isel(record=tracks.pass_from_slopes.values[tracks["pass"].values] == 0))
    if count := crossings.sizes["crossing"]:
        steps = {"difference": "before adjustment", "adjusted": "after adjustment"}
        text = f"Heights at {count:,} crossings, before and after a bias and a tilt for each pass.{sample}"
        text += " Swaths are left out, since they overlap and do not cross at points." * bool(swaths)
        rows = [{"in metres": when} | scatter(crossings[k].values) for k, when in steps.items()]
        yield Section("Crossovers", text, [plots.crossover_figure(crossings, steps, "m", region)], [rows], wide=True)
    if "slopes" in stages and not in_swath(tracks).all():  # swaths are not filtered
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


def count_section(stages: Mapping[str, Any]) -> Section:
    times = [{"stage": name, "seconds": stage["seconds"], "reused": stage["reused"]} for name, stage in stages.items()]
    counts = [
        {"stage": name, "what": what, "count": count}
        for name, stage in stages.items()
        for what, count in told_counts(name, stage["counts"], "grid" in stages).items()
        if "grid" not in stages or what not in SHOWN_ABOVE
    ]
    return Section(
        "Timings and counts", "Seconds are wall time, from the run that made the stage.", (), [times, counts]
    )
