"""The compiled helpers, and the cache of compiled code."""

import os
import subprocess
import sys

import numpy as np
import pytest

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
        return sorted(
            (out.strip(), "is compiling" in err) for out, err in (own.communicate() for own in processes)
        )

    (tmp_path / "main.py").write_text(SCRIPT)
    assert results(start(1), start(1)) == [("3.0", False), ("3.0", True)]
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(b"damaged")
    assert results(start(1)) == [("3.0", True)]
    assert results(start(2)) == [("5.0", True)]
