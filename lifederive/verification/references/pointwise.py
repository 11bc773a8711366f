"""The functions of time and of probability, and their derivatives in the parameters."""

import math
from collections.abc import Callable
from contextlib import suppress

from lifederive.verification.references.differences import symmetric
from lifederive.verification.references.expected import Expected
from lifederive.verification.references.expressions import OutOfReach, Point, exp
from lifederive.verification.references.law import Law, Tails
from lifederive.verification.references.moments import gradient_of_time
from lifederive.verification.references.number import Mpf, mp

FUNCTIONS_OF_TIME = ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf", "hazard")

# A change in a log between far points that counts as none; a residual after which one step is enough.
_NO_CHANGE, _LAST_RESIDUAL = 1e-6, 1e-9
_AT_AN_END = 1e-20


def at_time(law: Law, time: float) -> dict[str, Expected]:
    """Each of `FUNCTIONS_OF_TIME`, also at the ends of the support and outside it."""
    low, high, *_ = law.times()
    working = Tails(mp.ninf, mp.zero)
    if _is_at(time, low):
        log_density = _limit(law, law.log_density, -1, out_of_reach=mp.ninf)
        return _functions(log_density, working, log_density)
    if time < low:
        return _functions(mp.ninf, working, mp.ninf)
    if time == high == mp.inf:
        never = law.log_never
        log_hazard = mp.ninf if never > mp.ninf else _limit(law, law.log_hazard, 1, out_of_reach=mp.inf)
        return _functions(
            mp.ninf, Tails(mp.log1p(-exp(never)) if never > mp.ninf else mp.zero, never), log_hazard
        )
    if time > high or _is_at(time, high):
        log_density = _limit(law, law.log_density, 1, out_of_reach=mp.ninf) if _is_at(time, high) else mp.ninf
        return _functions(log_density, Tails(mp.zero, mp.ninf), mp.inf)
    point = law.at_x(time)
    log_density, log_hazard = (_per_time(law, f, point) for f in (law.log_density, law.log_hazard))
    return _functions(log_density, law.tails(point), log_hazard)


def _is_at(time: Mpf, end: Mpf) -> bool:
    return time == end or (mp.isfinite(end) and abs(time - end) < 1e-80 * abs(end))


def is_inside(law: Law, time: Mpf) -> bool:
    """Strictly, and at no break."""
    low, high, *_ = times = law.times()
    return low < time < high and not any(_is_at(time, each) for each in times)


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
    end = law.places[direction > 0]
    # On the real line a limit is approached only as a power.
    unit = direction * (max(law.spread, 1) if law.definition.on_log_scale else 1e9 * law.spread)
    # A formula may hold exp(x), which is out of reach at the first distance, and have a finite limit.
    for distance in (2000, 30)[: 1 if mp.isfinite(end) else 2]:
        with suppress(OutOfReach):
            if mp.isfinite(end):
                points = [law.beside(end, -direction, times * distance) for times in (1, 2)]
            else:
                points = [law.at_y(law.bulk.mode + times * distance * unit) for times in (1, 2)]
            far, further = (_per_time(law, log_rate, point) for point in points)
            return further if abs(further - far) < _NO_CHANGE else mp.inf * mp.sign(further - far)
    return out_of_reach


def quantile(law: Law, p: float, guess: Mpf, upper: bool = False) -> Mpf:
    """The time with probability `p` below it (above, if `upper`), by Newton's method from `guess`."""
    if p > 0.5:
        return quantile(law, 1 - p, guess, not upper)
    y = law.definition.at_x(guess).y
    end, inward = min(zip(law.places[:2], (1, -1), strict=True), key=lambda own: abs(own[0] - y))
    least = _AT_AN_END * (1 if law.definition.on_log_scale else law.spread)
    if mp.isfinite(end) and inward * (y - end) < least:
        y = end + inward * least
    for _ in range(60):
        point = law.at_y(y)
        log_tail = law.tails(point)[upper]
        residual = log_tail - mp.ln(p)
        step = residual * exp(log_tail - law.log_density(point)) * (1 if upper else -1)
        if not abs(y - end) < law.spread:
            y += step
        elif abs(y - end) < 2 * least and inward * step < 0:
            return law.at_y(end).x
        else:
            # A tail is nearly a power of the distance from its end.
            y = end + inward * max(abs(y - end) * mp.exp(min(step / (y - end), 2)), least)
        if abs(residual) < _LAST_RESIDUAL:
            return law.at_y(y).x
    raise OutOfReach("the quantile is too far from the time given")


def is_beyond_doubles(law: Law, p: float, given: float, upper: bool) -> bool:
    """Whether a quantile is rightly `given` as infinite, or as 0 for a positive time."""
    if not (math.isinf(given) or (given == 0 and law.definition.on_log_scale)):
        return False
    last = math.nextafter(given, 1)
    with suppress(OutOfReach):
        excess = law.tails(law.at_x(last))[upper] - mp.ln(p)
        return excess > 0 if upper == (given > 0) else excess < 0
    return False


def reaches(law: Law, p: float, upper: bool) -> bool:
    """Whether enough units fail for there to be such a quantile."""
    return law.log_never == mp.ninf or (p if upper else 1 - mp.mpf(p)) >= exp(law.log_never)


def quantile_gradient(law: Law, time: Mpf) -> Expected:
    """How the quantile that stands at `time` moves with the parameters."""
    point = law.at_x(time)
    tails = law.tails_nearby(point)
    upper = tails(law).log_survival < -1
    stretch = time if law.definition.on_log_scale else 1
    mills_ratio = stretch * exp(tails(law)[upper] - law.log_density(point))
    gradient = law.stencil.near(point).gradient(lambda member: tails(member)[upper])
    moves = [entry * (mills_ratio if upper else -mills_ratio) for entry in gradient]
    return gradient_of_time(law, moves, stretch * law.spread)


def hazard_slope(law: Law, time: float) -> Expected:
    """d log hazard / dy. The slope of the log survival function is minus the hazard of y."""
    point = law.at_x(time)
    slope = law.slope(point.y) + exp(law.log_hazard(point))
    return Expected(slope - 1, 1) if law.definition.on_log_scale else Expected(slope, 1 / law.spread)


def score_and_hessian(law: Law, time: float, information: Expected) -> dict[str, Expected]:
    """Of the log density, in the parameters. Entries cross zero, so `information` sets their floors."""
    point = law.at_x(time)
    terms = law.stencil.near(point).terms(lambda member: member.log_density(point))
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
