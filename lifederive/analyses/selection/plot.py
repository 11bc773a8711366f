"""The pictures of a comparison: the fits, the chance of choosing rightly, and the cost of not doing so."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lifederive.analyses.selection.pairs import PairEvidence
from lifederive.analyses.selection.record import ComparisonRecord
from lifederive.analyses.selection.wording import units_in_words
from lifederive.core.results import Missing, attempt
from lifederive.core.types import Array
from lifederive.inference import curves
from lifederive.inference.fit import Fit
from lifederive.models.misspecification import EstimateError
from lifederive.plotting.canvas import COLOURS, keep_labels_apart, line_style, log_axis, new_figure, plain

Panel = Callable[[Axes], None]

# More curves than these rivals give, each both ways, cannot be told apart.
_MOST_RIVALS = 3
_SETTLING = "units needed, simulated"
_P_TICKS = (0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99)
_LARGE_ERRORS = (-0.99, -0.9, -0.5, 0, 1, 3, *(10.0**power for power in range(1, 13)))
_P_GRID = 1 / (1 + np.geomspace(99, 1 / 99, 41))


@dataclass(frozen=True)
class _StyledPair:
    """An ordered pair, with the style of its curves."""

    pair: PairEvidence
    style: dict[str, Any]

    def draw_pcs(self, axes: Axes, sizes: Array, n: int) -> None:
        label: str | None = plain(f"{self.pair.true} true, against {self.pair.fitted}")
        curve = attempt(lambda: [self.pair.theory.selection_pcs(size) for size in sizes])
        if not isinstance(curve, Missing):
            axes.plot(sizes, curve, label=label, **self.style)
            label = None
        if not isinstance(simulated := attempt(lambda: self.pair.simulated), Missing):
            colour, reach = self.style["color"], 2 * simulated.pcs_stderr
            face = colour if self.style["linestyle"] == "-" else "white"
            axes.errorbar(n, simulated.pcs, reach, fmt="o", color=colour, markerfacecolor=face, label=label)


class Panels:
    """What can be drawn of a comparison. A picture with nothing to show is left out."""

    def __init__(self, comparison: ComparisonRecord) -> None:
        self._comparison = comparison
        # The selected family comes first, so that it has the solid line.
        names = comparison.selected_first
        self._fits = {name: comparison.fits[name] for name in names}
        self._styles = {name: line_style(index) for index, name in enumerate(names)}
        # On the real line a true quantile may be 0, so errors are not taken relative to it.
        self._relative = comparison.positive
        self._observed = curves.observe(comparison.data)
        self._centre, *rivals = names
        self._pairs = [styled for rival in rivals[:_MOST_RIVALS] for styled in self._both_ways(rival)]

    def _both_ways(self, rival: str) -> list[_StyledPair]:
        def styled(true: str, fitted: str, dashes: str) -> _StyledPair:
            style = {"color": self._styles[rival]["color"], "linestyle": dashes}
            return _StyledPair(self._comparison.pair(true, fitted), style)

        return [styled(rival, self._centre, "-"), styled(self._centre, rival, "--")]

    @cached_property
    def undrawn(self) -> dict[str, str]:
        """Why, for each fit whose curve cannot be computed. One such fit must not cost the whole report."""
        found = {name: fit.peek("curve") for name, fit in self._fits.items()}
        return {name: curve.reason for name, curve in found.items() if isinstance(curve, Missing)}

    @property
    def _drawn(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self._fits.items() if name not in self.undrawn}

    def against_data(self) -> list[Panel]:
        shared: dict[str, Any] = {"observed": self._observed, "fits": self._drawn, "styles": self._styles}
        return [partial(curves.draw_survival, **shared), partial(curves.draw_hazard, **shared)]

    def papers(self, overlaid: bool = False) -> list[Panel]:
        """A probability plot of each family, with the best few's curves if `overlaid`."""
        shared: dict[str, Any] = {"observed": self._observed, "styles": self._styles}
        others = dict(islice(self._drawn.items(), 1 + _MOST_RIVALS)) if overlaid else {}
        return [
            partial(curves.draw_probability, fit=fit, others=others, **shared) for fit in self._drawn.values()
        ]

    def selection(self) -> list[Panel]:
        figures = [(item.pair.peek("selection_pcs"), item.pair.peek("simulated")) for item in self._pairs]
        return (
            [self._draw_pcs] if any(not isinstance(one, Missing) for both in figures for one in both) else []
        )

    def cost(self) -> list[Panel]:
        return [partial(self._draw_error, field) for field in ("bias", "mse") if self._errors[field]]

    def _draw_pcs(self, axes: Axes) -> None:
        comparison = self._comparison
        rivals = [comparison.rivals[item.pair.true] for item in self._pairs[::2] if comparison.rivals]
        searched = {rival.family: rival.peek("simulated_sample_size") for rival in rivals}
        simulated = {name: size for name, size in searched.items() if isinstance(size, int)}
        by_theory = (item.pair.peek("sample_size") for item in self._pairs)
        marked = [comparison.n, *simulated.values(), *(size for size in by_theory if isinstance(size, int))]
        first, last = max(min(marked) / 5, min(3, comparison.n)), 4 * min(max(marked), 1e4 * comparison.n)
        sizes = np.geomspace(first, last, 80)
        for item in self._pairs:
            item.draw_pcs(axes, sizes, int(comparison.n))
        for index, (name, size) in enumerate(simulated.items()):
            mark = {"color": self._styles[name]["color"], "markersize": 5, "markeredgecolor": COLOURS[-1]}
            axes.plot(size, comparison.target_pcs, "D", label=None if index else _SETTLING, **mark)
        axes.axhline(comparison.target_pcs, color=COLOURS[-1], linewidth=0.8, linestyle=":")
        axes.axvline(comparison.n, color=COLOURS[-1], linewidth=0.8, linestyle=":")
        axes.set(title="Probability of correct selection", ylabel="PCS", xlim=sizes[[0, -1]])
        axes.set(xlabel="units, n (lines: large-sample theory; dots: simulated)")
        axes.set_ylim(max(0, min(axes.get_ylim()[0], 0.5)), 1.01)
        log_axis(axes, "x")
        self._legend(axes)

    def _legend(self, axes: Axes) -> None:
        """With several rivals, a colour for each and a dash for which is true keep it small."""
        handles, labels = axes.get_legend_handles_labels()
        if len(self._pairs) > 2:
            keys = {plain(item.pair.true): item.style for item in self._pairs[::2]}
            keys["the rival true"] = {"color": COLOURS[-1]}
            keys[plain(f"{self._centre} true")] = {"color": COLOURS[-1], "linestyle": "--"}
            marks = [handle for handle, label in zip(handles, labels, strict=True) if label == _SETTLING]
            handles = [*(Line2D([], [], **style) for style in keys.values()), *marks]
            labels = [*keys, *[_SETTLING] * len(marks)]
        axes.legend(handles, labels, fontsize="x-small" if len(labels) > 3 else "small")

    @cached_property
    def _errors(self) -> dict[str, list[tuple[_StyledPair, Array]]]:
        found: dict[str, list[tuple[_StyledPair, Array]]] = {"bias": [], "mse": []}
        for item in self._pairs:
            errors = attempt(partial(item.pair.theory.errors, _P_GRID.tolist(), self._comparison.confidence))
            if isinstance(errors, Missing):
                continue
            values = np.array([self._scaled(error) for error in islice(errors.values(), len(_P_GRID))])
            for field, curve in zip(found, values.T, strict=True):
                if np.isfinite(curve).any():
                    found[field].append((item, curve))
        return found

    def _scaled(self, error: EstimateError | Missing) -> tuple[float, float]:
        if isinstance(error, Missing):
            return np.nan, np.nan
        unit, mse = np.float64(error.true_value if self._relative else 1), attempt(lambda: error.mse)
        return float(error.bias / unit), np.nan if isinstance(mse, Missing) else float(mse / unit / unit)

    def _draw_error(self, field: str, axes: Axes) -> None:
        for item, curve in self._errors[field]:
            label = plain(f"{item.pair.true} true, {item.pair.fitted} used")
            axes.plot(_P_GRID, curve, label=label, **item.style)
        if field == "bias":
            axes.axhline(0, color=COLOURS[-1], linewidth=0.8)
            axes.set(
                title="Bias of the wrong model's quantile",
                ylabel="bias" + " / true quantile" * self._relative,
            )
            if self._relative:
                _spread_large_errors(axes, np.array([curve for _, curve in self._errors[field]]))
        else:
            axes.set(title=f"MSE of that quantile from {units_in_words(self._comparison.n)} units")
            axes.set(ylabel="MSE" + " / true quantile\N{SUPERSCRIPT TWO}" * self._relative)
            log_axis(axes, "y")
        axes.set(xscale="logit", xlabel="fraction failed, p")
        axes.set_xticks(_P_TICKS, [f"{p:g}" for p in _P_TICKS])
        axes.set_xticks([], minor=True)
        self._legend(axes)


def _spread_large_errors(axes: Axes, relative: Array) -> None:
    """By the log of the ratio to the truth, if a far tail would otherwise flatten every other curve."""
    if np.nanmax(relative) > 2:
        logs = np.log(np.maximum(1 + relative, 1e-3))
        axes.set_yscale("function", functions=(lambda bias: np.log(np.maximum(1 + bias, 1e-4)), np.expm1))
        axes.set_yticks(_LARGE_ERRORS)
        axes.yaxis.set_major_formatter("{x:g}")
        keep_labels_apart(axes.yaxis)
        axes.set_ylim(*np.expm1([min(np.nanmin(logs), 0) - 0.2, np.nanmax(logs) + 0.2]))


@np.errstate(all="ignore")
def plot_comparison(comparison: ComparisonRecord) -> Figure:
    panels = Panels(comparison)
    survival, hazard = panels.against_data()
    chosen = [survival, *panels.papers(overlaid=True)[:1], hazard, *panels.selection(), *panels.cost()]
    figure, places = new_figure(columns=2, rows=(len(chosen) + 1) // 2)
    for draw, axes in zip(chosen, places, strict=False):
        draw(axes)
    for axes in places[len(chosen) :]:
        axes.remove()
    return figure
