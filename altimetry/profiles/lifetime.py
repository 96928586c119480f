"""How long the sea stays as it is. Flights a time t apart see eddies that correlate by exp(-t / lifetime).

Each kind of data gives its evidence as a log likelihood on `LIFETIMES_DAYS`, so that all of it can be summed.
"""

import numpy as np

from altimetry.arrays import Array

LIFETIMES_DAYS = np.geomspace(0.25, 128, 28)
USUAL_DAYS, SPREAD = 20.0, 1.5  # the prior, and its spread in the logarithm: eddies last for weeks


def likeliest_days(evidence: Array | float = 0.0) -> float:
    """The lifetime at the mean of the posterior's logarithm."""
    posterior = evidence - 0.5 * (np.log(LIFETIMES_DAYS / USUAL_DAYS) / SPREAD) ** 2
    return float(np.exp(np.average(np.log(LIFETIMES_DAYS), weights=np.exp(posterior - posterior.max()))))


def mean_correlation(days: Array, lifetime_days: float, weight: Array | None = None) -> float:
    """The mean correlation of two different flights, among some at these times; zero if there are not two."""
    weight = np.ones(len(days)) if weight is None else weight
    order = np.argsort(days)
    decays, earlier, pairs = np.exp(-np.diff(days[order], prepend=-np.inf) / lifetime_days), 0.0, 0.0
    for decay, own in zip(decays.tolist(), weight[order].tolist(), strict=True):
        earlier *= decay  # the weight of all earlier flights, each times its correlation with this one
        pairs, earlier = pairs + own * earlier, earlier + own
    return 2 * pairs / max(weight.sum() ** 2 - weight @ weight, 1e-12)
