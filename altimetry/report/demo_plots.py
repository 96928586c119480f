"""Maps of the vertical gravity gradient and the sea floor from simulated surveys, beside the truth."""

import xarray as xr
from matplotlib.figure import Figure

from altimetry.interpolate.field import Field
from altimetry.pipeline.run_folder import field_of
from altimetry.region import Region
from altimetry.report.maps import draw_field, draw_tracks, judged_nodes, map_figure
from altimetry.report.styles import GRADIENT, RELIEF

NAME = "vertical_gravity_gradient"
SIMULATED = "Simulated surveys of a made-up sea floor; not measured data"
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
    figure.suptitle(SIMULATED)
    return figure


def floor_figure(floors: dict[str, xr.Dataset], true: Field, region: Region) -> Figure:
    """A panel for each predicted floor, the first with its soundings, and one for the truth."""
    figure, panels = map_figure(region, [*floors, "The truth"], columns=len(floors) + 1, width_in=PANEL_IN)
    scale = RELIEF.scale(true.values)
    for panel, field in zip(panels, [*(field_of(floor, "elevation") for floor in floors.values()), true], strict=True):
        blues = draw_field(panel, field, None, RELIEF, scale=scale)
    draw_tracks(panels[0], field_of(next(iter(floors.values())), "distance_to_sounding"))
    figure.colorbar(
        blues, ax=[panel.axes for panel in panels], shrink=0.7, pad=0.02, extend="both", label="Elevation, m"
    )
    figure.suptitle(SIMULATED)
    return figure
