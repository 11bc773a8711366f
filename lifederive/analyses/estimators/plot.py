"""The spread of simulated estimates."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.core.types import Array
from lifederive.plotting.canvas import COLOURS, new_figure, plain

_FEWEST_FOR_A_CURVE = 10

Spreads = Mapping[str, Sequence[float]]
"""By method, the 5%, 25%, 50%, 75% and 95% points of its estimates."""


class Hazards(NamedTuple):
    times: Array
    true: Array
    spreads: Mapping[str, Array]
    """By method, a row of those five points for each time."""


def estimator_spreads(
    title: str, by_parameter: Mapping[str, Spreads], targets: Sequence[float], hazards: Hazards | None
) -> Figure:
    """A panel for each parameter, and in it a bar for each method; and a panel for the hazards."""
    figure, panels = new_figure(len(by_parameter) + (hazards is not None))
    key = "median, quartiles, and 5% to 95% of the estimates; the dashed line is the true value"
    figure.suptitle(f"{plain(title)}\n{key}", fontsize="small")
    if hazards is not None:
        _draw_hazards(panels.pop(0), hazards)
    for axes, (name, spreads), target in zip(panels, by_parameter.items(), targets, strict=True):
        _draw(axes, spreads, target)
        axes.set_xlabel(plain(str(name)))
    return figure


def _draw_hazards(axes: Axes, hazards: Hazards) -> None:
    order = np.argsort(hazards.times)
    times, marker = hazards.times[order], "o" if order.size < _FEWEST_FOR_A_CURVE else ""
    for (label, spreads), colour in zip(hazards.spreads.items(), cycle(COLOURS)):
        lowest, lower, median, upper, highest = spreads[order].T
        axes.plot(times, median, color=colour, marker=marker, label=plain(label))
        axes.fill_between(times, lower, upper, color=colour, alpha=0.2, linewidth=0)
        axes.plot(
            times, np.column_stack([lowest, highest]), color=colour, linewidth=0.6, marker=marker and "_"
        )
    axes.plot(times, hazards.true[order], "--", color="black", marker=marker and "x", label="true")
    axes.set(xlabel="time", ylabel="hazard")
    # A few very narrow fits must not flatten the true curve.
    axes.set_ylim(0, min(axes.get_ylim()[1], 4 * hazards.true.max()) or None)
    axes.legend(fontsize="small")


def _draw(axes: Axes, spreads: Spreads, target: float) -> None:
    for row, (lowest, lower, median, upper, highest) in enumerate(spreads.values()):
        axes.hlines([row, row], [lowest, lower], [highest, upper], COLOURS[0], linewidth=[1.2, 7])
        axes.plot(median, row, "o", color="white", markeredgecolor="black")
    axes.axvline(target, color=COLOURS[1], linestyle="--", zorder=1)
    axes.set_yticks(range(len(spreads)), [plain(label) for label in spreads])
    axes.set_ylim(len(spreads) - 0.5, -0.5)
    if 0 < 30 * target < max(points[-1] for points in spreads.values()):
        # Linear up to the true value, so that an estimate of 0 still shows.
        axes.set_xscale("symlog", linthresh=target)
        ends = [points[index] for points in spreads.values() for index in (0, -1)]
        # A longer whisker is clipped, to keep the others readable.
        axes.set_xlim(min(0, *ends), min(2 * max(ends), 1e5 * target))
