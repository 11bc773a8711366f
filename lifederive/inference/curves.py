"""Fitted curves against the estimate that needs no model: survival, probability paper and hazard."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from lifederive.core.results import Missing
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.nonparametric import SurvivalEstimate, estimate_survival
from lifederive.inference import targets
from lifederive.inference.fitted import Fitted
from lifederive.models.distribution import Distribution
from lifederive.plotting.canvas import keep_labels_apart, line_style, log_axis, new_figure, plain

Styles = Mapping[str, Mapping[str, Any]]
"""Line styles by family."""

_INK = "#222222"
_FEWER = 3
_MOST_POINTS = 600
# In the order in which they claim room on the axis.
_PROBABILITY_TICKS = (
    *(0.5, 0.1, 0.9, 0.01, 0.99, 0.001, 0.999, *(10.0**-power for power in range(4, 16)), 0.9999, 0.99999),
    *(0.05, 0.3, 0.7, 0.2, 0.02, 0.95, 0.005, 0.002, 0.0005, 0.0002, 0.4, 0.6, 0.8),
)


@dataclass(frozen=True)
class Observed:
    """The data's own curve, and times that span it."""

    data: LifeData
    estimate: SurvivalEstimate
    times: Array
    logarithmic: bool

    def unconditional(self, fit: Fitted, survival: Array) -> Array:
        """The fraction failed, with the fit's own shares before and after the ages that were watched."""
        curve, start, stop = fit.curve_at(), self.estimate.start, self.estimate.stop
        at_start = float(curve.logsf(start)) if start > -np.inf else 0.0
        if stop == np.inf:
            return -np.expm1(np.log(survival) + at_start)
        return -np.expm1(at_start) * survival + curve.cdf(stop) * (1 - survival)


def observe(data: LifeData) -> Observed:
    estimate = estimate_survival(data)
    known = np.concatenate([estimate.lower, estimate.upper, [estimate.end]])
    first, last = known[np.isfinite(known)].min(), estimate.end
    if first > 0 and last / 1e3 > first:
        return Observed(data, estimate, np.geomspace(max(first / 2, estimate.start), last * 1.5, 300), True)
    margin = (last - first or abs(last) or 1.0) / 5
    start = max(first - margin, estimate.start, 0 if first > 0 else -np.inf)
    return Observed(data, estimate, np.linspace(start, last + margin / 2, 300), False)


def _thinned(count: int) -> NDArray[np.intp]:
    """Positions that keep both tails whole, since that is where families differ."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    tail = np.geomspace(1, count, _MOST_POINTS // 3).astype(int) - 1
    return np.unique([tail, count - 1 - tail, np.linspace(0, count - 1, len(tail)).astype(int)])


def _label(fit: Fitted) -> str:
    return plain(fit.family) + (" (a limit)" if fit.boundary else "")


def _legend(axes: Axes, place: Literal["best", "upper left"] = "best") -> None:
    if entries := len(axes.get_legend_handles_labels()[1]):
        axes.legend(loc=place, fontsize="x-small" if entries > 7 else "small")


def _time_axis(axes: Axes, observed: Observed) -> None:
    axes.set(xlabel="time", xlim=observed.times[[0, -1]])
    if observed.logarithmic:
        log_axis(axes, "x")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        keep_labels_apart(axes.xaxis)


def draw_survival(axes: Axes, observed: Observed, fits: Mapping[str, Fitted], styles: Styles) -> None:
    _draw_steps(axes, observed)
    for name, fit in fits.items():
        survival = np.exp(observed.estimate.model_logsf(fit.curve_at().logsf, observed.times))
        axes.plot(observed.times, survival, label=_label(fit), **styles[name])
    estimate, n = observed.estimate, observed.data.n
    ages = {"survival to": estimate.start, "failure by": estimate.stop}
    conditions = " and ".join(f"{words} {age:.6g}" for words, age in ages.items() if np.isfinite(age))
    given = f", given {conditions}" if conditions else ""
    part = f" ({estimate.n:,.15g} of {n:,.15g} units)" if estimate.n < n else ""
    axes.set(title=f"Survival{given}{part}", ylabel="fraction surviving")
    axes.ticklabel_format(axis="y", useOffset=False)
    _time_axis(axes, observed)
    _legend(axes)


def _draw_steps(axes: Axes, observed: Observed) -> None:
    estimate, left = observed.estimate, observed.times[0]
    kept = _thinned(len(estimate.after))
    lower, upper = np.maximum(estimate.lower[kept], left), estimate.upper[kept]
    before, after = estimate.before[kept], estimate.after[kept]
    # Within an interval the curve is not determined: it may take any path through the box.
    wide = lower < upper
    gaps = np.where(wide, np.nan, upper)
    x = np.concatenate([[left], np.column_stack([lower, gaps, upper]).ravel(), [estimate.end]])
    y = np.concatenate(
        [[1], np.column_stack([before, after, after]).ravel(), after[-1:] if kept.size else [1]]
    )
    axes.plot(x, y, color=_INK, linewidth=1.1, label=estimate.method, zorder=3)
    if wide.any():
        boxes: dict[str, Any] = {"width": (upper - lower)[wide], "bottom": after[wide], "align": "edge"}
        shade: dict[str, Any] = {
            "color": "#00000018",
            "edgecolor": _INK,
            "linewidth": 0.6,
            "label": "failed within",
        }
        for box in axes.bar(lower[wide], (before - after)[wide], **boxes, **shade):
            box.sticky_edges.y.clear()
    running = np.unique(observed.data.lower[observed.data.right_censored])
    running = running[(running >= left) & (running <= estimate.end)]
    if 0 < len(running) <= 100:
        levels = np.append(1, estimate.after)[np.searchsorted(estimate.upper, running, side="right")]
        axes.plot(running, levels, "|", color=_INK, label="still running", zorder=3)


def draw_hazard(axes: Axes, observed: Observed, fits: Mapping[str, Fitted], styles: Styles) -> None:
    times = observed.times[1:]
    for name, fit in fits.items():
        axes.plot(times, fit.curve_at().hazard(times), label=_label(fit), **styles[name])
    axes.set(title="Hazard", ylabel="failure rate")
    _time_axis(axes, observed)
    _legend(axes)


def plotting_positions(estimate: SurvivalEstimate) -> tuple[Array, Array]:
    """Times with their survival: the middle of each step, or both corners of an interval's box."""
    kept = _thinned(len(estimate.after))
    lower, upper, before, after = (
        values[kept] for values in (estimate.lower, estimate.upper, estimate.before, estimate.after)
    )
    wide = lower < upper
    times = np.concatenate([upper[~wide], lower[wide], upper[wide]])
    survival = np.concatenate([(before + after)[~wide] / 2, before[wide], after[wide]])
    inside = (survival > 0) & (survival < 1)
    return times[inside], survival[inside]


def draw_probability(
    axes: Axes, observed: Observed, fit: Fitted, styles: Styles, others: Mapping[str, Fitted]
) -> None:
    """Paper ruled by the fit's own quantiles, on which it is a straight line whatever its family."""
    positive = fit.numeric_family.kernel.support.positive
    times, survival = plotting_positions(observed.estimate)
    failed = observed.unconditional(fit, survival)
    grid = _probability_grid(failed)
    height = partial(_height, fit)
    axes.plot(
        times, height(failed), "o", color=_INK, markersize=3.5, label=observed.estimate.method, zorder=3
    )
    axes.plot(quantiles(fit.curve_at(), grid), height(grid), label=_label(fit), **styles[fit.family])
    if positive:
        axes.set_xscale("log")
    # The points and the line set the view; a wide band or a rival's tail may leave it.
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for name, other in others.items():
        if other is not fit:
            axes.plot(quantiles(other.curve_at(), grid), height(grid), label=_label(other), **styles[name])
    # Bounds that are not Wald's are costly, and a few outline the band.
    levels = grid[::_FEWER] if fit.basis.regularity.fault else grid
    bounds = _bounds(fit, levels)
    if np.isfinite(bounds).any():
        band: dict[str, Any] = {"color": styles[fit.family]["color"], "alpha": 0.15, "linewidth": 0}
        axes.fill_betweenx(height(levels), *bounds.T, label=f"{100 * fit.confidence:.10g}% intervals", **band)
    if positive:
        log_axis(axes, "x")
    _rule_paper(axes, height(np.array(_PROBABILITY_TICKS)))
    axes.set(title=f"Probability plot: {plain(fit.family)}", xlabel="time", ylabel="percent failed")
    _legend(axes, "upper left")


def quantiles(curve: Distribution, p: Any) -> Array:
    """With nan where there is none, as beyond the share that can fail."""
    share = -np.expm1(curve.numeric_family.kernel.log_never(*curve.working()))
    inside = (p > 0) & (p < share)
    return np.where(inside, curve.ppf(np.where(inside, p, share / 2)), np.nan)


def _height(fit: Fitted, p: Array) -> Array:
    return fit.numeric_family.kernel.support.y(quantiles(fit.curve_at(), p))


def _probability_grid(failed: Array) -> Array:
    """Evenly spaced in log odds, a little beyond the points."""
    odds = np.log(failed / (1 - failed))
    odds = odds[np.isfinite(odds)]
    low, high = (odds.min(), odds.max()) if odds.size else (-2, 2)
    return 1 / (1 + np.exp(-np.linspace(low - 0.7, min(high + 0.7, 30), 40)))


def _bounds(fit: Fitted, levels: Array) -> Array:
    found = fit.estimates([partial(targets.quantile, p=p) for p in levels], "wald", None)
    ends = (
        [item if isinstance(item, Missing) else item.peek(side) for side in ("lower", "upper")]
        for item in found
    )
    return np.array([[np.nan if isinstance(end, Missing) else end for end in both] for both in ends])


def _rule_paper(axes: Axes, heights: Array) -> None:
    low, high = axes.get_ylim()
    ticks: dict[float, float] = {}
    for p, height in zip(_PROBABILITY_TICKS, heights, strict=True):
        if low <= height <= high and all(abs(height - taken) > (high - low) / 16 for taken in ticks.values()):
            ticks[p] = height
    axes.set_yticks(list(ticks.values()), [f"{100 * p:.6g}" for p in ticks])


@np.errstate(all="ignore")
def plot_fit(fit: Fitted) -> Figure:
    figure, (left, right) = new_figure(columns=2)
    observed, styles = observe(fit.data), {fit.family: line_style(0)}
    draw_probability(left, observed, fit, styles, others={})
    draw_survival(right, observed, {fit.family: fit}, styles)
    return figure
