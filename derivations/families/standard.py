"""A family in standard form: the unit taken out, stable logs, and every claim checked numerically."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import sympy as sp

from derivations import family as authored
from derivations.algebra import mellin
from derivations.algebra import special as sf
from derivations.algebra.asymptotics import TailRates, tail_of
from derivations.algebra.pieces import by_pieces, resolved
from derivations.algebra.ranges import Splits, critical_values, singularities
from derivations.algebra.removable import filled
from derivations.algebra.stable import collected, exponential, with_normal_cdf
from derivations.algebra.symbols import order, w
from derivations.families.checks import check_definition, check_values, transform_holds
from derivations.families.domain import Point, far_points
from derivations.families.frame import ParameterFrame, find_frame
from derivations.families.numeric import Density, Places, close, falls_at_rate, mp, value_of
from derivations.families.reading import Reading, read
from derivations.families.tails import agreeing_log, cancels, levels_off, log_never, log_tails
from derivations.family import FamilyDefinition, ModelError


@dataclass(frozen=True, eq=False)
class Standard:
    """Expressions are in the standard variate `w` and the frame's shapes. None means no closed form."""

    family: FamilyDefinition
    frame: ParameterFrame
    log_density: sp.Expr
    """Of w."""
    log_survival: sp.Expr | None
    log_cdf: sp.Expr | None
    transform: sp.Expr | None
    """E[exp(s w)], in `derivations.algebra.symbols.order`: the Mellin transform of x / unit."""
    transform_rule: str
    lower_tail: TailRates | None
    upper_tail: TailRates | None
    """Both are None unless the family `is_whole`, and the same leading term holds for all its members."""
    positive: bool
    places: Places
    log_never: sp.Expr | None
    """The log of the share that never fails, if any member has one."""
    unfilled: sp.Expr
    """`log_density` before its removable points were filled in."""
    splits: Splits
    """The values of the shapes at which the family may change its kind."""
    cancelling: tuple[str, ...]
    """Those of "survival" and "cdf" whose formulas lose their digits in doubles where they are small."""
    excluded: tuple[sp.Expr, ...] = ()
    """Where one of these is 0, the formula has no value and no limit was found."""

    @property
    def is_whole(self) -> bool:
        """Whether every member has a smooth density that integrates to 1 over all real w."""
        return self.places.is_whole and self.log_never is None

    @property
    def shapes(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.frame.shapes)

    @property
    def unit(self) -> sp.Expr:
        """In terms of the parameters."""
        return exponential(self.frame.location) if self.positive else self.frame.location

    @property
    def variate(self) -> sp.Expr:
        """w in terms of x and the parameters."""
        return sp.log(authored.x / self.unit) if self.positive else authored.x - self.unit

    @property
    def relative_time(self) -> str:
        return "x / unit" if self.positive else "x - unit"

    @property
    def log_pdf(self) -> sp.Expr:
        """The log density of the `relative_time`."""
        return by_pieces(collected, self.log_density - w) if self.positive else self.log_density

    def tail(self, upper: bool, shapes: Mapping[sp.Symbol, sp.Expr]) -> TailRates | None:
        """One tail, with the shapes replaced."""
        tail = self.upper_tail if upper else self.lower_tail
        return None if tail is None else TailRates(*(value.xreplace(shapes) for value in tail))

    def moment(self, rate: sp.Expr | int, power: int = 0) -> sp.Expr:
        """E[exp(rate w) w**power]: for a positive family, E[U**rate log(U)**power] with U = x / unit."""
        if self.transform is None:
            raise ModelError(f"{self.family.name} has no Mellin transform in closed form")
        return _moment(self.transform, sp.sympify(rate), power)


_moment = cache(mellin.moment)


def _density_of_w(reading: Reading, form: sp.Expr) -> sp.Expr:
    """From the defining `form`, in w."""
    kind = next(iter(reading.forms))

    def of_piece(piece: sp.Expr) -> sp.Expr:
        if kind == "density":
            return piece * sp.exp(w) if reading.ends.positive else piece
        density = piece.diff(w) if kind == "cdf" else -piece.diff(w)
        density = _with_fewer_bessels(density)
        # A base of unknown sign is positive in the support, which the rules see only in a symbolic power.
        return density if reading.places.is_whole else sp.powsimp(density, combine="exp")

    return by_pieces(of_piece, form)


def _with_fewer_bessels(density: sp.Expr) -> sp.Expr:
    """SymPy differentiates into the orders on both sides, which then cancel. A recurrence removes one."""
    for node in sorted(density.atoms(sp.besselk), key=sp.default_sort_key):
        nu, z = node.args
        if density.has(lower := sp.besselk(nu - 2, z)):
            rest = 2 * (nu - 1) / z * sp.besselk(nu - 1, z)
            density = sp.factor_terms(sp.expand(density.xreplace({node: lower + rest})))
    return density


def check_members(family: FamilyDefinition, points: Sequence[Point]) -> None:
    """The quick part of the checks, with no integral: raises `MemberError` if a value is impossible."""
    reading = read(family)
    check_values(reading, _defining_density(reading)[1], (), [tuple(map(mp.mpf, each)) for each in points])


@cache
def _defining_density(reading: Reading) -> tuple[sp.Expr, sp.Expr]:
    """The defining form in w, and the density of w."""
    form = reading.in_w(next(iter(reading.forms.values())))
    return form, _density_of_w(reading, form)


def _checked_densities(reading: Reading) -> tuple[sp.Expr, list[Density], list[Any]]:
    """The log density of y in the free symbols, the members checked, and the mass that each lacks."""
    domain, places = reading.domain, reading.places
    form, density = _defining_density(reading)
    ordered = density.atoms(sp.uppergamma, sp.lowergamma, sp.besseli, sp.besselk)
    if density.has(sp.meijerg, sp.Derivative, sp.polygamma) or any(node.args[0].has(w) for node in ordered):
        raise ModelError(f"{domain.family.name}: x may not stand in the order of a gamma or Bessel function")
    if any(node.args[0].free_symbols for node in density.atoms(sp.uppergamma, sp.lowergamma)):
        raise ModelError(
            f"{domain.family.name}: the density holds an incomplete gamma function with a parameter in its "
            "order, in which that function has no closed derivative"
        )
    splits = critical_values(sp.Tuple(form, *places[:2]), domain.free)
    points = domain.check_points(splits)
    check_values(reading, density, points, far_points(domain.free, splits))
    plain = by_pieces(sp.log, density)
    natural = agreeing_log(density, [Density(plain, domain.free, point, places) for point in points])
    densities = [Density(natural, domain.free, point, places) for point in points]
    return natural, densities, check_definition(reading, densities)


@cache
def standardise(family: FamilyDefinition) -> Standard:
    """Raises `ModelError` if the definition is not a distribution or a hint disagrees with it."""
    reading = read(family)
    natural, densities, lacking = _checked_densities(reading)
    inner = find_frame(family.name, natural, reading.places, densities)
    frame, shapes = inner.in_parameters(reading.domain), tuple(inner.shapes)

    def standard(form: sp.Expr) -> sp.Expr:
        # SymPy takes x for positive, which on the real line it is not.
        positive = reading.ends.positive
        return resolved(
            reading.in_w(inner.standard(form)) if positive else inner.standard(reading.in_w(form))
        )

    places = reading.places.mapped(lambda place: resolved(inner.standard(place)))
    points = [[each.bind(value)(0) for value in inner.shapes.values()] for each in densities]
    plain = [Density(inner.standard(natural), shapes, point, places) for point in points]
    log_density = agreeing_log(_density_of_w(reading, standard(next(iter(reading.forms.values())))), plain)
    if not all(close(each.bind(log_density)(y), each.log_density(y)) for each in plain for y in each.bulk):
        raise ModelError(f"{family.name}: the engine could not take the unit out of this definition")
    splits = critical_values(sp.Tuple(log_density, *places[:2]), shapes)

    found = mellin.integrals(log_density) if places.is_whole else None
    transform, rule = _transform(family, frame, found, plain)
    given = {kind: standard(form) for kind, form in reading.forms.items() if kind in ("survival", "cdf")}
    guesses = {kind: standard(form) for kind, form in reading.guesses.items()}
    tails = log_tails(given, guesses, log_density, found, plain)

    never = log_never(tails[0], places.high, shapes, splits) if tails else None
    unexplained = never is None and tails and places.high == sp.oo and levels_off(tails[0], shapes, splits)
    for density, point, lack in zip(densities, points, lacking, strict=True):
        if (
            unexplained
            or not abs(lack - mp.exp(value_of(-sp.oo if never is None else never, shapes, point))) < 1e-11
        ):
            text = f"the density integrates to {mp.nstr(1 - lack, 12)}"
            note = (
                "If some units never fail, the engine finds no closed form for their share; "
                "give a survival function whose limit is plain"
            )
            raise reading.domain.fault(density.values, text, note)
    never = None if never == -sp.oo else never

    whole = places.is_whole and never is None
    lower, upper = (_tail(log_density, side, shapes, points) if whole else None for side in (-1, 1))
    log_survival, log_cdf = tails or (None, None)
    unfilled = Standard(
        family,
        frame,
        log_density,
        log_survival,
        log_cdf,
        transform,
        rule,
        lower,
        upper,
        reading.ends.positive,
        places,
        never,
        log_density,
        splits,
        tuple(
            name
            for name, tail in zip(("survival", "cdf"), tails or (), strict=False)
            if cancels(tail, name, plain[0])
        ),
    )
    return _with_limits(unfilled, plain)


def _tail(
    log_density: sp.Expr, side: int, shapes: Sequence[sp.Symbol], points: Sequence[Any]
) -> TailRates | None:
    tail = tail_of(log_density, side)
    return (
        tail
        if tail and falls_at_rate(log_density.xreplace({w: side * w}), tail.decay, shapes, points)
        else None
    )


def _with_limits(standard: Standard, densities: Sequence[Density]) -> Standard:
    """Each removable point filled in, and the others excluded."""
    for symbol, value in singularities(standard.log_density, standard.shapes):

        def regular(
            expression: sp.Expr | None, symbol: sp.Symbol = symbol, value: sp.Expr = value
        ) -> sp.Expr | None:
            found = None if expression is None else filled(expression, symbol, value)
            pairs = (
                (each.bind(found)(y), each.bind(expression)(y)) for each in densities for y in each.bulk[::3]
            )
            return (
                by_pieces(collected, found)
                if found is not None and all(close(*pair) for pair in pairs)
                else None
            )

        def regular_place(place: sp.Expr, symbol: sp.Symbol = symbol, value: sp.Expr = value) -> sp.Expr:
            return by_pieces(lambda piece: filled(piece, symbol, value) or piece, place)

        log_density, log_survival, log_cdf = map(
            regular, (standard.log_density, standard.log_survival, standard.log_cdf)
        )
        if log_survival is None or log_cdf is None:
            log_survival = log_cdf = None
        mended = log_density is not None and replace(
            standard,
            log_density=log_density,
            log_survival=log_survival,
            log_cdf=log_cdf,
            places=standard.places.mapped(regular_place),
        )
        if mended and _has_all_mass(mended, symbol, value, densities[0].values):
            standard = mended
        else:
            standard = replace(standard, excluded=(*standard.excluded, symbol - value))
    smooth = {name: getattr(standard, name) for name in ("log_density", "log_survival", "log_cdf")}
    return replace(
        standard, **{name: _without_abs(form) for name, form in smooth.items() if form is not None}
    )


def _has_all_mass(standard: Standard, symbol: sp.Symbol, value: sp.Expr, values: Sequence[Any]) -> bool:
    shapes = standard.shapes
    point = [
        value_of(value, shapes, values) if own == symbol else old
        for own, old in zip(shapes, values, strict=True)
    ]
    never = 0 if standard.log_never is None else mp.exp(value_of(standard.log_never, shapes, point))
    return close(Density(standard.log_density, shapes, point, standard.places).integral() + never, 1, 1e-11)


def _without_abs(expression: sp.Expr) -> sp.Expr:
    """SymPy would differentiate it into sign and delta functions."""
    return expression.replace(sp.Abs, lambda u: sf.choose(u, u, -u))


def _transform(
    family: FamilyDefinition,
    frame: ParameterFrame,
    found: list[mellin.KnownIntegral] | None,
    densities: list[Density],
) -> tuple[sp.Expr | None, str]:
    if found and transform_holds(transform := mellin.transform_of(found), order, densities):
        return transform, "the " + " and ".join(sorted({integral.rule for integral in found}))
    # These functions can be checked, but have no stable form to be emitted in.
    if family.mellin is None or family.mellin.has(
        *authored.HINTS_ONLY, sp.uppergamma, sp.lowergamma, sp.besseli
    ):
        return None, ""
    hint = with_normal_cdf(frame.standard(family.mellin).xreplace({authored.s: order}))
    hint = hint.replace(sp.besselk, lambda nu, z: sf.scaled_besselk(nu, z, 0) * sp.exp(-z))
    return hint.replace(sf.ndtr, lambda z: sp.exp(sf.log_ndtr(z))), "the author's hint"
