"""The numbers that mean "no value" though a file does not say so.

A number is listed for a quantity only if that quantity cannot take it, or all but never does. So -999 is missing as a
sea surface height, but is kept as a depth or a gravity anomaly, and 9999 is kept as a value of unknown kind.
"""

from collections.abc import Collection

import numpy as np

from altimetry.arrays import Array

Marks = tuple[float, ...]


def _either_sign(*sizes: float) -> Marks:
    return (*sizes, *(-size for size in sizes))


LARGEST = 1e19  # anything from here up is a fill value, such as netCDF's 9.97e36 or Surfer's 1.7e38
# A depth of exactly 9,999 m exists in a few trenches, but is far more often a hole.
EVERYWHERE: Marks = (-9999, -99999)
# A value of unknown kind, which may be a depth or an elevation in metres.
ANY_VALUE: Marks = (*EVERYWHERE, 99999, -32768, -2147483648, 2147483647, *_either_sign(999999, 32767))
# In mGal. Anomalies come near 1,000 on high volcanoes, so 999 and -999 are kept.
GRAVITY: Marks = (*ANY_VALUE, 9999, *_either_sign(999.9, 9999.9, 9999.99))
# Degrees, and slopes in microradians.
ANGLE: Marks = (*GRAVITY, 32768, 2147483648, *_either_sign(999, 999.99, 999.999))
SEA_HEIGHT: Marks = (*ANGLE, *_either_sign(99, 99.9, 99.99, 99.999, 99.9999))
# A count of seconds or days passes through every positive number.
TIME: Marks = tuple(mark for mark in ANGLE if mark < 0)


def blanked(values: Array, marks: Collection[float]) -> Array:
    """The values, with NaN for the marks and for what is too large to be a measurement."""
    smallest = min(map(abs, marks), default=LARGEST)
    if not (np.abs(values) >= min(smallest, LARGEST)).any():  # as is usual, and far quicker to see
        return np.array(values, np.result_type(values, 0.0))
    return np.where(np.isin(values, list(marks)) | (np.abs(values) >= LARGEST), np.nan, values)
