import numpy as np
import pytest

import lifederive as ld
from lifederive._generated.formulas import fatigue

PLAIN = ld.family("birnbaum_saunders")(scale=100, shape=0.5)
EXPONENTIAL = ld.family("exponential")(scale=2)


def generalised(shape, power):
    return ld.family("generalized_birnbaum_saunders")(scale=1, shape=shape, power=power)


def test_normal_mle_has_its_exact_bias_and_variance():
    study = ld.estimator_study(ld.family("normal")(mu=0, sigma=3), n=2, replications=20_000)
    mu, sigma = study.methods["mle"].parameters.values()
    assert mu.variance == pytest.approx(4.5, abs=4 * mu.variance_stderr)
    assert mu.bias_stderr == pytest.approx(np.sqrt(4.5 / 20_000), rel=0.03)
    assert mu.variance_stderr == pytest.approx(4.5 * np.sqrt(2 / 20_000), rel=0.1)
    assert sigma.bias == pytest.approx(3 / np.sqrt(np.pi) - 3, abs=4 * sigma.bias_stderr)
    assert sigma.mse == pytest.approx(sigma.bias**2 + sigma.variance, rel=1e-3)
    assert study.information_bound == pytest.approx({"mu": 4.5, "sigma": 2.25})


@pytest.mark.parametrize("method", ["mle", "moment", "modified_moment"])
def test_asymptotic_variances(method):
    study = ld.estimator_study(PLAIN, method, n=300, replications=1500)
    expected = getattr(fatigue, f"{method}_variances")(100, 0.5)
    for summary, variance in zip(study.methods[method].parameters.values(), expected, strict=True):
        assert summary.variance == pytest.approx(variance / 300, abs=4 * summary.variance_stderr)


def test_corrections_reduce_the_bias_of_the_shape():
    corrected = [
        "bias_reduced_mle",
        "bias_reduced_modified_moment",
        "jackknife_mle",
        "jackknife_modified_moment",
    ]
    methods = ld.estimator_study(PLAIN, ["mle", *corrected], n=8).methods
    for name in corrected:
        assert abs(methods[name].parameters["shape"].bias) < -methods["mle"].parameters["shape"].bias / 2


@pytest.mark.parametrize(
    ("shape", "power", "n", "limits", "mean_power", "roots"),
    [
        (1.8, 1.5, 10, 0.05, 3.19, (0.47, 0.96, 0.23)),
        (0.3, 0.4, 10, 0.12, 3.58, (0.47, 0.91, 0.19)),
        (1.8, 1.5, 100, 0.002, 1.58, (0.87, 0.997, 0.85)),
        (0.3, 0.4, 50, 0.31, 0.96, (0.55, 0.84, 0.32)),
    ],
)
def test_generalised_family_against_an_independent_simulation(shape, power, n, limits, mean_power, roots):
    count = 400 if n == 10 else 150
    methods = ["mle", "mmle1", "mmle2", "mmle3"]
    mle, *modified = ld.estimator_study(
        generalised(shape, power), methods, n=n, replications=count
    ).methods.values()
    shares = [mle.limits / count, *(method.solved / count for method in modified)]
    for share, expected in zip(shares, (limits, *roots), strict=True):
        assert share == pytest.approx(
            expected, abs=4 * np.sqrt(expected * (1 - expected) * (1 / count + 1 / 2000))
        )
    assert mle.solved + mle.limits == count
    assert mle.parameters["power"].mean == pytest.approx(
        mean_power, abs=4 * mle.parameters["power"].bias_stderr
    )


def test_a_function_sees_the_same_samples_as_a_named_method():
    named, own = ld.estimator_study(EXPONENTIAL, ["mle", np.mean], n=5, replications=200).methods.values()
    assert own.parameters["scale"].to_dict() == pytest.approx(named.parameters["scale"].to_dict())


def test_outcomes_of_a_function_are_counted():
    answers = iter(
        [None, ld.DoesNotExist(), np.nan, ZeroDivisionError(), ld.NumericalError(), 1.0, {"b10": 3}]
    )

    def erratic(times):
        if isinstance(answer := next(answers), Exception):
            raise answer
        return answer

    summary = ld.estimator_study(PLAIN, erratic, n=3, targets={"b10": 1.5}, replications=7).methods["erratic"]
    assert (summary.solved, summary.no_solutions, summary.failed_replications) == (2, 2, 3)
    assert (summary.parameters["b10"].bias, summary.parameters["b10"].variance) == (0.5, 2)


def test_a_method_that_never_solves():
    study = ld.estimator_study(PLAIN, {"never": lambda times: None}, n=3, replications=5)
    assert study.to_dict()["methods"]["never"]["parameters"] is None
    assert "only the samples" in str(study)
    with pytest.raises(ld.DoesNotExist, match="nothing to draw"):
        study.plot()


def test_results_scale_with_the_unit():
    tiny = ld.family("birnbaum_saunders")(scale=1e-118, shape=0.5)
    usual, scaled = (
        ld.estimator_study(true, "moment", n=6, replications=200).methods["moment"].parameters["scale"]
        for true in (PLAIN, tiny)
    )
    assert scaled.variance_stderr * 1e240 == pytest.approx(usual.variance_stderr)


@pytest.mark.parametrize(
    ("true", "methods", "options", "message"),
    [
        ("weibull", "mle", {}, "must be a distribution"),
        (EXPONENTIAL, "moment", {}, "is for the family"),
        (PLAIN, [], {}, "is empty"),
        (PLAIN, 3, {}, "method must be one of"),
        (PLAIN, ["mle", "MLE"], {}, "two methods"),
        (PLAIN, "mle", {"n": 1}, "at least 2"),
        (PLAIN, "mle", {"replications": 1}, "replications"),
        (PLAIN, "mle", {"targets": {"b10": 1}}, "only for functions"),
        (PLAIN, np.mean, {}, "numbers by name"),
        (PLAIN, lambda times: {"median": 1}, {}, "targets="),
        (PLAIN, lambda times: ld.family("weibull")(scale=1, shape=2), {}, "of weibull, not"),
    ],
)
def test_bad_input(true, methods, options, message):
    with pytest.raises(ld.InputError, match=message):
        ld.estimator_study(true, methods, **{"n": 5, "replications": 5} | options)


def test_command(run, tmp_path):
    picture = tmp_path / "study.svg"
    options = ["--n", 10, "--method", "mle", "--method", "moment", "--replications", 50, "--seed", 4]
    outcome = run(
        "estimator-study", "birnbaum_saunders:scale=100,shape=0.5", *options, "--json", "--plot", picture
    )
    assert (
        outcome.json == ld.estimator_study(PLAIN, ["mle", "moment"], n=10, replications=50, seed=4).to_dict()
    )
    assert "moment" in picture.read_text()
