"""The damage boundary curve of a shock test (Kim and Bae; ASTM D3332)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Block, Result, Source
from lifederive.core.types import Figure
from lifederive.inference.estimate import METHODS, Estimate, estimates_blocks
from lifederive.inference.fit import Fit, fit
from lifederive.models.distribution import FamilyLike
from lifederive.models.distribution import family as find_family


class _BothTests(NamedTuple):
    reading: str
    warnings: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class DamageBoundary(Result):
    """A shock does damage if it exceeds both the critical acceleration and the critical velocity change."""

    family: str
    p: float | None
    """The corner is at this quantile of each fit, or at the means if it is None."""
    confidence: float
    method: str
    acceleration: Estimate
    velocity: Estimate
    fits: dict[str, Fit]

    def plot(self) -> Figure:
        """The boundary with its bands."""
        from lifederive.analyses.damage.plot import plot_damage_boundary

        return plot_damage_boundary(self.fits, self.acceleration, self.velocity, self._corner)

    @property
    def _corner(self) -> str:
        return "means" if self.p is None else f"{self.p:.12g} quantiles"

    def source(self) -> Source:
        data = {name: one.data for name, one in self.fits.items()}
        return _BothTests(
            " ".join(f"{name.capitalize()}: {one.reading}" for name, one in data.items()),
            tuple(f"{name}: {warning}" for name, one in data.items() for warning in one.warnings),
        )

    def blocks(self) -> list[Block]:
        estimates = {"critical acceleration": self.acceleration, "critical velocity change": self.velocity}
        return [
            f"At the {self._corner} of the {self.family} fits, a shock does damage if its acceleration "
            f"exceeds {self.acceleration.value:.6g} and its velocity change exceeds "
            f"{self.velocity.value:.6g}.",
            *estimates_blocks(estimates, self.confidence, self.method),
            f"The two tests are independent, so both intervals hold at once with confidence "
            f"{100 * self.confidence**2:.6g}%.",
            *(f"The {name} fit is the {one.boundary}." for name, one in self.fits.items() if one.boundary),
        ]


def damage_boundary(
    acceleration: Any,
    velocity: Any,
    family: FamilyLike,
    *,
    p: float | None = None,
    confidence: float = 0.95,
    method: str = "wald",
) -> DamageBoundary:
    """Fits `family` to the accelerations and to the velocity changes at which units failed.

    The corner of the boundary is at the two fitted means or, given `p`, at those quantiles.
    Intervals are by `method` "wald", "profile" or "calibrated".
    """
    chosen, method = find_family(family), arguments.choice("method", method, METHODS)
    confidence = arguments.probability("confidence", confidence)
    p = None if p is None else arguments.probability("p", p)
    fits, corner = {}, []
    for name, data in {"acceleration": acceleration, "velocity": velocity}.items():
        try:
            fits[name] = one = fit(data, chosen, confidence=confidence)
            corner.append(one.mean(method=method) if p is None else one.quantile(p, method=method))
        except (DoesNotExist, InputError, NumericalError) as error:
            hint = "; a quantile, given by p, can take the place of the mean" * (name in fits and p is None)
            raise type(error)(f"{name}: {error}{hint}") from None
    return DamageBoundary(chosen.name, p, confidence, method, corner[0], corner[1], fits)
