"""The bias of the estimates by Bartlett's identity, with no third derivative."""

from collections.abc import Callable

from lifederive.verification.references.differences import Stencil, products, symmetric
from lifederive.verification.references.expected import Expected
from lifederive.verification.references.expressions import Point
from lifederive.verification.references.law import Law
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.quadrature import Groups, require_unit_mass


def estimator_bias(law: Law, upper: Point | None = None) -> Expected | None:
    """n times the bias, -K^sr K^ij E[l_r (l_ij + l_i l_j)] / 2, censored at `upper`; None if it diverges."""
    if not law.is_regular(upper, order=3):
        return None
    size, units = len(law.parameters), law.units
    width = size * (size + 1) // 2

    def moved(offsets: list[Mpf]) -> Law:
        """Along straight lines, since a bias depends on the coordinates."""
        return law.definition(
            *(v + unit * step for v, unit, step in zip(law.parameters, units, offsets, strict=True))
        )

    stencil = Stencil(size, moved)

    def terms(log_likelihood: Callable[[Law], Mpf], point: Point) -> list[Mpf]:
        _, score, hessian = stencil.near(point).terms(log_likelihood)
        squares = products(score)
        bends = list(map(mp.fadd, hessian, squares))
        return [mp.one, *squares, *(entry * bend for entry in score for bend in bends)]

    integral = law.measure(upper).integral(
        lambda point: {"all": terms(lambda m: m.log_density(point), point)}
    )
    if not integral.finite:
        return None
    survivor = [mp.zero] * (1 + width * (1 + size))
    if upper is not None:
        tails = law.tails_nearby(upper)
        survival = mp.exp(tails(law).log_survival)
        survivor = [survival * value for value in terms(lambda member: tails(member).log_survival, upper)]

    def finish(sums: Groups) -> dict[str, Expected]:
        mass, *means = map(mp.fadd, sums["all"], survivor)
        information, *skews = (
            symmetric(means[start : start + width]) for start in range(0, len(means), width)
        )
        covariance = information**-1
        bias = covariance * mp.matrix([-mp.fdot(covariance, skew) / 2 for skew in skews])
        deviations = [unit * mp.sqrt(covariance[i, i]) for i, unit in enumerate(units)]
        return {"mass": Expected(mass), "bias": Expected(list(map(mp.fmul, units, bias)), deviations)}

    results = integral.converged(finish)
    require_unit_mass(results["mass"])
    return results["bias"]
