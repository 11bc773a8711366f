"""The two families of degradation rates, each as a location-scale family of X = -log(rate)."""

from dataclasses import dataclass

from lifederive._generated.formulas import degradation as formulas
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.models.distribution import Distribution, FamilyLike, NumericFamily, family


@dataclass(frozen=True)
class RateFamily:
    name: str
    title: str
    log_name: str
    """The family of X."""

    @property
    def log_family(self) -> NumericFamily:
        return family(self.log_name)

    @property
    def other(self) -> "RateFamily":
        return next(rates for rates in RATE_FAMILIES.values() if rates.name != self.name)

    def of_log(self, location: float = 0.0, scale: float = 1.0) -> Distribution:
        """The distribution of X."""
        return self.log_family(**dict(zip(self.log_family.parameters, (location, scale), strict=True)))

    def to_log(self, *parameters: float) -> tuple[float, float]:
        """The location and scale of X, from the parameters of the rate."""
        return self._formula(f"{self.name}_to_log", *parameters)

    def of_rate(self, location: float, scale: float) -> Distribution:
        rates, values = family(self.name), self._formula(f"{self.name}_from_log", location, scale)
        return rates(**dict(zip(rates.parameters, values, strict=True)))

    def matching(self, x: Distribution) -> tuple[float, float]:
        """The location and scale at which this family's X has the mean and variance of `x`."""
        return self._formula(f"{self.log_name}_matching", x.mean(), x.var())

    def _formula(self, name: str, *values: float) -> tuple[float, float]:
        first, second = getattr(formulas, name)(*values)
        return float(first), float(second)


RATE_FAMILIES = {
    "lognormal": RateFamily("lognormal", "lognormal", "normal"),
    "frechet": RateFamily("frechet", "reciprocal Weibull", "extreme_value"),
}


def rate_family(name: FamilyLike) -> RateFamily:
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
