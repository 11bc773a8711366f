import pytest

EXAMPLES = {
    "failure-rate bearings --t 200": "0.0111746",
    "failure-rate-study inverse_gaussian:mean=1,shape=1 --n 5 --replications 100": "variance is infinite",
    "weibull-shape grinders": "2.46496",
    "performance-test grinders --lower-limit 20 --method paper --replications 500": "real size",
    "performance-test air_conditioning --lower-limit 5 --shape 1": "0.949891",
    "performance-test grinders --lower-limit 9 --virtual 3 --virtual-method diffusion": "-5.025",
    "performance-study gamma:scale=1,shape=2 --n 3 --virtual 2 --replications 100": "2 bootstrap",
}


@pytest.mark.parametrize("command", EXAMPLES)
def test_tables_and_strict_json(run, command):
    assert EXAMPLES[command] in run(*command.split()).stdout
    assert run(*command.split(), "--json").json["n"] >= 3


def test_failure_rate_with_a_known_mean_and_a_plot(run, tmp_path):
    picture = tmp_path / "rate.png"
    result = run(
        "failure-rate", "bearings", "--t", 150, "--t", 500, "--mean", 220, "--plot", picture, "--json"
    ).json
    assert result["failure_rate"]["mlpd"] == pytest.approx([0.0050344894123, 0.014475237303])
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_type_2_censoring_from_a_file(run, tmp_path):
    file = tmp_path / "test.csv"
    file.write_text("time,status,count\n3,1,1\n5,1,1\n9,1,1\n9,0,7\n")
    result = run("weibull-shape", file, "--json").json
    assert (result["n"], result["failures"]) == (10, 3)
    refused = run("failure-rate", file)
    assert (refused.code, refused.stdout) == (2, "")
    assert "complete sample" in refused.stderr
