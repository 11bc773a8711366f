"""The two families of degradation rates, each as a location-scale family of X = -log(rate)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.models.distribution import Distribution, NumericFamily, family


@dataclass(frozen=True)
class RateFamily:
    name: str
    title: str
    log_name: str
    """The family of X."""
    to_log: Callable[..., tuple[float, float]]
    from_log: Callable[[float, float], dict[str, float]]

    @property
    def log_family(self) -> NumericFamily:
        return family(self.log_name)

    @property
    def other(self) -> "RateFamily":
        return next(rates for rates in RATE_FAMILIES.values() if rates.name != self.name)

    def of_log(self, location: float = 0.0, scale: float = 1.0) -> Distribution:
        """The distribution of X."""
        return self.log_family(**dict(zip(self.log_family.parameters, (location, scale), strict=True)))

    def of_rate(self, location: float, scale: float) -> Distribution:
        return family(self.name)(**self.from_log(location, scale))

    def matching(self, x: Distribution) -> tuple[float, float]:
        """The location and scale at which this family's X has the mean and variance of `x`."""
        standard = self.of_log()
        scale = math.sqrt(x.var() / standard.var())
        return float(x.mean() - scale * standard.mean()), scale

    def __reduce__(self) -> tuple[Any, ...]:
        return rate_family, (self.name,)


RATE_FAMILIES = {
    "lognormal": RateFamily(
        "lognormal",
        "lognormal",
        "normal",
        lambda mu, sigma: (-mu, sigma),
        lambda location, scale: {"mu": -location, "sigma": scale},
    ),
    "frechet": RateFamily(
        "frechet",
        "reciprocal Weibull",
        "extreme_value",
        lambda scale, shape: (-math.log(scale), 1 / shape),
        lambda location, scale: {"scale": math.exp(-location), "shape": 1 / scale},
    ),
}


def rate_family(name: str | NumericFamily) -> RateFamily:
    if isinstance(name, str) and arguments.normalise(name) == "reciprocal_weibull":
        name = "frechet"
    found = family(name).name
    if found not in RATE_FAMILIES:
        raise InputError(
            f"degradation rates are lognormal or frechet (the reciprocal Weibull), not {found}. "
            "If -log(rate) is normal(mu, sigma), the rate is lognormal(-mu, sigma); if it is "
            "extreme_value(location, scale), the rate is frechet(exp(-location), "
            "1/scale), and life is Weibull"
        )
    return RATE_FAMILIES[found]
