import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld
from lifederive.models.relations import RELATIONS

COUPONS = ld.dataset("coupon_fatigue")
GBS = "generalized_birnbaum_saunders"


@pytest.mark.parametrize(
    ("family", "factor", "exponent", "shape", "loglik", "errors"),
    [
        (
            "weibull",
            1623.23879,
            6.2306089198,
            5.2850811991,
            -393.138127466,
            (0.96344042, 0.66649221, 0.871183),
        ),
        (
            "birnbaum_saunders",
            1109.5654148,
            5.9383234762,
            0.22565443604,
            -406.706220648,
            (1.57302318, 1.24704659, 1.81605496),
        ),
        (GBS, 1124.046096, 5.95012459, 0.22251517851, -404.305099653, (1.58758656, 1.17629719, 1.71282861)),
    ],
)
def test_the_coupons_and_their_hold_out_check(family, factor, exponent, shape, loglik, errors):
    fit = ld.fit_alt(COUPONS, family, relation="inverse_power")
    values = fit.limit if family == GBS else fit.params
    assert list(values.values()) == pytest.approx([math.log(factor), -exponent, shape], rel=1e-9)
    assert fit.loglik == pytest.approx(loglik, abs=1e-9)
    assert [level.sse for level in fit.hold_out().levels] == pytest.approx(errors, abs=1e-8)


def test_midpoint_positions_and_the_held_out_likelihood():
    level = ld.fit_alt(COUPONS, "weibull", "inverse_power").hold_out().levels[2]
    assert level.sse_midpoint == pytest.approx(0.80440779, abs=1e-8)
    predicted = stats.weibull_min(4.9590707746, scale=1671.3603914 * 3.1**-6.2751722346)
    times = COUPONS.lower[COUPONS.stress[:, 0] == 3.1]
    assert level.loglik == pytest.approx(predicted.logpdf(times).sum(), abs=1e-6)
    assert level.distance == pytest.approx(stats.kstest(times, predicted.cdf).statistic, abs=1e-8)


def test_an_uncentred_stress():
    data = ld.LifeData([90, 140, 50, 75, 18, 41], stress=np.repeat([50001, 50002, 50003], 2))
    params = ld.fit_alt(data, "weibull", "log_linear").params
    assert (params["slope"], params["shape"]) == pytest.approx(
        (-0.626788517780637, 4.31868464560219), rel=1e-12
    )


@pytest.mark.parametrize("family", ["lognormal", "normal"])
def test_two_stresses_agree_with_least_squares(family):
    generator = np.random.default_rng(0)
    stress = np.column_stack([generator.uniform(40, 120, 30), generator.uniform(1, 9, 30)])
    design = np.column_stack([np.ones(30), 11605 / (stress[:, 0] + 273.15), np.log(stress[:, 1])])
    y = design @ [-10, 0.6, -2] + generator.normal(0, 0.4, 30)
    data = ld.LifeData(np.exp(y) if family == "lognormal" else y, stress=stress)
    fit = ld.fit_alt(data, family, ["arrhenius", "inverse_power"])

    coefficients, (squares,), *_ = np.linalg.lstsq(design, y)
    covariance = squares / 30 * np.linalg.inv(design.T @ design)
    assert list(fit.params) == ["intercept", "slope_1", "slope_2", "sigma"]
    assert list(fit.params.values()) == pytest.approx([*coefficients, math.sqrt(squares / 30)], rel=1e-9)
    for kind in ("observed", "expected"):
        other = ld.fit_alt(data, family, fit.relation, covariance=kind)
        assert other.covariance[:3, :3] == pytest.approx(covariance, rel=1e-7)

    row = np.array([1, 11605 / 298.15, math.log(2)])
    half_width = math.sqrt(30 * math.expm1(stats.chi2.ppf(0.95, 1) / 30) * row @ covariance @ row)
    upper = fit.quantile(0.5, (25, 2), method="profile").upper
    assert (math.log(upper) if family == "lognormal" else upper) == pytest.approx(
        row @ coefficients + half_width
    )


def test_the_inverse_gaussian_scales_its_mean_and_shape_together():
    fit = ld.fit_alt(COUPONS, "inverse_gaussian", "inverse_power")
    low, high = fit.distribution(1).params, fit.distribution(2).params
    factor = fit.acceleration_factor(2, 1)
    assert factor.value == pytest.approx(2 ** -fit.params["slope"])
    assert factor.stderr == pytest.approx(factor.value * math.log(2) * fit.stderr["slope"])
    assert [low[name] / high[name] for name in low] == pytest.approx([factor.value] * 2)
    assert low["shape"] / low["mean"] == pytest.approx(fit.params["shape_over_mean"])
    assert fit.mean(2).value == pytest.approx(high["mean"])
    assert fit.reliability(15, 2).value == pytest.approx(fit.distribution(2).sf(15))


@pytest.mark.parametrize("relation", RELATIONS.values(), ids=RELATIONS)
def test_each_relation_has_its_inverse(relation):
    assert relation.inverse(relation.transform([2.0, 80.0])) == pytest.approx([2, 80])


def test_kelvin_and_celsius_agree():
    celsius = ld.fit_alt(ld.LifeData(COUPONS.lower, stress=COUPONS.stress * 40), "weibull", "arrhenius")
    data = ld.LifeData(COUPONS.lower, stress=COUPONS.stress * 40 + 273.15)
    assert ld.fit_alt(data, "weibull", "arrhenius_kelvin").params == pytest.approx(celsius.params)


STEPS = [(0, 1.0), (10, 2.0), (16, 3.0)]
STEPPED = ld.LifeData(
    lower=[None, 4, 7, 9, 10, 11, 12.5, 13, 15, 16.5, 17, 18, 19],
    upper=[5, 4, 7, 12, 10, 11, 12.5, None, 17, 16.5, 17, 18, None],
    entry=[0, 0, 2, 0, 0, 0, 10.5, 0, 0, 0, 0, 0, 0],
)


def stepped_loglik(params):
    intercept, slope, shape = params
    rates, model = np.exp(-intercept - slope * np.array([1, 2, 3])), stats.weibull_min(shape)

    def exposure(t):
        return np.clip(t[:, None] - [0, 10, 16], 0, [10, 6, np.inf]) @ rates

    lower, upper = exposure(STEPPED.lower), exposure(STEPPED.upper)
    density = model.pdf(upper.clip(max=9)) * rates[np.searchsorted([10, 16], STEPPED.upper)]
    chance = np.where(STEPPED.exact, density, model.cdf(upper) - model.cdf(lower))
    return np.sum(np.log(chance) - model.logsf(exposure(STEPPED.entry)))


def test_step_stress_agrees_with_a_direct_likelihood():
    fit = ld.fit_alt(STEPPED, "weibull", "log_linear", steps=STEPS)
    best = np.array(list(fit.params.values()))
    assert fit.loglik == pytest.approx(stepped_loglik(best), abs=1e-10)
    assert np.abs(optimize.approx_fprime(best, stepped_loglik, 1e-7)).max() < 1e-4
    h = 1e-4 * np.eye(3)
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(i * j * stepped_loglik(best + i * a + j * b) for i, j in corners) / 4e-8 for a in h] for b in h
    ]
    assert fit.covariance == pytest.approx(-np.linalg.inv(hessian), rel=1e-4)
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


@pytest.mark.parametrize(
    ("data", "steps", "words"),
    [
        (ld.LifeData([1, 2, 3, 4], stress=[5] * 4), None, r"tested at one stress level \(5\)"),
        (
            ld.LifeData([9, 9, 3, 4], [0, 0, 1, 1], stress=[1, 1, 5, 5]),
            None,
            r"failure came at one stress level",
        ),
        (ld.LifeData([1, 2, 3, 4], stress=[[1, 2], [2, 4], [3, 6], [1, 2]]), None, "slope_2 cannot be told"),
        (ld.LifeData([9, 5, 3], [1, 0, 1], stress=[1, 1, 5]), None, "unbounded.*shape -> infinity"),
        (ld.LifeData(lower=[8, 4, 1], upper=[12, 6, 3], stress=[1, 2, 3]), None, "no single maximum"),
        (
            ld.LifeData(lower=[5, 7, 0], upper=[5, 7, 2], stress=[1, 1, 2]),
            None,
            "slope cannot.*first inspection",
        ),
        (ld.LifeData([11, 12, 13, 14]), STEPS, r"failure came at one stress level \(2\)"),
    ],
)
def test_tests_that_determine_no_fit(data, steps, words):
    with pytest.raises(ld.DoesNotExist, match=words):
        ld.fit_alt(data, "weibull", "log_linear", steps=steps)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ld.fit_alt([1, 2, 3], "weibull", "arrhenius"), "stress column"),
        (lambda: ld.fit_alt(COUPONS, "weibull", "eyring"), "relation must be one of"),
        (lambda: ld.fit_alt(COUPONS, "weibull", ["arrhenius"] * 2), "one relation"),
        (lambda: ld.fit_alt(COUPONS, "weibull", "arrhenius", steps=STEPS), "leave one"),
        (lambda: ld.fit_alt(STEPPED, "weibull", "arrhenius", steps=STEPS[1:]), "start at time 0"),
        (lambda: ld.fit_alt(STEPPED, "weibull", "arrhenius", steps=[1, 2]), "pairs"),
        (lambda: ld.fit_alt(STEPPED, "normal", "arrhenius", steps=STEPS), "positive times"),
        (lambda: ld.fit_alt(COUPONS, "weibull", "inverse_power").mean(0), "above 0"),
        (lambda: ld.fit_alt(COUPONS, "weibull", "inverse_power").mean((1, 2)), "needs 1 value"),
        (lambda: ld.compare_alt(COUPONS, ["weibull"], relation="arrhenius"), "two different"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ld.InputError, match=words):
        call()


def test_a_comparison_shows_a_limit_but_does_not_select_it():
    result = ld.compare_alt(COUPONS, ["birnbaum_saunders", GBS], relation="inverse_power", use_stress=1.5)
    assert list(result.fits) == [GBS, "birnbaum_saunders"]
    assert result.selected == "birnbaum_saunders"
    assert "only at a limit" in " ".join(repr(result).split())
    assert result.quantiles[GBS].value == pytest.approx(result.fits[GBS].distribution(1.5).ppf(0.1))


def test_the_commands(run, tmp_path):
    arguments = ("coupon_fatigue", "--relation", "inverse-power", "--use-stress", 1.5, "--json")
    picture = tmp_path / "fit.png"
    result = run("fit-alt", *arguments, "--family", "weibull", "--hold-out", "--plot", picture).json
    assert result["params"]["slope"] == pytest.approx(-6.2306089198)
    assert len(result["hold_out"]["levels"]) == 3
    assert picture.read_bytes().startswith(b"\x89PNG")
    compared = run("compare-alt", *arguments, "lognormal", "weibull").json
    assert compared["selected"] == "weibull"
    assert compared["quantiles"]["weibull"] == result["predictions"]["quantile 0.1"]


def test_step_stress_by_command(run, tmp_path):
    path, times = tmp_path / "steps.csv", [4, 7, 11, 12, 12.5, 14]
    path.write_text("\n".join(map(str, ["time", *times])))
    arguments = ("fit-alt", path, "--family", "exponential", "--relation", "log_linear", "--step", "0:1")
    result = run(*arguments, "--step", "10:2", "--plot", tmp_path / "steps.svg", "--json").json
    # Each step's scale is its time on test over its failures.
    assert result["params"]["slope"] == pytest.approx(math.log((9.5 / 4) / (51 / 2)))
    assert "START:STRESS" in run(*arguments, "--step", "10").stderr


def test_the_range_of_quantiles_leaves_out_a_family_that_is_far_behind():
    names = ["weibull", "loglogistic", "exponential"]
    found = ld.compare_alt(ld.dataset("coupon_fatigue"), names, relation="inverse_power", use_stress=1.5)
    low, high = sorted(found.quantiles[name].value for name in names[:2])
    assert "rules out exponential" in found.blocks()[1] and f"{low:.4g} to {high:.4g}" in found.blocks()[1]
