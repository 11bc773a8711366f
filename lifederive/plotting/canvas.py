"""Figures that need no pyplot, show in Jupyter, and are saved whole or not at all."""

import io
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullFormatter, NullLocator, ScalarFormatter

from lifederive.core.errors import InputError
from lifederive.core.files import write_whole

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_LABEL_POINTS, _DIGIT, _GAP = 10, 0.64, 0.9  # The last two are in ems.
_DASHES = ("-", "--", "-.", ":")
# Without a date, the same picture is the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        # Jupyter draws a plain Figure only once pyplot has been used.
        return render(self, "png", dpi=100)


class _Apart(Locator):
    """The ticks of another locator, without those whose labels would touch. It is asked at each layout."""

    def __init__(self, axis: Axis) -> None:
        self._axis, self._wanted = axis, axis.get_major_locator()

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self._wanted.nonsingular(v0, v1)

    def __call__(self) -> Sequence[float]:
        axis, across = self._axis, self._axis is self._axis.axes.xaxis
        low, high = sorted(axis.get_view_interval())
        ticks = [tick for tick in self._wanted() if low <= tick <= high]
        labels = axis.get_major_formatter().format_ticks(ticks)
        first, last, *scaled = axis.get_transform().transform([low, high, *ticks])
        box = axis.axes.bbox
        ems = (
            (box.width if across else box.height) * 72 / axis.axes.figure.dpi / _LABEL_POINTS / (last - first)
        )
        kept, taken = [], -math.inf
        for tick, label, place in zip(ticks, labels, scaled, strict=True):
            reach = ((_DIGIT * len(label) if across else 1) + _GAP) / 2
            if place * ems - reach >= taken:
                kept.append(tick)
                taken = place * ems + reach
        return kept


def keep_labels_apart(axis: Axis) -> None:
    """Call it once the ticks have been chosen."""
    axis.set_major_locator(_Apart(axis))


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row."""
    width, height = (6.4, 4.4) if columns == 1 else (5.2, 4.0)
    figure = _Figure(figsize=(width * columns, height * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(color="#e4e4e4", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def line_style(index: int) -> dict[str, Any]:
    """Colour and dashes for the `index`th curve; 28 differ, and neighbours differ in black and white."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def log_axis(axes: Axes, which: Literal["x", "y"]) -> None:
    """A logarithmic axis with plain labels, also over a narrow range. Call it after drawing."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high / 7 < low:
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(ScalarFormatter())
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / 300 < low else (1,), numticks=7))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    keep_labels_apart(axis)


def plain(text: str) -> str:
    """A user's text, safe from being typeset as mathematics or hidden from a legend."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "lifederive"}):
        figure.savefig(content, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return content.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"cannot tell the format of {path}: end its name with .png, .svg or .pdf")
    write_whole(path, render(figure, kind))
