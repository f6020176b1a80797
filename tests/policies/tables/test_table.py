from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from channels import RAYLEIGH, TIES, constant
from oracles import paper_bounds
from typer.testing import CliRunner

from coopmac.cli.app import app
from coopmac.policies import LinkSnr, Powers, load_policy, policy_table, solve
from coopmac.sim import simulate
from coopmac.traces import Channel, Discrete, InputError

SNRS, POWERS = list(LinkSnr._fields), list(Powers._fields)
HEADER = "h10,h20,h12,h21,p10\n"
ONE_USER = Channel(Discrete([0.5, 3]), Discrete([0]), "h20", "h20")


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, encoding="utf-8", **keys):
    Path("own.csv").write_bytes(text.encode(encoding))
    return load_policy("own.csv", **keys)


@pytest.mark.parametrize("name", ["none", "power-control", "cooperation", "joint"])
@pytest.mark.parametrize("channel", [TIES, constant(1, 1, 0.5, 0.5)], ids=["ties", "time-sharing"])
def test_an_exported_table_gives_the_policys_rates_and_runs_like_it(name, channel):
    policy = solve(channel, name, power=(100, 100), noise=(1, 0.9, 1.1))
    table = policy_table(policy, channel)
    weight = (table["probability"] * table["share"]).to_numpy()
    means = np.array(paper_bounds(table[SNRS].to_numpy().T, table[POWERS].to_numpy().T)) @ weight / np.log(2)
    assert weight.sum() == pytest.approx(1)
    assert means == pytest.approx([policy.analytical[key] for key in ("r1", "r2", "coherent", "decode")])

    table.to_csv("copy.csv")
    copies = {"frame": load_policy(table), "file": load_policy("copy.csv")}
    summary = simulate(channel, {"solved": policy, **copies}, blocks=2000).summary
    rates = summary.pivot_table(index="metric", columns="policy", values="empirical")
    for copy in copies:
        np.testing.assert_allclose(rates[copy], rates["solved"], rtol=1e-9)


def test_a_state_that_shares_its_time_has_several_rows():
    channel = constant(1, 1, 0.5, 0.5)
    table = policy_table(solve(channel, power=(100, 100)), channel)
    assert len(table) > 1
    assert table["share"].sum() == pytest.approx(1)


def test_states_may_divide_their_blocks_differently():
    rows = "0.5,0,0,0,2,0.25\n3,0,0,0,1,0.6\n0.5,0,0,0,6,0.75\n3,0,0,0,0,0.4\n"
    summary = simulate(ONE_USER, [read("h10,h20,h12,h21,p10,share\n" + rows)], blocks=1000).summary
    found = summary.set_index("metric")["analytical"]
    assert found["rate1"] == pytest.approx((0.25 * 1 + 0.75 * 2 + 0.6 * 2) / 2)
    assert found["power1"] == pytest.approx((0.5 + 4.5 + 0.6) / 2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "0.5,0,0,0,0.25\n3,0,0,0,1.75\n", "utf-8-sig"),
        ("H10; H20; H12; H21; P10\r\n0,5;0;0;0;0,25\r\n3;0;0;0;1,75\r\n", "utf-16"),
        ("# mine\n\np10\ts21\ts12\ts20\ts10\n1.75\t0\t0\t0\t3\n0.25\t0\t0\t0\t5e-1\n", "cp1252"),
        (HEADER + "0.5,0,0,0,0.25\n3,0,0,0,1.75\n3,0,0,0,1.75\n", "utf-8"),
    ],
)
def test_a_table_is_read_as_people_save_it(text, encoding):
    powers = read(text, encoding).allocate(LinkSnr([3, 0.5, 3.0000001], 0, 0, 0))
    assert powers.p10.tolist() == [1.75, 0.25, 1.75]
    assert not np.any(powers[1:])


def test_gains_are_divided_by_the_noise_and_snrs_are_not():
    state, noise = LinkSnr(1, 2, 0.5, 2), (2, 4, 8)
    assert read(HEADER + "2,4,4,8,7\n", noise=noise).allocate(state).p10 == 7
    assert read("s10,s20,s12,s21,p10\n1,2,0.5,2,7\n", noise=noise).allocate(state).p10 == 7


def test_a_users_table_saves_and_loads_exactly():
    policy = read(HEADER + "0.5,0,0,0,0.1\n3,0,0,0,1.7\n", power=(1, "3 dB"))
    policy.save("own.parquet")
    assert load_policy("own.parquet") == policy


def test_the_command_runs_a_table_with_the_scenarios_noise_and_budgets():
    Path("own.csv").write_text(HEADER + "2,0,0,0,3\n")
    Path("s.toml").write_text(
        'noise = [2, 1, 1]\nblocks = 1000\n[channel]\nh10 = { model = "constant", value = 2 }\n'
        'h20 = { model = "discrete", values = [0] }\nh12 = "h20"\nh21 = "h20"\n'
    )
    result = CliRunner().invoke(app, ["simulate", "s.toml", "--policy", "own.csv", "--out", "run"])
    assert result.exit_code == 0, result.output
    summary = pd.read_parquet("run/summary.parquet").set_index("metric")
    assert summary.loc["rate1", ["policy", "empirical"]].tolist() == ["own", pytest.approx(2)]
    assert summary.loc["power1", "over_budget"]
    assert load_policy("run/policies/own.parquet") == load_policy("own.csv", noise=(2, 1, 1), power=(1, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h10,h20,h12,p10\n1,1,1,1\n", "needs the columns"),
        ("h10,h20,h12,h21\n1,1,1,1\n", "needs the columns"),
        ("h10,h20,h12,h21,p10,pu_1\n1,1,1,1,1,1\n", "unknown column 'pu_1'.*pu1"),
        (HEADER + "1,1,1,1,-3\n", "p10.*at least 0"),
        (HEADER + "1,1,1,1,2\n2,1,1,1,\n", "p10.*finite"),
        (HEADER + "1,1,1,1,2\n2,1,1,1,lots\n3,1,1,1,2\n", "line 3.*'lots'.*; a table of powers is"),
        (HEADER + "1,1,1,1,2\n1,1,1,1,3\n", r"state .* = \(1, 1, 1, 1\)"),
        ("h10,h20,h12,h21,p10,share\n1,1,1,1,2,0.5\n", "sum to 0.5"),
        (HEADER, "own.csv.*; a table of powers is"),
        ("", "own.csv"),
    ],
)
def test_a_bad_table_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_state_outside_the_table_is_refused_and_leaves_no_results():
    policy = read(HEADER + "0.5,0,0,0,1\n")
    with pytest.raises(InputError, match=r"'own' has no row for the state .* = \(3, 0, 0, 0\)"):
        simulate(ONE_USER, [policy], blocks=100, out="run")
    assert not Path("run").exists()


def test_listed_gains_in_an_unlisted_combination_are_outside_the_table():
    with pytest.raises(InputError, match="no row"):
        read(HEADER + "1,1,1,1,1\n2,2,1,1,1\n").allocate(LinkSnr(1, 2, 1, 1))


def test_a_table_works_with_delayed_feedback():
    policy = read(HEADER + "0.5,0,0,0,1\n3,0,0,0,1\n")
    summary = simulate(ONE_USER, [policy], blocks=1000, csi={"delay": 2}).summary.set_index("metric")
    assert summary.loc["power1", "empirical"] == pytest.approx(1, abs=0.0021)


def test_a_continuous_law_has_no_table():
    with pytest.raises(InputError, match="needs a finite law"):
        policy_table(solve(TIES, "none"), RAYLEIGH)
