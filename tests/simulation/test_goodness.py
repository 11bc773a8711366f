import numpy as np
import pytest
from scipy import integrate, stats

import lifederive as ld
from lifederive.inference.samples import Samples
from lifederive.simulation.distances import data_distances, sample_distances
from lifederive.simulation.goodness import goodness_of_fit
from lifederive.simulation.pearson import pearson_p_value

TRUE = ld.family("weibull")(scale=10, shape=2)


@pytest.mark.parametrize(
    ("name", "family", "distance", "p_value"),
    [
        ("shock_acceleration", "weibull", 0.2484, 0.3011),
        ("shock_acceleration", "inverse_gaussian", 0.2260, 0.4108),
        ("shock_velocity", "weibull", 0.2188, 0.451),
        ("shock_velocity", "inverse_gaussian", 0.1947, 0.599),
    ],
)
def test_distances_are_those_of_kim_and_bae(name, family, distance, p_value):
    test = goodness_of_fit(ld.fit(ld.dataset(name), family), replications=500)
    assert test.ks_distance == pytest.approx(distance, abs=5e-4)
    assert test.unadjusted_ks_p_value == pytest.approx(p_value, abs=3e-3)
    assert test.ks_p_value < p_value / 2


@pytest.mark.parametrize(("statistic", "name"), [("ks", "ks_distance"), ("ad", "anderson_darling")])
def test_complete_samples_agree_with_scipy(statistic, name):
    x = TRUE.rvs(40, seed=5)
    theirs = stats.goodness_of_fit(stats.norm, np.log(x), statistic="ad", n_mc_samples=4000, rng=1)
    ours = goodness_of_fit(ld.fit(x, "lognormal"), replications=4000)
    fitted = stats.norm(np.log(x).mean(), np.log(x).std())
    known = {"loc": fitted.mean(), "scale": fitted.std()}
    exact = stats.goodness_of_fit(
        stats.norm, np.log(x), known_params=known, statistic=statistic, n_mc_samples=9
    )
    assert getattr(ours, name) == pytest.approx(exact.statistic, rel=1e-9)
    assert ours.anderson_darling_p_value == pytest.approx(theirs.pvalue, abs=0.03)


def test_censored_distances_follow_their_definitions_singly_and_in_batches():
    time, failed = np.array([2.0, 3, 5, 5, 8, 9, 12]), np.array([1, 0, 1, 0, 1, 1, 0])
    fit = ld.fit(ld.LifeData(time, failed), "weibull")
    test, model = goodness_of_fit(fit, replications=0), fit.distribution
    estimate = stats.ecdf(stats.CensoredData.right_censored(time, failed == 0)).cdf

    def integrand(t):
        return (estimate.evaluate(t) - model.cdf(t)) ** 2 * model.pdf(t) / (model.cdf(t) * model.sf(t))

    assert test.anderson_darling == pytest.approx(
        7 * integrate.quad(integrand, 0, 12, points=time)[0], rel=1e-7
    )
    samples = Samples(np.log(time)[None], np.where(failed, np.log(time), np.inf)[None])
    batched = sample_distances(fit.numeric_family.kernel, fit.eta[None], samples)
    assert batched[0] == pytest.approx([test.ks_distance, test.anderson_darling], rel=1e-10)


def test_p_values_are_uniform_under_random_censoring():
    p_values = []
    for seed in range(40):
        life, leaves = TRUE.rvs(25, seed=seed), np.random.default_rng(100 + seed).uniform(0, 25, 25)
        fit = ld.fit(ld.LifeData(np.minimum(life, leaves), life < leaves), "weibull")
        p_values.append(goodness_of_fit(fit, replications=99, seed=seed).anderson_darling_p_value)
    assert stats.kstest(p_values, "uniform").pvalue > 0.02


def test_grouped_data_pass_the_right_family_and_fail_a_wrong_one():
    edges = [0, 3, 6, 10, 15, np.inf]
    data = ld.LifeData(lower=edges[:-1], upper=edges[1:], count=np.histogram(TRUE.rvs(300, seed=1), edges)[0])
    right, wrong = (goodness_of_fit(ld.fit(data, name), replications=60) for name in ("weibull", "frechet"))
    assert wrong.ks_p_value < 0.02 < 0.1 < right.ks_p_value
    assert "exact failure times" in right.to_dict()["reasons"]["anderson_darling"]


def test_truncated_data_are_judged_given_survival_to_entry():
    life, entry = TRUE.rvs(200, seed=3), np.random.default_rng(4).uniform(3, 6, 200)
    fit = ld.fit(ld.LifeData(life[life > entry], entry=entry[life > entry]), "weibull")
    test = goodness_of_fit(fit, replications=60)
    assert test.failed_replications == 0
    assert min(test.ks_p_value, test.anderson_darling_p_value) > 0.05


def test_a_huge_sample_is_not_simulated_unless_asked():
    test = goodness_of_fit(ld.fit(ld.LifeData([1, 2, 4], count=[10**6] * 3), "weibull"))
    assert test.unadjusted_ks_p_value < 1e-9
    with pytest.raises(ld.DoesNotExist, match="skipped"):
        _ = test.ks_p_value


@pytest.mark.parametrize("inspected", [False, True])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_batches_have_the_distances_of_their_single_samples(inspected, late, weighted):
    generator, kernel, shape = np.random.default_rng(0), TRUE.numeric_family.kernel, (60, 9)
    # Few units and tied ages give gaps in the risk set, and failures on entry.
    entry = generator.integers(-1, 5, shape) / 4 if late else np.full(shape, -np.inf)
    lower = np.maximum(entry, -0.25) + generator.integers(0, 4, shape) / 4
    kind = generator.integers(0, 4 if inspected else 2, shape)
    kind[:, 0] = 0
    upper = lower + np.choose(kind, [0, np.inf, 0.25, 0.75])
    lower = np.where(kind == 3, entry, lower)
    count = generator.integers(0, 4, shape) + (kind == 0) * 1.0 if weighted else np.ones(shape)
    samples = Samples(lower, upper, count if weighted else None, entry if late else None)
    eta = generator.normal(0.4, 0.1, (len(lower), 2))
    with np.errstate(all="ignore"):
        batched = sample_distances(kernel, eta, samples)
    for row, found in enumerate(batched):
        data = ld.LifeData(
            lower=np.exp(lower[row]), upper=np.exp(upper[row]), count=count[row], entry=np.exp(entry[row])
        )
        alone = data_distances(kernel, eta[row], data, kernel.support)
        assert found[: 2 - inspected] == pytest.approx(alone[: 2 - inspected], abs=1e-6)


def observed(kind, seed, n=1500):
    generator, life = np.random.default_rng(1000 + seed), TRUE.rvs(n, seed=seed)
    age, gap = generator.uniform(0, 20, n), generator.uniform(1, 4, n)
    if kind == "truncated":
        seen = (life > age / 4) & (life < age + 8)
        return ld.LifeData(life[seen], entry=age[seen] / 4, cutoff=age[seen] + 8)
    if kind == "intervals":
        upper = age + gap * np.ceil((life - age) / gap)
        return ld.LifeData(lower=np.maximum(upper - gap, 0), upper=upper)
    if kind == "few inspections":
        upper = 3 * np.ceil(life / 3)
        return ld.LifeData(lower=np.minimum(upper - 3, 12), upper=np.where(upper > 12, np.inf, upper))
    return ld.LifeData(np.minimum(life, age), life < age)


@pytest.mark.parametrize("kind", ["withdrawn", "truncated", "intervals", "few inspections"])
def test_the_chi_square_test_holds_its_level_and_rejects_a_wrong_family(kind):
    p_values = [pearson_p_value(ld.fit(observed(kind, seed), "weibull")) for seed in range(80)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.005
    wrong = goodness_of_fit(ld.fit(observed(kind, 0, n=6000), "lognormal"), replications=0)
    assert wrong.smallest_p_value() == wrong.chi_square_p_value < 1e-3
    assert "chi-square" in repr(wrong)


def test_the_chi_square_test_says_when_it_cannot_be_made():
    with pytest.raises(ld.DoesNotExist, match="400 failures"):
        pearson_p_value(ld.fit(TRUE.rvs(399, seed=0), "weibull"))
    saturated = ld.LifeData(lower=[0, 1, 2], upper=[1, 2, None], count=[300, 400, 500])
    with pytest.raises(ld.DoesNotExist, match="as many parameters"):
        pearson_p_value(ld.fit(saturated, "weibull"))
