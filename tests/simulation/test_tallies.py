import numpy as np
import pytest
from scipy import stats

from lifederive.simulation.tallies import (
    RunningMoments,
    RunningQuantiles,
    proportion,
    tail_probability,
)


def fed(accumulator, values, pieces):
    for piece in [values[:0], *np.array_split(values, pieces)]:
        accumulator.add(piece)
    return accumulator


def test_moments_survive_a_large_offset():
    noise = np.random.default_rng(0).exponential(size=5000)
    moments = fed(RunningMoments(), noise + 1e9, 17)
    assert moments.mean()[0] - 1e9 == pytest.approx(noise.mean(), rel=1e-6)
    assert moments.variance()[0] == pytest.approx(noise.var(ddof=1), rel=1e-6)
    assert moments.mean()[1] == pytest.approx(stats.sem(noise), rel=1e-6)
    assert moments.variance()[1] == pytest.approx(stats.sem((noise - noise.mean()) ** 2), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-120, 1.0, 1e120])
def test_errors_are_tallied_in_any_unit(unit):
    errors = np.random.default_rng(0).exponential(size=5000) - 0.7
    tally = fed(RunningMoments(), errors * unit, 17)
    assert tally.mean(1 / unit) == pytest.approx((errors.mean(), stats.sem(errors)), rel=1e-12)
    assert tally.mean_square(1 / unit) == pytest.approx((np.mean(errors**2), stats.sem(errors**2)), rel=1e-12)
    assert tally.variance()[0] / unit**2 == pytest.approx(errors.var(ddof=1), rel=1e-12)


def test_quantiles_of_a_short_run_are_exact():
    values = np.random.default_rng(0).normal(size=3000)
    found, _ = fed(RunningQuantiles([0.05, 0.5]), values, 1500).result()
    assert found == pytest.approx(np.quantile(values, [0.05, 0.5]), rel=1e-12)


def test_quantiles_over_several_blocks_have_the_textbook_error():
    values = np.random.default_rng(0).normal(size=900_000)
    found, stderr = fed(RunningQuantiles(0.05), values, 50).result()
    exact = stats.norm.ppf(0.05)
    assert stderr == pytest.approx(np.sqrt(0.05 * 0.95 / len(values)) / stats.norm.pdf(exact), rel=0.1)
    assert found == pytest.approx(exact, abs=3 * stderr)


def test_a_simulation_never_claims_certainty():
    assert proportion(25, 100) == pytest.approx((0.25, np.sqrt(0.25 * 0.75 / 100)))
    assert proportion(100, 100)[1] > 0
    assert tail_probability(0, 999)[0] == 0.001
