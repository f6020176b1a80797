"""The compiled helpers, and the cache of compiled code."""

import errno
import os
import subprocess
import sys
from unittest.mock import Mock

import numba
import numpy as np
import pytest

from coopmac.common.compiled import loop
from coopmac.common.compiled.roots import advance, begin, closed
from coopmac.policies import LinkSnr, Powers, bounds

SCRIPT = """
from coopmac.common.compiled import loop
from helper import step

@loop
def twice(x: float) -> float:
    return step(step(x))

print(twice(1.0))
"""


def test_the_logarithm_is_right_to_rounding_at_every_scale():
    snr = np.append(0, 10 ** np.random.default_rng(0).uniform(-300, 300, 20_001))
    snr[1:5001] = np.random.default_rng(1).uniform(0, 3, 5000)
    np.testing.assert_allclose(
        bounds(LinkSnr(snr, 0, 0, 0), Powers(p10=1)).r1, np.log1p(snr) / np.log(2), rtol=1.5e-15
    )


@pytest.mark.parametrize("bad", [np.nan, np.inf, -2.0])
def test_no_bad_number_comes_out_as_a_rate(bad):
    powers = np.ones(37)
    powers[[3, 36]] = bad
    assert np.flatnonzero(np.isnan(bounds(LinkSnr(*np.ones((4, 37))), Powers(p10=powers)).r1)).tolist() == [
        3,
        36,
    ]


@pytest.mark.parametrize("root", [1e-120, 1e-7, 0.9, 1.0, 3e4, 1e90])
@pytest.mark.parametrize("shape", [np.sign, np.tanh, lambda x: x, lambda x: max(x, 0) + 1e-3 * min(x, 0)])
def test_a_root_is_found_at_any_scale_and_across_a_jump(root, shape):
    search, steps = begin(1.0), 0
    while not closed(search):
        search, steps = advance(search, float(shape(np.log(root / search.x)))), steps + 1
    assert search.x == pytest.approx(root, rel=2e-7)
    assert steps < 100


def test_the_cache_is_filled_once_and_follows_every_kernel(tmp_path):
    def start(change):
        kernel = (
            f"from coopmac.common.compiled import kernel\n@kernel\ndef step(x):\n    return x + {change}\n"
        )
        if not (helper := tmp_path / "helper.py").exists() or helper.read_text() != kernel:
            helper.write_text(kernel)
        # A file stands where the first choice of folder should be, as good as a read-only one.
        homes = {"NUMBA_CACHE_DIR": str(tmp_path / "main.py"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", tmp_path / "main.py"], env=os.environ | homes, **pipes)

    def results(*processes):
        outputs = (process.communicate() for process in processes)
        return sorted((out.strip(), "is compiling" in err) for out, err in outputs)

    (tmp_path / "main.py").write_text(SCRIPT)
    assert results(start(1), start(1)) == [("3.0", False), ("3.0", True)]
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes((data := code.read_bytes())[:100] + bytes(512) + data[612:])
    home = tmp_path / "cache" / "coopmac"
    for name in ("old-0123456789abcdef", "notes"):
        (home / name).mkdir()
    for entry in home.iterdir():
        os.utime(entry, (0, 0))
    (home / "recent-0123456789abcdef").mkdir()
    assert results(start(1)) == [("3.0", True)]
    assert {entry.name.split("-")[0] for entry in home.iterdir()} == {"twice", "recent", "notes"}
    assert results(start(2)) == [("5.0", True)]


def halve(x: float) -> float:
    return x / 2


@pytest.fixture
def entries(tmp_path, monkeypatch):
    """A function that uses a loop afresh, and counts the entries that the cache then has."""

    def use():
        assert loop(halve)(3.0) == 1.5
        return len(list(tmp_path.glob("coopmac/*/*/*.nbc")))

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    yield use
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize(
    ("setting", "value", "count"),
    [("OPT", "0", 2), ("LOOP_VECTORIZE", "0", 2), ("BOUNDSCHECK", "1", 2), ("THREADING_LAYER", "omp", 1)],
)
def test_code_from_other_compiler_settings_is_kept_apart(entries, monkeypatch, setting, value, count):
    assert entries() == 1
    monkeypatch.setenv(f"NUMBA_{setting}", value)
    assert entries() == count


def test_the_cache_works_without_locks_and_past_a_stale_marker(entries, tmp_path, monkeypatch):
    entries()
    (lock,) = tmp_path.rglob("*lock")
    lock.write_text("12345\nanother-host\n")
    for file in tmp_path.rglob("*.nbc"):
        file.unlink()
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", Mock(side_effect=OSError(errno.ENOSYS, "no")))
    assert entries() == 1
