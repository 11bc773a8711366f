"""Pictures of an accelerated test plan."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.analyses.planning.simulation import Schedule
from lifederive.analyses.planning.values import PlanningValues
from lifederive.core.types import Array
from lifederive.plotting.canvas import COLOURS, line_style, new_figure

_QUANTILES = (0.9, 0.5, 0.1)
_WORST_RATIO = 3.0


def plot_plan(
    values: PlanningValues,
    plan: Schedule,
    stress: Sequence[float],
    failures: Sequence[float],
    profile: tuple[Array, Array] | None,
    loss: str,
) -> Figure:
    """`failures` are expected at each `stress`. The `profile` is low stresses, with ratios of `loss`."""
    figure, panels = new_figure(columns=1 if profile is None else 2)
    _draw_lives(panels[0], values, stress)
    _draw_test(panels[0], plan, stress, failures)
    if profile is not None:
        _draw_profile(panels[1], *profile, stress[0], loss)
        panels[1].set_xlim(*sorted((values.use_stress, stress[-1])))
    return figure


def _draw_lives(axes: Axes, values: PlanningValues, tested: Sequence[float]) -> None:
    ends = (values.use_stress, *tested)
    stresses = np.linspace(min(ends), max(ends), 60)
    factors = np.exp([values.shift_at(stress) for stress in stresses])
    for index, p in enumerate(_QUANTILES):
        axes.plot(stresses, values.true.ppf(p) * factors, label=f"{p:.0%} have failed", **line_style(index))
    axes.set(yscale="log", xlabel="stress", ylabel="time", title="Life at constant stress, and the test")


def _draw_test(axes: Axes, plan: Schedule, stresses: Sequence[float], expected: Sequence[float]) -> None:
    bottom, top = axes.get_ylim()
    end = plan.censor_time if plan.censor_time < np.inf else top
    bottom = min(bottom, (plan.change_time or end) / 3)
    if plan.change_time is None:
        spans = [(bottom, end)] * len(stresses)
    else:
        spans = [(bottom, plan.change_time), (plan.change_time, end)]
        axes.plot(stresses, [plan.change_time] * 2, color=COLOURS[-1], linewidth=1)
    for stress, span, units, failures in zip(stresses, spans, cycle(plan.units), expected):
        axes.plot([stress] * 2, span, color=COLOURS[-1], linewidth=4, solid_capstyle="butt")
        text = f"{failures:.3g} of {units:.6g}\nfail"
        axes.annotate(
            text,
            (stress, span[1]),
            (0, 3),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
        )
    axes.set_ylim(bottom, max(top, 4 * end))
    axes.margins(x=0.1)
    axes.legend(loc="lower left", fontsize=8)


def _draw_profile(axes: Axes, stresses: Array, ratios: Array, low: float, loss: str) -> None:
    axes.plot(stresses, ratios, label="best plan that meets the constraints")
    axes.plot(low, 1, "o", color="black", label="this plan")
    axes.set(
        xlabel="low stress", ylabel=f"{loss}, relative to this plan", title="The cost of another low stress"
    )
    axes.set_ylim(0.8 * min(ratios.min(), 1), _WORST_RATIO)
    axes.legend(loc="upper center", fontsize=8)
