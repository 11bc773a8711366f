"""A derivation for people: as text, in Jupyter, as LaTeX, and as SymPy expressions."""

import ast
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp

from codegen.modules.family import family_source
from codegen.modules.pair import pair_source
from derivations import family as authored
from derivations.algebra import special as sf
from derivations.algebra.stable import exponential
from derivations.algebra.symbols import order, probability, w
from derivations.display import steps
from derivations.display.layout import Layout, readable
from derivations.families.derive import MOMENT_ORDERS, FamilyDerivation, derive_family
from derivations.family import FamilyDefinition, ModelError, x
from derivations.pairs.derive import QUANTITIES, PairDerivation, derive_pair
from lifederive.authoring.definitions import definition
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.parallel import one_thread_at_a_time
from lifederive.core.results import Result
from lifederive.models import distribution
from lifederive.models.catalogue import unpaired

_NOTATION = {
    sf.scaled_besselk: (
        "scaled_besselk(nu, z, k) is exp(z) times the k-th derivative of the Bessel function K(nu, z) in nu.",
        r"$\tilde K^{(k)}_\nu(z) = e^z \, \partial^k K_\nu(z) / \partial\nu^k$, for the Bessel $K$.",
    ),
    sf.ndtr: ("ndtr is the standard normal cdf.", r"$\Phi$ is the standard normal cdf."),
    sp.polygamma: ("polygamma(0, z) is the digamma function.", r"$\psi$ is the digamma function."),
    sp.EulerGamma: ("EulerGamma is 0.5772...", r"$\gamma$ is Euler's constant."),
}
_MARKS = {
    "fitted": "A star marks a pseudo-true value.",
    "relative": "A ring marks a fitted parameter for $U$.",
}
_TEX_ESCAPES = {"^": r"\textasciicircum{}", "<": "$<$", ">": "$>$", "*": "$*$", "'": "$'$", "_": r"\_"}


def _tex_text(text: str) -> str:
    return "".join(_TEX_ESCAPES.get(letter, letter if letter.isascii() else "?") for letter in text)


def _status(step: steps.Step) -> str:
    parts = (("Route", step.route), ("Conditions", step.conditions))
    return " ".join(f"{name}: {value}." for name, value in parts if value)


class Steps(Result):
    """Some steps of a derivation. In Jupyter they are typeset."""

    def __init__(self, title: str, own: Sequence[steps.Step]) -> None:
        self._title, self._steps = title, own

    def _notation(self, style: int) -> list[str]:
        shown = sp.Tuple(*(right for step in self._steps for _, right in step.lines))
        notes = [texts[style] for function, texts in _NOTATION.items() if shown.has(function)]
        names = {symbol.name.partition("_")[0] for symbol in shown.free_symbols}
        notes += [note for prefix, note in _MARKS.items() if style and prefix in names]
        return [" ".join(notes)] if notes else []

    def __repr__(self) -> str:
        def equation(left: sp.Expr, right: sp.Expr) -> str:
            return textwrap.fill(
                f"{left} = {readable(right)}", 100, initial_indent="    ", subsequent_indent=" " * 8
            )

        paragraphs = [self._title]
        for step in self._steps:
            prose = textwrap.wrap(" ".join(filter(None, (step.text, _status(step)))), 100)
            paragraphs.append(
                "\n".join(
                    [step.title, "-" * len(step.title), *prose, *(equation(*line) for line in step.lines)]
                )
            )
        notes = (textwrap.fill(note, 100) for note in self._notation(0))
        return "\n\n".join(filter(None, [*paragraphs, *notes]))

    def _displays(self, step: steps.Step, layout: Layout) -> str:
        return " \\\\\n".join(row for line in step.lines for rows in layout.rows(line) for row in rows)

    def _repr_html_(self) -> None:  # type: ignore[override]
        """None makes Jupyter use the Markdown, in which it typesets mathematics."""

    def _repr_markdown_(self) -> str:
        layout, blocks = Layout(), []
        for step in self._steps:
            prose = (
                re.sub(r"([*_<>\[\]])", r"\\\1", f"{step.text} {_status(step)}")
                .replace(r"\[", "&#91;")
                .replace(r"\]", "&#93;")
            )
            blocks.append(f"**{step.title}.** {prose}")
            if step.lines:
                blocks.append(f"$$\n\\begin{{aligned}}\n{self._displays(step, layout)}\n\\end{{aligned}}\n$$")
        return "\n\n".join([*blocks, *self._notation(1)])

    def to_latex(self) -> str:
        """A whole document, which needs only the amsmath and geometry packages."""
        layout, body = Layout(), []
        for step in self._steps:
            body += [
                rf"\subsection*{{{_tex_text(step.title)}}}",
                _tex_text(f"{step.text} {_status(step)}".strip()),
            ]
            if step.lines:
                body.append(f"\\begin{{align*}}\n{self._displays(step, layout)}\n\\end{{align*}}")
        head = [
            r"\documentclass{article}",
            r"\usepackage[a4paper,margin=15mm]{geometry}",
            r"\usepackage{amsmath}",
            r"\allowdisplaybreaks",
            r"\raggedright",
            r"\begin{document}",
            rf"\section*{{{_tex_text(self._title)}}}",
            *self._notation(1),
        ]
        return "\n".join([*head, *body, r"\end{document}"])

    def json_fields(self) -> dict[str, Any]:
        def entry(step: steps.Step) -> dict[str, Any]:
            formulas = [{"left": str(left), "right": str(readable(right))} for left, right in step.lines]
            texts = {"name": step.name, "title": step.title, "text": step.text}
            return texts | {
                "route": step.route or None,
                "conditions": step.conditions or None,
                "formulas": formulas,
            }

        return {"title": self._title, "steps": [entry(step) for step in self._steps]}


class Derivation(Steps):
    """All that the engine derives from one family, or from a true family and a fitted one."""

    def __init__(
        self, title: str, own: Iterable[steps.Step], derived: FamilyDerivation | PairDerivation
    ) -> None:
        super().__init__(title, list(own))
        self.derived = derived

    def steps(self, *names: str) -> Steps:
        """The named steps alone; `to_dict()` lists the names."""
        known = {step.name: step for step in self._steps}
        return Steps("", [known[_one_of("step", name, known)] for name in names])

    def expression(self, name: str) -> Any:
        """A closed form with every part written out, in the family's own symbols.

        For a pair: "pseudo_true" (a tuple), "kl", "log_ratio_variance", "A", "B" or "C". On the implicit
        route these hold one fitted parameter, which is the root of the expression named "equation".
        For a family: "logpdf", "logsf", "logcdf", "score", "hessian", "mellin", "mean", "variance",
        "skewness", "kurtosis", "fisher_information", "mean_gradient" or "quantile_gradient".
        """
        derived = self.derived
        found = (
            _pair_expression(derived, name)
            if isinstance(derived, PairDerivation)
            else _family_expression(derived, name)
        )
        if found is None:
            raise DoesNotExist(f"{name} has no closed form here; see the route and conditions of its step")
        found = readable(found).replace(sf.expm1, lambda u: sp.exp(u) - 1)
        return tuple(found) if isinstance(found, sp.Tuple) else found

    def code(self, name: str) -> str:
        """The emitted function that holds the formula of this name."""
        derived = self.derived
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


def _one_of(what: str, name: str, known: Iterable[str]) -> str:
    if name not in known:
        raise InputError(f"there is no {what} {name!r} here; there are {', '.join(known)}")
    return name


def _pair_expression(pair: PairDerivation, name: str) -> sp.Basic | None:
    if pair.nesting and name in ("kl", "log_ratio_variance"):
        return sp.S.Zero
    formula = pair.formulas.get(_one_of("expression", name, (*QUANTITIES, "equation")))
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
    _one_of(
        "expression",
        name,
        (*direct, "score", "hessian", *MOMENT_ORDERS, "fisher_information", "quantile_gradient"),
    )
    formula = derived.formulas.get(name)
    found = direct[name] if name in direct else formula.expanded() if formula else None
    public = {w: standard.variate, order: authored.s, probability: authored.p}
    return None if found is None else standard.frame.natural(found).xreplace(public)


def _symbolic(family: str | FamilyDefinition | distribution.NumericFamily) -> FamilyDefinition:
    return family if isinstance(family, FamilyDefinition) else definition(distribution.family(family).name)


@one_thread_at_a_time()
def derive(
    true: str | FamilyDefinition | distribution.NumericFamily,
    fitted: str | FamilyDefinition | distribution.NumericFamily | None = None,
) -> Derivation:
    """The derivation of a family, or of `fitted` on data from `true`. Each is a name or a definition."""
    own = _symbolic(true)
    try:
        if fitted is None:
            derived = derive_family(own)
            return Derivation(f"The {own.name} family", steps.family_steps(derived), derived)
        other = _symbolic(fitted)
        if own.support != other.support:
            raise unpaired(own.name, other.name)
        pair = derive_pair(own, other)
        return Derivation(
            f"{other.name} fitted to {own.name}", steps.pair_steps(pair, derive_family(other)), pair
        )
    except ModelError as error:
        raise InputError(str(error)) from None
