"""The ways on from a refusal or a warning: exact options, each with what it takes the file to mean."""

import re
import shlex
from collections.abc import Sequence

Value = str | int | Sequence[str | int]


class Choice:
    """Reading options, by their names in Python. `meaning` starts with "if" or "which assumes"."""

    def __init__(self, meaning: str, /, **options: Value) -> None:
        self.meaning, self.options = meaning, options

    @property
    def flags(self) -> str:
        """The options as they are typed after a command."""
        return " ".join(
            f"--{name.replace('_', '-')} {_shell_word(str(item))}"
            for name, value in self.options.items()
            for item in ([value] if isinstance(value, str | int) else value)
        )

    @property
    def keywords(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.options.items())

    def __str__(self) -> str:
        return f"{self.flags} {self.meaning}"


def ignoring(column: Value, assumption: str) -> Choice:
    """The only way to advise leaving a column out, so that the advice always says what that assumes."""
    return Choice(f"which assumes that {assumption}", ignore_column=column)


def offer(problem: str, choices: Sequence[Choice]) -> str:
    """The text of a refusal, with a line for each choice."""
    return "\n".join(
        [
            f"{problem}. Add {'one of these' if len(choices) > 1 else 'this'}:",
            *(f"  {choice.flags}    {choice.meaning}" for choice in choices),
            f"In Python, options are keywords of read_data: {choices[0].keywords}",
        ]
    )


def _shell_word(text: str) -> str:
    if re.fullmatch(r"[\w.:/+-]+", text):
        return text
    # Double quotes serve in Windows too, but a Unix shell expands these signs inside them.
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
