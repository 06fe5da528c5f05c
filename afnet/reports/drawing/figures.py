"""Embed Matplotlib figures in a page, without using pyplot or leaving a global setting changed."""

import base64
import io
import warnings
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

INK, MUTED, RULE = "#1c2430", "#596474", "#dde2e9"
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
CLASS_COLOURS = {"N": PALETTE[0], "A": PALETTE[1], "O": PALETTE[2], "~": "#7a7f87"}
PIXELS_PER_INCH = 100


def new_figure(width: float = 4.6, height: float = 3.2) -> tuple[Figure, Axes]:
    """One pair of axes in the reports' style. Sizes are inches; the default is legible on a phone."""
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, style_axes(figure.add_subplot())


def style_axes(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    axes.grid(color=RULE, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.set_prop_cycle(color=PALETTE)
    return axes


def embed(figure: Figure, description: str, *, raster: bool = False) -> Markup:
    """An <img> that holds the figure, and shrinks to the page's width.

    Args:
        description: What the figure shows, for readers who cannot see it.
        raster: Whether to embed a PNG instead of an SVG. A PNG is smaller for many thousands of points.

    A `$` in any text is shown as it is. Logarithmic axes therefore need a plain tick formatter.
    """
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    # The browser draws the text, so names in any script show. A fixed salt makes the SVG reproducible.
    settings: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "afnet"}
    content = io.BytesIO()
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if raster:
            figure.savefig(content, format="png", dpi=2 * PIXELS_PER_INCH, metadata={"Software": None})
        else:
            figure.savefig(
                content, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
            )
    width, height = (round(inches * PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Markup('<img alt="{}" width="{}" height="{}" src="data:image/{};base64,{}">').format(
        description,
        width,
        height,
        "png" if raster else "svg+xml",
        base64.b64encode(content.getvalue()).decode(),
    )
