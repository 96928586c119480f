"""Fill wide gaps in a grid by Asada's (1996) two-dimensional Fourier fit, or by the local cubic he compared it with."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt, uniform_filter1d

from altimetry.arrays import Array, divide
from altimetry.interpolate.gridder import Plane
from altimetry.interpolate.inpaint import inpaint

FEWEST_KNOWN = 0.08  # share of a window: less would reach further into gaps, with fits that rest on one corner
STEP_SHARE = 0.25  # of a term that is taken at once: the terms are not orthogonal on the known cells
TERMS_PER_RING = 5  # steps: more fit the known cells closer, but take longer and carry more noise into the gap
# 1 where the known cells tell a wave's sine from its cosine, and 0 where not; errors grow as 1 over it.
LEAST_CONSTRAINT = 0.2
DECAY = 0.14  # of the weight of a known cell, in windows from the middle
SHORTEST_CELLS = 5  # the shortest wave that is fitted: shorter ones would not keep their phase across a gap
LARGEST_TERM = 1.5  # times the largest residual, which may lie off the wave's crest
WINDOWS = (32, 64)  # cells, after Asada (1996)
SHALLOW = 4  # cells from data, up to which the smaller window serves
MENDED = 6  # cells into a gap, over which the misfit at its edge dies away


def fourier_fit(values: Array, weight: Array) -> Array:
    """A Fourier series with a base wavelength of two windows, built ring by ring from the low frequencies.

    Each step takes the direction that fits best in the rings so far, so low rings are revisited. A term larger than the
    largest residual is passed over, as are frequencies whose phase the known cells leave uncertain.
    """
    size, known = 2 * len(values), weight > 0
    cells = np.moveaxis(np.indices(values.shape), 0, -1).reshape(-1, 2).astype(float)
    plane = Plane(cells, values.ravel(), weight.ravel())(cells).reshape(values.shape)
    rings = size // SHORTEST_CELLS
    row, column = (axis.ravel() for axis in np.mgrid[0 : rings + 1, -rings : rings + 1])
    window = fft.fft2(weight, (size, size)) / weight.sum()
    double, radius = window[2 * row, 2 * column], np.hypot(row, column)
    usable = np.flatnonzero(((row > 0) | (column > 0)) & (radius <= rings) & (1 - np.abs(double) > LEAST_CONSTRAINT))
    usable = usable[np.argsort(radius[usable], kind="stable")]
    row, column, double, radius = row[usable], column[usable], double[usable], radius[usable]
    spectrum = fft.fft2(weight * (values - plane), (size, size))[row, column] / weight.sum()
    terms, stretch = np.zeros((size, size), complex), 1 / (1 - np.abs(double) ** 2)

    def series() -> Array:
        return plane + 2 * fft.ifft2(terms, norm="forward").real[: len(values), : len(values)]

    for ring in range(2, rings + 1):
        if ring % 4 == 2:  # only now and then, since it takes a transform
            largest = np.abs(values - series())[known].max()
        count = np.searchsorted(radius, ring, "right")
        for _ in range(TERMS_PER_RING if count else 0):
            amplitude = (spectrum[:count] - spectrum[:count].conj() * double[:count]) * stretch[:count]
            best = np.argmax(
                (amplitude.conj() * spectrum[:count]).real * (2 * np.abs(amplitude) <= LARGEST_TERM * largest)
            )
            term, j, i = STEP_SHARE * amplitude[best], row[best], column[best]
            terms[j, i] += term
            spectrum -= term * window[row - j, column - i] + term.conjugate() * window[row + j, column + i]
    return series()


def cubic_fit(values: Array, weight: Array) -> Array:
    """A bicubic polynomial, with 16 coefficients, by weighted least squares."""
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(values)), 3)
    design, root = np.kron(powers, powers), weight.ravel()
    coefficients = np.linalg.lstsq(design * root[:, None], values.ravel() * root, rcond=1e-6)[0]
    return (design @ coefficients).reshape(values.shape)


FITS: dict[str, Callable[[Array, Array], Array]] = {"fourier": fourier_fit, "cubic": cubic_fit}


def fill_gaps(values: Array, method: str, window: int | None = None) -> tuple[Array, Array]:
    """The filled grid, and a mask of the cells too far from data for any window, which are filled smoothly instead.

    Windows of 32 cells, or 64 where the gap is over 8 wide, overlap and are blended. What the fit misses at the edge of
    a gap is carried smoothly into it, so that no step is left.
    """
    gap = ~np.isfinite(values)
    depth = distance_transform_edt(gap)
    small, large = WINDOWS
    by_window = {window: gap} if window else {small: gap & (depth <= SHALLOW), large: depth > SHALLOW}
    margin = max(window or 0, large)
    data, known = np.pad(np.where(gap, 0, values), margin), np.pad(~gap, margin)
    total, sums = np.zeros((2, *data.shape))
    for size, cells in by_window.items():
        step, offset = size // 4, np.arange(size) - (size - 1) / 2
        near = np.exp(-np.hypot(offset, offset[:, None]) / (DECAY * size))
        bell = np.cos(np.pi / 2 * (offset / step).clip(-1, 1)) ** 2 * (np.abs(offset) < step)
        for row, column in np.unique(np.argwhere(cells) // step, axis=0) * step + margin + (step - size) // 2:
            at = slice(row, row + size), slice(column, column + size)
            if known[at].mean() >= FEWEST_KNOWN * min(1, values.size / size**2):
                share = np.outer(bell, bell) * size**2
                sums[at] += share * FITS[method](data[at], known[at] * near)
                total[at] += share
    fitted = divide(sums, total)[margin:-margin, margin:-margin]
    beyond = gap & np.isnan(fitted)
    if method == "fourier":
        fitted += inpaint(np.where(gap & (depth <= MENDED), np.nan, np.nan_to_num(values - fitted)))
    return inpaint(np.where(gap, fitted, values)), beyond


def fill_gaps_round(values: Array, method: str, window: int | None = None) -> tuple[Array, Array]:
    """`fill_gaps` for a grid whose last column lies next to its first, as on the globe.

    The ring is opened where it has fewest gaps, and laid out with its ends overlapping. The two fills of the overlap
    fade into each other, so that no step is left there either.
    """
    count = values.shape[1]
    overlap = min(max(window or 0, *WINDOWS), count // 2)
    crowding = uniform_filter1d(np.isnan(values).sum(axis=0).astype(float), 2 * overlap, mode="wrap")
    columns = (crowding.argmin() + np.arange(-overlap, count + overlap)) % count
    filled, beyond = fill_gaps(values[:, columns], method, window)
    from_end = np.minimum(np.arange(len(columns)), np.arange(len(columns))[::-1]) + 0.5
    share = (from_end / overlap - 0.5).clip(0, 1)  # the two shares of a column add up to one
    ring = np.zeros(values.shape)
    np.add.at(ring.T, columns, (share * filled).T)
    return ring, np.roll(beyond[:, overlap:-overlap], columns[overlap], axis=1)
