"""The `damage-boundary` command."""

from typing import Any

from lifederive.analyses.damage import boundary
from lifederive.cli.data_options import reads_data
from lifederive.cli.fit import METHOD, FamilyName
from lifederive.cli.options import command, offers
from lifederive.data.life_data import LifeData

_P = "Put the corner at this quantile, not at the mean."


@reads_data
@command(plot=True, models=True)
@offers(boundary.damage_boundary, family=FamilyName, p=_P, method=METHOD)
def damage_boundary(acceleration: LifeData, velocity: LifeData, **given: Any) -> boundary.DamageBoundary:
    """The damage boundary curve of a shock test, from critical accelerations and velocity changes."""
    return boundary.damage_boundary(acceleration, velocity, **given)
