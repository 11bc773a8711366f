"""Yang and Lee: the failure rate of the inverse Gaussian. Their mu and lambda are `mean` and `shape`."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import beta
from sympy import exp, log, pi, sqrt

from derivations.catalogue import mean, mu, scale, shape, sigma
from derivations.family import normal_cdf, x
from derivations.topics import failure_rate as topic
from derivations.topics.failure_rate import arithmetic as a
from derivations.topics.failure_rate import harmonic as h
from derivations.topics.failure_rate import t
from lifederive.analyses.failure_rate.estimates import failure_rate, reliability
from lifederive.analyses.failure_rate.study import failure_rate_study
from lifederive.audit.causes import Cause, approximation, convention, error, extraction
from lifederive.audit.claims import Claim, Identity, Values
from lifederive.audit.tables import Cell, grid, simulated, stored
from lifederive.authoring.definitions import definition
from lifederive.authoring.derivation import derive
from lifederive.data.datasets import dataset
from lifederive.inference.fit import fit as fit_family
from lifederive.models.distribution import family as family_named

SOURCE = "Yang and Lee, On the failure rate estimation of the inverse Gaussian distribution."
NOTATION = {"mean": r"\mu", "shape": r"\lambda", "scale": r"\eta", "a": r"\bar y", "h": r"\tilde y"}

_OUR_REPLICATIONS, _THEIR_REPLICATIONS = 5000, 10_000
_EXACT, _SIMULATED = ("R", "r"), ("MLE_bias", "MLPD_bias", "REF", "MSE")
_KNOWN_MEANS = {"bearings": 220.0, "repair_times": 3.5, "simulated_inverse_gaussian": 1.0}

n = sp.Symbol("n", positive=True, integer=True)
_family = cache(lambda: derive("inverse_gaussian"))
_root = sqrt(shape / x)
_density = sqrt(shape / (2 * pi * x**3)) * exp(-shape * (x - mean) ** 2 / (2 * mean**2 * x))
_survival = normal_cdf(_root * (1 - x / mean)) - exp(2 * shape / mean) * normal_cdf(-_root * (1 + x / mean))
_spread = n / h + 1 / t - (n + 1) ** 2 / (t + n * a)
_printed_q, _amended_q = n * (a + h - 2 * mean), n * (a + mean**2 / h - 2 * mean)
_AMENDMENT = "with mean^2/h in place of the harmonic mean h"
_AS_SLOPE = "Compared by the slope of its logarithm, which leaves out the constant."
_gamma_density = x ** (shape - 1) * exp(-x / scale) / (sp.gamma(shape) * scale**shape)
_weibull_density = shape / scale * (x / scale) ** (shape - 1) * exp(-((x / scale) ** shape))
_lognormal_kernel = exp(-((log(x) - mu) ** 2) / (2 * sigma**2))


def _slope(factor: sp.Expr) -> sp.Expr:
    """Of the log of the printed density t^(-3/2) `factor`."""
    return -3 / (2 * t) + sp.expand_log(log(factor), force=True).diff(t)


def _equation_6(q: sp.Expr) -> sp.Expr:
    return _slope((1 + (t - mean) ** 2 / (q * t)) ** (-(n + 1) / 2))


def _derived_slope(case: str) -> sp.Expr:
    # At a maximum, the movement of the maximisers with t adds nothing to the slope.
    return topic.joint_log_likelihood().diff(t).subs(topic.joint_maximisers(case), simultaneous=True)


def _printed_constants() -> list[Cell]:
    cells = []
    for data, known in _KNOWN_MEANS.items():
        times = dataset(data).lower
        values = {n: times.size, a: times.mean(), h: 1 / np.mean(1 / times), mean: known}
        constant = known / (float(_amended_q.subs(values)) ** 0.5 * beta(0.5, times.size / 2))
        cells.append(Cell({"data": data, "mean": known}, f"{constant:.9g}"))
    return cells


def _constant(data: str, mean: float) -> float:
    """At t = mean the density is the constant times t^(-3/2)."""
    sample = dataset(data)
    return failure_rate(sample, mean, mean=mean) * reliability(sample, mean, mean=mean) * mean**1.5


def _summary(data: str, column: str, mend: Callable[[Any], Any] = lambda times: times) -> float:
    times = mend(dataset(data).lower)
    return (
        1 / np.mean(1 / times)
        if column == "harmonic"
        else fit_family(times, "inverse_gaussian").params[column]
    )


def _true(family: str = "", eta: float = 0, tau: float = 0, mean: float = 1, shape: float = 0) -> Any:
    if family == "lognormal":
        return family_named(family)(mu=eta, sigma=tau)
    return (
        family_named(family)(scale=eta, shape=tau)
        if family
        else family_named("inverse_gaussian")(mean=mean, shape=shape)
    )


@cache
def _study(
    times: tuple[float, ...], n: int, contamination: float = 0, side: str = "both", **model: Any
) -> dict[float, Any]:
    study = failure_rate_study(
        _true(**model),
        n,
        times,
        contamination=contamination,
        contamination_side=side,
        replications=_OUR_REPLICATIONS,
    )
    return dict(zip(times, study.rows, strict=True))


def _figure(cells: Sequence[Cell], fixed: dict[str, Any], t: float, column: str, **case: Any) -> Any:
    times = dict.fromkeys(cell.key["t"] for cell in cells if case.items() <= cell.key.items())
    row = _study(tuple(times), **fixed, **case)[t]
    if column in _EXACT:
        return row.true_reliability if column == "R" else row.true_failure_rate
    result, name = {
        "MLE_bias": (row.mle, "relative_bias"),
        "MLPD_bias": (row.mlpd, "relative_bias"),
        "REF": (row, "relative_efficiency"),
        "MSE": (row.mlpd, "mse"),
    }[column]
    figure = simulated(result, name, _OUR_REPLICATIONS, _THEIR_REPLICATIONS)
    return figure.times(100) if name == "relative_bias" else figure


def _table(
    number: int, what: str, fixed: dict[str, Any], note: str = "", cause: Cause | None = None, **only: Any
) -> Values:
    cells = stored("yang_lee", f"table_{number}", **only)
    return Values(f"Table {number}", what, cells, partial(_figure, cells, fixed), note=note, cause=cause)


def _one_side_over_both(side: str, size: Callable[[Any], float], shape: float, column: str) -> float:
    """At the heavier contamination of Table 3, and summed over its times."""
    case = {"contamination": 0.2, "shape": shape}
    cells = stored("yang_lee", "table_3", shape=[shape])
    times = tuple(dict.fromkeys(cell.key["t"] for cell in cells))
    one, two = (_study(times, n=40, mean=10, **case, **sides).values() for sides in ({"side": side}, {}))
    return sum(map(size, one)) / sum(map(size, two))


def _relative_mse(row: Any) -> float:
    return float((row.mle.mse + row.mlpd.mse) / row.true_failure_rate**2)


def _bias_of_mlpd(row: Any) -> float:
    return float(abs(row.mlpd.relative_bias))


def _largest_mse(column: str) -> Any:
    row = _study((2.5,), 10, shape=0.25)[2.5]
    return simulated(row.mle, "mse", _OUR_REPLICATIONS, _THEIR_REPLICATIONS)


_WORSE = grid("shape | one_side_over_both \n 2.5 | >1 \n 10 | >1")
_BY_MSE = "Read as the relative MSE of both estimates, over the times of Table 3 at 20% contamination."
_HARMONIC = error(
    "Section 3",
    "The form is printed three times. With the arithmetic mean as the mean, it must "
    "give that section's estimate of the shape with both unknown, but is negative.",
)
_UNSTABLE = approximation(
    "The MLE's errors are heavy-tailed here, and (3) evaluated as written loses its digits. "
    "The predictive estimate still wins."
)

# Laid out by hand, a claim to a few lines.
# fmt: off
CLAIMS: tuple[Claim, ...] = (
    Identity("Section 1", "the mean, variance and skewness", (mean, mean**3 / shape, 3 * sqrt(mean / shape)),
             lambda: [_family().expression(name) for name in ("mean", "variance", "skewness")]),
    Identity("Section 1", "the kurtosis", 15 * mean / shape, _family, "kurtosis",
             amended=("as the excess kurtosis", {"printed": 3 + 15 * mean / shape}),
             cause=convention("Kurtosis is often quoted less the normal's 3.")),
    Identity("(3)", "the failure rate", _density / _survival,
             lambda: exp(_family().expression("logpdf") - _family().expression("logsf"))),
    Identity("(5)", "the predictive density with both parameters unknown", _slope(_spread ** (-(n + 1) / 2)),
             lambda: _derived_slope("both_unknown"), conditions=a > h, note=_AS_SLOPE),
    Identity("(6)", "the predictive density with the mean known", _equation_6(_printed_q),
             lambda: _derived_slope("mean_known"), conditions=a > h, note=_AS_SLOPE,
             amended=(_AMENDMENT, {"printed": _equation_6(_amended_q)}), cause=_HARMONIC),
    Values("(6)", "its constant", _printed_constants, _constant,
           note="Read with the beta function in the denominator, and q with mean^2/h in place of h."),
    Identity("(7)", "the predictive density with the shape known", _slope(exp(-shape * _spread / 2)),
             lambda: _derived_slope("shape_known"), note=_AS_SLOPE),
    Identity("Section 3", "the estimates of both parameters", (a, 1 / (1 / h - 1 / a)),
             lambda: list(topic.estimates("both_unknown").values()), conditions=a > h),
    Identity("Section 3", "the estimate of the shape with the mean known", n * mean**2 / _printed_q,
             lambda: topic.estimates("mean_known")[shape], conditions=a > h,
             amended=(_AMENDMENT, {"printed": n * mean**2 / _amended_q}), cause=_HARMONIC),
    Values("Section 3", "the MSE of the MLE at n = 10, shape = 0.25, t = 2.5", grid("| MSE \n | 73.19"),
           _largest_mse, cause=_UNSTABLE),
    _table(1, "the true reliability and rate", {}, column=_EXACT,
           cause=extraction("It is one digit, and the lower half of the table has R = .22 there.")),
    _table(1, "the simulation at n = 10", {}, column=_SIMULATED, n=[10], cause=_UNSTABLE),
    _table(1, "the simulations at n = 20, 30 and 50", {}, column=_SIMULATED, n=[20, 30, 50],
           cause=approximation("Simulated errors have heavy tails, so one entry may stray by chance.")),
    _table(2, "larger parameters", {"n": 30}),
    _table(3, "contaminated samples", {"n": 40, "mean": 10}, note="Read as fixed numbers of stray units."),
    _table(4, "samples from other families", {"n": 30},
           cause=extraction("These are a few figures in a table whose cells the text doubles and garbles.")),
    Values("Section 4", "worse estimates if all the stray units have half the mean", _WORSE,
           partial(_one_side_over_both, "low", _relative_mse), note=_BY_MSE),
    Values("Section 4", "worse estimates if all the stray units have twice the mean", _WORSE,
           partial(_one_side_over_both, "high", _relative_mse), note=_BY_MSE,
           amended=("for the bias of the predictive estimate",
                    {"ours": partial(_one_side_over_both, "high", _bias_of_mlpd)}),
           cause=convention("The paper names neither the side nor the measure, and prints no figures.")),
    Identity("Section 4", "the lognormal density", _lognormal_kernel / sqrt(2 * pi * sigma * x),
             lambda: definition("lognormal").pdf,
             amended=("with the root over 2 pi alone",
                      {"printed": _lognormal_kernel / (sqrt(2 * pi) * sigma * x)}),
             cause=extraction("Only the length of a root's bar differs.")),
    Identity("Section 4", "the gamma and Weibull densities", (_weibull_density, _gamma_density),
             lambda: [definition(name).pdf for name in ("gamma", "weibull")],
             amended=("in the other order", {"printed": (_gamma_density, _weibull_density)}),
             cause=error("Table 4", "Its true rates fit its labels, so only the sentence swaps them.")),
    Values("Example 1", "the estimates", grid("data | mean shape \n bearings | 220.48 2708.86"), _summary,
           amended=("with 193.0 in place of the listed 193.3",
                    {"ours": partial(_summary, mend=lambda times: np.where(times == 193.3, 193.0, times))}),
           cause=extraction("It is one digit of the data, just after the value 173.3.")),
    Values("Example 2", "the estimates", grid("data | mean shape \n repair_times | 3.61 1.66"), _summary),
    Values("Example 3", "the two means",
           grid("data | mean harmonic \n simulated_inverse_gaussian | 0.6463 0.4936"), _summary),
)
# fmt: on
