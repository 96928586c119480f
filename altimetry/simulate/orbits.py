"""Ground tracks of circular orbits whose plane precesses under the Earth's flattening."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import EQUATOR_KM, GEOD, SPIN_RAD_S
from altimetry.region import Region

GM_KM3_S2 = 398600.4418
J2 = 1.08263e-3
COARSE = np.linspace(-0.5, 0.5, 200)  # places along a pass, as shares of it, about 100 km apart
NEAR_KM = 150.0  # a pass that crosses a region has one of those places this near to it


@dataclass(frozen=True)
class Orbit:
    """`shift_deg` is how far west the track moves in one revolution."""

    inclination_deg: float
    period_s: float
    shift_deg: float

    @classmethod
    def drifting(cls, inclination_deg: float, period_s: float) -> Self:
        motion = 2 * np.pi / period_s
        radius_km = (GM_KM3_S2 / motion**2) ** (1 / 3)
        precession = -1.5 * J2 * (EQUATOR_KM / radius_km) ** 2 * motion * np.cos(np.radians(inclination_deg))
        return cls(inclination_deg, period_s, float(np.degrees((SPIN_RAD_S - precession) * period_s)))

    @classmethod
    def repeating(cls, inclination_deg: float, period_s: float, days: int, revolutions: int) -> Self:
        return cls(inclination_deg, period_s, 360 * days / revolutions)

    def ground_track(self, time_s: Array, node_lon: float) -> tuple[Array, Array]:
        """Longitude and geodetic latitude, with time from an ascending crossing of the equator at `node_lon`."""
        turns, tilt = time_s / self.period_s, np.radians(self.inclination_deg)
        angle = 2 * np.pi * turns
        lon = node_lon + np.degrees(np.arctan2(np.cos(tilt) * np.sin(angle), np.cos(angle))) - self.shift_deg * turns
        central = np.arcsin(np.sin(tilt) * np.sin(angle))
        return lon, np.degrees(np.arctan(np.tan(central) / (1 - 0.89 * GEOD.es)))

    @property
    def speed_km_s(self) -> float:
        """Along the ground, leaving out the few percent that the Earth's spin adds or takes."""
        return 2 * np.pi * EQUATOR_KM / self.period_s

    def share_over(self, region: Region) -> float:
        """The share of its time that the satellite spends over a region, in the long run."""
        lat = self.ground_track(np.linspace(0, self.period_s, 20_000), 0)[1]
        return float(np.mean((lat >= region.south) & (lat <= region.north))) * (region.east - region.west) / 360

    def passes(
        self, region: Region, numbers: Array, node_lon: float, rate_hz: int = 1
    ) -> Iterator[tuple[int, Array, Array, Array]]:
        """Number, time, longitude and latitude of the records of each half revolution that crosses the region."""
        half_s = self.period_s / 2
        wide = region.widened(NEAR_KM)
        for number in numbers[self._may_cross(wide, numbers, node_lon)]:
            near = COARSE[wide.contains(*self.ground_track((number + COARSE) * half_s, node_lon))]
            if len(near):
                first_s, last_s = (number + near[[0, -1]]) * half_s
                time_s = np.arange(np.ceil(first_s * rate_hz), last_s * rate_hz) / rate_hz
                lon, lat = self.ground_track(time_s, node_lon)
                inside = region.contains(lon, lat)
                if inside.any():
                    yield int(number), time_s[inside], region.unwrap(lon[inside]), lat[inside]

    def _may_cross(self, region: Region, numbers: Array, node_lon: float) -> Array:
        """A quick test of many passes: each is pass 0 or pass 1, moved west by a whole number of shifts."""
        crosses = np.zeros(len(numbers), bool)
        for first in (0, 1):
            alike = numbers % 2 == first
            west_deg = self.shift_deg * (numbers[alike] // 2)
            for lon, lat in zip(*self.ground_track((first + COARSE) * self.period_s / 2, node_lon), strict=True):
                if region.south <= lat <= region.north:
                    crosses[alike] |= region.contains(lon - west_deg, lat)
        return crosses
