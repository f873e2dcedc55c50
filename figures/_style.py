"""One look for all figures. Matplotlib's global settings are left alone."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .. import InputError
from .._core.notation import SYMBOLS

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
MARKERS = "osD^v<>p"
# Of two curves that coincide, one is a pale band behind the other, so that neither is hidden.
BAND: dict[str, Any] = {"linewidth": 4.5, "alpha": 0.3}

LABELS = {name: f"${symbol}$" for name, symbol in SYMBOLS.items()}

_SETTINGS: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "axes.titlesize": 11,
    "lines.linewidth": 1.3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "text.usetex": False,
    "svg.hashsalt": "qrenewal",
}
_DPI = 200
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS):
        yield


class StyledFigure(Figure):
    """Keeps our look whoever draws it, and shows itself in a notebook with no backend loaded."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self), {"width": screen_width(self)}


def screen_width(figure: Figure) -> int:
    """In pixels: half of a PNG's, which is then sharp on a fine screen."""
    return round(figure.get_figwidth() * _DPI / 2)


def canvas(width: float, height: float) -> Figure:
    return StyledFigure(figsize=(width, height), layout="constrained")


def points(
    axes: Axes, x: Any, mean: Any, stderr: Any, colour: str, index: int = 0, **more: Any
) -> None:
    """Sampled values with their standard errors."""
    style: Any = {"markersize": 3.8, "markerfacecolor": "white", "elinewidth": 0.8, "zorder": 3}
    axes.errorbar(x, mean, stderr, fmt=MARKERS[index], color=colour, **style, **more)


def key(label: str, colour: str = BLACK, **style: Any) -> Line2D:
    """A legend entry that explains a style and not one curve."""
    if "marker" in style:
        style = {"linestyle": "none", "markersize": 3.8, "markerfacecolor": "white"} | style
    return Line2D([], [], color=colour, label=label, **style)


def render(figure: Figure, format: str = "png") -> bytes:
    """The contents of a file that holds `figure`; `format` is "png", "pdf" or "svg".

    The same figure gives the same bytes.

    >>> render(build("schematic").figure, "pdf")[:4]
    b'%PDF'
    """
    if format not in _UNDATED:
        raise InputError(f"format must be png, pdf or svg, got {format!r}")
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=format, dpi=_DPI, metadata=_UNDATED[format])
    return buffer.getvalue()
