"""Cut a sheet into blocks that are worked on apart, so that time and memory grow in proportion to it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from altimetry.arrays import Array, smoothstep
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale
from altimetry.interpolate.thinning import one_per_cell
from altimetry.interpolate.tiling import BoxSearch
from altimetry.seafloor.covariance import Places
from altimetry.seafloor.sheet import Sheet
from altimetry.seafloor.soundings import Soundings

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # as `map`, perhaps on several cores
BLOCK_NODES = 320  # along a side, at most
BLEND_NODES, MARGIN_NODES = 8, 20  # beyond a block: where its result still counts, and where all soundings do
AROUND = ((BLOCK_NODES / 2, 400), (np.inf, 50))  # how many nodes further a thin sample is taken, and its size


def on_plane(lon: Array, lat: Array, middle_lon: float) -> Array:
    """Positions in km on a sinusoidal map, which is true near its middle."""
    return KM_PER_DEGREE * np.column_stack([(lon - middle_lon) * ground_scale(lat), lat])


@dataclass(frozen=True)
class Block:
    """Some nodes and their `share` in the result, with the `rows` of the soundings that bear on them."""

    nodes: tuple[slice, slice]
    share: Array
    rows: Array
    own: Array  # for each row, whether the sounding lies in this block and no other
    middle_lon: float


def _spans(size: int) -> Iterator[tuple[Array, slice, Array]]:
    """Along one axis: each block's limits, the nodes that it counts at, and its share there."""
    node = np.arange(size)
    for low, high in pairwise(np.linspace(-0.5, size - 0.5, -(-size // BLOCK_NODES) + 1)):
        rising, falling = (smoothstep(0.5 + (node - edge) / (2 * BLEND_NODES))[0] for edge in (low, high))
        share = (rising if low > 0 else 1.0) - (falling if high < size - 1 else 0.0) + 0 * node
        first, last = np.flatnonzero(share)[[0, -1]]
        yield np.array([low, high]), slice(first, last + 1), share[first : last + 1]


def blocks(sheet: Sheet, soundings: Soundings) -> Iterator[Block]:
    at = sheet.index(soundings.lon, soundings.lat)[::-1].T
    search = BoxSearch(*at.T)
    sample = one_per_cell(at, MARGIN_NODES / 2, 100_000, apart=False) if len(at) else np.zeros(0, int)
    for (up, rows, row_share), (across, columns, column_share) in product(*map(_spans, sheet.shape)):
        box = np.r_[across, up]
        chosen = [search.within(box + MARGIN_NODES * np.array([-1, 1, -1, 1]))]
        outside = np.maximum(box[::2] - at[sample], at[sample] - box[1::2]).max(axis=1)
        for reach, most in AROUND:
            if len(around := sample[(outside > MARGIN_NODES) & (outside < reach)]):
                chosen.append(around[one_per_cell(at[around], MARGIN_NODES / 2, most)])
        near = np.unique(np.concatenate(chosen))
        own = ((at[near] >= box[::2]) & (at[near] < box[1::2])).all(axis=1)
        yield Block((rows, columns), np.outer(row_share, column_share), near, own, sheet.lon[columns].mean())


def clues_at(sheet: Sheet, clues: Array, soundings: Soundings) -> Array:
    return np.column_stack([sheet.at(layer, soundings.lon, soundings.lat) for layer in clues])


def places_of(soundings: Soundings, sounded_clues: Array, rows: Array, middle_lon: float) -> Places:
    return Places(on_plane(soundings.lon[rows], soundings.lat[rows], middle_lon), sounded_clues[rows])
