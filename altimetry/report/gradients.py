"""Maps of the vertical gravity gradient from simulated surveys, beside the truth."""

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from altimetry.pipeline.run_folder import field_of
from altimetry.region import Region
from altimetry.report.maps import map_figure, northing

GRADIENT = "vertical_gravity_gradient"
LAND, NO_DATA = "#a9b98b", "#cfe0ee"  # green and blue, which no value on a grey scale can be taken for
SCALE_PERCENTILE = 97  # seamounts saturate, so that the far weaker abyssal hills show
PANEL_IN = 5.5  # about three dots to a node for three degrees at 1'


def gradient_figure(grids: dict[str, xr.Dataset], truth: xr.Dataset, region: Region) -> Figure:
    """A panel for each grid, under its title, and one for the truth, all on one grey scale."""
    grids = grids | {"The truth": truth}
    figure, panels = map_figure(region, list(grids), columns=2, width_in=PANEL_IN)
    ocean = field_of(truth, "ocean")
    scale = _scale(truth)
    for axes, grid in zip(panels, grids.values(), strict=True):
        gradient = field_of(grid, GRADIENT)
        axes.set_facecolor(NO_DATA)
        axes.pcolormesh(gradient.lon, northing(gradient.lat), gradient.values, norm=scale, cmap="gray", rasterized=True)
        axes.contourf(ocean.lon, northing(ocean.lat), ocean.values, levels=[-0.5, 0.5], colors=[LAND])
    greys = ScalarMappable(scale, "gray")
    figure.colorbar(greys, ax=panels, shrink=0.6, extend="both", label="Vertical gravity gradient, Eötvös")
    figure.suptitle("Simulated surveys of a made-up sea floor; not measured data")
    return figure


def _scale(truth: xr.Dataset) -> Normalize:
    at_sea = truth[GRADIENT].values[truth.ocean.values > 0]
    reach = float(np.percentile(np.abs(at_sea), SCALE_PERCENTILE))
    return Normalize(-reach, reach)
