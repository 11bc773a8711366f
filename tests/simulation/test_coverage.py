"""The study of coverage in `benchmarks`, on a few cells."""

import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from lifederive.inference import targets

study = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "coverage.py")))
WEIBULL, LOGNORMAL, GAMMA, INVERSE_GAUSSIAN = study.TRUTHS
COUNT = 2000
ALLOWED = 300 * math.sqrt(0.025 * 0.975 / COUNT) + 0.3
"""Three standard errors in percent, and the method's own error."""


@pytest.mark.parametrize(
    ("true", "scheme"),
    [
        (GAMMA, "6 complete"),
        (WEIBULL, "Type II, 6 of 30"),
        (INVERSE_GAUSSIAN, "withdrawn, 10 of 20"),
        (LOGNORMAL, "late entry, 12 of 24"),
        (WEIBULL, "inspected, 12 of 30"),
        (WEIBULL, "accelerated, 12 of 24"),
        (LOGNORMAL, "step stress, 20 of 25"),
    ],
    ids=str,
)
def test_each_side_misses_as_often_as_it_should_and_the_public_call_agrees(true, scheme):
    found = study.cell(true, study.SCHEMES[scheme](true, COUNT, np.random.default_rng(0)), most_quantities=1)
    assert found.rates[0, 2] == pytest.approx([2.5, 2.5], abs=ALLOWED)
    assert found.disagreements == 0


def test_the_other_methods_miss_more_often():
    tests = study.complete(WEIBULL, COUNT, np.random.default_rng(0), n=6)
    wald, profile, calibrated = study.cell(WEIBULL, tests, most_quantities=1).rates[0, :, 0]
    assert wald > 2 * profile > 4 * calibrated


def test_bounds_hold_after_the_family_is_chosen():
    tests = study.complete(WEIBULL, COUNT, np.random.default_rng(0), n=20)
    found = study.after_choice(WEIBULL, tests, most_quantities=1)
    wald, _, allowing = found.rates[0]
    assert wald[0] > 20
    assert 1.5 < allowing[0] < 4
    assert allowing[1] < 4
    assert found.disagreements == 0


def test_near_a_limit_the_misses_that_are_lacking_are_in_samples_that_fall_back():
    tests = study.type_one(INVERSE_GAUSSIAN, 1000, np.random.default_rng(0))
    model, fitted = tests.fit_all("inverse_gaussian")
    target = targets.mean(model)
    roots = fitted.roots(target, study.linked(target, 1.0))
    missed = roots.calibrated > study.Z
    assert missed.mean() < 0.01
    assert (missed | roots.fell_back).mean() == pytest.approx(0.025, abs=0.015)
    fit = tests.fit(roots.fell_back.argmax(), "inverse_gaussian")
    assert fit.quantile(0.5, method="calibrated").method == "profile"
