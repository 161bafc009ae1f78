from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial" / "prices-to-orders.ipynb"
CHECKS = """
assert chosen.summary.status.tolist() == ["optimal"]
assert chosen.summary.volatility.iloc[0] * 252**0.5 < 0.1803
assert tried.trust.scenarios.iloc[0] == 200 and len(walked.wealth) > 1000
assert 49_000 < orders.orders.value.sum() <= 50_000
"""


def kinds(book):
    """What each cell shows: tables, pictures or text, and nothing on the error stream."""
    cells = (cell for cell in book.cells if cell.cell_type == "code")
    return [[sorted(each.get("data", [each.get("name")])) for each in c.outputs] for c in cells]


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_what_it_was_saved_with(tmp_path):
    book = nbformat.read(TUTORIAL, as_version=4)
    saved = kinds(book)
    book.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(book, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert kinds(book)[:-1] == saved and all(saved)
    assert ["stderr"] not in [kind for cell in saved for kind in cell]
