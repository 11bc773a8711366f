"""`generate`: what it redoes, what it leaves, and what it refuses."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lifederive as ld
from codegen.folder import jobs as plan
from codegen.folder import tree
from lifederive import _generated
from lifederive.symbolic import generate

HEAD = (
    'from sympy import *\nfrom lifederive.symbolic import Family, x\nscale = Symbol("scale", positive=True)\n'
)
FIRST = 'first = Family("gen_first", parameters=(scale,), survival=exp(-((x / scale) ** 2)))\n'
SECOND = 'second = Family("gen_second", parameters=(scale,), survival=exp(-((x / scale) ** 3)))\n'


def snapshot(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


class Project:
    def __init__(self, root):
        self.model, self.out = root / "model.py", root / "out"

    def generate(self, text=None, **options):
        if text is not None:
            self.model.write_text(HEAD + text)
        return generate(self.model, self.out, against=["exponential"], workers=1, **options)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    root = tmp_path_factory.mktemp("template")
    Project(root).generate(FIRST + SECOND)
    return root


@pytest.fixture
def project(template, tmp_path):
    shutil.copytree(template, tmp_path / "copy")
    return Project(tmp_path / "copy")


def test_the_committed_folder_matches_the_engine_and_has_no_orphans():
    catalogue = plan.catalogue_plan()
    made = tree.reusable(catalogue, _generated.FOLDER)
    assert [job.path for job in catalogue.jobs if job.path not in made] == []
    files = tree.contents(catalogue, made)
    assert tree.differences(_generated.FOLDER, files) == ([], [])
    present = {path.relative_to(_generated.FOLDER).as_posix() for path in _generated.FOLDER.rglob("*.py")}
    assert present <= set(files)


def test_an_unchanged_model_derives_and_writes_nothing(project):
    before = snapshot(project.out)
    assert project.generate().derived == ()
    assert snapshot(project.out) == before


def test_a_change_redoes_only_what_it_touches(project):
    derived = project.generate(FIRST + SECOND.replace("** 3", "** 4")).derived
    assert len(derived) == 6
    assert all("gen_second" in name for name in derived)


def test_a_change_to_the_engine_touches_everything(project, monkeypatch):
    monkeypatch.setattr(plan, "_engine_digest", lambda: "another engine")
    assert len(project.generate().derived) == 11


def test_orphans_go_and_the_users_files_stay(project):
    (project.out / "pairs" / "notes.py").write_text("mine = 1\n")
    orphans = project.generate(FIRST).orphans
    assert len(orphans) == 6
    assert not list(project.out.rglob("*gen_second*"))
    assert (project.out / "pairs" / "notes.py").read_text() == "mine = 1\n"


def test_a_copy_of_a_module_and_a_backup_stay(project):
    module = project.out / "families" / "gen_second.py"
    kept = [module.with_name(name) for name in ("copy.py", "gen_second.py.old", "gen_first.py.new")]
    for path in kept:
        shutil.copy(module, path)
    project.generate(FIRST.replace("** 2", "** 5"))
    assert all(path.exists() for path in kept) and not module.exists()


def test_a_users_module_is_not_overwritten(project):
    (project.out / "families" / "gen_third.py").write_text("mine = 1\n")
    before = snapshot(project.out)
    with pytest.raises(ld.InputError, match=r"gen_third\.py was not written by"):
        project.generate(FIRST + SECOND.replace("gen_second", "gen_third"))
    assert snapshot(project.out) == before


def test_another_distributions_files_in_the_built_in_folder_stay(tmp_path, monkeypatch):
    folder = shutil.copytree(_generated.FOLDER, tmp_path / "generated").resolve()
    theirs = [folder / "api_pb2.py", folder / "families" / "theirs.py"]
    for path in theirs:
        path.write_text("theirs = 1\n")
    monkeypatch.setattr(_generated, "FOLDER", folder)
    assert generate(workers=1).up_to_date
    assert all(path.exists() for path in theirs)


def test_check_fails_on_an_edit_and_writes_nothing(project, run):
    command = (
        "generate",
        "--model",
        project.model,
        "--out",
        project.out,
        "--against",
        "exponential",
        "--workers",
        1,
    )
    assert run(*command, "--check").code == 0
    module = project.out / "families" / "gen_first.py"
    original = module.read_text()
    module.write_text(original.replace("2*w", "3*w"))
    before = snapshot(project.out)
    outcome = run(*command, "--check")
    assert (outcome.code, "families/gen_first.py" in outcome.stdout) == (1, True)
    assert snapshot(project.out) == before
    assert run(*command, "--json").json["changed"] == ["families/gen_first.py"]
    assert module.read_text() == original


def test_a_faulty_model_leaves_the_folder_whole(project):
    before = snapshot(project.out)
    with pytest.raises(ld.InputError, match="integrates to 2"):
        project.generate(
            FIRST + 'bad = Family("bad", parameters=(scale,), density=2 / scale * exp(-x / scale))'
        )
    assert snapshot(project.out) == before


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), ld.InputError)]
)
@pytest.mark.parametrize("method", ["write_text", "replace"])
def test_a_failure_while_writing_leaves_the_folder_whole(project, monkeypatch, method, fault, raised):
    project.model.write_text(HEAD + FIRST.replace("** 2", "** 5"))
    before, original, calls = snapshot(project.out), getattr(Path, method), []

    def failing(*arguments, **options):
        calls.append(arguments)
        if len(calls) == 3:
            raise fault
        return original(*arguments, **options)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(raised):
        project.generate()
    assert snapshot(project.out) == before


def test_output_does_not_depend_on_the_hash_seed_or_the_workers(project):
    command = [
        sys.executable,
        "-m",
        "lifederive",
        "generate",
        "--check",
        "--model",
        project.model,
        "--out",
        project.out,
    ]
    environment = os.environ | {"PYTHONHASHSEED": "4242"}
    outcome = subprocess.run(
        [*command, "--against", "exponential", "--workers", "2"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nothing = 1", "defines no family"),
        ("oops(", "line 4: SyntaxError"),
        ("\nfirst = undefined_name", "line 5: NameError"),
        ("raise SystemExit(3)", "SystemExit"),
        (FIRST.replace("gen_first", "Log-Normal"), "clashes with the built-in family lognormal"),
        (FIRST + SECOND.replace("gen_second", "genfirst"), "clashes with the family gen_first"),
        (FIRST.replace("gen_first", "../up"), "line 4: the family name"),
    ],
)
def test_a_bad_model_file_is_named(tmp_path, run, text, message):
    (tmp_path / "model.py").write_text(HEAD + text)
    outcome = run("generate", "--model", tmp_path / "model.py", "--out", tmp_path / "out")
    assert (outcome.code, message in outcome.stderr) == (2, True), outcome.stderr
    assert not (tmp_path / "out").exists()


def test_folders_that_are_not_its_own_are_refused(project):
    with pytest.raises(ld.InputError, match="not empty"):
        generate(project.model, project.model.parent)
    with pytest.raises(ld.InputError, match="built-in families"):
        generate(project.model, _generated.FOLDER)
    other = project.model.with_name("other.py")
    other.write_text(HEAD + FIRST)
    with pytest.raises(ld.InputError, match="holds the families of"):
        generate(other, project.out)


def test_stale_incomplete_and_newer_folders_are_named(project):
    project.model.write_text(HEAD + FIRST)
    with pytest.raises(ld.InputError, match=r"stale: model\.py has changed"):
        ld.load_models(project.out)
    project.model.unlink()
    (project.out / "runtime" / "numbers" / "wide.py").unlink()
    with pytest.raises(ld.InputError, match=r"runtime/numbers/wide\.py is missing"):
        ld.load_models(project.out)
    manifest = project.out / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(ld.InputError, match="needs a newer version"):
        ld.load_models(project.out)
    with pytest.raises(ld.InputError, match="no readable manifest"):
        ld.load_models(project.out.parent)
