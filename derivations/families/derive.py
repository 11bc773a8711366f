"""Everything that is derived from one family."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations_with_replacement

import sympy as sp

from derivations.algebra import mellin
from derivations.algebra import special as sf
from derivations.algebra.conditions import Existence
from derivations.algebra.inverse import solve_for_w
from derivations.algebra.means import Means
from derivations.algebra.pieces import by_pieces
from derivations.algebra.ranges import link, link_slope, unlink
from derivations.algebra.stable import collected
from derivations.algebra.staged import Stages
from derivations.algebra.symbols import Internal, Ranged, log_p, probability, w
from derivations.algebra.terms import Expansion, Statistic, is_mellin, multiply, terms_of, tidy
from derivations.families.bias import bias_formula
from derivations.families.equations import Equations, estimating_equations
from derivations.families.existence import moment_exists, regularity
from derivations.families.fast_jets import plain_name, summed_jet, with_order_derivatives
from derivations.families.frame import LOCATION
from derivations.families.standard import Standard, standardise
from derivations.family import FamilyDefinition
from derivations.formulas import IMPLICIT, Formula

MOMENT_ORDERS = {"mean": 1, "mean_gradient": 1, "variance": 2, "skewness": 3, "kurtosis": 4}

JET_ORDERS = (2, 3)
"""Fits need second derivatives, and the bias of estimates third ones."""

_MOST_COMPONENTS = 4
_MOST_PARAMETERS_IN_FULL, _LARGEST_IN_FULL = 4, 60
"""Beyond this many parameters or operations, derivatives are written in named steps."""

Parts = tuple[tuple[sp.Symbol, sp.Expr], ...]

sample_mean = sp.Function("moment", real=True)
"""(rate, power): the mean of exp(rate w) w**power over a sample."""


@dataclass(frozen=True)
class FamilyDerivation:
    """`formulas` holds the closed forms by name; a quantity that has none is left to quadrature."""

    standard: Standard
    equations: Equations
    formulas: Mapping[str, Formula]
    existence: Mapping[str, Existence]
    """Of each moment, in the parameters; and of the information, if the family may be irregular."""


@cache
def derive_family(family: FamilyDefinition) -> FamilyDerivation:
    standard = standardise(family)
    equations = estimating_equations(standard)
    formulas = (
        *_coordinates(standard),
        *_support(standard),
        *_densities(standard),
        *_tails(standard),
        *_moments(standard),
        *_information(standard),
        *_sample_fit(equations),
    )
    existence = {name: moment_exists(standard, order) for name, order in MOMENT_ORDERS.items()}
    if (regular := regularity(standard)) is not None:
        existence["fisher_information"] = regular
    return FamilyDerivation(
        standard, equations, {formula.name: formula.pruned() for formula in formulas}, existence
    )


def _coordinates(standard: Standard) -> Iterator[Formula]:
    frame = standard.frame
    logs = [
        Internal(f"{'linked' if isinstance(shape, Ranged) else 'log'}_{shape}", real=True)
        if link(shape, shape) != shape
        else shape
        for shape in frame.shapes
    ]
    working = (*[LOCATION] * frame.has_scale, *logs)
    shapes = [unlink(shape, log) for shape, log in zip(frame.shapes, logs, strict=True)]
    parameters = frame.at(LOCATION if frame.has_scale else sp.S.Zero, shapes)
    to_working = (
        *[frame.location] * frame.has_scale,
        *(link(shape, value) for shape, value in frame.shapes.items()),
    )
    yield Formula(
        "standardise", "The unit and the shapes", frame.parameters, (standard.unit, *frame.shapes.values())
    )
    yield Formula("to_working", "The working parameters", frame.parameters, to_working)
    yield Formula("from_working", "The parameters", working, parameters)
    jacobian = sp.ImmutableMatrix(parameters).jacobian(working)
    yield Formula("jacobian", "Derivatives of the parameters in the working parameters", working, jacobian)


def _support(standard: Standard) -> Iterator[Formula]:
    shapes, (low, high, breaks) = standard.shapes, standard.places
    if (low, high) != (-sp.oo, sp.oo):
        yield Formula("ends", "The least and the greatest w", shapes, (low, high))
    if breaks:
        yield Formula("breaks", "Where the density is not smooth", shapes, breaks)
    if standard.log_never is not None:
        yield Formula("log_never", "Log of the share that never fails", shapes, standard.log_never)
    # Two parameters cannot place a second mode far from the first.
    if len(standard.family.parameters) > 2 and not standard.log_density.has(sf.log_cosh):
        parts = mellin.components(standard.log_density)
        for index, part in enumerate(parts if 1 < len(parts) <= _MOST_COMPONENTS else (), 1):
            yield Formula(f"component_{index}", "Log of one summand of the density", (w, *shapes), part)


def located_name(outcome: str) -> str:
    """Of the jet of a family with no unit, which has the location of w as a further variable."""
    return f"log_{outcome}_located_jet"


def jet_name(outcome: str, order: int) -> str:
    """Of the formula for the log "density", "survival" or "cdf" with its derivatives up to `order`."""
    return f"log_{outcome}_jet_{order}"


def _levels(
    standard: Standard, expression: sp.Expr, moves: list[dict[sp.Symbol, sp.Expr]], highest: int
) -> tuple[list[sp.Tuple], Parts]:
    """Each distinct derivative once, by order and then by index, with any steps that they share.

    `moves` gives, for each variable, the derivatives in it of the symbols.
    """

    def in_full(of: sp.Expr, variable: int) -> sp.Expr:
        return by_pieces(
            collected, sp.Add(*(of.diff(symbol) * rate for symbol, rate in moves[variable].items()))
        )

    stages = Stages(lambda symbol, variable: moves[variable].get(symbol, sp.S.Zero))
    large = (
        len(standard.family.parameters) > _MOST_PARAMETERS_IN_FULL
        or sp.count_ops(expression) > _LARGEST_IN_FULL
    )
    derivative: Callable[[sp.Expr, int], sp.Expr] = stages.derivative if large else in_full
    derivatives: dict[tuple[int, ...], sp.Expr] = {(): stages.staged(expression) if large else expression}
    levels = [sp.Tuple(derivatives[()])]
    for order in range(1, highest + 1):
        level = list(combinations_with_replacement(range(len(moves)), order))
        for index in level:
            derivatives[index] = derivative(derivatives[index[1:]], index[0])
        levels.append(sp.Tuple(*map(derivatives.get, level)))
    return levels, stages.parts


def _working_moves(standard: Standard, located: bool) -> list[dict[sp.Symbol, sp.Expr]]:
    return [*[{w: -sp.S.One}] * located, *({shape: link_slope(shape)} for shape in standard.shapes)]


def _jets(standard: Standard, outcome: str, expression: sp.Expr) -> Iterator[Formula]:
    arguments, has_scale = (w, *standard.shapes), standard.frame.has_scale
    # Eight parameters have 120 third derivatives, which are rarely wanted; the runtime differences them.
    orders = JET_ORDERS[: 1 if len(standard.family.parameters) > _MOST_PARAMETERS_IN_FULL else None]
    levels, parts = _levels(standard, expression, _working_moves(standard, has_scale), max(orders))
    for order in orders:
        summary = f"Log {outcome} with its working derivatives up to order {order}"
        yield Formula(jet_name(outcome, order), summary, arguments, tuple(levels[: order + 1]), parts)
    if standard.is_whole and not parts:
        yield from summed_jet(standard, outcome, [entry for level in levels[:3] for entry in level])
    if not has_scale:
        levels, parts = _levels(standard, expression, _working_moves(standard, True), 2)
        summary = f"Log {outcome} with its derivatives up to order 2, first in the location of w"
        yield Formula(located_name(outcome), summary, arguments, tuple(levels), parts)


def _in_parameter(standard: Standard, expression: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
    """The derivative at a fixed x, of an expression in w and the parameters."""
    return collected(
        expression.diff(parameter) - expression.diff(w) * standard.frame.location.diff(parameter)
    )


def _log_of_factors(argument: sp.Expr) -> sp.Expr:
    """Only for its derivatives, which do not depend on the signs of the factors."""
    if not argument.is_rational_function():
        return sp.log(argument)
    powers = sp.factor(argument).as_powers_dict().items()
    return sp.Add(*(power * sp.log(base) for base, power in powers if not base.is_number))


def _densities(standard: Standard) -> Iterator[Formula]:
    arguments, log_density = (w, *standard.shapes), standard.log_density
    yield Formula("log_density", "Log density of w", arguments, log_density)
    yield Formula("log_pdf", f"Log density of {standard.relative_time}", arguments, standard.log_pdf)
    yield from _jets(standard, "density", log_density)
    levels, parts = _levels(standard, log_density, [{w: sp.S.One}], 3)
    slopes = tuple(level[0] for level in levels[1:])
    yield Formula("slopes", "First three derivatives of the log density in w", arguments, slopes, parts)

    frame, parameters = standard.frame, standard.family.parameters
    moves = [{each: sp.S.One, w: -frame.location.diff(each)} for each in parameters]
    natural, back = frame.natural(log_density), {}
    if not standard.places.is_whole:
        # In y itself a threshold does not move with the unit, so no large terms cancel beside it.
        natural, back = sp.expand_log(natural.xreplace({w: w - frame.location})), {w: w + frame.location}
        moves = [{each: sp.S.One} for each in parameters]
    if any(end.free_symbols for ends in standard.family.ranges.values() for end in ends):
        # A share of the way between two parameters is a ratio of differences, whose logs may be parted.
        natural = natural.replace(sp.log, _log_of_factors)
    levels, steps = _levels(standard, natural, moves, 2)
    _, score, second = (level.xreplace(back) for level in levels)
    parts = tuple((name, value.xreplace(back)) for name, value in steps)
    cells = list(combinations_with_replacement(range(len(parameters)), 2))
    hessian = sp.ImmutableMatrix(
        len(score), len(score), lambda i, j: second[cells.index((min(i, j), max(i, j)))]
    )
    yield Formula("score", "Score", (w, *parameters), tuple(score), parts)
    yield Formula("hessian", "Hessian of the log density", (w, *parameters), hessian, parts)


def _tails(standard: Standard) -> Iterator[Formula]:
    if standard.log_survival is None or standard.log_cdf is None:
        return
    arguments, frame = (w, *standard.shapes), standard.frame
    sides = (("survival", "upper", standard.log_survival), ("cdf", "lower", standard.log_cdf))
    for name, side, tail in sides:
        yield Formula(f"log_{name}", f"Log {name}", arguments, tail)
        # The incomplete gamma function has no closed derivative in its order, so those have limited forms.
        if tail.has(sf.log_gamma_lower, sf.log_gamma_upper):
            levels, parts = _levels(
                standard, with_order_derivatives(tail), _working_moves(standard, frame.has_scale), 2
            )
            summary = f"Log {name} with its working derivatives up to order 2, in doubles or else nan"
            yield Formula(plain_name(name), summary, arguments, tuple(levels), parts)
        else:
            yield from _jets(standard, name, tail)
        if (inverse := solve_for_w(tail, log_p, rising=name == "cdf")) is not None:
            yield Formula(
                f"{side}_quantile",
                f"The w at which the log {name} is log_p",
                (log_p, *standard.shapes),
                inverse,
            )

    log_hazard = by_pieces(collected, standard.log_pdf - standard.log_survival)
    yield Formula("log_hazard", f"Log hazard of {standard.relative_time}", arguments, log_hazard)
    if not log_hazard.has(sf.log_gamma_lower, sf.log_gamma_upper):
        yield Formula(
            "hazard_slope",
            "Derivative of the log hazard in w",
            arguments,
            by_pieces(collected, log_hazard.diff(w)),
        )

    if (inverse := solve_for_w(standard.log_cdf, sp.log(probability))) is not None:
        y = frame.location + frame.natural(inverse)
        quantile = Internal("quantile", real=True)
        value = standard.unit * sp.exp(frame.natural(inverse)) if standard.positive else y
        gradient = tuple((quantile if standard.positive else 1) * y.diff(each) for each in frame.parameters)
        own = (probability, *frame.parameters)
        yield Formula("quantile_gradient", "Gradient of the p quantile", own, gradient, ((quantile, value),))


def _moments(standard: Standard) -> Iterator[Formula]:
    if standard.transform is None:
        return
    parameters, natural = standard.family.parameters, standard.frame.natural
    statistics = [Statistic(sp.Integer(k)) if standard.positive else Statistic(power=k) for k in (1, 2, 3, 4)]
    values = [natural(standard.moment(statistic.rate, statistic.power)) for statistic in statistics]
    means = Means(standard.positive)
    m1, m2, m3, m4 = (
        value if value.is_number else means.symbol(each)
        for each, value in zip(statistics, values, strict=True)
    )
    parts = tuple(
        (means.symbols[each], value)
        for each, value in zip(statistics, values, strict=True)
        if each in means.symbols
    )

    size = standard.unit if standard.positive else 1
    mean = size * values[0] + (0 if standard.positive else standard.unit)
    spread = m2 - m1**2
    results = {
        "mean": mean,
        "mean_gradient": tuple(tidy(mean.diff(parameter)) for parameter in parameters),
        "variance": size**2 * spread,
        "skewness": (m3 - 3 * m1 * m2 + 2 * m1**3) / spread ** sp.Rational(3, 2),
        "kurtosis": (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / spread**2,
    }
    if all(value.is_rational_function() for value in values):
        # Here the differences cancel in the algebra, and so never in floating point.
        for name in ("variance", "skewness", "kurtosis"):
            top, bottom = results[name].xreplace(dict(parts)).as_numer_denom()
            results[name] = sp.factor(top) / sp.factor(bottom)
    for name, result in results.items():
        # The formula of a moment that never exists may have a pole, or the root of a negative number.
        if not sp.Tuple(result, *values[: MOMENT_ORDERS[name]]).has(sp.zoo, sp.nan, sp.I):
            yield Formula(name, name.replace("_", " ").capitalize(), parameters, result, parts)


def _information(standard: Standard) -> Iterator[Formula]:
    parameters, frame = standard.family.parameters, standard.frame
    if (
        standard.transform is None
        or not standard.is_whole
        or not is_mellin(terms_of(frame.natural(standard.log_density)))
    ):
        return

    def mean(terms: Expansion) -> sp.Expr:
        return tidy(
            sp.Add(*(c * frame.natural(standard.moment(each.rate, each.power)) for each, c in terms.items()))
        )

    scores = [
        terms_of(_in_parameter(standard, frame.natural(standard.log_density), each)) for each in parameters
    ]
    size = len(parameters)
    information = sp.ImmutableMatrix(
        size, size, lambda i, j: mean(multiply(scores[min(i, j)], scores[max(i, j)]))
    )
    yield Formula("fisher_information", "Fisher information", parameters, information)
    natural = frame.natural(standard.log_density)
    yield from bias_formula(parameters, information, natural, partial(_in_parameter, standard), mean)


def _sample_fit(equations: Equations) -> Iterator[Formula]:
    if not equations.by_moments:
        return
    loglik = equations.at_solution(equations.log_density)
    moments = tuple(
        (symbol, sample_mean(each.rate, each.power)) for each, symbol in equations.means.symbols.items()
    )
    left = tuple(equations.remaining)
    for unknown, score in equations.remaining.items():
        yield Formula("sample_equation", f"Profile score of {unknown}", left, score, moments, route=IMPLICIT)
    result = (loglik, *equations.unknowns)
    yield Formula(
        "sample_fit",
        "Mean log-likelihood of log x, and the estimates",
        left,
        result,
        moments + equations.solved,
    )
