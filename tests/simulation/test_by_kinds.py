"""Samples under a `Scheme`, drawn by units and by counts, against the theory of the same scheme."""

import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.inference.drawing.by_kinds import ByKinds
from lifederive.inference.samples import Samples
from lifederive.simulation.own_censoring import OwnCensoring
from lifederive.simulation.refitting import refit
from lifederive.simulation.schemes import TypeI, TypeII, scheme_of, terms_under

TRUE = ld.family("weibull")(scale=10, shape=2)
SCHEMES = {
    "several times": {"censor_time": [6, 9, 14], "weight": [3, 2, 1]},
    "fixed": {"censor_time": [6, 14], "weight": [3, 2], "fixed": True},
    "late entry": {"entry": [0, 4, 8], "censor_time": [7, 12, 16]},
    "inspections": {"inspections": [3, 6, 9, 12]},
    "mixed": {"inspections": [[3, 6, 12], None], "entry": [1, 2], "censor_time": [14, 8]},
    "cutoff": {"cutoff": [15, 25], "censor_time": [12, None]},
    "type two": {"failure_fraction": 0.4},
    "type two with withdrawals": {"failure_fraction": 0.3, "censor_time": [5, None]},
}


def draw(scheme, count):
    with np.errstate(all="ignore"):
        return scheme.draw(TRUE, np.random.default_rng(0), count)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize("by_counts", [False, True])
def test_the_log_ratio_has_the_mean_and_variance_that_theory_gives(name, by_counts, monkeypatch):
    if not by_counts:
        monkeypatch.setattr(ByKinds, "by_counts", False)
    scheme, n = ld.Scheme(**SCHEMES[name]), 1000
    theory = ld.misspecify(TRUE, "lognormal", censoring=scheme)
    found = ld.simulate_selection(TRUE, "lognormal", n, censoring=scheme, replications=300)
    assert found.failed_replications == 0
    assert found.censoring == scheme.description
    # Fitting adds a term of order 1 to each moment.
    assert found.mean == pytest.approx(n * theory.kl, abs=4 * found.mean_stderr + 0.5)
    assert found.variance == pytest.approx(n * theory.log_ratio_variance, abs=4 * found.variance_stderr + 0.5)


def test_a_scheme_needs_a_size_and_some_chance():
    with pytest.raises(ld.InputError, match="give n"):
        ld.simulate_selection(TRUE, "gamma", censoring=ld.Scheme(censor_time=5))
    with pytest.raises(ld.NumericalError, match=r"could be fitted|no chance"):
        ld.simulate_selection(TRUE, "gamma", 20, censoring=ld.Scheme(entry=1e3), replications=10)


def test_a_sample_size_is_found_under_a_scheme():
    scheme = ld.Scheme(inspections=[3, 6, 9, 12])
    found = ld.simulate_sample_size(TRUE, "lognormal", 0.8, censoring=scheme, replications=2000)
    assert found.n == pytest.approx(
        ld.misspecify(TRUE, "lognormal", censoring=scheme).sample_size(0.8), rel=0.3
    )


def test_grouped_data_cost_by_rows_and_failures():
    data = ld.LifeData([0.01, 0.02, 0.03, 0.035, 0.04], [1, 0, 1, 0, 0], [1, 10**6, 1, 10**6, 10**6])
    samples = draw(scheme_of(data), 2000)
    assert samples.lower.shape[1] < 100
    assert terms_under(scheme_of(data), [TRUE]).failures == pytest.approx(32, abs=2)
    assert (samples.weights.sum(axis=1) == data.n).all()
    failed = (samples.upper < np.inf) & (samples.weights > 0)
    assert failed.sum(axis=1).mean() == pytest.approx(10**6 * TRUE.cdf([0.02, 0.035, 0.04]).sum(), rel=0.02)


@pytest.mark.parametrize(
    "data",
    [
        ld.LifeData([1, 2, 2, 3, 4], [1, 0, 1, 0, 0], [2, 100, 3, 100, 100]),
        ld.LifeData([2, 2, 3, 4], [1, 0, 1, 0], [2, 150, 3, 150], entry=[1, 0, 0, 2]),
        ld.LifeData(lower=[0, 4, 4, 7, 12], upper=[4, None, 7, 12, None], count=[40, 50, 60, 70, 80]),
        ld.LifeData(lower=[0, 4, 0, 9, 0], upper=[4, None, 9, None, 14], count=[40, 50, 60, 70, 80]),
        ld.LifeData(lower=[3, 6, 9, 12], upper=[6, 9, 12, 15], count=[240, 270, 210, 150]),
        ld.LifeData([1, 2, 3], [1, 1, 0], [5, 5, 300]),
        ld.LifeData([1, 2, 2], [1, 1, 0], [5, 5, 300]),
    ],
)
def test_counts_and_single_units_give_the_same_estimates(data):
    grouped = scheme_of(data)
    plain = {TypeI: lambda: TypeI(data.n, 3), TypeII: lambda: TypeII(data.n, 10 / data.n)}
    single = plain.get(type(grouped), lambda: OwnCensoring(data, data.n))()
    family = ld.family("weibull")
    counts, units = (Samples.joined([draw(grouped, 400), draw(grouped, 2)]), draw(single, 400))
    assert counts.weights is not None
    assert units.weights is None
    fits = [refit(family, samples, family.kernel.support) for samples in (counts, units)]
    for own, other in zip(*(np.column_stack([fit.theta, fit.loglik]).T for fit in fits), strict=True):
        assert stats.ks_2samp(own, other, nan_policy="omit").pvalue > 0.001


def test_counts_keep_their_weights_for_a_family_on_the_other_support():
    samples = draw(scheme_of(ld.LifeData([1, 2, 3, 4], [1, 0, 1, 0], [2, 150, 3, 150])), 3)
    fits = refit(ld.family("normal"), samples, TRUE.numeric_family.kernel.support)
    lower, upper, count = np.exp(samples.lower[0]), np.exp(samples.upper[0]), samples.weights[0]
    alone = ld.fit(ld.LifeData(lower=lower, upper=upper, count=count), "normal")
    assert fits.loglik[0] == pytest.approx(
        alone.loglik + count @ np.log(lower, where=lower == upper, out=0 * lower)
    )
