import json
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy as sp

from lifederive.symbolic import Family, derive, x

PAIRS = [
    ("weibull", "inverse_gaussian"),
    ("inverse_gaussian", "weibull"),
    ("generalized_birnbaum_saunders", "frechet"),
    ("gamma", "generalized_birnbaum_saunders"),
    ("lognormal", "generalized_birnbaum_saunders"),
    ("extreme_value", "normal"),
    ("generalized_birnbaum_saunders",),
]


def typeset(document, folder):
    if shutil.which("pdflatex") is None:
        pytest.skip("needs pdflatex")
    (folder / "shown.tex").write_text(document)
    outcome = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "shown.tex"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 0, outcome.stdout[-2000:]
    assert "Overfull" not in outcome.stdout


@pytest.mark.parametrize("names", PAIRS, ids="-".join)
def test_latex_compiles_and_fits_the_page(names, run, tmp_path):
    typeset(run("show", *names, "--latex").stdout, tmp_path)


def test_latex_compiles_whatever_the_names(tmp_path):
    first, second = sp.symbols("my_long_rate_1 \N{GREEK SMALL LETTER ALPHA}", positive=True)
    mine = Family("my_own_2", (first, second), survival=(1 + first * x) ** -second)
    typeset(derive(mine, "weibull").to_latex(), tmp_path)


def test_show_gives_formulas_routes_and_conditions(run):
    text = " ".join(run("show", "Weibull", "Inverse-Gaussian").stdout.split())
    assert "relative_mean = gamma(1 + 1/shape)" in text
    assert "Route: closed form. Conditions: needs shape > 2." in text
    steps = {step["name"]: step for step in run("show", "weibull", "loglogistic", "--json").json["steps"]}
    assert steps["kl"]["route"] == "quadrature"
    assert "nested" in run("show", "exponential", "gamma").stdout


@pytest.mark.parametrize(
    ("names", "message"), [(("weibul",), "did you mean weibull"), (("weibull", "normal"), "not paired")]
)
def test_bad_names(run, names, message):
    outcome = run("show", *names)
    assert (outcome.code, message in outcome.stderr) == (2, True)


def test_the_manual_holds_the_table_of_pairs(run):
    table = run("show").stdout
    assert len(table.splitlines()) == 2 + 72 + 2
    assert (Path(__file__).parents[2] / "docs" / "pairs.md").read_text().endswith(table)


def test_the_conditions_in_the_table_say_which_reference_values_exist(run):
    table = {(pair["true"], pair["fitted"]): pair for pair in run("show", "--json").json["pairs"]}
    seen = set()
    for row in json.loads((Path(__file__).parents[1] / "fixtures" / "pairs.json").read_text()):
        if row["true"] == row["fitted"]:
            continue
        values = row["params"] | {f"fitted_{name}": v for name, v in row.get("pseudo_true", {}).items()}
        first, second = (
            "never" not in needs and (not needs or needs == "the same" or eval(needs, dict(values)))
            for needs in (table[row["true"], row["fitted"]][key] for key in ("first_order", "second_order"))
        )
        assert row["exists"] == ("nothing" if not first else "all" if second else "first_moments"), row
        seen.add(row["exists"])
    assert len(seen) == 3
