from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.audit import papers
from lifederive.audit.causes import Cause
from lifederive.audit.claims import Claim, Uncheckable
from lifederive.audit.papers import kim_bae
from lifederive.audit.run import PAPERS

MANUAL = Path(__file__).parents[2] / "docs" / "errata.md"

audited = cache(ld.audit_papers)


def claim_at(where):
    return next(claim for claim in kim_bae.CLAIMS if claim.where == where)


def claims_of(paper):
    return import_module(f"lifederive.audit.papers.{paper}").CLAIMS


@pytest.mark.parametrize("paper", PAPERS)
def test_the_manual_has_the_computed_counts_and_changed_conclusions(paper):
    audit, lines = audited(paper), MANUAL.read_text("utf-8").partition("## Findings")[2].splitlines()
    counts = (audit.counts["holds"], *audit.causes.values(), audit.counts["cannot be checked"])
    rows = [f"| `{paper}` | {' | '.join(map(str, counts))} |"]
    changes = {}
    for finding in (finding for finding in audit.findings if finding.changed_conclusion):
        changes.setdefault((finding.changed_conclusion, finding.confirmed_by), []).append(finding.where)
    rows += [f"| `{paper}` | {', '.join(places)} | {text} | {by} |" for (text, by), places in changes.items()]
    assert [line for line in lines if line.startswith(f"| `{paper}` |")] == rows


@pytest.mark.parametrize("paper", PAPERS)
def test_every_difference_has_a_cause_and_every_stored_remark_is_reported(paper):
    """A finding beyond the claims would be of stored entries that nothing checks."""
    for claim, finding in zip(claims_of(paper), audited(paper).findings, strict=True):
        assert (claim.cause is not None) == (finding.verdict == "differs"), finding
        assert (claim.amended is not None) == (finding.amendment is not None), finding
        assert (finding.cause == "error") == (finding.confirmed_by is not None), finding
        assert isinstance(claim, Uncheckable) == (finding.verdict == "cannot be checked"), finding


def test_no_stored_table_or_group_of_claims_is_left_out():
    folder = Path(papers.__file__).parent
    assert {path.stem for path in folder.glob("*.toml")} <= set(PAPERS)
    audited_claims = {id(claim) for paper in PAPERS for claim in claims_of(paper)}
    for path in folder.glob("[a-z]*.py"):
        values = vars(import_module(f"{papers.__name__}.{path.stem}")).values()
        items = [item for value in values for item in (value if isinstance(value, tuple) else [value])]
        claims = {id(item) for item in items if isinstance(item, Claim)}
        assert claims and claims <= audited_claims, path.name


def test_stored_entries_that_no_claim_checks_are_reported(monkeypatch):
    kept = [claim for claim in kim_bae.CLAIMS if claim.what != "the Weibull means and their intervals"]
    monkeypatch.setattr(kim_bae, "CLAIMS", kept)
    last = ld.audit_papers("kim_bae", where="Table 5").findings[-1]
    assert last.verdict == "cannot be checked"
    assert "no claim compares 6 of them: acceleration, weibull, value, mean;" in last.detail


def test_the_headline_counts_only_confirmed_errors():
    text = " ".join(repr(audited("degradation")).split())
    assert audited("degradation").counts["differs"] > 0
    assert "confirms an error in 0, which changes a conclusion in 0" in text
    assert "Errors that the text" not in text
    assert "Confirmed by (21)." in " ".join(repr(audited("kim_bae")).split())


def test_a_cause_is_dropped_if_the_claim_holds_and_never_invented(monkeypatch):
    mended, unexplained = claim_at("(11)").as_amended(), replace(claim_at("(11)"), cause=None)
    monkeypatch.setattr(kim_bae, "CLAIMS", [mended, unexplained])
    audit = ld.audit_papers("kim_bae")
    assert [(each.verdict, each.cause) for each in audit.findings[:2]] == [("holds", None), ("differs", None)]
    assert sum(audit.causes.values()) == 0
    assert "Differences with no known cause (1)" in repr(audit)


@pytest.mark.parametrize(
    "fields", [("error", "why"), ("extraction", "why", "(4)"), ("convention", "why", None, "x")]
)
def test_only_an_error_has_a_confirming_place_or_changes_a_conclusion(fields):
    with pytest.raises(ValueError, match="only an error"):
        Cause(*fields)


def test_each_equation_from_the_cubic_and_the_plans_can_be_looked_up():
    numbers = [
        "3.10",
        "3.23",
        *(f"4.{k}" for k in range(25, 37)),
        *(f"6.{k}" for k in (15, 16, 22, 30, 31, 32, 35, 36, 37)),
    ]
    places = {place for claim in claims_of("cheng") for place in (claim.where, *claim.also)}
    assert {f"({number})" for number in numbers} <= places
    assert [each.where for each in ld.audit_papers("cheng", where="4.32").findings] == ["(4.30)"]


def test_a_finding_gives_the_printed_formula_beside_ours():
    (finding,) = ld.audit_papers("cheng", where="(5.10)").findings
    formulas = finding.formulas
    point = dict.fromkeys(formulas.printed[0].free_symbols, 2) | {
        symbol: 3 for symbol in formulas.printed[0].free_symbols if symbol.name == "x"
    }
    printed, derived, amended = (
        float(side[0].subs(point)) for side in (formulas.printed, formulas.derived, formulas.amended)
    )
    assert amended == pytest.approx(derived) != printed
    assert all(
        text in formulas._repr_latex_() for text in (r"\text{printed:}", r"\text{derived:}", r"\lambda")
    )
    assert "The printed formula is" in repr(finding)
    assert ld.audit_papers("kim_bae", where="Table 1").findings[0].formulas is None


def test_the_generalised_density_can_have_two_modes_as_a_note_says():
    life = ld.family("generalized_birnbaum_saunders")(scale=1, shape=10, power=2)
    first, between, second = life.pdf([0.286, 1, 2.6])
    assert between < min(first, second)


@pytest.mark.parametrize(
    ("paper", "where", "printed", "right"),
    [
        ("kim_bae", "Table 3", "-1.4137", -0.0910888068),
        ("kim_bae", "Section 4", "3.4605", 2.517105),
        ("kim_bae", "Table 5", "7.403", 7.4187),
        ("kim_bae", "Table 5", "6.660", 6.5969),
        ("kim_bae", "Table 10", "1.1139", 1.1394),
        ("yang_lee", "Example 1", "2708.86", 2710.2360738),
        ("cheng", "Table 6.1", "0.347", 4.9590707746),
        ("small_samples", "Section 3.1", "0.994440", 0.011120210858),
    ],
)
def test_known_errata_come_with_the_right_value(paper, where, printed, right):
    entries = (
        entry for finding in audited(paper).findings if finding.where == where for entry in finding.entries
    )
    (entry,) = (entry for entry in entries if entry.printed == printed)
    assert not entry.agrees
    assert entry.ours == pytest.approx(right, rel=5e-5)


def log_ratio_moments(shape):
    """Kim and Bae's AM and AVAR under a Weibull, from SciPy's densities and quadrature alone."""
    true = stats.weibull_min(shape)
    shape_star = 1 / (true.expect(lambda t: 1 / t) - 1 / true.mean())
    fitted = stats.invgauss(true.mean() / shape_star, scale=shape_star)
    mean, square = (true.expect(lambda t, k=k: (fitted.logpdf(t) - true.logpdf(t)) ** k) for k in (1, 2))
    return mean, square - mean**2


def test_the_printed_equations_said_to_hold_agree_with_scipy():
    printed = [claim_at(where).printed.subs({kim_bae.beta: 6, kim_bae.lam: 1}) for where in ("(18)", "(19)")]
    assert [-float(printed[0]), float(printed[1])] == pytest.approx(log_ratio_moments(6), rel=1e-7)


def test_the_verdicts_on_a_table_are_those_that_scipy_gives():
    verdicts = []
    for claim in (claim for claim in kim_bae.CLAIMS if claim.where == "Table 3"):
        times = ld.dataset(f"shock_{claim.printed[0].key['data']}")
        shape, _, _ = stats.weibull_min.fit(np.repeat(times.lower, times.count.astype(int)), floc=0)
        mean, variance = log_ratio_moments(shape)
        right = {"AM": mean, "AVAR": variance, "PCS": stats.norm.cdf(-mean * np.sqrt(times.n / variance))}
        for cell, entry in zip(claim.printed, claim.check().entries, strict=True):
            if cell.key["true"] == "weibull" and (value := right.get(cell.key["column"])):
                assert entry.ours == pytest.approx(value, rel=1e-4)
                assert entry.agrees == (float(cell.printed) == pytest.approx(value, rel=0.002))
                verdicts.append(entry.agrees)
    assert sorted(verdicts) == [False] * 3 + [True] * 3


@pytest.mark.parametrize("where", ["(18)", "(19)"])
def test_a_changed_formula_changes_the_verdict(where):
    claim = claim_at(where)
    changed = replace(claim, printed=claim.printed + kim_bae.beta / 10**20)
    assert (claim.check().verdict, changed.check().verdict) == ("holds", "differs")


def test_a_changed_entry_changes_the_verdict():
    claim = claim_at("Table 4")
    first, *rest = claim.printed
    changed = replace(claim, printed=[replace(first, printed="2.6969"), *rest])
    assert (claim.check().verdict, changed.check().verdict) == ("holds", "differs")


def test_an_amendment_is_reported_only_if_it_holds():
    claim = claim_at("(11)")
    useless = replace(claim, amended=("if left alone", {}))
    assert "It holds with the signs" in repr(claim.check())
    assert useless.check().amendment is None


def test_a_value_that_we_cannot_give_is_no_verdict_on_the_paper(monkeypatch):
    def fail(**key):
        raise ld.NumericalError("no convergence")

    monkeypatch.setattr(kim_bae, "CLAIMS", [replace(claim_at("Table 4"), ours=fail)])
    finding = ld.audit_papers("kim_bae").findings[0]
    assert finding.verdict == "cannot be checked"
    assert "no convergence" in finding.detail


def test_the_command_exits_0_on_a_difference_and_shows_both_values(run):
    outcome = run("audit", "Kim-Bae", "--where", "table 3")
    assert outcome.code == 0
    assert all(text in outcome.stdout for text in ("-1.4137", "-0.0910888", "machine-extracted"))


def test_the_json_has_each_verdict_with_its_evidence(run):
    report = run("audit", "degradation", "--json").json
    assert sum(report["counts"].values()) == len(report["findings"])
    for finding in report["findings"]:
        agreements = [entry["agrees"] for entry in finding["entries"]]
        expected = "cannot be checked" if not agreements else "holds" if all(agreements) else "differs"
        assert finding["verdict"] == expected
        assert (finding["cause"] in report["causes"]) == (expected == "differs")


@pytest.mark.parametrize(
    ("arguments", "named"), [(["nobody"], "yang_lee"), (["kim_bae", "--where", "99"], "(19)")]
)
def test_an_unknown_paper_or_place_lists_the_known_ones(run, arguments, named):
    outcome = run("audit", *arguments)
    assert outcome.code == 2
    assert named in outcome.stderr
