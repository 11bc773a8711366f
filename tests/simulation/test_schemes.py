import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.simulation.schemes import Complete, TypeI, TypeII, scheme_of

TRUE = ld.family("weibull")(scale=10, shape=2)


def draw(data, count=400, n=None):
    scheme = scheme_of(data) if n is None else scheme_of(data).resized(n)
    with np.errstate(all="ignore"):
        samples = scheme.draw(TRUE, np.random.default_rng(0), count)
    return np.exp(samples.lower).round(9), np.exp(samples.upper).round(9)


def test_the_simplest_scheme_is_recognised():
    assert scheme_of(ld.LifeData([1, 2], count=[3, 4])) == Complete(7)
    assert scheme_of(ld.LifeData([1, 2, 5], [1, 1, 0], [1, 1, 8])) == TypeI(10, 5)
    assert scheme_of(ld.LifeData([1, 2, 2], [1, 1, 0], [1, 1, 8])) == TypeII(10, 0.2)
    for other in (ld.LifeData([1, 2, 3], [1, 0, 1]), ld.LifeData([2, 3, 5], [1, 1, 0], entry=[1, 0, 0])):
        assert scheme_of(other).description == "censored as the data are"


def test_type_two_stops_at_the_same_failure():
    lower, upper = draw(ld.LifeData([1, 2, 3, 3], [1, 1, 1, 0], [1, 1, 1, 7]), 2000)
    assert (np.isfinite(upper).sum(axis=1) == 3).all()
    assert stats.kstest(TRUE.cdf(lower.max(axis=1)), stats.beta(3, 8).cdf).pvalue > 0.01


def test_random_censoring_is_reproduced():
    generator = np.random.default_rng(1)
    life, leaves = TRUE.rvs(2000, seed=2), generator.uniform(0, 20, 2000)
    data = ld.LifeData(np.minimum(life, leaves), life < leaves)
    lower, upper = draw(data, 20)
    running = np.isinf(upper)
    assert running.mean() == pytest.approx(1 - data.failures / 2000, abs=0.025)
    assert stats.ks_2samp(lower[running], leaves[leaves < life]).statistic < 0.05


def test_units_that_enter_late_have_survived_until_then():
    data = ld.LifeData([1, 30], entry=[0, 25])
    lower, _ = draw(data, 2000)
    assert stats.kstest(TRUE.sf(lower[:, 1]) / TRUE.sf(25), "uniform").pvalue > 0.01
    assert stats.kstest(lower[:, 0], TRUE.cdf).pvalue > 0.01


def test_a_common_schedule_of_inspections_is_kept():
    data = ld.LifeData(lower=[None, 4, 6, 12], upper=[4, 6, 12, None], count=[2, 2, 3, 3])
    lower, upper = draw(data)
    cells, counts = np.unique(np.column_stack([lower.ravel(), upper.ravel()]), axis=0, return_counts=True)
    assert cells.tolist() == [[0, 4], [4, 6], [6, 12], [12, np.inf]]
    assert stats.chisquare(counts, 4000 * np.diff(TRUE.cdf([0, 4, 6, 12, np.inf]))).pvalue > 0.01


def test_a_unit_inspected_once_keeps_its_time():
    lower, upper = draw(ld.LifeData(lower=[None, 8, None], upper=[5, None, 15]), 2000)
    assert (np.where(np.isinf(upper), lower, upper) == [5, 8, 15]).all()
    assert np.isfinite(upper).mean(axis=0) == pytest.approx(TRUE.cdf([5, 8, 15]), abs=0.03)


def test_rounded_times_stay_rounded():
    lower, upper = draw(ld.LifeData(lower=[3, 7, 12], upper=[4, 8, 13]))
    assert (upper - lower == 1).all()
    assert upper.mean() == pytest.approx(TRUE.mean() + 0.5, abs=0.4)


def test_a_detection_limit_applies_to_every_unit():
    lower, upper = draw(ld.LifeData(lower=[None, 7, 12], upper=[5, 7, 12]))
    hidden = lower < upper
    assert (upper[hidden] == 5).all() and (lower[~hidden] > 5).all()
    assert hidden.mean() == pytest.approx(TRUE.cdf(5), abs=0.04)


def test_overlapping_intervals_keep_their_own_widths():
    lower, upper = draw(ld.LifeData(lower=[3, 4, 6], upper=[6, 8, 6]))
    assert (upper - lower == [3, 4, 0]).all()


def test_another_sample_size_draws_on_the_same_units():
    lower, upper = draw(ld.LifeData(lower=[None, 8], upper=[5, None], count=[1, 3]), n=9)
    assert lower.shape == (400, 9)
    assert (np.where(np.isinf(upper), lower, upper) == 5).mean() == pytest.approx(0.25, abs=0.03)
