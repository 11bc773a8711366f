"""Families that are not built in, from a density or a survival function alone."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld
from lifederive.models import catalogue
from lifederive.symbolic import generate

MODELS = """
from sympy import *
from lifederive.symbolic import Family, x

scale, shape, c, k, rate, x0, w, np = symbols("scale shape c k lambda x0 w np", positive=True)
{}
"""
DEFINITIONS = {
    "lomax": "parameters=(scale, shape), survival=(1 + x / scale) ** -shape",
    "burr_xii": "parameters=(scale, c, k), survival=(1 + (x / scale) ** c) ** -k",
    "gompertz": "parameters=(c, rate), density=c * rate * exp(c + rate * x - c * exp(rate * x))",
    "rayleigh": "parameters=(x0,), density=x / x0**2 * exp(-(x**2) / (2 * x0**2))",
    "generalised_exponential": "parameters=(rate, w), survival=1 - (1 - exp(-rate * x)) ** w",
    "beta_prime": "parameters=(np, k), density=x ** (np - 1) * (1 + x) ** (-np - k) / beta(np, k)",
}
TWINS = {
    "lomax": ({"scale": 3, "shape": 4.5}, stats.lomax(4.5, scale=3)),
    "burr_xii": ({"scale": 2, "c": 3, "k": 1.7}, stats.burr12(3, 1.7, scale=2)),
    "gompertz": ({"c": 0.2, "lambda": 0.5}, stats.gompertz(0.2, scale=2)),
    "rayleigh": ({"x0": 7}, stats.rayleigh(scale=7)),
    "generalised_exponential": ({"lambda_": 0.25, "w": 3}, stats.exponweib(3, 1, scale=4)),
    "beta_prime": ({"np": 2.5, "k": 6}, stats.betaprime(2.5, 6)),
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """Generates and loads a family when a test first asks for it; gives its folder."""
    root = tmp_path_factory.mktemp("models")

    def load(name):
        model = root / f"{name}.py"
        if not model.exists():
            model.write_text(MODELS.format(f'mine = Family("{name}", {DEFINITIONS[name]})'))
            generate(model, root / name, against=["exponential", "weibull"], workers=1)
            assert ld.load_models(root / name) == (name,)
        return root / name

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "_user_entries", {})
        yield load


@pytest.mark.parametrize("name", DEFINITIONS)
def test_it_agrees_with_scipy_and_works_in_the_commands(own, name, run, tmp_path):
    folder = own(name)
    params, twin = TWINS[name]
    ours, p = ld.family(name)(**params), np.array([1e-6, 0.01, 0.4, 0.95, 0.9999])
    for function in ("logpdf", "logcdf", "logsf"):
        assert getattr(ours, function)(twin.ppf(p)) == pytest.approx(
            getattr(twin, function)(twin.ppf(p)), rel=1e-9
        )
    assert ours.ppf(p) == pytest.approx(twin.ppf(p), rel=1e-9)
    assert (ours.mean(), ours.var()) == pytest.approx((twin.mean(), twin.var()), rel=1e-7)

    data = tmp_path / "times.txt"
    np.savetxt(data, twin.rvs(400, random_state=1))
    comparison = run("compare", data, name, "weibull", "--models", folder, "--replications", 0, "--json").json
    assert comparison["fits"][name]["loglik"] >= twin.logpdf(np.loadtxt(data)).sum()
    assert "Fisher information" in run("show", name, "--models", folder).stdout
    assert run("verify", name, "--models", folder, "--workers", 1).code == 0


def test_a_family_of_four_parameters(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_user_entries", {})
    model = tmp_path / "model.py"
    density = "c * (x / scale) ** (c * w) * (1 + (x / scale) ** c) ** (-w - k) / (x * beta(w, k))"
    model.write_text(MODELS.format(f'mine = Family("gb2", (scale, c, w, k), density={density})'))
    generate(model, tmp_path / "out", against=["exponential"], workers=1)
    ld.load_models(tmp_path / "out")

    # (X / scale)^c is a beta prime variable.
    ours, twin = ld.family("gb2")(scale=5, c=2, w=1.5, k=3), stats.betaprime(1.5, 3)
    p = np.array([1e-6, 0.3, 0.999])
    assert ours.ppf(p) == pytest.approx(5 * twin.ppf(p) ** 0.5, rel=1e-9)
    assert ours.logsf(5 * twin.ppf(p) ** 0.5) == pytest.approx(np.log1p(-p), rel=1e-9)
    mean = 5 * twin.expect(np.sqrt)
    assert ld.misspecify(ours, "exponential").pseudo_true == pytest.approx({"scale": mean}, rel=1e-8)
    with pytest.raises(ld.DoesNotExist, match="needs"):
        ld.family("gb2")(scale=5, c=2, w=1.5, k=0.9).var()

    times = 5 * twin.ppf((np.arange(300) + 0.5) / 300) ** 0.5

    def minus_loglik(logs):
        scale, c, w, k = np.exp(logs)
        powers = (times / scale) ** c
        return -np.sum(stats.betaprime.logpdf(powers, w, k) + np.log(c * powers / times))

    fit, best = ld.fit(ld.LifeData(times), "gb2"), optimize.minimize(minus_loglik, np.log([5, 2, 1.5, 3]))
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    assert list(fit.params.values()) == pytest.approx(np.exp(best.x), rel=1e-3)


def test_conditions_limits_and_nesting_are_found(own):
    for name in ("lomax", "rayleigh", "gompertz"):
        own(name)
    heavy = ld.family("lomax")(scale=1, shape=1.5)
    assert ld.misspecify(heavy, "exponential").pseudo_true == pytest.approx({"scale": 2})
    with pytest.raises(ld.DoesNotExist, match="needs shape > 2"):
        ld.misspecify(heavy, "exponential").B  # noqa: B018
    with pytest.raises(ld.DoesNotExist, match="needs shape > 2"):
        heavy.var()

    light = ld.family("weibull")(scale=1, shape=3)
    at_limit = ld.misspecify(light, "lomax")
    assert "exponential limit" in at_limit.boundary
    assert at_limit.kl == pytest.approx(ld.misspecify(light, "exponential").kl, rel=1e-10)

    nested = ld.misspecify(ld.family("rayleigh")(x0=1), "weibull")
    assert nested.nested
    assert nested.pseudo_true == pytest.approx({"scale": 2**0.5, "shape": 2}, rel=1e-10)

    with pytest.raises(ld.DoesNotExist, match="needs shape >= 1"):
        ld.misspecify(ld.family("weibull")(scale=1, shape=0.8), "gompertz").kl  # noqa: B018


def test_a_faint_heavy_tail_holds_the_minimiser_just_inside_its_edge(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_user_entries", {})
    model = tmp_path / "model.py"
    model.write_text(MODELS.format(f'mine = Family("gompertz", {DEFINITIONS["gompertz"]})'))
    generate(model, tmp_path / "out", against=["frechet"], workers=1)
    ld.load_models(tmp_path / "out")
    # The density is c near 0, so E[X**-shape] needs shape < 1, however narrow the bulk is.
    wrong = ld.misspecify(ld.family("gompertz")(c=1e-9, lambda_=6), "frechet")
    assert 0.9995 < wrong.pseudo_true["shape"] < 1
    with pytest.raises(ld.DoesNotExist, match=r"needs 1 > 2\*fitted_shape"):
        wrong.pcs(10)


def test_a_pair_that_was_not_generated_is_solved_numerically(own):
    own("lomax")
    true = ld.family("lomax")(scale=1, shape=3)
    fitted = ld.misspecify(true, "gamma").pseudo_true
    assert fitted["scale"] * fitted["shape"] == pytest.approx(true.mean(), rel=1e-10)
