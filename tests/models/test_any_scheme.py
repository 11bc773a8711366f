"""The theory of a pair, and the information, for units that are observed in any way."""

import pickle

import numpy as np
import pytest

import lifederive as ld
from lifederive._generated.runtime import Pair
from lifederive.symbolic import derive

WEIBULL = ld.family("weibull")(scale=10, shape=3)
NAMES = ("pseudo_true", "kl", "log_ratio_variance", "cox_variance", "A", "B", "C")


def theory(true=WEIBULL, fitted="lognormal", **scheme):
    return ld.misspecify(true, fitted, censoring=ld.Scheme(**scheme))


def assert_same(first, second, rel=1e-10):
    for name in NAMES:
        assert getattr(first, name) == pytest.approx(getattr(second, name), rel=rel), name


@pytest.mark.parametrize(
    ("scheme", "simpler"),
    [
        ({"censor_time": [9, 9], "entry": 0, "cutoff": np.inf}, {"censor_time": 9}),
        ({"censor_time": [9, 3], "weight": [2, 0]}, {"censor_time": 9}),
        ({"censor_time": 1e6}, {}),
        ({"failure_fraction": 0.4, "censor_time": 5}, {"censor_time": 5}),
        ({"failure_fraction": 0.4, "censor_time": 50}, {"failure_fraction": 0.4}),
        ({"inspections": [0, 3, 6, 12], "censor_time": 9}, {"inspections": [9, 3, 6]}),
        (
            {"inspections": [4, 6, 8], "entry": 5, "cutoff": 12},
            {"inspections": [6, 8, 12], "entry": 5, "cutoff": 12},
        ),
    ],
)
def test_two_descriptions_of_one_test_agree(scheme, simpler):
    assert_same(theory(**scheme), theory(**simpler))


def test_type_one_is_a_case():
    assert_same(theory(censor_time=9), ld.misspecify(WEIBULL, "lognormal", 9))
    assert theory(censor_time=9).censor_time == 9 and theory(censor_time=[9, 10]).censor_time is None


def test_the_information_of_a_mixture_is_that_of_its_kinds():
    scheme = ld.Scheme(censor_time=[5, 12, None], weight=[1, 2, 1])
    parts = [WEIBULL.fisher_information(time) for time in (5, 12, 12, None)]
    assert WEIBULL.fisher_information(censoring=scheme) == pytest.approx(np.mean(parts, axis=0), rel=1e-11)
    # With no memory, a late entry changes nothing.
    exponential = ld.family("exponential")(scale=2)
    late = exponential.fisher_information(censoring=ld.Scheme(entry=[1, 3000], censor_time=[2, 3001]))
    assert late == pytest.approx(exponential.fisher_information(1), rel=1e-11)


def test_a_fixed_allocation_leaves_out_the_variance_between_kinds():
    drawn, fixed = (theory(censor_time=[4, 20], fixed=fixed) for fixed in (False, True))
    assert fixed.kl == pytest.approx(drawn.kl, rel=1e-10) and pytest.approx(drawn.A, rel=1e-10) == fixed.A
    wrong = ld.family("lognormal")(**drawn.pseudo_true)
    x, weights = np.polynomial.legendre.leggauss(400)
    x = 2 + 2 * x
    early = 2 * weights @ (WEIBULL.pdf(x) * (WEIBULL.logpdf(x) - wrong.logpdf(x)))
    early += WEIBULL.sf(4) * (WEIBULL.logsf(4) - wrong.logsf(4))
    assert drawn.log_ratio_variance - fixed.log_ratio_variance == pytest.approx(
        (early - drawn.kl) ** 2, rel=1e-7
    )


@pytest.mark.parametrize(
    "scheme",
    [
        {"entry": [0, 4, 9], "censor_time": [6, 20, 30], "failure_fraction": 0.4},
        {"inspections": [[4, 8, 12], None], "cutoff": [None, 14], "fixed": True},
    ],
)
def test_theory_agrees_with_simulation(scheme):
    wrong, n = theory(**scheme), 1000
    found = ld.simulate_selection(WEIBULL, "lognormal", n, replications=400, censoring=ld.Scheme(**scheme))
    # The fits add a term of order 1 to the mean.
    assert found.mean == pytest.approx(n * wrong.kl, abs=1 + 3 * found.mean_stderr)
    assert found.variance == pytest.approx(n * wrong.log_ratio_variance, abs=3.5 * found.variance_stderr)


def test_a_scheme_lifts_the_conditions_of_the_tails_that_it_does_not_watch():
    early, late = ld.family("weibull")(scale=10, shape=1.5), ld.family("frechet")(scale=1, shape=0.5)
    for lifted in ({"entry": 0.1}, {"inspections": [3, 6, 9]}):
        assert theory(early, "inverse_gaussian", **lifted).log_ratio_variance > 0
    for lifted in ({"cutoff": 50}, {"failure_fraction": 0.9}, {"inspections": [1, 3, 9]}):
        assert theory(late, "gamma", **lifted).kl > 0
    with pytest.raises(ld.DoesNotExist, match="needs shape > 2"):
        theory(early, "inverse_gaussian", entry=[0, 1]).pcs(10)
    with pytest.raises(ld.DoesNotExist, match="needs shape > 1"):
        theory(late, "gamma", censor_time=[5, None]).pcs(10)
    # Too few units can fail for this test to stop.
    with pytest.raises(ld.DoesNotExist, match="needs shape > 1"):
        theory(late, "gamma", censor_time=[0.1, None], failure_fraction=0.9).pcs(10)


@pytest.mark.parametrize("inspections", [[5], [5, 10], [[5], [10]]])
def test_few_inspections_cannot_tell_families_apart(inspections):
    wrong = theory(inspections=inspections)
    assert (wrong.indistinguishable, wrong.nested, wrong.kl, wrong.log_ratio_variance) == (True, False, 0, 0)
    assert "cannot be told apart" in str(wrong)
    with pytest.raises(ld.DoesNotExist, match="cannot be told apart"):
        wrong.sample_size(0.9)
    if inspections == [5]:
        with pytest.raises(ld.DoesNotExist, match="1 free probability, which cannot determine 2"):
            wrong.mean_error(10)
    else:
        assert ld.family("lognormal")(**wrong.pseudo_true).cdf([5, 10]) == pytest.approx(WEIBULL.cdf([5, 10]))


def test_enough_parameters_may_still_fall_short():
    wrong = theory(ld.family("weibull")(scale=10, shape=0.5), "inverse_gaussian", inspections=[1, 5])
    assert (wrong.boundary, wrong.indistinguishable) == ("limit mean -> infinity", False)
    assert wrong.kl > 0.03


def test_the_scheme_of_data_has_the_kaplan_meier_follow_up():
    data = ld.LifeData([2, 4, 5, 7, 9, 12], [1, 0, 1, 0, 1, 0], [1, 2, 1, 1, 1, 2])
    own = ld.misspecify(WEIBULL, "lognormal", censoring=data)
    assert_same(own, theory(censor_time=[4, 7, 12], weight=[2 / 7, 5 / 7 / 4, 5 / 7 * 3 / 4]))
    assert own.grouping_error == 0 and str(own).endswith(data.reading)


@pytest.mark.parametrize(
    ("data", "scheme"),
    [
        (ld.LifeData([1, 2, 3]), {}),
        (ld.LifeData([1, 2, 9], [1, 1, 0], [1, 0.5, 8]), {"censor_time": 9}),
        (ld.LifeData([1, 2, 2], [1, 1, 0], [1, 1, 3]), {"failure_fraction": 0.4}),
        (ld.LifeData([5, 7, 8], cutoff=[9, 9, 14]), {"cutoff": [9, 14], "weight": [2, 1]}),
        (ld.LifeData(lower=[0, 4, 6, 12], upper=[4, 6, 12, None]), {"inspections": [4, 6, 12]}),
        (ld.LifeData(lower=[None, 8, None], upper=[5, None, 15]), {"inspections": [[5], [8], [15]]}),
        (ld.LifeData(lower=[3, 7, 16], upper=[4, 8, 17]), {"inspections": range(1, 50)}),
        (ld.LifeData([3, 5, 9], [1, 0, 0], entry=[1, 0, 4]), {"entry": [1, 0, 4], "censor_time": [6, 5, 9]}),
    ],
)
def test_data_show_their_scheme(data, scheme):
    assert_same(ld.misspecify(WEIBULL, "lognormal", censoring=data), theory(**scheme), rel=1e-9)


def test_many_times_are_grouped_within_the_stated_error():
    leaves = np.random.default_rng(0).uniform(2, 20, 1000)
    grouped = ld.misspecify(WEIBULL, "lognormal", censoring=ld.LifeData(leaves, np.zeros(1000)))
    exact = theory(censor_time=leaves)
    assert exact.grouping_error == 0 < grouped.grouping_error < 1e-3
    assert_same(grouped, exact, rel=grouped.grouping_error)
    assert "grouped" in str(pickle.loads(pickle.dumps(grouped)))


def test_a_large_scheme_is_grouped_too():
    generator = np.random.default_rng(1)
    entry, stay = generator.uniform(0, 12, 2000), 0.05
    large = theory(entry=entry, censor_time=entry + stay)
    parts = [theory(entry=part, censor_time=part + stay) for part in np.split(entry, 8)]
    information = np.mean([WEIBULL.fisher_information(censoring=part.censoring) for part in parts], axis=0)
    assert all(part.grouping_error == 0 for part in parts) and 0 < large.grouping_error < 0.02
    grouped = WEIBULL.fisher_information(censoring=large.censoring)
    assert grouped == pytest.approx(information, rel=large.grouping_error)


@pytest.mark.parametrize("shape", [0.8, 1.5, 3])
def test_two_kernels_alone_give_what_the_derived_pair_gives(shape):
    true = ld.family("weibull")(scale=10, shape=shape)
    derived = ld.misspecify(true, "inverse_gaussian")
    alone = Pair.of_kernels(true.numeric_family.kernel, ld.family("inverse_gaussian").kernel).solve(10, shape)
    for name, exists in (("kl", shape > 1), ("A", shape > 1), ("C", shape > 2), ("cox_variance", shape > 2)):
        if exists:
            assert alone[name] == pytest.approx(getattr(derived, name), rel=1e-10, abs=1e-14)
        else:
            with pytest.raises(ld.DoesNotExist, match="diverges"):
                alone[name]


def test_composed_families_need_no_generated_pair():
    cured = ld.family("cure(weibull)")(scale=10, shape=3, fraction=0.6)
    # A fraction that cannot fail is a kind of unit that only ever survives.
    assert theory(cured, "exponential", censor_time=1e3).pseudo_true["scale"] == pytest.approx(
        WEIBULL.mean() + 1e3 * 0.4 / 0.6, rel=1e-10
    )
    with pytest.raises(ld.DoesNotExist, match="never ends"):
        theory(cured, "exponential").pcs(10)
    skewed = ld.family("lognormal")(mu=2, sigma=0.5)
    assert 2 < theory(skewed, "shifted(weibull)", entry=3, censor_time=14).pseudo_true["threshold"] < 3
    assert theory(skewed, "shifted(weibull)").boundary == "weibull limit: threshold -> 0"


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        ({"censor_time": -1}, "censor_time must be positive"),
        ({"censor_time": [1, np.nan]}, "censor_time must be a finite number"),
        ({"censor_time": [1, 2], "weight": [1, 2, 3]}, "3 in weight, 2 in censor_time"),
        ({"censor_time": [1, 2], "weight": [1, -2]}, "weight must not be negative"),
        ({"weight": [1, 2]}, "nothing else differs"),
        ({"entry": 5, "censor_time": 3}, "entry must come before its censor_time"),
        ({"entry": 5, "inspections": [2, 4]}, "before its last inspection"),
        ({"inspections": []}, "empty"),
        ({"inspections": [[[1], [2, 3]]]}, "must be a finite number"),
        ({"inspections": [3, 6], "failure_fraction": 0.5}, "does not go with"),
        ({"failure_fraction": 1.5}, "between 0 and 1"),
    ],
)
def test_a_bad_scheme_is_refused(scheme, message):
    with pytest.raises(ld.InputError, match=message):
        theory(**scheme)


def test_one_kind_of_censoring_is_given_at_a_time():
    with pytest.raises(ld.InputError, match="not both"):
        ld.misspecify(WEIBULL, "gamma", 9, censoring=ld.Scheme())


def test_the_derivation_says_which_conditions_a_scheme_lifts():
    text = " ".join(repr(derive("exponential", "inverse_gaussian").steps("schemes")).split())
    assert "The lower tail makes an integral above diverge" in text and "upper tail" not in text


def test_the_commands_take_a_scheme(run):
    def result(command, *flags):
        return run(command, "weibull:scale=10,shape=3", "lognormal", *flags, "--json").json

    flags = [
        "--entry",
        "0,4",
        "--censor-time",
        "9,inf",
        "--weight",
        "2,1",
        "--inspections",
        "3,6,12",
        "--fixed",
    ]
    wrong = theory(entry=[0, 4], censor_time=[9, None], weight=[2, 1], inspections=[3, 6, 12], fixed=True)
    assert result("misspecify", *flags)["log_ratio_variance"] == wrong.log_ratio_variance
    assert result("misspecify", "--failure-fraction", "0.4")["kl"] == theory(failure_fraction=0.4).kl
    simulated = result("simulate-selection", *flags, "--n", "60", "--replications", "20")
    assert simulated["censoring"] == wrong.censoring.description
