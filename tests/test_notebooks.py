import re
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from lifederive.audit.claims import Identity
from lifederive.audit.run import PAPERS

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def assert_sound(notebook):
    """Has typeset steps, a picture and a passed check, and neither errors nor warnings."""
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    kinds = {kind for output in outputs for kind in output.get("data", ())}
    assert not [
        output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"
    ]
    assert "image/png" in kinds
    assert kinds & {"text/latex", "text/markdown"}
    assert any("passed: True" in output.get("text", "") for output in outputs)


def test_there_is_one_for_each_paper_one_for_a_new_density_and_one_for_field_data():
    assert len(NOTEBOOKS) == len(PAPERS) + 2


@pytest.mark.parametrize("paper", PAPERS)
def test_each_disputed_formula_is_shown_beside_ours(paper):
    (path,) = (path for path in NOTEBOOKS if f'audit_papers(\\"{paper}\\"' in path.read_text("utf-8"))
    outputs = [output for cell in code_cells(nbformat.read(path, as_version=4)) for output in cell.outputs]
    said = " ".join(" ".join(output.get("text", "") for output in outputs).split())
    claims = import_module(f"lifederive.audit.papers.{paper}").CLAIMS
    disputed = [claim for claim in claims if isinstance(claim, Identity) and claim.cause]
    assert all(f"{claim.where}, {claim.what}. Differs" in said for claim in disputed)
    shown = [output.get("data", {}).get("text/latex", "") for output in outputs]
    assert sum("printed" in text and "derived" in text for text in shown) == len(disputed) > 0


@each_notebook
def test_it_is_committed_with_the_outputs_of_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert_sound(notebook)
    assert path.stat().st_size < 400_000
    assert not re.search(r"""[\s"'(](/(tmp|home|usr|Users)/|[A-Z]:\\\\Users)""", path.read_text("utf-8"))


@pytest.mark.notebooks
@each_notebook
def test_it_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert_sound(notebook)
