"""The manual's examples run, in order, and give what it quotes from them; and its links lead somewhere.

A comment after an expression quotes its values if it starts with one: `a, b  # 0.145, and about 0.06 here`.
A block quotation after commands quotes their output, with [...] for what is left out.
A Python block whose first line is `# NAME.py` is saved under that name, and not run.
"""

import ast
import inspect
import re
import shlex
from decimal import Decimal
from pathlib import Path

import pytest
import typer

import lifederive
from lifederive import symbolic
from lifederive.cli import build_app
from lifederive.models import catalogue

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n*((?:^> [^\n]*\n)*)", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"(about |near )?(True|False|-?\d+(?:\.\d+)?(?:e-?\d+)?)")


def text_of(page):
    return page.read_text(encoding="utf-8")


def as_quoted(roughly, figure):
    """To the digits given, or to 10% for a figure that is "about" or "near" so much."""
    if figure in ("True", "False"):
        return figure == "True"
    rounding = 0.5 * 10.0 ** Decimal(figure).as_tuple().exponent
    return pytest.approx(float(figure), rel=0.1 if roughly else 0, abs=rounding)


def run_python(code, name, namespace):
    for statement in ast.parse(code).body:
        line = code.splitlines()[statement.end_lineno - 1]
        comment = line.partition("  # ")[2]
        if isinstance(statement, ast.Expr) and FIGURE.match(comment):
            values = eval(compile(ast.Expression(statement.value), name, "eval"), namespace)
            quoted = tuple(as_quoted(*figure) for figure in FIGURE.findall(comment))
            assert (values if isinstance(values, tuple) else (values,)) == quoted, line
        else:
            exec(compile(ast.Module([statement], []), name, "exec"), namespace)


def run_commands(code, run):
    printed = ""
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("lifederive "):
            outcome = run(*shlex.split(line, comments=True)[1:])
            assert outcome.code == 0, f"{line}\n{outcome.stdout}{outcome.stderr}"
            printed += outcome.stdout
    return printed


def anchors_of(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", text_of(page))
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "code", ["2.4661  # 2.465", "1, 0.08  # 1, about 0.065", "False  # True", "1, 2  # 1"]
)
def test_a_misquoted_figure_fails(code):
    with pytest.raises(AssertionError):
        run_python(code, "page", {})


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.stem
)
def test_examples_run(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "_user_entries", {})
    namespace = {"__name__": "example"}
    for language, code, quotation in BLOCK.findall(text_of(page)):
        if saved := re.match(r"# (\w+\.py)\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            run_python(code, page.name, namespace)
        else:
            printed = " ".join(run_commands(code, run).split())
            for passage in re.sub(r"(?m)^> (```)?", "", quotation).split("[...]"):
                assert " ".join(passage.split()) in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", text_of(page))
    assert [link for link in links if link[1] not in anchors_of(page.parent / (link[0] or page.name))] == []


def test_the_interface_lists_every_name_command_and_argument():
    code = " ".join(re.findall(r"`[^`\n]+`", text_of(ROOT / "docs" / "interface.md")))
    exported = {name: getattr(module, name) for module in (lifederive, symbolic) for name in module.__all__}
    # The reading options are listed with the data files.
    functions = [each for name, each in exported.items() if inspect.isfunction(each) and name != "read_data"]
    arguments = {
        name
        for function in functions
        for name, argument in inspect.signature(function).parameters.items()
        if argument.kind is not argument.VAR_KEYWORD
    }
    commands = typer.main.get_command(build_app()).commands
    assert {*exported, *arguments, *commands} - set(re.findall(r"[\w-]+", code)) == set()


def test_every_page_is_in_the_readme():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text_of(PAGES[0])] == []
