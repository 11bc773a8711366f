import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.analyses.estimators.hazards import fitted_hazards

PLAIN, GENERALISED = "birnbaum_saunders", "generalized_birnbaum_saunders"
FATIGUE = ld.family(PLAIN)(scale=4, shape=0.5)
EXPONENTIAL = ld.family("exponential")(scale=2)


def with_samples(true, **options):
    """The study of mle, and the samples that it saw."""
    samples = []
    study = ld.estimator_study(true, {"mle": "mle", "seen": samples.append}, **options)
    return study, samples


def test_the_exponential_hazard_has_its_exact_bias_and_error():
    n, rate = 12, 0.5
    hazard = (
        ld.estimator_study(EXPONENTIAL, n=n, hazard_at=[1, 5, 9], replications=20_000).methods["mle"].hazard
    )
    assert [row.target for row in hazard.rows] == pytest.approx([rate] * 3)
    assert hazard.rows[1].bias == pytest.approx(rate / (n - 1), abs=4 * hazard.rows[1].bias_stderr)
    mse = rate**2 * (n + 2) / ((n - 1) * (n - 2))
    assert hazard.sse.mean == pytest.approx(3 * mse, abs=4 * hazard.sse.bias_stderr)


def test_another_familys_hazard_against_scipy():
    t = np.array([2.0, 4, 7])
    study, samples = with_samples(
        FATIGUE, n=15, families=["lognormal", "normal"], hazard_at=t, replications=30
    )
    true = stats.fatiguelife(0.5, scale=4)
    for name, fit in (
        ("lognormal", lambda x: stats.lognorm(np.log(x).std(), scale=stats.gmean(x))),
        ("normal", lambda x: stats.norm(x.mean(), x.std())),
    ):
        sums = [((fit(x).pdf(t) / fit(x).sf(t) - true.pdf(t) / true.sf(t)) ** 2).sum() for x in samples]
        method = study.methods[f"mle of {name}"]
        assert (method.hazard.sse.mean, method.hazard.sse.median) == pytest.approx(
            (np.mean(sums), np.median(sums))
        )
        with pytest.raises(ld.DoesNotExist, match="no true values"):
            _ = method.parameters
    with pytest.raises(ld.DoesNotExist, match="every parameter"):
        _ = study.methods["seen"].hazard


def test_a_fit_at_the_lognormal_limit_has_the_lognormal_hazard():
    study, samples = with_samples(FATIGUE, n=40, families=GENERALISED, hazard_at=6, replications=12)
    fits = [ld.fit(times, GENERALISED) for times in samples]
    hazards = [
        (ld.fit(times, "lognormal") if fit.boundary else fit).distribution.hazard(6)
        for times, fit in zip(samples, fits, strict=True)
    ]
    method = study.methods["mle"]
    assert method.limits > 0 and method.hazard.samples == 12
    assert method.hazard.rows[0].mean == pytest.approx(np.mean(hazards), rel=1e-5)


def test_the_true_family_is_closer_than_its_generalisation_on_most_samples():
    study = ld.estimator_study(FATIGUE, n=50, families=[PLAIN, GENERALISED], replications=200)
    plain, generalised = (method.hazard for method in study.methods.values())
    assert plain.closest + generalised.closest == pytest.approx(1)
    assert plain.closest > 0.5 + 3 * plain.closest_stderr
    assert FATIGUE.cdf(study.hazard_at[[0, -1]]) == pytest.approx([0.01, 0.95])


def test_a_function_that_gives_every_parameter_has_a_hazard():
    methods = {"mle": "mle", "mean": lambda times: {"scale": times.mean()}}
    named, own = ld.estimator_study(EXPONENTIAL, methods, n=9, hazard_at=1, replications=50).methods.values()
    assert own.hazard.sse.mean == pytest.approx(named.hazard.sse.mean)


def test_impossible_parameters_cost_only_their_own_sample():
    hazards = fitted_hazards(
        EXPONENTIAL.numeric_family, np.array([[2.0], [-1], [np.nan], [4], [5]]), np.ones(1)
    )
    assert hazards[:, 0] == pytest.approx([0.5, np.nan, np.nan, 0.25, 0.2], nan_ok=True)


def test_order_reaches_the_modified_methods_alone():
    true = ld.family(GENERALISED)(scale=1, shape=1.8, power=1.5)
    study = ld.estimator_study(true, ["mle", "mmle2"], n=11, order=6, replications=20)
    own = ld.estimator_study(true, lambda x: ld.estimate(x, method="mmle2", order=6), n=11, replications=20)
    (expected,) = own.methods.values()
    assert study.methods["mmle2"].parameters["power"].mean == pytest.approx(expected.parameters["power"].mean)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"hazard_at": [1, -1]}, "time -1"),
        ({"hazard_at": []}, "from 1 to 100"),
        ({"hazard_at": "soon"}, "must be a number"),
        ({"families": []}, "is empty"),
        ({"families": [PLAIN, "weibull"], "methods": "moment"}, "no named method fits weibull"),
        ({"families": "weibull", "methods": "moment"}, "is for the family birnbaum_saunders"),
        ({"families": "weibull", "true": ld.family("normal")(mu=0, sigma=1)}, "needs positive times"),
        ({"order": 2}, "only for the methods"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ld.InputError, match=words):
        ld.estimator_study(**{"true": FATIGUE, "n": 10} | options)


def test_command(run, tmp_path):
    command = (
        "estimator-study",
        "weibull:scale=2,shape=2",
        "--n",
        20,
        "--replications",
        50,
        "--family",
        "gamma",
    )
    report = run(*command, "--hazard-at", "1,2", "--json", "--plot", tmp_path / "hazard.svg").json
    assert [row["target"] for row in report["methods"]["mle"]["hazard"]["rows"]] == pytest.approx([0.5, 1])
    assert (tmp_path / "hazard.svg").stat().st_size > 1000
    assert "share closest" in run(*command).stdout
