"""`verify` passes the emitted code, and catches faults planted in a copy of it."""

import ast
import re
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

import lifederive as ld
from lifederive.models import catalogue
from lifederive.verification.checks.run import check_all, select
from lifederive.verification.checks.topic import topic_names


def flip_a_sign(function):
    node = next(n for n in ast.walk(function) if isinstance(getattr(n, "op", None), ast.Add | ast.Sub))
    node.op = ast.Add() if isinstance(node.op, ast.Sub) else ast.Sub()


def change_the_eighth_digit(function):
    sums = (n for n in ast.walk(function) if isinstance(getattr(n, "op", None), ast.Add | ast.Sub))
    constant = next(n for total in sums for n in ast.walk(total) if type(getattr(n, "value", None)) is int)
    constant.value *= 1.0000001


@pytest.fixture
def copy_of(monkeypatch):
    """Puts a copy of an emitted module, with `faults` in the named functions, in the module's place."""

    def make(name, **faults):
        original = import_module(f"lifederive._generated.{name}")
        tree = ast.parse(Path(original.__file__).read_text(encoding="utf-8"))
        functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        for function, fault in faults.items():
            fault(functions[function])
        copy = ModuleType(original.__name__)
        copy.__package__ = original.__package__
        exec(compile(tree, original.__file__, "exec"), vars(copy))
        monkeypatch.setitem(sys.modules, original.__name__, copy)
        return copy

    return make


def faults_in(name):
    subject = next(subject for subject in select([], every_pair=True) if subject.name == name)
    findings = check_all([subject], thorough=False, seed=0, workers=1, progress=False)
    return {finding.quantity: finding for finding in findings if finding.failures}


def test_faults_in_a_family_are_caught_and_only_they(copy_of):
    copy_of("families.weibull", _variance=flip_a_sign, _log_hazard=change_the_eighth_digit)
    faults = faults_in("weibull")
    assert set(faults) == {"variance", "hazard"}
    assert "weibull(scale=" in faults["hazard"].where


def test_a_fault_in_the_kernel_is_caught(copy_of):
    copy_of("families.exponential", _log_density_jet_2=change_the_eighth_digit)
    assert 1e-9 < faults_in("exponential")["kernel.density_jet"].error < 1e-5


def test_faults_of_the_third_order_are_caught(copy_of):
    def spoil_the_last_derivative(function):
        third = function.body[-1].value.elts[-1]
        third.elts[-1] = ast.parse(f"1.000001 * ({ast.unparse(third.elts[-1])})", mode="eval").body

    copy_of("families.weibull", _log_survival_jet_3=spoil_the_last_derivative, _estimator_bias=flip_a_sign)
    faults = set(faults_in("weibull")) - {"kernel.interval_jet"}
    assert faults == {"kernel.survival_jet_3", "estimator_bias", "estimator_bias, censored"}


def test_faults_in_a_pair_are_caught_on_the_route_that_has_them(copy_of):
    copy_of("pairs.weibull__inverse_gaussian", _kl=change_the_eighth_digit, _A=flip_a_sign)
    faults = faults_in("weibull -> inverse_gaussian")
    assert {"kl", "kl by formula", "A", "A by formula"} <= set(faults)
    assert {quantity.split()[0] for quantity in faults} <= {"kl", "A"}
    assert "kl by quadrature" not in faults


def test_false_claims_nan_exceptions_and_unknown_functions_are_failures(copy_of):
    copy = copy_of("pairs.exponential__frechet")
    source = """
def kl(*_, **__): raise DoesNotExist("needs shape > 1")
def log_ratio_variance(*_, **__): return 1.0
def A(*_, **__): return [[float("nan")] * 2] * 2
def pseudo_true(*_, **__): return 1 / 0
def extra(): return 0
"""
    copy.DoesNotExist = ld.DoesNotExist
    exec(source, vars(copy))
    faults = {name: finding.fault for name, finding in faults_in("exponential -> frechet").items()}
    assert "exists, but is refused" in faults["kl"]
    assert "none exists" in faults["log_ratio_variance"]
    assert "nan" in faults["A"]
    assert "ZeroDivisionError" in faults["pseudo_true"]
    assert "no reference" in faults["extra"]


def test_a_false_limit_or_nesting_is_caught(copy_of):
    copy = copy_of("pairs.lognormal__exponential")
    original = copy.solve

    class Boastful:
        nested, boundary, approach = True, "the scale tends to infinity", None

        def __init__(self, *parameters, **options):
            self._solution = original(*parameters, **options)
            self.error = self._solution.error

        def __getitem__(self, name):
            return self._solution[name]

    copy.solve = Boastful
    assert set(faults_in("lognormal -> exponential")) == {"nested", "boundary"}


@pytest.mark.parametrize("fault", [flip_a_sign, change_the_eighth_digit])
def test_the_command_exits_1_for_a_fault_in_a_topic(copy_of, run, fault):
    copy_of("formulas.step_plans", failure_scores=fault)
    outcome = run("verify", "step_plans", "--json")
    assert outcome.code == 1
    assert outcome.json["passed"] is False
    assert [finding["quantity"] for finding in outcome.json["failed"]] == ["failure_scores"]
    assert "FAILED" in run("verify", "step_plans").stdout


def test_the_command_reports_the_worst_error_and_where(run):
    outcome = run("verify", "Step-Plans", "--thorough", "--table")
    assert outcome.code == 0
    assert "checks passed" in outcome.stdout
    worst = max(ld.verify("step_plans", thorough=True).worst, key=lambda finding: finding.error)
    assert 0 < worst.error < 1e-10
    assert worst.where in outcome.stdout


def test_the_table_is_shown_only_when_asked_for(run):
    brief = run("verify", "step_plans").stdout
    assert len(brief.splitlines()) <= 3
    assert "failure_scores" not in brief
    result = ld.verify("step_plans")
    assert "failure_scores" in repr(result.table())
    assert run("verify", "step_plans", "--table", "--json").json == result.to_dict()


def test_a_few_failures_are_shown_and_the_table_has_them_all(copy_of):
    copy = copy_of("formulas.step_plans")
    exec("\n".join(f"def extra_{number}(): pass" for number in range(9)), vars(copy))
    result = ld.verify("step_plans")
    assert [repr(shown).count("no reference") for shown in (result, result.table())] == [5, 9]
    assert "first 5 of 9" in " ".join(repr(result).split())


def test_a_family_passes_the_thorough_checks():
    (subject,) = (subject for subject in select(["loglogistic"], False) if subject.name == "loglogistic")
    quick, thorough = (check_all([subject], each, 0, workers=1, progress=False) for each in (False, True))
    assert [finding for finding in thorough if finding.failures] == []
    assert sum(finding.checks for finding in thorough) > 4 * sum(finding.checks for finding in quick)


def test_a_folder_of_users_models_is_checked_with_its_pairs(tmp_path, run, monkeypatch):
    monkeypatch.setattr(catalogue, "_user_entries", {})
    model = tmp_path / "model.py"
    model.write_text(
        "from sympy import Symbol, exp\n"
        "from lifederive.symbolic import Family, x\n"
        "scale = Symbol('scale', positive=True)\n"
        "rayleigh = Family('rayleigh', parameters=(scale,), survival=exp(-(x / scale) ** 2 / 2))\n"
    )
    assert run("generate", "--model", model, "--out", tmp_path / "out", "--against", "exponential").code == 0
    outcome = run("verify", "--models", tmp_path / "out", "--workers", 1, "--json")
    assert outcome.json["failed"] == []
    assert outcome.code == 0
    pairs = {"rayleigh -> rayleigh", "rayleigh -> exponential", "exponential -> rayleigh"}
    assert set(outcome.json["subjects"]) == {"rayleigh", *pairs}


def test_what_the_names_cover():
    def covered(*names):
        return {subject.name for subject in select(names, every_pair=not names)}

    two = ("weibull", "gamma")
    assert covered("Weibull", "gamma") == {*two, *(f"{true} -> {fitted}" for true in two for fitted in two)}
    assert covered("normal") == {
        "normal",
        "normal -> normal",
        "normal -> extreme_value",
        "extreme_value -> normal",
    }
    assert covered("step_plans") == {"step_plans"}
    assert covered() >= {*ld.families(), *topic_names()}
    assert sum("->" in name for name in covered()) >= 72 + 2 + 11


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["weibul"], "did you mean weibull"), (["--workers", "0"], "workers"), (["--seed", "-1"], "seed")],
)
def test_bad_input_exits_2(run, arguments, message):
    outcome = run("verify", *arguments)
    assert outcome.code == 2
    assert message in outcome.stderr


def test_the_manual_names_every_formula_that_has_a_premise():
    emitted = {}
    for topic in topic_names():
        source = Path(import_module(f"lifederive._generated.formulas.{topic}").__file__).read_text("utf-8")
        for function in (node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)):
            emitted[function.name] = re.search(r"Basis: (\w+)", ast.get_docstring(function))[1]
    page = (Path(__file__).parents[2] / "docs" / "accuracy.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| (`.*`) \| (defined|approximate) \|", page)
    listed = {name: basis for names, basis in rows for name in re.findall(r"\w+", names)}
    assert listed == {name: basis for name, basis in emitted.items() if basis != "derived"}
