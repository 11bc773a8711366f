import pytest

import lifederive as ld
from lifederive.analyses.selection.tables import informative
from lifederive.analyses.selection.wording import error_in_words, percent
from lifederive.core.results import Missing, Table

KINDS = {
    "complete": ld.dataset("bearings"),
    "censored": ld.LifeData([2, 3, 4, 6, 9, 20, 60, 200], [1, 1, 0, 1, 1, 1, 1, 0], [1] * 7 + [3]),
    "two inspections": ld.LifeData(lower=[0, 4, 9], upper=[4, 9, None], count=[5, 9, 30]),
}


def tables(result):
    return [block for block in result.blocks() if isinstance(block, Table)]


def test_the_first_screen_holds_the_answers_and_full_adds_the_rest(run):
    arguments = ("compare", "bearings", "--replications", 200)
    first, full = run(*arguments).stdout, run(*arguments, "--full").stdout
    assert len(first.splitlines()) <= 60
    for words in ("Fits to 10 units", "test of fit", "0.01 quantile", "more units", "coverage", "Read time"):
        assert words in first and words in full
    for words in ("Anderson-Darling", "Vuong", "critical value"):
        assert words in full and words not in first
    assert "--full" in first and "--full" not in full


def test_full_changes_only_what_is_printed():
    result = ld.compare(KINDS["complete"], ["weibull", "gamma"], replications=0)
    assert result.full().to_dict() == result.to_dict()
    assert "Vuong" in result.full()._repr_html_() and "Vuong" not in result._repr_html_()


@pytest.mark.parametrize("kind", KINDS)
def test_no_column_is_all_none(kind):
    for table in tables(ld.compare(KINDS[kind], replications=0).full()):
        for heading, *cells in zip(table.columns, *table.rows, strict=True):
            assert any(not (cell is None or isinstance(cell, Missing)) for cell in cells), heading


def test_what_is_left_out_gives_its_reason_once():
    off = Missing("it is off")
    first = Table("first", ("family", "a", "b"), [["x", 1, off], ["y", off, off]])
    kept, note = informative([first, Table("second", ("family", "c"), [["x", off]])])
    assert (kept.columns, note) == (("family", "a"), "Not shown (b): it is off.")


def test_figures_in_words():
    assert [percent(p) for p in (0.001, 0.654, 0.9999)] == ["under 1%", "65%", "over 99%"]
    errors = [error_in_words(bias, 10, positive=True) for bias in (0.01, -2.4, 40, -9.5)]
    assert errors == ["within 1%", "24% too low", "5 times too high", "20 times too low"]
    assert error_in_words(-0.25, 0, positive=False) == "0.25 too low"
