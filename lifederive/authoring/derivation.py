"""A derivation for people: as text, in Jupyter, as LaTeX, and as SymPy expressions."""

import ast
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import sympy as sp

from codegen.modules.family import family_source
from codegen.modules.pair import pair_source
from derivations import family as authored
from derivations.algebra import special as sf
from derivations.algebra.stable import exponential
from derivations.algebra.symbols import Mean, order, probability, w
from derivations.algebra.typeset import marks
from derivations.display import formats
from derivations.display.composed import composed_document
from derivations.display.consequences import sample_size
from derivations.display.document import Document, Equation, Step
from derivations.display.family import family_document
from derivations.display.pair import pair_document
from derivations.display.simplify import computable, readable
from derivations.families.composed import ComposedDefinition
from derivations.families.derive import MOMENT_ORDERS, FamilyDerivation, derive_family
from derivations.families.reading import read
from derivations.family import FamilyDefinition, ModelError, x
from derivations.pairs.derive import QUANTITIES, PairDerivation, derive_pair
from lifederive.authoring.definitions import definition, usable
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.core.results import Result
from lifederive.models import distribution
from lifederive.models.catalogue import unpaired

_OF_A_PAIR = (*QUANTITIES, "equation")
_OF_A_FAMILY = (
    *("logpdf", "logsf", "logcdf", "mellin", "score", "hessian"),
    *MOMENT_ORDERS,
    *("fisher_information", "estimator_bias", "quantile_gradient"),
)


class Composition(NamedTuple):
    """A composed family, or a pair with one in it. Nothing is derived for it beyond its parts."""

    true: FamilyDefinition
    fitted: FamilyDefinition | None = None


class Steps(Result):
    """Some steps of a derivation, with the equation numbers of the whole. In Jupyter they are typeset."""

    def __init__(self, whole: "Derivation", names: Sequence[str] | None = None) -> None:
        self._whole, self._names = whole, names

    @property
    def _document(self) -> Document:
        return self._whole._document

    @property
    def _steps(self) -> list[Step]:
        known = {step.name: step for step in self._document.steps}
        return [
            known[_one_of("step", name, known)] for name in (known if self._names is None else self._names)
        ]

    @property
    def _heading(self) -> str:
        return self._document.title if self._names is None else ""

    def __repr__(self) -> str:
        return formats.as_text(self._heading, self._steps)

    def _repr_html_(self) -> None:  # type: ignore[override]
        """None makes Jupyter use the Markdown, in which it typesets mathematics."""

    def _repr_markdown_(self) -> str:
        return formats.as_markdown(self._heading, self._steps)

    def to_latex(self) -> str:
        """A whole document, which needs only the amsmath and geometry packages."""
        families = filter(None, (self._document.true, self._document.fitted))
        return formats.as_latex(self._heading, self._steps, "-".join(each.name for each in families))

    def json_fields(self) -> dict[str, Any]:
        values = self._document.values
        # A derivative of M has no equation of its own, from which a program could take its value.
        derivatives = {
            symbol: value
            for symbol, value in values.items()
            if isinstance(symbol, Mean) and isinstance(symbol.meaning, marks.primed)
        }

        def formulas(equation: Equation) -> Iterable[dict[str, Any]]:
            for _, left, sides in equation.entries():
                # An entry of a matrix that is given again, in closed form, is listed only there.
                if left == equation.left or values.get(left, sides[-1]) == sides[-1]:
                    right = computable(sides[-1].xreplace(derivatives))
                    yield {
                        "left": str(left),
                        "right": str(right),
                        "number": equation.number,
                        "label": equation.label,
                    }

        def entry(step: Step) -> dict[str, Any]:
            return {
                "name": step.name,
                "title": step.title,
                "text": " ".join(
                    formats.plain((item.citation,) if isinstance(item, Equation) else item)
                    for item in step.content
                ),
                "route": step.route or None,
                "conditions": step.conditions or None,
                "formulas": [formula for equation in step.equations for formula in formulas(equation)],
            }

        return {
            "title": self._whole._title if self._names is None else "",
            "steps": [entry(step) for step in self._steps],
        }


class Derivation(Steps):
    """All that the engine derives from one family, or from a true family and a fitted one."""

    def __init__(self, title: str, derived: FamilyDerivation | PairDerivation | Composition) -> None:
        super().__init__(self)
        self._title, self.derived = title, derived
        self._written: Document | None = None

    @property
    def _document(self) -> Document:
        """Written when first asked for, since an expression alone does not need it."""
        with one_thread_at_a_time():
            if self._written is None:
                self._written = self._write()
            return self._written

    def _write(self) -> Document:
        derived = self.derived
        if isinstance(derived, Composition):
            return composed_document(self._title, *derived)
        return pair_document(derived) if isinstance(derived, PairDerivation) else family_document(derived)

    def __getstate__(self) -> dict[str, Any]:
        # Unpickling would evaluate the document's inequalities, so a copy writes its own.
        return vars(self) | {"_written": None}

    def steps(self, *names: str) -> Steps:
        """The named steps alone; `to_dict()` lists the names."""
        known = [step.name for step in self._document.steps]
        return Steps(self, [_one_of("step", name, known) for name in names])

    def equations(self, name: str | int) -> dict[str, sp.Eq]:
        """The equations of a step, or the one with this label or number, by label.

        Each right side is written out in the parameters, with an `Integral` for a mean that has no closed
        form. What is only known as a root, such as a pseudo-true value on the implicit route, stays a symbol.
        """
        return {each.label: self._as_sympy(each) for each in find_equations(self, name)}

    def _as_sympy(self, equation: Equation) -> sp.Eq:
        left, right = equation.left, self._document.written_out(equation.right[-1], equation.at_minimiser)
        public = variables(self._document.true)
        return sp.Eq(left.xreplace(public), right.xreplace(public), evaluate=False)

    def expression(self, name: str | int) -> Any:
        """A closed form with every part written out, in the family's own symbols.

        For a pair: "pseudo_true" (a tuple), "kl", "log_ratio_variance", "A", "B" or "C". On the implicit
        route these hold one fitted parameter, which is the root of the expression named "equation".
        For a family: "logpdf", "logsf", "logcdf", "score", "hessian", "mellin", "mean", "variance",
        "skewness", "kurtosis", "fisher_information", "estimator_bias", "mean_gradient" or
        "quantile_gradient".
        Any other step, label or number gives the right side of its `equations`, or a tuple of them.
        """
        derived = self.derived
        if isinstance(derived, PairDerivation) and name in _OF_A_PAIR:
            found = _pair_expression(derived, str(name))
        elif isinstance(derived, FamilyDerivation) and name in _OF_A_FAMILY:
            found = _family_expression(derived, str(name))
        elif sides := [each.rhs for each in self.equations(name).values()]:
            return sides[0] if len(sides) == 1 else tuple(sides)
        else:
            found = None
        if found is None:
            raise DoesNotExist(
                f"{name} has no closed form here; see the route and conditions of its step, "
                "and equations() for what defines it"
            )
        found = readable(found).replace(sf.expm1, lambda u: sp.exp(u) - 1)
        return tuple(found) if isinstance(found, sp.Tuple) else found

    def code(self, name: str) -> str:
        """The emitted function that holds the formula of this name."""
        derived = self.derived
        if isinstance(derived, Composition):
            raise DoesNotExist("no code is emitted for a composed family, which calls that of its parts")
        text = (
            pair_source(derived, "")
            if isinstance(derived, PairDerivation)
            else family_source(derived, "", {})
        )
        functions = {node.name: node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)}
        behind = {"logpdf": "log_pdf", "logsf": "log_survival", "logcdf": "log_cdf"}.get(name, name)
        function = (
            functions.get(f"_{behind}")
            or functions[_one_of("function", name, [key for key in functions if key[0] != "_"])]
        )
        return ast.get_source_segment(text, function) or ""


def document_of(derivation: Derivation) -> Document:
    return derivation._document


def find_equations(derivation: Derivation, name: str | int) -> list[Equation]:
    """The equations of a step or of a quantity, or else the one with this label or number."""
    document = document_of(derivation)
    name = int(name) if isinstance(name, str) and name.isdecimal() else name
    for step in document.steps:
        if step.name == name:
            return step.equations
    found = [each for each in document.equations if each.quantity and each.quantity.name == name]
    found = found or [each for each in document.equations if name in (each.label, each.number)]
    if not found or isinstance(name, bool):
        raise InputError(
            f"there is no step or equation {name!r} here; the steps are "
            f"{', '.join(step.name for step in document.steps)}, and the equations run from 1 to "
            f"{len(document.equations)} and have the labels that to_dict() lists"
        )
    return found


def text_in(encoding: str, steps: Steps) -> str:
    """As they print, but with the Greek letters spelled out if the encoding has none."""
    try:
        return repr(steps).encode(encoding).decode(encoding)
    except UnicodeEncodeError:
        return formats.without_unicode(repr(steps))


def variables(family: FamilyDefinition) -> dict[sp.Symbol, sp.Symbol]:
    """The public symbols for the order s, the probability p and the sample size n.

    One whose name a parameter has taken gets an underscore after it.
    """
    taken = {each.name for each in family.parameters}
    public = {order: authored.s, probability: authored.p, sample_size: sp.Symbol("n", positive=True)}
    return {
        own: sp.Symbol(f"{each}_", **each.assumptions0) if each.name in taken else each
        for own, each in public.items()
    }


def _one_of(what: str, name: str, known: Iterable[str]) -> str:
    if name not in known:
        raise InputError(f"there is no {what} {name!r} here; there are {', '.join(known)}")
    return name


def _pair_expression(pair: PairDerivation, name: str) -> sp.Basic | None:
    if pair.nesting and name in ("kl", "log_ratio_variance"):
        return sp.S.Zero
    formula = pair.formulas.get(name)
    return formula.expanded() if formula else None


def _family_expression(derived: FamilyDerivation, name: str) -> sp.Basic | None:
    standard = derived.standard
    direct = {
        "logpdf": standard.log_density - (sp.log(x) if standard.positive else 0),
        "logsf": standard.log_survival,
        "logcdf": standard.log_cdf,
        "mellin": None
        if standard.transform is None
        else standard.transform * exponential(order * standard.frame.location),
    }
    formula = derived.formulas.get(name)
    found = direct[name] if name in direct else formula.expanded() if formula else None
    public = {w: standard.variate} | variables(standard.family)
    return None if found is None else standard.frame.natural(found).xreplace(public)


def _symbolic(family: str | FamilyDefinition | distribution.NumericFamily) -> FamilyDefinition:
    own = family if isinstance(family, FamilyDefinition) else definition(family)
    return own if isinstance(own, ComposedDefinition) else usable(own)


@one_thread_at_a_time()
def derive(
    true: str | FamilyDefinition | distribution.NumericFamily,
    fitted: str | FamilyDefinition | distribution.NumericFamily | None = None,
) -> Derivation:
    """The derivation of a family, or of `fitted` on data from `true`. Each is a name or a definition."""
    try:
        own = _symbolic(true)
        if fitted is None:
            return Derivation(
                f"The {own.name} family",
                Composition(own) if isinstance(own, ComposedDefinition) else derive_family(own),
            )
        other = _symbolic(fitted)
        if read(own).ends.positive != read(other).ends.positive:
            raise unpaired(own.name, other.name)
        composed = isinstance(own, ComposedDefinition) or isinstance(other, ComposedDefinition)
        return Derivation(
            f"{other.name} fitted to {own.name}",
            Composition(own, other) if composed else derive_pair(own, other),
        )
    except ModelError as error:
        raise InputError(str(error)) from None
