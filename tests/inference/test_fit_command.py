import pytest


def test_json_has_the_fit_its_intervals_and_its_goodness(run):
    result = run(
        "fit",
        "shock_acceleration",
        "--family",
        "Weibull",
        "--p",
        0.5,
        "--t",
        6,
        "--replications",
        50,
        "--json",
    ).json
    assert (result["family"], result["boundary"]) == ("weibull", None)
    assert result["loglik"] == pytest.approx(-26.2446970853, abs=1e-9)
    assert result["intervals"]["shape"]["stderr"] == pytest.approx(result["stderr"]["shape"])
    assert list(result["predictions"]) == ["quantile 0.5", "mean", "reliability 6"]
    assert result["predictions"]["mean"]["value"] == pytest.approx(7.4187, abs=1e-4)
    assert result["goodness_of_fit"]["replications"] == 50


def test_a_limit_is_an_answer(run, tmp_path):
    path = tmp_path / "life.csv"
    path.write_text("time,status,count\n1,1,1\n4,1,1\n30,1,1\n50,0,6\n")
    arguments = ("fit", path, "--family", "inverse_gaussian", "--replications", 0)
    result = run(*arguments, "--json").json
    assert result["params"] is result["stderr"] is result["predictions"]["mean"] is None
    assert result["boundary"] == "limit mean -> infinity"
    assert "supremum" in run(*arguments).stdout


def test_degenerate_data_exit_with_the_cause(run, tmp_path):
    path = tmp_path / "life.csv"
    path.write_text("time\n4\n4\n4\n")
    outcome = run("fit", path, "--family", "weibull", "--json")
    assert (outcome.code, outcome.stdout) == (2, "")
    assert "all values are equal" in outcome.stderr
