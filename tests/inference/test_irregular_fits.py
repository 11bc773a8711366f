"""Ends, kinks, spikes and curved limits in users' own families, against SciPy and exact results."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld
from lifederive.models import catalogue
from lifederive.symbolic import generate

FILES = Path(__file__).parents[1] / "fixtures" / "files"
MODELS = """
from sympy import Abs, exp, gamma, log, oo, pi, sqrt, symbols
from lifederive.symbolic import Family, x

a, b, c = symbols("a b c", positive=True)
mu, xi = symbols("mu xi", real=True)
pareto = Family("own_pareto", parameters=(a, b), survival=(a / x) ** b, support=(a, oo))
gpd = Family("own_gpd", parameters=(a, xi), survival=(1 + xi * x / a) ** (-1 / xi))
kinked = Family("own_laplace", parameters=(mu, b), density=exp(-Abs(log(x) - mu) / b) / (2 * b * x))
stacy = Family(
    "own_stacy", parameters=(a, b, c), density=c / a**b * x ** (b - 1) * exp(-((x / a) ** c)) / gamma(b / c)
)
makeham = Family("own_makeham", parameters=(a, b, c), survival=exp(-c * x - a / b * (exp(b * x) - 1)))
tail = exp(-((b * x) ** c))
marshall_olkin = Family("own_marshall_olkin", parameters=(a, b, c), survival=a * tail / (1 - (1 - a) * tail))
z, k = xi * (log(x) - mu) / b, xi**-2
prentice = Family(
    "own_prentice", (mu, b, xi), density=Abs(xi) * k**k / (b * x * gamma(k)) * exp(k * (z - exp(z)))
)
peak = gamma((b + 1) / 2) / (gamma(b / 2) * sqrt(pi * b) * a)
bell = (1 + ((x - mu) / a) ** 2 / b) ** (-(b + 1) / 2)
student = Family("own_t", parameters=(mu, a, b), density=peak * bell, support="real")
"""


@pytest.fixture(scope="module", autouse=True)
def own_families(tmp_path_factory):
    folder = tmp_path_factory.mktemp("irregular")
    (folder / "models.py").write_text(MODELS)
    generate(model=folder / "models.py", out=folder / "out", pairs=False, workers=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "_user_entries", {})
        ld.load_models(folder / "out")
        yield


def test_an_attained_end_is_the_extreme_observation_with_exact_bounds():
    times = stats.pareto.rvs(2.5, scale=40, size=30, random_state=1)
    fit, total = ld.fit(times, "own_pareto"), np.log(times / times.min()).sum()
    assert fit.params == pytest.approx({"a": times.min(), "b": 30 / total}, rel=1e-7)
    assert np.isfinite(fit.distribution.logpdf(times)).all()
    with pytest.raises(ld.DoesNotExist, match="extreme observation"):
        fit.stderr  # noqa: B018
    shape, least = fit.interval("b"), fit.interval("a")
    assert shape.method == "simulated"
    assert [shape.lower, shape.upper] == pytest.approx(
        stats.chi2.ppf([0.025, 0.975], 58) / (2 * total), rel=0.05
    )
    # There the profile has fallen by -log 0.05.
    assert least.lower == pytest.approx(
        times.min() * np.exp(-total / 30 * np.expm1(np.log(20) / 30)), rel=1e-6
    )
    assert least.upper == pytest.approx(times.min(), rel=1e-12)


def test_an_upper_end_that_moves():
    fit = ld.fit(FILES / "pareto_sample.csv", "own_gpd")
    assert fit.mean().value == pytest.approx(1.1992, abs=5e-5)
    assert fit.params["xi"] < 0
    # Survivors beyond the last failure keep the end away from the data. Without them it can make a spike.
    assert not fit.notes
    complete = ld.fit(stats.genpareto.rvs(-0.6, scale=2, size=80, random_state=1), "own_gpd")
    assert "unbounded" in complete.notes[0]
    assert "not regular" in complete.notes[1]


@pytest.mark.parametrize("n", [21, 40])
def test_a_maximum_at_a_kink_has_the_standard_errors_of_the_information(n):
    logs = stats.laplace.rvs(3, 0.5, size=n, random_state=n)
    fit, deviation = ld.fit(np.exp(logs), "own_laplace"), np.abs(logs - np.median(logs)).mean()
    assert fit.loglik == pytest.approx(-n * (np.log(2 * deviation) + 1) - logs.sum(), abs=1e-8)
    assert fit.stderr["mu"] == pytest.approx(deviation / np.sqrt(n), rel=0.15)


def test_a_kink_under_stress_gives_least_absolute_deviations():
    stress = np.repeat([1.0, 2.0, 3.0, 4.0], 6)
    logs = 5 - 2 * np.log(stress) + stats.laplace.rvs(0, 0.3, size=24, random_state=2)
    design = np.column_stack([np.ones(24), np.log(stress), np.eye(24), -np.eye(24)])
    least = optimize.linprog(
        [0, 0] + [1] * 48, A_eq=design, b_eq=logs, bounds=[(None, None)] * 2 + [(0, None)] * 48
    )
    fit = ld.fit_alt(ld.LifeData(np.exp(logs), stress=stress), "own_laplace", "inverse_power")
    assert fit.params["b"] == pytest.approx(least.fun / 24, rel=1e-6)


def test_a_curved_limit_is_named_with_its_exact_supremum():
    data = ld.dataset("repair_times")
    fit, lognormal = ld.fit(data, "own_stacy"), ld.fit(data, "lognormal")
    assert fit.boundary.startswith("lognormal limit")
    assert fit.loglik == pytest.approx(-100.016324, abs=1e-6)
    assert fit.limit == pytest.approx(lognormal.params)
    assert fit.quantile(0.1).lower == pytest.approx(lognormal.quantile(0.1).lower)
    assert not fit.notes


def test_a_maximum_far_along_a_ridge_is_not_taken_for_its_limit():
    generator = np.random.default_rng(1)
    samples = [generator.lognormal(3, 0.8, generator.choice([15, 40, 100])) for _ in range(3)]
    fit = ld.fit(samples[2], "own_stacy")
    assert fit.boundary is None
    assert fit.loglik > ld.fit(samples[2], "lognormal").loglik + 0.006


@pytest.mark.parametrize("name", ["repair_times", "bearings", "air_conditioning"])
def test_every_complete_sample_is_told_of_the_spike(name):
    data = ld.dataset(name)
    fit = ld.fit(data, "own_makeham")
    assert (
        f"unbounded, through a spike of the density on one failure (such as that at {data.lower.max():g})"
        in fit.notes[0]
    )
    assert fit.loglik >= ld.fit(data, "exponential").loglik - 1e-9


def test_a_survivor_beyond_the_last_failure_removes_the_spike():
    times = ld.dataset("bearings").lower
    assert not ld.fit(ld.LifeData([*times, 500], status=[1] * 10 + [0]), "own_makeham").notes


def test_own_families_compose():
    times = stats.pareto.rvs(2.5, scale=40, size=20, random_state=3)
    data = ld.LifeData([*times, 1e9], status=[1] * 20 + [0], count=[1] * 20 + [30])
    expected = ld.fit(times, "own_pareto").params | {"fraction": 0.4}
    assert ld.fit(data, "cure(own_pareto)").params == pytest.approx(expected, rel=1e-6)


def test_the_marshall_olkin_tends_to_the_loglogistic():
    fit = ld.fit(FILES / "marshall_olkin_sample.csv", "own_marshall_olkin")
    assert fit.boundary == "loglogistic limit: a -> 0, b -> 0"
    assert fit.loglik == pytest.approx(-90.562917, abs=1e-6)


def test_a_search_that_stalls_on_its_way_to_a_spike_says_so():
    with pytest.raises(ld.DoesNotExist, match=r"spike .* at 422\.6"):
        ld.fit(ld.dataset("bearings"), "own_gpd")


@pytest.mark.parametrize("seed", range(3))
def test_rounding_far_along_a_ridge_is_not_taken_for_a_maximum(seed):
    times = stats.uniform.rvs(500, 2000, size=100, random_state=seed)
    fit = ld.fit(times, "own_t")
    assert fit.boundary == "normal limit: b -> infinity"
    assert fit.loglik == pytest.approx(stats.norm.logpdf(times, times.mean(), times.std()).sum(), abs=1e-8)


@pytest.mark.parametrize("outcome", ["survival", "cdf"])
def test_many_tails_of_a_density_agree_with_scipy_and_with_each_alone(outcome):
    kernel, eta = ld.family("own_t").kernel, (0.5, np.log(2), np.log(4))
    y = np.array([3, -40, 0.5, 1e4, -2, 3, 9, 0.1])
    with np.errstate(all="ignore"):
        together = kernel.jet(outcome, y, eta)
        alone = np.array([kernel.jet(outcome, each, eta).entries for each in y])
    peer = stats.t(4, 0.5, 2)
    assert together.value == pytest.approx(
        (peer.logcdf if outcome == "cdf" else peer.logsf)(y), rel=1e-11, abs=0
    )
    assert np.transpose(together.entries) == pytest.approx(alone, rel=1e-9, abs=1e-13)


def test_a_part_that_begins_with_a_jump_has_no_standard_errors():
    true = ld.family("mixture(exponential, own_pareto)")(weight=0.5, scale_1=3, a_2=20, b_2=3)
    with pytest.raises(ld.DoesNotExist, match="jumps"):
        ld.fit(true.rvs(40, seed=9), true.family).stderr  # noqa: B018


@pytest.mark.parametrize("seed", [10, 22])
def test_a_limit_beyond_a_valley_is_preferred_to_a_lower_maximum(seed):
    logs = np.random.default_rng(seed).normal(size=15)
    pareto = -15 * (np.log(np.mean(logs - logs.min())) + 1) - logs.sum()
    fit = ld.fit(np.exp(logs), "own_prentice")
    assert fit.loglik == pytest.approx(pareto, abs=1e-6)
    assert "xi -> -infinity" in fit.boundary
