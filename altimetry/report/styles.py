"""How each field is coloured. The colour maps are perceptually even: Crameri's, viridis and magma."""

import re
from dataclasses import dataclass

import numpy as np
from cmcrameri import cm
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, Normalize, TwoSlopeNorm

from altimetry.arrays import Array
from altimetry.formats.decode.units import METRES, unit_factor

LAND, LAND_BESIDE_GREYS = "#a8a8a8", "#cbb98d"  # each is unlike any colour of the scales that it is drawn with
SEA = ListedColormap(cm.oleron(np.linspace(0, 0.49, 128)), "sea")
DEEP_M = -200.0  # values of unknown kind whose median at sea is below this are taken for depths


@dataclass(frozen=True)
class Style:
    """`clipped` is the percentage of the sea, at each end, that lies beyond the colour scale."""

    colours: Colormap
    symmetric: bool = False
    clipped: float = 0.5
    shaded: bool = False
    contours: bool = False
    land: str = LAND
    relief: bool = False  # land keeps its values, if it has any, and the colours change at sea level
    least_top: float | None = None  # the scale runs from zero to this at least, so that a trifle does not fill it
    most_medians: float | None = None  # the scale ends here at the latest, so that a few large values hide no detail

    def scale(self, values: Array) -> Normalize:
        finite = values[np.isfinite(values)]
        low, high = np.percentile(finite, [self.clipped, 100 - self.clipped]) if finite.size else (0.0, 1.0)
        if self.symmetric:
            reach = max(abs(low), abs(high)) or 1.0
            return Normalize(-reach, reach)
        if self.least_top:
            return Normalize(0, max(high, self.least_top))
        if self.most_medians and finite.size and (limit := self.most_medians * np.median(finite)) > low:
            high = min(high, limit)
        return self.between(low, high if high > low else low + 1)

    def colours_for(self, scale: Normalize) -> Colormap:
        """A relief that is all under water takes only the sea's colours."""
        return SEA if self.relief and not isinstance(scale, TwoSlopeNorm) else self.colours

    def between(self, low: float, high: float) -> Normalize:
        if not self.relief or high <= 0:
            return Normalize(low, high)
        least = (high - low) / 20  # each half of the bar needs some range, even if no value falls in it
        return TwoSlopeNorm(0, min(low, -least), max(high, least))


SIGNED = Style(cm.vik, symmetric=True)
GRAVITY = Style(cm.roma_r, symmetric=True, clipped=1, shaded=True)
GRADIENT = Style(cm.grayC, symmetric=True, clipped=2, land=LAND_BESIDE_GREYS)  # seamounts saturate, so that hills show
GEOID = Style(colormaps["viridis"], shaded=True, contours=True)
RELIEF = Style(cm.oleron, shaded=True, relief=True)
ERROR = Style(colormaps["magma_r"], clipped=1, most_medians=4)
PLAIN = Style(cm.batlow)
_BY_NAME = {
    r".*_error|resolution": ERROR,
    r"distance_to_(data|sounding)": Style(ERROR.colours, least_top=10),
    r"ocean_variability": Style(cm.batlow, least_top=0.15),
    r".*gradient|curv|vgg": GRADIENT,
    r"gravity.*|grav|faa|free_?air.*": GRAVITY,
    r"geoid.*|mss|mean_sea_surface": GEOID,
    r"relief|elevation|topo|topography|bathymetry": RELIEF,
    r".*_slope|.*_current": SIGNED,
    r"dynamic_topography": Style(cm.batlow, contours=True),
    r"distance_to_coast|filled|ocean|relief_ratio|land": PLAIN,
}


def style_of(name: str, unit: str = "", at_sea: Array | None = None) -> Style:
    """By a field's name; failing that, by its unit and its values at sea."""
    for pattern, style in _BY_NAME.items():
        if re.fullmatch(pattern, name.lower()):
            return style
    if unit.lower() in ("mgal", "eotvos"):
        return GRAVITY if unit.lower() == "mgal" else GRADIENT
    deep = at_sea is not None and np.isfinite(at_sea).any() and np.nanmedian(at_sea) < DEEP_M
    return RELIEF if deep and (not unit or unit_factor(unit, METRES) == 1) else Style(cm.batlow, shaded=True)


def title_of(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]
