"""Stage 5: level and tie the tiles, evaluate the nodes and their gravity, and write grid.nc window by window."""

from collections.abc import Iterator

import xarray as xr

from altimetry.formats.grids.write import Window, write_windows
from altimetry.formats.netcdf import LOCK
from altimetry.formats.tracks.identity import simulation_note
from altimetry.formats.variables import GRID
from altimetry.frames import node_frame
from altimetry.mosaic.citations import cited
from altimetry.mosaic.medians import SEA_MEDIANS, sea_medians
from altimetry.pipeline.stages import (
    distances,
    fits,
    gravity,
    guard,
    levels,
    nodes,
    ocean_models,
    reference,
    spacing,
    tracks,
)
from altimetry.pipeline.store.products import Counts, checksum
from altimetry.pipeline.store.steps import Job, Stage, StageSummary
from altimetry.version import __version__

NO_LONG_WAVES = (
    "The long wavelengths of gravity_anomaly are missing, which can amount to tens of mGal: "
    "remove [reference] geoid, so that EGM96 restores them, or set it to another global model."
)
STILL_IN = (
    "This is the mean sea surface: it still contains the ocean's dynamic topography, of up to a metre or two. "
    "Set [reference] dynamic_topography to a grid to take that out."
)


class GridSummary(StageSummary):
    grid_checksum: str | None


def _windows(job: Job) -> Iterator[Window]:
    """Each window's fields, without the halo: the quantities, their errors, and then the rest."""
    grid, names = spacing.wide_grid(job), list(GRID)
    order = [*names[:5], *(f"{name}_error" for name in names[:5]), *names[5:]]
    for window, *parts in zip(grid.windows, nodes.WINDOWS.products(job), gravity.WINDOWS.products(job), strict=True):
        first = [max(w.start, kept.start) for w, kept in zip(window, grid.inside, strict=True)]
        cut = tuple(
            slice(f - w.start, max(kept.stop - w.start, 0))
            for f, w, kept in zip(first, window, grid.inside, strict=True)
        )
        fields = {name: array.values[cut] for part in parts for name, array in part.read().items()}
        if fields["geoid"].size:
            row, column = (f - kept.start for f, kept in zip(first, grid.inside, strict=True))
            yield row, column, {name: fields[name] for name in order if name in fields}


def _finish(job: Job) -> GridSummary:
    config, tie, chosen = job.config, levels.TIE.summary(job), spacing.SPACING.summary(job)
    evaluated, known = nodes.WINDOWS.summaries(job), reference.PREPARED.summary(job)
    filled, unfitted = sum(window.filled for window in evaluated), sum(window.unfitted for window in evaluated)
    if not filled:
        raise guard.no_value_error(job, unfitted)
    found = [window.excesses for window in evaluated] + [window.excesses for window in gravity.WINDOWS.summaries(job)]
    warnings = chosen.warnings + tie.warnings + guard.warnings(found, guard.bounds(job, tie.has_level))
    removed = ocean_models.MODELS.summary(job).topography_source
    content = f"The ocean's mean dynamic topography in {removed} has been taken out." if removed else STILL_IN
    notes = {"geoid": {"standard_name": "geoid_height_above_reference_ellipsoid", "comment": content}}
    notes["geoid"] |= {"dynamic_topography_removed": removed} if removed else {}  # for when it is taken alone
    if unfitted:
        warnings.append(
            f"{unfitted:,} nodes near data are NaN: no tracks cross there, so the cross-track slope is unknown. "
            "Add passes in the other direction, or another mission."
        )
    if not tie.has_level:
        warnings.append(
            "The inputs hold only slopes, so the level of the geoid is arbitrary. Add some passes of heights to fix it."
        )
    if not known.complete:
        warnings.append(NO_LONG_WAVES)
        notes["gravity_anomaly"] = {"comment": NO_LONG_WAVES}
        notes["gravity_anomaly_error"] = {"comment": "Leaves out the missing long wavelengths."}
    notes["geoid_error"] = {"comment": "Leaves out an offset of the whole grid, and any topography left in it."}
    notes["mean_sea_surface"] = {"standard_name": "sea_surface_height_above_reference_ellipsoid"}

    grid_nodes, read = spacing.wide_grid(job).nodes, tracks.STAGE.summary(job)
    frame = node_frame(grid_nodes).assign_attrs(
        known.stated | simulation_note(read.simulated_files, read.files),
        title="Marine geoid and gravity from satellite altimetry",
        history=f"altimetry run, with method {config.fit.method}; run.json holds the full config",
        source=f"altimetry {__version__}",
        method=config.fit.method,
        **cited(config.fit.method, any(block.largest_ranging_m for block in fits.BLOCKS.summaries(job))),
        reference_geoid=reference.name_of(config),
        land_mask=getattr(config.coast.mask, "name", config.coast.mask) or "GLOBE",
        dynamic_topography_removed=removed or "no",
        tide_system="mean_tide",
        comment=" ".join(warnings),
    )
    write_windows(job.directory / "grid.nc", frame, _windows(job), notes)
    rows, columns = grid_nodes.shape
    counts: Counts = {"spacing, arcmin": chosen.spacing_arcmin}
    counts |= {"rows": rows, "columns": columns, "nodes with a value": filled, "orbit error, m": tie.orbit_error_m}
    with LOCK, xr.open_dataset(job.directory / "grid.nc", engine="netcdf4") as grid:
        counts |= {SEA_MEDIANS[name]: round(value, 1) for name, value in sea_medians(grid).items()}
        warnings += guard.current_left_in(job, grid)
    return GridSummary(counts=counts, warnings=warnings, grid_checksum=checksum(job.directory / "grid.nc"))


STEPS = [
    levels.OVERLAPS,
    levels.TIE,
    spacing.SPACING,
    distances.WINDOWS,
    nodes.WINDOWS,
    gravity.LONG_WAVES,
    gravity.WINDOWS,
]
STAGE = Stage("grid", STEPS, _finish, GridSummary)
