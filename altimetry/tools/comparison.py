"""Rank the gridders: on a user's points by cross-validation, or on a known surface."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from altimetry.arrays import Array, rms
from altimetry.ellipsoid import compact_longitudes
from altimetry.errors import InputError, suggest
from altimetry.interpolate.gridder import Gridder
from altimetry.interpolate.methods import Recipe
from altimetry.interpolate.trials import blocks_of, bumps, folds_of, synthetic_surveys, tracks_of
from altimetry.tools.gridding import Target

Makers = Mapping[str, Callable[[Array, Array], Gridder]]  # by name, each taking the nodes' x and y
BLOCKS_ACROSS = 30
HOLD_OUTS = ("blocks", "tracks")
SYNTHETIC = Target.over((0, 1, 0, 1), 0.01, cartesian=True)


@dataclass(frozen=True)
class Trial:
    """One method's residuals, prediction less truth, at the points or nodes of a survey."""

    method: str
    survey: str
    residuals: Array
    seconds: float

    def row(self) -> dict[str, Any]:
        size = np.abs(self.residuals[np.isfinite(self.residuals)])
        figures = {"rms": rms(size), "median size": float(np.median(size)), "largest": float(size.max())}
        return {"method": self.method} | figures | {"seconds": round(self.seconds, 2)}


def default_target(points: xr.Dataset, limits: list[float] | None, spacing: float | None, cartesian: bool) -> Target:
    """The given nodes; by default over all points, with about as many nodes as points, within 50 to 300 a side."""
    x, y = points.x.values, points.y.values
    x = x if cartesian else compact_longitudes(x)
    west, east, south, north = limits or (x.min(), x.max(), y.min(), y.max())
    side = max((east - west) % 360 if east < west else east - west, north - south)
    spacing = spacing or side / np.clip(np.sqrt(len(x)), 50, 300)
    return Target.over(
        limits or (west, east + spacing, south, north + spacing if cartesian else min(north + spacing, 90)),
        spacing,
        cartesian,
    )


def cross_validate(
    points: xr.Dataset,
    target: Target,
    makers: Makers,
    hold_out: str = "blocks",
    folds: int = 4,
    block_size: float | None = None,
) -> Iterator[Trial]:
    """Predict each fold from the others. `seconds` is for one fold, and `block_size` is in the units of the plane."""
    if hold_out not in HOLD_OUTS:
        raise InputError(f"cannot hold out {hold_out!r}; {suggest(hold_out, HOLD_OUTS)}")
    at, values, weights = target.plane(points.x.values, points.y.values), points.z.values, points.weight.values
    size = block_size or np.ptp(at, axis=0).max() / min(BLOCKS_ACROSS, np.sqrt(len(at) / 2))
    fold = folds_of(blocks_of(at, size) if hold_out == "blocks" else tracks_of(at, points.track.values), folds)
    for name, make in makers.items():
        residuals, start = np.empty(len(at)), time.perf_counter()
        with threadpool_limits(1):
            for held in (fold == k for k in range(folds)):
                recipe = Recipe(make(*target.axes), *target.axes).fit(at[~held], values[~held], weights[~held])
                residuals[held] = recipe.predict(at[held]) - values[held]
        yield Trial(name, hold_out, residuals, (time.perf_counter() - start) / folds)


def synthetic_trials(makers: Makers) -> Iterator[Trial]:
    """Each method on each synthetic survey, with residuals on the nodes of `SYNTHETIC`."""
    nodes = SYNTHETIC.nodes
    for survey, at in synthetic_surveys().items():
        for name, make in makers.items():
            start = time.perf_counter()
            with threadpool_limits(1):
                residuals = make(*SYNTHETIC.axes).fit(at, bumps(at)).predict(nodes) - bumps(nodes)
            yield Trial(name, survey, residuals, time.perf_counter() - start)


def ranked(trials: list[Trial]) -> list[dict[str, Any]]:
    """A row for each method, best first. Over several surveys it has the rms on each, and ranks by their product."""
    methods = list(dict.fromkeys(trial.method for trial in trials))
    methods.sort(key=lambda name: np.prod([rms(trial.residuals) for trial in trials if trial.method == name]))
    rows = []
    for name in methods:
        own = [trial for trial in trials if trial.method == name]
        errors = {trial.survey: rms(trial.residuals) for trial in own} | {
            "seconds": round(sum(t.seconds for t in own), 2)
        }
        rows.append(own[0].row() if len(own) == 1 else {"method": name} | errors)
    return rows
