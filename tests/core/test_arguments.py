import numpy as np
import pytest

from lifederive.core.arguments import one_or_many


@pytest.mark.parametrize(
    ("value", "items"),
    [
        ("weibull", ("weibull",)),
        (0.5, (0.5,)),
        (np.array(0.5), (0.5,)),
        (np.array([3, 1]), (3, 1)),
        (range(2), (0, 1)),
        ([], ()),
    ],
)
def test_one_or_many(value, items):
    assert one_or_many(value) == items


def test_a_set_is_several_only_where_order_does_not_matter():
    assert one_or_many({"b", "c", "a"}, any_order=True) == ("a", "b", "c")
    assert one_or_many({95, 120}) == ({95, 120},)
