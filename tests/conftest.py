import json
from dataclasses import dataclass
from typing import get_origin

import pytest
from hypothesis import settings

from lifederive.cli import main
from lifederive.core.results import Maybe, Missing, Result

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not strict JSON")

        return json.loads(self.stdout, parse_constant=refuse)


@pytest.fixture
def run(capsys):
    """Runs the command in this process: `run("fit", path, "--json")`."""

    def run_command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run_command


@pytest.fixture(autouse=True)
def missing_values_are_declared(monkeypatch):
    """mypy cannot see a `Missing` that reaches a field through `**fields`, so every test looks for one."""
    json_fields = Result.json_fields

    def checked(result):
        for name, value in vars(result).items():
            if isinstance(value, Missing):
                assert get_origin(result.__dataclass_fields__[name].type) is Maybe, (type(result), name)
        return json_fields(result)

    monkeypatch.setattr(Result, "json_fields", checked)
