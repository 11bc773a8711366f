"""A definition with what it leaves implicit: its ends, its pieces, and the integral of a hazard."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import sympy as sp

from derivations.algebra.antiderivative import antiderivative
from derivations.algebra.asymptotics import limit
from derivations.algebra.inverse import real_roots
from derivations.algebra.pieces import as_choices, branch, by_pieces, resolved, tests_in
from derivations.algebra.ranges import Regime, critical_values, stretches
from derivations.algebra.special import choose, unfolded
from derivations.algebra.stable import sign_of, with_normal_cdf
from derivations.algebra.symbols import w
from derivations.families.domain import Domain, domain_of, far_points, sample_points
from derivations.families.ends import Ends, margins_of, read_ends, side_of
from derivations.families.numeric import Places, mp, value_of
from derivations.family import Completion, FamilyDefinition, ModelError, x


class Pieces(NamedTuple):
    """Smooth `forms` between rising `breaks`. `closed` says if the piece before a break holds at it."""

    forms: tuple[sp.Expr, ...]
    breaks: tuple[sp.Expr, ...] = ()
    closed: tuple[bool, ...] = ()

    def mapped(self, rule: Callable[[sp.Expr], sp.Expr]) -> "Pieces":
        return self._replace(forms=tuple(map(rule, self.forms)))

    def joined(self) -> sp.Expr:
        whole = self.forms[-1]
        for form, time, closed in reversed(list(zip(self.forms, self.breaks, self.closed, strict=False))):
            whole = choose(x - time, whole, form) if closed else choose(time - x, form, whole)
        return whole


@dataclass(frozen=True, eq=False)
class Reading:
    """Expressions are in x and the free symbols of the `domain`."""

    domain: Domain
    ends: Ends
    breaks: tuple[sp.Expr, ...]
    forms: Mapping[str, sp.Expr]
    """Any of "density", "survival", "cdf" and "hazard". The first defines the family."""
    guesses: Mapping[str, sp.Expr]
    """What may be a tail of the density, and is to be checked."""
    cumulative_hazard: sp.Expr | None

    @property
    def places(self) -> Places:
        """In y, which is log x for a positive family and else x."""
        return Places(self.in_y(self.ends.low), self.in_y(self.ends.high), tuple(map(self.in_y, self.breaks)))

    @property
    def density(self) -> sp.Expr:
        kind, form = next(iter(self.forms.items()))
        return (
            form
            if kind == "density"
            else by_pieces(lambda piece: piece.diff(x) * (1 if kind == "cdf" else -1), form)
        )

    def in_y(self, time: sp.Expr) -> sp.Expr:
        return _logarithm(time, {}) if self.ends.positive else time

    def in_w(self, form: sp.Expr) -> sp.Expr:
        """A function of x as one of y, which is written as w."""

        def moved(test: sp.Expr, *sides: sp.Expr) -> sp.Expr:
            side = test.diff(x)
            return choose(side * (w - self.in_y(-side * test.subs(x, 0))) if side else test, *sides)

        variate = sp.exp(w) if self.ends.positive else w
        return with_normal_cdf(form.replace(choose, moved).xreplace({x: variate}))

    def upper_integral(self) -> sp.Expr | None:
        """Of the density from x on, in the author's symbols, if a closed form is found."""
        found = self.guesses.get("survival")
        if found is None and (pieces := _integral(Pieces((self.density,)), self.ends.high, upward=False)):
            found = pieces.joined()
        return None if found is None else unfolded(found.xreplace(self.domain.from_free))

    @property
    def completion(self) -> Completion:
        def authored(expression: sp.Expr) -> sp.Expr:
            return unfolded(expression.xreplace(self.domain.from_free))

        low, high = map(authored, self.ends[:2])
        hazard = None if self.cumulative_hazard is None else authored(self.cumulative_hazard)
        return Completion(self.ends.positive, low, high, tuple(map(authored, self.breaks)), hazard)


def _logarithm(time: sp.Expr, known: Regime) -> sp.Expr:
    """-oo for a time that is not positive. `known` narrows the symbols to the piece that holds `time`."""
    if isinstance(time, choose):
        test, first, second = time.args
        narrowed = dict(known)
        for symbol, values in critical_values(sp.Abs(test, evaluate=False), list(test.free_symbols)).items():
            for own in stretches(symbol, values):
                if sign_of(test.subs(symbol, own)) > 0:
                    narrowed[symbol] = own
        return choose(test, _logarithm(first, narrowed), _logarithm(second, known))
    if time == 0:
        return -sp.oo
    own = sp.expand_log(sp.log(time))
    return own if sign_of(time.xreplace(known)) > 0 else choose(time, own, -sp.oo)


@cache
def read(family: FamilyDefinition) -> Reading:
    domain = domain_of(family)
    cores = {kind: _core(kind, _freed(domain, form)) for kind, form in family.forms.items()}
    kind, (core, margins) = next(iter(cores.items()))
    positive = family.support == "positive"
    low, high = (_freed(domain, end) for end in family.ends or (sp.S.Zero if positive else -sp.oo, sp.oo))
    smooth = not any(test.has(x) for test in tests_in(core))
    tails = {"survival": [1 - core, core], "cdf": [core, 1 - core], "cumulative_hazard": [core]}
    margins = [*margins, *margins_of(core) * smooth]
    ends = read_ends(domain, Ends(low, high, positive), margins, tails.get(kind, []) * smooth)
    pieces = {kind: _pieces(domain, kind, core, ends) for kind, (core, _) in cores.items()}
    forms = {kind: own.joined() for kind, own in pieces.items()}

    cumulative = None
    if kind == "hazard":
        integral = _integral(pieces[kind], ends.low, upward=True)
        if integral is None:
            raise ModelError(
                f"{family.name}: the engine finds no finite closed form for the integral of the hazard from "
                f"{ends.low.xreplace(domain.from_free)}; give cumulative_hazard= or survival= instead"
            )
        cumulative = integral.joined()
        ends = read_ends(domain, ends, margins_of(cumulative) * smooth, [])
        both = zip(pieces[kind].forms, integral.forms, strict=True)
        density = integral._replace(forms=tuple(hazard * sp.exp(-total) for hazard, total in both))
        forms = {
            "density": density.joined(),
            "survival": integral.mapped(lambda total: sp.exp(-total)).joined(),
        }
    elif "cumulative_hazard" in pieces:
        del forms["cumulative_hazard"]
        survival = pieces["cumulative_hazard"].mapped(lambda total: sp.exp(-total)).joined()
        forms = (
            {"survival": survival} | forms
            if kind == "cumulative_hazard"
            else forms | {"survival": forms.get("survival", survival)}
        )

    guesses = {}
    whole = smooth and ends[:2] == (0 if ends.positive else -sp.oo, sp.oo)
    if not whole and not {"survival", "cdf"} & set(forms):
        sides = (("cdf", ends.low, True), ("survival", ends.high, False))
        found = {name: _integral(pieces[kind], end, upward) for name, end, upward in sides}
        guesses = {name: own.joined() for name, own in found.items() if own}
    if kind == "density" and smooth and core.is_Mul:
        # It may be written as a hazard times a survival function.
        falling = sp.Mul(*(factor for factor in core.args if isinstance(factor, sp.exp)))
        guesses |= {"factor": falling} if falling.has(x) and not guesses else {}
    return Reading(domain, ends, pieces[kind].breaks, forms, guesses, cumulative)


def _freed(domain: Domain, form: sp.Expr) -> sp.Expr:
    return resolved(as_choices(form, x).xreplace(domain.to_free))


def _core(kind: str, form: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """`form` without the pieces that stand for times outside the support, and what is positive inside it."""

    def is_outside(piece: sp.Expr) -> bool:
        undefined = piece.has(sp.zoo, sp.nan) or any(node.base == 0 for node in piece.atoms(sp.Pow))
        return undefined or piece == 0 or (kind in ("survival", "cdf") and piece == 1)

    for test in tests_in(form):
        for inside in (True, False) if test.has(x) else ():
            if is_outside(branch(form, test, not inside)):
                core, margins = _core(kind, branch(form, test, inside))
                return core, [test if inside else -test, *margins]
    return form, []


def _pieces(domain: Domain, kind: str, form: sp.Expr, ends: Ends) -> Pieces:
    """Which piece holds where is found numerically, and must be the same for all values of the parameters."""
    tests = [test for test in tests_in(form) if test.has(x)]
    if not tests:
        return Pieces((form,))
    where = f"{domain.family.name}: the {kind.replace('_', ' ')}"
    points = [*sample_points(domain.free, {}), *far_points(domain.free, {})]
    owners: dict[sp.Expr, sp.Expr] = {}
    for test in tests:
        if not (roots := real_roots(test, x)):
            raise ModelError(
                f"{where} changes where {test.xreplace(domain.from_free)} is 0, "
                "which the engine cannot solve for x"
            )
        owners |= {root: test for root in roots if root not in owners}

    def values(time: sp.Expr) -> list[mp.mpf]:
        return [value_of(time, domain.free, point) for point in points]

    lows, highs = values(ends.low), values(ends.high)
    inside = [
        root for root in owners if any(a < b < c for a, b, c in zip(lows, values(root), highs, strict=True))
    ]
    breaks = sorted(inside, key=lambda root: values(root)[0])
    cuts = [[low, *times, high] for low, high, *times in zip(lows, highs, *map(values, breaks), strict=True)]
    signs: list[set[tuple[bool, ...]]] = [set() for _ in range(len(breaks) + 1)]
    for point, own in zip(points, cuts, strict=True):
        if own[1:-1] != sorted(own[1:-1]) or any(map(mp.isnan, own)):
            raise domain.fault(
                point, f"the pieces of the {kind} come in another order", "Fix it, as in ranges={b: (a, oo)}"
            )
        for found, start, stop in zip(signs, own, own[1:], strict=False):
            start, stop = max(start, own[0]), min(stop, own[-1])
            time = (start + stop) / 2 if stop - start < mp.inf else min(max(0, start + 1), stop - 1)
            if start < stop:
                found.add(tuple(value_of(test, (x, *domain.free), (time, *point)) > 0 for test in tests))
    if any(len(found) != 1 for found in signs):
        raise ModelError(f"{where} has pieces that change places with the parameters; narrow their ranges")

    forms = []
    for (truths,) in signs:
        piece = form
        for test, positive in zip(tests, truths, strict=True):
            piece = branch(piece, test, positive)
        forms.append(piece)
    if (kind in ("density", "hazard") and 0 in forms[1:-1]) or any(
        test.has(x) for piece in forms for test in tests_in(piece)
    ):
        cause = (
            "is 0 between two times, but a support must be one interval"
            if 0 in forms
            else "has a condition inside a condition"
        )
        raise ModelError(f"{where} {cause}")
    closed = (side_of(domain, owners[root], values(root)[0], points[0]) > 0 for root in breaks)
    return Pieces(tuple(forms), tuple(breaks), tuple(closed))


def _integral(pieces: Pieces, end: sp.Expr, upward: bool) -> Pieces | None:
    """From a lower `end` up to x, or from x up to an upper one. None if no closed form is found."""
    direction = 1 if upward else -1
    totals: list[sp.Expr] = []
    for form, start in zip(pieces.forms[::direction], (end, *pieces.breaks[::direction]), strict=True):
        found = None if sp.Tuple(form, start).has(choose) else antiderivative(form, x)
        if found is None:
            return None
        if not upward:
            found = found.replace(sp.lowergamma, lambda order, z: -sp.uppergamma(order, z))
        first, carried = _at(found, start, direction), totals[-1].subs(x, start) if totals else 0
        if first is None or first.has(sp.oo, -sp.oo):
            return None
        totals.append(_shortest(direction * (found - first) + carried))
    return pieces._replace(forms=tuple(totals[::direction]))


def _at(function: sp.Expr, time: sp.Expr, side: int) -> sp.Expr | None:
    """The limit from above `time` if `side` is 1, and else from below."""
    if not time.is_infinite and not (value := function.subs(x, time)).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return None if any(node.base == 0 for node in value.atoms(sp.Pow)) else value
    return limit(function.xreplace({x: -side * sp.exp(w) if time.is_infinite else time + side * sp.exp(-w)}))


def _shortest(total: sp.Expr) -> sp.Expr:
    forms: Sequence[sp.Expr] = (total, sp.expand_mul(total, deep=False), sp.factor_terms(total))
    return min(forms, key=sp.count_ops)
