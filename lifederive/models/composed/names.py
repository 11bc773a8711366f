"""Reads the name of a family, which may be composed of others. A name is parsed, and never evaluated."""

import re
from typing import NamedTuple

from lifederive.core.errors import InputError

PARTS = {"shifted": 1, "cure": 1, "mixture": 2, "competing": 2}
"""How many families each rule takes."""
EXAMPLES = "shifted(F), cure(F), mixture(F, G), competing(F, G) or F:parameter=value"

_LONGEST = 1000
_DEEPEST = 6
_WORD = re.compile(r"[^(),:=]*")
_ANOTHER_VALUE = re.compile(r",[^(),:=]*=")


class Name(NamedTuple):
    word: str
    """A rule if there are `parts`, and else a family."""
    parts: tuple["Name", ...] = ()
    values: tuple[tuple[str, float], ...] = ()


def is_composed(text: object) -> bool:
    return isinstance(text, str) and any(mark in text for mark in "():")


def parse(text: str) -> Name:
    if len(text) > _LONGEST:
        raise InputError(f"the name of a family may have at most {_LONGEST} characters")
    reader = _Reader(text)
    name = reader.name(0)
    if reader.rest.strip():
        raise reader.fault("its end")
    return name


def split_values(text: str) -> tuple[str, str]:
    """A distribution as written on the command line: its family, and what follows the last outer colon."""
    name, colon, values = text.rpartition(":")
    return (name, values) if colon and name.count("(") == name.count(")") else (text, "")


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = self.rest = text

    def fault(self, expected: str) -> InputError:
        found = repr(self.rest.strip()) if self.rest.strip() else "nothing more"
        return InputError(
            f"cannot read the family {self._text!r}: expected {expected}, but found {found}. Write {EXAMPLES}"
        )

    def _takes(self, mark: str) -> bool:
        if found := self.rest.lstrip().startswith(mark):
            self.rest = self.rest.lstrip()[1:]
        return found

    def _word(self, expected: str) -> str:
        (word,) = _WORD.findall(self.rest)[:1]
        if not word.strip():
            raise self.fault(expected)
        self.rest = self.rest[len(word) :]
        return word.strip()

    def name(self, depth: int) -> Name:
        if depth > _DEEPEST:
            raise InputError(f"families may be composed at most {_DEEPEST} deep")
        word, parts, values = self._word("a family"), [], list[tuple[str, float]]()
        if self._takes("("):
            parts.append(self.name(depth + 1))
            while self._takes(","):
                parts.append(self.name(depth + 1))
            if not self._takes(")"):
                raise self.fault("a comma or a closing bracket")
        while self._takes(":") or (values and _ANOTHER_VALUE.match(self.rest) and self._takes(",")):
            values.append(self._value())
        return Name(word, tuple(parts), tuple(values))

    def _value(self) -> tuple[str, float]:
        parameter = self._word("a parameter")
        if not self._takes("="):
            raise self.fault(f"= after {parameter}")
        number = self._word(f"the value of {parameter}")
        try:
            return parameter, float(number)
        except ValueError:
            raise InputError(f"{parameter} in {self._text!r} must be a number, not {number!r}") from None
