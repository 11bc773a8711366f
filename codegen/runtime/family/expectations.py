"""Moments and Fisher information: the closed form where it keeps its digits, else quadrature."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import DoesNotExist, NumericalError
from ..numbers.bounded import Bounded
from ..numbers.cascade import POINTWISE_TOLERANCE, as_number
from ..numbers.linear import bordered, dot, inverse, transposed
from ..numbers.number import Array, Real, as_doubles, lift, plain, stack
from ..numbers.wide import Wide
from .derivatives import jet
from .existence import absence, moving, without_effect
from .forms import Forms
from .kinds import Kinds
from .outcomes import Outcomes, idle_parameters
from .population import Population
from .quadrature import DOUBLE_LEVELS, WIDE_LEVELS, Approximation, Measure, Rule, diagonal_scale, peak_of
from .quantiles import standard_quantile

_ORDERS = {"mean": 1, "mean_gradient": 1, "variance": 2, "skewness": 3, "kurtosis": 4}
_STEP = 2.0**-30


def _deviations(measure: Measure, rule: Rule) -> Real:
    """x less its value at the mode, in units of that value for a positive family."""
    offset = rule.w - measure.centre
    return np.expm1(offset) if measure.forms.support.positive else offset


def _by_rule(name: str, outcomes: Outcomes, point: Sequence[float]) -> Real:
    measure, rule, kind = outcomes.population.measure, outcomes.rule, outcomes.kind
    forms = measure.forms
    parameters = [kind(value) for value in point]
    if name == "fisher_information":
        jacobian = forms.jacobian(*(lift(value, rule.w) for value in forms.to_working(*parameters)))
        to_working = bordered(inverse(jacobian), len(outcomes.population.slopes))
        # Terms that cancel in a score would lose twice as many digits in the information.
        scores = [dot(outcomes.own_loglik.gradient, column) for column in transposed(to_working)]
        return stack([stack(row) for row in outcomes.covariance(scores)])

    unit = lift(forms.standardise(*parameters)[0], rule.w)
    positive = forms.support.positive
    size = unit * np.exp(kind(measure.centre)) if positive else kind(1.0)
    deviations = _deviations(measure, rule)
    if name == "mean_gradient":
        return size * stack(rule.means([deviations * score for score in forms.score(rule.w, *parameters)]))
    (mean,) = rule.means([deviations])
    if name == "mean":
        return (
            size * rule.means([np.exp(rule.w - measure.centre)])[0]
            if positive
            else unit + measure.centre + mean
        )
    centred = deviations - mean[0]
    variance, highest = rule.means([centred**2, centred ** _ORDERS[name]])
    return size**2 * variance if name == "variance" else highest / np.sqrt(variance) ** _ORDERS[name]


def _allowed(name: str, value: Array, measure: Measure | None = None) -> Array:
    if name == "fisher_information":
        return POINTWISE_TOLERANCE * diagonal_scale(value)
    # A skewness or a derivative may be exactly 0, which no quadrature gives to a relative error.
    floor = 0.0 if measure is None or name == "variance" else 1e-24 * (1 + abs(value).max())
    return POINTWISE_TOLERANCE * abs(value) + floor


def _known_to_exist(forms: Forms, name: str) -> bool:
    """Once its conditions are met."""
    return name == "fisher_information" or name in forms.conditions


def _standard_mean(forms: Forms, shapes: Sequence[Any], level: int) -> Real | None:
    """Of x / unit or x - unit, by both rules; None if it diverges."""
    population = Population(
        forms, Kinds.stopped_at(None), lambda kind: list(map(kind, shapes)), lambda kind, w: kind(w)
    )

    def time(rule: Rule) -> Real:
        return np.exp(rule.w) if forms.support.positive else rule.w

    (reach,) = population.measure.reaches(lambda rule: [[time(rule)]])
    if reach is None:
        return None
    rule = population.measure.wide_rule(level, reach)
    whole = Outcomes(population, rule, Wide.of).hold_all_mass
    return rule.means([time(rule)])[0] * (1.0 if whole else np.nan)


def _mean_gradient_by_differences(forms: Forms, point: Sequence[float]) -> Array | None:
    """Where an end or a jump moves, the mean of x times the score is not the gradient of the mean."""
    parameters, positive = [Wide.of(value) for value in point], forms.support.positive
    unit, *exact = (Wide.of(value) for value in forms.standardise(*parameters))
    shapes, size = [plain(shape) for shape in exact], unit if positive else 1
    change = inverse(forms.jacobian(*map(Wide.of, forms.to_working(*parameters))))
    # An entry may be 0. It is judged against the mean, unless a heavy tail makes that dwarf every time.
    mode, width = peak_of(forms, *map(float, shapes))
    for level in WIDE_LEVELS:
        if (mean := _standard_mean(forms, shapes, level)) is None:
            return None
        slopes = [size * mean if positive else 1 + 0 * mean] * forms.has_scale
        for index, own in enumerate(forms.shape_ranges):
            moved = [shapes[index] + side * _STEP * own.slope(shapes[index]) for side in (1, -1)]
            up, down = (
                _standard_mean(forms, [*shapes[:index], each, *shapes[index + 1 :]], level) for each in moved
            )
            run = own.link(Wide.of(moved[0])) - own.link(Wide.of(moved[1]))
            slopes.append(np.nan * mean if up is None or down is None else size * (up - down) / run)
        estimate = Approximation.of(stack([dot(slopes, column) for column in transposed(change)]))
        natural = np.array([sum(abs(plain(entry)) for entry in column) for column in transposed(change)])
        typical = min(plain(mean[0]), 1e3 * np.exp(mode)) if positive else abs(plain(mean[0])) + width
        floor = 1e-17 * abs(plain(size)) * typical * natural
        if estimate.within(POINTWISE_TOLERANCE * abs(estimate.value) + floor):
            return estimate.value
    raise NumericalError(f"the mean gradient of {forms.describe(point)} could not be computed accurately")


def _by_quadrature(name: str, population: Population, point: Sequence[float]) -> Array | None:
    """None if the integral diverges."""
    forms, measure = population.forms, population.measure
    if name == "mean_gradient" and any(moving(forms, population.shapes(as_doubles))):
        return _mean_gradient_by_differences(forms, point)
    if _known_to_exist(forms, name):
        for level in DOUBLE_LEVELS:
            outcomes = Outcomes(population, measure.rule(Bounded.of, level), Bounded.of)
            estimate = Approximation.of(_by_rule(name, outcomes, point))
            allowed = _allowed(name, estimate.value)
            if estimate.within(allowed) and outcomes.hold_all_mass:
                return estimate.value
            if not estimate.could_be_within(allowed):
                break

    def integrands(rule: Rule) -> list[list[Real]]:
        scores = jet(forms, "density", 1, rule.w, *population.shapes(Wide.of)).gradient
        if name == "fisher_information":
            return [[score * score for score in scores]]
        power = _deviations(measure, rule) ** _ORDERS[name]
        return [[power, *(power * score for score in scores if name == "mean_gradient")]]

    (reach,) = measure.reaches(integrands)
    if reach is None and name not in forms.conditions:
        return None
    for rule in (measure.wide_rule(level, reach) for level in WIDE_LEVELS if reach is not None):
        outcomes = Outcomes(population, rule, Wide.of)
        estimate = Approximation.of(_by_rule(name, outcomes, point))
        if estimate.within(_allowed(name, estimate.value, measure)) and outcomes.hold_all_mass:
            return estimate.value
    raise NumericalError(
        f"the {name.replace('_', ' ')} of {forms.describe(point)} overflows a double "
        "or could not be computed accurately"
    )


def _mean_overflows(forms: Forms, point: Sequence[float]) -> bool:
    """By Markov's inequality, which spares a quadrature that must fail."""
    location, shapes = forms.split(forms.to_working(*point))
    log_p = np.array([-1.0, -30.0, -700.0])
    least = location + standard_quantile(forms, log_p, True, shapes) + log_p
    return forms.support.positive and bool((least > np.log(np.finfo(float).max)).any())


@np.errstate(all="ignore")
def expectation(
    forms: Forms,
    name: str,
    parameters: Sequence[Array],
    censor_time: Any = None,
    kinds: Kinds | None = None,
    slopes: Sequence[float] = (),
) -> Any:
    """The named expectation at broadcast parameters. Only the information takes `censor_time` or `kinds`."""
    *parameters, times = np.broadcast_arrays(*parameters, np.inf if censor_time is None else censor_time)
    size = len(parameters) + len(slopes)
    own_shape = {"fisher_information": (size, size), "mean_gradient": (size,)}.get(name, ())
    # Where it is not known to exist, a closed form could give a number for an infinite moment.
    closed = forms.expectations.get(name) if _known_to_exist(forms, name) else None
    if closed:
        numbers = [Bounded.of(parameter) for parameter in parameters]
        by_formula = as_number(closed(*numbers), numbers[0])

    result = np.empty(times.shape + own_shape)
    for index in np.ndindex(times.shape):
        point = [float(parameter[index]) for parameter in parameters]
        what = f"the {name.replace('_', ' ')} of {forms.describe(point)} does not exist"
        population = Population.at(forms, point, kinds or Kinds.stopped_at(float(times[index])), slopes)
        if reason := absence(forms, name, point, population.last_watched, population.first_watched):
            raise DoesNotExist(f"{what}: {reason}")
        if idle := idle_parameters(population):
            raise DoesNotExist(f"{what} in full: {without_effect(forms, idle)}")
        if closed and population.kinds.is_complete:
            own = by_formula[(..., *index)]
            if np.all(own.error <= _allowed(name, own.value) + 1e-318) and np.isfinite(own.value).all():
                result[index] = own.value
                continue
            if (
                name in ("mean", "mean_gradient")
                and np.isinf(own.value).any()
                and _mean_overflows(forms, point)
            ):
                raise NumericalError(
                    f"the {name.replace('_', ' ')} of {forms.describe(point)} overflows a double"
                )
        value = _by_quadrature(name, population, point)
        if value is None:
            raise DoesNotExist(f"{what}: its integral diverges")
        result[index] = value
    return result[()]
