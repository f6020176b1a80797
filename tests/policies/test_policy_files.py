import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from channels import TIES

from coopmac.policies import LinkSnr, load_policy, solve
from coopmac.traces import InputError


@pytest.fixture
def saved(tmp_path):
    solve(TIES, "joint").save(tmp_path / "joint.parquet")
    return tmp_path / "joint.parquet"


def rewrite(path, change):
    table = pq.read_table(path)
    details = json.loads(table.schema.metadata[b"coopmac"])
    change(details)
    pq.write_table(table.replace_schema_metadata({"coopmac": json.dumps(details)}), path)


@pytest.mark.parametrize("name", ["none", "power-control", "cooperation", "joint", "online"])
def test_a_policy_loads_again_exactly(name, tmp_path):
    policy = solve(TIES, name, weights=(1, 1), power=(0.7, "3 dB"), noise=(1, 2, 0.5))
    policy.save(tmp_path / "policy.parquet")
    assert load_policy(tmp_path / "policy.parquet") == policy
    assert len(pd.read_parquet(tmp_path / "policy.parquet")) >= 1


def test_a_loaded_policy_serves_states_that_its_law_never_had(saved):
    powers = load_policy(saved).allocate(LinkSnr(0.37, 1.9, 12.5, 3.3))
    assert np.isfinite(powers).all()
    assert np.sum(powers) > 0


def test_saving_overwrites_only_when_forced(saved):
    before = saved.read_bytes()
    with pytest.raises(InputError, match="force"):
        solve(TIES, "none").save(saved)
    assert saved.read_bytes() == before
    solve(TIES, "none").save(saved, force=True)
    assert load_policy(saved).name == "none"
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_a_truncated_file_is_refused(saved, kept):
    saved.write_bytes(saved.read_bytes()[: int(kept * saved.stat().st_size)])
    with pytest.raises(InputError, match=r"joint\.parquet.*(empty|truncated)"):
        load_policy(saved)


def test_a_changed_number_fails_its_checksum(saved):
    price = np.float64(load_policy(saved).rule.multipliers[0].l1).tobytes()
    saved.write_bytes(saved.read_bytes().replace(price, np.float64(0.123).tobytes()))
    with pytest.raises(InputError, match=r"joint\.parquet"):
        load_policy(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda details: details.update(format_version=99), "format version 99.*upgrade"),
        (lambda details: details.update(kind="trace"), "trace"),
        (lambda details: details.pop("problem"), "lacks 'problem'"),
        (lambda details: details["rule"].update(kind="magic"), "no known kind"),
        (lambda details: details["problem"].update(power=[-1, 1]), r"power\[0\]"),
    ],
)
def test_bad_metadata_is_refused(saved, change, message):
    rewrite(saved, change)
    with pytest.raises(InputError, match=message):
        load_policy(saved)
