"""The theory of a pair whose supports differ, or whose best fit is at a constraint, a kink or a limit."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats
from sympy import Abs, Piecewise, Rational, exp, log, oo, symbols

import lifederive as ld
from lifederive._generated.runtime import Pair
from lifederive.models import catalogue
from lifederive.models.simpler import SINGULAR, nesting
from lifederive.symbolic import Family, x
from lifederive.verification.checks.run import check_all, select

a, b, c, d = symbols("a b c d", positive=True)
xi = symbols("xi", real=True)
GPD = Family("gpd", (a, xi), survival=(1 + xi * x / a) ** (-1 / xi))
PARETO = Family("pareto", (a, b), survival=(a / x) ** b, support=(a, oo))
POWER = Family("power_function", (a, b), cdf=(x / a) ** b, support=(0, a))
SIGNED_GOMPERTZ = Family("signed_gompertz", (xi, a), survival=exp(-a / xi * (exp(xi * x) - 1)))
LOG_LAPLACE = Family("log_laplace", (xi, b), density=exp(-Abs(log(x) - xi) / b) / (2 * b * x))
MARSHALL_OLKIN = Family("mo", (a, b, c), survival=a / (exp((b * x) ** c) - 1 + a))
MODIFIED_WEIBULL = Family("modified", (a, b, c), survival=exp(-a * x**b * exp(c * x)))
BI_WEIBULL = Family("bi_weibull", (a, b, c, d), survival=exp(-((x / a) ** b) - (x / c) ** d))
THRESHOLD_WEIBULL = Family("weibull3", (a, b, c), survival=exp(-(((x - c) / a) ** b)))
CHANGE_POINT = Family("change_point", (a, b), hazard=Piecewise((1 / a, x < b), (3 / a, True)))

WEIBULL = ld.family("weibull")(scale=2, shape=1.5)
LOGNORMAL = ld.family("lognormal")(mu=1, sigma=0.5)


@pytest.fixture(autouse=True)
def own_names(monkeypatch):
    monkeypatch.setattr(catalogue, "_user_entries", {})


def absent(wrong, name, match):
    with pytest.raises(ld.DoesNotExist, match=match):
        getattr(wrong, name)


def test_a_bounded_truth():
    bounded = ld.misspecify(ld.family(GPD)(a=2, xi=-0.3), "weibull")
    assert bounded.kl == pytest.approx(0.01734877, abs=5e-9)
    assert bounded.boundary is None
    absent(ld.misspecify(ld.family(GPD)(a=2, xi=-0.7), "weibull"), "cox_variance", "no Fisher information")


def test_cox_variance_near_the_edge_of_regularity():
    true = ld.family("shifted(weibull)")(scale=2, shape=2.5, threshold=1)
    wrong = ld.misspecify(true, "lognormal")
    assert 0 < wrong.cox_variance < wrong.log_ratio_variance


def test_a_minimiser_at_the_last_shape_that_covers_the_truth():
    wrong = ld.misspecify(WEIBULL, GPD)
    assert wrong.kl == pytest.approx(0.1107450535, abs=1e-10)
    assert wrong.pseudo_true == pytest.approx({"a": WEIBULL.mean(), "xi": 0}, rel=1e-11, abs=0)
    assert "xi = 0" in wrong.boundary
    for name in "ABC":
        absent(wrong, name, "mean score is not 0")
    # Censored, the support need only outlast the test.
    censored = ld.misspecify(WEIBULL, GPD, 2.0)
    assert censored.boundary is None
    assert censored.pseudo_true["xi"] < 0 < censored.C[1, 1]


def test_an_overflow_far_in_a_heavy_tail_is_no_divergence():
    wrong = ld.misspecify(ld.family("loglogistic")(scale=15.5181, shape=1.32463), GPD)
    # By mpmath.
    assert wrong.pseudo_true == pytest.approx({"a": 18.93402282261496, "xi": 0.5373591224888825}, rel=1e-10)


def test_a_shape_is_held_where_the_integral_starts_to_diverge():
    wrong = ld.misspecify(LOGNORMAL, SIGNED_GOMPERTZ)
    assert wrong.pseudo_true == pytest.approx({"xi": 0, "a": 1 / LOGNORMAL.mean()}, rel=1e-10)
    absent(wrong, "C", "mean score is not 0")


@pytest.mark.parametrize("shape", [0.6, 1.3])
def test_an_end_in_contact_with_the_true_one(shape):
    true = ld.family("shifted(weibull)")(scale=2, shape=shape, threshold=5)
    wrong, part = ld.misspecify(true, "shifted(exponential)"), ld.family("weibull")(scale=2, shape=shape)
    unshifted = ld.misspecify(part, "exponential")
    assert wrong.pseudo_true == pytest.approx({"scale": part.mean(), "threshold": 5}, rel=1e-10)
    assert wrong.kl == pytest.approx(unshifted.kl, rel=1e-10)
    assert wrong.log_ratio_variance == pytest.approx(unshifted.log_ratio_variance, rel=1e-10)
    absent(wrong, "C", "lower end of its support at 5")


def test_an_end_that_is_better_away_from_the_true_one():
    true = ld.family("shifted(weibull)")(scale=2, shape=3, threshold=5)
    wrong, u = ld.misspecify(true, "shifted(lognormal)"), (np.arange(20_000) + 0.5) / 20_000

    def loss(threshold):
        logs = np.log(true.ppf(u) - threshold)
        return logs.mean() + np.log(logs.std())

    best = optimize.minimize_scalar(loss, bounds=(0, 5), method="bounded").x
    assert best < 1e-3
    assert wrong.boundary == "lognormal limit: threshold -> 0"
    skewed = ld.misspecify(ld.family("shifted(gamma)")(scale=1, shape=4, threshold=5), "shifted(lognormal)")
    assert skewed.boundary is None
    assert 3 < skewed.pseudo_true["threshold"] < 5


def test_kl_is_infinite_unless_the_support_can_cover_the_truth():
    absent(ld.misspecify(WEIBULL, PARETO), "kl", "infinite unless .* down to 0")
    absent(ld.misspecify(WEIBULL, POWER), "pseudo_true", "infinite unless .* up to infinity")
    assert ld.misspecify(WEIBULL, POWER, 1.0).pseudo_true["a"] > 1


def test_a_right_model_has_the_matrices_of_its_information_or_none():
    exponential = ld.misspecify(ld.family("exponential")(scale=2), GPD)
    assert (exponential.nested, exponential.boundary) == (True, None)
    assert pytest.approx(np.array([[8, -2], [-2, 1]]), rel=1e-9) == exponential.C
    absent(ld.misspecify(ld.family(PARETO)(a=1, b=2), PARETO), "C", "information")
    assert nesting(ld.family("exponential"), ld.family(GPD)) == SINGULAR


def test_late_entry_leaves_a_pareto_only_its_shape():
    late, pareto = ld.Scheme(entry=1.0), ld.family(PARETO)(a=0.5, b=3)
    wrong, seen = ld.misspecify(WEIBULL, PARETO, censoring=late), stats.weibull_min(1.5, scale=2)

    def mean(function):
        return seen.expect(function, lb=1, conditional=True)

    mean_log = mean(np.log)
    kl = mean(seen.logpdf) - seen.logsf(1) + math.log(mean_log) + 1 + mean_log
    assert (wrong.kl, wrong.boundary) == (pytest.approx(kl, rel=1e-7), None)
    absent(wrong, "pseudo_true", "leaves a with no effect")
    absent(ld.misspecify(pareto, PARETO, censoring=late), "C", "leaves a with no effect")
    # Above an entry, a Weibull tends to any power law.
    limit = ld.misspecify(pareto, "weibull", censoring=late)
    assert (limit.kl, limit.boundary) == (0, "pareto limit: scale -> 0, shape -> 0")
    for fitted in ("lognormal", "loglogistic"):
        assert ld.misspecify(pareto, fitted, censoring=late).boundary.startswith("pareto limit")
    assert ld.misspecify(pareto, "exponential", censoring=late).cox_variance > 0


def test_a_location_may_diverge_alone():
    # Above the entry, the hazard of log time falls. A log-logistic's rises, or is level at its limit.
    true = ld.family("mixture(lognormal, lognormal)")(weight=0.9, mu_1=0, sigma_1=0.3, mu_2=0.1, sigma_2=2)
    wrong = ld.misspecify(true, "loglogistic", censoring=ld.Scheme(entry=1.3))
    assert wrong.boundary == "limit scale -> 0"
    absent(wrong, "C", "not attained")


def test_a_threshold_before_every_entry_is_regular():
    true = ld.family("shifted(weibull)")(scale=2, shape=0.8, threshold=5)
    absent(ld.misspecify(true, "gamma", censoring=ld.Scheme(entry=5)), "cox_variance", "no Fisher")
    late = ld.misspecify(true, "gamma", censoring=ld.Scheme(entry=5.5))
    assert 0 < late.cox_variance < late.log_ratio_variance


def test_a_narrow_truth_is_named_at_a_threshold_of_0():
    larger = Family("weibull3", (a, b, c), survival=exp(-(((x - c) / a) ** b)))
    assert ld.misspecify(ld.family("weibull")(scale=1, shape=80), larger).boundary == "weibull limit: c -> 0"


def test_units_that_never_fail_need_censoring():
    true = ld.family(SIGNED_GOMPERTZ)(xi=-0.5, a=0.3)
    for fitted in ("weibull", SIGNED_GOMPERTZ):
        absent(ld.misspecify(true, fitted), "kl", "0.5488 .* never fails")
    assert not ld.misspecify(true, "weibull").nested
    assert ld.misspecify(true, "weibull", 5.0).kl > 1e-3


def test_a_kink_adds_to_the_hessian_and_a_jump_leaves_no_sandwich():
    wrong, spread = ld.misspecify(LOGNORMAL, LOG_LAPLACE), 0.5 * math.sqrt(2 / math.pi)
    assert wrong.pseudo_true == pytest.approx({"xi": 1, "b": spread}, rel=1e-11)
    # The variances of a normal sample's median and mean absolute deviation.
    assert wrong.C.diagonal() == pytest.approx([math.pi / 8, 0.25 - spread**2], rel=1e-10)
    # Here the kink lies at the true mode, and the tails are long.
    symmetric = ld.misspecify(ld.family("loglogistic")(scale=5.10137, shape=5.21284), LOG_LAPLACE)
    assert symmetric.C[0, 0] == pytest.approx(4 / 5.21284**2, rel=1e-10)
    absent(ld.misspecify(WEIBULL, CHANGE_POINT), "C", "jumps")


@pytest.mark.parametrize(
    ("true", "fitted", "limit"),
    [
        (LOGNORMAL, "shifted(weibull)", "weibull"),
        (LOGNORMAL, "cure(gamma)", "gamma"),
        (LOGNORMAL, "generalized_gamma", "lognormal"),
        (ld.family("loglogistic")(scale=2, shape=4), "generalized_gamma", "lognormal"),
        (ld.family("frechet")(scale=2, shape=6), "generalized_gamma", "lognormal"),
        (ld.family("frechet")(scale=2, shape=6), MARSHALL_OLKIN, "loglogistic"),
        (ld.family("loglogistic")(scale=2, shape=4), MARSHALL_OLKIN, "loglogistic"),
        (ld.family("frechet")(scale=24.3031, shape=3.45776), MARSHALL_OLKIN, "loglogistic"),
        (ld.family("loglogistic")(scale=42341.7, shape=220.758), MARSHALL_OLKIN, "loglogistic"),
        (ld.family("loglogistic")(scale=0.5, shape=0.5), BI_WEIBULL, "weibull"),
        (ld.family("frechet")(scale=0.264318, shape=1.93659), BI_WEIBULL, "weibull"),
        (WEIBULL, MODIFIED_WEIBULL, "weibull"),
        (ld.family("lognormal")(mu=2, sigma=0.3), "competing(weibull, weibull)", "weibull"),
    ],
    ids=lambda value: getattr(value, "name", None) or getattr(value, "family", value),
)
def test_a_limit_is_followed_to_its_family(true, fitted, limit):
    wrong, simpler = ld.misspecify(true, fitted), ld.misspecify(true, limit)
    assert wrong.boundary.startswith(f"{limit} limit: ")
    assert (wrong.kl, wrong.nested) == (pytest.approx(simpler.kl, rel=1e-10), true.family == limit)
    absent(wrong, "pseudo_true", "not attained")


def test_a_tail_too_heavy_for_every_member_leaves_no_divergence():
    absent(ld.misspecify(ld.family("frechet")(scale=0.5, shape=0.5), SIGNED_GOMPERTZ), "kl", "diverges")


@pytest.mark.parametrize(
    ("true", "values", "ages"),
    [
        ("shifted(lognormal)", (2.02211, 1.00965, 8.93056), (10.9444705, 13.8388459, 18.8706013, 30.6523603)),
        (PARETO, (0.626173, 2.6723), (0.638622923, 0.748369567, 0.914479145, 1.43397485)),
    ],
    ids=["lognormal", "pareto"],
)
def test_rounding_on_the_way_to_a_limit_is_neither_a_maximum_nor_another_limit(true, values, ages):
    first, second, third, last = ages
    scheme = ld.Scheme(
        weight=[3, 2, 1],
        entry=[first, first, second],
        censor_time=[third, last, np.inf],
        cutoff=[np.inf, np.inf, last],
        inspections=[None, (second, third), None],
    )
    true = ld.family(true)(**dict(zip(ld.family(true).parameters, values, strict=True)))
    assert ld.misspecify(true, "gamma", censoring=scheme).boundary == "limit shape -> 0"


def test_a_limit_that_cancels_is_followed_far_enough_for_the_variances():
    true = ld.family("shifted(weibull)")(scale=0.177687, shape=0.864925, threshold=0.417925)
    scheme = ld.Scheme(entry=0.430157, failure_fraction=0.577137)
    wrong = ld.misspecify(true, "inverse_gaussian", censoring=scheme)
    assert wrong.cox_variance == pytest.approx(4.59872e-6, rel=1e-5)


def test_a_module_alone_holds_a_threshold_that_tends_to_0():
    true = ld.family("inverse_gaussian")(mean=3.97343, shape=95.3839)
    pair = Pair.of_kernels(true.numeric_family.kernel, ld.family(THRESHOLD_WEIBULL).kernel)
    assert pair.quantity("kl", *true.params.values()) == pytest.approx(ld.misspecify(true, "weibull").kl)


def test_the_matrices_hold_where_a_signed_shape_is_all_but_0():
    # The coefficient of variation is 1, so the best fit is the exponential.
    wrong = ld.misspecify(ld.family("birnbaum_saunders")(scale=1, shape=1), SIGNED_GOMPERTZ)
    assert pytest.approx(np.array([[20 / 3, 17 / 6], [17 / 6, 9 / 4]]), rel=1e-10) == wrong.B


def test_a_log_ratio_with_no_variance_may_leave_the_score_one():
    log_t2 = Family("log_t2", (xi, b), density=b**2 / x / (2 * b**2 + (log(x) - xi) ** 2) ** Rational(3, 2))
    true = ld.family(log_t2)(xi=0, b=0.3)
    wrong = ld.misspecify(true, "exponential", 1.5)
    scale, lives = wrong.pseudo_true["scale"], stats.t(2, 0, 0.3)
    failures = lives.expect(lambda y: (np.exp(y) / scale - 1) ** 2, ub=math.log(1.5))
    squares = failures + lives.sf(math.log(1.5)) * (1.5 / scale) ** 2
    assert wrong.B[0, 0] == pytest.approx(squares / scale**2, rel=1e-7)


def test_a_limit_gives_the_parameters_that_stay_finite():
    absent(ld.misspecify(WEIBULL, MODIFIED_WEIBULL), "pseudo_true", r"c -> 0, with a = 0\.353553, b = 1\.5")


@pytest.mark.parametrize("shape", [3000, 903218])
def test_a_maximum_far_along_a_curved_ridge_is_no_limit(shape):
    wrong = ld.misspecify(ld.family("gamma")(scale=1, shape=shape), "generalized_gamma")
    assert wrong.boundary is None
    assert wrong.pseudo_true == pytest.approx({"scale": 1, "shape": shape, "power": 1}, rel=1e-9)


def test_a_family_fits_itself_where_its_information_is_all_but_singular():
    # So early, the density is a power of time to sixty digits, and that has two parameters.
    true = ld.family("generalized_gamma")(scale=1, shape=0.05, power=200)
    right = ld.misspecify(true, "generalized_gamma", 0.5)
    assert (right.pseudo_true, right.boundary) == (true.params, None)
    assert pytest.approx(-right.A, rel=1e-9) == right.B
    with pytest.raises(ld.NumericalError, match="singular"):
        _ = right.C


def test_the_optional_families_agree_with_scipy_and_are_in_no_default_list():
    times = np.array([0.1, 1.0, 4.0])
    stacy = ld.family("generalised gamma")(scale=2, shape=3, power=0.7)
    assert stacy.logsf(times) == pytest.approx(stats.gengamma(3, 0.7, scale=2).logsf(times), rel=1e-12)
    gompertz = ld.family("gompertz")(scale=2, shape=0.3)
    assert gompertz.logpdf(times) == pytest.approx(stats.gompertz(0.3, scale=2).logpdf(times), rel=1e-12)
    assert gompertz.mean() == pytest.approx(2 * math.exp(0.3) * special.exp1(0.3), rel=1e-10)
    assert set(ld.families()) - set(catalogue.default_families()) == {"generalized_gamma", "gompertz"}
    larger = ld.family("generalized_gamma")
    found = [nesting(ld.family(name), larger) for name in ("weibull", "lognormal", "frechet")]
    assert found == ["interior", "edge", None]


def test_verify_follows_a_constraint():
    ld.family(GPD)
    (subject,) = (each for each in select(["weibull", "gpd"], False) if each.name == "weibull -> gpd")
    findings = check_all([subject], thorough=False, seed=0, workers=1, progress=False)
    assert [finding for finding in findings if finding.failures] == []
    assert {"kl", "boundary", "C, censored"} <= {finding.quantity for finding in findings}
