import html
import inspect
import json

import pytest
import typer
from typer.testing import CliRunner

import lifederive as ld
from lifederive.cli import build_app
from lifederive.cli.data_options import locate, reads_data


@reads_data
def describe(data: ld.LifeData) -> None:
    print(data.n, data.failures)


def invoke(*arguments):
    app = typer.Typer()
    app.command()(describe)
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_command_has_every_reading_option():
    options = set(inspect.signature(ld.read_data).parameters) - {"source", "positive"}
    assert set(inspect.signature(describe).parameters) == {"data", *options}


def test_a_file_comes_before_a_bundled_data_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("grinders").stdout == "12 12\n"
    (tmp_path / "grinders").write_text("time,code,lot\n1,A,x\n2,B,y\n-3,C,z")
    result = invoke("grinders", "--status-column", "code", "--failed", "A", "--failed", "C")
    assert (result.stdout, result.stderr) == ("3 2\n", "note: column 'lot' is not used\n")
    with pytest.raises(ld.InputError, match=r"no file grinder, .*shock_velocity"):
        locate("grinder")


STRESSED = ["--relation", "inverse_power"]
READERS = {
    "fit": ["bearings", "--family", "weibull", "--replications", "0"],
    "compare": ["bearings", "weibull", "lognormal", "--replications", "0"],
    "fit-alt": ["coupon_fatigue", "--family", "weibull", *STRESSED],
    "compare-alt": ["coupon_fatigue", "weibull", "lognormal", *STRESSED],
    "damage-boundary": ["shock_acceleration", "shock_velocity", "--family", "weibull"],
    "estimate": ["bearings"],
    "failure-rate": ["bearings"],
    "weibull-shape": ["bearings"],
    "performance-test": ["bearings", "--lower-limit", "100", "--conforming-rate", "0.8", "--shape", "3"],
    "performance-study": ["--data", "bearings", "--n", "3", "--lower-limit", "99", "--replications", "100"],
    "simulate-selection": [
        "weibull:scale=1,shape=2",
        "lognormal",
        "--censoring",
        "bearings",
        "--replications",
        "50",
    ],
    "misspecify": ["weibull:scale=1,shape=2", "lognormal", "--censoring", "bearings"],
    "fit-degradation": ["paths.csv", "--threshold", "10"],
}


def test_every_command_that_reads_data_says_how(tmp_path, monkeypatch):
    app = build_app()
    reading = {
        item.name
        for item in app.registered_commands
        if "sheet" in inspect.signature(item.callback).parameters
    }
    assert reading == READERS.keys()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paths.csv").write_text("unit,hours,wear\nA,0,0\nA,5,1\nB,0,0\nB,5,2\nC,0,0\nC,5,4")
    for name, arguments in READERS.items():
        text, data = (
            CliRunner().invoke(app, [name, *arguments, *more], catch_exceptions=False).stdout
            for more in ([], ["--json"])
        )
        line = json.loads(data)["reading"]
        assert "from column" in line and text.splitlines()[-1] == line


def test_the_report_says_how_the_data_were_read(tmp_path):
    table = {"<b>hours</b>": [3, 5, 6, 9, 14, 20], "supplier": list("ABABAB")}
    with pytest.warns(ld.AssumptionWarning):
        comparison = ld.compare(table, ["weibull", "lognormal"], replications=0)
    comparison.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert comparison.data.reading in html.unescape(page) and "<b>hours" not in page
    assert "Warning: there is no status" in page


def test_a_reading_option_needs_a_file():
    with pytest.raises(ld.InputError, match="--sheet says how to read a file"):
        build_app()(["simulate-selection", "weibull:scale=1,shape=2", "gamma", "--sheet", "1"])
