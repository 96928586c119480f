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

    def passes(self, region: Region, numbers: Array, node_lon: float) -> Iterator[tuple[int, Array, Array, Array]]:
        """Number, time, longitude and latitude, once a second, of each half revolution that crosses the region."""
        half_s = self.period_s / 2
        coarse = np.linspace(-0.5, 0.5, 200)
        wide = region.widened(150)
        for number in numbers:
            near = coarse[wide.contains(*self.ground_track((number + coarse) * half_s, node_lon))]
            if len(near):
                time_s = np.arange(np.ceil((number + near[0]) * half_s), (number + near[-1]) * half_s)
                lon, lat = self.ground_track(time_s, node_lon)
                inside = region.contains(lon, lat)
                if inside.any():
                    yield int(number), time_s[inside], region.unwrap(lon[inside]), lat[inside]
