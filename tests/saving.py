"""What the tests of saving share: a small scenario in the working folder, and the command."""

from pathlib import Path
from uuid import UUID

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from coopmac.analysis.regions import result as regions
from coopmac.analysis.runs import figures
from coopmac.analysis.sweeps import figure
from coopmac.cli.app import app

SCENARIO = """
policies = ["none"]
blocks = 2000
[channel]
h10 = { model = "discrete", values = [0.2, 1.0] }
h20 = { model = "constant", value = 0.5 }
h12 = { model = "constant", value = 2 }
h21 = "h12"
"""


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    """s.toml and grid.toml. Figures are blank, which is many times quicker.

    Every run has the same id, so that equal runs have equal bytes.
    """
    monkeypatch.setattr("coopmac.sim.execution.uuid4", lambda: UUID(int=0))
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SCENARIO)
    Path("grid.toml").write_text(SCENARIO + '[sweep]\n"power.0" = [1, 2]')
    plots = [(figures, f"plot_{name}") for name in ("comparison", "convergence", "power", "learning")]
    for module, name in (*plots, (regions, "plot_regions"), (figure, "plot_sweep")):
        monkeypatch.setattr(module, name, lambda result, **options: Figure((0.1, 0.1)))


def coopmac(line, status=0):
    result = CliRunner().invoke(app, line.split() if isinstance(line, str) else line, catch_exceptions=False)
    assert status is None or result.exit_code == status, result.output
    return result


def contents(folder):
    """Every file's bytes, and every hidden folder, by its name within `folder`."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in Path(folder).rglob("*")
        if path.is_file() or path.name.startswith(".")
    }
