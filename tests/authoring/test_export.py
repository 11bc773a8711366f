"""Exported files as their users meet them: compiled, sourced or imported, and called."""

import json
import os
import runpy
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import lifederive as ld
from codegen.export.builder import Builder
from codegen.runtime.numbers import bessel, remainders
from codegen.targets.listing import call
from derivations.algebra import special as sf
from lifederive.authoring.export import PRINTERS, export
from lifederive.models import catalogue
from lifederive.symbolic import generate
from lifederive.verification.checks.exported.runners import C_FLAGS, RUNNERS, Request, missing_tool

TAILS = json.loads((Path(__file__).parents[1] / "fixtures" / "tails.json").read_text())
# CI sets this, so that it cannot pass for want of a tool.
TOOLS_REQUIRED = os.environ.get("REQUIRE_EXPORT_TOOLS")
MODELS = """
from sympy import *
from lifederive.symbolic import Family, x

a, b, c = symbols("int function \u03bb", positive=True)
p, n, out = symbols("p n out", positive=True)
awkward = Family("max", parameters=(a, b, c), survival=(1 + (x / a) ** b) ** -c)
share = Family("beta", (p, n), density=x ** (p - 1) * (1 - x) ** (n - 1) / beta(p, n), support=(0, 1))
xi, m, top = symbols("xi m top", real=True)
bounded = Family("bounded", parameters=(a, xi), survival=(1 + xi * x / a) ** (-1 / xi))
steps = Family("steps", parameters=(a, b), hazard=Piecewise((a, x < 3), (b, True)))
cured = Family("cured", parameters=(a, b), survival=1 - b + b * exp(-x / a), ranges={b: (0, 1)})
heavy = Family("heavy", n, density=(1 + x**2 / n) ** (-(n + 1) / 2) / sqrt(n) / beta(n / 2, 0.5),
    support="real")
ramp = Family("ramp", (m, top), density=2 * (top - x) / (top - m) ** 2, support=(m, top))
math = Family("math", parameters=(out,), survival=exp(-((x / out) ** 2)))
"""


def require(language):
    if (missing := missing_tool(language)) and not TOOLS_REQUIRED:
        pytest.skip(f"needs {missing}")


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    root = tmp_path_factory.mktemp("models")
    (root / "models.py").write_text(MODELS, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(catalogue, "_user_entries", {})
        patch.setattr("codegen.folder.jobs._pair_jobs", lambda pairs, source: ())
        generate(root / "models.py", root / "folder", against=[], workers=1)
        ld.load_models(root / "folder")
        yield root / "folder"


@pytest.fixture
def jax():
    require("jax")
    import jax

    before = jax.config.jax_enable_x64
    yield jax
    jax.config.update("jax_enable_x64", before)


def evaluate(folder, language, names, **requests):
    """Each keyword is a function, with its rows of arguments and perhaps the shape of its result."""
    require(language)
    name = export(*names.split(), to=language, out=folder).name
    given = {key: value if isinstance(value, tuple) else (value,) for key, value in requests.items()}
    return RUNNERS[language](
        folder, name, {key: Request(np.array(rows, float), *shape) for key, (rows, *shape) in given.items()}
    )


def in_r(folder, script):
    require("r")
    done = subprocess.run(["Rscript", "--vanilla", "-e", script], cwd=folder, capture_output=True, text=True)
    if "no package called" in done.stderr and not TOOLS_REQUIRED:
        pytest.skip("needs R's fitdistrplus")
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()], done.stderr


@pytest.mark.parametrize("language", ["c", "r"])
@pytest.mark.parametrize("family", sorted({row["family"] for row in TAILS} - {"birnbaum_saunders"}))
def test_far_tails_agree_with_stored_values(family, language, tmp_path):
    parameters = ld.family(family).parameters
    rows = {
        name: [row for row in TAILS if row["family"] == family and row.get(name) is not None]
        for name in ("logpdf", "logcdf", "logsf", "hazard")
    }
    requests = {
        name: [[row["x"], *map(row["params"].get, parameters)] for row in own]
        for name, own in rows.items()
        if own
    }
    for name, values in evaluate(tmp_path, language, family, **requests).items():
        assert values == pytest.approx([row[name] for row in rows[name]], rel=1e-9, abs=0), name


def test_a_c_program_uses_the_header(tmp_path):
    require("c")
    export("normal", to="c", out=tmp_path)
    export("normal", "extreme_value", to="c", out=tmp_path)
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "normal.h"\n#include "normal__extreme_value.h"\n'
        "int main(void) { double h[4]; normal_hessian(3, 1, 2, h);\n"
        'printf("%.17g %.17g %.17g", normal_hazard(1e7, 0, 1), h[3], normal__extreme_value_kl(1, 2)); }\n'
    )
    subprocess.run(["cc", *C_FLAGS, *tmp_path.glob("*.c"), "-o", "main", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "main"], capture_output=True, text=True).stdout
    assert list(map(float, printed.split())) == pytest.approx(
        [1e7, -0.5, 1 - np.log(2 * np.pi) / 2], rel=1e-12
    )


@pytest.mark.parametrize("language", ["c", "r"])
def test_a_pair_gives_nan_outside_its_conditions_and_where_it_cancels(language, tmp_path):
    rows = [[10, 5], [10, 1.5], [10, 0.9], [10, 1e6], [-1, 5]]
    found = evaluate(tmp_path, language, "weibull inverse_gaussian", kl=rows, C=(rows, (2, 2)))
    theory = ld.misspecify(ld.family("weibull")(scale=10, shape=5), "inverse_gaussian")
    assert np.isnan(found["kl"]).tolist() == [False, False, True, True, True]
    assert np.isnan(found["C"]).all(axis=(1, 2)).tolist() == [False, True, True, True, True]
    assert found["kl"][0] == pytest.approx(theory.kl, rel=1e-9)
    assert found["C"][0] == pytest.approx(theory.C, rel=1e-9)


def test_a_tiny_shape_has_quantiles_and_the_density_has_its_limits(tmp_path):
    rows = [[0.904, 3000, 5e-4], [0, 1, 2], [1, 1, 2]]
    found = evaluate(tmp_path, "c", "gamma", ppf=rows, pdf=[[0, 4, 0.5], [0, 4, 1], [0, 4, 2]])
    assert found["ppf"] == pytest.approx(ld.family("gamma").module.ppf(*np.transpose(rows)), rel=1e-9, abs=0)
    assert found["pdf"] == pytest.approx([np.inf, 0.25, 0], rel=1e-9)


def test_fitdistrplus_fits_complete_and_censored_data(tmp_path):
    export("inverse_gaussian", to="r", out=tmp_path)
    true = ld.family("inverse_gaussian")(mean=5, shape=12)
    times = true.rvs(60, seed=1)
    np.savetxt(tmp_path / "times", times)
    printed, _ = in_r(
        tmp_path,
        """library(fitdistrplus); options(warn = 2, digits = 15); source("inverse_gaussian.R")
        x <- scan("times", quiet = TRUE); start <- list(mean = 4, shape = 8); fine <- list(reltol = 1e-13)
        whole <- fitdist(x, "inverse_gaussian", start = start, control = fine)
        stopped <- data.frame(left = pmin(x, 6), right = ifelse(x < 6, x, NA))
        censored <- fitdistcens(stopped, "inverse_gaussian", start = start, control = fine)
        set.seed(1); drawn <- rinverse_gaussian(2000, 5, 12)
        cat(whole$estimate, censored$estimate, quantile(whole, 0.1)$quantiles[[1]],
            ks.test(drawn, "pinverse_gaussian", 5, 12)$p.value)""",
    )
    whole = ld.fit(times, "inverse_gaussian")
    censored = ld.fit(ld.LifeData(np.minimum(times, 6), times < 6), "inverse_gaussian")
    expected = [*whole.params.values(), *censored.params.values(), whole.distribution.ppf(0.1)]
    assert printed[:-1] == pytest.approx(expected, rel=1e-5)
    assert printed[-1] > 0.01


def test_r_functions_follow_its_conventions_and_say_what_they_hide(tmp_path):
    export("weibull", to="r", out=tmp_path)
    printed, messages = in_r(
        tmp_path,
        """exp <- function(x) stop("the user's"); source("weibull.R"); options(warn = 2, digits = 15)
        stopifnot(
          identical(dweibull(numeric(0), 2, 3), numeric(0)),
          identical(qweibull(numeric(0), 2, 3), numeric(0)),
          identical(pweibull(c(NA, NaN, -1, Inf), 2, 3), c(NA, NaN, 0, 1)), is.nan(qweibull(2, 2, 3)),
          identical(dim(dweibull(diag(2), 2, 3)), c(2L, 2L)), length(rweibull(c(7, 7, 7), 2, 3)) == 3,
          identical(dim(weibull_hessian(1:3, 2, 3)), c(3L, 2L, 2L)),
          identical(names(weibull_score(1, 2, 3)), c("scale", "shape")),
          all.equal(dweibull(1:4, 2, c(3, 4), log = TRUE), stats::dweibull(1:4, c(3, 4), 2, log = TRUE))
        )
        cat(qweibull(-3000, 2, 30, log.p = TRUE), qweibull(-8, 2, 3, lower.tail = FALSE, log.p = TRUE))""",
    )
    assert printed == pytest.approx([2 * np.exp(-100), 4], rel=1e-12, abs=0)
    assert "(scale, shape): dweibull, pweibull" in messages


def test_jax_functions_work_under_jit_grad_and_vmap(jax, tmp_path):
    export("weibull", to="jax", out=tmp_path)
    ours, plain = runpy.run_path(str(tmp_path / "weibull.py")), ld.family("weibull").module
    x = np.array([1e-40, 0.5, 2.0, 40.0])

    def logpdf(theta, x):
        return ours["logpdf"](x, scale=theta[0], shape=theta[1])

    for derivative, name in ((jax.grad, "score"), (jax.hessian, "hessian")):
        found = jax.jit(jax.vmap(derivative(logpdf), (None, 0)))(np.array([2.0, 3.0]), x)
        assert np.asarray(found) == pytest.approx(getattr(plain, name)(x, 2, 3), rel=1e-9)
        assert np.asarray(ours[name](x, 2, 3)) == pytest.approx(getattr(plain, name)(x, 2, 3), rel=1e-9)

    def loglik(scale):
        times, failed = np.array([0.0, 1.0, 1e200]), np.array([False, True, False])
        terms = ours["logpdf"](times, scale, 3), ours["logsf"](np.minimum(times, 4), scale, 3)
        return jax.numpy.where(failed, *terms).sum()

    assert jax.grad(loglik)(2.0) == pytest.approx(plain.score(1, 2, 3)[0] + 12)
    assert np.isnan(jax.grad(loglik)(-2.0))
    assert jax.grad(ours["ppf"], 2)(0.1, 2.0, 3.0) == pytest.approx(plain.quantile_gradient(0.1, 2, 3)[1])
    jax.config.update("jax_enable_x64", False)
    with pytest.raises(RuntimeError, match="double precision"):
        ours["sf"](1, 2, 3)


def test_jax_differentiates_an_implicit_result(jax, tmp_path):
    export("weibull", "gamma", to="jax", out=tmp_path)
    kl = runpy.run_path(str(tmp_path / "weibull__gamma.py"))["kl"]
    below, above = (ld.misspecify(ld.family("weibull")(scale=1, shape=k), "gamma").kl for k in (2.999, 3.001))
    assert jax.grad(kl, 1)(1.0, 3.0) == pytest.approx((above - below) / 0.002, rel=1e-6)


OWN = {
    "max": ((2.5, 3.0, 1.5), [1e-30, 0.7, 1e40]),
    "beta": ((2.5, 0.3), [1e-30, 0.4, 0.999, 2]),
    "bounded": ((2.0, -0.25), [1e-30, 1.0, 7.9, 9]),
    "steps": ((0.5, 2.0), [1, np.nextafter(3, 0), 3, np.nextafter(3, 4), 100]),
    "cured": ((2.0, 0.6), [1e-30, 1.0, 1e5]),
}


@pytest.mark.parametrize(("language", "name"), [*product("cr", OWN), ("jax", "max")])
def test_users_families_work_whatever_their_names_and_supports(models, language, name, tmp_path):
    (parameters, times), module = OWN[name], ld.family(name).module
    points = {"logsf": times, "hazard": times, "ppf": [0, 1e-200, 0.5]}
    requests = {key: [[x, *parameters] for x in own] for key, own in points.items()}
    found = evaluate(tmp_path, language, name, **requests)
    for key, own in points.items():
        assert found[key] == pytest.approx(getattr(module, key)(own, *parameters), rel=1e-9, abs=0), key


def test_a_removable_point_has_its_limit_and_a_quantile_may_not_exist(models, tmp_path):
    found = evaluate(tmp_path, "c", "bounded", logpdf=[[3, 2, 0]], score=([[3, 2, 0], [9, 2, -0.25]], (2,)))
    assert found["logpdf"] == pytest.approx(-1.5 - np.log(2))
    assert found["score"] == pytest.approx(np.array([[0.25, -0.375], [np.nan, np.nan]]), nan_ok=True)
    assert np.isnan(
        evaluate(tmp_path, "c", "cured", ppf=[[0.7, 2, 0.6], [1, 2, 0.6], [0.1, 2, 1.5]])["ppf"]
    ).all()
    export("cured", to="r", out=tmp_path)
    printed, _ = in_r(tmp_path, 'source("cured.R"); set.seed(1); cat(mean(rcured(4000, 2, 0.6) == Inf))')
    assert printed == pytest.approx([0.4], abs=0.03)


@pytest.mark.parametrize("language", ["c", "r"])
def test_a_threshold_keeps_its_digits_and_the_density_has_its_limit_there(language, tmp_path):
    x, start = 1e3 + np.array([2.0**-40, 1e-3]), [[1e3, 2, shape, 1e3] for shape in (0.1, 1, 1.001)]
    rows = [[time, 2, 0.5, 1e3] for time in x]
    found = evaluate(tmp_path, language, "shifted(weibull)", cdf=rows, pdf=start, score=(rows, (3,)))
    plain = ld.family("weibull").module
    assert found["cdf"] == pytest.approx(plain.cdf(x - 1e3, 2, 0.5), rel=1e-12, abs=0)
    assert found["score"][:, :2] == pytest.approx(plain.score(x - 1e3, 2, 0.5), rel=1e-12)
    assert found["pdf"] == pytest.approx([np.inf, 0.5, 0])


def test_a_density_has_its_limit_at_an_upper_end(models, tmp_path):
    found = evaluate(tmp_path, "c", "beta", pdf=[[1, 2, 0.5], [1, 2, 1], [1, 2, 3]], isf=[[1e-280, 2, 0.4]])
    assert [*found["pdf"], *found["isf"]] == pytest.approx([np.inf, 2, 0, 1])


def test_a_polynomial_tail_keeps_its_digits_at_its_end(models, tmp_path):
    rows = [[3 - 2.0**-30, -1, 3]]
    found = evaluate(tmp_path, "c", "ramp", sf=rows, logcdf=rows, isf=[[2.0**-64, -1, 3]])
    assert [*found["sf"], *-found["logcdf"]] == pytest.approx([2.0**-64] * 2, rel=1e-9, abs=0)
    assert found["isf"] == pytest.approx(rows[0][0], rel=1e-12)


def test_heavy_tails_are_integrated_to_their_end(models, tmp_path):
    x = np.array([-1e8, 0.3, 40])
    found = evaluate(tmp_path, "c", "heavy", sf=[[time, 0.4] for time in x])
    assert found["sf"] == pytest.approx(stats.t.sf(x, 0.4), rel=1e-9)
    with pytest.raises(ld.InputError, match="survival function of heavy, which has no closed form"):
        export("cure(heavy)", to="c", out=tmp_path)


def test_a_quantile_between_two_distant_modes_is_nan_and_not_rough(tmp_path):
    rows = [[p, 0.5, 0, 1, 20, 1] for p in (0.25, 0.5, 0.75)]
    found = evaluate(tmp_path, "c", "mixture(normal,normal)", ppf=rows)
    assert found["ppf"] == pytest.approx([0, np.nan, 20], nan_ok=True, abs=1e-9)


@pytest.mark.parametrize("language", PRINTERS)
def test_a_fixed_parameter_is_no_argument(models, language, tmp_path):
    found = evaluate(tmp_path, language, "bounded:xi=0", logsf=[[3, 2]], hessian=([[3, 2]], (1, 1)))
    assert (found["logsf"].item(), found["hessian"].item()) == pytest.approx((-1.5, -0.5))


def test_a_composed_name_becomes_an_identifier(run, tmp_path):
    outcome = run("export", "cure(gamma:shape=2.5e-7)", "--to", "r", "--out", tmp_path)
    assert "called cure_gamma_shape_2p5em07_logpdf" in " ".join(outcome.stdout.split())
    assert "cure(gamma:shape=2.5e-07) family" in (tmp_path / "cure_gamma_shape_2p5em07.R").read_text()


def test_verify_passes_composed_families_and_their_pairs():
    require("c")
    result = ld.verify(["cure(gamma)", "weibull:shape=2", "exponential"], to="c")
    assert result.passed
    assert {"cure(gamma)", "weibull:shape=2", "exponential -> weibull:shape=2"} <= set(result.subjects)


@pytest.mark.parametrize("language", PRINTERS)
def test_bessel_functions_and_remainders_agree_with_numpys(language, tmp_path):
    require(language)
    a, b, builder = *sp.symbols("a b", real=True), Builder()
    calls = [
        *(
            function(a, b, *orders)
            for function in (sf.log_besseli, sf.log_besselk)
            for orders in ((0, 0), (1, 0), (2, 0), (0, 1))
        ),
        *(function(a, b, 2, 1) for function in (sf.exp_remainder, sf.log_remainder)),
        sf.stirling_remainder(a, 1),
        sf.log_besseli(1, b, 0, 2),
    ]
    builder.define(
        "every",
        "All.",
        (a, b),
        tuple(calls),
        conditions=[a > 0, b > -100],
        public=True,
        labels=list("abcdefghijkl"),
    )
    for name, text in PRINTERS[language](builder.listing("mine", ["Mine."], (a, b), {})).files().items():
        (tmp_path / name).write_text(text)
    rows = np.array([[0.02, -30.0], [0.03, -9.0], [0.3, 0.5], [2.5, 2.0], [7.0, 6.0]])
    found = RUNNERS[language](tmp_path, "mine", {"every": Request(rows, (len(calls),))})["every"]
    for column, each in zip(found.T, calls, strict=True):
        module = bessel if "bessel" in type(each).__name__ else remainders
        given = (rows[:, (a, b).index(item)] if item.is_Symbol else int(item) for item in each.args)
        assert column == pytest.approx(getattr(module, type(each).__name__)(*given), rel=1e-8), each


def test_a_file_that_would_hide_a_needed_one_is_refused(models, run, tmp_path):
    assert "would hide" in run("export", "math", "--to", "c", "--out", tmp_path, "--models", models).stderr


@pytest.mark.parametrize("language", PRINTERS)
def test_what_a_language_cannot_express_is_left_out_and_listed(language):
    class halved(sf.Stable):
        def definition(self):
            return self.args[0] / 2

    a, builder = sp.Symbol("a", positive=True), Builder()
    builder.define("inner", "Inner.", (a,), sp.besselj(0, a))
    builder.define("hard", "Hard.", (a,), call("inner", a) + 1, public=True)
    builder.define("easy", 'Ends */ in """ and \\', (a,), halved(a), public=True)
    printer = PRINTERS[language](builder.listing("mine", ["Mine."], (a,), {}))
    assert [function.name for function in printer.listing.functions] == ["easy"]
    text = list(printer.files().values())[-1]
    assert "hard: this language has no besselj" in text
    assert "a/2" in text
    assert ('"""' if language == "jax" else "*/") + " " not in text.partition("Ends")[2].partition("\n")[0]


def test_the_command_lists_what_it_wrote_and_left_out(run, tmp_path):
    outcome = run(
        "export", "loglogistic", "exponential", "--to", "c", "--out", tmp_path / "new", "--json"
    ).json
    assert [Path(path).name for path in outcome["files"]] == [
        f"loglogistic__exponential.{end}" for end in "hc"
    ]
    assert outcome["functions"] == list(outcome["domains"]) == ["pseudo_true", "A", "B", "C"]
    assert "quadrature" in outcome["left_out"]["kl"]
    assert "Conditions: scale > 0, shape > 0, shape > 1" in Path(outcome["files"][0]).read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("weibull --to fortran", "c, r"),
        ("weibul --to c", "did you mean weibull"),
        ("weibull:scale=1,shape=2 --to c", "fixes every parameter"),
        ("mixture(weibull,normal) --to c", "one for the real line"),
        ("competing(gamma,weibull) --to c", "cannot differentiate in its order"),
        ("competing(exponential,exponential) --to c", "give the same density"),
        ("weibull normal --to c", "not paired"),
        ("exponential inverse_gaussian --to r", "does not exist"),
        ("weibull loglogistic --to r", "needs quadrature"),
    ],
)
def test_bad_requests_are_named_and_write_nothing(run, tmp_path, arguments, message):
    outcome = run("export", *arguments.split(), "--out", tmp_path / "new")
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.stderr


def test_only_our_own_files_are_replaced(run, tmp_path):
    command = ("export", "exponential", "--to", "c", "--out", tmp_path)
    (tmp_path / "exponential.c").write_text("int mine;")
    assert "was not written by" in run(*command).stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"exponential.c": "int mine;"}
    (tmp_path / "exponential.c").unlink()
    assert [run(*command).code, run(*command).code] == [0, 0]
    assert "not a folder" in run(*command[:-1], tmp_path / "exponential.c").stderr
    assert "cannot write" in run(*command[:-1], tmp_path / "exponential.c" / "inside").stderr


@pytest.mark.parametrize(
    ("language", "right", "wrong"),
    [
        ("c", "log1p(-exp(u))", "log(1 - exp(u))"),
        ("r", "u > -0.7", "u > -70"),
        ("jax", "unit * jnp.exp(w)", "1.00000001 * unit * jnp.exp(w)"),
    ],
)
def test_verify_finds_a_planted_fault(language, right, wrong, monkeypatch):
    require(language)
    files = PRINTERS[language].files
    monkeypatch.setattr("lifederive.verification.checks.run.product", lambda *_, repeat: ())
    monkeypatch.setattr(
        PRINTERS[language],
        "files",
        lambda self: {name: text.replace(right, wrong) for name, text in files(self).items()},
    )
    result = ld.verify("exponential", to=language)
    failed = {finding.quantity for finding in result.failed}
    assert f"{language}: {'ppf' if language == 'jax' else 'logcdf'}" in failed
    assert not failed & {f"{language}: {name}" for name in ("file", "logpdf", "logsf", "score", "hessian")}


def test_verify_passes_families_and_pairs(run):
    require("c")
    outcome = run("verify", "exponential", "lognormal", "--to", "c", "--workers", 1, "--json").json
    assert outcome["passed"]
    assert {"lognormal", "lognormal -> exponential"} <= set(outcome["subjects"])


def test_verify_names_a_missing_compiler_and_a_topic(run, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    outcome = run("verify", "weibull", "--to", "c")
    assert (outcome.code, "needs a C compiler" in outcome.stderr) == (2, True)
    assert "is a topic" in run("verify", "fatigue", "--to", "c").stderr
