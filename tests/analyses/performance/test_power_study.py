import pytest

import lifederive as ld


def study(n, **options):
    result = ld.performance_study(ld.family("weibull")(scale=10, shape=2), n, **options)
    return {(row.estimator, row.virtual_method, row.virtual): row for row in result.rows}


def near(row, name, expected, reference_stderr=0.0025):
    return (
        abs(getattr(row, name) - expected)
        < 3 * (getattr(row, f"{name}_stderr") ** 2 + reference_stderr**2) ** 0.5
    )


@pytest.mark.parametrize(
    ("n", "sizes"),
    [
        (3, (0.050, 0.203, 0.315, 0.387, 0.425)),
        (5, (0.050, 0.152, 0.303, 0.344, 0.395)),
        (10, (0.051, 0.130, 0.289, 0.308, 0.350)),
        (20, (0.051, 0.128, 0.277, 0.288, 0.318)),
    ],
)
def test_reference_sizes_and_calibrated_levels(n, sizes):
    rows = study(n, virtual=(1, 6), replications=3000)
    for row, size in zip(list(rows.values())[:5], sizes, strict=True):
        assert near(row, "paper_size", size)
        assert near(row, "calibrated_size", 0.05, reference_stderr=0)
    assert near(rows["max_p_value", "bootstrap", 6], "calibrated_size", 0.05, reference_stderr=0)


def test_virtual_samples_add_no_power_at_equal_size():
    rows = study(5, virtual=6)
    plain, pooled = rows["max_p_value", None, 0], rows["max_p_value", "weibull", 6]
    assert near(plain, "paper_power", 0.833)
    assert near(pooled, "paper_power", 0.868)
    assert near(plain, "calibrated_power", 0.289, reference_stderr=0.006)
    assert near(pooled, "calibrated_power", 0.298, reference_stderr=0.006)


@pytest.mark.parametrize("shape", [0.5, 10])
def test_diffusion_holds_the_level_though_it_depends_on_the_shape(shape):
    true = ld.family("weibull")(scale=1, shape=shape)
    row = ld.performance_study(true, 10, virtual=6, replications=4000).rows[-1]
    assert row.virtual_method == "diffusion"
    assert 0.02 < row.calibrated_size < 0.05 + 2 * row.calibrated_size_stderr


def test_censored_samples_hold_the_level_too():
    rows = study(1000, failures=6, replications=4000)
    assert len(rows) == 3
    assert all(near(row, "calibrated_size", 0.05, reference_stderr=0) for row in rows.values())


def test_three_times_are_too_few_for_diffusion():
    row = study(3, virtual=2, replications=100)["max_p_value", "diffusion", 2]
    assert row.failed_replications == 100
    with pytest.raises(ld.DoesNotExist, match="each side of the midpoint"):
        _ = row.paper_size


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"failures": 9}, "at most n"),
        ({"failures": 4, "virtual": 2}, "complete sample"),
        ({"true_conforming_rate": 0.8}, "must exceed"),
        ({"virtual": [1.5]}, "whole number"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ld.InputError, match=words):
        study(5, **options)
