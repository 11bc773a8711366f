"""The logs of a family's density and tails in stable forms, and the share that never fails."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import Any

import sympy as sp

from derivations.algebra import mellin
from derivations.algebra import special as sf
from derivations.algebra.asymptotics import limit
from derivations.algebra.pieces import by_pieces, resolved
from derivations.algebra.ranges import Splits, regimes, with_both_signs
from derivations.algebra.stable import (
    collected,
    complement,
    linear_terms,
    log_of,
    reflected,
    sign_of,
    with_normal_cdf,
)
from derivations.algebra.symbols import w
from derivations.families.domain import far_points
from derivations.families.ends import assembled
from derivations.families.numeric import QUADRATURE_ERROR, Density, close, mp, value_of

_OTHER = {"survival": "cdf", "cdf": "survival"}
_MOST_REGIMES = 16


def stable_log(expression: sp.Expr) -> sp.Expr:
    return reflected(collected(log_of(expression)))


def agreeing_log(
    expression: sp.Expr, densities: Sequence[Density], candidate: sp.Expr | None = None
) -> sp.Expr:
    """The stable log of `expression`; or the plain one, with a warning, if the rules changed its value."""
    plain = by_pieces(sp.log, expression)
    candidate = by_pieces(stable_log, expression) if candidate is None else candidate
    for density in densities:
        rewritten, original = density.bind(candidate), density.bind(plain)
        differing = [point for point in density.bulk if not close(rewritten(point), original(point))]
        with mp.workdps(200):
            # The plain log may itself have lost its digits.
            differing = [point for point in differing if not close(rewritten(point), original(point))]
        # Where the plain log is not a number the definition is at fault, which its own checks report.
        if any(mp.isfinite(original(point)) for point in differing):
            message = f"the engine rewrote {plain} as {candidate}, which differs from it"
            warnings.warn(f"{message}; the first is used, and may lose digits", RuntimeWarning, stacklevel=2)
        if differing:
            return plain
    return candidate


@cache
def _log_pair(form: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The logs of a probability and of its complement. One that is written as 1 - p comes from the other."""
    rest = with_normal_cdf(1 - form)
    if parts := _mixed(form):
        own = (sp.log(share) + complement(stable_log(part)) for part, share in parts.items() if part != 1)
        return stable_log(form), reduce(sf.logaddexp, own)
    if sp.S.One in sp.Add.make_args(form):
        return complement(other := stable_log(rest)), other
    own_log = stable_log(form)
    return own_log, complement(own_log) if sp.S.One in sp.Add.make_args(rest) else stable_log(rest)


def _log_pairs(form: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    return by_pieces(lambda piece: _log_pair(piece)[0], form), by_pieces(
        lambda piece: _log_pair(piece)[1], form
    )


def _mixed(form: sp.Expr) -> dict[sp.Expr, sp.Expr] | None:
    """The probabilities of which `form` is a weighted mean, each with its weight."""
    parts = linear_terms(form)
    positive = len(parts) > 1 and all(sign_of(part * share) > 0 for part, share in parts.items())
    return parts if positive and sp.cancel(sp.Add(*parts.values())) == 1 else None


def log_tails(
    forms: Mapping[str, sp.Expr],
    guesses: Mapping[str, sp.Expr],
    log_density: sp.Expr,
    found: list[mellin.KnownIntegral] | None,
    densities: Sequence[Density],
) -> tuple[sp.Expr, sp.Expr] | None:
    """The log survival and log cdf: from the `forms` given, or else from a guess that quadrature confirms."""
    tails: dict[str, sp.Expr] = {}
    for kind, form in forms.items():
        own, other = _log_pairs(form)
        if sp.S.One not in sp.Add.make_args(form) or kind not in tails:
            tails[kind] = agreeing_log(form, densities, own)
        if _OTHER[kind] not in tails:
            tails[_OTHER[kind]] = agreeing_log(1 - form, densities, other)
    if tails:
        return tails["survival"], tails["cdf"]

    masses = [
        (each, point, each.integral(upper=point))
        for each in (*densities[:2], *densities[3:])
        for point in each.bulk[1::4]
    ]
    integrated = [_log_pairs(guess)[0] for guess in guesses.values()]
    for index, guess in enumerate((*integrated, *mellin.log_tail_guesses(log_density, found))):
        values = [(mp.exp(each.bind(guess)(point)), below) for each, point, below in masses]
        if all(close(value, below, QUADRATURE_ERROR) for value, below in values):
            tails.setdefault("cdf", guess)
        elif all(close(value, 1 - below, QUADRATURE_ERROR) for value, below in values):
            tails.setdefault("survival", guess)
        if tails and not guess.has(sf.logaddexp) and index >= len(integrated) - 1:
            break
    if not tails:
        return None
    survival = tails["survival"] if "survival" in tails else complement(tails["cdf"])
    return survival, tails["cdf"] if "cdf" in tails else complement(survival)


def cancels(log_tail: sp.Expr, kind: str, density: Density) -> bool:
    """Whether doubles lose its digits far out on an unbounded side."""
    side = 1 if kind == "survival" else -1
    if mp.isfinite(density.high if side > 0 else density.low):
        return False
    (mode, width), tail = density.peak, density.bind(log_tail)
    # The later steps reach into a tail that falls only as a power.
    for step in (*range(60), *range(60, 1500, 20)):
        place = mp.mpf(float(density.place(mode + side * width * mp.mpf(1.2) ** step)[0]))
        if (exact := tail(place)) < -18:
            with mp.workprec(53):
                return not abs(tail(place) - exact) < 1e-11 * abs(exact)
    return False


def log_never(
    log_survival: sp.Expr, high: sp.Expr, shapes: Sequence[sp.Symbol], splits: Splits
) -> sp.Expr | None:
    """The limit of the log survival; None if it is not found."""
    for own in (splits, with_both_signs(splits, shapes)):
        limits: dict[tuple[sp.Expr, ...], Any] = {}
        for regime in regimes(own) if len(regimes(own)) <= _MOST_REGIMES else ():
            ends = not resolved(high.xreplace(regime)).has(sp.oo)
            value = -sp.oo if ends else limit(resolved(log_survival.xreplace(regime)))
            back = {narrow: symbol for symbol, narrow in regime.items()}
            limits[tuple(regime.values())] = None if value is None else value.xreplace(back)
        if limits and None not in limits.values():
            return assembled(limits, own, -sp.oo)
    return None


def levels_off(log_survival: sp.Expr, shapes: Sequence[sp.Symbol], splits: Splits) -> bool:
    """Whether, for some values, it is seen to stop falling."""
    return any(
        abs(mp.fsub(*(value_of(log_survival, (w, *shapes), (mp.mpf(far), *point)) for far in (1e7, 1e8))))
        < 1e-30
        for point in far_points(shapes, splits)
    )
