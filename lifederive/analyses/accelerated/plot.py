"""An accelerated fit: life against stress, and the fitted cdf against the data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.analyses.accelerated.stresses import Stresses, checked_stress, show_stress
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.nonparametric import SurvivalEstimate, estimate_survival
from lifederive.inference.curves import quantiles
from lifederive.inference.fitted import Fitted
from lifederive.plotting.canvas import COLOURS, log_axis, new_figure, plain

_MOST_POINTS = 2000
_QUANTILES = {0.9: ":", 0.5: "-", 0.1: "--"}


@np.errstate(all="ignore")
def plot_accelerated(fit: Fitted, stresses: Stresses, title: str, use_stress: Any) -> Figure:
    levels, level_of = np.unique(stresses.values, axis=0, return_inverse=True)
    use = None if use_stress is None else checked_stress("use_stress", use_stress, levels.shape[1])
    shows_cdf = stresses.changes is not None or len(levels) <= len(COLOURS)
    figure, panels = new_figure(columns=1 + shows_cdf)
    figure.suptitle(plain(f"{fit.family}: {title}"), fontsize="medium")
    _life_against_stress(panels[0], fit, stresses, levels, use)
    if stresses.changes is not None:
        _stepped_cdf(panels[1], fit, stresses.values, stresses.changes)
    elif shows_cdf:
        for index, level in enumerate(levels):
            _level_cdf(panels[1], fit, fit.data.subset(level_of == index), level, COLOURS[index])
        if fit.life_model.centring.positive:
            log_axis(panels[1], "x")
        panels[1].legend(title="stress", fontsize="small")
    if shows_cdf:
        panels[1].set(xlabel="time", ylabel="fraction failed", ylim=(-0.02, 1.02))
    return figure


def _position(fit: Fitted, stresses: Stresses, values: Array) -> Array:
    """Along the axis: the transformed stress or, with several, their joint effect."""
    design = stresses.design(values)
    if design.shape[1] == 2:
        return design[:, 1]
    return -design[:, 1:] @ fit.maximum.theta[1 : design.shape[1]]


def _life_against_stress(
    axes: Axes, fit: Fitted, stresses: Stresses, levels: Array, use: Array | None
) -> None:
    marked = levels[np.unique(np.linspace(0, len(levels) - 1, 7).round().astype(int))]
    marked = marked if use is None else np.vstack([marked, use])
    ticks = _position(fit, stresses, marked)
    ends = marked[[ticks.argmin(), ticks.argmax()]]
    for p, dashes in _QUANTILES.items():
        lives = [quantiles(fit.curve_at(stress), p) for stress in ends]
        axes.plot(_position(fit, stresses, ends), lives, dashes, color=COLOURS[0], label=f"{p:.0%} failed")
    if stresses.changes is None:
        _units(axes, fit.data, _position(fit, stresses, stresses.values))
    if use is not None:
        axes.axvline(ticks[-1], color=COLOURS[2], linewidth=1, label="use stress")
    several = levels.shape[1] > 1
    axes.set_xticks(ticks, [show_stress(stress) for stress in marked], rotation=30 * several)
    if not several and (ticks[1] - ticks[0]) * (marked[1, 0] - marked[0, 0]) < 0:
        axes.invert_xaxis()
    axes.set(xlabel="stresses, by their joint effect" if several else "stress", ylabel="life")
    if fit.life_model.centring.positive:
        log_axis(axes, "y")
    axes.legend(fontsize="small")


def _units(axes: Axes, data: LifeData, x: Array) -> None:
    kinds = (
        (data.exact, data.lower, "o", COLOURS[1], "failed"),
        (~data.exact & ~data.right_censored, data.upper, "v", COLOURS[1], "failed by"),
        (data.right_censored, data.lower, "^", COLOURS[-1], "still running"),
    )
    for members, times, marker, colour, label in kinds:
        rows = np.flatnonzero(members)
        if len(rows):
            rows = rows[:: 1 + len(rows) // _MOST_POINTS]
            axes.plot(x[rows], times[rows], marker, color=colour, fillstyle="none", markersize=5, label=label)


def _observed_cdf(axes: Axes, data: LifeData, colour: str) -> tuple[Array, SurvivalEstimate]:
    """Draws the estimate without a model, and gives it with the range of the times."""
    observed = estimate_survival(data)
    known = np.flatnonzero(observed.upper < np.inf)
    known = known[:: 1 + len(known) // _MOST_POINTS]
    axes.plot(observed.upper[known], 1 - observed.after[known], ".", color=colour)
    times = np.concatenate([data.lower, data.upper])
    times = times[np.isfinite(times)]
    return np.array([times.min(), times.max()]), observed


def _level_cdf(axes: Axes, fit: Fitted, data: LifeData, stress: Array, colour: str) -> None:
    (first, last), observed = _observed_cdf(axes, data, colour)
    curve = fit.curve_at(stress)
    if fit.life_model.centring.positive:
        times = np.geomspace(max(observed.start, (first or last) / 2), last * 1.2, 200)
    else:
        times = np.linspace(max(observed.start, min(first, curve.ppf(0.01))), last, 200)
    axes.plot(
        times, -np.expm1(observed.model_logsf(curve.logsf, times)), color=colour, label=show_stress(stress)
    )


def _stepped_cdf(axes: Axes, fit: Fitted, levels: Array, changes: Array) -> None:
    (_, last), observed = _observed_cdf(axes, fit.data, COLOURS[1])
    times, model = np.linspace(max(observed.start, last / 1e6), last, 400), fit.life_model

    def logsf(t: Array) -> Array:
        return model.problem.kernel.jet("survival", model.centring.y(t), tuple(fit.maximum.theta), 0).value

    axes.plot(times, -np.expm1(observed.model_logsf(logsf, times)), color=COLOURS[0])
    for begin, stress in zip((0, *changes), levels, strict=True):
        if begin < last:
            axes.axvline(begin, color=COLOURS[-1], linewidth=0.8, linestyle=":")
            axes.annotate(f" {show_stress(stress)}", (begin, 0.96), fontsize="small")
