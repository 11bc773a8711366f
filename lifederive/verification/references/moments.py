"""Moments and Fisher information of one distribution, by numerical integration."""

from lifederive.verification.references.differences import Stencil, products, symmetric
from lifederive.verification.references.expected import Expected, by_diagonal
from lifederive.verification.references.expressions import Point
from lifederive.verification.references.law import Law
from lifederive.verification.references.number import Matrix, Mpf, mp
from lifederive.verification.references.quadrature import Groups, require_unit_mass


def information(law: Law, stencil: Stencil[Law], upper: Point | None = None) -> Matrix | None:
    """Fisher information in the coordinates of `stencil`, censored at `upper`; None if there is none."""
    if not law.is_regular(upper):
        return None

    # Beside a moving end the products may dwarf the mass, which then needs nodes further out.
    integral = law.measure(upper).integral(
        lambda point: {"mass": [mp.one], "products": products(law.score(point, stencil))}
    )
    if len(integral.finite) < 2:
        return None
    survivor = None
    if upper is not None:
        tails = law.tails_nearby(upper)
        survival = mp.exp(tails(law).log_survival)
        score = stencil.near(upper).gradient(lambda member: tails(member).log_survival)
        survivor = [survival * value for value in (1, *products(score))]

    def finish(sums: Groups) -> dict[str, Expected]:
        failed = [*sums["mass"], *sums["products"]]
        mass, *entries = failed if survivor is None else map(mp.fadd, failed, survivor)
        return {"mass": Expected(mass), "information": by_diagonal(symmetric(entries))}

    results = integral.converged(finish)
    require_unit_mass(results["mass"])
    return mp.matrix(results["information"].value.tolist())


def moments(law: Law) -> dict[str, Expected]:
    """Those of the mean, its gradient, the variance, the skewness and the kurtosis that exist."""
    if law.log_never > mp.ninf:
        require_unit_mass(Expected(law.expectations(lambda _: [1])[0] + mp.exp(law.log_never)))
        return {}
    centre = law.definition.at_y(law.bulk.mode).x
    # Where an end or a jump moves, the mean of x times the score is not the gradient of the mean.
    by_score = not any(mp.isfinite(place) for place in law.places)
    width = law.spread * (centre if law.definition.on_log_scale else 1)

    def integrands(point: Point) -> Groups:
        z = (point.x - centre) / width
        score = law.score(point) if by_score else [mp.one]
        return {
            "mass": [mp.one],
            "mean": [z],
            "mean_gradient": [z * entry for entry in score],
            "variance": [z**2],
            "skewness": [z**3],
            "kurtosis": [z**4],
        }

    def finish(sums: Groups) -> dict[str, Expected]:
        results = {"mass": Expected(sums["mass"][0])}
        if "mean" not in sums:
            return results
        first = sums["mean"][0]
        results["mean"] = Expected(centre + width * first, 0 if law.definition.on_log_scale else width)
        if "mean_gradient" in sums and by_score:
            results["mean_gradient"] = gradient_of_time(
                law, [width * v for v in sums["mean_gradient"]], width
            )
        if "variance" in sums:
            second = sums["variance"][0]
            variance = second - first**2
            results["variance"] = Expected(width**2 * variance)
        if "skewness" in sums:
            third = sums["skewness"][0]
            results["skewness"] = Expected((third - 3 * first * second + 2 * first**3) / variance**1.5, 1)
        if "kurtosis" in sums:
            fourth = sums["kurtosis"][0] - 4 * first * third + 6 * first**2 * second - 3 * first**4
            results["kurtosis"] = Expected(fourth / variance**2)
        return results

    results = law.measure().integral(integrands).converged(finish)
    require_unit_mass(results.pop("mass"))
    if "mean" in results and not by_score:
        gradient = law.stencil.gradient(law.mean_nearby(lambda point: 1 + (point.x - centre) / width))
        results["mean_gradient"] = gradient_of_time(law, [width * entry for entry in gradient], width)
    return results


def gradient_of_time(law: Law, gradient: list[Mpf], width: Mpf) -> Expected:
    """The gradient of a mean or quantile, from coordinates to parameters.

    An entry may cross zero, so its error is relative to a move of `width` per coordinate at least.
    """
    pairs = list(zip(law.units, law.definition.positive, strict=True))
    floors = [width / unit if positive or law.definition.on_log_scale else 1 for unit, positive in pairs]
    return Expected([entry / unit for entry, unit in zip(gradient, law.units, strict=True)], floors)
