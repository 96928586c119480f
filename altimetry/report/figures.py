"""Empty figures, colour bars, and saving."""

import io
import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from altimetry.errors import InputError
from altimetry.formats.files import replacing

DPI = 110
TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse matplotlib's usual Type 3
BAR_IN = 0.16  # the width of a colour bar, and of the gap before it
PANEL_SHARE = 0.8  # of a panel's width that is left beside its labels and its colour bar


class ShownFigure(Figure):
    """A figure that a notebook shows although pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        render(self, buffer := io.BytesIO(), "png")
        return buffer.getvalue()

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context(TRUETYPE):
            super().savefig(*arguments, **options)


def new_figure(
    rows: int = 1, columns: int = 1, width_in: float = 7.0, aspect: float = 0.6
) -> tuple[Figure, list[Axes]]:
    """A figure with panels `width_in` wide; `aspect` is their height over their width."""
    figure = ShownFigure((width_in * columns, (PANEL_SHARE * width_in * aspect + 0.8) * rows), layout="compressed")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def add_colour_bar(axes: Axes, mappable: ScalarMappable, label: str, extend: str = "neither") -> None:
    height_in = axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi
    bar = axes.figure.colorbar(mappable, ax=axes, pad=0.02, aspect=max(height_in / BAR_IN, 8), extend=extend)
    bar.set_label(label, parse_math=False)


def plain(text: str) -> str:
    """A user's text, kept from being read as a formula, or as a legend entry to hide."""
    return re.sub(r"^_", " _", text.replace("$", r"\$"))


def render(figure: Figure, target: Path | BinaryIO, kind: str, dpi: float = DPI) -> None:
    with warnings.catch_warnings(), rc_context(TRUETYPE):
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(target, dpi=dpi, format=kind, bbox_inches="tight")


def plot_format(path: Path) -> str:
    kind = path.suffix[1:].lower()
    if kind not in ("png", "pdf", "svg", "jpg"):
        raise InputError(f"{path}: end the name of a plot with .png, .pdf, .svg or .jpg.")
    return kind


def save_figure(figure: Figure, path: Path, dpi: float = DPI) -> None:
    kind = plot_format(path)
    with replacing(path) as scratch:
        render(figure, scratch, kind, dpi)
