"""Marine gravity, the geoid and the sea floor's depth, from satellite altimetry."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from altimetry.errors import AltimetryError, AltimetryWarning, InputError
from altimetry.version import __version__

if TYPE_CHECKING:
    from altimetry.interpolate.spline import BiharmonicSpline
    from altimetry.pipeline.config.load import load_config
    from altimetry.pipeline.inputs.reading import read_tracks
    from altimetry.pipeline.run_folder import open_stage
    from altimetry.pipeline.runner import run
    from altimetry.report.checking import validate, write_report
    from altimetry.report.plotting import plot
    from altimetry.tools.depth import predict_depth
    from altimetry.tools.fetching import fetch
    from altimetry.tools.fields import gravity_from_geoid, sample_grid
    from altimetry.tools.filling import fill_grid
    from altimetry.tools.gravimetry import stokes_geoid
    from altimetry.tools.gridding import grid_points
    from altimetry.tools.ocean import ocean_circulation
    from altimetry.tools.steps import along_track_slopes, edit_tracks, find_crossovers, grid_tracks

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "BiharmonicSpline": "interpolate.spline",
    "fetch": "tools.fetching",
    "fill_grid": "tools.filling",
    "grid_points": "tools.gridding",
    "load_config": "pipeline.config.load",
    "ocean_circulation": "tools.ocean",
    "open_stage": "pipeline.run_folder",
    "plot": "report.plotting",
    "predict_depth": "tools.depth",
    "read_tracks": "pipeline.inputs.reading",
    "run": "pipeline.runner",
    "stokes_geoid": "tools.gravimetry",
    "validate": "report.checking",
    "write_report": "report.checking",
    "along_track_slopes": "tools.steps",
    "edit_tracks": "tools.steps",
    "find_crossovers": "tools.steps",
    "grid_tracks": "tools.steps",
    "gravity_from_geoid": "tools.fields",
    "sample_grid": "tools.fields",
}
__all__ = [
    "AltimetryError",
    "AltimetryWarning",
    "BiharmonicSpline",
    "InputError",
    "__version__",
    "along_track_slopes",
    "edit_tracks",
    "fetch",
    "fill_grid",
    "find_crossovers",
    "gravity_from_geoid",
    "grid_points",
    "grid_tracks",
    "load_config",
    "ocean_circulation",
    "open_stage",
    "plot",
    "predict_depth",
    "read_tracks",
    "run",
    "sample_grid",
    "stokes_geoid",
    "validate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'altimetry' has no attribute {name!r}")
    return getattr(import_module(f"altimetry.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
