from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.audit.checks import VERDICTS
from lifederive.audit.papers import kim_bae
from lifederive.audit.run import PAPERS

audited = cache(ld.audit_papers)


def claim_at(where):
    return next(claim for claim in kim_bae.CLAIMS if claim.where == where)


def row(paper):
    """Each place with its verdict; in italics if the place has several verdicts."""
    findings = audited(paper).findings
    places = [
        dict.fromkeys(each.where for each in findings if each.verdict == verdict) for verdict in VERDICTS
    ]
    mixed = {where for own in places for where in own if sum(where in other for other in places) > 1}
    cells = (", ".join(f"*{where}*" if where in mixed else where for where in own) for own in places)
    return f"| `{paper}` | {' | '.join(cells)} |"


@pytest.mark.parametrize("paper", PAPERS)
def test_the_manual_lists_the_computed_verdicts(paper):
    assert row(paper) in (Path(__file__).parents[2] / "docs" / "errata.md").read_text("utf-8").splitlines()


@pytest.mark.parametrize(
    ("paper", "where", "printed", "right"),
    [
        ("kim_bae", "Table 3", "-1.4137", -0.0910888068),
        ("kim_bae", "Section 4", "3.4605", 2.517105),
        ("kim_bae", "Table 5", "7.403", 7.4187),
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
    (finding,) = ld.audit_papers("kim_bae").findings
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


@pytest.mark.parametrize(
    ("arguments", "named"), [(["nobody"], "yang_lee"), (["kim_bae", "--where", "99"], "(19)")]
)
def test_an_unknown_paper_or_place_lists_the_known_ones(run, arguments, named):
    outcome = run("audit", *arguments)
    assert outcome.code == 2
    assert named in outcome.stderr
