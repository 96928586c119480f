"""What a reader of two-dimensional altimetry returns."""

from collections import Counter
from dataclasses import dataclass, field

from altimetry.arrays import Array


@dataclass(frozen=True)
class Swath:
    """Lines of pixels from one file, in the order flown and evenly spaced, except where lines were not read.

    `time_s` (from 1970, NaN if unknown), `nadir_lon` and `nadir_lat` have a value for each line, and the rest for each
    pixel, with shape (lines, pixels). `height_m` is on WGS84, and NaN where a pixel was dropped. `mean_surface_m` is
    the model that the product took out and the reader added back. `cross_km` rises from left of the track to right.
    """

    time_s: Array
    nadir_lon: Array
    nadir_lat: Array
    lon: Array
    lat: Array
    height_m: Array
    mean_surface_m: Array
    cross_km: Array
    format: str
    source: str  # the variables behind `height_m`
    mission: str = "swot"
    cycle: int = -1
    pass_number: int = -1
    dropped: Counter[str] = field(default_factory=Counter)  # with the pixels that are kept, all of the file's
    notes: tuple[str, ...] = ()
    simulated: bool = False  # the file says so
    extent: tuple[float, float, float, float] | None = None  # west, east, south and north of the whole file
    topography_m: Array | None = None  # for each pixel, the product's model of the mean dynamic topography
