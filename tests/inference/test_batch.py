import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld
from lifederive.inference.optimiser import Status, maximise
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples


def kernel(name):
    return ld.family(name).kernel


def fit_batch(kernel, lower, upper=None, **more):
    return fit_samples(Problem(kernel, Samples(lower, lower if upper is None else upper, **more)))


def draws(replications, n, seed=0):
    return np.log(np.random.default_rng(seed).weibull(2, (replications, n)))


def logistic_loglik(theta, lower, upper, entry, weights, design):
    """Of the log of a log-logistic life, from SciPy's own distribution."""
    model = stats.logistic(design @ theta[:-1], np.exp(-theta[-1]))
    between = model.cdf(upper) - model.cdf(np.maximum(lower, entry))
    chance = np.where(lower == upper, model.pdf(lower), between)
    return weights @ (np.log(chance) - model.logsf(entry))


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("rounded", [False, True])
def test_kinds_that_differ_between_replications_agree_with_scipy(columns, rounded):
    generator, y = np.random.default_rng(1), draws(4, 40)
    kind = generator.integers(0, 4, y.shape)
    below, above = (np.floor(y), np.floor(y) + 1) if rounded else (y - 0.3, y + 0.2)
    lower = np.choose(kind, [y, below, -np.inf, below])
    upper = np.choose(kind, [y, np.inf, above, above])
    entry = np.where(generator.random(y.shape) < 0.3, below - 1, -np.inf)
    weights = generator.integers(0, 4, y.shape)
    design = np.column_stack([np.ones(40), np.repeat([-1.0, 1.0], 20)])[:, :columns]

    fits = fit_batch(
        kernel("loglogistic"),
        lower,
        upper,
        weights=weights,
        entry=entry,
        design=design if columns > 1 else None,
    )

    assert (fits.status == Status.INTERIOR).all()
    for row, theta in enumerate(fits.theta):
        data = lower[row], upper[row], entry[row], weights[row], design
        assert fits.loglik[row] == pytest.approx(logistic_loglik(theta, *data), abs=1e-9)
        slope = optimize.approx_fprime(theta, logistic_loglik, 1e-7, *data)
        assert np.abs(slope).max() < 1e-4


@pytest.mark.parametrize("name", ["weibull", "gamma", "inverse_gaussian", "lognormal", "exponential"])
def test_newton_agrees_with_the_estimating_equations(name):
    y = draws(50, 12)
    direct, iterated = fit_batch(kernel(name), y), fit_batch(kernel(name), y, weights=np.ones((1, 12)))
    assert iterated.loglik == pytest.approx(direct.loglik, abs=1e-9)
    assert iterated.theta == pytest.approx(direct.theta, abs=1e-6)


def test_each_replication_gets_its_own_status():
    lower = np.log([[1, 2, 4, 8], [3, 3, 3, 3], [1, 2, 3, 4], [1, 50, 60, 70], [1, 2, 3, np.nan]])
    upper = lower.copy()
    upper[2], upper[3, 1:] = np.inf, np.inf
    fits = fit_batch(kernel("inverse_gaussian"), lower, upper)
    expected = [Status.INTERIOR, Status.NO_MAXIMUM, Status.NO_MAXIMUM, Status.LIMIT, Status.FAILED]
    assert fits.status.tolist() == expected
    assert np.isnan(fits.loglik).tolist() == [False, True, True, False, True]


def test_the_exponential_has_a_maximum_when_all_values_are_equal():
    fits = fit_batch(kernel("exponential"), np.full((1, 5), 2.0), weights=np.ones((1, 5)))
    assert fits.theta[0, 0] == pytest.approx(2.0)


def test_one_censoring_time_costs_one_survival_evaluation_per_replication(monkeypatch):
    gamma, y, widths = kernel("gamma"), np.sort(draws(30, 20)), set()
    original = gamma.jet

    def counting(outcome, y, *rest):
        if outcome == "survival":
            widths.add(y.shape[1])
        return original(outcome, y, *rest)

    monkeypatch.setattr(gamma, "jet", counting)
    stop = y[:, 11:12]
    assert fit_batch(gamma, np.minimum(y, stop), np.where(y <= stop, y, np.inf)).usable.all()
    assert widths == {1}


def test_the_lognormal_limit_has_the_lognormal_likelihood():
    y = np.random.default_rng(2).normal(size=(200, 30))
    general, lognormal = (
        fit_batch(kernel("generalized_birnbaum_saunders"), y),
        fit_batch(kernel("lognormal"), y),
    )
    at_limit = general.status == Status.LIMIT
    assert general.usable.all()
    assert at_limit.any()
    assert general.loglik[at_limit] == pytest.approx(lognormal.loglik[at_limit], abs=1e-9)
    assert (general.loglik[~at_limit] > lognormal.loglik[~at_limit]).all()
    assert (stats.kurtosis(y[at_limit], axis=1) > 0).all()


def test_newton_leaves_a_saddle():
    def objective(rows, points):
        a, b = points.T
        hessian = np.zeros((len(a), 2, 2))
        hessian[:, 0, 0], hessian[:, 1, 1] = -2, 4 - 12 * b**2
        return -(a**2) - (b**2 - 1) ** 2, np.column_stack([-2 * a, -4 * b * (b**2 - 1)]), hessian

    found = maximise(objective, np.zeros((1, 2)), np.ones(2))
    assert np.abs(found.theta[0]) == pytest.approx([0, 1], abs=1e-7)
