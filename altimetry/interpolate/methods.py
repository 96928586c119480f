"""The gridders by name, with the options that all share: block averages, and removing and restoring a trend."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.interpolate.curvature import MinimumCurvature
from altimetry.interpolate.dierckx import SmoothingBSpline
from altimetry.interpolate.finite_element import FiniteElement
from altimetry.interpolate.green_spline import GreenSpline
from altimetry.interpolate.gridder import Gridder, Plane, Tiled
from altimetry.interpolate.kriging import MODELS, Kriging
from altimetry.interpolate.local_polynomial import LocalPolynomial

UNBLOCKED_POINTS = 2500  # `auto` takes block medians of more than this
BLOCKS = ("auto", "none", "median", "mean")
_INVERSE = ("smoothing", "solver", "cutoff")
_CHOICES = {"solver": ("exact", "svd", "tapered", "unbiased"), "variogram": tuple(MODELS)}
_RANGES = {"tension": (0, 1), "cutoff": (0, 1), "degree": (1, 4), "smoothing": (0, 1e300), "misfit": (0, 1e300)}


@dataclass(frozen=True)
class Method:
    """`make` takes the grid's x and y, and any of the `options`."""

    make: Callable[..., Gridder]
    options: tuple[str, ...]


def _in_tension(x: Array, y: Array, tension: float = 0.5, length: float | None = None, **options: Any) -> Gridder:
    if tension == 1:
        raise InputError("the tension method needs a tension below 1; minimum-curvature takes 1")
    return Tiled(lambda: GreenSpline(tension, length or (x[1] - x[0] + y[1] - y[0]) / 2, **options))


METHODS = {
    "biharmonic": Method(lambda x, y, **o: Tiled(lambda: GreenSpline(**o)), _INVERSE),
    "tension": Method(_in_tension, ("tension", "length", *_INVERSE)),
    "minimum-curvature": Method(lambda x, y, **o: MinimumCurvature(x=x, y=y, **o), ("tension",)),
    "polynomial": Method(lambda x, y, **o: LocalPolynomial(**o), ("degree", "radius")),
    "kriging": Method(lambda x, y, **o: Kriging(**o), ("variogram",)),
    "bspline": Method(lambda x, y, **o: SmoothingBSpline(**o), ("misfit",)),
    "finite-element": Method(
        lambda x, y, **o: FiniteElement(box=np.r_[x[[0, -1]], y[[0, -1]]], **o), ("roughness", "tension", "element")
    ),
}


def make_gridder(method: str, x: Array, y: Array, **options: Any) -> Gridder:
    """The gridder for nodes at `x` and `y`. Options that are None keep their defaults."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; {suggest(method, METHODS)}")
    options = {name: value for name, value in options.items() if value is not None}
    for name, value in options.items():
        if name not in METHODS[method].options:
            raise InputError(f"{method} takes no {name}; its options are {', '.join(METHODS[method].options)}.")
        if name in _CHOICES:
            if value not in _CHOICES[name]:
                raise InputError(f"there is no {name} {value!r}; {suggest(value, _CHOICES[name])}")
        elif not (limits := _RANGES.get(name, (1e-300, 1e300)))[0] <= value <= limits[1]:
            allowed = f"from {limits[0]} to {limits[1]}" if limits[1] < 10 else "positive"
            raise InputError(f"{name} is {value:g}; it must be {allowed}.")
    return METHODS[method].make(x, y, **options)


def block_average(
    points: Array, values: Array, weights: Array, x: Array, y: Array, how: str
) -> tuple[Array, Array, Array]:
    """One point for each node's cell: the median, or weighted mean, of positions and values, with the mean weight."""
    cell = np.rint((points - [x[0], y[0]]) / [x[1] - x[0], y[1] - y[0]])
    frame = pd.DataFrame(np.column_stack([points, values]))
    keys = [cell[:, 0], cell[:, 1]]
    weight = pd.Series(weights).groupby(keys)
    if how == "median":
        table = frame.groupby(keys).median().to_numpy()
    else:
        table = frame.mul(weights, axis=0).groupby(keys).sum().to_numpy() / weight.sum().to_numpy()[:, None]
    return table[:, :2], table[:, 2], weight.mean().to_numpy()


class Recipe(Gridder):
    """A gridder with block averages on the nodes `x` and `y` before it, and a polynomial `trend` round it."""

    def __init__(self, gridder: Gridder, x: Array, y: Array, block: str = "auto", trend: int | None = None) -> None:
        if block not in BLOCKS:
            raise InputError(f"there is no block average {block!r}; {suggest(block, BLOCKS)}")
        if trend not in (None, 0, 1, 2, 3):
            raise InputError(f"the trend has degree {trend}; choose 0 to 3.")
        self.gridder, self.x, self.y, self.block, self.degree = gridder, x, y, block, trend

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        self.averaged = self.block if self.block != "auto" else "median" if len(points) > UNBLOCKED_POINTS else "none"
        if self.averaged != "none":
            points, values, weights = block_average(points, values, weights, self.x, self.y, self.averaged)
        self.used = len(points)
        self.trend: Callable[[Array], Array] = lambda at: np.zeros(len(at))
        if self.degree is not None:
            self.trend = Plane(points, values, weights, self.degree)
        self.gridder.fit(points, values - self.trend(points), weights)

    def _predict(self, points: Array) -> Array:
        return self.gridder.predict(points) + self.trend(points)
