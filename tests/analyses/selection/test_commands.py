import pytest

import lifederive as ld

TRUE = "weibull:scale=10,shape=5"


def test_compare_json_has_the_documented_keys(run):
    found = run(
        "compare", "shock_velocity", "weibull", "inverse_gaussian", "--replications", 200, "--json"
    ).json
    assert (found["n"], found["selected"]) == (14, "inverse_gaussian")
    assert list(found["fits"]) == ["weibull", "inverse_gaussian"]
    assert {"family", "params", "stderr", "loglik", "boundary"} <= set(found["fits"]["weibull"])
    first = found["pairs"][0]
    assert (first["true"], first["fitted"]) == ("weibull", "inverse_gaussian")
    figures = [first[key] for key in ("log_ratio", "kl", "log_ratio_variance", "pcs", "p_value")]
    assert figures == pytest.approx([-0.280656519, 0.091088807, 0.290270367, 0.736501839, 0.220110400])
    assert first["simulated"]["replications"] == 200


def test_compare_prints_the_default_families(run):
    outcome = run("compare", "bearings", "--replications", 0, "--p", 0.2)
    assert outcome.code == 0
    assert all(word in outcome.stdout for word in ("weibull", "lognormal", "gamma", "0.2 quantile"))


def test_simulate_gives_what_python_gives(run):
    true = ld.family("weibull")(scale=10, shape=5)
    found = run(
        "simulate-selection",
        TRUE,
        "gamma",
        "--n",
        9,
        "--failures",
        6,
        "--replications",
        200,
        "--seed",
        4,
        "--json",
    )
    assert (
        found.json == ld.simulate_selection(true, "gamma", 9, failures=6, replications=200, seed=4).to_dict()
    )
    found = run("simulate-selection", TRUE, "frechet", "--pcs", 0.8, "--replications", 500, "--json")
    assert found.json == ld.simulate_sample_size(true, "frechet", 0.8, replications=500).to_dict()


def test_simulate_takes_its_censoring_from_a_file(run, tmp_path):
    (tmp_path / "life.csv").write_text("time,status\n6,1\n8,1\n9,1\n11,0\n11,0\n")
    found = run(
        "simulate-selection",
        TRUE,
        "gamma",
        "--censoring",
        tmp_path / "life.csv",
        "--replications",
        100,
        "--json",
    ).json
    assert (found["n"], found["censoring"]) == (5, "stopped at time 11 (Type I)")


def test_misspecify_gives_tables_8_and_10_of_kim_and_bae(run):
    found = run("misspecify", TRUE, "inverse_gaussian", "--n", 20, "--json").json
    assert found["pcs"] == pytest.approx(0.7552, abs=1e-4)
    biases = [found["errors"][f"{p} quantile"]["bias"] for p in (0.05, 0.1, 0.5, 0.95)]
    # The last is printed as 1.1139.
    assert biases == pytest.approx([0.2877, -0.0037, -0.4160, 1.1394], abs=2e-4)
    assert found["errors"]["mean"]["variance"] == pytest.approx(4.423 / 20, rel=1e-3)


def test_misspecify_says_why_and_gives_the_rest(run):
    outcome = run("misspecify", "weibull:scale=10,shape=1.5", "inverse_gaussian")
    assert outcome.code == 0
    assert "shape > 2" in outcome.stdout and "pseudo_true" in outcome.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("simulate-selection", TRUE, "gamma"), "--n"),
        (("simulate-selection", TRUE, "gamma", "--n", 9, "--pcs", 0.9), "--n does not go with --pcs"),
        (("simulate-selection", TRUE, "gamma", "--n", 9, "--failure-fraction", 0.5), "needs --pcs"),
        (("simulate-selection", "weibull", "gamma", "--n", 9), "scale, shape"),
        (("misspecify", TRUE, "normal"), "not paired"),
        (("compare", "bearings", "weibull"), "at least two"),
    ],
)
def test_bad_input_exits_with_its_cause(run, arguments, cause):
    outcome = run(*arguments)
    assert (outcome.code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr
