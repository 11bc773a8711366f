"""Elementary results for the Birnbaum-Saunders families.

Both have the cdf Phi(z(x)), so a life is a function of a standard normal `Z`, and every expectation
here is one over `Z`. `w` is log(x/scale).
"""

import sympy as sp
from sympy.solvers.solveset import invert_real

from derivations.algebra.inverse import closed_root
from derivations.algebra.special import normal_hazard
from derivations.catalogue import FAMILIES
from derivations.family import x
from derivations.formulas import Formula, Topic

PLAIN, GENERALISED = "birnbaum_saunders", "generalized_birnbaum_saunders"

scale, shape, power = FAMILIES[GENERALISED].parameters
Z, w, z = sp.symbols("Z w z", real=True)
average, variation, excess, n = sp.symbols("average variation excess n", positive=True)
mean_u, mean_v, mean_uu, mean_uv = sp.symbols("mean_u mean_v mean_uu mean_uv", real=True)

X = sp.Symbol("X", positive=True)
"""The variable of the quartic: (x/scale)^(2 power)."""


def normal_score(family: str) -> sp.Expr:
    """The z of cdf = Phi(z), as a function of `w`."""
    (error_function,) = FAMILIES[family].definition[1].atoms(sp.erf)
    return (sp.sqrt(2) * error_function.args[0]).subs(x, scale * sp.exp(w))


def log_density(family: str) -> sp.Expr:
    """The log density of `w`."""
    score = normal_score(family)
    return sp.log(score.diff(w) / sp.sqrt(2 * sp.pi)) - score**2 / 2


def in_normal_variable(expression: sp.Expr) -> sp.Expr:
    """A function of the plain family's `w`, as an algebraic function of `Z`."""
    _, (log_life,) = invert_real(normal_score(PLAIN), Z, w)
    half = sp.Dummy("half", real=True)
    return sp.expand_trig(expression.subs(w, 2 * half)).subs(half, log_life / 2)


def normal_expectation(expression: sp.Expr) -> sp.Expr:
    """E[expression], whose even part is a polynomial in `Z` plus a multiple of 1/(Z^2 + b^2)."""
    even = sp.cancel(sp.expand(expression + expression.subs(Z, -Z)) / 2)
    top, bottom = sp.fraction(even)
    polynomial, remainder = sp.div(top, bottom, Z)
    total = sum(factor * sp.factorial2(order - 1) for (order,), factor in sp.Poly(polynomial, Z).terms())
    if remainder == 0:
        return sp.expand(total)
    leading, _, constant = sp.Poly(bottom, Z).all_coeffs()
    b = sp.sqrt(constant / leading)
    return sp.expand(total) + remainder / (leading * b * normal_hazard(b))


def raw_moment(order: int) -> sp.Expr:
    """E[T^order] of the plain family, for any whole order."""
    growth = sp.cosh(order * w) + sp.sinh(order * w)
    return scale**order * normal_expectation(in_normal_variable(growth))


def central_moment(order: int) -> sp.Expr:
    """E[(T - mean)^order] of the plain family."""
    mean = raw_moment(1)
    terms = (sp.binomial(order, k) * raw_moment(k) * (-mean) ** (order - k) for k in range(order + 1))
    return sp.factor(sum(terms))


def skewness() -> sp.Expr:
    return central_moment(3) / central_moment(2) ** sp.Rational(3, 2)


def kurtosis() -> sp.Expr:
    return 3 + sp.factor(central_moment(4) / central_moment(2) ** 2 - 3)


def scores(family: str) -> dict[sp.Symbol, sp.Expr]:
    """The derivative of one failure's log density in the log of each parameter, as functions of `w`."""
    density = log_density(family)
    _, *shapes = FAMILIES[family].parameters
    return {scale: -density.diff(w)} | {symbol: symbol * density.diff(symbol) for symbol in shapes}


def information() -> sp.Matrix:
    """The plain family's Fisher information about (log scale, log shape), in one failure."""
    terms = [in_normal_variable(score) for score in scores(PLAIN).values()]
    return sp.Matrix(2, 2, lambda i, j: normal_expectation(terms[i] * terms[j]))


def mle_variances() -> tuple[sp.Expr, sp.Expr]:
    """n times the asymptotic variances of the maximum likelihood scale and shape."""
    (first, cross), (_, second) = information().tolist()
    return scale**2 / (first - cross**2 / second), shape**2 / (second - cross**2 / first)


def matching_variances(*orders: int) -> tuple[sp.Expr, ...]:
    """n times the asymptotic variances of the scale and shape that match E[T^order] to the sample's."""
    slopes = sp.Matrix([raw_moment(order) for order in orders]).jacobian([scale, shape])
    covariance = sp.Matrix(
        [[raw_moment(i + j) - raw_moment(i) * raw_moment(j) for j in orders] for i in orders]
    )
    inverse = slopes.adjugate() / slopes.det()
    return tuple(sp.factor(entry) for entry in (inverse * covariance * inverse.T).diagonal())


def population_variation() -> sp.Expr:
    """The squared coefficient of variation, which the moment estimator matches."""
    return sp.factor(central_moment(2) / raw_moment(1) ** 2)


def population_excess() -> sp.Expr:
    """The arithmetic over the harmonic mean, less 1, which the modified moment estimator matches."""
    return sp.factor(raw_moment(1) * raw_moment(-1) - 1)


def largest_variation() -> sp.Expr:
    """Its limit for a large shape."""
    top, bottom = sp.fraction(population_variation())
    return sp.div(top, bottom, shape)[0]


def matching_estimates(population: sp.Expr, statistic: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The scale and shape at which `population` is `statistic` and the mean is `average`."""
    # Solved for 1/shape^2, the root is a sum that does not cancel in a tight sample.
    precision = sp.Dummy("precision")
    quadratic = sp.numer(sp.together((population - statistic).subs(shape**2, 1 / precision)))
    roots = sp.roots(quadratic, precision)
    (root,) = (root for root in roots if root.subs(statistic, 1).is_positive)
    estimate = sp.sqrt(sp.together(1 / root))
    return closed_root(raw_moment(1) - average, scale).subs(shape, estimate), estimate


def sample_statistics() -> tuple[sp.Expr, sp.Expr]:
    """The squared coefficient of variation and the excess, from means that do not cancel in a tight sample.

    A time over any centre is 1 + u, and its inverse is 1 + v, so the mean of their product is 1.
    """
    u, v = sp.symbols("u v", real=True)

    def mean(expression: sp.Expr) -> sp.Expr:
        return sp.expand(expression).xreplace({u: mean_u, v: mean_v, u**2: mean_uu, u * v: mean_uv})

    spread = sp.expand(mean((1 + u) ** 2) - mean(1 + u) ** 2)
    return spread / mean(1 + u) ** 2, sp.expand(mean(1 + u) * mean(1 + v) - mean((1 + u) * (1 + v)))


def bias_reduced_estimates() -> tuple[sp.Expr, sp.Expr]:
    """The parameters at which estimates `scale` and `shape` equal their approximate expectations.

    Those expectations are the ones that Ng, Kundu and Balakrishnan (2003) fitted to simulations.
    """
    true_scale, true_shape = sp.symbols("true_scale true_shape", positive=True)
    reduced_shape = closed_root(true_shape * (1 - 1 / n) - shape, true_shape)
    reduced_scale = closed_root(true_scale * (1 + true_shape**2 / (4 * n)) - scale, true_scale)
    return reduced_scale.subs(true_shape, reduced_shape), reduced_shape


def shape_through() -> sp.Expr:
    """The shape at which the generalised family has the normal score `z` at `w`."""
    return closed_root(normal_score(GENERALISED) - z, shape)


def glaser_slope() -> sp.Expr:
    """x^2 times the slope of Glaser's eta = -f'/f for the generalised family, in `X`."""
    eta_times_x = 1 - log_density(GENERALISED).diff(w)
    slope = eta_times_x.diff(w) - eta_times_x
    return sp.factor(slope.rewrite(sp.exp).subs(w, sp.log(X) / (2 * power)))


def hazard_quartic() -> sp.Poly:
    """The polynomial in `X` that has the sign of the slope of Glaser's eta."""
    top, bottom = sp.fraction(glaser_slope())
    if not bottom.is_positive:
        raise ArithmeticError(f"the sign of {bottom} is not known")
    return sp.Poly(top, X)


def _moment_formulas() -> tuple[Formula, ...]:
    return (
        Formula("mean", "Mean of the plain family.", (scale, shape), sp.factor(raw_moment(1))),
        Formula("variance", "Variance of the plain family.", (scale, shape), central_moment(2)),
        Formula("skewness", "Skewness of the plain family.", (shape,), skewness()),
        Formula("kurtosis", "Kurtosis of the plain family.", (shape,), kurtosis()),
    )


def _estimator_formulas() -> tuple[Formula, ...]:
    variances = {
        "mle": mle_variances(),
        "moment": matching_variances(1, 2),
        "modified_moment": matching_variances(1, -1),
    }
    return (
        Formula(
            "sample_variation",
            "A sample's squared coefficient of variation, from means of u = time/centre - 1 and of u^2.",
            (mean_u, mean_uu),
            sample_statistics()[0],
            guarded=False,
        ),
        Formula(
            "sample_excess",
            "A sample's arithmetic over its harmonic mean, less 1; v is centre/time - 1.",
            (mean_u, mean_v, mean_uv),
            sample_statistics()[1],
            guarded=False,
        ),
        Formula(
            "variation_margin",
            "How far a squared coefficient of variation is below the plain family's bound on it.",
            (variation,),
            largest_variation() - variation,
            guarded=False,
        ),
        Formula(
            "moment_estimates",
            "Scale and shape from the mean and the squared coefficient of variation.",
            (average, variation),
            matching_estimates(population_variation(), variation),
            conditions=(variation < largest_variation(),),
        ),
        Formula(
            "modified_moment_estimates",
            "Scale and shape from the mean and its relative excess over the harmonic mean.",
            (average, excess),
            matching_estimates(population_excess(), excess),
            guarded=False,
        ),
        Formula(
            "bias_reduced_estimates",
            "Estimates of scale and shape from n failures, less their approximate bias.",
            (scale, shape, n),
            bias_reduced_estimates(),
            basis="approximate: the biases are those that Ng, Kundu and Balakrishnan fitted to simulations",
            guarded=False,
        ),
        *(
            Formula(
                f"{method}_variances",
                f"n times the asymptotic variances of scale and shape, by the method {method}.",
                (scale, shape),
                result,
            )
            for method, result in variances.items()
        ),
    )


def _generalised_formulas() -> tuple[Formula, ...]:
    # The root search evaluates the scores millions of times, so they share one call of sinh.
    sine, cosine = sp.symbols("sine cosine", real=True)
    shared = {sp.sinh(power * w): sine, sp.cosh(power * w): cosine}
    return (
        Formula(
            "scores",
            "The generalised family's scores for log scale, log shape and log power, at w = log(x/scale).",
            (w, shape, power),
            tuple(sp.expand(score).xreplace(shared) for score in scores(GENERALISED).values()),
            parts=((sine, sp.sinh(power * w)), (cosine, sp.sqrt(1 + sine**2))),
            guarded=False,
        ),
        Formula(
            "shape_through",
            "The shape at which the generalised family's cdf is Phi(z) at w = log(x/scale).",
            (w, z, power),
            shape_through(),
            guarded=False,
        ),
        Formula(
            "hazard_quartic",
            "Coefficients, highest first, of the quartic in (x/scale)^(2 power) that has the sign of "
            "the slope of Glaser's eta = -f'/f.",
            (shape, power),
            tuple(sp.collect(entry, shape, sp.factor) for entry in hazard_quartic().all_coeffs()),
        ),
    )


def derive() -> Topic:
    return Topic(
        "Moments, estimators and the hazard quartic of the Birnbaum-Saunders families.",
        (*_moment_formulas(), *_estimator_formulas(), *_generalised_formulas()),
    )
