"""The example notebooks run, each in a fresh kernel, and show their tables and figures."""

from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.fixture
def shown(tmp_path, monkeypatch):
    """Run a notebook, which must warn of nothing, and return each cell's table as HTML, or else "figure"."""
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # No start-up file or kernel of the user's plays a part.
        monkeypatch.setenv(name, str(tmp_path / name))

    def run(stem):
        notebook = nbformat.read(NOTEBOOKS[0].with_stem(stem), 4)
        nbclient.execute(notebook, cwd=str(tmp_path))
        outputs = [cell.outputs for cell in code_cells(notebook)]
        assert not [output for cell in outputs for output in cell if "Warning" in output.get("text", "")]
        return ["figure" if "image/png" in cell[-1].data else cell[-1].data["text/html"] for cell in outputs]

    return run


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_is_stored_without_outputs(path):
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(nbformat.read(path, 4)))


def test_from_a_link_budget_to_a_figure(shown, tmp_path):
    run, comparison, gains, rates = shown("link_budget")
    assert (comparison, rates) == ("figure", "figure")
    assert "agrees" in run
    assert gains.count("<td>joint</td>") == 5
    assert b"/Type3" not in (tmp_path / "rates.pdf").read_bytes()


def test_my_scheme_against_the_optimum(shown):
    run, comparison, savings, rates = shown("own_scheme")
    assert (comparison, rates) == ("figure", "figure")
    assert "routing+control" in run
    assert "routing+control" in savings
    assert "NaN" not in savings


def test_from_a_log_to_a_choice_of_partners(shown):
    log, partners, *figures = shown("partners")
    assert figures == ["figure", "figure"]
    assert "rssi" in log
    for far, near in (("garage", "hall"), ("garden", "kitchen"), ("cellar", "office")):
        assert f"<td>{far}</td><td>{near}</td>" in "".join(partners.split())
