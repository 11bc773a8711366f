"""Steps as text for a terminal, as Markdown for Jupyter, and as a LaTeX document."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.typeset import marks
from derivations.algebra.typeset.alphabet import in_ascii
from derivations.algebra.typeset.boxes import MINUS, SUBSCRIPTS, SUPERSCRIPTS, Box
from derivations.display import layout, prose
from derivations.display.document import Equation, Step
from derivations.display.prose import Citation, Name, Paragraph, Piece

_COLUMNS, _NUMBER_COLUMNS = 100, 7
_UNBROKEN = "\N{NO-BREAK SPACE}"

_NOTES = {
    (sp.EulerGamma,): r"$\gamma_{\mathrm{E}}$ is Euler's constant",
    (sp.polygamma,): r"$\psi$ is the digamma function",
    (sp.zeta,): r"$\zeta$ is Riemann's zeta function",
    (sf.ndtr, sf.ndtri_exp): r"$\Phi$ is the standard normal distribution function",
    (sp.uppergamma,): r"$\Gamma$ with two arguments is the upper incomplete gamma function",
    (sp.lowergamma,): r"$\gamma$ with two arguments is the lower incomplete gamma function",
    (marks.bessel, sp.besselk): "$K$ is the modified Bessel function of the second kind",
}
_IN_ORDER = "a derivative of $K$ is taken in its order"

_TEX_SIGNS = {"\N{EN DASH}": "--", "é": r"\'e", "^": r"\^{}", "~": r"\~{}", "\\": r"\textbackslash{}"}
_TEX_SIGNS |= {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: f"${sign}$" for sign in "<>|"}
_ASCII_SIGNS = {MINUS: "-", "\N{EN DASH}": "-", "\N{PRIME}": "'", "\N{DOUBLE PRIME}": "''", "ᵀ": "'"}
_ASCII_SIGNS |= dict(
    zip(
        "√∫∂∇∞≈≤≥≠→⟨⟩",
        ["sqrt", "integral", "d ", "grad ", "oo", "~", "<=", ">=", "!=", "->", "<", ">"],
        strict=True,
    )
)
_ASCII_SIGNS["\N{COMBINING CIRCUMFLEX ACCENT}"] = "_hat"

Passage = Paragraph | list[Equation]


def _passages(steps: Sequence[Step]) -> Iterator[tuple[Step, list[Passage]]]:
    """Each step's paragraphs and runs of equations, with notation explained where it first appears."""
    explained: set[str] = set()
    for step in steps:
        passages: list[Passage] = []
        for is_equation, run in groupby(step.content, key=lambda item: isinstance(item, Equation)):
            items = list(run)
            if not is_equation:
                passages += [item for item in items if not isinstance(item, Equation)]
                continue
            equations = [item for item in items if isinstance(item, Equation)]
            passages.append(equations)
            notes = [note for note in _notes(equations) if note not in explained]
            explained.update(notes)
            if notes:
                clauses = prose.listed([prose.paragraph(note, ()) for note in notes])
                passages.append(prose.paragraph("where {}.", [clauses]))
        yield step, _rejoined(passages)


def _notes(equations: Sequence[Equation]) -> list[str]:
    shown = sp.Tuple(*(side for each in equations for side in each.right if isinstance(each.left, sp.Expr)))
    notes = [note for functions, note in _NOTES.items() if shown.has(*functions)]
    return notes + [_IN_ORDER] * any(node.args[2] != 0 for node in shown.atoms(marks.bessel))


def _rejoined(passages: list[Passage]) -> list[Passage]:
    """Two paragraphs in a row as one."""
    joined: list[Passage] = []
    for passage in passages:
        if isinstance(passage, tuple) and joined and isinstance(before := joined[-1], tuple):
            joined[-1] = (*before[:-1], "," if _continues(passage) else before[-1], " ", *passage)
        else:
            joined.append(passage)
    return joined


def _continues(passage: Passage | None) -> bool:
    """Whether it carries on the sentence before it."""
    return isinstance(passage, tuple) and isinstance(passage[0], str) and passage[0][0].islower()


def plain(paragraph: Paragraph, space: str = " ") -> str:
    def text(piece: Piece) -> str:
        if isinstance(piece, Box):
            return piece.text.replace(" ", space)
        if isinstance(piece, Citation):
            return f"({piece.number})"
        return piece.text if isinstance(piece, Name) else piece

    return "".join(map(text, paragraph))


def as_text(title: str, steps: Sequence[Step]) -> str:
    blocks = [f"{title}\n{'=' * len(title)}"] if title else []
    for step, passages in _passages(steps):
        lines = [f"{step.title}\n{'-' * len(step.title)}"]
        for passage in passages:
            if isinstance(passage, tuple):
                filled = textwrap.fill(plain(passage, _UNBROKEN), _COLUMNS, break_on_hyphens=False)
                lines.append(filled.replace(_UNBROKEN, " "))
            else:
                lines += [line for equation in passage for line in _text_lines(equation)]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _text_lines(equation: Equation) -> list[str]:
    head, columns = f"    {equation.shown_left.text} ", _COLUMNS - _NUMBER_COLUMNS
    lines: list[str] = []
    for row in layout.rows(equation, columns - len(head) - 2, lambda box: len(box.text) + 1):
        start = (" " * len(head) if lines else head) + ("" if row[0] == "=" else "  ")
        text = " ".join(item if isinstance(item, str) else item.text for item in row)
        wrapper = textwrap.TextWrapper(
            columns,
            start,
            " " * (len(head) + 4),
            False,
            False,
            break_long_words=False,
            break_on_hyphens=False,
        )
        wrappings = [wrapper.wrap(_breakable(text, deepest)) for deepest in (0, 1, 9)]
        lines += next((each for each in wrappings if max(map(len, each)) <= columns), wrappings[-1])
    lines = [line.replace(_UNBROKEN, " ").replace("\t", "") for line in lines]
    accents = lines[-1].count("\N{COMBINING CIRCUMFLEX ACCENT}")
    return [*lines[:-1], lines[-1] + f"({equation.number})".rjust(_COLUMNS - len(lines[-1]) + accents)]


def _breakable(text: str, deepest: int) -> str:
    """A term that is too long may break at a space or a tab, inside at most `deepest` brackets."""
    depth, characters = 0, []
    for character, following in zip(text, text[1:] + " ", strict=True):
        depth += (character in "([") - (character in ")]")
        free = depth == 0 or (depth <= deepest and following in ("+", MINUS))
        characters.append(_UNBROKEN if character == " " and not free else character)
        characters.append("\t" * (character == "/" and depth == 0))
    return "".join(characters)


def without_unicode(text: str) -> str:
    """`as_text` for a terminal that has no Greek letters."""
    text = re.sub(r"√(\w+\*?)", r"√(\1)", text)
    for mark, small in (("^", SUPERSCRIPTS), ("_", SUBSCRIPTS)):
        text = re.sub(f"[{''.join(small.values())}]+", rf"{mark}\g<0>", text)
        text = text.translate({ord(raised): normal for normal, raised in small.items()})
    return in_ascii(text.translate(str.maketrans(_ASCII_SIGNS)))


def _tex_rows(equation: Equation, left_width: float, end: str) -> list[str]:
    rows = []
    for row in layout.rows(equation, layout.LINE_WIDTH - left_width, lambda box: box.width):
        text = " ".join(item if isinstance(item, str) else item.tex for item in row)
        rows.append(f"&{text}" if row[0] == "=" else rf"&\quad {{}}{text}")
    rows[0] = f"{equation.shown_left.tex} {rows[0]}"
    rows[-1] += end
    return rows


def _typeset_passages(
    passages: list[Passage],
    piece: Callable[[Piece], str],
    display: Callable[[list[tuple[Equation, list[str]]]], str],
) -> Iterator[str]:
    for passage, following in zip(passages, [*passages[1:], None], strict=True):
        if isinstance(passage, tuple):
            yield "".join(map(piece, passage))
            continue
        # A wide left side is aligned with no other, so that it does not push them off the page.
        for _, run in groupby(
            passage, lambda each: each.shown_left.width > layout.LEFT_WIDTH and each.number
        ):
            aligned = list(run)
            left_width = max(each.shown_left.width for each in aligned)
            ends = ["." if each is passage[-1] and not _continues(following) else "," for each in aligned]
            yield display(
                [(each, _tex_rows(each, left_width, end)) for each, end in zip(aligned, ends, strict=True)]
            )


def as_markdown(title: str, steps: Sequence[Step]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_<>\[\]$&#|~]", lambda match: f"&#{ord(match[0])};", text)

    def piece(item: Piece) -> str:
        if isinstance(item, Box):
            return f"${item.tex}$"
        return f"`{item.text}`" if isinstance(item, Name) else escaped(plain((item,)))

    def display(equations: list[tuple[Equation, list[str]]]) -> str:
        # One display each, since not every renderer numbers the rows of one.
        return "\n\n".join(
            "$$\n\\begin{aligned}\n"
            + " \\\\\n".join(rows)
            + f"\n\\end{{aligned}}\n\\tag{{{each.number}}}\n$$"
            for each, rows in equations
        )

    blocks = [f"### {escaped(title)}"] if title else []
    for step, passages in _passages(steps):
        blocks += [f"#### {escaped(step.title)}", *_typeset_passages(passages, piece, display)]
    return "\n\n".join(blocks)


def _tex_text(text: str) -> str:
    def word(letters: str) -> str:
        signs = [
            _TEX_SIGNS.get(each) or "".join(_TEX_SIGNS.get(c, c) for c in in_ascii(each)) for each in letters
        ]
        return (r"\allowbreak{}" if len(letters) > 20 else "").join(signs)

    return " ".join(map(word, text.split(" ")))


def as_latex(title: str, steps: Sequence[Step], key: str) -> str:
    """Labels start with `key`, so that several derivations can stand in one paper."""
    prefix = re.sub(r"[^a-z0-9]+", "-", in_ascii(key).lower())
    cited: dict[str, int] = {}
    last = 0

    def piece(item: Piece) -> str:
        if isinstance(item, Box):
            return f"${item.tex}$"
        if isinstance(item, Citation):
            cited[f"{prefix}:{item.label}"] = item.number
            return rf"\eqref{{{prefix}:{item.label}}}"
        return rf"\textit{{{_tex_text(item.text)}}}" if isinstance(item, Name) else _tex_text(item)

    def display(equations: list[tuple[Equation, list[str]]]) -> str:
        nonlocal last
        first = equations[0][0].number
        jump = f"\\setcounter{{equation}}{{{first - 1}}}\n" * (first != last + 1)
        last = equations[-1][0].number
        lines = (
            " \\notag \\\\*\n".join(rows) + rf" \label{{{prefix}:{each.label}}}" for each, rows in equations
        )
        return f"{jump}\\begin{{align}}\n" + " \\\\\n".join(lines) + "\n\\end{align}"

    body = [rf"\section*{{\raggedright {_tex_text(title)}}}"] if title else []
    for step, passages in _passages(steps):
        body += [
            "",
            rf"\subsection*{{{_tex_text(step.title)}}}",
            *_typeset_passages(passages, piece, display),
        ]
    head = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,margin=25mm]{geometry}",
        r"\usepackage{amsmath}",
        r"\allowdisplaybreaks",
        r"\setlength{\emergencystretch}{5em}",
        "% So that one run of LaTeX is enough. A paper that takes in the body needs none of this.",
        r"\makeatletter",
        r"\renewcommand{\eqref}[1]{\textup{(\@ifundefined{r@#1}{\@nameuse{number@#1}}{\ref{#1}})}}",
        *(rf"\@namedef{{number@{label}}}{{{number}}}" for label, number in cited.items()),
        r"\makeatother",
        r"\begin{document}",
    ]
    return "\n".join([*head, *body, r"\end{document}"])
