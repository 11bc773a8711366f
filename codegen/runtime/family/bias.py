"""Cox and Snell's bias of maximum likelihood estimates, to order 1 / n, however the units are observed."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..errors import DoesNotExist, NumericalError
from ..numbers.bounded import Bounded
from ..numbers.cascade import POINTWISE_TOLERANCE, as_number
from ..numbers.jet import indices
from ..numbers.linear import Matrix, bordered, dot, inverse
from ..numbers.number import Array, Real, lift, plain, stack
from ..numbers.wide import Wide
from .derivatives import jet
from .existence import bias_absence
from .forms import Forms
from .kinds import COMPLETE, Kinds
from .outcomes import Outcomes, Placed
from .population import Population
from .quadrature import DOUBLE_LEVELS, TOLERANCE, WIDE_LEVELS, Approximation, Rule

_STEP = 2.0**-32
"""With 32 digits, a central difference at this step is good to about 1e-19."""
_LEAST_WIDTH = 1e-17
"""On the real line, in a more extreme unit, derivatives that overflow may seem to diverge."""


@np.errstate(all="ignore")
def estimator_bias(
    forms: Forms, parameters: Sequence[Array], kinds: Kinds | None = None, slopes: Sequence[float] = ()
) -> Array:
    """n times the bias of each parameter, along a new last axis.

    With `slopes` it is of the parameters of a regression: the location of `y`, the shapes and the slopes.
    """
    parameters, kinds = np.broadcast_arrays(*parameters), kinds or COMPLETE
    result = np.empty((*parameters[0].shape, len(parameters) + len(slopes)))
    for index in np.ndindex(parameters[0].shape):
        point = [float(parameter[index]) for parameter in parameters]
        population = Population.at(forms, point, kinds, slopes)
        reason = bias_absence(forms, point, population.last_watched, population.first_watched)
        if kinds.free_probabilities < result.shape[-1]:
            reason = "there are too few inspection times to determine the parameters"
        found = None if reason else _closed(forms, point, kinds)
        if not reason and found is None:
            found = _integrated(population, point)
        if found is None:
            what = f"the bias of the estimates of {forms.describe(point)} has no term of order 1 / n"
            raise DoesNotExist(f"{what}: {reason or 'its integrals diverge'}")
        result[index] = found
    return result


def _closed(forms: Forms, point: Sequence[float], kinds: Kinds) -> Array | None:
    if forms.estimator_bias is None or not kinds.is_complete:
        return None
    numbers = [Bounded.of(value) for value in point]
    found = as_number(forms.estimator_bias(*numbers), numbers[0])
    accurate = np.all(found.error <= POINTWISE_TOLERANCE * abs(found.value) + 1e-318)
    return found.value if accurate and np.isfinite(found.value).all() else None


def _integrated(population: Population, point: Sequence[float]) -> Array | None:
    """None if the integrals diverge."""
    forms, measure = population.forms, population.measure

    def by_rule(outcomes: Outcomes) -> tuple[Approximation, Array, bool]:
        bias, deviations = _reported(forms, point, outcomes)
        found = Approximation.of(bias)
        # A bias may be exactly 0, so its error is also relative to the deviation of one unit's estimate.
        allowed = TOLERANCE * (abs(found.value) + deviations)
        return found, allowed, found.within(allowed) and outcomes.hold_all_mass

    for level in DOUBLE_LEVELS:
        found, allowed, settled = by_rule(Outcomes(population, measure.rule(Bounded.of, level), Bounded.of))
        if settled:
            return found.value
        if not found.could_be_within(allowed):
            break

    def integrands(rule: Rule) -> list[list[Real]]:
        _, first, second, third = jet(forms, "density", 3, rule.w, *population.shapes(Wide.of)).levels
        return [[*third, *(score * other for score in first for other in (score, *second))]]

    (reach,) = measure.reaches(integrands)
    if reach is None and _LEAST_WIDTH < population.peak[1] < 1 / _LEAST_WIDTH:
        return None
    for rule in (measure.wide_rule(level, reach) for level in WIDE_LEVELS if reach is not None):
        found, _, settled = by_rule(Outcomes(population, rule, Wide.of))
        if settled:
            return found.value
    raise NumericalError(
        f"the bias of the estimates of {forms.describe(point)} could not be computed accurately"
    )


def _working(outcomes: Outcomes) -> tuple[list[Real], Matrix]:
    """b_s = sum of K^sr K^ij E[l_rij / 2 + l_ri l_j], and the covariance K^ij, in the working parameters."""
    loglik = outcomes.loglik(Placed(*outcomes.own), 3)
    size, variables = loglik.size, range(loglik.size)
    moments = outcomes.covariance([*loglik.gradient, *outcomes.influence_on_hessian(loglik)])
    covariance = inverse([row[:size] for row in moments[:size]], pivot=False)
    third = dict(zip(indices(size, 3), outcomes.means(loglik.levels[3]), strict=True))
    crossed = dict(zip(indices(size, 2), moments[size:], strict=True))
    pulls = [
        sum(
            covariance[i][j] * (third[tuple(sorted((r, i, j)))] / 2 + crossed[min(r, i), max(r, i)][j])
            for i in variables
            for j in variables
        )
        for r in variables
    ]
    return [dot(row, pulls) for row in covariance], covariance


def _reported(forms: Forms, point: Sequence[float], outcomes: Outcomes) -> tuple[Real, Array]:
    """The bias, to which the bend of each parameter adds half a variance; and about their deviations."""
    bias, covariance = _working(outcomes)
    slopes = len(outcomes.population.slopes)
    change: Callable[..., Matrix] = partial(_regression_jacobian, forms) if slopes else forms.jacobian
    eta = [lift(value, Wide.of(0.0)) for value in forms.to_working(*map(Wide.of, point))]

    def jacobian(moved: int = 0, step: float = 0.0) -> Real:
        rows = bordered(change(*(value + step * (i == moved) for i, value in enumerate(eta))), slopes)
        return as_number(rows, Wide.of(0.0))

    def like_bias(value: Real) -> Real:
        return value if isinstance(bias[0], Wide) else Bounded.of(plain(value))

    first = like_bias(jacobian())
    total = sum(first[:, i : i + 1] * each for i, each in enumerate(bias))
    for j in range(len(eta)):
        second = like_bias((jacobian(j, _STEP) - jacobian(j, -_STEP)) / (2 * _STEP))
        total = total + sum(second[:, i : i + 1] * covariance[i][j] for i in range(len(eta))) / 2
    variances = plain(stack([row[i] for i, row in enumerate(covariance)]))[:, 0]
    return total, abs(plain(first)) @ np.sqrt(variances)


def _regression_jacobian(forms: Forms, *eta: Real) -> Matrix:
    shapes = zip(forms.shape_ranges, forms.split(eta)[1], strict=True)
    diagonal = [1, *(own.slope(shape) for own, shape in shapes)]
    return [[entry if i == j else 0 for j in range(len(eta))] for i, entry in enumerate(diagonal)]
