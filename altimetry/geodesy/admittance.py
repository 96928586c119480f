"""How the geoid follows the sea floor, by wavelength."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from altimetry.arrays import Array, divide
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale
from altimetry.interpolate.field import Field
from altimetry.interpolate.inpaint import inpaint
from altimetry.region import Nodes, Region

BAND_KM = (60.0, 600.0)  # where Sandwell (1987) found the Caribbean geoid to follow the relief
MOST_NODES = 4_000_000  # bounds the memory of the transforms
FINEST_DEG = 5 / 60  # about 9 km, six nodes to the band's shortest wave
BAND_POWER = 8  # of the band's Butterworth edges: steeper ones would ring more
FEW_NODES = 10  # of sea, from which a correlation means nothing
TAPERED = 0.3  # of each side: more leaks less between wavelengths, but uses less of the area
SHORTEST_NODES, RINGS = 2.5, 16  # the spectra stop short of Nyquist's two nodes; more rings would each be noisier


@dataclass(frozen=True)
class ReliefRelation:
    """Squared coherence, and admittance in m of geoid per km of relief; and the correlation within `BAND_KM`."""

    wavelength_km: Array
    coherence: Array
    admittance_m_per_km: Array
    correlation: float


def relate_to_relief(geoid: Field, relief: Field) -> ReliefRelation:
    """Compare over the sea only: land, and nodes that either grid lacks, are filled smoothly in both."""
    region = Region(geoid.lon[0], geoid.lon[-1], geoid.lat[0], geoid.lat[-1])
    spacing = max(FINEST_DEG, np.sqrt(np.prod(Nodes(region, 1.0, "mercator").shape) / MOST_NODES))
    nodes = Nodes(region, spacing, "mercator")
    fields = np.array([field.known_at(nodes.lon, nodes.lat[:, None]) for field in (geoid, relief)])
    sea = np.isfinite(fields[0]) & (fields[1] < 0)
    fields = np.array([_detrended(np.where(sea, field, np.nan)) for field in fields])
    step_km = spacing * KM_PER_DEGREE * float(ground_scale(np.median(nodes.lat)))
    rows, columns = sea.shape

    cycles = np.hypot(np.arange(rows)[:, None] / rows, np.arange(columns) / columns) / (2 * step_km)
    gain = 1 / (1 + (cycles * BAND_KM[0]) ** BAND_POWER) - 1 / (1 + (cycles * BAND_KM[1]) ** BAND_POWER)
    passed = fft.idctn(fft.dctn(fields, axes=(1, 2)) * gain, axes=(1, 2))[:, sea]
    correlation = float(np.corrcoef(passed)[0, 1]) if sea.sum() > FEW_NODES and passed.std(axis=1).all() else np.nan

    waves = fft.rfft2(fields * np.outer(tukey(rows, TAPERED), tukey(columns, TAPERED)))
    cycles = np.hypot(fft.fftfreq(rows, step_km)[:, None], fft.rfftfreq(columns, step_km)).ravel()
    edges = np.geomspace(2 / (min(rows, columns) * step_km), 1 / (SHORTEST_NODES * step_km), RINGS + 1)
    products = np.abs(waves[0]) ** 2, np.abs(waves[1]) ** 2, (waves[0] * waves[1].conj()).real
    own, floor, cross = (np.histogram(cycles, np.sort(edges), weights=p.ravel())[0] for p in products)
    wavelength_km = np.sort(1 / np.sqrt(edges[1:] * edges[:-1]))[::-1]
    return ReliefRelation(wavelength_km, divide(cross**2, own * floor), 1000 * divide(cross, floor), correlation)


def _detrended(values: Array) -> Array:
    filled = inpaint(values)
    terms = np.stack([np.ones(filled.shape), *np.indices(filled.shape)], axis=-1)
    return filled - terms @ np.linalg.lstsq(terms.reshape(-1, 3), filled.ravel())[0]
