"""The paper on lifetime performance from small data sets. Its lambda and beta are `scale` and `shape`."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import ndtr, ndtri
from sympy import exp, gamma, log, sqrt

from derivations.catalogue import scale, shape
from derivations.family import s
from derivations.topics import lifetime_performance as topic
from derivations.topics.lifetime_performance import lower_limit, performance, rate, statistic, total
from lifederive.analyses.performance.index_test import performance_test
from lifederive.analyses.performance.power_study import performance_study
from lifederive.analyses.performance.shape import weibull_shape
from lifederive.analyses.performance.shape_estimators import gini_cdf
from lifederive.audit.causes import convention, error, extraction
from lifederive.audit.claims import Claim, Identity, Uncheckable, Values
from lifederive.audit.tables import Cell, grid, simulated
from lifederive.data.datasets import dataset
from lifederive.models.distribution import family as family_named

SOURCE = "A new approach to assess product lifetime performance for small data sets."
NOTATION = {
    "scale": r"\lambda",
    "shape": r"\beta",
    "failures": "r",
    lower_limit.name: "L",
    performance.name: "C_L",
    rate.name: "P_r",
    statistic.name: r"\chi^2",
    total.name: "Q",
}

_LIMITS = {"air_conditioning": 5, "grinders": 20}
_DATA = ("air_conditioning", "grinders")
_extreme, _centre, _count = sp.symbols("extreme centre count", positive=True)
failures = sp.Symbol("failures", positive=True, integer=True)
_mean = gamma(1 + 1 / shape)
_square = gamma(1 + 2 / shape) - _mean**2
_M = sqrt(_square)
_ratio = gamma(failures) / gamma(failures - 1 / shape)
_target = (_mean - (-log(rate)) ** (1 / shape)) / _M
_ENOUGH = failures > 1 / shape
_OUR_LIMITS = "Of the twelve cases, at our own lower limits: {air_conditioning} and {grinders} hours.".format(
    **_LIMITS
)
_WITH_ROOT = "Read with the root in M."


def _equation_14(r: int, x: Fraction) -> Fraction:
    """In exact arithmetic."""
    c = [Fraction(r - j, r - 1) for j in range(1, r)]
    terms = (
        (x - own) ** (r - 1) / (own * math.prod(other - own for other in c if other != own))
        for own in c
        if own < x
    )
    return x ** (r - 1) / math.prod(c) - sum(terms)


def _cdf_cells(printed: Callable[[int, Fraction], Any], sizes: tuple[int, ...], places: int) -> list[Cell]:
    points = [(r, Fraction(x)) for r in sizes for x in ("0.45", "0.6")]
    return [Cell({"r": r, "x": float(x)}, f"{float(printed(r, x)):.{places}f}") for r, x in points]


def _gini_cdf(r: int, x: float) -> float:
    return gini_cdf(x, r)


@cache
def _shapes(data: str) -> Any:
    return weibull_shape(dataset(data))


def _printed_p_values(centre: Fraction = Fraction(0)) -> list[Cell]:
    """P(|G - centre| > |g - centre|). G is positive, so about 0 this is its upper tail."""
    cells = []
    for data in _DATA:
        r, distance = _shapes(data).failures, abs(Fraction(_shapes(data).gini) - centre)
        tails = _equation_14(r, max(centre - distance, Fraction(0))) + 1 - _equation_14(r, centre + distance)
        cells.append(Cell({"data": data}, f"{float(tails):.6f}"))
    return cells


def _printed_scales() -> list[Cell]:
    cells = []
    for data in _DATA:
        times, beta = np.sort(dataset(data).lower), _shapes(data).max_p_value["shape"]
        ranks = np.arange(1, times.size + 1) / (times.size + 1)
        estimate = np.exp(-np.mean(np.log(-np.log(1 - ranks)) - beta * np.log(times)) / beta)
        cells.append(Cell({"data": data}, f"{estimate:.10g}"))
    return cells


@cache
def _study(r: int) -> Any:
    return performance_study(family_named("weibull")(scale=10, shape=2), r, virtual=[6], replications=4000)


def _size(procedure: str, r: int) -> Any:
    estimator, _, virtual = procedure.partition("+")
    wanted = (estimator, "weibull" if virtual else None)
    (row,) = (row for row in _study(r).rows if (row.estimator, row.virtual_method) == wanted)
    return simulated(row, "paper_size")


def _size_of_15(r: int) -> float:
    return 2 * _gini_cdf(r, 0.5 + float(ndtri(0.025)) / math.sqrt(12 * (r - 1)))


def _both_readings() -> str:
    def reading(data: str) -> str:
        test = performance_test(dataset(data), _LIMITS["grinders"])
        return f"the shape is {test.shape:.3f} and the p-value {test.p_value:.3f}"

    return (
        "the paper speaks of Type II samples and of 20 units, but its formulas are for complete ones. In the "
        f"calibrated test at a lower limit of {_LIMITS['grinders']}, as 12 failures of 20 "
        f"{reading('grinders_censored')}; as a complete sample of 12 {reading('grinders')}"
    )


@cache
def _paired(data: str) -> list[Any]:
    """The paper's twelve cases, each of 30 experiments on 100 samples."""
    options: dict[str, Any] = {"lower_limit": _LIMITS[data], "virtual": (1, 2, 3, 4), "replications": 3000}
    return [test for n in (3, 4, 5) for test in performance_study(dataset(data), n, **options).paired]


def _significant(data: str, column: str) -> int:
    return sum(isinstance(p := test.peek("p_value"), float) and p < 0.05 for test in _paired(data))


def _weibull_ahead(data: str, column: str) -> int:
    return sum(test.weibull_mean > test.bootstrap_mean for test in _paired(data))


def _unbiasing_factor(r: int, beta: float) -> float:
    return float(topic.unbiased_inverse_scale().subs({total: 1, topic.failures: r, shape: beta}))


# Laid out by hand, a claim to a few lines.
# fmt: off
CLAIMS: tuple[Claim, ...] = (
    Identity("(1)", "the bounds of mega-trend diffusion, here and in (2)",
             (_extreme - _centre / _count) / (1 - 1 / _count),
             lambda: topic.diffusion_bound(_extreme, _centre, _count), conditions=_count > 1,
             note="The fraction bars are inferred.", also=("(2)",)),
    Identity("(7)", "the index C_L", (scale * _mean - lower_limit) / (scale * _square), topic.index,
             cause=extraction("The text keeps no root signs."),
             amended=("with a square root in M", {"printed": (scale * _mean - lower_limit) / (scale * _M)})),
    Identity("(8)", "the conforming rate", exp(-((_mean - _M * performance) ** shape)), topic.conforming_rate,
             conditions=performance < _mean / _M, note=_WITH_ROOT),
    Identity("(9)", "the index at a conforming rate", _target, topic.target, conditions=rate < 1,
             note=_WITH_ROOT),
    Identity("(10)", "the unbiased estimator at a known shape",
             (_mean - _ratio * lower_limit / total ** (1 / shape)) / _M, topic.unbiased_estimator,
             conditions=_ENOUGH, note=_WITH_ROOT),
    Identity("(11)", "the critical value at a known shape",
             _mean / _M - _ratio * (_mean / _M - _target) / (statistic / 2) ** (1 / shape),
             topic.critical_value, conditions=(_ENOUGH, rate < 1), note=_WITH_ROOT),
    Values("(11)", "the size of the test at a known shape",
           grid("procedure | r=3 r=5 r=10 \n known | 0.0500 0.0500 0.0500"), _size),
    Values("(11)", "the size of the test as Section 4 uses it", grid("""
           procedure             | r=3   r=5   r=10
           least_squares         | <0.05 <0.05 <0.05
           max_p_value           | <0.05 <0.05 <0.05
           max_p_value+6_virtual | <0.05 <0.05 <0.05"""), _size,
           note="Simulated at shape 2.",
           cause=error("the remark under (10)",
                       "The test is derived there for a known shape, and Section 4 puts an estimate into it.",
                       "The test is not at the 5% level, and its gain in accuracy from virtual samples is a "
                       "rise in its size.")),
    Values("Section 3.1", "the p-value P(|G| > |g|), for shape 1", _printed_p_values,
           lambda data: _shapes(data).p_value,
           amended=("with G and g measured from 1/2",
                    {"printed": partial(_printed_p_values, Fraction(1, 2))}),
           cause=convention("The bars stand for the two-sided region (13), and (16) measures from 1/2.")),
    Values("(14)", "the cdf of the Gini statistic", lambda: _cdf_cells(_equation_14, (3, 6, 12, 20), 12),
           _gini_cdf, note="Taken in exact arithmetic; in floating point it cancels as r grows."),
    Values("(15)", "the size of the large-sample test", grid("| r=21 \n | 0.050"), _size_of_15,
           note="Read with G standardised, as the same sentence defines it."),
    Values("(16)", "the normal approximation",
           lambda: _cdf_cells(lambda r, x: ndtr(math.sqrt(12 * (r - 1)) * (x - 0.5)), (21, 50), 4),
           _gini_cdf, 0.01),
    Values("(17)", "the scale", _printed_scales, lambda data: _shapes(data).max_p_value["scale"]),
    Values("Section 4", "the number of grinders that failed", grid("| failures \n | 12"),
           lambda column: dataset("grinders_censored").failures),
    Uncheckable("Section 4", "whether the eight other grinders were counted", _both_readings),
    Uncheckable("Tables 1-8", "the estimation accuracies",
                "the tables are not in the text, and no lower limit is given",
                also=tuple(f"Table {number}" for number in range(1, 9))),
    Values("Tables 5 and 7", "that most paired t-tests are significant",
           grid("data | significant \n air_conditioning | >6.5 \n grinders | >6.5"), _significant,
           note=_OUR_LIMITS, also=("Table 5", "Table 7")),
    Values("Tables 5 and 7", "that Weibull virtual samples mostly beat the bootstrap",
           grid("data | weibull_ahead \n air_conditioning | >6.5 \n grinders | >6.5"), _weibull_ahead,
           note=_OUR_LIMITS, also=("Table 5", "Table 7"),
           cause=convention("The text gives neither its lower limit nor what it does with tied times.")),
    Identity("Appendix B", "the mean of Q^(1/shape) at scale 1",
             gamma(failures + 1 / shape) / gamma(failures),
             lambda: topic.mellin("gamma").subs({scale: 1, shape: failures}).subs(s, 1 / shape)),
    Values("Appendix B", "the limit of Gamma(r)/Gamma(r - 1/beta)",
           grid("beta | r=100 r=1000 \n 2 | 1 1"), _unbiasing_factor,
           cause=error("the mean of Q^(1/beta) in the same proof",
                       "At beta = 1 that is r, yet it too is taken as 1. The two slips cancel, so the "
                       "estimator is still consistent.")),
)
# fmt: on
