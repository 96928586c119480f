"""A small map of the world that shows where a region is."""

import numpy as np
from matplotlib.figure import Figure

from altimetry.ellipsoid import wrap_degrees
from altimetry.formats.grids.landmask import read_shipped_outline
from altimetry.region import Region

SMALLEST_DEG = 7.0  # a smaller box would not be seen


def locator_map(region: Region) -> Figure:
    figure = Figure((3, 1.5))
    figure.set_label("Where the region lies in the world")
    axes, centre = figure.add_axes((0, 0, 1, 1)), (region.west + region.east) / 2
    lon, lat = read_shipped_outline()
    coasts = np.histogram2d(lat, wrap_degrees(lon - centre), (180, 360), [(-90, 90), (-180, 180)])[0]
    axes.imshow(coasts > 2, cmap="Greys", vmax=1.6, origin="lower", extent=(-180, 180, -90, 90))
    half_width, half_height = np.maximum([region.east - region.west, region.north - region.south], SMALLEST_DEG) / 2
    x, y = half_width * np.array([-1, 1, 1, -1]), half_height * np.array([-1, -1, 1, 1])
    axes.fill(x, y + (region.south + region.north) / 2, facecolor="#c8431f66", edgecolor="#c8431f")
    axes.set(xticks=[], yticks=[], xlim=(-180, 180), ylim=(-90, 90))
    return figure
