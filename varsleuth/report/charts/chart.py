"""What all charts share: the palette, and the way numbers and users' text reach plotly.js."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Spec = dict[str, Any]

INK, SOFT, PALE = "#1b2733", "#5a6876", "#b4c0cb"
BLUE, VERMILION, SKY, ORANGE, GREEN, PURPLE = "#0072b2", "#d55e00", "#56b4e9", "#e69f00", "#009e73", "#cc79a7"
SERIES = (INK, SKY, ORANGE, GREEN, PURPLE, SOFT)
"""For lines that are not verdicts. With the two below they are Okabe and Ito's colours, less yellow."""
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
VERDICTS: dict[str | None, Spec] = {
    "market_move": {"color": BLUE, "symbol": "circle"},
    "model_issue": {"color": VERMILION, "symbol": "diamond"},
    None: {"color": SOFT, "symbol": "circle-open"},
}
ON_ACTUAL = {"color": "#882255", "symbol": "triangle-down"}
COMPONENTS = (INK, SKY, ORANGE, GREEN, PURPLE, "#332288", "#999933", "#882255", "#44aa99", "#8c6d31", "#ee6677", SOFT)
"""For the parts of a portfolio. They leave out the verdicts' two colours."""
MONEY = {"exponentformat": "B", "minexponent": 2, "hoverformat": ",.2f"}
SHARE = {"tickformat": ".0%", "hoverformat": ".1%"}
DIGITS = 7
LABEL_LENGTH = 32


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    note: str
    """How to read it."""
    data: list[Spec]
    layout: Spec
    height: int = 250
    x: list[str] = field(default_factory=list)
    """For every trace that has none of its own, so that a page holds its dates once."""

    @property
    def spec(self) -> Spec:
        return {"data": self.data, "layout": {"height": self.height, **self.layout}, "x": self.x}


def values(numbers: ArrayLike) -> list[float | None]:
    """Rounded to seven digits of the largest, which keeps the file small. NaN becomes a gap."""
    array = np.asarray(numbers, dtype=float)
    finite = np.isfinite(array)
    largest = np.abs(array[finite]).max(initial=0)
    rounded = array.round(DIGITS - 1 - math.floor(math.log10(largest))) if largest > 1e-100 else array
    return rounded.tolist() if finite.all() else np.where(finite, rounded, None).tolist()  # type: ignore[call-overload]


def label(text: str) -> str:
    """Users' text. plotly.js reads tags such as <a> and <b> in its labels, so they must arrive as entities."""
    if len(text) > LABEL_LENGTH:
        text = f"{text[: LABEL_LENGTH - 11]}…{text[-10:]}"
    return html.escape(text, quote=False)


def axis(title: str, **more: object) -> Spec:
    return {"title": {"text": title}, **more}


def names_axis(names: Sequence[str], marks: Sequence[str] = ()) -> Spec:
    """For horizontal bars at 0, 1, 2 from the top. Positions keep a name such as 0700 from being read as a number."""
    marked = zip_longest(names, marks)
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [f"{label(name)} ({mark}) " if mark else f"{label(name)} " for name, mark in marked],
        "range": [len(names) - 0.4, -0.6],
        "showgrid": False,
        "zeroline": False,
    }


def bars(name: str, numbers: ArrayLike, colour: str | list[str], **more: object) -> Spec:
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "x": values(numbers),
        "y0": 0,
        "dy": 1,
        "marker": {"color": colour},
        "hovertemplate": "%{x}",
        **more,
    }


def line(name: str, number: int, **more: object) -> Spec:
    """The `number`th of several lines, told apart by dash as well as colour."""
    style = {"color": SERIES[number % len(SERIES)], "dash": DASHES[number % len(DASHES)], "width": 1.8}
    return {"name": name, "mode": "lines", "line": style, **more}


def guide(x0: float, y0: float, x1: float, y1: float, **more: object) -> Spec:
    """A thin line of reference."""
    style = {"color": SOFT, "width": 1, "dash": "dot"}
    return {"type": "line", "x0": x0, "y0": y0, "x1": x1, "y1": y1, "line": style, **more}
