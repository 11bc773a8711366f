"""The two estimates of an inverse Gaussian's failure rate and reliability."""

import numpy as np
from matplotlib.figure import Figure

from lifederive.analyses.failure_rate.predictive import METHODS, ReducedSamples
from lifederive.core.types import Array
from lifederive.plotting.canvas import line_style, log_axis, new_figure

_LABELS = {"mlpd": "predictive density (MLPD)", "mle": "maximum likelihood (MLE)"}
_POINTS = 300
_MOST_MARKS = 500


def draw_estimates(fitted: ReducedSamples, observed: Array, t: Array) -> Figure:
    covered = np.concatenate([observed, t[(t > 0) & (t < np.inf)]])
    low, high = float(covered.min()), float(covered.max())
    wide = high > 30 * low
    margin = 0.25 * (high - low) or 0.5 * high
    if wide:
        grid = np.geomspace(low / 2, high * 2, _POINTS)
    else:
        grid = np.linspace(max(low - margin, low / 10), high + margin, _POINTS)
    marks = np.unique(observed)
    marks = marks[:: -(-len(marks) // _MOST_MARKS)]

    figure, panels = new_figure(columns=2)
    curves = {"failure rate": fitted.failure_rate, "reliability": fitted.reliability}
    for axes, (name, curve) in zip(panels, curves.items(), strict=True):
        for index, method in enumerate(METHODS):
            axes.plot(grid, curve(grid, method), label=_LABELS[method], **line_style(index))
        along_the_axis = axes.get_xaxis_transform()
        axes.plot(
            marks, np.full(len(marks), 0.02), "|", color="black", label="failures", transform=along_the_axis
        )
        axes.set(xlabel="time", ylabel=name)
        if wide:
            log_axis(axes, "x")
        axes.set_ylim(bottom=0)
    panels[1].legend()
    figure.suptitle(f"Inverse Gaussian estimates from a sample of {fitted.n}")
    return figure
