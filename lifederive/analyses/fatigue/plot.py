"""The spread of simulated estimates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.plotting.canvas import COLOURS, new_figure, plain

if TYPE_CHECKING:
    from lifederive.analyses.fatigue.study_results import ParameterSummary

Summaries = Mapping[str, "ParameterSummary"]


def estimator_spreads(title: str, by_parameter: Mapping[str, Summaries]) -> Figure:
    """A panel for each parameter, and in it a bar for each method."""
    figure, panels = new_figure(len(by_parameter))
    key = "median, quartiles, and 5% to 95% of the estimates; the dashed line is the true value"
    figure.suptitle(f"{plain(title)}\n{key}", fontsize="small")
    for axes, (name, summaries) in zip(panels, by_parameter.items(), strict=True):
        _draw(axes, summaries)
        axes.set_xlabel(plain(str(name)))
    return figure


def _draw(axes: Axes, summaries: Summaries) -> None:
    for row, summary in enumerate(summaries.values()):
        lowest, lower, median, upper, highest = summary._quantiles
        axes.hlines([row, row], [lowest, lower], [highest, upper], COLOURS[0], linewidth=[1.2, 7])
        axes.plot(median, row, "o", color="white", markeredgecolor="black")
    target = next(iter(summaries.values())).target
    axes.axvline(target, color=COLOURS[1], linestyle="--", zorder=1)
    axes.set_yticks(range(len(summaries)), [plain(label) for label in summaries])
    axes.set_ylim(len(summaries) - 0.5, -0.5)
    if 0 < 30 * target < max(summary._quantiles[-1] for summary in summaries.values()):
        # Linear up to the true value, so that an estimate of 0 still shows.
        axes.set_xscale("symlog", linthresh=target)
        ends = [summary._quantiles[index] for summary in summaries.values() for index in (0, -1)]
        # A longer whisker runs off the edge rather than squeeze the rest.
        axes.set_xlim(min(0, *ends), min(2 * max(ends), 1e5 * target))
