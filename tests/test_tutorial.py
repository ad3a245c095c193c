"""The tutorial runs in a real kernel, and what its text says of the results is true."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

CLAIMS = """
assert np.isclose(last_info["regret"], best.reward - earned)
assert results.comparisons[0].ranking()[0].agent == "mine"
mine, sew = growth.exponents()
assert 0.9 < mine["exponent"] < 1.05 and 0.25 < sew["exponent"] < 0.42
"""


@pytest.fixture
def tutorial(root):
    return nbformat.read(root / "docs" / "tutorial.ipynb", as_version=4)


def shown(notebook):
    """For each code cell, its printed text, and the kinds of its richer outputs."""
    cells = []
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
        cells.append((printed, [sorted(output.data) for output in outputs if "data" in output]))
    return cells


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_what_it_has_stored(tutorial, tmp_path):
    stored = shown(tutorial)
    tutorial.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    NotebookClient(tutorial, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert shown(tutorial)[:-1] == stored
    assert "Warning:" not in str([cell.get("outputs") for cell in tutorial.cells])
    assert not list(tmp_path.iterdir())


def test_the_tutorials_links_lead_to_pages(tutorial, root):
    text = "\n".join(cell.source for cell in tutorial.cells)
    pages = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert pages and all((root / "docs" / page).exists() for page in pages)
