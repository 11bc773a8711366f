"""Cheng's (6.30) to (6.37): the scores under censoring, the first failure, and step stress."""

from functools import cache

import numpy as np
import sympy as sp
from scipy.integrate import quad
from sympy import exp, log, pi, sqrt

from derivations.catalogue import power, scale, shape
from derivations.family import normal_cdf, x
from derivations.topics import step_plans
from derivations.topics.fatigue import GENERALISED
from derivations.topics.step_plans import after, change, log_scale1, log_scale2
from lifederive.analyses.planning.criteria import FirstFailure
from lifederive.audit.causes import error
from lifederive.audit.claims import Claim, Identity, Values
from lifederive.audit.tables import Cell
from lifederive.authoring.derivation import derive
from lifederive.models.distribution import Distribution, family

a_0, a_1, z = sp.symbols("a_0 a_1 z", real=True)
N = sp.Symbol("N", positive=True, integer=True)

_general = cache(lambda: derive(GENERALISED))
_life = exp(a_0 + a_1 * z)
_u, _log_u = (x / scale) ** power, log(x / scale)
_sum, _gap, _gap_2 = _u + 1 / _u, _u - 1 / _u, _u**2 - _u**-2
_reliability = 1 - normal_cdf(_gap / shape)
_density = power * _sum * exp(-(_gap**2) / (2 * shape**2)) / (sqrt(2 * pi) * shape * x)
_second_step = {x: after + change * exp(log_scale2 - log_scale1), scale: exp(log_scale2)}

_ROOT = "Read with the root over 2 pi alone."
_NO_SQUARE = error(
    "(6.26)", "The derivative of that reliability has the square, which all three scores lack."
)


def _normal_hazard(exponent: int) -> sp.Expr:
    """As printed, its `exponent` is 1."""
    return exp(-(_gap**exponent) / (2 * shape**2)) / (sqrt(2 * pi) * _reliability)


def _stressed(expression: sp.Expr) -> sp.Expr:
    return expression.subs(scale, _life)


def _score(name: str, parameter: sp.Symbol) -> sp.Expr:
    return _stressed(_general().expression(name)).diff(parameter)


def _scores(
    where: str,
    parameter: sp.Symbol,
    name: str,
    failure: sp.Expr,
    survivor: sp.Expr,
    amended: tuple[str, sp.Expr],
) -> tuple[Claim, Claim]:
    """`survivor` and its `amended` form multiply the normal hazard."""
    return (
        Identity(
            where, f"a failure's score for {name}", _stressed(failure), lambda: _score("logpdf", parameter)
        ),
        Identity(
            where,
            f"a survivor's score for {name}",
            _stressed(survivor * _normal_hazard(1)),
            lambda: _score("logsf", parameter),
            note=_ROOT if parameter != shape else "",
            amended=(amended[0], {"printed": _stressed(amended[1] * _normal_hazard(2))}),
            cause=_NO_SQUARE,
        ),
    )


def _planned_life() -> Distribution:
    return family(GENERALISED)(scale=1, shape=0.5, power=0.6)


def _equation_6_36() -> list[Cell]:
    life = _planned_life()

    def mean(size: int) -> float:
        return quad(lambda t: t * size * life.pdf(t) * life.sf(t) ** (size - 1), 0, 30, points=[0.2, 0.5, 1])[
            0
        ]

    return [Cell({"N": size}, f"{mean(size):.7g}") for size in (1, 10, 200)]


def _mean_first_failure(N: int) -> float:
    life = _planned_life()
    with np.errstate(all="ignore"):
        return float(FirstFailure(life, N).estimates(np.array([life.working()])).item())


def _under_cumulative_exposure() -> tuple[sp.Expr, sp.Expr]:
    """The density and the log survival at the time `after` the change."""
    log_survival = _general().expression("logsf").subs(scale, 1).subs(x, exp(step_plans.log_exposure()))
    return -exp(log_survival).diff(after), log_survival


# Laid out by hand, a claim to a few lines.
# fmt: off
CLAIMS: tuple[Claim, ...] = (
    *_scores("(6.30)", shape, "alpha", -1 / shape + _gap**2 / shape**3, _gap / shape**2,
             ("with the square in the exponent", _gap / shape**2)),
    *_scores("(6.31)", a_1, "a1", power * z * (_gap_2 / shape**2 - _gap / _sum), power * z * _gap / shape,
             ("with the square, and a sum in the last bracket", power * z * _sum / shape)),
    *_scores("(6.32)", power, "lambda", 1 / power + _log_u * (_gap / _sum - _gap_2 / shape**2),
             _log_u * _gap / shape,
             ("with the square, a sum in the last bracket, and the sign reversed", -_log_u * _sum / shape)),
    Identity("(6.35)", "the density of the first of N failures", N * _density * _reliability ** (N - 1),
             lambda: -exp(N * _general().expression("logsf")).diff(x)),
    Values("(6.36)", "the mean time to the first failure", _equation_6_36, _mean_first_failure,
           note="At the shapes of the thesis's plans, and scale 1."),
    Identity("(6.37)", "the density of a failure in the second step, and a survivor's log-likelihood",
             sp.Tuple(_density, log(_reliability)).subs(_second_step, simultaneous=True),
             _under_cumulative_exposure),
)
# fmt: on
