import math

import pytest

from lifederive.audit.tables import Cell, MonteCarlo, check_table, grid


def test_a_grid_gives_each_cell_its_key():
    cells = grid("family p | n=10 bias \n weibull 0.5 | 0.10 - \n gamma mean | <1 -2.0")
    assert cells == [
        Cell({"family": "weibull", "p": 0.5, "n": 10}, "0.10"),
        Cell({"family": "gamma", "p": "mean", "n": 10}, "<1"),
        Cell({"family": "gamma", "p": "mean", "column": "bias"}, "-2.0"),
    ]


@pytest.mark.parametrize(
    ("printed", "ours", "slack", "holds"),
    [
        ("0.12", 0.1299, 0, True),
        ("0.120", 0.1299, 0, False),
        ("1", 2, 0, False),
        ("100.00", 100.09, 0.001, True),
        ("100.00", 100.2, 0.001, False),
        ("<0.0001", 0.00005, 0, True),
        ("<0.0001", 0.00015, 0, False),
        (">20", 3.9, 0, False),
        ("0.5000", MonteCarlo(0.53, 0.01), 0, True),
        ("0.5000", MonteCarlo(0.55, 0.01), 0, False),
        ("increasing", "increasing", 0, True),
        ("increasing", 1.0, 0, False),
        ("1.0", math.nan, 0, False),
        ("1.0", math.inf, 0.1, False),
    ],
)
def test_an_entry_is_allowed_its_rounding_and_simulation_error(printed, ours, slack, holds):
    assert check_table([Cell({}, printed)], lambda: ours, slack).holds is holds


def test_an_illegible_entry_is_named_and_an_empty_table_does_not_hold():
    check = check_table(grid("| n=1 n=2 \n | 1.0 ?"), lambda n: n)
    assert (check.holds, len(check.entries)) == (True, 1)
    assert "the entry at n = 2 cannot be read" in check.detail
    assert check_table([], lambda: 1).verdict == "cannot be checked"
