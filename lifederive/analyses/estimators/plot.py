"""The spread of simulated estimates."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.plotting.canvas import COLOURS, new_figure, plain

Spreads = Mapping[str, Sequence[float]]
"""By method, the 5%, 25%, 50%, 75% and 95% points of its estimates."""


def estimator_spreads(title: str, by_parameter: Mapping[str, Spreads], targets: Sequence[float]) -> Figure:
    """A panel for each parameter, and in it a bar for each method."""
    figure, panels = new_figure(len(by_parameter))
    key = "median, quartiles, and 5% to 95% of the estimates; the dashed line is the true value"
    figure.suptitle(f"{plain(title)}\n{key}", fontsize="small")
    for axes, (name, spreads), target in zip(panels, by_parameter.items(), targets, strict=True):
        _draw(axes, spreads, target)
        axes.set_xlabel(plain(str(name)))
    return figure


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
