import itertools

import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.analyses.performance.calibration import Procedure
from lifederive.analyses.performance.paired import accuracies, paired_accuracy
from lifederive.simulation.replication import SimulationOptions

PLANE = ld.dataset("air_conditioning")
WEIBULL = ld.family("weibull")(scale=10, shape=2)


def test_resampled_power_is_the_share_of_all_subsets_that_reject():
    study = ld.performance_study(PLANE, 4, lower_limit=5, virtual=(), replications=2000)
    assert (study.observed, study.true_conforming_rate, study.paired) == (6, 1, ())
    for row in study.rows:
        options = {"method": "paper", "estimator": row.estimator, "replications": 100}
        subsets = itertools.combinations(PLANE.lower, 4)
        share = np.mean([ld.performance_test(times, 5, **options).rejects for times in subsets])
        assert 0 < share < 1
        assert row.paper_power == pytest.approx(share, abs=4 * row.paper_power_stderr)
        assert row.calibrated_size == pytest.approx(0.05, abs=4 * row.calibrated_size_stderr)


def test_both_kinds_of_virtual_sample_extend_the_same_real_ones():
    weibull, bootstrap = (
        Procedure(4, 4, 0.05, virtual=3, virtual_method=kind).simulate(
            np.log(PLANE.lower), 0.0, 0.9, 6000, SimulationOptions()
        )
        for kind in ("weibull", "bootstrap")
    )
    assert len(bootstrap) < len(weibull) == 6000
    assert (weibull.calibration_shape[bootstrap.replication] == bootstrap.calibration_shape).all()


def test_accuracy_counts_no_answer_as_no_rejection():
    study = ld.performance_study(PLANE, 3, lower_limit=5, virtual=2, replications=600)
    (test,), row = study.paired, study.rows[3]
    assert (study.experiments, row.virtual_method, row.failed_replications > 0) == (30, "bootstrap", True)
    assert test.bootstrap_mean == pytest.approx(row.paper_power * (1 - row.failed_replications / 600))
    assert test.weibull_mean == pytest.approx(study.rows[2].paper_power)


def test_the_paired_test():
    assert accuracies(np.array([0, 1, 3, 6]), 7, 3) == pytest.approx([1, 0.5, 0])
    first, second = np.array([0.5, 0.7, 0.6, 0.9]), np.array([0.4, 0.7, 0.3, 0.7])
    test, t = paired_accuracy(1, first, second), 0.15 / np.sqrt(0.05 / 3 / 4)
    assert (test.t_statistic, test.p_value) == pytest.approx((t, 2 * stats.t.sf(t, 3)))
    assert test.weibull_variance == pytest.approx(0.0875 / 3)
    with pytest.raises(ld.DoesNotExist, match="same amount"):
        _ = paired_accuracy(1, first, first + 0.1).p_value


def test_a_distribution_takes_a_lower_limit_and_experiments_too():
    options = {"virtual": 2, "experiments": 5, "replications": 200}
    by_rate = ld.performance_study(WEIBULL, 3, true_conforming_rate=0.97, **options)
    by_limit = ld.performance_study(WEIBULL, 3, lower_limit=WEIBULL.isf(0.97), **options)
    assert (by_rate.lower_limit, by_limit.true_conforming_rate) == pytest.approx((by_limit.lower_limit, 0.97))
    assert by_rate.paired[0].to_dict() == by_limit.paired[0].to_dict()


@pytest.mark.parametrize(
    ("true", "options", "words"),
    [
        (PLANE, {}, "give lower_limit"),
        (PLANE, {"lower_limit": 5, "n": 7}, "at most 6"),
        (PLANE, {"lower_limit": 5, "experiments": 1}, "at least 2"),
        (PLANE, {"lower_limit": 5, "experiments": 9, "virtual": ()}, "has none"),
        (ld.dataset("grinders_censored"), {"lower_limit": 20}, "every unit's failure time"),
        (WEIBULL, {"lower_limit": 9}, "reach the lower_limit"),
        (WEIBULL, {"lower_limit": 1, "true_conforming_rate": 0.99}, "not both"),
        (ld.family("weibull"), {}, "must be a distribution"),
    ],
)
def test_refusals(true, options, words):
    with pytest.raises(ld.InputError, match=words):
        ld.performance_study(true, **{"n": 3} | options)


def test_command(run):
    options = ("--n", 3, "--lower-limit", 20, "--virtual", 1, "--replications", 120)
    report = run("performance-study", "--data", "grinders", *options, "--json").json
    assert (report["observed"], len(report["paired"])) == (12, 1)
    assert report["true"]["params"]["shape"] == pytest.approx(2.4649627185)
    refused = run("performance-study", *options)
    assert (refused.code, "either TRUE" in refused.stderr) == (2, True)
