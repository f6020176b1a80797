"""What one policy's best pairing gains over another's, in one network or across its random deployments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...sim.networks.result import NetworkRun
from ...sim.sweeps.deployments import mean_with_interval


def metric_of(runs: Sequence[NetworkRun], metric: str) -> list[pd.DataFrame]:
    """Each run's rows of the summary for one metric, indexed by policy."""
    return [run.summary[run.summary["metric"] == metric].set_index("policy") for run in runs]


def gain_interval(tables: Sequence[pd.DataFrame], policy: str, baseline: str) -> tuple[float, float]:
    """The 95% limits of a gain, from the tables that `metric_of` gives.

    Across deployments they are paired, since both policies met the same ones, and without a simulation they are
    those of the analytical gain. In one network each policy has other pairs, so no batches can be set side by side.
    The limits then allow for the two policies to err in opposite directions.
    """
    if len(tables) == 1:
        low, high = tables[0]["ci_low"], tables[0]["ci_high"]
        return float(low[policy] - high[baseline]), float(high[policy] - low[baseline])
    values = [table["empirical"].fillna(table["analytical"]) for table in tables]
    _, least, most = mean_with_interval(np.array([each[policy] - each[baseline] for each in values]))
    return float(least), float(most)
