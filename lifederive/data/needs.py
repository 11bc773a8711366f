"""Refusals for the analyses that cannot honour every kind of life data."""

from lifederive.data.life_data import LifeData


def require_whole_units(data: LifeData, analysis: str) -> int:
    """The number of units, for an analysis that draws, orders or counts single ones."""
    data.origin.refuse(
        data.count % 1 != 0,
        lambda row: (
            f"{analysis} needs whole units, and this row has the weight {data.count[row]:g}. "
            "`fit` takes fractional weights"
        ),
    )
    return int(data.n)


def refuse_right_truncation(data: LifeData, analysis: str) -> None:
    data.origin.refuse(
        data.right_truncated,
        lambda row: (
            f"{analysis} cannot allow for right truncation, and this row was seen only because it failed "
            f"by {data.cutoff[row]:g}. `fit` takes such data"
        ),
    )
