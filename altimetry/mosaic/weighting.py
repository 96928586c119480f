"""The weights of all of a tile's data: its tracks, and each of its swaths."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from altimetry.arrays import Array, run_slices
from altimetry.mosaic.noise import Noise, Passes, Unresolved
from altimetry.mosaic.swath_noise import WeightedSwath
from altimetry.mosaic.whitening import WeightedPasses

# The rows of a table [A d]', and the rows and columns of its normal equations: one for each unknown, then the data.
UNKNOWNS, DATA = slice(None, -1), -1


def parts_of(passes: Passes) -> Iterator[tuple[slice, bool]]:
    """The rows of the tracks, which come first, and of each swath; and whether they are a swath's."""
    swath = np.isfinite(passes.cross_km)
    return ((rows, bool(swath[rows.start])) for rows in run_slices(np.where(swath, passes.profile, -1)))


class Weighted:
    """`table` is the transposed design matrix, with the data as its last row. The parts' errors are unrelated."""

    def __init__(
        self,
        passes: Passes,
        table: Array,
        noise: Noise,
        unresolved: Unresolved,
        products: Callable[[slice, Array], Array],
        earlier: "Weighted | None" = None,
    ) -> None:
        """`products` gives A' D A for the modes, from a swath's rows and weights. An `earlier` weighing's are kept."""
        self.table, self.parts = table, list[tuple[slice, WeightedPasses | WeightedSwath]]()
        for number, (rows, swath) in enumerate(parts_of(passes)):
            if earlier and swath:
                self.parts.append(earlier.parts[number])
                continue
            own = passes.part(rows), table[:, rows], noise, unresolved
            self.parts.append((rows, WeightedSwath(*own, partial(products, rows)) if swath else WeightedPasses(*own)))
        self.nominal_m2 = self.white_m2

    @property
    def white_m2(self) -> Array:
        """Each height's own variance, as outliers have raised it."""
        return np.concatenate([part.white_m2 for _, part in self.parts])

    def normal_equations(self) -> Array:
        """The lower triangle of A' C^-1 A, with the data as the last column of A."""
        total = self.parts[0][1].normal_equations()
        for _, part in self.parts[1:]:
            total += part.normal_equations()
        return total

    def weigh(self, rows: Array) -> Array:
        """C^-1 times each row."""
        return np.hstack([part.weigh(rows[:, own]) for own, part in self.parts])

    @property
    def misfit(self) -> Array:
        """Each height's misfit over its expected size, from the fit that `reweigh` last looked at."""
        return np.concatenate([part.misfit for _, part in self.parts])

    def reweigh(self, coefficients: Array) -> float:
        """Give less weight to what stands out from a fit, and return what it had added to the mean square misfit."""
        return sum(part.reweigh(coefficients) for _, part in self.parts) / self.table.shape[1]
