"""A hazard with its turning points."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.core.errors import NumericalError
from lifederive.core.types import Array
from lifederive.models.hazard.lifetime import Lifetime
from lifederive.plotting.canvas import COLOURS, new_figure, plain

# Matplotlib's tick marks overflow on an axis that reaches further.
_LIMIT = 1e200


def hazard_curve(distribution: Lifetime, shape: str, turns: list[tuple[float, float, str]]) -> Figure:
    """The hazard over the central 99.8% of lives; a turning point outside gets a panel of its own.

    Each of the `turns` is a time, the hazard there, and its kind.
    """
    low, high = distribution.ppf([0.001, 0.999])
    outside = [turn for turn in turns if not low <= turn[0] <= high and _drawable(distribution, turn[0])]
    figure, panels = new_figure(1 + len(outside))
    figure.suptitle(plain(f"{distribution!r}: {shape}"), fontsize="medium", wrap=True)
    _draw(panels[0], distribution, low, high)
    for turn in turns:
        if low <= turn[0] <= high:
            _mark(panels[0], *turn)
    if outside:
        panels[0].set_title("The central 99.8% of lives", fontsize="medium")
    for axes, turn in zip(panels[1:], outside, strict=True):
        _draw(axes, distribution, *_around(distribution, turn[0]))
        _mark(axes, *turn)
        axes.set_title(f"Far in the {'lower' if turn[0] < low else 'upper'} tail", fontsize="medium")
    if panels[0].get_yscale() == "linear":
        panels[0].set_ylim(0, 1.08 * panels[0].dataLim.ymax)
    return figure


def _around(distribution: Lifetime, time: float) -> tuple[float, float]:
    if _positive(distribution):
        return time / 3, time * 3
    margin = abs(time - distribution.ppf(0.5)) / 2
    return time - margin, time + margin


def _positive(distribution: Lifetime) -> bool:
    return distribution.numeric_family.kernel.support.positive


def _drawable(distribution: Lifetime, time: float) -> bool:
    return abs(time) < _LIMIT and (time > 1 / _LIMIT or not _positive(distribution))


def _draw(axes: Axes, distribution: Lifetime, low: float, high: float) -> None:
    if _positive(distribution):
        low, high = np.clip([low, high], 1 / _LIMIT, _LIMIT)
    if not low < high:
        raise NumericalError(f"the times of {distribution!r} are too large or too small to draw")
    logarithmic = _positive(distribution) and high > 30 * max(low, distribution.ppf(0.5))
    times: Array = np.geomspace(low, high, 800) if logarithmic else np.linspace(low, high, 800)
    hazards = distribution.hazard(times)
    hazards = np.where(hazards < _LIMIT, hazards, np.nan)
    axes.plot(times, hazards)
    axes.set(xlabel="time", ylabel="hazard", xscale="log" if logarithmic else "linear")
    if np.nanmax(hazards, initial=0) > 100 * hazards[len(hazards) // 2] > 0:
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def _mark(axes: Axes, time: float, hazard: float, kind: str) -> None:
    style = {"maximum": ("^", COLOURS[1]), "minimum": ("v", COLOURS[2])}
    marker, colour = style[kind]
    axes.plot(time, hazard, marker, color=colour, label=f"{kind} at {time:.4g}")
    axes.legend(frameon=False)
