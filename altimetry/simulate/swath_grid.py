"""Where SWOT's pixels lie: a grid along each pass, the same in every cycle."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD, geodesic_steps
from altimetry.region import Region
from altimetry.simulate.orbits import Orbit

REVOLUTIONS, CYCLE_S = 292, 20.86455 * 86400  # the science orbit: 21 turns of the Earth under its precessing plane
ORBIT = Orbit.repeating(77.6, CYCLE_S / REVOLUTIONS, 21, REVOLUTIONS)
PIXEL_KM = 2.0  # the posting of the low-rate products, along the track and across it
CROSS_KM = PIXEL_KM * np.arange(-34, 35)  # their 69 pixels, from the left of the track to its right
NEAR_KM, FAR_KM = 10.0, 60.0  # the interferometer meets its requirements between these distances from nadir
IN_SWATH = (np.abs(CROSS_KM) >= NEAR_KM) & (np.abs(CROSS_KM) <= FAR_KM)
WITH_EDGES = (np.abs(CROSS_KM) >= 4) & (np.abs(CROSS_KM) <= 64)  # but measured files have heights between these


@dataclass(frozen=True)
class SwathGrid:
    """The lines of one pass that reach into a region. Odd passes ascend.

    `time_s`, from the start of a cycle, and `heading_deg` have a value for each line; `lon` and `lat` for each pixel.
    """

    region: Region
    pass_number: int
    time_s: Array
    heading_deg: Array
    lon: Array
    lat: Array
    edges: bool = False

    @property
    def seen(self) -> Array:
        """The pixels that are in the swath and in the region."""
        return (WITH_EDGES if self.edges else IN_SWATH) & self.region.contains(self.lon, self.lat)


def swath_grids(region: Region, seed: int = 0) -> Iterator[SwathGrid]:
    """The grid of each pass that sees some of a region. `seed` sets the longitude of the first pass."""
    node_lon = np.random.default_rng([seed, *b"swot"]).uniform(0, 360)
    wide = region.widened(2 * FAR_KM)  # so that records a second apart enclose every line that reaches the region
    for number, time_s, _, _ in ORBIT.passes(wide, np.arange(2 * REVOLUTIONS), node_lon):
        line_s = _line_times_s(time_s[0], time_s[-1], node_lon)
        lon, lat, heading_deg = _pixels(line_s, node_lon)
        reaching = np.flatnonzero((IN_SWATH & region.contains(lon, lat)).any(axis=1))
        if len(reaching):
            lines = slice(reaching[0], reaching[-1] + 1)
            cycle_s = line_s[lines] + ORBIT.period_s / 4  # a cycle starts at the southern turn, not at the equator
            yield SwathGrid(region, number + 1, cycle_s, heading_deg[lines], region.unwrap(lon[lines]), lat[lines])


def pixels_per_cycle(region: Region) -> float:
    """About how many pixels of the swaths fall in a region, land included."""
    return float(ORBIT.share_over(region) * CYCLE_S * ORBIT.speed_km_s / PIXEL_KM * IN_SWATH.sum())


def _line_times_s(first_s: float, last_s: float, node_lon: float) -> Array:
    """The times at which nadir has moved on by one pixel."""
    time_s = np.arange(first_s, last_s + 1)
    along_km = np.r_[0, np.cumsum(geodesic_steps(*ORBIT.ground_track(time_s, node_lon))[0])]
    return np.interp(np.arange(0, along_km[-1], PIXEL_KM), along_km, time_s)


def _pixels(line_s: Array, node_lon: float) -> tuple[Array, Array, Array]:
    """Longitude and latitude of pixels on geodesics square to the ground track, and each line's heading."""
    instant_s = 0.01  # 65 m of track, over which it is straight
    nadir_lon, nadir_lat = ORBIT.ground_track(line_s, node_lon)
    ahead = ORBIT.ground_track(line_s + instant_s, node_lon)
    # Lists, because pyproj takes an array of one line for a scalar.
    heading_deg = np.array(GEOD.inv(*(part.tolist() for part in (nadir_lon, nadir_lat, *ahead)))[0])
    rays = np.broadcast_arrays(nadir_lon[:, None], nadir_lat[:, None], heading_deg[:, None] + 90, 1000 * CROSS_KM)
    from_lon, from_lat, azimuth_deg, distance_m = map(np.array, rays)
    lon, lat, _ = GEOD.fwd(from_lon, from_lat, azimuth_deg, distance_m)
    return lon, lat, heading_deg
