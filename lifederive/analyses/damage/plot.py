"""The damage boundary curve: velocity change across, acceleration up, damage above and to the right."""

import numpy as np
from matplotlib.figure import Figure

from lifederive.core.results import Missing, attempt
from lifederive.core.types import Array
from lifederive.inference.estimate import Estimate
from lifederive.inference.fit import Fit
from lifederive.plotting.canvas import COLOURS, new_figure, plain

_MOST_MARKS = 200


def _extent(estimate: Estimate, failures: Array) -> tuple[float, float, float, float]:
    """The view's start, the interval and the view's end. A bound that is not reached extends to its edge."""
    bounds = attempt(lambda: estimate.lower), attempt(lambda: estimate.upper)
    lower, upper = (np.nan if isinstance(bound, Missing) else bound for bound in bounds)
    shown = np.array([estimate.value, *failures, *filter(np.isfinite, (lower, upper))])
    span = np.ptp(shown) or abs(estimate.value) or 1.0
    start, end = max(shown.min() - span / 3, 0 if shown.min() > 0 else -np.inf), shown.max() + span / 2
    return start, lower if np.isfinite(lower) else start, upper if np.isfinite(upper) else end, end


def plot_damage_boundary(
    fits: dict[str, Fit], acceleration: Estimate, velocity: Estimate, corner: str
) -> Figure:
    figure, (axes,) = new_figure()
    failures = {name: np.unique(fit.data.lower[fit.data.exact]) for name, fit in fits.items()}
    failures = {name: values[:: 1 + len(values) // _MOST_MARKS] for name, values in failures.items()}
    x, y = velocity.value, acceleration.value
    left, x_low, x_high, right = _extent(velocity, failures["velocity"])
    bottom, y_low, y_high, top = _extent(acceleration, failures["acceleration"])
    axes.fill([x_high, x_high, right, right], [top, y_high, y_high, top], color=COLOURS[1], alpha=0.08, lw=0)
    axes.plot([x, x, right], [top, y, y], color=COLOURS[0], linewidth=2, label=f"boundary at the {corner}")
    axes.fill(
        [x_low, x_low, right, right, x_high, x_high],
        [top, y_low, y_low, y_high, y_high, top],
        color=COLOURS[0],
        alpha=0.2,
        linewidth=0,
        label=f"{100 * velocity.confidence:.10g}% intervals",
    )
    # Each test holds one quantity far above its critical value, so its failures lie along an edge.
    marks_x = [*failures["velocity"], *np.full(len(failures["acceleration"]), right - (right - left) / 40)]
    marks_y = [*np.full(len(failures["velocity"]), top - (top - bottom) / 40), *failures["acceleration"]]
    if marks_x:
        axes.plot(marks_x, marks_y, "x", color=COLOURS[-1], markersize=5, label="failures, along the edges")
    axes.text((x_high + right) / 2, (y_high + top) / 2, "damage", color=COLOURS[1], ha="center", va="center")
    axes.annotate(f"({x:.4g}, {y:.4g})", (x, y), xytext=(5, 5), textcoords="offset points", fontsize="small")
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="velocity change", ylabel="acceleration")
    axes.set_title(f"Damage boundary: {plain(fits['velocity'].family)}")
    axes.legend(loc="lower left", fontsize="small")
    return figure
