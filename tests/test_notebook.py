"""The example notebook runs in a fresh kernel, and shows its tables and figures."""

from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

NOTEBOOK = Path(__file__).parents[1] / "examples" / "link_budget.ipynb"


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_it_is_stored_without_outputs():
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(nbformat.read(NOTEBOOK, 4)))


def test_each_cell_shows_a_table_or_a_figure(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # No start-up file or kernel of the user's plays a part.
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(NOTEBOOK, 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    shown = [cell.outputs[-1].data for cell in code_cells(notebook)]
    kinds = ["figure" if "image/png" in data else "table" * ("<table" in data["text/html"]) for data in shown]
    assert kinds == ["table", "table", "figure", "table", "figure", "figure", "table"]
    assert all("taking turns" in shown[cell]["text/html"] for cell in (1, 3, 6))
    assert b"/Type3" not in (tmp_path / "runs/notebook/rates.pdf").read_bytes()
