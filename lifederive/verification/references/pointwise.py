"""The functions of time and of probability, and their derivatives in the parameters."""

import math
from collections.abc import Callable

from lifederive.verification.references.differences import symmetric
from lifederive.verification.references.expected import Expected
from lifederive.verification.references.expressions import OutOfReach, Point, exp
from lifederive.verification.references.law import Law, Tails
from lifederive.verification.references.moments import gradient_of_time
from lifederive.verification.references.number import Mpf, mp

FUNCTIONS_OF_TIME = ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf", "hazard")

# A change in a log between far points that counts as none; a residual after which one step is enough.
_NO_CHANGE, _LAST_RESIDUAL = 1e-6, 1e-9


def at_time(law: Law, time: float) -> dict[str, Expected]:
    """Each of `FUNCTIONS_OF_TIME`, also at the ends of the support and outside it."""
    start = 0 if law.definition.on_log_scale else -math.inf
    failed, working = Tails(mp.zero, mp.ninf), Tails(mp.ninf, mp.zero)
    if time < start:
        return _functions(mp.ninf, working, mp.ninf)
    if time == start:
        log_density = _limit(law, law.log_density, -1, out_of_reach=mp.ninf)
        return _functions(log_density, working, log_density)
    if time == math.inf:
        return _functions(mp.ninf, failed, _limit(law, law.log_hazard, 1, out_of_reach=mp.inf))
    point = law.definition.at_x(time)
    log_density, log_hazard = (_per_time(law, f, point) for f in (law.log_density, law.log_hazard))
    return _functions(log_density, law.tails(point), log_hazard)


def _functions(log_density: Mpf, tails: Tails, log_hazard: Mpf) -> dict[str, Expected]:
    def power(log: Mpf) -> Expected:
        return Expected(mp.inf if log > 1000 else exp(log))

    return {
        # It crosses zero, where an absolute error in it is a relative one in the density.
        "logpdf": Expected(log_density, 1),
        "pdf": power(log_density),
        "logcdf": Expected(tails.log_cdf),
        "cdf": power(tails.log_cdf),
        "logsf": Expected(tails.log_survival),
        "sf": power(tails.log_survival),
        "hazard": power(log_hazard),
    }


def _per_time(law: Law, log_rate: Callable[[Point], Mpf], point: Point) -> Mpf:
    return log_rate(point) - (point.y if law.definition.on_log_scale else 0)


def _limit(law: Law, log_rate: Callable[[Point], Mpf], direction: int, out_of_reach: Mpf) -> Mpf:
    """The limit at one end of the support: finite if it is the same at two very far points."""
    distance = direction * 2000 * (max(law.spread, 1) if law.definition.on_log_scale else law.spread)
    points = [law.definition.at_y(law.bulk.mode + multiple * distance) for multiple in (1, 2)]
    try:
        far, further = (_per_time(law, log_rate, point) for point in points)
    except OutOfReach:
        return out_of_reach
    return further if abs(further - far) < _NO_CHANGE else mp.inf * mp.sign(further - far)


def quantile(law: Law, p: float, guess: Mpf, upper: bool = False) -> Mpf:
    """The time with probability `p` below it (above, if `upper`), by Newton's method from `guess`."""
    if p > 0.5:
        return quantile(law, 1 - p, guess, not upper)
    y = law.definition.at_x(guess).y
    for _ in range(30):
        point = law.definition.at_y(y)
        log_tail = law.tails(point)[upper]
        mills_ratio = exp(log_tail - law.log_density(point))
        residual = log_tail - mp.ln(p)
        y += residual * mills_ratio if upper else -residual * mills_ratio
        if abs(residual) < _LAST_RESIDUAL:
            return law.definition.at_y(y).x
    raise OutOfReach("the quantile is too far from the time given")


def quantile_gradient(law: Law, time: Mpf) -> Expected:
    """How the quantile that stands at `time` moves with the parameters."""
    point = law.definition.at_x(time)
    tails = law.tails_nearby(point)
    upper = tails(law).log_survival < -1
    stretch = time if law.definition.on_log_scale else 1
    mills_ratio = stretch * exp(tails(law)[upper] - law.log_density(point))
    gradient = law.stencil.gradient(lambda member: tails(member)[upper])
    moves = [entry * (mills_ratio if upper else -mills_ratio) for entry in gradient]
    return gradient_of_time(law, moves, stretch * law.spread)


def hazard_slope(law: Law, time: float) -> Expected:
    """d log hazard / dy. The slope of the log survival function is minus the hazard of y."""
    point = law.definition.at_x(time)
    slope = law.slope(point.y) + exp(law.log_hazard(point))
    return Expected(slope - 1, 1) if law.definition.on_log_scale else Expected(slope, 1 / law.spread)


def score_and_hessian(law: Law, time: float, information: Expected) -> dict[str, Expected]:
    """Of the log density, in the parameters. Entries cross zero, so `information` sets their floors."""
    point = law.definition.at_x(time)
    terms = law.stencil.terms(lambda member: member.log_density(point))
    per_unit = mp.diag([1 / unit for unit in law.units])
    from_log_coordinates = mp.diag(
        [g * log for g, log in zip(terms.gradient, law.definition.positive, strict=True)]
    )
    hessian = per_unit * (symmetric(terms.hessian) - from_log_coordinates) * per_unit
    sizes = [mp.sqrt(entry) for entry in information.value.diagonal()]
    return {
        "score": Expected(list(per_unit * mp.matrix(terms.gradient)), sizes),
        "hessian": Expected(hessian.tolist(), information.floor),
    }
