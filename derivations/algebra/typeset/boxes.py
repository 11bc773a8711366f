"""Pieces of mathematics, each held at once as LaTeX, as a line of text and as a width."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from derivations.algebra.typeset.alphabet import GREEK, as_letter, in_ascii

SUM, QUOTIENT, PRODUCT, POWER, ATOM = range(5)
"""How tightly a piece holds together."""

MINUS = "\N{MINUS SIGN}"
SUPERSCRIPTS = dict(zip(f"0123456789{MINUS}", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", strict=True))
SUBSCRIPTS = dict(zip("0123456789", "₀₁₂₃₄₅₆₇₈₉", strict=True))

# In ems of Computer Modern, erring on the wide side.
_LETTER, _CAPITAL, _DIGIT, _OPERATOR, _THIN, _SCRIPT = 0.57, 0.8, 0.5, 1.23, 0.17, 0.8
_BRACKET, _TALL_BRACKET = 0.42, 0.92


@dataclass(frozen=True)
class Box:
    tex: str
    text: str
    width: float
    """Of the LaTeX, in ems."""
    level: int = ATOM
    tall: bool = False
    stacked: bool = False
    """A fraction that LaTeX holds together by its bar, and text only by brackets."""
    open: bool = False
    """Whether it ends as log x does, so that a solidus after it would seem part of the argument."""


def upright(word: str) -> Box:
    """Any text as one symbol. None of it is read as LaTeX."""
    safe = re.sub(r"[^A-Za-z0-9_]", "", in_ascii(word)).replace("_", r"\_")
    return Box(rf"\mathrm{{{safe}}}", word, _LETTER * len(safe))


def number(value: object) -> Box:
    return Box(str(value), str(value), _DIGIT * len(str(value)))


def named(name: str) -> Box:
    """A letter with any subscript, or else upright text."""
    if (letter := as_letter(name)) is None:
        return upright(name)
    base, _, index = letter.partition("_")
    width = _CAPITAL if base[0].isupper() or base in ("m", "w") else _LETTER
    box = Box(f"\\{base}" if base in GREEK else base, GREEK.get(base, base), width)
    return subscripted(box, Box(index, index, _LETTER * len(index))) if index else box


def joined(boxes: Iterable[Box], tex: str = "", text: str = "", gap: float = 0, level: int = ATOM) -> Box:
    parts = list(boxes)
    if len(parts) == 1:
        return parts[0]
    return Box(
        (tex or " ").join(box.tex for box in parts),
        text.join(box.text for box in parts),
        sum(box.width for box in parts) + gap * (len(parts) - 1),
        level,
        any(box.tall for box in parts),
        open=parts[-1].open,
    )


def bracketed(box: Box, pair: str = "()") -> Box:
    left, right = (rf"\{mark}" if mark in "{}" else mark for mark in pair)
    tex = rf"\left{left}{box.tex}\right{right}" if box.tall else f"{left}{box.tex}{right}"
    width = box.width + 2 * (_TALL_BRACKET if box.tall else _BRACKET)
    return Box(tex, f"{pair[0]}{box.text}{pair[1]}", width, ATOM, box.tall)


def held(box: Box, level: int) -> Box:
    """In brackets, unless it holds together at `level`."""
    if box.level >= level:
        return box
    if box.stacked and level <= PRODUCT:
        return replace(box, text=f"({box.text})", level=level)
    # Square brackets go round round ones, so that the pairs can be told apart.
    return bracketed(box, "[]" if "(" in box.tex and box.level == SUM else "()")


def product(factors: Sequence[Box]) -> Box:
    if len(factors) <= 1:
        return factors[0] if factors else number(1)
    parts = [held(box, PRODUCT) for box in factors]
    spaced = (replace(box, tex=box.tex + r"\," * _needs_space(box, after)) for box, after in pairwise(parts))
    return joined([*spaced, parts[-1]], " ", " ", _THIN, PRODUCT)


def _needs_space(before: Box, after: Box) -> bool:
    """Letters stand close, and LaTeX spaces an operator itself."""
    if re.match(r"\\(log|exp|sinh|cosh|tanh|operatorname|int|left)", after.tex):
        return False
    ends_high = before.tex.endswith((")", "]")) or before.tex.startswith(r"\sqrt")
    return before.open or ends_high or "mathrm" in before.tex + after.tex


def negated(box: Box) -> Box:
    box = held(box, QUOTIENT)
    return Box(f"-{box.tex}", MINUS + box.text, box.width + 0.8, SUM, box.tall)


def signed(box: Box, negative: bool) -> Box:
    """A term of a sum after the first."""
    box = held(box, QUOTIENT)
    tex, text = ("-", MINUS) if negative else ("+", "+")
    return Box(f"{tex} {box.tex}", f"{text} {box.text}", box.width + _OPERATOR, SUM, box.tall)


def fraction(top: Box, bottom: Box, stacked: bool) -> Box:
    over, under = bracketed(top) if top.open else held(top, PRODUCT), held(bottom, POWER)
    text = f"{over.text}/{under.text}"
    if stacked:
        width = max(top.width, bottom.width) + 0.3
        return Box(rf"\frac{{{top.tex}}}{{{bottom.tex}}}", text, width, QUOTIENT, True, True)
    return Box(
        f"{over.tex}/{under.tex}", text, over.width + under.width + 0.5, QUOTIENT, top.tall or bottom.tall
    )


def script_text(box: Box, mark: str) -> str:
    small = SUPERSCRIPTS if mark == "^" else SUBSCRIPTS
    if all(character in small for character in box.text):
        return "".join(small[character] for character in box.text)
    return mark + (box.text if box.level == ATOM else f"({box.text})")


def subscripted(base: Box, index: Box) -> Box:
    width = base.width + _SCRIPT * index.width
    return Box(f"{base.tex}_{{{index.tex}}}", base.text + script_text(index, "_"), width)


def raised(base: Box, exponent: Box) -> Box:
    base = held(base, ATOM)
    tex = f"{base.tex}^{{{exponent.tex}}}"
    if base.tex.endswith("^{*}"):
        whole = exponent.tex.isdigit()
        tex = f"{base.tex[:-1]}{exponent.tex}}}" if whole else f"({base.tex})^{{{exponent.tex}}}"
    width = base.width + _SCRIPT * exponent.width + 2 * _BRACKET * (tex[0] != base.tex[0])
    return Box(tex, base.text + script_text(exponent, "^"), width, POWER, base.tall)


def root(box: Box) -> Box:
    text = box.text if box.level == ATOM else f"({box.text})"
    return Box(rf"\sqrt{{{box.tex}}}", f"√{text}", box.width + 1.05, POWER, box.tall)


def operator(name: str) -> Box:
    known = name in ("log", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan", "min", "max")
    word = upright(name)
    return replace(word, tex=f"\\{name}" if known else word.tex.replace("mathrm", "operatorname", 1))


def applied(function: Box, arguments: Sequence[Box], pair: str = "()") -> Box:
    inside = bracketed(joined(arguments, ", ", ", ", 0.45), pair)
    tex = function.tex + (r"\!" if inside.tall else "") + inside.tex
    return Box(tex, function.text + inside.text, function.width + inside.width, ATOM, inside.tall)
