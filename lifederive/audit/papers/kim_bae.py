"""Kim and Bae: the Weibull against the inverse Gaussian. Their Weibull has the rate lambda = 1/scale."""

from functools import cache, partial
from typing import Any

import sympy as sp
from scipy.special import kolmogorov, ndtri
from sympy import EulerGamma, digamma, gamma, log, pi, polygamma

from derivations.family import p, s, x
from derivations.topics.failure_rate import dispersion
from lifederive.analyses.selection.comparison import compare
from lifederive.analyses.selection.simulation import simulate_selection
from lifederive.audit.causes import approximation, error, extraction
from lifederive.audit.claims import Claim, Identity, Values
from lifederive.audit.tables import MonteCarlo, grid, simulated, stored
from lifederive.authoring.definitions import definition
from lifederive.authoring.derivation import derive
from lifederive.data.datasets import dataset
from lifederive.models.distribution import Distribution
from lifederive.models.distribution import family as family_named
from lifederive.models.misspecification import misspecify

SOURCE = (
    "Kim and Bae, Drop fragility of the display of a smart mobile phone: weakest link failure or "
    "cumulative shock failure? IIE Transactions."
)
NOTATION: dict[str, str] = {}

_stored = partial(stored, "kim_bae")

lam, beta, mu, kappa = sp.symbols("lambda beta mu kappa", positive=True)
_WEIBULL = definition("weibull").reparametrised("weibull", (lam, beta), {"scale": 1 / lam, "shape": beta})
_GAUSSIAN = definition("inverse_gaussian").reparametrised(
    "inverse_gaussian", (mu, kappa), {"mean": mu, "shape": kappa}
)
_RIVAL = {"weibull": "inverse_gaussian", "inverse_gaussian": "weibull"}
_SIGN_OF_Q = {"weibull": -1, "inverse_gaussian": 1}
_REPLICATIONS = 10_000
_VELOCITIES = (4.967,) * 2 + (5.214,) + (5.459,) * 4 + (5.702,) * 7 + (5.944, 6.184)

_weibull, _gaussian = cache(lambda: derive(_WEIBULL)), cache(lambda: derive(_GAUSSIAN))
_pair = cache(lambda: derive(_WEIBULL, _GAUSSIAN))

_upsilon = gamma(1 - 1 / beta) - beta / gamma(1 / beta)
_mu_star, _kappa_star = gamma(1 / beta) / (lam * beta), 1 / (lam * _upsilon)
_above, _below, _half = 1 + 1 / beta, 1 - 1 / beta, 1 + 1 / (2 * beta)
_equation_19 = (
    kappa**2 / (4 * lam**2 * mu**4) * (gamma(1 + 2 / beta) - gamma(_above) ** 2)
    + lam**2 * kappa**2 / 4 * (gamma(1 - 2 / beta) - gamma(_below) ** 2)
    + (beta + sp.S.Half) ** 2 * polygamma(1, 1) / beta**2
    + 1
    + kappa / (lam * mu**2) * _half * (digamma(_above) * gamma(_above) - gamma(_above) * digamma(1))
    + kappa * lam * _half * (digamma(_below) * gamma(_below) - gamma(_below) * digamma(1))
    - 2 * _half * (digamma(2) - digamma(1))
    + kappa**2 / (2 * mu**2) * (1 - gamma(_above) * gamma(_below))
    - kappa / (mu**2 * lam) * (gamma(1 + _above) - gamma(_above))
    - kappa * lam * (gamma(1 + _below) - gamma(_below))
)
_power = (lam * x) ** beta
_hazard = -log(1 - p)
_PER_UNIT = "Taken for one observation, before the expectation."


def _weibull_moments() -> tuple[sp.Expr, ...]:
    transform = _weibull().expression("mellin")
    return transform.diff(s).subs(s, 0), transform.subs(s, 1), transform.subs(s, -1)


def _log_ratio() -> sp.Expr:
    return _gaussian().expression("logpdf") - _weibull().expression("logpdf")


def _at_estimate(expression: sp.Expr) -> sp.Expr:
    """With the kappa that is estimated from x alone, as (17) is written at the estimates."""
    (mean,) = dispersion().free_symbols - {x}
    return expression.subs(kappa, mu / dispersion().subs(mean, mu))


@cache
def _comparison(data: str) -> Any:
    return compare(dataset(f"shock_{data}"), list(_RIVAL), replications=0)


def _estimate(data: str, family: str, column: str) -> float:
    fit = _comparison(data).fits[family]
    first, second = fit.params.values()
    rate_or_mean = 1 / first if family == "weibull" else first
    return {"first_parameter": rate_or_mean, "second_parameter": second, "loglik": fit.loglik}[column]


def _goodness(data: str, family: str, column: str) -> float:
    goodness = _comparison(data).candidates[family].goodness_of_fit
    return goodness.ks_distance if column == "distance" else goodness.unadjusted_ks_p_value


def _limiting_p_value(data: str, family: str, column: str) -> float:
    return float(kolmogorov(_comparison(data).n ** 0.5 * _goodness(data, family, "distance")))


def _selection(data: str, true: str, column: str) -> float:
    pair, sign = _comparison(data).pair(true, _RIVAL[true]), _SIGN_OF_Q[true]
    return {
        "AM": sign * pair.kl,
        "AVAR": pair.log_ratio_variance,
        "PCS": pair.pcs,
        "Q": sign * pair.log_ratio,
        "p_value": pair.p_value,
        "AVAR/AM^2": pair.sample_size_factor,
        "critical_Q": sign * pair.critical_value,
    }[column]


def _sample_size(data: str, pcs: float) -> float:
    return float(ndtri(pcs)) ** 2 * max(pair.sample_size_factor for pair in _comparison(data).pairs)


def _life(data: str, family: str, part: str, p: float | str) -> float:
    fit = _comparison(data).fits[family]
    return getattr(fit.mean() if p == "mean" else fit.quantile(p), part)


def _plain_limit(data: str, family: str, part: str, p: str) -> float:
    mean = _comparison(data).fits[family].mean()
    return float(mean.value + mean.stderr * ndtri({"lower": 0.025, "value": 0.5, "upper": 0.975}[part]))


def _fitted(true: str) -> Distribution:
    return _comparison("acceleration").fits[true].distribution


def _simulate(true: Distribution, n: int) -> Any:
    return simulate_selection(true, _RIVAL[true.family], n, replications=_REPLICATIONS)


_simulate_fitted = cache(lambda true, n: _simulate(_fitted(true), n))


def _moment_of_q(true: str, moment: str, n: int) -> MonteCarlo:
    whole = simulated(_simulate_fitted(true, n), moment, _REPLICATIONS, _REPLICATIONS)
    return whole.times((_SIGN_OF_Q[true] if moment == "mean" else 1) / n)


def _pcs(true: Distribution, method: str, n: int) -> Any:
    if method == "asymptotic":
        return misspecify(true, _RIVAL[true.family]).pcs(n)
    return simulated(_simulate(true, n), "pcs", _REPLICATIONS, _REPLICATIONS)


def _table_7(true: str, method: str, n: int) -> Any:
    return _pcs(_fitted(true), method, n)


def _table_8(beta: float, method: str, n: int) -> Any:
    return _pcs(family_named("weibull")(scale=10, shape=beta), method, n)


def _table_9(mu: float, kappa: float, method: str, n: int) -> Any:
    return _pcs(family_named("inverse_gaussian")(mean=mu, shape=kappa), method, n)


def _table_10(p: float | str, true: str, column: str = "variance", n: int = 10) -> float:
    values = {"scale": 10, "shape": 5} if true == "weibull" else {"mean": 5, "shape": 100}
    wrong = misspecify(family_named(true)(**values), _RIVAL[true])
    return getattr(wrong.mean_error(n) if isinstance(p, str) else wrong.quantile_error(p, n), column)


# The estimates are printed to about three correct digits, and later figures are worked from rounded ones.
_LOOSE, _FROM_ROUNDED, _OF_P_VALUES = 0.001, 0.002, 0.005
_QUANTILES = (0.05, 0.1, 0.5, 0.9, 0.95)
_FROM_4 = "The log-likelihood there is right, and has other derivatives."

# Laid out by hand, a claim to a few lines.
# fmt: off
CLAIMS: tuple[Claim, ...] = (
    Identity("Section 2.1", "the Weibull variance",
             (gamma(1 + 2 / beta) - gamma(_above) ** 2) / lam**2, _weibull, "variance"),
    Identity("Section 2.2", "E[log X], E[X] and E[1/X] under the Weibull",
             (-log(lam) - EulerGamma / beta, _mu_star, lam * gamma(_below)), _weibull_moments,
             conditions=beta > 1),
    Identity("(10)", "the pseudo-true inverse Gaussian", (_mu_star, _kappa_star), _pair, "pseudo_true"),
    Identity("(11)", "the equations of the pseudo-true Weibull",
             (-beta / lam - beta * _power / lam,
              -1 / beta - log(lam) + log(x) - _power * log(lam) - _power * log(x)),
             lambda: [-score for score in _weibull().expression("score")], note=_PER_UNIT,
             amended=("with the signs of the terms in x reversed", {"printed": (
                 -beta / lam + beta * _power / lam,
                 -1 / beta - log(lam) - log(x) + _power * log(lam) + _power * log(x))}),
             cause=error("(4)", f"{_FROM_4} The line before (11) has the same signs. "
                                "The tables follow the right equations.")),
    Identity("Result 1", "the gradient of the Weibull mean",
             (-gamma(_above) / lam**2, -gamma(_above) * digamma(_above) / (lam * beta**2)),
             _weibull, "mean_gradient"),
    Identity("Result 2", "the gradient of the Weibull quantile",
             (-_hazard ** (1 / beta) / lam**2, -log(_hazard) / (lam * beta**2) * _hazard ** (1 / beta)),
             _weibull, "quantile_gradient", p < 1),
    Identity("(17)", "the log ratio Q",
             _at_estimate(_power - (sp.S.Half + beta) * log(x) + log(sp.sqrt(kappa) / (beta * lam**beta))
                          - (log(2 * pi) + 1) / 2),
             lambda: _at_estimate(_log_ratio()), note="Taken for one observation."),
    Identity("(18)", "the mean of the log ratio",
             -((-log(_upsilon) + 1 - log(2 * pi) + EulerGamma * (2 + 1 / beta)) / 2 - log(beta)), _pair, "kl",
             note="The sign is changed, since kl = -AM."),
    Identity("(19)", "the variance of the log ratio",
             _equation_19.subs({mu: _mu_star, kappa: _kappa_star}), _pair, "log_ratio_variance",
             note="The paper does not give the condition."),
    Values("Table 1", "the number of velocities", grid("| n \n | 14"), lambda column: len(_VELOCITIES),
           note="Ours counts the values listed. The later tables are checked with five of the seven 5.702s.",
           cause=extraction("The surplus lies in a run of equal values, which is easily miscounted.")),
    Values("Table 2", "the estimates and log-likelihoods", _stored("table_2"), _estimate, _LOOSE),
    Values("Table 2", "the K-S distances", _stored("table_2_tests", column=["distance"]),
           _goodness, _FROM_ROUNDED),
    Values("Table 2", "the exact K-S p-values for acceleration",
           _stored("table_2_tests", column=["p_value"], data=["acceleration"]),
           _goodness, _OF_P_VALUES, note="They do not allow for the estimation of the parameters."),
    Values("Table 2", "the large-sample K-S p-values for velocity",
           _stored("table_2_tests", column=["p_value"], data=["velocity"]), _limiting_p_value, _OF_P_VALUES,
           note="The paper does not say which kind it gives. These data have ties, for which it is usual."),
    Values("Table 3", "AM, AVAR, PCS and Q for acceleration",
           _stored("table_3", data=["acceleration"]), _selection, _LOOSE),
    Values("Table 3", "AM, AVAR, PCS and Q for velocity",
           _stored("table_3", data=["velocity"]), _selection, _LOOSE,
           cause=error("Section 4", "It repeats these figures, but its p-values and its factors 34.9842 and "
                       "33.0225 need ours. The smaller PCS, on which it concludes, hardly moves.")),
    Values("Section 4", "the p-values and the factors of the sample size",
           _stored("section_4", column=["p_value", "AVAR/AM^2"]), _selection, _FROM_ROUNDED),
    Values("Section 4", "the 5% critical values of Q", _stored("section_4", column=["critical_Q"]),
           _selection, _FROM_ROUNDED,
           cause=error("(21)", "The mean of Q is +n AM there and in the p-values, but -n AM in the rule of "
                               "Section 3.2 and its uses. No test's outcome changes.")),
    Values("Table 4", "the sample sizes", _stored("table_4"), _sample_size, _FROM_ROUNDED),
    Values("Table 5", "the quantiles and their intervals", _stored("table_5", p=_QUANTILES), _life, _LOOSE,
           note="Read as Wald intervals on the log scale."),
    Values("Table 5", "the inverse Gaussian means and their intervals",
           _stored("table_5", p=["mean"], family=["inverse_gaussian"]), _plain_limit, _LOOSE,
           note="Read as Wald intervals on the plain scale, since they are symmetric."),
    Values("Table 5", "the Weibull means and their intervals",
           _stored("table_5", p=["mean"], family=["weibull"]), _life, _LOOSE,
           note="Read as Wald intervals on the log scale.",
           cause=error("Table 2", "Its estimates for acceleration give our mean, by Section 2.1. "
                       "The printed interval is centred on the printed mean, so that is no misreading.")),
    Values("Table 6", "the simulated mean and variance of Q, over n", _stored("table_6"), _moment_of_q,
           cause=extraction("It is one figure, which nothing else in the paper repeats.")),
    *(
        Values(f"Table {number}", f"the {method} PCS", _stored(f"table_{number}", method=[method]),
               ours, _LOOSE * (method == "asymptotic"))
        for number, ours in ((7, _table_7), (8, _table_8), (9, _table_9))
        for method in ("asymptotic", "simulated")
    ),
    Values("Table 10", "the quantiles and their biases", _stored("table_10", p=_QUANTILES),
           _table_10, _LOOSE,
           cause=extraction("It is one figure with a doubled digit, under garbled headings.")),
    Values("Table 10", "the means and their biases", _stored("table_10", p=["mean"]),
           _table_10, _LOOSE,
           cause=approximation("(11) is solved numerically, and the gap is in the mean's fifth digit.")),
    Values("Table 10", "the asymptotic variances", _stored("table_10_variances"), _table_10, _LOOSE,
           cause=error("(13)", "A variance there falls as 1/n, but some printed rows fall as 1/n^2 or not at "
                               "all. The conclusion stands: the wrong model costs the mean almost nothing.")),
    Identity("Appendix A", "A for the inverse Gaussian under the Weibull",
             (2 * kappa / mu**3 - 3 * kappa * _mu_star / mu**4, _mu_star / mu**3 - 1 / mu**2,
              -1 / (2 * kappa**2)),
             lambda: [sp.expand(_gaussian().expression("hessian")[i]).subs(x, _weibull().expression("mean"))
                      for i in (0, 1, 3)]),
    Identity("Appendix A", "the Weibull scores",
             (beta / lam + beta * _power / lam, 1 / beta + log(lam) + log(x) - beta * _power / x),
             _weibull, "score", note=_PER_UNIT,
             cause=error("(4)", f"{_FROM_4} Each score is printed twice in B.")),
    Identity("Appendix A", "the Weibull second derivatives",
             (-beta / lam**2 + beta * (beta - 1) * _power / lam**2, 1 / lam + (beta**2 + 1) * _power / lam,
              -1 / beta**2 - _power * (log(lam) ** 2 + 2 * log(lam) * log(x) + log(x) ** 2)),
             lambda: [_weibull().expression("hessian")[i] for i in (0, 1, 3)], note=_PER_UNIT,
             cause=error("(4)", f"{_FROM_4} These carry on the sign of the printed score.")),
)
# fmt: on
