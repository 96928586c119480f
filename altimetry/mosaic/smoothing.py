"""The smoothing spline and collocation: one generalised least-squares fit of a tile, with two priors.

The surface is a plane plus Green's functions at a lattice of forces. It is solved for in the tile's cosine modes,
where the prior is diagonal, so that any spectrum can be tried on the same normal equations.

Differencing and filtering the data, the model and the noise alike, and then whitening, leaves the same problem as
fitting the heights with a free offset for each pass. The fit is solved in that form, with a prior on the offsets that
is as wide as the orbit error: with bad orbits only slopes count, and with good ones the heights count too.

With A the design matrix, d the heights, C their errors' covariance and S the coefficients' prior covariance:

    basis_for   choose the modes, down to where the signal is lost in the noise
    _design     A = [modes, plane, biases]
    Weighted    the sums A' C^-1 A and A' C^-1 d
    _solve      x = (A' C^-1 A + S^-1)^-1 A' C^-1 d, then a likelier S and a C that allows for outliers, and again
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from altimetry.arrays import URAD_PER_M_PER_KM, Array, divide, quantile
from altimetry.interpolate.cosines import Cosines, shortest_within
from altimetry.interpolate.penalised import Posterior, posterior
from altimetry.mosaic.noise import COAST, COAST_BIAS, Noise, Passes, Unresolved
from altimetry.mosaic.sea import Scores
from altimetry.mosaic.spectrum import Spectrum, SpectrumPrior
from altimetry.mosaic.surface import Frame
from altimetry.mosaic.weighting import DATA, UNKNOWNS, Weighted, parts_of

# Waves with less than this share of the noise's power are left out, as a fit would keep little of them. With sparse
# tracks the modes stop this much sooner, for 1% in accuracy; close ones need them all to show the depth.
FAINTEST, SPARED_KM = 0.2, 1.6
MARGIN_WAVELENGTHS = 0.7  # round the data, in which the surface can level out as the cosines require
MOST_MODES = 520  # the time of a fit grows as the square of this, for each height
LARGEST_SYSTEM = 3000  # modes, even if the user asks for closer forces
FEWEST_MODES = 30  # even a sparse tile gets a few waves each way; the prior holds those that its data do not see
# More modes would add only what lies between distant tracks, where nothing is seen. Fewer spoil a lone swath's edges.
MODES_PER_HEIGHT, MODES_PER_PIXEL = 0.37, 0.4
# A tile is fitted again if its spectrum calls for waves this much shorter, which is half as many modes again.
REFIT = 0.8
MISJUDGED = 3  # or if the noise, with the signal that the modes omit, proves wrong by this factor in variance
SEA_MISJUDGED, SEA_LOOKS = 1.35, 2  # its tracks are weighed again if the eddies prove this far off, at most so often
QUIET_PERCENT = 20  # that noise is taken from the quieter heights, since they carry the fit
COVERAGE_SQUARES = 6  # along each side of a tile, to measure the area with data: finer ones would fall between tracks
# Priors, wide enough to leave the data free, of the terms beside the modes.
LEVEL_M, PLANE_URAD, MISSION_BIAS_M = 100.0, 300.0, 2.0
COAST_BIAS_SHARE = 0.4  # of the coast's error: how far one tile's bias may differ from the job's
FOOTPRINT = 0.35  # of the spacing of pixels: the Gaussian that passes about half of the shortest wave they can carry
ROUNDS = 6  # at most, of a fit: each costs a factorisation, so this bounds the time of a tile that does not settle
# While outliers add this much to the mean square misfit, the spectrum is held, or it would take them for short waves
# for good. That may take this many rounds more: each removes faults down to a third of the largest one's size.
SPOILT, CLEANING_ROUNDS = 0.3, 8
MOST_SEEN = 2e8  # a mode's prior variance over that of its white noise: rounding then stays under the prior's weight
# A tile has settled once its spectrum's ln power moves by less than this, rms. With tracks far apart the map hardly
# depends on the spectrum, and the second figure serves; with close ones, stopping so soon would cost 3% in accuracy.
SETTLED, SETTLED_IF_SPARSE = 0.12, 0.3
SPARSE_KM = 16.0  # a tile whose shortest mode is longer than this counts as sparse


@dataclass(frozen=True)
class Model:
    """What is expected of the signal. With no `force_spacing_km`, the data choose it."""

    prior: SpectrumPrior
    force_spacing_km: float | None = None


@dataclass(frozen=True)
class Tile:
    """One tile's data. Places are in km of ground from the frame's origin; `reach` is half the blended box."""

    frame: Frame
    reach: Array
    at: Array
    height_m: Array
    passes: Passes
    roughness_urad: float

    def take(self, rows: Array | slice) -> "Tile":
        return replace(self, at=self.at[rows], height_m=self.height_m[rows], passes=self.passes.take(rows))

    @cached_property
    def extent_km(self) -> Array:
        """The width and height of a box about the origin that holds the data and the blended part."""
        return 2 * np.maximum([np.abs(axis).max() for axis in self.at.T], self.reach)

    @property
    def has_swath(self) -> bool:
        return bool(np.isfinite(self.passes.cross_km[-1]))

    def noise_power(self, noise: Noise) -> float:
        """The power, in m^2 km^2, of the short-wave noise that these data would leave if they were spread evenly."""
        # power = area / sum(1 / variance). Only squares with data count, so that land does not thin them.
        side_km = self.extent_km / COVERAGE_SQUARES
        column, row = (self.at / side_km + COVERAGE_SQUARES).astype(int).T
        return float(
            np.count_nonzero(np.bincount(row * 2 * COVERAGE_SQUARES + column))
            * side_km.prod()
            / np.sum(1 / self.passes.short_wave_m2(noise))
        )


@dataclass(frozen=True)
class Solution:
    """A fit. Its coefficients are the modes, a constant, a slope east and north, and then the biases."""

    basis: Cosines
    spectrum: Spectrum
    posterior: Posterior
    level_m: float
    weighted: Weighted
    sea_scale: float  # of the eddies that were assumed, over their usual size
    scores: Scores | None = None  # of its tracks, if it has looked at them since it last weighed them
    wanted_km: float = np.nan  # the shortest wave that its spectrum calls for

    @property
    def modes(self) -> slice:
        """Where the modes lie among the coefficients."""
        return slice(0, self.basis.size)

    @property
    def plane(self) -> slice:
        """Where the constant, the slope east and the slope north lie."""
        return slice(self.basis.size, self.basis.size + 3)

    @property
    def surface(self) -> slice:
        """The modes and the plane: all but the biases."""
        return slice(0, self.plane.stop)


def fit_tile(tile: Tile, model: Model, noise: Noise, start: Spectrum | None = None, sea_scale: float = 1.0) -> Solution:
    """Fit with the modes that the data seem able to see; and again with more, if the signal proves to reach further."""
    spectrum = start or model.prior.usual.like(tile.roughness_urad)
    noise_power = tile.noise_power(noise)
    basis = basis_for(tile, model, noise_power, spectrum)
    solution = _solve(tile, basis, model.prior, noise, spectrum, sea_scale)
    finer = basis_for(tile, model, noise_power, solution.spectrum)
    assumed_m2, found_m2 = (s.variance_below(basis.shortest) for s in (spectrum, solution.spectrum))
    white_m2 = quantile(solution.weighted.nominal_m2, QUIET_PERCENT / 100)
    misjudged = not 1 / MISJUDGED < (found_m2 + white_m2) / (assumed_m2 + white_m2) < MISJUDGED
    if finer.shortest < REFIT * basis.shortest or misjudged:
        solution = _solve(tile, finer, model.prior, noise, solution.spectrum, solution.sea_scale)
    return replace(solution, wanted_km=_wanted_km(solution.spectrum, noise_power))


def _wanted_km(spectrum: Spectrum, noise_power: float) -> float:
    """The shortest wave that is worth fitting."""
    faintest_km = float(spectrum.wavelength_km(FAINTEST * noise_power))
    return faintest_km + SPARED_KM * (faintest_km > SPARSE_KM)


def basis_for(tile: Tile, model: Model, noise_power: float, spectrum: Spectrum) -> Cosines:
    """The modes down to the wavelength that is wanted, as far as their number allows."""
    extent_km = tile.extent_km
    if model.force_spacing_km:
        wanted_km, most = 2 * model.force_spacing_km, LARGEST_SYSTEM
    else:
        wanted_km = _wanted_km(spectrum, noise_power)
        most = min(MOST_MODES, int((MODES_PER_PIXEL if tile.has_swath else MODES_PER_HEIGHT) * len(tile.at)))
    finest_km = shortest_within(extent_km.prod(), max(most, FEWEST_MODES))
    coarsest_km = shortest_within(extent_km.prod(), FEWEST_MODES)
    shortest_km = float(np.clip(wanted_km, finest_km, coarsest_km))
    # If the modes stop short of what is wanted, the data are fitted loosely, and a narrower margin does no harm.
    width_km, height_km = extent_km + 2 * MARGIN_WAVELENGTHS * np.clip(wanted_km, shortest_km / 2, shortest_km)
    return Cosines(width_km, height_km, shortest_km)


def _solve(
    tile: Tile, basis: Cosines, prior: SpectrumPrior, noise: Noise, spectrum: Spectrum, sea_scale: float
) -> Solution:
    """Solve, move the sea and the spectrum towards the likeliest, weigh down outliers, and repeat until all settle."""
    level_m, k, modes = float(tile.height_m.mean()), basis.wavenumber, slice(basis.size)
    table, fixed_sigma = _design(tile, basis, noise, level_m, _precision(tile, basis, noise, spectrum))
    unresolved = Unresolved(spectrum.variance_below(basis.shortest), basis.shortest, spectrum.power(k).min())
    products = partial(_swath_products, tile, basis)
    weighted = Weighted(tile.passes, table, noise.in_sea(sea_scale), unresolved, products)
    sums, sea_looks = weighted.normal_equations(), SEA_LOOKS if noise.scaled[tile.passes.mission].any() else 0
    rounds, cleanings, settled = 1, 0, SETTLED_IF_SPARSE if basis.shortest > SPARSE_KM else SETTLED
    scores = None
    while True:
        # The prior: S = diag(sigma^2), in which a mode's variance is its share of the power P(k).
        sigma = np.append(np.sqrt(spectrum.power(k) * basis.share), fixed_sigma)
        # The fit: x = (A' C^-1 A + S^-1)^-1 A' C^-1 d.
        fit = posterior(sums[UNKNOWNS, UNKNOWNS], sums[DATA, UNKNOWNS], sigma)
        if rounds == ROUNDS:
            break
        # The sea: before the outliers, or a rough one would pass for stray passes.
        if sea_looks and (scores := Scores.of(weighted, fit, noise.in_sea(sea_scale))):
            found = scores.likeliest_scale(noise, sea_scale)
            if not 1 / SEA_MISJUDGED < found / sea_scale < SEA_MISJUDGED:
                weighted = Weighted(tile.passes, table, noise.in_sea(found), unresolved, products, weighted)
                sums, sea_scale, sea_looks = weighted.normal_equations(), found, sea_looks - 1
                scores = None
                continue
        sea_looks = 0
        # The outliers: C grows where the misfit d - A x stands out.
        if outliers := weighted.reweigh(fit.coefficients):
            sums, scores = weighted.normal_equations(), None
        if outliers > SPOILT and cleanings < CLEANING_ROUNDS:
            cleanings += 1
            continue
        # The spectrum: at the likeliest, the modes' (x / sigma)^2 sum to the freedom that the data give them.
        freedom = fit.freedom[modes]
        likelier = prior.likeliest(spectrum, k, (fit.coefficients[modes] / sigma[modes]) ** 2, freedom)
        if not outliers and _felt_change2(spectrum.power(k), likelier.power(k), freedom) < settled**2:
            break
        spectrum, rounds = likelier, rounds + 1
    return Solution(basis, spectrum, fit, level_m, weighted, sea_scale, scores)


def _felt_change2(power: Array, new_power: Array, freedom: Array) -> float:
    """The mean square change in ln power, over the modes that the data half see: only those feel their prior."""
    weight = freedom * (1 - freedom) + 1e-12
    return np.log(new_power / power) ** 2 @ weight / weight.sum()


def _precision(tile: Tile, basis: Cosines, noise: Noise, spectrum: Spectrum) -> type:
    """Single precision, which is twice as quick, unless what the data see of a mode would round its prior away."""
    passes = tile.passes
    if tile.has_swath or noise.from_slopes[passes.mission].any():
        return np.float64  # their errors are taken out as a difference of far larger sums
    seen = np.max(spectrum.power(basis.wavenumber) * basis.share) * np.sum(1 / passes.white_m2(noise))
    return np.float32 if seen < MOST_SEEN else np.float64


def _design(tile: Tile, basis: Cosines, noise: Noise, level_m: float, precision: type) -> tuple[Array, Array]:
    """The transposed design matrix, with the data as its last row; and the priors of the terms after the modes."""
    passes, sizes = tile.passes, noise.sizes[tile.passes.missions]
    missions, near_land = np.unique(passes.mission), passes.near_land(noise)
    fixed = [
        (np.ones(len(tile.at)), LEVEL_M),
        *((column, PLANE_URAD / URAD_PER_M_PER_KM) for column in tile.at.T),
        *((passes.missions == mission, MISSION_BIAS_M) for mission in missions),
        (near_land * sizes[:, COAST], COAST_BIAS_SHARE),
    ]
    table: Array = np.empty((basis.size + len(fixed) + 1, len(tile.at)), precision)
    for rows, swath in parts_of(passes):
        modes = table[: basis.size, rows]
        if swath:
            basis.fill_design(modes, tile.at[rows])
            modes *= _footprint(tile, basis, rows)[:, None]
        else:
            basis.fill_design(modes, *_averaged_over(tile.take(rows)))
    table[basis.size : DATA] = [row for row, _ in fixed]
    table[DATA] = tile.height_m - level_m - near_land * sizes[:, COAST_BIAS]
    return table, np.array([sigma for _, sigma in fixed])


def _footprint(tile: Tile, basis: Cosines, rows: slice) -> Array:
    """The share of each mode that a swath's pixels see, through their footprint of width w: exp(-(k w)^2 / 2)."""
    return np.exp(-0.5 * (FOOTPRINT * tile.passes.span_km[rows.start] * basis.wavenumber) ** 2)


def _swath_products(tile: Tile, basis: Cosines, rows: slice, weight: Array) -> Array:
    seen = _footprint(tile, basis, rows)
    return basis.products(tile.at[rows], weight) * seen * seen[:, None]


def _averaged_over(tile: Tile) -> list[Array]:
    """Places whose mean stands for the stretch of track behind each height: Gauss's two points, if it has a length."""
    passes = tile.passes
    if not passes.span_km.any():
        return [tile.at]
    ahead = tile.at[passes.first + passes.count - 1] - tile.at[passes.first]
    ahead = divide(ahead, np.linalg.norm(ahead, axis=1, keepdims=True), 0)[passes.owner]
    step = ahead * passes.span_km[:, None] / np.sqrt(12)  # the deviation of an even spread over the span
    return [tile.at - step, tile.at + step]
