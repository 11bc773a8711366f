"""One fit against its data."""

import numpy as np
from matplotlib.figure import Figure

from lifederive.inference.curves import draw_probability, draw_survival, observe
from lifederive.inference.fit import Fit
from lifederive.plotting.canvas import line_style, new_figure


@np.errstate(all="ignore")
def plot_fit(fit: Fit) -> Figure:
    figure, (left, right) = new_figure(columns=2)
    observed, styles = observe(fit.data), {fit.family: line_style(0)}
    draw_probability(left, observed, fit, styles, others={})
    draw_survival(right, observed, {fit.family: fit}, styles)
    return figure
