"""The light Newton stage and the condensed likelihood give what the safeguarded optimiser gives."""

import numpy as np
import pytest

import lifederive as ld
from lifederive.inference import search
from lifederive.inference.condensed import condensed
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Status
from lifederive.inference.problem import Problem
from lifederive.inference.regular import regular_maximum
from lifederive.inference.samples import Samples

FAMILIES = ["weibull", "lognormal", "gamma", "inverse_gaussian", "loglogistic", "frechet", "exponential"]


def withdrawn(replications, n, shape=2.0, late=False):
    generator = np.random.default_rng(0)
    entry = generator.uniform(0.01, 0.5, (1, n)) if late else np.zeros((1, n))
    life = (entry**shape + generator.exponential(size=(replications, n))) ** (1 / shape)
    leaves = entry + generator.uniform(0.3, 1.5, life.shape)
    lower, upper = np.log(np.minimum(life, leaves)), np.log(np.where(life < leaves, life, np.inf))
    return Samples(lower + 7, upper + 7, entry=np.log(entry) + 7 if late else None)


def safeguarded(monkeypatch):
    monkeypatch.setattr(search, "is_regular", lambda problem: False)
    monkeypatch.setattr(search, "NODES", ())


def assert_same_fits(name, samples, monkeypatch):
    kernel = ld.family(name).kernel
    fast = search.fit_samples(Problem(kernel, samples))
    safeguarded(monkeypatch)
    slow = search.fit_samples(Problem(kernel, samples.select(slice(None))))
    assert fast.status.tolist() == slow.status.tolist()
    assert fast.loglik == pytest.approx(slow.loglik, abs=3e-8, nan_ok=True)
    interior = slow.status == Status.INTERIOR
    assert interior.mean() > 0.5
    assert fast.theta[interior] == pytest.approx(slow.theta[interior], abs=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_observed_data_of_every_kind(name, monkeypatch):
    data = ld.LifeData(
        lower=[3, 5, 6, 9, 11, None, 4, 12],
        upper=[3, 5, 6, 9, None, 4, 8, None],
        count=[1, 2, 1, 3, 2, 1, 4, 1],
        entry=[0, 1, 0, 2, 0, 0, 1, 3],
    )
    with np.errstate(all="ignore"):
        assert regular_maximum(LifeModel(data, ld.family(name)).problem) is not None
    fast = ld.fit(data, name)
    safeguarded(monkeypatch)
    slow = ld.fit(data, name)
    assert fast.loglik == pytest.approx(slow.loglik, abs=1e-12)
    assert fast.params == pytest.approx(slow.params, rel=1e-11)
    assert fast.stderr == pytest.approx(slow.stderr, rel=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_many_small_samples_with_predicted_starts(name, monkeypatch):
    assert_same_fits(name, withdrawn(1000, 12), monkeypatch)


@pytest.mark.parametrize("name", FAMILIES[:4])
@pytest.mark.parametrize("shape", [2.0, 12.0])
def test_many_ages_are_condensed_only_as_far_as_is_accurate(name, shape, monkeypatch):
    samples = withdrawn(20, 400, shape, late=True)
    assert [part.weights.shape[1] for part in condensed(samples, 32).parts if part.kind == "survival"] == [32]
    assert_same_fits(name, samples, monkeypatch)


def test_too_few_points_are_noticed():
    few, kernel = condensed(withdrawn(2, 400, late=True), 32), ld.family("lognormal").kernel
    assert few.is_accurate(kernel, np.array([[7, 0], [7, -3.0]])).tolist() == [True, False]


def test_sums_that_cancel_are_not_trusted(monkeypatch):
    samples = withdrawn(30, 12)
    # Each replication lies far from the centre that all their sums share.
    shift = 1e6 * np.arange(30)[:, None]
    assert_same_fits("normal", Samples(samples.lower + shift, samples.upper + shift), monkeypatch)


def test_failures_all_found_at_first_are_not_searched_for_a_family_that_can_level_out():
    lower, upper = np.array([[-np.inf, 0, 1, 0]] * 2), np.array([[0, np.inf, np.inf, 1]] * 2)
    samples = Samples(lower, upper, np.array([[3.0, 50, 50, 0], [3, 50, 50, 2]]))
    statuses = [search.fit_samples(Problem(ld.family(name).kernel, samples)).status for name in FAMILIES]
    assert statuses[0].tolist() == [Status.NO_MAXIMUM, Status.INTERIOR]
    assert statuses[3][0] == Status.LIMIT
    assert statuses[-1][0] == Status.INTERIOR
