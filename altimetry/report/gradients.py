"""Maps of the vertical gravity gradient from simulated surveys, beside the truth."""

import xarray as xr
from matplotlib.figure import Figure

from altimetry.pipeline.run_folder import field_of
from altimetry.region import Region
from altimetry.report.maps import draw_field, judged_nodes, map_figure
from altimetry.report.styles import GRADIENT

NAME = "vertical_gravity_gradient"
PANEL_IN = 5.5  # about three dots to a node for three degrees at 1'


def gradient_figure(grids: dict[str, xr.Dataset], truth: xr.Dataset, region: Region) -> Figure:
    """A panel for each grid, under its title, and one for the truth, all on one grey scale."""
    grids = grids | {"The truth": truth}
    figure, panels = map_figure(region, list(grids), columns=2, width_in=PANEL_IN)
    true = field_of(truth, NAME)
    scale = GRADIENT.scale(true.values[judged_nodes(panels[-1], true, False)])
    for panel, grid in zip(panels, grids.values(), strict=True):
        greys = draw_field(panel, field_of(grid, NAME), None, GRADIENT, scale=scale)
    frames = [panel.axes for panel in panels]
    figure.colorbar(greys, ax=frames, shrink=0.6, extend="both", label="Vertical gravity gradient, Eötvös")
    figure.suptitle("Simulated surveys of a made-up sea floor; not measured data")
    return figure
