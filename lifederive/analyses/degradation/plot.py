"""Pictures of degradation paths, and of the error of a degradation plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.analyses.degradation.analysis import DegradationFit
from lifederive.analyses.degradation.outcomes import DegradationPlan
from lifederive.analyses.degradation.rates import RATE_FAMILIES
from lifederive.plotting.canvas import COLOURS, line_style, new_figure

_MOST_PATHS = 100


def plot_fit(fit: DegradationFit) -> Figure:
    figure, (paths, lives) = new_figure(columns=2)
    _draw_paths(paths, fit)
    _draw_lives(lives, fit)
    return figure


def _draw_paths(axes: Axes, fit: DegradationFit) -> None:
    paths = fit._paths
    # The lines go on to the median lifetime, but not so far that the readings shrink to nothing.
    last = paths.time.max()
    time = np.linspace(0, np.clip(np.median(fit.lifetimes), last, 4 * last), 80)
    for unit in range(min(fit.n, _MOST_PATHS)):
        own, colour = paths.unit == unit, COLOURS[unit % len(COLOURS)]
        axes.plot(paths.time[own], paths.value[own], ".", color=colour, markersize=4)
        shown = np.minimum(time, max(fit.lifetimes[unit], last))
        axes.plot(shown, fit._path(unit, shown), color=colour, linewidth=0.7)
    axes.axhline(fit.threshold, color="black", linestyle="--", linewidth=1, label="threshold")
    which = "Paths" if fit.n <= _MOST_PATHS else f"The first {_MOST_PATHS} paths"
    axes.set(xlabel="time", ylabel="value", title=f"{which} and their fitted lines")
    axes.legend()


def _draw_lives(axes: Axes, fit: DegradationFit) -> None:
    lives = np.sort(fit.lifetimes[np.isfinite(fit.lifetimes)])
    axes.plot(
        lives,
        (np.arange(lives.size) + 0.5) / fit.n,
        "o",
        color="black",
        markersize=3.5,
        label="from each path",
    )
    time = np.geomspace(0.9 * min(lives[0], fit.lower), 1.1 * max(lives[-1], fit.quantile), 200)
    for index, (name, model) in enumerate(fit.fits.items()):
        failed = model.rate_distribution.sf(fit.distance / time**fit.exponent)
        axes.plot(time, failed, label=f"{RATE_FAMILIES[name].title} rates", **line_style(index))
    colour = COLOURS[list(fit.fits).index(fit.family)]
    axes.plot(
        [fit.lower, fit.upper], [fit.p] * 2, "|-", color=colour, label=f"interval of the {fit.p:g} quantile"
    )
    axes.set(xlabel="time", ylabel="fraction failed", title="Time to reach the threshold")
    axes.set_xscale("log" if time[-1] > 20 * time[0] else "linear")
    axes.legend()


def plot_plan(plan: DegradationPlan) -> Figure:
    figure, (axes,) = new_figure()
    n = np.unique(np.geomspace(max(2, plan.n / 4), 4 * plan.n, 80).round())
    for index, (name, outcome) in enumerate(plan._outcomes().items()):
        scenario = plan._scenario if outcome is plan else plan._scenario.misidentified()
        plans = np.array(np.broadcast_arrays(outcome.periods, outcome.readings, n))
        with np.errstate(all="ignore"):
            errors = plan.quantile * np.sqrt(scenario.least_error(plans, plans))
        label = f"{name}: {outcome.readings} readings every {outcome.interval:g}"
        axes.plot(n, errors, label=label, **line_style(index))
        axes.plot(outcome.n, np.sqrt(outcome.mse), "o", color=COLOURS[index])
        if isinstance(simulated := outcome.peek("simulated_mse"), float):
            axes.plot(outcome.n, np.sqrt(simulated), "x", color=COLOURS[index])
    axes.plot([], [], "o", color="black", label="the plan, by the formula")
    if plan.replications:
        axes.plot([], [], "x", color="black", label="the plan, simulated")
    axes.set(
        xlabel="units", ylabel=f"root MSE of the {plan.p:g} quantile", title="Error of the estimated life"
    )
    axes.set_ylim(
        0, min(axes.get_ylim()[1], 5 * np.sqrt(max(each.mse for each in plan._outcomes().values())))
    )
    axes.legend()
    return figure
