"""The error of the estimated life quantile, by an expansion in 1/n about the law of the measured rates."""

import math
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from lifederive._generated.formulas import degradation as formulas
from lifederive._generated.runtime import Jet
from lifederive.analyses.degradation.measured import MeasuredLaw, measured_law
from lifederive.analyses.degradation.rate_fits import scale_correction
from lifederive.analyses.degradation.rates import RateFamily
from lifederive.analyses.degradation.scenario import Plan, Scenario
from lifederive.core.types import Array
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples

_FEWEST_UNITS = 20
_LARGEST_LOG_VARIANCE = 0.05  # Beyond it the fourth cumulant, which is left out, matters.
# The shares of the MSE and of the variance that may rest on units which only one test in ten has.
_EXTREMES_IN_MSE, _EXTREMES_IN_VARIANCE = 0.05, 0.2

# Numbers of units in a test: beyond the ends of the law, and slower than a rate that is not positive.
_WHOLE_LAW, _WITHOUT_EXTREMES = (1e-4, 0.5), (0.1, 5.0)


class RelativeError(NamedTuple):
    """Of the estimate, in units of the true quantile."""

    bias: float
    variance: float
    mse: float


def _tensor(jet: Jet, order: int, units: int) -> Array:
    """Every derivative of one order in the two coordinates, with the units on the last axis."""
    entries = [np.broadcast_to(jet.derivative(*index), units) for index in product(range(2), repeat=order)]
    return np.reshape(entries, (*[2] * order, units))


def fitted_cumulants(law: MeasuredLaw, fitted: RateFamily, z_p: float, n: int) -> tuple[float, float, float]:
    """Mean, variance and third cumulant of the fitted location + z_p * scale, to orders 1/n, 1/n and 1/n**2.

    These are the expansions of any root of estimating equations, in each unit's influence on that root.
    """
    kernel, weights = fitted.log_family.kernel, law.weights
    centre = weights @ law.x
    spread = math.sqrt(weights @ (law.x - centre) ** 2)
    x = ((law.x - centre) / spread)[None]
    (fit,) = fit_samples(Problem(kernel, Samples(x, x, x.size * weights[None]))).theta
    if not np.isfinite(fit).all():
        return math.nan, math.nan, math.nan
    jet = kernel.jet("density", x[0], fit, 3)
    scores, hessians, thirds = (_tensor(jet, order, x.size) for order in (1, 2, 3))
    inverse, target = np.linalg.inv(hessians @ weights), np.array([1, z_p])
    gradient = target @ kernel.jacobian(*fit)
    multiplier = inverse @ gradient
    # The fit works in the log of the scale, so the target has some curvature of its own.
    curvature = np.diag([0, gradient[1]]) - thirds @ weights @ multiplier
    moves, influence, bends = -inverse @ scores, -multiplier @ scores, -np.tensordot(multiplier, hessians, 1)
    limit = target @ kernel.from_working(*fit) + weights @ influence
    bias = weights @ (moves * (bends + curvature @ moves / 2)).sum(axis=0)
    along = moves @ (weights * influence)
    third = weights @ influence**3 + 3 * along @ (2 * bends @ (weights * influence) + curvature @ along)
    variance = weights @ influence**2
    return centre + spread * (limit + bias / n), spread**2 * variance / n, spread**3 * third / n**2


def _expanded(scenario: Scenario, law: MeasuredLaw, n: int) -> tuple[RelativeError, float]:
    """With the variance of the log of the estimate."""
    z_p = scenario.z_p * float(scale_correction(scenario.fitted, n))
    mean, variance, third = fitted_cumulants(law, scenario.fitted, z_p, n)
    log_bias, log_variance = formulas.matching_lognormal(
        mean - scenario.true_x_p, variance, third, scenario.exponent
    )
    error = RelativeError(*map(float, formulas.relative_error(log_bias, log_variance)))
    return error, variance / scenario.exponent**2


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def formula_error(scenario: Scenario, plan: Plan) -> RelativeError | None:
    """None where the expansion cannot be relied on."""
    if plan.n < _FEWEST_UNITS:
        return None
    law = measured_law(scenario.true, scenario.scale, scenario.rate_noise(plan), _WHOLE_LAW[0] / plan.n)
    error, log_variance = _expanded(scenario, law.limited(*np.divide(_WHOLE_LAW, plan.n)), plan.n)
    if not (log_variance <= _LARGEST_LOG_VARIANCE and error.variance > 0):
        return None
    usual, _ = _expanded(scenario, law.limited(*np.divide(_WITHOUT_EXTREMES, plan.n)), plan.n)
    of_variance = abs(usual.variance - error.variance)
    of_bias = abs(usual.bias - error.bias) * abs(usual.bias + error.bias)
    steady = of_variance <= _EXTREMES_IN_VARIANCE * error.variance
    return error if steady and of_variance + of_bias <= _EXTREMES_IN_MSE * error.mse < math.inf else None
