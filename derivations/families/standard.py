"""A family in standard form: the unit taken out, stable logs, and every claim checked numerically."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import sympy as sp

from derivations import family as authored
from derivations.algebra import mellin
from derivations.algebra import special as sf
from derivations.algebra.asymptotics import TailRates, tail_of
from derivations.algebra.stable import collected, complement, exponential, log_of, reflected, with_normal_cdf
from derivations.algebra.symbols import order, w
from derivations.families.checks import (
    check_definition,
    check_points,
    check_real_and_positive,
    in_w,
    transform_holds,
)
from derivations.families.frame import ParameterFrame, find_frame
from derivations.families.numeric import QUADRATURE_ERROR, Density, close, mp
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

    @property
    def positive(self) -> bool:
        return self.family.support == "positive"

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
        return collected(self.log_density - w) if self.positive else self.log_density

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


def _density_of_w(family: FamilyDefinition, kind: str, form: sp.Expr) -> sp.Expr:
    if kind == "density":
        return form * sp.exp(w) if family.support == "positive" else form
    return form.diff(w) if kind == "cdf" else -form.diff(w)


@cache
def standardise(family: FamilyDefinition) -> Standard:
    """Raises `ModelError` if the definition is not a distribution or a hint disagrees with it."""
    kind, form = family.definition
    form = in_w(family, form)
    density = _density_of_w(family, kind, form)
    if density.has(sp.meijerg, sp.Derivative, sp.polygamma) or any(
        node.args[0].has(w) for node in density.atoms(sp.uppergamma, sp.lowergamma)
    ):
        raise ModelError(f"{family.name}: x may not stand in the order of a gamma function")
    check_real_and_positive(family, density)
    points = check_points(family)
    natural = _agreeing_log(density, [Density(sp.log(density), family.parameters, point) for point in points])
    densities = [Density(natural, family.parameters, point) for point in points]
    check_definition(family, densities)

    frame = find_frame(family.name, natural, densities)
    shapes = [[each.bind(value)(0) for value in frame.shapes.values()] for each in densities]
    standard_density = _density_of_w(family, kind, in_w(family, frame.standard(family.definition[1])))
    plain = [Density(frame.standard(natural), tuple(frame.shapes), values) for values in shapes]
    log_density = _agreeing_log(standard_density, plain)
    lower_tail, upper_tail = tail_of(log_density, -1), tail_of(log_density, 1)

    found = mellin.integrals(log_density)
    transform, rule = _transform(family, frame, found, plain)
    log_survival, log_cdf = _log_tails(family, frame, log_density, found, plain)
    return Standard(
        family, frame, log_density, log_survival, log_cdf, transform, rule, lower_tail, upper_tail
    )


def _agreeing_log(expression: sp.Expr, densities: list[Density]) -> sp.Expr:
    """The stable log of `expression`; or the plain one, with a warning, if the rules changed its value."""
    plain, candidate = sp.log(expression), reflected(collected(log_of(expression)))
    for density in densities:
        rewritten, original = density.bind(candidate), density.bind(plain)
        differing = [point for point in density.bulk if not close(rewritten(point), original(point))]
        # Where the plain log is not a number the definition is at fault, which its own checks report.
        if any(mp.isfinite(original(point)) for point in differing):
            message = f"the engine rewrote {plain} as {candidate}, which differs from it"
            warnings.warn(f"{message}; the first is used, and may lose digits", RuntimeWarning, stacklevel=2)
        if differing:
            return plain
    return candidate


def _transform(
    family: FamilyDefinition,
    frame: ParameterFrame,
    found: list[mellin.KnownIntegral] | None,
    densities: list[Density],
) -> tuple[sp.Expr | None, str]:
    if found and transform_holds(transform := mellin.transform_of(found), order, densities):
        return transform, "the " + " and ".join(sorted({integral.rule for integral in found}))
    # These functions can be checked, but have no stable form to be emitted in.
    if family.mellin is None or family.mellin.has(*authored.HINTS_ONLY, sp.uppergamma, sp.lowergamma):
        return None, ""
    hint = with_normal_cdf(frame.standard(family.mellin).xreplace({authored.s: order}))
    hint = hint.replace(sp.besselk, lambda nu, z: sf.scaled_besselk(nu, z, 0) * sp.exp(-z))
    return hint.replace(sf.ndtr, lambda z: sp.exp(sf.log_ndtr(z))), "the author's hint"


def _log_tails(
    family: FamilyDefinition,
    frame: ParameterFrame,
    log_density: sp.Expr,
    found: list[mellin.KnownIntegral] | None,
    densities: list[Density],
) -> tuple[sp.Expr | None, sp.Expr | None]:
    tails: dict[str, sp.Expr] = {}
    for kind, other in (("survival", "cdf"), ("cdf", "survival")):
        if (form := getattr(family, kind)) is not None:
            form = in_w(family, frame.standard(form))
            rest = with_normal_cdf(1 - form)
            if sp.S.One not in sp.Add.make_args(form):
                tails[kind] = _agreeing_log(form, densities)
            if sp.S.One not in sp.Add.make_args(rest) or kind not in tails:
                tails.setdefault(other, _agreeing_log(rest, densities))
    if not tails:
        masses = [
            (each, point, each.integral(upper=point)) for each in densities[:2] for point in each.bulk[1::4]
        ]
        for guess in mellin.log_tail_guesses(log_density, found):
            values = [(mp.exp(each.bind(guess)(point)), below) for each, point, below in masses]
            if all(close(value, below, QUADRATURE_ERROR) for value, below in values):
                tails.setdefault("cdf", guess)
            elif all(close(value, 1 - below, QUADRATURE_ERROR) for value, below in values):
                tails.setdefault("survival", guess)
            if tails and not guess.has(sf.logaddexp):
                break
    if not tails:
        return None, None
    survival = tails["survival"] if "survival" in tails else complement(tails["cdf"])
    return survival, tails["cdf"] if "cdf" in tails else complement(survival)
