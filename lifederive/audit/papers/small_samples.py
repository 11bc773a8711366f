"""The paper on lifetime performance from small data sets. Its lambda and beta are `scale` and `shape`."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import ndtr, ndtri
from sympy import exp, gamma, log, sqrt

from derivations.catalogue import scale, shape
from derivations.family import s
from derivations.topics import lifetime_performance as topic
from derivations.topics.lifetime_performance import lower_limit, performance, rate, statistic, total
from lifederive.analyses.performance.power_study import performance_study
from lifederive.analyses.performance.shape import weibull_shape
from lifederive.analyses.performance.shape_estimators import gini_cdf
from lifederive.audit.claims import Claim, Identity, Uncheckable, Values
from lifederive.audit.tables import Cell, grid, simulated
from lifederive.data.datasets import dataset
from lifederive.models.distribution import family as family_named

SOURCE = "A new approach to assess product lifetime performance for small data sets."

_DATA = ("air_conditioning", "grinders")
_extreme, _centre, _count = sp.symbols("extreme centre count", positive=True)
failures = sp.Symbol("failures", positive=True, integer=True)
_mean = gamma(1 + 1 / shape)
_square = gamma(1 + 2 / shape) - _mean**2
_M = sqrt(_square)
_ratio = gamma(failures) / gamma(failures - 1 / shape)
_target = (_mean - (-log(rate)) ** (1 / shape)) / _M
_ENOUGH = failures > 1 / shape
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


def _printed_p_values() -> list[Cell]:
    """G is positive, so P(|G| > |g|) is its upper tail."""
    tails = {data: 1 - _equation_14(_shapes(data).failures, Fraction(_shapes(data).gini)) for data in _DATA}
    return [Cell({"data": data}, f"{float(tail):.6f}") for data, tail in tails.items()]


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
    z = float(ndtri(0.975))
    return 1 - _gini_cdf(r, min(z, 1)) + _gini_cdf(r, max(-z, 0))


def _unbiasing_factor(r: int, beta: float) -> float:
    return float(topic.unbiased_inverse_scale().subs({total: 1, topic.failures: r, shape: beta}))


# Laid out by hand, a claim to a few lines.
# fmt: off
CLAIMS: tuple[Claim, ...] = (
    Identity("(1)", "the bounds of mega-trend diffusion, here and in (2)",
             (_extreme - _centre / _count) / (1 - 1 / _count),
             lambda: topic.diffusion_bound(_extreme, _centre, _count), conditions=_count > 1,
             note="The fraction bars are inferred."),
    Identity("(7)", "the index C_L", (scale * _mean - lower_limit) / (scale * _square), topic.index,
             note="The extraction keeps no root signs.",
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
           note="Simulated at shape 2. The paper's estimation accuracy is power, which rises with the size."),
    Values("Section 3.1", "the p-value P(|G| > |g|), for shape 1", _printed_p_values,
           lambda data: _shapes(data).p_value,
           note="As written it is one-sided. Ours goes with the two-sided region (13)."),
    Values("(14)", "the cdf of the Gini statistic", lambda: _cdf_cells(_equation_14, (3, 6, 12, 20), 12),
           _gini_cdf, note="Taken in exact arithmetic; in floating point it cancels as r grows."),
    Values("(15)", "the size of the large-sample test", grid("| r=21 \n | 0.050"), _size_of_15,
           note="As written it holds G itself against normal percentiles; (16) standardises G first."),
    Values("(16)", "the normal approximation",
           lambda: _cdf_cells(lambda r, x: ndtr(math.sqrt(12 * (r - 1)) * (x - 0.5)), (21, 50), 4),
           _gini_cdf, 0.01),
    Values("(17)", "the scale", _printed_scales, lambda data: _shapes(data).max_p_value["scale"]),
    Values("Section 4", "the number of grinders", grid("| last_index \n | 20"),
           lambda column: dataset("grinders").n,
           note="Ours counts the values listed. They may be the first 12 failures of 20 units."),
    Uncheckable("Tables 1-8", "the estimation accuracies", "the tables are not in the text"),
    Identity("Appendix B", "the mean of Q^(1/shape) at scale 1",
             gamma(failures + 1 / shape) / gamma(failures),
             lambda: topic.mellin("gamma").subs({scale: 1, shape: failures}).subs(s, 1 / shape)),
    Values("Appendix B", "the limit of Gamma(r)/Gamma(r - 1/beta)",
           grid("beta | r=100 r=1000 \n 2 | 1 1"), _unbiasing_factor,
           note="The ratio grows like r^(1/beta), as Q^(1/beta) does, so the estimator is still consistent."),
)
# fmt: on
