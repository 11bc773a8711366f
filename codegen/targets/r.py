"""A listing as base R. A family also gets the d, p, q and r functions of R's own distributions."""

from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from codegen.layout import WIDTH
from codegen.targets.listing import BANNER, Function
from codegen.targets.printer import Printer, comment_lines, in_ascii

# With the arguments that d, p, q and r functions have besides the parameters, and what this printer calls.
_KEYWORDS = """
    break else for function if in next repeat while TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_
    NA_complex_ NA_character_ log n p q
    as_matrices as_vectors by_inversion cdf elementwise pick ppf report_masking
"""


def _comment(paragraphs: Sequence[str], indent: str = "") -> str:
    return "\n".join(f"{indent}# {line}".rstrip() for line in comment_lines(paragraphs, WIDTH - 4))


def _strings(items: Sequence[str]) -> str:
    return "c(" + ", ".join(f'"{in_ascii(item)}"' for item in items) + ")"


class RPrinter(Printer):
    language = "r"
    library = "routines.R"
    indent = "  "
    keywords = frozenset(_KEYWORDS.split())
    infinity, not_a_number = "Inf", "NaN"

    def files(self) -> dict[str, str]:
        name = self.listing.name
        usual = dict(self._usual_functions())
        own = "\n\n".join([*map(self._definition, self.listing.functions), *usual.values()])
        public = {f"{name}_{each.name}": each.name for each in self.listing.public}
        public |= {letter + name: f"{letter}_function" for letter in usual}
        ending = "\n".join(f"{outer} <- .{name}${inner}" for outer, inner in public.items())
        if usual:
            parameters = ", ".join(self.enter(self.listing.parameters))
            hidden = _strings([letter + name for letter in usual])
            ending += f'\n.{name}$report_masking({hidden}, "{parameters}")'
        routines = (
            "\n".join(f"  {line}".rstrip() for line in text.splitlines())
            for text in self.routines(f"{own}\n{'report_masking' * bool(usual)}")
        )
        about = "Arguments are recycled. For several points, a vector or matrix result gains a first index."
        sections = [
            _comment([BANNER, *self.preface(), f"{about} The public names are at the end."]),
            f"# In an environment of their own, so that no name of yours can change a result.\n"
            f".{name} <- new.env(parent = baseenv())\nlocal(envir = .{name}, {{",
            *routines,
            f"{own}\n}})",
            ending,
        ]
        return {f"{name}.R": "\n\n".join(sections) + "\n"}

    def _definition(self, function: Function) -> str:
        result = function.program.result
        arguments = ", ".join(self.enter(function.arguments))
        opening, closing = ("elementwise({", "})") if function.public else ("{", "}")
        lines = [_comment(function.about, "  "), f"  {function.name} <- function({arguments}) {opening}"]
        lines += self.assignments(function, "{} <- ", depth=2)
        if isinstance(result, sp.Tuple):
            rows = result if isinstance(result[0], sp.Tuple) else [result]
            entries = [self.doprint(entry) for row in rows for entry in row]
            valid = self.all_of(function.conditions)
            labels = _strings([self.legal(label) for label in function.labels])
            lines.append(f"    {'as_matrices' if rows is result else 'as_vectors'}(")
            for text in (valid, labels, *entries[:-1]):
                lines += self.statement("", text, ",", depth=3)
            lines += [*self.statement("", entries[-1], depth=3), "    )"]
        elif function.conditions:
            checked = f"{self.all_of(function.conditions)}, {self.doprint(result)}, NaN"
            lines += self.statement("pick(", checked, ")", depth=2)
        else:
            text = self.doprint(result)
            # Outside brackets, R would end the expression at the first line break.
            lines += self.statement("(", text, ")", 2) if len(text) > WIDTH - 4 else [f"    {text}"]
        return "\n".join([*lines, f"  {closing}"])

    def _usual_functions(self) -> Iterator[tuple[str, str]]:
        names = {function.name for function in self.listing.functions}
        own = ", ".join(self.enter(self.listing.parameters))
        tails = "lower.tail = TRUE, log.p = FALSE"
        usual = {
            "d": (
                "logpdf",
                f"x, {own}, log = FALSE",
                f"value. <- logpdf(x, {own})\nif (log) value. else exp(value.)",
            ),
            "p": (
                "logsf",
                f"q, {own}, {tails}",
                f"value. <- if (lower.tail) logcdf(q, {own}) else logsf(q, {own})\n"
                "if (log.p) value. else exp(value.)",
            ),
            "q": (
                "time_at",
                f"p, {own}, {tails}",
                f"side. <- if (lower.tail) -1 else 1\nat. <- function(p, {own}) {{\n"
                f"  elementwise(time_at(if (log.p) p else log(p), side., {own}))\n}}\nat.(p, {own})",
            ),
            "r": ("ppf", f"n, {own}", f"by_inversion(n, ppf, cdf, list({own}))"),
        }
        for letter, (needed, arguments, body) in usual.items():
            if needed in names:
                lines = "".join(f"    {line}\n" for line in body.splitlines())
                about = f"  # {letter}{self.listing.name}, with the usual arguments."
                yield letter, f"{about}\n  {letter}_function <- function({arguments}) {{\n{lines}  }}"

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return "^".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in (base, exponent))

    def choice(self, condition: str, chosen: str, rest: str) -> str:
        return f"pick({condition}, {chosen}, {rest})"

    def callback(self, name: str, given: Sequence[str]) -> str:
        return f"{name}, list({', '.join(given)})"
