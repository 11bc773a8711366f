"""The four answers under the data's own scheme, against quadrature and separate simulations."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifederive as ld
from lifederive.analyses.selection.cost import simulate_cost
from lifederive.analyses.selection.running_on import RunningOn, run_on
from lifederive.simulation.cost import Terms, work_like
from lifederive.simulation.replication import SimulationOptions
from lifederive.simulation.schemes import TypeI

PAIR = ["weibull", "lognormal"]
LIVES = 10 * np.random.default_rng(5).weibull(2, 400)
# Early failures and then a long quiet spell: the best inverse Gaussian is Levy's distribution.
QUIET = ld.LifeData([2, 3, 4, 6, 9, 20, 60, 200], [1] * 7 + [0], [1] * 7 + [9])


def stopped(n, time, unit=1):
    return ld.LifeData(unit * np.minimum(LIVES[:n], time), LIVES[:n] < time)


def lowest_pcs(result, rival, n, scheme):
    """By a simulation that shares no random numbers with the comparison."""
    names = result.selected, rival
    return min(
        ld.simulate_selection(result.fits[true].curve, other, n, censoring=scheme, replications=3000).pcs
        for true, other in (names, names[::-1])
    )


def levy(scale):
    """In the form whose log density does not underflow."""
    return stats.invgamma(0.5, scale=scale / 2)


def divergence(true, wrong, end):
    """Of two SciPy distributions, in a test that stops at `end`."""

    def integrand(y):
        t = np.exp(y)
        return t * true.pdf(t) * (true.logpdf(t) - wrong.logpdf(t))

    failed = integrate.fixed_quad(integrand, np.log(true.ppf(1e-13)), np.log(end), n=200)[0]
    return failed + true.sf(end) * (true.logsf(end) - wrong.logsf(end))


@pytest.fixture(scope="module")
def early():
    return ld.compare(stopped(150, 3), PAIR)


ENTRY, LEAVES = np.linspace(0, 4, 60), np.linspace(15, 5, 60)
SEEN = LIVES[:60] > ENTRY
SCHEMES = {
    "withdrawals": ld.LifeData(np.minimum(LIVES[:60], LEAVES), LIVES[:60] < LEAVES),
    "late entry": ld.LifeData(np.minimum(LIVES[:60], 12)[SEEN], (LIVES[:60] < 12)[SEEN], entry=ENTRY[SEEN]),
    "inspections": ld.LifeData(lower=[0, 3, 6, 9], upper=[3, 6, 9, None], count=[5, 14, 16, 25]),
    "one inspection each": ld.LifeData(
        lower=[0, 0, 0, 4, 8, 12], upper=[4, 8, 12, None, None, None], count=[4, 14, 24, 26, 16, 6]
    ),
}


@pytest.mark.parametrize("kind", SCHEMES)
def test_the_theory_is_that_of_the_datas_scheme(kind):
    result = ld.compare(SCHEMES[kind], PAIR, replications=0)
    pair, true = result.pairs[0], result.fits["weibull"].distribution
    own = ld.misspecify(true, "lognormal", censoring=SCHEMES[kind])
    assert (pair.kl, pair.pcs) == pytest.approx((own.kl, own.pcs(result.n)), rel=1e-5)
    assert pair.errors["mean"].mse == pytest.approx(own.mean_error(result.n).mse, rel=1e-4)
    assert pair.kl < 0.7 * ld.misspecify(true, "lognormal").kl
    assert result.more_units == result.sample_size - result.n > 0
    assert "not checked by simulation" in result.summary


def test_a_limit_as_the_truth():
    result = ld.compare(QUIET, ["weibull", "inverse_gaussian"], replications=0)
    true, pair = levy(result.fits["inverse_gaussian"].limit["shape"]), result.pairs[1]
    least = optimize.minimize(
        lambda point: divergence(true, stats.weibull_min(np.exp(point[0]), scale=np.exp(point[1])), 200),
        [-0.5, 5],
        tol=1e-8,
    )
    assert pair.kl == pytest.approx(least.fun, rel=1e-5)
    assert pair.errors["0.1 quantile"].true_value == pytest.approx(true.ppf(0.1), rel=1e-6)
    assert "infinity" in pair.errors["mean"].reason
    assert "limit" in pair.peek("cox_p_value").reason


def test_a_limit_as_the_wrong_fit():
    result = ld.compare(stopped(150, 3), ["lognormal", "inverse_gaussian"], p=0.01, replications=0)
    true, pair = result.fits["lognormal"].distribution, result.pairs[0]
    assert "limit" in pair.peek("pseudo_true").reason and "no limit" in pair.errors["mean"].reason
    peer = stats.lognorm(true.params["sigma"], scale=np.exp(true.params["mu"]))
    least = optimize.minimize_scalar(lambda y: divergence(peer, levy(np.exp(y)), 3), (1, 3))
    error = pair.errors["0.01 quantile"]
    assert error.pseudo_true_value == pytest.approx(levy(np.exp(least.x)).ppf(0.01), rel=1e-5)

    def influence(t):
        """Of one unit on the log of Levy's scale, to which the quantile is proportional."""
        logliks = [
            np.where(t < 3, wrong.logpdf(t), wrong.logsf(3))
            for wrong in (levy(np.exp(least.x + step)) for step in (-1e-3, 0, 1e-3))
        ]
        return (logliks[2] - logliks[0]) / 2e-3, (logliks[2] - 2 * logliks[1] + logliks[0]) / 1e-6

    z, weights = np.polynomial.legendre.leggauss(200)
    top = stats.norm.ppf(peer.cdf(3))
    z = (z + 1) * (top + 9) / 2 - 9
    weights = np.append(weights * (top + 9) / 2 * stats.norm.pdf(z), peer.sf(3))
    score, curvature = influence(np.append(peer.ppf(stats.norm.cdf(z)), 4))
    spread, claimed = np.sqrt([weights @ score**2 / (weights @ curvature) ** 2, -1 / (weights @ curvature)])
    unit = error.pseudo_true_value / np.sqrt(150)
    assert error.variance == pytest.approx((spread * unit) ** 2, rel=1e-4)
    ends = stats.norm.cdf(np.array([-1.96, 1.96]) * claimed * unit, error.bias, spread * unit)
    assert error.coverage == pytest.approx(ends[1] - ends[0], abs=1e-4)


def test_with_few_failures_the_simulation_overrules_the_theory(early):
    assert early.replications >= 1000 and not all(pair.theory_agrees for pair in early.pairs)
    assert early.trusted_pcs == early.simulated_guaranteed_pcs < early.guaranteed_pcs - 0.1
    assert "large-sample theory does not hold here" in early.summary


def test_more_units_or_more_time_reach_the_target(early):
    ((name, rival),) = early.rivals.items()
    units = lowest_pcs(early, name, early.n + early.more_units, ld.Scheme(censor_time=3))
    time = lowest_pcs(early, name, early.n, ld.Scheme(censor_time=3 + early.more_time))
    assert (units, time, rival.more_time_pcs) == pytest.approx((0.9, 0.9, 0.9), abs=0.03)
    assert "simulation" in rival.sources["more_time"]
    assert f"survivors for a further time of {early.more_time:g}" in early.summary


def test_the_answers_follow_the_unit_of_time(early):
    other = ld.compare(stopped(150, 3, unit=1e-9), PAIR[::-1])
    assert other.more_time == pytest.approx(1e-9 * early.more_time, rel=1e-9)
    assert (other.trusted_pcs, other.more_units) == pytest.approx(
        (early.trusted_pcs, early.more_units), rel=1e-3
    )


def test_it_says_when_no_time_is_enough():
    result = ld.compare(stopped(20, 7), PAIR)
    ((name, rival),) = result.rivals.items()
    with pytest.raises(ld.DoesNotExist, match="every unit run to failure"):
        _ = result.more_time
    assert rival.more_time_pcs == pytest.approx(lowest_pcs(result, name, 20, None), abs=0.04)
    assert "longer cannot do it" in result.summary
    assert "still running" in ld.compare(LIVES[:20], PAIR, replications=0).peek("more_time").reason


def test_the_further_time_is_the_least_of_two_digits_that_is_enough():
    data, tried = ld.LifeData([500, 900, 1400, 2000], [1, 1, 1, 0], [1, 1, 1, 10**7]), []

    def steep(time, failures):
        tried.append(time)
        return float(stats.norm.cdf(1.2816 * (time / 20_400) ** 4)), 1e-4

    found = RunningOn(data, [ld.fit(data, "weibull").curve]).search(steep, 0.45, 0.9, 100)
    assert (found.time, found.reached) == (21_000, True) and len(tried) < 10


def test_inspected_survivors_keep_their_past_and_are_then_watched():
    before = ld.Scheme(inspections=[1, 2, 3], censor_time=[2, 3]).kinds
    after = run_on(before, 10)
    assert after.censor_time.tolist() == [12, 13]
    schedules = [after.schedules[number] for number in after.schedule]
    assert [each.times.tolist() for each in schedules] == [[1, 2], [1, 2, 3]]
    assert [each.watched.tolist() for each in schedules] == [[0, 0, 1], [0, 0, 0, 1]]


def test_two_inspections_cannot_tell_two_parameter_families_apart():
    data = ld.LifeData(lower=[0, 4, 9], upper=[4, 9, None], count=[50, 90, 300])
    result = ld.compare(data, PAIR, replications=0)
    assert "cannot be told apart" in result.summary and "says nothing" in result.notes[0]
    assert "cannot be told apart" in result.peek("more_units").reason
    assert result.more_time > 0 and result.rivals["lognormal"].cost.bias < 0


def test_the_simulated_cost_is_that_of_fitting_one_sample_at_a_time():
    true = ld.family("weibull")(scale=10, shape=1.2)
    cost = simulate_cost(true, ld.family("lognormal"), TypeI(40, 8), 0.01, 0.95, 4000, SimulationOptions())
    samples = true.rvs((400, 40), seed=1)
    found = [ld.fit(ld.LifeData(np.minimum(x, 8), x < 8), "lognormal").quantile(0.01) for x in samples]
    truth = true.ppf(0.01)
    assert cost.true_value + cost.bias == pytest.approx(np.median([one.value for one in found]), rel=0.08)
    assert cost.coverage == pytest.approx(np.mean([one.lower < truth < one.upper for one in found]), abs=0.06)


def test_where_the_variance_does_not_exist_every_answer_is_simulated():
    lives = ld.family("inverse_gaussian")(mean=10, shape=6).rvs(15, seed=3)
    result = ld.compare(lives, ["inverse_gaussian", "weibull"])
    rival = result.rivals["weibull"]
    assert "shape > 2" in rival.peek("guaranteed_pcs").reason
    assert rival.sources == dict.fromkeys(("trusted_pcs", "more_units", "cost"), "simulation")
    assert rival.cost.bias > rival.cost.true_value / 2 and rival.cost.coverage < 0.6


def test_a_sample_too_large_to_simulate_is_judged_by_a_smaller_one(monkeypatch):
    monkeypatch.setattr("lifederive.analyses.selection.budget._RESERVE", 1e8)
    lives = ld.family("weibull")(scale=10, shape=1.4).rvs(40_000, seed=1)
    result = ld.compare(lives, ["weibull", "inverse_gaussian"])
    assert result.replications == 0 and "shape > 2" in result.peek("guaranteed_pcs").reason
    assert result.trusted_pcs > 0.99 and result.more_units == 0


def test_the_work_of_narrow_censored_data_is_foreseen():
    """Beyond a shape of 500, the gamma's tails take a quadrature."""
    wide, narrow = (ld.LifeData(np.minimum(LIVES, 9) ** power, LIVES < 9) for power in (1, 0.02))
    costs = [work_like(Terms(400, 200, 1), [ld.fit(data, "gamma")]) for data in (wide, narrow)]
    assert costs[1] > 10 * costs[0]


def test_negative_times_count_against_a_positive_family_in_the_size():
    result = ld.compare(LIVES[:15], ["weibull", "normal"])
    assert 15 < result.simulated_sample_size < 300


def test_a_part_of_a_composed_family_is_tested_by_simulation():
    result = ld.compare(QUIET, ["exponential", "cure(exponential)"], replications=200)
    inner = result.pair("exponential", "cure(exponential)")
    assert inner.nested and "simulated" in inner.peek("likelihood_ratio_p_value").reason
    assert result.rivals["exponential"].ruled_out and inner.simulated.p_value < 0.01


def test_a_pair_that_was_not_yet_read_survives_pickling():
    result = ld.compare(SCHEMES["inspections"], [*PAIR, "gamma"], replications=0)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
