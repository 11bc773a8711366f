"""Definitions as they are published: with ends, ranges, hazards, pieces, limits and mass at infinity."""

import numpy as np
import pytest
from scipy import special, stats

import lifederive as ld
from derivations.families.reading import read
from lifederive.models import catalogue
from lifederive.symbolic import definition, generate
from lifederive.verification.checks.family import check_family, reference_family
from lifederive.verification.checks.ledger import Ledger
from lifederive.verification.references.expected import Unproved
from lifederive.verification.references.law import ReferenceFamily
from lifederive.verification.references.moments import moments
from lifederive.verification.references.number import mp
from lifederive.verification.references.pointwise import is_beyond_doubles

HEAD = """
from sympy import *
from lifederive.symbolic import Family, normal_cdf, x

a, b, c, d, e, f = symbols("a b c d e f", positive=True)
mu, xi, u, v = symbols("mu xi u v", real=True)
z = (log(x) - mu) / a
"""
DEFINITIONS = {
    "gpd": "(a, xi), survival=(1 + xi * x / a) ** (-1 / xi)",
    "gev": "(mu, a, xi), cdf=exp(-Max(1 + xi * (x - mu) / a, 0) ** (-1 / xi)), support='real'",
    "threshold": "(a, b, c), survival=exp(-(((x - c) / a) ** b))",
    "pareto": "(a, b), survival=(a / x) ** b",
    "beta": "(a, b), density=x ** (a - 1) * (1 - x) ** (b - 1) / beta(a, b), support=(0, 1)",
    "uniform": "(u, v), density=1 / (v - u), support=(u, v)",
    "growing": "(xi, a), hazard=a * exp(xi * x)",
    "steps": "(a, b), hazard=Piecewise((a, x < 2), (b, True))",
    "log_laplace": "(mu, a), density=exp(-Abs(z)) / (2 * a * x)",
    "rice": "(a, b), density=x / b**2 * exp(-(x**2 + a**2) / (2 * b**2)) * besseli(0, x * a / b**2)",
    "student": "(a, b), density=(1 + (x / a) ** 2 / b) ** (-(b + 1) / 2) / (a * sqrt(b) * beta(b / 2, 0.5)),"
    " support='real'",
    "quartic": "(mu, a), density=2 * a * exp(-((a * (log(x) - mu)) ** 4)) / (x * gamma(0.25))",
    "levy": "(a,), density=sqrt(a / (2 * pi)) * exp(-a / (2 * x)) / x**1.5",
    "cauchy": "(mu, a), cdf=0.5 + atan((x - mu) / a) / pi, support='real'",
    "laplace": "(mu, a), density=exp(-Abs(x - mu) / a) / (2 * a), support='real'",
    "logistic": "(mu, a), cdf=(1 + tanh((x - mu) / (2 * a))) / 2, support='real'",
    "truncated": "(mu, a), density=exp(-((x - mu) / a) ** 2 / 2) / (a * sqrt(2 * pi) * normal_cdf(mu / a))",
    "two_stages": "(a, b), density=a * b / (b - a) * (exp(-a * x) - exp(-b * x))",
    "transmuted": "(a, u), cdf=(1 + u) * (1 - exp(-a * x)) - u * (1 - exp(-a * x)) ** 2, ranges={u: (-1, 1)}",
    "alpha_power": "(a, b), cdf=(a ** (1 - exp(-b * x)) - 1) / (a - 1)",
    "triangular": "(u, v, mu), support=(u, v), ranges={mu: (u, v)}, density=2 / (v - u) * Piecewise("
    "((x - u) / (mu - u), x < mu), ((v - x) / (v - mu), True))",
    "three_parts": "(u, v, a, b, c, d, e, f), ranges={u: (0, 1), v: (0, 1)}, survival=u * exp(-(x / a) ** b)"
    " + (1 - u) * v * exp(-(x / c) ** d) + (1 - u) * (1 - v) * exp(-(x / e) ** f)",
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """Generates a family when a test first asks for it."""
    root = tmp_path_factory.mktemp("published")

    def load(name):
        model = root / f"{name}.py"
        if not model.exists():
            model.write_text(f'{HEAD}mine = Family("{name}", {DEFINITIONS[name]})')
            generate(model, root / name, against=[], workers=1)
            ld.load_models(root / name)
        return ld.family(name)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "_user_entries", {})
        yield load


@pytest.mark.parametrize(
    ("name", "params", "twin"),
    [
        *(("gpd", {"a": 2, "xi": xi}, stats.genpareto(xi, scale=2)) for xi in (-1.5, -0.3, 0, 0.2)),
        *(("gev", {"mu": 5, "a": 2, "xi": xi}, stats.genextreme(-xi, 5, 2)) for xi in (-0.4, 0, 0.3)),
        ("threshold", {"a": 2, "b": 0.6, "c": 3}, stats.weibull_min(0.6, 3, 2)),
        ("pareto", {"a": 3, "b": 2.5}, stats.pareto(2.5, scale=3)),
        ("beta", {"a": 0.3, "b": 0.7}, stats.beta(0.3, 0.7)),
        ("uniform", {"u": -1, "v": 3}, stats.uniform(-1, 4)),
        ("growing", {"xi": 0, "a": 0.5}, stats.expon(scale=2)),
        ("log_laplace", {"mu": 1, "a": 0.25}, stats.loglaplace(4, scale=np.e)),
        ("rice", {"a": 3, "b": 2}, stats.rice(1.5, scale=2)),
        ("student", {"a": 2, "b": 2.05}, stats.t(2.05, scale=2)),
        ("truncated", {"mu": -1, "a": 2}, stats.truncnorm(0.5, np.inf, -1, 2)),
        ("triangular", {"u": 1, "v": 5, "mu": 2}, stats.triang(0.25, 1, 4)),
    ],
)
def test_values_agree_with_scipy(own, name, params, twin):
    ours, p = own(name)(**params), np.array([1e-3, 0.2, 0.6, 0.999])
    times = twin.ppf(p)
    assert ours.ppf([0, *p, 1]) == pytest.approx(twin.ppf([0, *p, 1]), rel=1e-9)
    for function in ("pdf", "cdf", "sf"):
        assert getattr(ours, function)(times) == pytest.approx(getattr(twin, function)(times), rel=1e-8)
    assert (ours.mean(), ours.var()) == pytest.approx((twin.mean(), twin.var()), rel=1e-9, abs=1e-20)
    low, high = twin.support()
    assert (ours.cdf(low - 1), ours.sf(high + 1), ours.pdf(high + 1)) == (0, 0, 0)
    assert stats.kstest(ours.rvs(2000, seed=1), twin.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("name", "params", "quantity", "reason"),
    [
        ("gpd", {"a": 2, "xi": 0.5}, "var", "needs xi < 1/2"),
        ("gpd", {"a": 2, "xi": -0.5}, "fisher_information", "needs xi > -1/2"),
        ("threshold", {"a": 2, "b": 2, "c": 3}, "fisher_information", "needs b > 2"),
        ("pareto", {"a": 3, "b": 5}, "fisher_information", "vanishes at its lower end"),
        ("levy", {"a": 4}, "skewness", "never has"),
        ("student", {"a": 1, "b": 0.67}, "mean", "needs b > 1"),
        ("growing", {"xi": -0.5, "a": 0.3}, "mean", "0.5488 never fails"),
    ],
)
def test_what_does_not_exist_names_its_condition(own, name, params, quantity, reason):
    with pytest.raises(ld.DoesNotExist, match=reason):
        getattr(own(name)(**params), quantity)()


@pytest.mark.parametrize("xi", [-0.49, 0, 1e-9, 0.8])
def test_information_holds_through_a_removable_point_and_up_to_its_bound(own, xi):
    expected = np.array([[(1 + xi) / 4, 1 / 2], [1 / 2, 2]]) / ((1 + xi) * (1 + 2 * xi))
    assert own("gpd")(a=2, xi=xi).fisher_information() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "function", "arguments", "expected"),
    [
        ("cauchy", "ppf", (1e-200, 1, 2), -2e200 / np.pi),
        ("cauchy", "isf", (1e-280, 1, 2), 2e280 / np.pi),
        ("logistic", "logsf", (1e4, 0, 1), -1e4),
        ("two_stages", "logpdf", (1e40, 3, 2), -2e40),
        ("transmuted", "logpdf", (1e40, 2, 0.3), -2e40),
        ("alpha_power", "hazard", (1.2154681736240593e189, 11.1899, 2.42619), 2.42619),
        ("laplace", "mean_gradient", (3, 2), [1, 0]),
        ("triangular", "score", (7.6e-10, 7.5e-10, 7.7e-10, 7.51e-10), [5e10, 5e10 - 1e12 / 19, 1e12 / 19]),
    ],
)
def test_nothing_overflows_or_cancels_unseen(own, name, function, arguments, expected):
    assert getattr(own(name).module, function)(*arguments) == pytest.approx(expected, rel=1e-11, abs=1e-15)


def test_a_heavy_tail_is_sampled_from_its_table(own):
    kernel, p = own("cauchy").kernel, np.array([1e-12, 1e-4, 0.3, 1 - 1e-4])
    assert kernel.sampler(0.0, 0.0).quantile(p) == pytest.approx(-1 / np.tan(np.pi * p), rel=1e-7)


def test_a_tail_that_falls_as_a_power_is_integrated_in_doubles(own):
    kernel, y = own("student").kernel, np.array([-3e7, 0.4, 3e7])
    with np.errstate(all="ignore"):
        found = kernel.jet("survival", y, kernel.to_working(2, 0.55), 3)
    assert found.value == pytest.approx(stats.t(0.55, scale=2).logsf(y), rel=1e-9)
    assert all(np.isfinite(entry).all() for entry in found.entries)


def test_censoring_removes_an_irregular_upper_end(own):
    assert np.all(np.linalg.eigvalsh(own("gpd")(a=2, xi=-0.8).fisher_information(censor_time=1)) > 0)


def test_the_gradient_of_a_mean_follows_a_moving_end(own):
    assert own("pareto").module.mean_gradient(3, 2.5) == pytest.approx([2.5 / 1.5, -3 / 1.5**2], rel=1e-11)


def test_units_that_never_fail(own):
    life, never = own("growing")(xi=-0.5, a=0.3), np.exp(-0.6)
    assert life.sf(np.inf) == pytest.approx(never, rel=1e-14)
    assert np.isinf(life.rvs(20_000, seed=1)).mean() == pytest.approx(never, abs=0.015)
    assert life.cdf(life.ppf(0.45)) == pytest.approx(0.45, rel=1e-12)
    near = 1 - never - 1e-9
    assert life.ppf(near) == pytest.approx(-2 * np.log(1e-9 / never / 0.6), rel=1e-7)
    with pytest.raises(ld.DoesNotExist, match=r"only a share of 0\.4512"):
        life.ppf(0.5)


def test_a_hazard_in_pieces(own):
    life = own("steps")(a=0.2, b=0.5)
    assert life.hazard([1, 2, 3]) == pytest.approx([0.2, 0.5, 0.5], rel=1e-12)
    assert life.mean() == pytest.approx(5 - 3 * np.exp(-0.4), rel=1e-12)
    assert life.hazard_shape().shape == "increasing"


def test_eight_parameters(own):
    params = dict(zip("uvabcdef", (0.2, 0.5, 1, 8, 30, 3, 900, 20), strict=True))
    life = own("three_parts")(**params)
    means = np.array([1, 30, 900]) * special.gamma(1 + 1 / np.array([8, 3, 20]))
    assert life.mean() == pytest.approx(means @ [0.2, 0.4, 0.4], rel=1e-11)
    # The parts hardly overlap, so the weights are nearly those of a multinomial.
    assert life.fisher_information().diagonal()[:2] == pytest.approx([1 / 0.16, 0.8 / 0.25], rel=1e-3)
    with pytest.raises(ld.InputError, match="u of three_parts must be between 0 and 1"):
        own("three_parts")(**params | {"u": 1.2})


def test_a_range_that_depends_on_another_parameter(own):
    with pytest.raises(ld.InputError, match="needs v > u"):
        own("uniform")(u=3, v=1)


def test_a_bounded_family_against_another(own):
    assert ld.misspecify(own("gpd")(a=2, xi=-0.3), "weibull").kl == pytest.approx(0.01734877, abs=1e-8)


def test_a_location_may_be_the_profiled_parameter(own):
    kernel = own("quartic").kernel
    y = kernel.quantile((np.arange(25) + 0.3) / 25, -0.56, 0.78)
    eta, loglik = kernel.estimate(y[None])
    assert loglik[0] == pytest.approx(kernel.log_density(y, *eta[0]).sum(), rel=1e-10)
    assert np.sum(kernel.jet("density", y, eta[0], 1).gradient, axis=1) == pytest.approx([0, 0], abs=1e-7)


@pytest.mark.parametrize("name", ["pareto", "growing", "logistic"])
def test_it_verifies(own, name):
    module, ledger = own(name).module, Ledger(name)
    with mp.workdps(100):
        check_family(
            ledger, module, reference_family(definition(name)), np.random.default_rng(0), thorough=False
        )
    assert len(ledger.findings) > 30
    assert [each for each in ledger.findings if each.failures] == []


def test_second_differences_keep_their_digits_beside_an_end(own):
    with mp.workdps(100):
        law = reference_family(definition(own("beta").name))(2, 3)
        point = law.at_y(-1e-200)
        terms = law.stencil.near(point).terms(lambda member: member.log_density(point))
        assert float(terms.hessian[2]) == pytest.approx(6 * special.polygamma(1, 5), rel=1e-12)


def test_the_reference_confirms_a_quantile_beyond_doubles(own):
    with mp.workdps(100):
        law = reference_family(definition(own("cauchy").name))(0, 1e20)
        assert is_beyond_doubles(law, 1e-300, -np.inf, upper=False)
        assert is_beyond_doubles(law, 1e-300, np.inf, upper=True)
        assert not is_beyond_doubles(law, 1e-200, -np.inf, upper=False)


def test_the_reference_does_not_trust_what_the_engine_read(own):
    family = definition(own("growing").name)
    completion = read(family).completion
    with mp.workdps(100):
        assert moments(reference_family(family)(0.5, 0.3))["mean"].value > 0
        wrong = completion._replace(cumulative_hazard=2 * completion.cumulative_hazard)
        with pytest.raises(Unproved, match=r"integrates to 0\.5"):
            moments(ReferenceFamily(family, wrong)(0.5, 0.3))
