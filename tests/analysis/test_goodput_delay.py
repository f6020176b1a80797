from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from coopmac.analysis import plot_goodput_delay
from coopmac.sim import Scenario, sweep
from coopmac.traces import InputError

pytestmark = pytest.mark.filterwarnings("ignore::coopmac.traces.ResultWarning")

#: Without fading, and with 2 bit/s/Hz in all for `none`.
LINKS = {link: {"model": "constant", "value": 1.5} for link in ("h10", "h20", "h12", "h21")}


def swept(folder, grid, **keys):
    scenario = Scenario({"policies": ["none"], "blocks": 1000, "channel": LINKS, "sweep": grid, **keys})
    with ThreadPoolExecutor(1) as thread:
        return sweep(scenario, out=folder, executor=thread)


def test_each_scheme_gets_a_curve_through_its_best_points(tmp_path):
    """The longer codeword only adds delay, and the highest back-off delivers nothing."""
    tried = [(2, 0.5), (2, 1.5), (10, 0.9), (20, 0.9)]
    tables = [{"codeword": codeword, "backoff": backoff} for codeword, backoff in tried]
    frames = swept(tmp_path / "frames", {"protocol": tables})
    adaptive = swept(tmp_path / "adaptive", {"protocol.backoff": [0.5, 0.9]}, protocol={"scheme": "adaptive"})
    left, right = plot_goodput_delay(adaptive, frames).axes
    assert (left.get_title(), right.get_title()) == ("Fixed frames", "Adaptive relaying")
    np.testing.assert_allclose(left.lines[0].get_xydata(), [[0.002, 1], [0.01, 1.8]])
    np.testing.assert_allclose(right.lines[0].get_xydata(), [[0.001, 2]])


def test_sweeps_of_anything_else_are_refused(tmp_path):
    with pytest.raises(InputError, match="varies seed"):
        plot_goodput_delay(swept(tmp_path, {"seed": [1, 2]}, protocol={"scheme": "adaptive"}))
    with pytest.raises(InputError, match="no goodput"):
        plot_goodput_delay()
