"""Fig. 1: one history of the protocol."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ._base import Check, Columns
from ._style import BLACK, BLUE, GREY, RED, canvas

TITLE = "Fig. 1. The protocol"
DEFAULTS: dict[str, Any] = {}

_EVENTS = {"t_1": 1.7, "t_2": 2.9, "t_3": 4.9, "t_{p-1}": 6.9, "t_p": 8.4}
_END = 10.0


def compute(p: Any) -> Any:
    return np.array(list(_EVENTS.values()))


def caption(p: Any, data: Any) -> str:
    return (
        r"One history of the protocol. The state $\rho(0)$ evolves unitarily over random intervals "
        r"$\tau_1, \tau_2, \ldots, \tau_p$, drawn independently from $p(\tau)$. Each ends with the "
        r"instantaneous interaction $T$ (arrows). A last stretch of unitary evolution, of length "
        r"$t - t_p$, leads to $\rho(t)$ (dot)."
    )


def tables(p: Any, data: Any) -> dict[str, Columns]:
    return {"schematic": {"event": np.arange(1, len(data) + 1), "time": data}}


def check(p: Any, data: Any) -> list[Check]:
    return []


def draw(p: Any, data: Any) -> Figure:
    figure = canvas(6.8, 1.9)
    axes = figure.subplots()
    axes.set(xlim=(-0.5, 11.1), ylim=(-1.25, 1.5))
    axes.axis("off")

    def arrow(
        tail: tuple[float, float], head: tuple[float, float], style: str, colour: str
    ) -> None:
        look = {"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.2}
        axes.annotate("", head, tail, arrowprops=look)

    gap = (data[2] + data[3]) / 2
    axes.plot([0, gap - 0.45], [0, 0], color=BLACK, linewidth=1.2)
    arrow((gap + 0.45, 0), (10.9, 0), "-|>", BLACK)
    axes.text(gap, 0, r"$\cdots$", ha="center", va="center")
    for label, x in zip(["t_0 = 0", *_EVENTS, "t"], [0, *data, _END], strict=True):
        axes.plot([x, x], [-0.07, 0.07], color=BLACK, linewidth=1.2)
        axes.text(x, -0.42, f"${label}$", ha="center")
    for x in data:
        arrow((x, 1.05), (x, 0.1), "-|>", RED)
        axes.text(x, 1.15, "$T$", ha="center", color=RED)
    ends = [0, *data, _END]
    for label, left, right in zip(
        [r"\tau_1", r"\tau_2", r"\tau_3", "", r"\tau_p", "t - t_p"], ends, ends[1:], strict=False
    ):
        if label:
            arrow((left, -0.7), (right, -0.7), "<->", GREY)
            axes.text((left + right) / 2, -1.08, f"${label}$", ha="center")
    axes.text(data[0] / 2 + 0.1, 0.25, r"$\mathrm{e}^{-\mathrm{i}\mathcal{L}\tau_1}$", ha="center")
    axes.text(-0.1, 0.25, r"$\rho(0)$", ha="center")
    axes.text(_END, 0.25, r"$\rho(t)$", ha="center", color=BLUE)
    axes.plot(_END, 0, "o", color=BLUE, markersize=7)
    return figure
