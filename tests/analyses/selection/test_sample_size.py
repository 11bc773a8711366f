import numpy as np
import pytest

import lifederive as ld

TRUE = ld.family("weibull")(scale=10, shape=5)


@pytest.mark.parametrize(
    ("rivals", "options"),
    [("inverse_gaussian", {}), (["gamma", "frechet"], {}), ("frechet", {"censor_time": 10})],
)
def test_the_size_found_gives_the_pcs_asked_for(rivals, options):
    size = ld.simulate_sample_size(TRUE, rivals, 0.85, replications=3000, **options)
    check = ld.simulate_selection(TRUE, rivals, n=size.n, replications=3000, seed=9, **options)
    assert check.pcs == pytest.approx(0.85, abs=0.03)


def test_the_standard_error_matches_the_scatter_over_seeds():
    runs = [ld.simulate_sample_size(TRUE, "lognormal", replications=1000, seed=seed) for seed in range(40)]
    assert np.std([run.n for run in runs]) == pytest.approx(np.mean([run.n_stderr for run in runs]), rel=0.35)


def test_type_two_censoring_keeps_its_fraction():
    size = ld.simulate_sample_size(TRUE, "frechet", 0.8, failure_fraction=0.5, replications=400)
    assert f"failure {-(-size.n // 2)} " in size.censoring


def test_an_easy_choice_needs_the_fewest_units():
    assert ld.simulate_sample_size(ld.family("weibull")(scale=1, shape=200), "exponential").n == 3


def test_a_target_out_of_reach_is_an_error_and_not_a_number():
    with pytest.raises(ld.NumericalError, match="more than 200 units"):
        ld.simulate_sample_size(
            ld.family("exponential")(scale=1), "weibull", 0.95, replications=1000, max_n=200
        )


def test_a_high_target_needs_enough_replications():
    with pytest.raises(ld.InputError, match="40,000 replications"):
        ld.simulate_sample_size(TRUE, "gamma", 0.999)
