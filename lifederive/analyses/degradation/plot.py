"""Pictures of degradation paths, and of the error of a degradation plan."""

from collections.abc import Callable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifederive.analyses.degradation.outcomes import DegradationOutcome, quick_errors
from lifederive.analyses.degradation.paths import Paths
from lifederive.analyses.degradation.rate_fits import RateModel
from lifederive.analyses.degradation.rates import RATE_FAMILIES
from lifederive.analyses.degradation.scenario import Plan
from lifederive.core.types import Array
from lifederive.plotting.canvas import COLOURS, line_style, new_figure
from lifederive.simulation.replication import SimulationOptions

_MOST_PATHS, _PLANS_DRAWN = 100, 13


def draw_paths(
    axes: Axes, paths: Paths, line: Callable[[int, Array], Array], lifetimes: Array, threshold: float
) -> None:
    """`line` gives the fitted path of a unit at some times."""
    # The lines go on to the median lifetime, but not so far that the readings shrink to nothing.
    last = paths.time.max()
    time = np.linspace(0, np.clip(np.median(lifetimes), last, 4 * last), 80)
    for unit in range(min(len(lifetimes), _MOST_PATHS)):
        own, colour = paths.unit == unit, COLOURS[unit % len(COLOURS)]
        axes.plot(paths.time[own], paths.value[own], ".", color=colour, markersize=4)
        shown = np.minimum(time, max(lifetimes[unit], last))
        axes.plot(shown, line(unit, shown), color=colour, linewidth=0.7)
    axes.axhline(threshold, color="black", linestyle="--", linewidth=1, label="threshold")
    which = "Paths" if len(lifetimes) <= _MOST_PATHS else f"The first {_MOST_PATHS} paths"
    axes.set(xlabel="time", ylabel="value", title=f"{which} and their fitted lines")
    axes.legend()


def draw_lives(
    axes: Axes,
    lifetimes: Array,
    fits: Mapping[str, RateModel],
    family: str,
    p: float,
    distance: float,
    exponent: float,
) -> None:
    chosen = fits[family]
    lives = np.sort(lifetimes[np.isfinite(lifetimes)])
    positions = (np.arange(lives.size) + 0.5) / len(lifetimes)
    axes.plot(lives, positions, "o", color="black", markersize=3.5, label="from each path")
    time = np.geomspace(0.9 * min(lives[0], chosen.lower), 1.1 * max(lives[-1], chosen.quantile), 200)
    for index, (name, model) in enumerate(fits.items()):
        failed = model.rate_distribution.sf(distance / time**exponent)
        axes.plot(time, failed, label=f"{RATE_FAMILIES[name].title} rates", **line_style(index))
    colour = COLOURS[list(fits).index(family)]
    axes.plot(
        [chosen.lower, chosen.upper], [p] * 2, "|-", color=colour, label=f"interval of the {p:g} quantile"
    )
    axes.set(xlabel="time", ylabel="fraction failed", title="Time to reach the threshold")
    axes.set_xscale("log" if time[-1] > 20 * time[0] else "linear")
    axes.legend()


def plot_plan(outcomes: Mapping[str, DegradationOutcome]) -> Figure:
    """The first of the `outcomes` is the plan itself."""
    plan = next(iter(outcomes.values()))
    figure, (axes,) = new_figure()
    n = np.unique(np.geomspace(max(2, plan.n / 4), 4 * plan.n, _PLANS_DRAWN).round()).astype(int).tolist()
    for index, (name, outcome) in enumerate(outcomes.items()):
        plans = [Plan(outcome.periods, outcome.readings, units) for units in n]
        relative = quick_errors(outcome.scenario, SimulationOptions(), plans)
        errors = np.exp(plan.scenario.log_truth) * np.sqrt(relative)
        label = f"{name}: {outcome.readings} readings every {outcome.interval:g}"
        axes.plot(n, errors, label=label, **line_style(index))
        axes.plot(outcome.n, np.sqrt(outcome.mse), "o", color=COLOURS[index])
        if isinstance(simulated := outcome.peek("simulated_mse"), float):
            axes.plot(outcome.n, np.sqrt(simulated), "x", color=COLOURS[index])
    axes.plot([], [], "o", color="black", label="the plan")
    if plan.replications:
        axes.plot([], [], "x", color="black", label="the plan, simulated")
    axes.set(
        xlabel="units",
        ylabel=f"root MSE of the {plan.scenario.p:g} quantile",
        title="Error of the estimated life",
    )
    axes.set_ylim(0, min(axes.get_ylim()[1], 5 * np.sqrt(max(each.mse for each in outcomes.values()))))
    axes.legend()
    return figure
