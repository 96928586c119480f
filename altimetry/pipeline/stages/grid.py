"""Stage 5: level and tie the tiles, evaluate the nodes and their gravity, and write grid.nc block by block."""

from collections.abc import Iterator
from typing import Any

from altimetry.formats.gridfile import Block, node_frame, write_blocks
from altimetry.pipeline.job import Job, Stage
from altimetry.pipeline.stages import levels, nodes, reference
from altimetry.pipeline.store import checksum

NO_LONG_WAVES = (
    "The long wavelengths of gravity_anomaly are missing, which can amount to tens of mGal: "
    "set [reference] geoid to a global model, such as EGM96, to restore them."
)
STILL_IN = (
    "This is the mean sea surface: it still contains the ocean's dynamic topography, of up to a metre or two. "
    "Set [reference] dynamic_topography to take that out."
)


def _blocks(job: Job) -> Iterator[Block]:
    for (rows, columns), *parts in zip(
        nodes.windows(job), nodes.surface_blocks(job), nodes.gravity_blocks(job), strict=True
    ):
        fields = {
            str(name): array.values for part in parts for name, array in part.read().items() if name != "residual"
        }
        yield (
            rows.start,
            columns.start,
            dict(sorted(fields.items(), key=lambda item: item[0].endswith(("_error", "_data")))),
        )


def _finish(job: Job) -> dict[str, Any]:
    config, tie = job.config, job.plan("grid").facts()
    filled, unfitted = (
        sum(part.facts()[name] for part in nodes.surface_blocks(job)) for name in ("filled", "unfitted")
    )
    warnings = []
    removed = config.reference.dynamic_topography
    content = f"The ocean's mean dynamic topography in {removed.name} has been taken out." if removed else STILL_IN
    notes = {"geoid": {"standard_name": "geoid_height_above_reference_ellipsoid", "comment": content}}
    if unfitted:
        warnings.append(
            f"{unfitted:,} nodes near data are NaN: no tracks cross there, so the cross-track slope is unknown."
        )
    if filled and not tie["tied"]:
        warnings.append("The inputs hold only slopes, so the level of the geoid is arbitrary.")
    if not reference.product(job).facts()["complete"]:
        warnings.append(NO_LONG_WAVES)
        notes["gravity_anomaly"] = {"comment": NO_LONG_WAVES}
        notes["gravity_anomaly_error"] = {"comment": "Leaves out the missing long wavelengths."}
    notes["geoid_error"] = {"comment": "Leaves out an offset of the whole grid, and any dynamic topography."}

    used = config.reference
    frame = node_frame(config.nodes).assign_attrs(
        title="Marine geoid and gravity from satellite altimetry",
        history=f"altimetry run, with method {config.fit.method}; run.json holds the full config",
        method=config.fit.method,
        reference_geoid=used.geoid.name + (f" to degree {used.degree}" if used.degree else "")
        if used.geoid
        else "none",
        dynamic_topography_removed=removed.name if removed else "no",
        tide_system="mean_tide",
        comment=" ".join(warnings),
    )
    write_blocks(job.directory / "grid.nc", frame, _blocks(job), notes)
    rows, columns = config.nodes.shape
    counts = {"rows": rows, "columns": columns, "nodes with a value": filled, "orbit error, m": tie["orbit_error_m"]}
    return {"counts": counts, "warnings": warnings, "grid_checksum": checksum(job.directory / "grid.nc")}


STAGE = Stage("grid", [*levels.PHASES, *nodes.PHASES], _finish)
