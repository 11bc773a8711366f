import math
import pickle

import numpy as np
import pytest

import lifederive as ld

WEIBULL = ld.family("weibull")(scale=10, shape=2)


def compared(data, *families, **options):
    return ld.compare(data, families or None, replications=0, **options)


@pytest.mark.parametrize("ask", ["quantile", "reliability", "mean"])
def test_families_that_fit_alike_count_in_full(ask):
    comparison, given = (
        compared(ld.dataset("shock_acceleration"), "lognormal", "gamma"),
        [0.5] * (ask != "mean"),
    )
    found = getattr(comparison, ask)(*given, confidence=0.9)
    own = {
        name: getattr(fit, ask)(*given, method="calibrated", confidence=0.9)
        for name, fit in comparison.fits.items()
    }
    assert found.value == own[comparison.selected].value
    assert found.lower == min(one.lower for one in own.values()) == own[found.lower_family].lower
    assert found.upper == max(one.upper for one in own.values()) == own[found.upper_family].upper


def test_a_family_that_trails_counts_at_a_lower_confidence():
    comparison = compared(WEIBULL.rvs(30, seed=5), "weibull", "lognormal")
    behind = comparison.fits["lognormal"].aic - comparison.fits["weibull"].aic
    assert 2 < behind < 8
    found = comparison.quantile(0.001)
    level = 1 - 0.05 * math.exp(behind / 2 - 1)
    assert found.families == pytest.approx({"weibull": 0.95, "lognormal": level})
    own = comparison.fits["lognormal"].quantile(0.001, method="calibrated", confidence=level)
    assert found.upper == pytest.approx(own.upper)


def test_a_settled_choice_costs_nothing():
    comparison = compared(WEIBULL.rvs(1000, seed=0))
    found, single = comparison.quantile(0.01), comparison.fits["weibull"].quantile(0.01, method="calibrated")
    assert (found.lower, found.upper, found.families) == (single.lower, single.upper, {"weibull": 0.95})
    assert "assume weibull" in comparison.summary


def test_a_supported_family_with_no_mean_leaves_no_upper_bound():
    comparison = compared([0.01, 0.2, 1, 3, 9, 500], "lognormal", "loglogistic")
    found = comparison.mean()
    assert 0 < found.lower < found.value
    with pytest.raises(ld.DoesNotExist, match=r"under loglogistic.*shape > 1"):
        _ = found.upper


def test_the_summary_the_tables_the_report_and_json_lead_with_the_bounds(tmp_path):
    comparison = pickle.loads(pickle.dumps(compared(ld.dataset("bearings"), p=[0.1, 0.02])))
    found = comparison.quantile(0.02)
    assert comparison.summary.startswith(f"The 0.02 quantile is {found.value:.4g}")
    assert f"lower bound of {found.lower:.4g}" in comparison.summary
    assert "for the choice among" in comparison.summary
    assert comparison.to_dict()["bounds"]["0.02 quantile"]["lower"] == pytest.approx(found.lower, rel=1e-7)
    assert comparison.to_dict()["candidates"]["gamma"]["estimates"]["mean"]["method"] == "wald"
    comparison.report(tmp_path / "page.html")
    for text in (repr(comparison), (tmp_path / "page.html").read_text()):
        assert text.index("allow for the choice of family") < text.index("Fits to 10 units")


def test_an_accelerated_comparison_predicts_at_its_use_stress_or_another():
    stress = np.repeat([1.0, 2, 3], 5)
    data = ld.LifeData(WEIBULL.rvs(15, seed=2) * np.exp(-stress), stress=stress)
    options = {"families": ["weibull", "gamma"], "relation": "log_linear"}
    comparison, without = ld.compare_alt(data, use_stress=0, **options), ld.compare_alt(data, **options)
    own = [fit.quantile(0.1, 0, method="calibrated").lower for fit in comparison.fits.values()]
    assert comparison.quantile(0.1).lower == without.quantile(0.1, 0).lower == min(own)
    assert comparison.to_dict()["bounds"]["0.1 quantile"]["lower"] == min(own)
    assert comparison.mean(1).upper < comparison.mean().upper
    assert comparison.reliability(min(own)).lower == pytest.approx(0.9, abs=1e-6)
    assert repr(comparison).startswith("The 0.1 quantile under stress 0 is")
    with pytest.raises(ld.InputError, match="use_stress"):
        without.mean()


def test_bad_arguments():
    comparison = compared(ld.dataset("bearings"))
    with pytest.raises(ld.InputError, match="p must"):
        comparison.quantile(0)
    with pytest.raises(ld.InputError, match="confidence"):
        comparison.mean(confidence=95)


def test_a_rival_is_not_ruled_out_while_it_widens_the_bounds():
    comparison = compared(WEIBULL.rvs(30, seed=5), "weibull", "lognormal", significance=0.1)
    rival = comparison.rivals["lognormal"]
    assert rival.p_value < 0.1
    assert not rival.ruled_out
    assert "speak against lognormal" in comparison.summary
    assert "not yet" in repr(comparison)
    laxer = compared(WEIBULL.rvs(30, seed=5), "weibull", "lognormal", significance=0.1, confidence=0.05)
    assert laxer.rivals["lognormal"].ruled_out
    assert list(laxer.quantile(0.01).families) == ["weibull"]


def test_a_larger_family_always_counts():
    """However large the sample, a shape close to 1 is not excluded."""
    comparison = compared(ld.family("exponential")(scale=1).rvs(2000, seed=1), "exponential", "weibull")
    assert comparison.selected == "exponential"
    assert comparison.quantile(0.01).families == {"exponential": 0.95, "weibull": 0.95}
    assert not comparison.rivals["weibull"].ruled_out
