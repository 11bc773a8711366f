"""Pictures of an accelerated test plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.analyses.planning.plan import AcceleratedPlan
from lifederive.plotting.canvas import COLOURS, line_style, new_figure

_QUANTILES = (0.9, 0.5, 0.1)
_WORST_RATIO = 3.0


def plot_plan(plan: AcceleratedPlan) -> Figure:
    figure, panels = new_figure(columns=1 if plan._profile is None else 2)
    _draw_lives(panels[0], plan)
    if plan._profile is not None:
        _draw_profile(panels[1], plan)
    return figure


def _draw_lives(axes: Axes, plan: AcceleratedPlan) -> None:
    values = plan.values
    ends = (values.use_stress, *plan.stress)
    stresses = np.linspace(min(ends), max(ends), 60)
    factors = np.exp([values._shift(stress) for stress in stresses])
    for index, p in enumerate(_QUANTILES):
        axes.plot(stresses, values.true.ppf(p) * factors, label=f"{p:.0%} have failed", **line_style(index))
    axes.set(yscale="log", xlabel="stress", ylabel="time", title="Life at constant stress, and the test")
    bottom, top = axes.get_ylim()
    end = plan.censor_time or top
    bottom = min(bottom, (plan.change_time or end) / 3)
    if plan.change_time is None:
        spans = [(bottom, end)] * len(plan.stress)
    else:
        spans = [(bottom, plan.change_time), (plan.change_time, end)]
        axes.plot(plan.stress, [plan.change_time] * 2, color=COLOURS[-1], linewidth=1)
    for stress, span, units, failures in zip(
        plan.stress, spans, plan.units, plan.expected_failures, strict=True
    ):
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


def _draw_profile(axes: Axes, plan: AcceleratedPlan) -> None:
    assert plan._profile is not None
    levels = np.sort([*np.linspace(0, 0.98, 50), plan._schedule.levels[0]])
    with np.errstate(all="ignore"):
        ratios = np.array([plan._profile(level)[1] for level in levels]) / plan.variance
    stresses = plan.values._stress(levels * plan._shift)
    axes.plot(stresses, ratios, label="best plan that meets the constraints")
    axes.plot(plan.stress[0], 1, "o", color="black", label="this plan")
    axes.set(
        xlabel="low stress", ylabel="variance over that of this plan", title="The cost of another low stress"
    )
    axes.set(
        xlim=sorted((plan.values.use_stress, plan.stress[-1])),
        ylim=(0.8 * min(ratios.min(), 1), _WORST_RATIO),
    )
    axes.legend(loc="upper center", fontsize=8)
