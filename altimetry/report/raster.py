"""A field as an image: resampled to even pixels, and shaded."""

from collections.abc import Callable

import numpy as np

from altimetry.arrays import Array, divide
from altimetry.interpolate.tiling import keys_cubic

MOST_PIXELS = 1600  # along a side
MOST_NODES = 2 * MOST_PIXELS  # a larger grid is thinned first
SMOOTHED = 8  # pixels to a node, at most: enough to hide the nodes of a small grid
ROUND_NODES = 0.65  # the width of `round_kernel`
SHADE = 0.55  # how far the steepest slopes move towards white or black


def thinning(shape: tuple[int, ...], most: int = MOST_NODES) -> int:
    """The step between the rows and columns to keep, so that no side has more than `most`."""
    return -(-max(shape) // most)


def round_kernel(apart: Array) -> Array:
    """A Gaussian, which alone favours no direction. In the slopes of a cubic, the cells show as pyramids."""
    return np.exp(-0.5 * (apart.clip(-6, 6) / ROUND_NODES) ** 2) * (np.abs(apart) < 6)


def resampled(
    x: Array, y: Array, values: Array, pixels: int, kernel: Callable[[Array], Array] = keys_cubic
) -> tuple[Array, Array, Array]:
    """Values on even axes, with about `pixels` along the longer: cubic between nodes, and averaged where they crowd."""
    step = max(max(np.ptp(x), np.ptp(y)) / min(pixels, MOST_PIXELS), min(np.diff(x).min(), np.diff(y).min()) / SMOOTHED)
    even_x, even_y = (np.linspace(axis[0], axis[-1], round(np.ptp(axis) / step) + 2) for axis in (x, y))
    across, up, known = _weights(x, even_x, kernel), _weights(y, even_y, kernel), np.isfinite(values)
    total, weight = (up @ layer.astype(np.float32) @ across.T for layer in (np.where(known, values, 0), known))
    return even_x, even_y, divide(total, np.where(weight > 0.5, weight, 0))


def _weights(nodes: Array, places: Array, kernel: Callable[[Array], Array]) -> Array:
    index = np.interp(places, nodes, np.arange(len(nodes)))
    width = np.maximum(np.gradient(index), 1)
    weights = kernel((index[:, None] - np.arange(len(nodes))) / width[:, None])
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def shade(pixels: Array, values: Array, judged: Array, light_deg: float) -> None:
    """Lighten the colours of slopes that face a light, and darken the rest. The `judged` pixels set the contrast."""
    north, east = np.gradient(values)
    facing = -(east * np.sin(np.radians(light_deg)) + north * np.cos(np.radians(light_deg)))
    if not (sample := facing[judged & np.isfinite(facing)]).size:
        return
    middle = np.median(sample)
    usual = np.percentile(np.abs(sample - middle), 90) or 1.0
    light = np.nan_to_num(np.arctan((facing - middle) / usual) * 2 / np.pi)[..., None]
    pixels[..., :3] += SHADE * np.abs(light) * ((light > 0) - pixels[..., :3])  # level ground keeps the bar's colour
