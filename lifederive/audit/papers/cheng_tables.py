"""Cheng's thesis: its tables, and the statements that are checked at chosen parameters."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

from derivations.topics import fatigue as topic
from derivations.topics.fatigue import GENERALISED, PLAIN
from lifederive.analyses.accelerated.fit import fit_alt
from lifederive.analyses.accelerated.holdout import hold_out
from lifederive.analyses.estimators.estimation import estimate
from lifederive.analyses.estimators.study import estimator_study
from lifederive.analyses.planning.optimal import plan_alt
from lifederive.analyses.planning.values import planning_values
from lifederive.audit.causes import approximation, convention, error, extraction
from lifederive.audit.claims import Claim, Uncheckable, Values
from lifederive.audit.tables import Cell, MonteCarlo, grid, simulated, stored
from lifederive.data.datasets import dataset
from lifederive.inference.fit import fit as fit_family
from lifederive.models.distribution import Distribution
from lifederive.models.distribution import family as family_named
from lifederive.models.relations import find_relation

_FAMILIES = {"weibull": "weibull", "SB-S": PLAIN, "GB-S": GENERALISED}
_PARAMETERS = {"alpha": "shape", "beta": "scale", "lam": "power"}
_STRESSES = {"1": 2.1, "2": 2.6, "3": 3.1}
_OUR_REPLICATIONS, _THEIR_REPLICATIONS = 300, 1000

_stored = partial(stored, "cheng")


def _life(alpha: float, lam: float = 0.5, scale: float = 1) -> Distribution:
    return family_named(GENERALISED)(scale=scale, shape=alpha, power=lam)


def _applied(rule: Callable[..., str], *keys: dict[str, Any]) -> Callable[[], list[Cell]]:
    """The cells that a printed formula or rule gives."""
    return lambda: [Cell(key, rule(**key)) for key in keys]


def _sample(number: Any) -> Any:
    data: Any = dataset("coupon_fatigue")
    return data.subset(np.isin(np.ravel(data.stress), [_STRESSES[each] for each in str(number).split("+")]))


def _root_of_3_11(sample: int, combine: Callable[..., Any]) -> str:
    times = _sample(sample).lower

    def left_side(beta: float) -> float:
        r, k = 1 / combine(1 / times), 1 / combine(1 / (beta + times))
        return beta**2 - beta * (2 * r + k) + r * (times.mean() + k)

    ends = (1 / combine(1 / times), times.mean())
    return f"{brentq(left_side, *ends):.8g}" if left_side(ends[0]) * left_side(ends[1]) < 0 else "no root"


def _printed_integral(alpha: float) -> str:
    def integrand(z: float) -> float:
        y = alpha * z
        return (1 / (2 + y**2 / 2 + y * math.sqrt(1 + y**2 / 4)) - 0.5) ** 2 * math.exp(-(z**2) / 2)

    return f"{2 * quad(integrand, 0, 40, epsabs=1e-13)[0] / math.sqrt(2 * math.pi):.8g}"


@cache
def derived_integral() -> sp.Expr:
    """What is left of the information about the log scale after 1/4 + 1/shape^2."""
    return topic.information()[0, 0] - sp.Rational(1, 4) - topic.shape**-2


def printed_quartic(alpha: Any, lam: Any) -> tuple[Any, ...]:
    """The coefficients of (4.24), highest first."""
    square = alpha**2
    second, fourth = (square + 4) * lam**2 - 2 * lam - square, 4 * lam**2 + (square - 2) * lam + square
    return 2 * lam**2 - lam, second, 4 * lam**2 - 2 * square, fourth, 2 * lam**2 + lam


def _derived_quartic(alpha: float, lam: float) -> list[float]:
    return [
        float(each.subs({topic.shape: alpha, topic.power: lam}))
        for each in topic.hazard_quartic().all_coeffs()
    ]


def _shape_by_rule(quartic: Callable[..., Sequence[float]], alpha: float, lam: float) -> str:
    """Table 4.1 for lambda > 1/2: a roller coaster if the quartic is anywhere negative."""
    roots = np.roots(quartic(alpha, lam))
    return "up-down-up" if np.any((roots.imag == 0) & (roots.real > 0)) else "increasing"


def _hazard_shape(alpha: float, lam: float) -> str:
    return _life(alpha, lam).hazard_shape().shape


def _most_turns(column: str) -> int:
    lives = (_life(alpha, lam) for alpha in np.geomspace(0.1, 50, 6) for lam in np.linspace(0.05, 0.49, 4))
    return max(len(life.hazard_turning_points()) for life in lives)


def _from_raw_moments(alpha: float, lam: float, moment: str) -> str:
    life, order = _life(alpha, lam), 3 if moment == "skewness" else 4
    raw = quad(lambda t: t**order * life.pdf(t), 0, life.isf(1e-15), points=[1])[0]
    return f"{raw / life.var() ** (order / 2):.6g}"


@cache
def _study(n: int, alpha: float, lam: float, method: str) -> Any:
    return estimator_study(_life(alpha, lam), method, n=n, replications=_OUR_REPLICATIONS).methods[method]


def _study_figure(figure: str, column: str, **case: Any) -> MonteCarlo:
    summary = _study(**case).parameters[_PARAMETERS[column]]
    found = simulated(summary, figure, _OUR_REPLICATIONS, _THEIR_REPLICATIONS)
    return MonteCarlo(summary.mean, found.stderr) if figure == "bias" else found


def _cdf_at_estimate(method: str, k: int) -> float:
    """The right side of (5.14), as printed, at our estimates."""
    times = np.sort(dataset("repair_times").lower)
    beta, alpha, lam = estimate(times, method=method, order=k).params.values()
    return float(ndtr(((times[k - 1] / beta) ** lam - (beta / times[k - 1]) ** lam) / alpha))


def _ranks() -> list[Cell]:
    n = dataset("repair_times").n
    return [Cell({"method": "mmle2", "k": k}, f"{k / (n + 1):.9f}") for k in (1, 5, 23, 40, n)]


def _least_variances() -> list[Cell]:
    cells = _stored("variances", method=["mmle3"], column=["alpha"])
    return [Cell(cell.key, f"<{cell.printed}") for cell in cells]


def _least_variance(n: int, alpha: float, lam: float, method: str, column: str) -> float:
    """Of an unbiased estimate of alpha, even if the other two parameters were known."""
    return float(1 / (n * _life(alpha, lam).fisher_information()[1, 1]))


def _better_hazards() -> list[Cell]:
    errors = {
        (cell.key["alpha"], cell.key["beta"], cell.key["column"]): float(cell.printed) for cell in _TABLE_4_3
    }
    return [
        Cell(
            {"alpha": alpha, "beta": beta, "n": n},
            min(("GB-S", "SB-S"), key=lambda name: errors[alpha, beta, name]),
        )
        for alpha, beta in dict.fromkeys(key[:2] for key in errors)
        for n in (30, 300)
    ]


def _usually_closest(alpha: float, beta: float, n: int) -> str:
    true = family_named(PLAIN)(scale=beta, shape=alpha)
    methods = estimator_study(true, n=n, families=(PLAIN, GENERALISED), replications=100).methods
    return "GB-S" if methods[f"mle of {GENERALISED}"].hazard.closest > 0.5 else "SB-S"


@cache
def _fit(sets: str, family: str) -> Any:
    return fit_alt(_sample(sets), _FAMILIES[family], "inverse_power")


def _estimate(sets: str, form: str, family: str, column: str) -> float | str:
    fit = _fit(sets, family)
    values = fit.limit if fit.boundary else fit.params
    a0, a1 = values["intercept"], values["slope"]
    known = {"a0": a0, "a1": a1, "gamma": math.exp(a0), "eta": -a1} | values
    return known.get(column, "0, at the lognormal limit")


def _held_out_error(sets: str, life: Callable[[float], Distribution]) -> float:
    levels = hold_out(dataset("coupon_fatigue"), "", lambda _, stress: life(stress.item())).levels
    (level,) = (level for level, number in zip(levels, _STRESSES, strict=True) if number not in sets)
    return level.sse


def _error_at_printed(sets: str, form: str, family: str, column: str) -> float:
    cells = _stored("fits", sets=[sets], form=[form], family=[family])
    values = {cell.key["column"]: float(cell.printed) for cell in cells}
    a0, a1 = (values["a0"], values["a1"]) if "a0" in values else (math.log(values["gamma"]), -values["eta"])
    shapes = {name: values[name] for name in ("shape", "power") if name in values}
    return _held_out_error(
        sets, lambda stress: family_named(_FAMILIES[family])(scale=math.exp(a0) * stress**a1, **shapes)
    )


def _ranked(sets: str, column: str) -> str:
    errors = {family: _held_out_error(sets, _fit(sets, family).distribution) for family in _FAMILIES}
    return (min if column == "best" else max)(errors, key=errors.__getitem__)


def _planned_life(celsius: float, a1: float) -> Distribution:
    return _life(0.5, 0.6, math.exp(0.001 + a1 / (celsius + 273.16)))


def _trend(column: str) -> str:
    return "shorter" if _planned_life(250, -3000).ppf(0.5) < _planned_life(50, -3000).ppf(0.5) else "longer"


def _failures(celsius: float, units: int, hours: float, column: str) -> float:
    return units * _planned_life(celsius, -3000).cdf(hours)


def _middle_level(low: float, high: float, column: str) -> float:
    relation = find_relation("arrhenius")
    return float(relation.inverse(np.mean(relation.transform(np.array([low, high], float)))))


def _middle_in_celsius(low: float, high: float, column: str) -> float:
    return (low + high) / 2


def _with_sign_reversed() -> str:
    """What our own search for the three stresses makes of the example, once heat shortens life."""
    kelvin_per_ev = float(find_relation("arrhenius_kelvin").transform(1.0))
    shapes, slope = {"shape": 0.5, "power": 0.6}, 3000 / kelvin_per_ev
    values = planning_values(
        GENERALISED, shapes=shapes, intercept=0.001, relation="arrhenius", slope=slope, use_stress=50
    )
    test: dict[str, Any] = {"n": 200, "censor_time": 250, "max_stress": 250, "levels": 3, "min_failures": 20}
    plan = plan_alt(values, **test, p=0.25, choose_high_stress=True)
    return (
        "with the printed a1 the test is not accelerated. With a1 = +3000, the variance of the quantile is "
        f"least at a high stress of {plan.stress[-1]:.4g}"
    )


_TABLE_4_3 = grid(
    "alpha beta | GB-S SB-S \n 1 1.5 | .0192 .0298 \n 0.5 4 | .0024 .0108 \n 3 1 | .5811 1.5834"
)
_ALPHAS = [{"alpha": alpha} for alpha in (0.8, 1, 1.5, 2.5)]
_SAMPLES = [{"sample": number} for number in (1, 2, 3)]
_SHAPES = [
    {"alpha": alpha, "lam": lam} for alpha, lam in ((0.5, 1), (1, 0.6), (2, 1), (1.5, 1), (1.8, 1.5), (5, 1))
]
_MOMENTS = [{"alpha": 0.5, "lam": 0.6, "moment": moment} for moment in ("skewness", "kurtosis")]
_ESTIMATES = ("shape", "power", "gamma", "eta", "a0", "a1")
_MODIFIED = ("mmle1", "mmle2", "mmle3")
_TABLES_OF_MEANS = ("Table 5.2", "Table 5.3", "Table 5.4")
_TABLES_OF_VARIANCES = ("Table 5.5", "Table 5.6", "Table 5.7")
_AT_LIMIT = convention(
    "The thesis does not say where its iterations stop. Ours reach the global maximum, and a sample at the "
    "lognormal limit counts with alpha = lambda = 0."
)
_SOLVED = convention(
    "Ours is over the samples whose equations have a root. Many have none, and the thesis does not say how "
    "it counts them."
)
_TWO_FORMS = "With two stresses both of its forms are one model, yet their Weibull rows differ widely."
_CONSTRAINT = "These are its constraints. They are met because, at a1 = -3000, every unit fails at once."

# Laid out by hand, a claim to a few lines.
# fmt: off
CHAPTER_3: tuple[Claim, ...] = (
    Values("(3.11)", "the MLE of beta for the coupons, with (3.8) and (3.9)",
           _applied(partial(_root_of_3_11, combine=np.sum), *_SAMPLES),
           lambda sample: fit_family(_sample(sample), PLAIN).params["scale"],
           amended=("with 1/n in (3.8) and (3.9)",
                    {"printed": _applied(partial(_root_of_3_11, combine=np.mean), *_SAMPLES)}),
           also=("(3.8)", "(3.9)"),
           cause=error("(3.15)", "That has the 1/n of the harmonic mean, which both equations lack.")),
    Values("(3.12)", "the integral I(alpha)", _applied(_printed_integral, *_ALPHAS),
           lambda alpha: float(derived_integral().subs(topic.shape, sp.Rational(alpha)))),
    Values("(3.24)", "the approximate peak of the hazard",
           _applied(lambda alpha: f"{(1.8417 * alpha - 0.4604) ** -2:.5g}", *_ALPHAS),
           lambda alpha: _life(alpha).hazard_turning_points()[0], 0.05,
           note="The thesis offers it for alpha above 0.6, and warns against it below 0.5.", also=("(2.1)",)),
)

CHAPTER_4: tuple[Claim, ...] = (
    Values("Section 4.1", "the existence of the moments",
           [Cell({"alpha": 1.8, "lam": lam, "column": "variance"}, "does not exist") for lam in (0.5, 1.5)],
           lambda alpha, lam, column: _life(alpha, lam).var(),
           note="The thesis says so for Z < -2/alpha, which every member of the family reaches.",
           cause=error("Section 2.1", "It gives the moments at lambda = 1/2. Section 7.1 repeats the claim.",
                       "Every moment of the generalised family exists.")),
    Values("Section 4.1", "the skewness and kurtosis from raw moments",
           _applied(_from_raw_moments, *_MOMENTS),
           lambda alpha, lam, moment: getattr(_life(alpha, lam), moment)(),
           note="Ours are from central moments. Neither kurtosis has 3 taken off.",
           cause=error("Section 2.1", "Its kurtosis is from central moments; these are printed twice.")),
    Uncheckable("Section 4.1", "the single mode of the density",
                "it is said of Figure 4.2, whose parameters are not in the text",
                note="It is not so for every member: alpha = 10, lambda = 2 has two modes."),
    Values("Table 4.1", "the shape of the hazard by the quartic (4.24)",
           _applied(partial(_shape_by_rule, printed_quartic), *_SHAPES), _hazard_shape,
           cause=error("(4.21)", "The table rests on the quartic, which is not that equation's derivative.",
                       "Some hazards that its quartic calls increasing rise, fall and rise again.")),
    Values("Table 4.1", "the same rule with the derived quartic",
           _applied(partial(_shape_by_rule, _derived_quartic), *_SHAPES), _hazard_shape,
           cause=error("Lemmas 1 to 3 of Section 4.2",
                       "None says that a dip in Glaser's eta forces one in the hazard, as the list of cases "
                       "and the table both assume.")),
    Values("Table 4.1", "a roller coaster for some lambda below 1/2",
           grid("| most_turns \n | >2"), _most_turns,
           note="Searched on a grid; by Descartes' rule the derived quartic has one positive root there.",
           cause=error("(4.21)", "Its slope changes sign once there, so Lemmas 1 and 3 apply.",
                       "With lambda below 1/2 the hazard is always upside-down.")),
    Uncheckable("Table 4.3", "the errors of fitted hazards",
                "the samples, their sizes and the times at which errors are summed are not given",
                also=("Section 4.3",)),
    Values("Table 4.3", "the family whose fitted hazard is closer", _better_hazards, _usually_closest,
           note="Ours is the one that is closer on most samples, at two sizes of our choice.",
           also=("Section 4.3",),
           cause=approximation("Each printed row is a single sample. The data are from the plain family, so "
                               "the third parameter adds variance, but it can be closer by chance.")),
)

CHAPTER_5: tuple[Claim, ...] = (
    Values("(5.14)", "the cdf at failure k, for the repair times", _ranks, _cdf_at_estimate, also=("(5.13)",),
           note="It is k/(n + 1) against the printed cdf at our estimates."),
    Values("Tables 5.2-5.4", "the simulated means of the MLE of beta",
           _stored("means", method=["mle"], column=["beta"]), partial(_study_figure, "bias"),
           also=_TABLES_OF_MEANS,
           cause=error("Section 4.1.2.2", "1/T is of the family too, so the log of this estimate is "
                       "symmetric and its mean is at least 1. Several printed means lie far below that, "
                       "given the printed variances.")),
    Values("Tables 5.2-5.4", "the simulated means of the MLE of alpha and lambda",
           _stored("means", method=["mle"], column=["alpha", "lam"]), partial(_study_figure, "bias"),
           also=_TABLES_OF_MEANS, cause=_AT_LIMIT),
    Values("Tables 5.2-5.4", "the simulated means of the MMLE", _stored("means", method=_MODIFIED),
           partial(_study_figure, "bias"), also=_TABLES_OF_MEANS, cause=_SOLVED),
    Values("Tables 5.5-5.7", "the simulated variances of the MLE", _stored("variances", method=["mle"]),
           partial(_study_figure, "variance"), also=_TABLES_OF_VARIANCES, cause=_AT_LIMIT),
    Values("Tables 5.5-5.7", "the simulated variances of the MMLE", _stored("variances", method=_MODIFIED),
           partial(_study_figure, "variance"), also=_TABLES_OF_VARIANCES, cause=_SOLVED),
    Values("Tables 5.5-5.7", "that MMLE-3 is nearly unbiased for alpha with so small a variance",
           _least_variances, _least_variance, also=_TABLES_OF_VARIANCES,
           note="Ours is the least variance of an unbiased estimator, which must be below the printed one.",
           cause=error("(5.3)", "That score gives the bound alpha^2/(2n), and all six are below it.",
                       "The variances on which modified maximum likelihood is recommended are below the "
                       "bound for an unbiased estimator.")),
)

CHAPTER_6: tuple[Claim, ...] = (
    Uncheckable("Sample 1", "the repeated 7.06",
                "no second copy of the data is bundled", note="Other listings have 7.06 and 7.16."),
    *(
        claim
        for where, sets in (("Table 6.1", "1+2"), ("Table 6.2", "2+3"))
        for claim in (
            Values(where, "the maximum likelihood estimates of the Weibull",
                   _stored("fits", sets=[sets], family=["weibull"], column=_ESTIMATES), _estimate, 0.001,
                   note="The general form is read with z = log V, which makes it the power law again.",
                   cause=error("Section 6.1.2", f"{_TWO_FORMS} The printed SSEs follow from these values.")),
            Values(where, "those of the two fatigue families",
                   _stored("fits", sets=[sets], family=["SB-S", "GB-S"], column=_ESTIMATES), _estimate, 0.001,
                   cause=approximation("The likelihood is flat, and these lie a little below its top.")),
            Values(where, "the SSE at the printed estimates",
                   _stored("fits", sets=[sets], column=["SSE"]), _error_at_printed, 0.03,
                   note="The plotting position is not given; (i - 1)/n comes nearest.",
                   cause=extraction("That row repeats the gamma and eta of the one above it.")
                   if sets == "2+3" else None),
            Values(where, "the families that predict best and worst",
                   grid(f"sets | best worst \n {sets} | GB-S weibull"), _ranked,
                   note="Ours is at the maximum likelihood estimates.",
                   cause=error("Section 6.1.2", _TWO_FORMS, "At its maximum likelihood estimates the Weibull "
                               "predicts the third stress best, not worst.")),
        )
    ),
    Values("Section 6.4", "the effect of heat with a1 = -3000", grid("| life_at_250_C \n | shorter"), _trend,
           cause=error("(6.26)", "With z = 1/kelvin it needs a positive a1. Both examples print the minus.")),
    Uncheckable("Section 6.4", "the plans that maximise a quantile or the mean first failure",
                "neither depends on the plan, so there is no optimum to compare"),
    Uncheckable("Table 6.3", "the high stresses, 227 and 239.9", _with_sign_reversed),
    Values("Table 6.3", "the first plan's middle level, halfway in 1/kelvin",
           grid("low high | middle \n 89 227 | 158"), _middle_level,
           amended=("halfway in Celsius", {"ours": _middle_in_celsius}),
           cause=convention("The text has z as 1/kelvin, and the table has it in Celsius.")),
    Values("Table 6.3", "the second plan's middle level, halfway in Celsius",
           grid("low high | middle \n 101.7 239.9 | 175.8"), _middle_in_celsius,
           amended=("with a high stress of 249.9",
                    {"printed": grid("low high | middle \n 101.7 249.9 | 175.8")}),
           cause=extraction("It is one digit, printed once.")),
    Values("Table 6.3", "the expected failures", grid("""
           celsius units hours | failures
           89      112   250   | >20
           158     56    250   | >20
           227     32    250   | >20
           101.7   116   250   | >20
           175.8   58    250   | >20
           239.9   26    250   | >20"""), _failures, note=_CONSTRAINT),
    Values("Table 6.4", "the expected failures in the first step", grid("""
           celsius units hours | failures
           161.1   200   143   | >40
           177.5   200   129.1 | >40"""), _failures, note=_CONSTRAINT),
)
# fmt: on
