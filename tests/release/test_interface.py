"""A program written against release 0.1.0 (commit 11fb738) keeps working.

`interface.json` is what `describe_interface.py` printed for that commit. It is never recorded again.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))


class Argument(NamedTuple):
    kind: str
    name: str
    default: str

    @classmethod
    def parse(cls, text):
        kind, _, rest = text.partition(" ")
        name, _, default = rest.partition("=")
        # No caller can spell the name of *args or **kwargs.
        return cls(kind, kind if "*" in kind else name, default)


def signature_breaks(released, current):
    old, new = ({item.name: item for item in map(Argument.parse, texts)} for texts in (released, current))
    for name, was in old.items():
        now = new.get(name)
        if now is None:
            yield f"{name} is gone"
            continue
        if now.kind not in (was.kind, "either"):
            yield f"{name} was {was.kind} and is {now.kind}"
        if was.default and now.default != was.default:
            yield f"the default of {name} was {was.default} and is {now.default or 'gone'}"
    for name, now in new.items():
        if name not in old and not now.default and "*" not in now.kind:
            yield f"{name} is new and required"

    def by_position(arguments):
        return [name for name, item in arguments.items() if item.kind in ("positional", "either")]

    kept = [name for name in by_position(old) if name in by_position(new)]
    if by_position(new)[: len(kept)] != kept:
        yield f"the order was {by_position(old)} and is {by_position(new)}"


def types_fit(released, current):
    allowed = set(released)
    if "null" in allowed:
        allowed.add("null with a reason")
    if "number" in allowed:
        allowed.add("integer")
    if all(name.startswith("null") for name in released):
        allowed |= set(current) - {"null"}
    return set(current) <= allowed


def breaks(released, current):
    """Each way in which a program written against `released` could fail on `current`."""
    found = [f"{path} is gone" for part in released for path in released[part] if path not in current[part]]
    for path, old in released["signatures"].items():
        found += [f"{path}: {fault}" for fault in signature_breaks(old, current["signatures"].get(path, old))]
    for path, old in released["types"].items():
        new = current["types"].get(path, old)
        if not types_fit(old, new):
            found.append(f"{path} was {' or '.join(old)} and is {' or '.join(new)}")
    return found


def test_the_released_interface_is_kept():
    ran = subprocess.run([sys.executable, HERE / "describe_interface.py"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    found = breaks(RELEASED, json.loads(ran.stdout))
    assert not found, "\n".join(found)


def changed(part, path, value):
    entries = RELEASED[part] | {path: value}
    return RELEASED | {part: {key: item for key, item in entries.items() if item is not None}}


DATA, FAMILY, COVARIANCE, CONFIDENCE = FIT = RELEASED["signatures"]["lifederive.fit"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (None, "lifederive.fit is gone"),
        ([DATA, FAMILY, CONFIDENCE], "covariance is gone"),
        ([DATA, FAMILY, COVARIANCE, "keyword confidence=0.9"], "was 0.95 and is 0.9"),
        ([DATA, FAMILY, COVARIANCE, "keyword confidence"], "was 0.95 and is gone"),
        ([FAMILY, DATA, COVARIANCE, CONFIDENCE], "the order was"),
        ([DATA, "either start=null", FAMILY, COVARIANCE, CONFIDENCE], "the order was"),
        ([DATA, "keyword family", COVARIANCE, CONFIDENCE], "family was either and is keyword"),
        ([*FIT, "keyword start"], "start is new and required"),
    ],
)
def test_a_broken_signature_is_noticed(arguments, complaint):
    (found,) = breaks(RELEASED, changed("signatures", "lifederive.fit", arguments))
    assert complaint in found


@pytest.mark.parametrize(
    ("path", "types"),
    [
        ("--json of fit.loglik", None),
        ("--json of fit.loglik", ["string"]),
        ("--json of fit.loglik", ["null with a reason"]),
        ("result of fit.n", ["number"]),
        ("lifederive fit --p repeats", None),
        ("lifederive.InputError is a ValueError", None),
        ("exit code of bad input", ["1"]),
    ],
)
def test_a_lost_key_or_another_type_is_noticed(path, types):
    (found,) = breaks(RELEASED, changed("types", path, types))
    assert found.startswith(path)


@pytest.mark.parametrize(
    ("part", "path", "value"),
    [
        ("signatures", "lifederive.fit", [*FIT, "keyword start=null"]),
        ("signatures", "lifederive.fit", [DATA, 'either family="weibull"', COVARIANCE, CONFIDENCE]),
        ("signatures", "lifederive.new", ["either data"]),
        ("types", "--json of fit.new", ["number"]),
        ("types", "--json of fit.boundary", ["string"]),
    ],
)
def test_an_addition_is_no_break(part, path, value):
    assert breaks(RELEASED, changed(part, path, value)) == []
