import sys
from types import SimpleNamespace

import pytest

from coopmac.analysis import rate_regions
from coopmac.sim import load_scenario, sweep

SMALL = load_scenario("uniform").replace({"policies": ["none"], "blocks": 3000})


@pytest.fixture
def shown(monkeypatch):
    """What a notebook would be sent, if all work counted as long."""
    texts = []

    def display(content, **options):
        texts.append(content["text/plain"])
        return SimpleNamespace(update=display)

    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    for wait in ("_PATIENCE", "_PAUSE"):
        monkeypatch.setattr(f"coopmac.common.display.progress.{wait}", 0)
    return texts


def test_a_bar_counts_the_work_and_then_goes(shown, tmp_path):
    sweep(SMALL, {"seed": [1, 2]}, out=tmp_path)
    SMALL.simulate()
    assert shown == ["Points: 1 of 2", "Points: 2 of 2", "", "Blocks: 3,000 of 3,000", ""]


def test_work_within_work_has_no_bar_of_its_own(shown):
    rate_regions(SMALL, tolerance=0.1, bound=False)
    assert {text.partition(":")[0] for text in shown} == {"Solutions", ""}


def test_the_callers_own_progress_takes_its_place(shown):
    steps = []
    SMALL.simulate(progress=steps.append)
    assert (shown, sum(steps)) == ([], 3000)
