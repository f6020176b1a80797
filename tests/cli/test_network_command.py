"""`coopmac network`, its folder, and its report."""

from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from coopmac import InputError, load_network, load_policy, load_run, load_sweep
from coopmac.cli.app import app

SCENARIO = """
objective = "max-min"
blocks = 1000
[network]
sink = "0"
fading = { model = "constant" }
exponent = 3
reference_gain = 8
positions = { 0 = [0, 0], 007 = [1, 0], 7 = [4, 0], 12 = [0, 1.5] }
"""


def coopmac(line, status=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.toml").write_text(SCENARIO)


def test_the_folder_is_saved_reported_and_replaced():
    printed = coopmac("network net.toml --out run")
    run, nodes = load_network("run"), pd.read_parquet("run/nodes.parquet")
    joint = nodes[nodes["policy"] == "joint"].set_index("node")
    assert joint["partner"].fillna("nobody").to_dict() == {"007": "7", "7": "007", "12": "nobody"}
    weakest = run.summary.query("metric == 'least_rate'").set_index("policy")["analytical"]
    ratio = weakest["joint"] / weakest["power-control"]
    lead = f"best pairing, the weakest node gets {weakest['joint']:#.4g} bit/s/Hz, {ratio:.1f} times"
    assert lead in printed
    assert "Alone under joint: 12." in printed
    policy = load_policy(run.folder / run.info["policy_files"]["joint"]["7"])
    assert policy.analytical["rate1"] == joint["rate"]["7"]
    assert "least_rate" in run._repr_html_()

    assert coopmac("report run") in printed
    assert "joint,nearest neighbour,least_rate" in coopmac("report run --format csv")
    assert "| 7 | 007 |" in coopmac("report run --format markdown")

    Path("run/notes.txt").write_text("mine")
    assert "--force" in coopmac("network net.toml --out run", 2)
    Path("net.toml").write_text('policies = ["none"]' + SCENARIO.replace("007 = [1, 0], 7 = [4, 0], ", ""))
    assert "no pair is worth forming" in coopmac("network net.toml --out run --force --figures svg")
    left = {path.name for path in Path("run").rglob("*.*")}
    assert left == {
        "notes.txt",
        "partners.svg",
        "rates.svg",
        "summary.parquet",
        "nodes.parquet",
        "links.parquet",
    }

    for load in (load_run, load_sweep):
        with pytest.raises(InputError, match="read it with load_network"):
            load("run")
    assert "is a network file" in coopmac("compare uniform --out run --force", 2)


@pytest.mark.parametrize(
    "line",
    [
        "compare net.toml",
        "solve net.toml --policy joint --out joint.parquet",
        "trace net.toml --out gains.parquet",
        "region net.toml",
    ],
)
def test_the_commands_for_two_users_refuse_a_network_and_name_its_command(line):
    printed = coopmac(line, 2)
    assert "[network] cannot go with" in printed
    assert "`coopmac network`" in printed
    assert [path.name for path in Path().iterdir()] == ["net.toml"]


def test_the_network_command_sends_two_users_to_compare():
    assert "`coopmac compare`" in coopmac("network uniform", 2)


def test_a_log_is_inspected_and_its_report_tells_who_is_out_of_reach():
    """The sink hears a and b. Only a hears c, and only c hears d."""
    Path("log.csv").write_text("a>ap,b>ap,c>a,d>c\n" + "10,100,1000,10\n" * 70)
    log = 'file = "log.csv", column = "{sender}>{receiver}", unit = "power"'
    network = f'[network]\nsink = "ap"\nreciprocal = false\ntrace = {{ {log} }}'
    Path("net.toml").write_text(network)
    assert "c - 100.0% a 30.0 d - 100.0% c 10.0 a 10.0 0.0% - -" in " ".join(
        coopmac("inspect net.toml").split()
    )
    printed = coopmac("network net.toml --theory-only --out sum")
    assert 'set objective = "max-min"' in printed
    assert "leaves its half of the channel to another: " in printed
    assert "ever hears them: d.\nNot reached under none, power-control" in printed

    Path("net.toml").write_text(f'objective = "max-min"\n{network}')
    printed = coopmac("network net.toml --theory-only --out fair")
    assert "set objective" not in printed
    assert "ever hears them: d.\nNot reached under none, power-control: c.\n" in printed
