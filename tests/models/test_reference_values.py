"""The public interface against values from 50-digit quadrature, computed apart from the project."""

import json
from pathlib import Path

import numpy as np
import pytest

import lifederive as ld

DATA = Path(__file__).parents[1] / "fixtures"
MISSING = {
    "all": (),
    "first_moments": ("B", "C", "log_ratio_variance"),
    "nothing": ("pseudo_true", "kl", "A", "B", "C", "log_ratio_variance"),
}


def rows(name):
    def label(row):
        keys = ("true", "family", "params", "fitted", "x")
        return " ".join(str(row[key]) for key in keys if key in row)

    return pytest.mark.parametrize("row", json.loads((DATA / name).read_text()), ids=label)


def assert_pair_matches(wrong, row):
    for name in ("kl", "log_ratio_variance"):
        if name in row:
            assert getattr(wrong, name) == pytest.approx(row[name], rel=1e-10, abs=1e-15)
    for name, value in row.get("pseudo_true", {}).items():
        assert wrong.pseudo_true[name] == pytest.approx(value, rel=1e-10, abs=0 if value else 1e-14)
    for name in "ABC":
        if name in row:
            roots = np.sqrt(np.abs(np.diag(row[name])))
            assert np.abs((getattr(wrong, name) - row[name]) / np.outer(roots, roots)).max() < 1e-10


@rows("pairs.json")
def test_pairs(row):
    wrong = ld.misspecify(ld.family(row["true"])(**row["params"]), row["fitted"])
    assert_pair_matches(wrong, row)
    for name in MISSING[row["exists"]]:
        with pytest.raises(ld.DoesNotExist):
            getattr(wrong, name)


@rows("censored_pairs.json")
def test_censored_pairs(row):
    true = ld.family(row["true"])(**row["params"])
    assert_pair_matches(ld.misspecify(true, row["fitted"], censor_time=row["censor_time"]), row)


@rows("schemes.json")
def test_pairs_under_any_scheme(row):
    true, scheme = ld.family(row["true"])(**row["params"]), ld.Scheme(**row["scheme"])
    assert_pair_matches(ld.misspecify(true, row["fitted"], censoring=scheme), row)
    if row["true"] == row["fitted"]:
        assert true.fisher_information(censoring=scheme) == pytest.approx(np.array(row["B"]), rel=1e-11)


@rows("wrong_accelerated.json")
def test_the_wrong_family_in_an_accelerated_test(row):
    model = {name: row[name] for name in ("shapes", "intercept", "slope", "use_stress")}
    values = ld.planning_values(row["true"], relation="arrhenius", **model)
    wrong = ld.evaluate_plan(
        values, **{name: row[name] for name in ("stress", "n", "censor_time", "p", "fitted")}
    )
    for name in ("pseudo_true", "kl", "log_ratio_variance", "bias", "variance"):
        assert getattr(wrong, name) == pytest.approx(row[name], rel=1e-10)
    assert wrong.mse == pytest.approx(row["bias"] ** 2 + row["variance"], rel=1e-10)


@rows("tails.json")
def test_tails(row):
    distribution = ld.family(row["family"])(**row["params"])
    expected = {name: row[name] for name in ("logpdf", "logcdf", "logsf", "hazard") if name in row}
    given = {name: getattr(distribution, name)(row["x"]) for name in expected}
    assert given == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("family", "params", "function", "argument", "expected"),
    [
        ("inverse_gaussian", {"mean": 100, "shape": 2e5}, "cdf", 99, 0.330578783879172),
        ("inverse_gaussian", {"mean": 1, "shape": 1}, "logsf", 1e9, -500000030.31069),
        ("gamma", {"scale": 1, "shape": 3}, "logsf", 900, -887.086135433515),
        ("loglogistic", {"scale": 1, "shape": 4}, "logsf", 1e6, -55.2620422318571),
        ("inverse_gaussian", {"mean": 0.1, "shape": 1}, "isf", 1e-30, 1.4663185872113447),
        ("inverse_gaussian", {"mean": 0.1, "shape": 1}, "ppf", 1e-100, 0.0021110832782537172),
        ("weibull", {"scale": 1, "shape": 5}, "hazard", 1e4, 5e16),
        ("gamma", {"scale": 1, "shape": 200}, "sf", 190, 0.756652572899376),
    ],
)
def test_inputs_that_overflow_or_cancel(family, params, function, argument, expected):
    given = getattr(ld.family(family)(**params), function)(argument)
    assert given == pytest.approx(expected, rel=1e-11, abs=0)


def test_loglogistic_second_moment():
    distribution = ld.family("loglogistic")(scale=2, shape=5)
    assert distribution.var() + distribution.mean() ** 2 == pytest.approx(5.2852255987106, rel=1e-12)


@pytest.mark.parametrize("scale", [1e-12, 10, 1e12])
@pytest.mark.parametrize(
    ("shape", "equation_18", "equation_19"),
    [(1e3, -0.090573184232394552, 0.2834103556230773), (1e6, -0.090573019538677049, 0.28340812804757563)],
)
def test_kim_and_bae_equations_at_large_shapes(scale, shape, equation_18, equation_19):
    wrong = ld.misspecify(ld.family("weibull")(scale=scale, shape=shape), "inverse_gaussian")
    assert -wrong.kl == pytest.approx(equation_18, rel=1e-10)
    assert wrong.log_ratio_variance == pytest.approx(equation_19, rel=1e-10)
