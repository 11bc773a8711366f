import json
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest
import sympy as sp

from derivations.display.document import Document
from derivations.display.formats import as_latex, without_unicode
from derivations.display.sheet import Sheet, named
from derivations.serial import from_plain, to_plain
from lifederive import InputError
from lifederive.authoring.derivation import document_of, find_equations, text_in
from lifederive.symbolic import Family, check_step, definition, derive, x

ROUTES = {
    "closed": ("weibull", "inverse_gaussian"),
    "implicit": ("inverse_gaussian", "weibull"),
    "long": ("generalized_birnbaum_saunders", "frechet"),
    "quadrature": ("gamma", "birnbaum_saunders"),
    "nested": ("exponential", "weibull"),
    "a limit": ("lognormal", "generalized_birnbaum_saunders"),
    "none": ("exponential", "inverse_gaussian"),
    "real line": ("extreme_value", "normal"),
    "a family": ("loglogistic",),
}
POINT = {"scale": 2.3, "shape": 4.5, "mean": 1.7, "mu": 0.4, "sigma": 0.6, "power": 0.8, "location": 0.3}
derived = cache(derive)


def typeset(document, folder):
    if shutil.which("pdflatex") is None:
        pytest.skip("needs pdflatex")
    (folder / "shown.tex").write_text(document, encoding="ascii")
    outcome = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "shown.tex"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 0, outcome.stdout[-2000:]
    assert not re.search("Overfull|undefined|multiply", outcome.stdout)
    labels = re.findall(r"\\newlabel\{[^:]+:(\w+)\}\{\{(\d+)\}", (folder / "shown.aux").read_text())
    return {label: int(number) for label, number in labels}


@pytest.mark.parametrize("route", ROUTES)
def test_latex_fits_the_page_and_numbers_equations_as_the_terminal_does(route, tmp_path):
    derivation = derived(*ROUTES[route])
    numbers = {equation.label: equation.number for equation in document_of(derivation).equations}
    assert typeset(derivation.to_latex(), tmp_path) == numbers
    lines = repr(derivation).splitlines()
    assert [int(line[93:].strip(" ()")) for line in lines if line[:4] == "    " and line[99:]] == [
        *numbers.values()
    ]
    assert max(len(line.replace("\N{COMBINING CIRCUMFLEX ACCENT}", "")) for line in lines) == 100


@pytest.mark.parametrize("route", ROUTES)
def test_every_equation_that_is_shown_holds(route):
    derivation = derived(*ROUTES[route])
    point = {each.name: POINT[each.name] for each in definition(ROUTES[route][0]).parameters}
    outcome = check_step(derivation, **point)
    assert outcome.holds, outcome
    assert len({entry.number for entry in outcome.entries}) > 0.7 * len(document_of(derivation).equations)


def test_some_steps_keep_their_numbers(run, tmp_path):
    document = run("show", "weibull", "exponential", "--step", "kl", "--step", "B", "--latex").stdout
    whole = {each.label: each.number for each in document_of(derived("weibull", "exponential")).equations}
    numbers = typeset(document, tmp_path)
    assert "B_11" in numbers and "A_11" not in numbers and numbers.items() <= whole.items()


def test_names_stay_text_however_long_or_foreign(tmp_path):
    first, second = sp.symbols(
        ["my_long_rate_" + "w" * 27, "\N{CYRILLIC SMALL LETTER ZHE}_input"], positive=True
    )
    mine = Family("my_own_" + "m" * 53, (first, second), survival=(1 + first * x) ** -second)
    derivation = derive(mine, "exponential")
    assert typeset(derivation.to_latex(), tmp_path)
    assert f"`{second}`" in derivation._repr_markdown_()


def test_the_document_reads_as_mathematics(run):
    text = " ".join(run("show", "Weibull", "Inverse-Gaussian").stdout.split())
    text = text.replace("\N{MINUS SIGN}", "-")
    for phrase in (
        "η > 0 (scale) and β > 0 (shape)",
        "μ > 0 (mean) and λ > 0 (shape)",
        "g(x) = √(λ/(2 π x³)) exp(-λ (x - μ)²/(2 μ² x))",
        "log g(x) = log(λ/(2 π x³))/2 - λ (x - μ)²/(2 μ² x)",
        "The substitution t = u^β makes it a gamma integral",
        "μ* = η Γ(1 + 1/β)",
        "This is a closed form, and exists for β > 2.",
        "PCS = Φ(kl √(n/v))",
    ):
        assert phrase in text
    assert not re.search(r"\*\*|_pow_|fitted_|relative_", text)
    assert "mu* = eta Gamma(1 + 1/beta)" in without_unicode(text)
    assert text_in("cp1252", derived(*ROUTES["a family"])).isascii()


def test_results_are_simplified():
    theta, alpha = sp.symbols("theta alpha", positive=True)
    density = (theta / x) ** alpha * sp.exp(-theta / x) / (x * sp.gamma(alpha))
    inverse_gamma = derive(Family("inverse_gamma", (theta, alpha), density=density))
    assert inverse_gamma.expression("I_12") == -1 / theta
    assert inverse_gamma.expression("skewness_of_X") == 4 * sp.sqrt(alpha - 2) / (alpha - 3)


def test_a_term_that_is_too_wide_is_named_in_parts(tmp_path):
    family = definition("exponential")
    sheet = Sheet(Document("", family))
    wide = sp.exp(-sum(sp.atan(x / k) for k in range(1, 15))) / x
    with sheet.step("wide", "Wide"):
        sheet.state(named("h"), wide)
    assert typeset(as_latex("", sheet.document.steps, "wide"), tmp_path) == {"R_1": 1, "h": 2}
    assert sheet.document.substituted(named("h")) == wide


def test_each_route_says_what_it_is():
    def text(route, step):
        return " ".join(repr(derived(*ROUTES[route]).steps(step)).split())

    equation = find_equations(derived(*ROUTES["implicit"]), "equation")[0]
    assert f"implicit, through the root of ({equation.number})" in text("implicit", "kl")
    assert "by quadrature, and exists for k > 2" in text("quadrature", "B")
    assert "nested" in text("nested", "definition") and "β* = 1" in text("nested", "pseudo_true")
    assert "no bias in the limit" in text("nested", "errors")
    assert "no minimiser" in text("a limit", "pseudo_true")
    assert "does not exist: it would need a finite moment of order" in text("none", "kl")


def test_json_names_routes_and_formulas_for_programs(run):
    steps = {step["name"]: step for step in run("show", "weibull", "lognormal", "--json").json["steps"]}
    assert (steps["kl"]["route"], steps["kl"]["conditions"]) == ("closed form", "always exists")
    formulas = {each["left"]: each["right"] for each in steps["A"]["formulas"]}
    assert formulas["A_11"] == "-6*shape**2/pi**2"
    steps = {step["name"]: step for step in derived(*ROUTES["quadrature"]).to_dict()["steps"]}
    assert (steps["B"]["route"], steps["B"]["conditions"]) == ("quadrature", "needs shape > 2")


def letters_of(derivation):
    return re.findall(
        r"(\S+) > 0", " ".join(repr(derivation.steps("definition")).split()).replace("x > 0", "")
    )


def test_no_two_parameters_share_a_letter_with_each_other_or_with_the_notation():
    assert letters_of(derived("exponential", "exponential")) == ["θ", "τ"]
    n, tail = sp.symbols("n tail", positive=True)
    mine = Family(
        "mine", (n, tail), survival=(1 + x / n) ** -tail, symbols={tail: "\N{GREEK SMALL LETTER THETA}_1"}
    )
    assert letters_of(derive(mine)) == ["θ", "θ₁"]


def test_symbols_are_stored_and_optional():
    weibull = definition("weibull")
    assert list(weibull.symbols.values()) == ["eta", "beta"]
    stored = to_plain(weibull)
    del stored["symbols"]
    assert r"\theta" in from_plain("weibull", stored)._repr_latex_()


@pytest.mark.parametrize(
    ("symbols", "message"),
    [
        ({"a": r"\input{x}"}, "must be a Latin or Greek letter"),
        ({"a": "k", "b": "k"}, "two parameters have the symbol k"),
        ({"c": "k"}, "has no parameter c"),
        (["k", "m"], "must map parameters"),
    ],
)
def test_bad_symbols(symbols, message):
    a, b = sp.symbols("a b", positive=True)
    with pytest.raises(InputError, match=message):
        Family("mine", (a, b), survival=(1 + a * x) ** -b, symbols=symbols)


@pytest.mark.parametrize(
    ("names", "message"), [(("weibul",), "did you mean weibull"), (("weibull", "normal"), "not paired")]
)
def test_bad_names(run, names, message):
    outcome = run("show", *names)
    assert (outcome.code, message in outcome.stderr) == (2, True)


def test_the_manual_holds_the_table_of_pairs(run):
    table = run("show").stdout
    assert len(table.splitlines()) == 2 + 72 + 2 + 10  # Heading; positive, real-line, optional families.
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
